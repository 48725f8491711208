"""The base class of preconditioners. See docs/plugins.md."""

from typing import Any, ClassVar

from forchbench.flow.plugin import Plugin, trait
from forchbench.flow.tangent import TangentSystem


class Preconditioner(Plugin):
    """A symmetric positive definite approximation to the inverse of the tangent system's norm."""

    factorises: ClassVar[bool] = True  # False if memory is linear in the DoFs

    def build(self, system: TangentSystem) -> Any:
        """An Operator, an NGSolve BaseMatrix or a SciPy LinearOperator."""
        raise NotImplementedError(f"{type(self).__name__} must define build(self, system)")


def memory_method(preconditioner: Preconditioner) -> str:
    return "cholesky" if trait(preconditioner, "factorises") else "multigrid"
