"""Updates of long vectors, in pieces that stay in cache and that threads share. No bit depends on either."""

import numpy as np

from forchbench.runtime.arrays import Floats
from forchbench.runtime.parallel import in_batches

PIECE = 65_536
IN_PIECES_FROM = 8 * PIECE


def add_multiple(y: Floats, a: float, x: Floats) -> Floats:
    """y += a x."""
    if len(y) < IN_PIECES_FROM:
        y += a * x
    else:
        in_batches(lambda piece: np.add(y[piece], a * x[piece], out=y[piece]), len(y), PIECE)
    return y


def multiple(a: float, x: Floats) -> Floats:
    if len(x) < IN_PIECES_FROM:
        return a * x
    y = np.empty(len(x))
    in_batches(lambda piece: np.multiply(a, x[piece], out=y[piece]), len(x), 4 * PIECE)
    return y
