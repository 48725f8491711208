from typing import Any

from ngsolve import H1, VectorL2, grad

from forchbench import Discretisation


class PrimalMixed(Discretisation):
    """Discontinuous P_k velocities with continuous P_(k+1) pressures."""

    name = "primal-mixed"
    label = "primal mixed elements"
    essential = "pressure"

    def spaces(self, mesh: Any, degree: int, flux_boundary: Any) -> tuple[Any, Any]:
        return VectorL2(mesh, order=degree), H1(mesh, order=degree + 1, dirichlet=~flux_boundary)

    def coupling(self, u: Any, q: Any) -> Any:
        return u * grad(q)

    def rates(self, degree: int) -> tuple[int, int]:
        return degree + 1, degree + 2
