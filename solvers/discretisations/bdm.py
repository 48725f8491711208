from typing import Any

from ngsolve import L2, HDiv

from forchbench import Discretisation


class BrezziDouglasMarini(Discretisation):
    """Brezzi–Douglas–Marini BDM_(k+1) with discontinuous P_k: one more order in the velocity."""

    name = "bdm"

    def spaces(self, mesh: Any, degree: int, flux_boundary: Any) -> tuple[Any, Any]:
        return HDiv(mesh, order=degree + 1, dirichlet=flux_boundary), L2(mesh, order=degree)

    def rates(self, degree: int) -> tuple[int, int]:
        return degree + 2, degree + 1
