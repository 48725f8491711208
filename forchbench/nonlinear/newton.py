"""Newton's method with an exact line search. docs/nonlinear.md explains the rules used here."""

import math
from functools import cached_property, reduce
from typing import Any

import numpy as np

from forchbench.flow.coefficients import sample
from forchbench.nonlinear.equations import Equations
from forchbench.nonlinear.forcing import Forcing
from forchbench.nonlinear.steps import Step, StepSolver
from forchbench.runtime.arrays import Floats
from forchbench.runtime.errors import NotConverged

ROUND_OFF = 32 * np.finfo(float).eps
DRAG_CONTRAST = 1e-8  # the tangent's drag is kept above this share of the largest, so that it stays regular
# Relative tolerances of the linear solves: at first; where the drag varies most; and after slow steps.
LOOSEST, LOOSEST_AT_CONTRAST, TIGHTEST = 1e-2, 1e-6, 1e-11
SLOW_STEP, TIGHTENING = 0.2, 1e-3  # a step that leaves this share of the residual tightens them by this
FORCING, MARGIN = 0.25, 1e-3  # a solve aims at this share of the residual, but never this far below the goal
STALLED = 1e-3  # a first step that gives this share of the expected speed is tried again
SAFE = 10  # the margin by which a step with the old matrix must be expected to reach the goal
SEARCH_STEPS, SEARCH_TOLERANCE = 20, 0.05


class Iterate:
    """A velocity and a pressure, with their residuals."""

    def __init__(self, equations: Equations, u: Floats, p: Floats, resistance: Floats | None = None) -> None:
        self.equations, self.u, self.p, spaces = equations, u, p, equations.spaces
        self.resistance = equations.resistance(u) if resistance is None else resistance
        self.drive = (equations.load - equations.B.T @ p) * spaces.free
        self.momentum = self.drive - self.resistance * spaces.free
        self.mass = (-equations.source - equations.B @ u) * spaces.free_pressure
        # Cheap, and enough to show that round-off does not matter yet.
        largest = equations.pull * abs(p).max() + abs(self.resistance).max() + abs(equations.load).max()
        self._most_noise = 2 * ROUND_OFF * largest

    @cached_property
    def noise(self) -> Floats:
        """The round-off in `momentum`. Each term is a sum over a cell that may cancel, so the cell's
        largest sets it."""
        equations, dofs = self.equations, self.equations.spaces.velocity_dofs
        terms = equations.absolute_B.T @ abs(self.p) + abs(self.resistance) + abs(equations.load)
        return ROUND_OFF * equations.gather(
            np.repeat(reduce(np.maximum, map(terms.take, dofs.T)), dofs.shape[1])
        )

    def exceeds_noise(self, work: float, du: Floats) -> bool:
        return bool(work > self._most_noise * (size := abs(du)).sum() or work > size @ self.noise)

    @cached_property
    def mass_defect(self) -> float:
        """The worst cell's imbalance, relative to the largest flux through a cell."""
        return _ratio(abs(self.mass).max(), (self.equations.absolute_B @ abs(self.u)).max() / 2)

    def residual(self, diagonal: Floats) -> float:
        """The unbalanced force, less its round-off, relative to the drag; or the mass defect if larger."""
        weights = 1 / diagonal
        if (unbalanced := self.momentum**2 @ weights) < (1e3 * self._most_noise) ** 2 * weights.sum():
            unbalanced = (abs(self.momentum) - self.noise).clip(min=0) ** 2 @ weights
        return max(_ratio(unbalanced, self.resistance**2 @ weights) ** 0.5, self.mass_defect)


def _ratio(part: Any, whole: Any) -> float:
    return 0.0 if part == 0 else float(part / whole) if whole else math.inf


