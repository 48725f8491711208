from typing import Any

from ngsolve import L2, ElementId, HDiv

from forchbench import Declined, Discretisation


class BrezziDouglasMarini(Discretisation):
    """Brezzi–Douglas–Marini BDM_(k+1) with discontinuous P_k: one more order in the velocity."""

    name = "bdm"
    label = "Brezzi--Douglas--Marini elements"

    def spaces(self, mesh: Any, degree: int, flux_boundary: Any) -> tuple[Any, Any]:
        if len(mesh[ElementId(0)].vertices) > mesh.dim + 1:
            raise Declined("NGSolve has BDM only on triangles and tetrahedra")
        return HDiv(mesh, order=degree + 1, dirichlet=flux_boundary), L2(mesh, order=degree)

    def rates(self, degree: int) -> tuple[int, int]:
        return degree + 2, degree + 1
