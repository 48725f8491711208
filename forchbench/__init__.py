"""Does this Darcy–Forchheimer solver stay robust as κ, F, r and h vary?

The names in `__all__` are the public interface; docs/python.md lists them. Each is imported when
first used, so that reading results does not load NGSolve.
"""

import gc
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "errors": ["Declined", "InputError", "NotConverged"],
    "krylov.operators": ["Operator", "block_diagonal"],
    "model.coefficients": ["mean"],
    "model.flow": ["Flow"],
    "model.mesh": ["Mesh"],
    "model.norms": ["Norms"],
    "model.solution": ["Solution"],
    "model.tangent": ["TangentSystem"],
    "plugins.base": ["Discretisation", "Preconditioner", "Problem"],
    "plugins.check": ["check"],
    "report.compare": ["compare"],
    "report.render": ["report"],
    "report.rows": ["load"],
    "report.verdicts": ["verdicts"],
    "solving": ["solve"],
    "study": ["Study", "run"],
    "sweep.diagnosis": ["plot_cell"],
    "sweep.run": ["sweep"],
    "sweep.search": ["worst_case"],
}
__all__ = [name for names in _HOMES.values() for name in names]

if TYPE_CHECKING:
    from forchbench.errors import Declined, InputError, NotConverged
    from forchbench.krylov.operators import Operator, block_diagonal
    from forchbench.model.coefficients import mean
    from forchbench.model.flow import Flow
    from forchbench.model.mesh import Mesh
    from forchbench.model.norms import Norms
    from forchbench.model.solution import Solution
    from forchbench.model.tangent import TangentSystem
    from forchbench.plugins.base import Discretisation, Preconditioner, Problem
    from forchbench.plugins.check import check
    from forchbench.report.compare import compare
    from forchbench.report.render import report
    from forchbench.report.rows import load
    from forchbench.report.verdicts import verdicts
    from forchbench.solving import solve
    from forchbench.study import Study, run
    from forchbench.sweep.diagnosis import plot_cell
    from forchbench.sweep.run import sweep
    from forchbench.sweep.search import worst_case
else:
    # Two functions share their names with subpackages, which Python binds here on first import only.
    import_module("forchbench.report")
    import_module("forchbench.sweep")

    del globals()["report"], globals()["sweep"]

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(_import_quickly(f"forchbench.{module}"), name)
        raise AttributeError(f"module 'forchbench' has no attribute '{name}'")

    def _import_quickly(module: str) -> Any:
        """Garbage collections find nothing while NGSolve and SciPy load, and take a sixth of the time."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return import_module(module)
        finally:
            if collecting:
                gc.enable()

    def __dir__() -> list[str]:
        return __all__
