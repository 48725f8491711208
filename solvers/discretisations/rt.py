from typing import Any

from ngsolve import L2, HDiv

from forchbench import Discretisation


class RaviartThomas(Discretisation):
    """Raviart–Thomas RT_k with discontinuous P_k, the paper's pair."""

    name = "rt"
    label = "Raviart--Thomas elements"

    def spaces(self, mesh: Any, degree: int, flux_boundary: Any) -> tuple[Any, Any]:
        return HDiv(mesh, order=degree, RT=True, dirichlet=flux_boundary), L2(mesh, order=degree)
