from typing import Any

from forchbench import Linearisation, State


class Newton(Linearisation):
    """The drag's derivative, with a line search: quadratic convergence."""

    name = "newton"
    label = "Newton's method"
    line_search = True

    def resistance(self, state: State) -> Any:
        return state.darcy + state.tangent
