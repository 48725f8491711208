"""Do the paper's preconditioners stay robust with multigrid blocks, as the mesh is refined?"""

from typing import Any

from forchbench import Study

PRECONDITIONERS = ["weighted-riesz-mg", "sum-space-mg", "schur-amg"]


def run(study: Study) -> None:
    meshes = {
        "unit-square": [32, 64, 128, 256, 512] if study.full else [16, 32, 64],
        "unit-cube": [4, 8, 16, 32] if study.full else [4, 8],
    }
    for problem, sizes in meshes.items():
        parameters: dict[str, Any] = {"kappa": [1e-9, 1], "forchheimer": 1e4, "r": 3}
        rows = study.sweep(
            problem, problem=problem, preconditioner=PRECONDITIONERS, n=sizes, quiet=True, **parameters
        )
        study.table(
            f"multigrid-{problem}",
            f"Condition number (MINRES iterations) on {problem}, at F = 1e4 and r = 3.",
            ["κ", "n", *PRECONDITIONERS],
            [
                (kappa, n, *(study.worst(cell) for _, cell in cells.groupby("preconditioner", sort=False)))
                for (kappa, n), cells in rows.groupby(["kappa", "n"])
            ],
        )
