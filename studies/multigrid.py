"""Do the paper's preconditioners stay robust with multigrid blocks, as the mesh is refined?"""

from forchbench import Study

PRECONDITIONERS = ["weighted-riesz-mg", "sum-space-mg", "schur-amg"]


def run(study: Study) -> None:
    sizes = [32, 64, 128, 256, 512] if study.full else [16, 32, 64]
    rows = study.sweep(
        preconditioner=PRECONDITIONERS, kappa=[1e-9, 1e-4, 1], forchheimer=[1, 1e4], r=3, n=sizes
    )
    study.table(
        "worst",
        "The worst condition number (and MINRES count) over κ and F.",
        ["preconditioner", *(f"n={n}" for n in sizes)],
        [
            (name, *(study.worst(mesh) for _, mesh in cells.groupby("n")))
            for name, cells in rows.groupby("preconditioner", sort=False)
        ],
    )
