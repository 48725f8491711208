import math

import pandas as pd
import pytest

from forchbench.studies.trials import failures, legs


@pytest.mark.parametrize(("counts", "fails_at"), [([25, 100, 115, 116], [10]), ([25, 40, 42, 42], [])])
def test_a_count_alone_may_not_level_off_far_above_its_mild_value(counts, fails_at):
    leg = next(leg for leg in legs(full=False) if leg.name == "aspect")
    rows = pd.DataFrame({"status": "ok", "cond": math.nan, "iterations": counts})
    assert [failure.values[-1] for failure in failures(leg, rows)] == fails_at
