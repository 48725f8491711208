from ngsolve import CF, cos, pi, sin, x, y

from forchbench import Flow, Mesh, Problem


class UnitSquare(Problem):
    """The paper's Example 4: n×n squares, linearised at a slow vortex."""

    name = "unit-square"
    label = "the unit square"

    def flow(self, n: int, r: float) -> Flow:
        w = 0.1 * CF((cos(pi * x) * sin(pi * y), -sin(pi * x) * cos(pi * y)))
        p = sin(pi * x) * cos(pi * y)
        return Flow(
            Mesh.box([1, 1], [n, n]),
            forchheimer=1,
            r=r,
            inflow={"left": w, "bottom": w},
            pressure={"right": p, "top": p},
            state=(w, p),
        )

    def size(self, n: int) -> tuple[int, int]:
        return 2, 2 * n**2
