"""The exceptions that callers are meant to catch."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

SYNONYMS = dict.fromkeys(
    ["workers", "n_workers", "max_workers", "n_jobs", "processes", "threads", "cores"], "jobs"
)
SYNONYMS |= {"scheduler": "client", "tol": "rtol", "maxiter": "max_iterations", "F": "forchheimer", "h": "n"}


class InputError(ValueError):
    """Bad input. The message names the cause; the command exits with status 2."""


class Declined(Exception):
    """Raised by a plugin that does not apply to a cell, with the reason. The row is `skipped`."""


class NotConverged(RuntimeError):
    """Newton's method gave up. `history` holds the relative residual after each step."""

    def __init__(self, reason: str, history: Sequence[float] = ()) -> None:
        super().__init__(reason, history)
        self.reason, self.history = reason, list(history)

    def __str__(self) -> str:
        residuals = ", ".join(f"{residual:.2e}" for residual in self.history) or "none"
        return f"Newton did not converge: {self.reason}. Residual history: {residuals}"


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a misspelt name: the nearest real one, then all of them."""
    names = sorted(known)
    nearest = [SYNONYMS[name]] if SYNONYMS.get(name) in names else get_close_matches(name, names, 1, 0.6)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return f"unknown {kind} '{name}'.{hint} Known: {', '.join(names) or 'none'}"
