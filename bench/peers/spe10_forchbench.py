"""All of SPE10 at F = 0, with forchbench. Takes the path."""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from forchbench import solve
from studies.spe10 import CASE

with TemporaryDirectory() as folder:
    case = Path(folder) / "spe10.toml"
    case.write_text(CASE.format(path=json.dumps(str(Path(sys.argv[1]).absolute())), F=0))
    print(json.dumps([{"permeability": solve(case).summary()["effective_permeability_md"]}]))
