"""Example 1, k = 0, with forchbench. Takes n."""

import json
import sys

from forchbench import solve
from studies.example_1 import errors, flow

solution = solve(flow(int(sys.argv[1])))
print(json.dumps([dict(zip(("velocity_error", "pressure_error"), errors(solution), strict=True))]))
