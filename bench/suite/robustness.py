"""Condition numbers and MINRES counts. They are exact, so any rise is a regression."""

from typing import Any

import forchbench

from .common import ROBUST, attributes


def worst(rows: list[dict[str, Any]], column: str) -> float:
    """asv takes NaN for a skipped benchmark, so a cell that is not ok must raise."""
    if faults := {row["message"] for row in rows if row["status"] != "ok"}:
        raise ArithmeticError(f"not every cell converged: {faults}")
    return float(max(row[column] for row in rows))


class PapersGrid:
    """At each κ and F of the paper's grid, the worst over its r and h."""

    version = "1"
    params = (ROBUST, forchbench.Problem.grid["kappa"], forchbench.Problem.grid["forchheimer"])
    param_names = ("preconditioner", "kappa", "forchheimer")

    @attributes(timeout=600)
    def setup_cache(self) -> Any:
        groups = forchbench.sweep(preconditioner=ROBUST, jobs=2).groupby(list(self.param_names))
        return {key: rows.to_dict("records") for key, rows in groups}

    @attributes(unit="cond")
    def track_cond(self, groups: Any, *key: Any) -> float:
        return worst(groups[key], "cond")

    @attributes(unit="iterations")
    def track_iterations(self, groups: Any, *key: Any) -> float:
        return worst(groups[key], "iterations")


class HardCells:
    """Heterogeneous rock for those that cope with it, and the controls where they still converge."""

    version = "1"
    params = (["augmented-lagrangian", "sum-space", "schur-amg", "unweighted-riesz", "schur-jacobi"],)
    param_names = ("preconditioner",)

    def setup(self, name: str) -> None:
        grid: dict[str, Any] = {"problem": "channelised", "forchheimer": 1e12, "n": 32}
        if name not in ROBUST:
            grid = {"kappa": 0.1, "forchheimer": 1, "r": 3, "n": 8}
        self.rows = forchbench.sweep(preconditioner=name, **grid).to_dict("records")

    @attributes(unit="cond")
    def track_cond(self, name: str) -> float:
        return worst(self.rows, "cond")

    @attributes(unit="iterations")
    def track_iterations(self, name: str) -> float:
        return worst(self.rows, "iterations")