def newton(
    equations: Equations,
    solve: StepSolver,
    tolerance: float,
    max_steps: int,
    *,
    line_search: bool = True,
    inner: Forcing | None = None,
) -> tuple[Iterate, list[float]]:
    """The solution, and the relative residual after each step. `solve` chooses the linearisation.

    Without a rule for the `inner` tolerance, it adapts so as to spare both steps and iterations.
    """
    history: list[float] = []
    rest, r = np.zeros_like(equations.lift), equations.largest_r
    may_rest = not (equations.lift.any() or equations.source.any())
    iterate = Iterate(equations, equations.lift, equations.pressure_lift)
    # With no velocity to linearise at, the first step takes a uniform drag at a typical speed.
    state, slowest = rest, _typical_speed(equations)
    loosest, fastest, kept = LOOSEST, slowest, False
    forcing = loosest * (tolerance if equations.linear or may_rest else 1)
    if equations.linear:  # the first residual has the whole pressure drop across one cell
        forcing /= len(equations.spaces.mesh.cells) ** (1 / equations.spaces.mesh.dim)
    while len(history) < max_steps:
        step = Step(
            state, slowest, fastest, iterate.momentum, iterate.mass, inner(history) if inner else forcing
        )
        # With the matrix of the step before, a step gains about the residual that that one started from.
        kept = len(history) > 2 and not kept and history[-1] * max(history[-2], forcing) < tolerance / SAFE
        step.keeps_matrix = kept or (equations.linear and not equations.has_inertia)
        try:
            du, dp, diagonal = solve(step)
        except ArithmeticError as error:
            raise NotConverged(str(error), history) from error
        if may_rest:
            still = Iterate(equations, rest, iterate.p + dp, 0 * iterate.resistance)
            if still.residual(diagonal) == 0:
                return still, [*history, 0.0]
        first = state is rest
        searches = line_search and not first
        iterate = _search(iterate, du, dp) if searches else Iterate(equations, iterate.u + du, iterate.p + dp)
        history.append(residual := iterate.residual(diagonal))
        if residual <= tolerance:
            return iterate, history
        if not math.isfinite(residual):
            raise NotConverged("a NaN or an infinity appeared", history)
        fastest = equations.fastest(iterate.u) or slowest
        if may_rest and first and fastest < STALLED * slowest and len(history) < 3:
            # The pressure took up nearly all the force. Start again from what it left.
            iterate, slowest = still, _speed_driven_by(_drag(equations, slowest) * fastest, equations)
            fastest = slowest
            continue
        state, slowest = iterate.u, fastest * DRAG_CONTRAST ** (1 / max(r - 2, 1))
        # Where the drag varies much, a loose solve stirs up the slow regions, which then settle slowly.
        contrast = _drag(equations, slowest) / _drag(equations, fastest)
        loosest = min(loosest, max(LOOSEST * contrast, LOOSEST_AT_CONTRAST))
        if not first and residual > SLOW_STEP * history[-2]:  # rule out the linear solver as the cause
            loosest = max(loosest * TIGHTENING, TIGHTEST)
        forcing = min(
            loosest, max(0 if equations.linear else FORCING * residual, MARGIN * tolerance / residual)
        )
    raise NotConverged(f"the residual is above {tolerance:g} after {max_steps} steps", history)


def _search(old: Iterate, du: Floats, dp: Floats) -> Iterate:
    """Minimise the Lagrangian along δu, at the new pressure. It is convex, so its slope has one root."""
    equations = old.equations
    new = Iterate(equations, old.u + du, old.p + dp)
    # The rise of the slope grows like a power of t, so the secant method runs on logarithms.
    needed, rise = (new.drive - old.resistance) @ du, (new.resistance - old.resistance) @ du
    t, power, u, resistance = 1.0, 1.0, new.u, new.resistance
    if not new.exceeds_noise(needed, du):
        return new
    for _ in range(SEARCH_STEPS):
        if not rise > 0 or abs(math.log(needed / rise)) < SEARCH_TOLERANCE:
            break
        factor, before = (needed / rise) ** (1 / power), rise
        t *= factor
        resistance = equations.resistance(u := old.u + t * du)
        rise = (resistance - old.resistance) @ du
        power = max(math.log(rise / before) / math.log(factor), 0.5) if rise > 0 else 1
    return new if t == 1 else Iterate(equations, u, new.p, resistance)


def _typical_speed(equations: Equations) -> float:
    """The order of the speed that the inflow, the source or the driving force would each give."""
    mesh = equations.spaces.mesh
    length = mesh.volume ** (1 / mesh.dim)
    force, some = equations.pressure_range / length, slice(None, None, 1 + 2 * (len(mesh.cells) // 20_000))
    if equations.flow.force is not None:  # the pressure takes up about half
        force += (
            np.linalg.norm(sample(equations.flow.force, mesh, mesh.shape.centre, some), axis=2).mean() / 2
        )
    supplied = abs(equations.supplies).sum() / length ** (mesh.dim - 1)
    return max(supplied, _speed_driven_by(force, equations)) or 1.0


def _drag(equations: Equations, speed: float) -> float:
    """κ⁻¹ + F|u|^(r−2), for typical κ and F."""
    darcy, forchheimer = equations.typical
    return darcy + forchheimer * float(np.float64(speed) ** (equations.largest_r - 2))


def _speed_driven_by(force: float, equations: Equations) -> float:
    """The speed whose drag balances the force, within a factor of two."""
    speed = force / equations.typical[0]
    if forchheimer := equations.typical[1]:
        speed = min(speed, (force / forchheimer) ** (1 / (equations.largest_r - 1)))
    return speed
