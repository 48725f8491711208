"""How exactly each step's linear system is solved. Each rule maps the residuals so far to a relative
tolerance."""

from collections.abc import Callable, Sequence

Forcing = Callable[[Sequence[float]], float]
LOOSEST, GAIN, POWER = 0.1, 0.9, 2  # Eisenstat and Walker's second choice


def eisenstat_walker(goal: float) -> Forcing:
    """η = 0.9 (r_k / r_(k−1))², as in SIAM J. Sci. Comput. 17, 1996; but never far beyond the goal."""

    def forcing(history: Sequence[float]) -> float:
        if len(history) < 2:
            return LOOSEST
        return min(LOOSEST, max(GAIN * (history[-1] / history[-2]) ** POWER, 0.1 * goal / history[-1]))

    return forcing
