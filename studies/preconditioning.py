"""Tables 6.3 and 6.4: the paper's two preconditioners on its 81 points."""

from pathlib import Path

import pandas as pd

from forchbench import Study


def run(study: Study) -> None:
    rows = study.sweep(preconditioner=["sum-space", "weighted-riesz"])

    printed = pd.read_csv(Path(__file__).with_name("printed_tables.csv"), comment="#")
    both = rows.merge(printed)
    agrees = (
        (both["status"] == "ok")
        & ((both["cond"] - both["printed_cond"]).abs() <= 0.01)
        & ((both["iterations"] - both["printed_iterations"]).abs() <= 1)
    )
    study.table(
        "agreement",
        f"{agrees.sum()} of {len(both)} cells agree with the printed tables "
        "within 0.01 and one iteration. These are the others.",
        ["preconditioner", "r", "κ", "F", "n", "printed", "computed"],
        [
            (
                *(row.preconditioner, row.r, row.kappa, row.forchheimer, row.n),
                f"{row.printed_cond:.2f} ({row.printed_iterations})",
                f"{row.cond:.3f} ({row.iterations:.0f})" if row.status == "ok" else row.status,
            )
            for row in both[~agrees].itertuples()
        ],
    )
