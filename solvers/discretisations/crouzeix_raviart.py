from typing import Any

from ngsolve import ElementId, FESpace, VectorL2, grad

from forchbench import Declined, Discretisation


class CrouzeixRaviart(Discretisation):
    """P_0 velocities with nonconforming P_1 pressures: the pair of Girault and Wheeler."""

    name = "crouzeix-raviart"
    label = "Crouzeix--Raviart elements"
    essential = "pressure"

    def spaces(self, mesh: Any, degree: int, flux_boundary: Any) -> tuple[Any, Any]:
        if degree > 0 or len(mesh[ElementId(0)].vertices) > mesh.dim + 1:
            raise Declined("Crouzeix–Raviart has only degree 0, on triangles and tetrahedra")
        return VectorL2(mesh, order=0), FESpace("nonconforming", mesh, dirichlet=~flux_boundary)

    def coupling(self, u: Any, q: Any) -> Any:
        return u * grad(q)

    def rates(self, degree: int) -> tuple[int, int]:
        return 1, 2
