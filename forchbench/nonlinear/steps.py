"""One Newton step as a linear problem, and the two ways to solve it on the mixed system."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from forchbench.flow.assembly import grid_function
from forchbench.flow.preconditioner import Preconditioner
from forchbench.flow.saddle import SaddlePoint
from forchbench.flow.spaces import Spaces
from forchbench.flow.tangent import TangentParts, TangentSystem
from forchbench.krylov.direct import lu
from forchbench.krylov.minres import minres
from forchbench.runtime.arrays import Floats

LIMIT = 2000  # iterations


@dataclass
class Step:
    """A δu + Bᵀδp = momentum and B δu = mass, with A linearised at `state`."""

    state: Floats
    slowest: float  # the least speed that A takes into account
    momentum: Floats
    mass: Floats
    tolerance: float  # relative, for an iterative solver


StepSolver = Callable[[Step], tuple[Floats, Floats, Floats]]  # gives δu, δp and the diagonal of A


def mixed_solver(spaces: Spaces, preconditioner: Preconditioner | None) -> StepSolver:
    """MINRES with the preconditioner or, without one, UMFPACK."""

    def solve(step: Step) -> tuple[Floats, Floats, Floats]:
        system = TangentSystem(TangentParts(spaces, grid_function(spaces.velocity, step.state), step.slowest))
        saddle, free = SaddlePoint(system), np.concatenate([spaces.free, spaces.free_pressure])
        b = saddle.in_range(np.concatenate([step.momentum, step.mass])[free])
        if preconditioner is None:
            x = _direct(saddle, b)
        else:
            P = saddle.adopt(preconditioner.build(system)).matvec
            rtol = min(step.tolerance, 1e-8)  # a plugin's norm need not be the one that Newton works in
            result = minres(saddle.apply, P, b, rtol=rtol, max_iterations=LIMIT, project=saddle.in_range)
            if not result.residual <= 1e-3:
                raise ArithmeticError(f"MINRES with {preconditioner.name} failed: {result.status}")
            x = result.x
        both, size = np.zeros(len(free)), len(spaces.free)
        both[free] = x
        return both[:size], both[size:], system.parts.full_diagonal

    return solve


def _direct(saddle: SaddlePoint, b: Floats) -> Floats:
    """Equilibrated first, because the two blocks' units differ."""
    scale = sp.diags_array(1 / np.concatenate(saddle.scales))
    matrix = scale @ saddle.matrix @ scale
    if saddle.floats:  # tie one pressure down: the first is a cell's mean
        matrix -= sp.diags_array(1.0 * (np.arange(len(b)) == saddle.A.shape[0]))
    return scale @ lu(matrix).matvec(scale @ b)
