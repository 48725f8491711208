"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), with as few passes over memory as
NumPy allows."""

from forchbench.krylov.operators import Apply
from forchbench.runtime.arrays import Floats


def cg(A: Apply, P: Apply, b: Floats, x: Floats, *, rtol: float, max_iterations: int) -> bool:
    """Improve x in place, and say whether ‖b − Ax‖ ≤ rtol ‖b‖ by the recurrence."""
    from scipy.linalg.blas import daxpy

    r, goal = b - A(x) if x.any() else b.copy(), rtol**2 * (b @ b)
    direction, energy = None, 1.0
    for _ in range(max_iterations):
        if r @ r <= goal:
            return True
        z = P(r)
        before, energy = energy, float(r @ z)
        direction = z if direction is None else daxpy(direction, z, a=energy / before)
        image = A(direction)
        if not 0 < (step := energy / (direction @ image)) < float("inf"):
            return False
        daxpy(direction, x, a=step)
        daxpy(image, r, a=-step)
    return bool(r @ r <= goal)
