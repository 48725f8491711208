from typing import Any

from forchbench import Linearisation, State


class Picard(Linearisation):
    """The drag of the last step, frozen: linear convergence, or none where inertia dominates."""

    name = "picard"
    label = "Picard's method"

    def resistance(self, state: State) -> Any:
        return state.darcy + state.secant
