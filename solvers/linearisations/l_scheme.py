from typing import Any

from forchbench import InputError, Linearisation, State


class LScheme(Linearisation):
    """κ⁻¹ + L, with L a share of the inertial drag's Lipschitz constant: slow, but sure above a half."""

    name = "l-scheme"
    label = "the $L$-scheme"
    share: float = 0.7

    def __post_init__(self) -> None:
        if self.share <= 0:
            raise InputError(f"share must be positive, not {self.share:g}")

    def resistance(self, state: State) -> Any:
        lipschitz = (state.r - 1) * state.forchheimer * state.top_speed ** (state.r - 2)
        return state.darcy + self.share * lipschitz * state.identity
