"""Newton's method with an exact line search. docs/nonlinear.md explains the rules used here."""

import math
from typing import Any

import numpy as np

from forchbench.nonlinear.equations import Equations
from forchbench.nonlinear.steps import Step, StepSolver
from forchbench.runtime.arrays import Floats
from forchbench.runtime.errors import NotConverged

ROUND_OFF = 32 * np.finfo(float).eps
DRAG_CONTRAST = 1e-8  # the tangent's drag is kept above this share of the largest, so that it stays regular


class Iterate:
    """A velocity and a pressure, with their residuals."""

    def __init__(self, equations: Equations, u: Floats, p: Floats, resistance: Floats | None = None) -> None:
        self.equations, self.u, self.p = equations, u, p
        free, B = equations.spaces.free, equations.spaces.reference.B
        self.resistance = equations.resistance(u) if resistance is None else resistance
        self.drive = (equations.load - equations.gather(equations.gradient(p))) * free
        self.momentum = self.drive - equations.gather(self.resistance) * free
        self.mass = -equations.source - equations.divergence(u)
        # Each term is a sum over a cell that may cancel, so the cell's largest sets the round-off.
        terms = abs(equations.by_cell(p)) @ abs(B) + abs(self.resistance)
        terms += abs(equations.load)[equations.cell_dofs]
        self.noise = ROUND_OFF * equations.gather(np.broadcast_to(terms.max(axis=1)[:, None], terms.shape))

    @property
    def mass_defect(self) -> float:
        """The worst cell's imbalance, relative to the largest flux through a cell."""
        B = self.equations.spaces.reference.B
        throughput = (abs(self.u)[self.equations.cell_dofs] @ abs(B).T).max() / 2
        return _ratio(abs(self.mass).max(), throughput)

    def residual(self, diagonal: Floats) -> float:
        """The unbalanced force, less its round-off, relative to the drag; or the mass defect if larger."""
        excess = (abs(self.momentum) - self.noise).clip(min=0)
        drag = self.equations.gather(abs(self.resistance))
        return max(_ratio(excess**2 @ (1 / diagonal), drag**2 @ (1 / diagonal)) ** 0.5, self.mass_defect)


def _ratio(part: Any, whole: Any) -> float:
    return 0.0 if part == 0 else float(part / whole) if whole else math.inf


def newton(
    equations: Equations, solve: StepSolver, tolerance: float, max_steps: int
) -> tuple[Iterate, list[float]]:
    """The solution, and the relative residual after each step."""
    history: list[float] = []
    rest, r = np.zeros_like(equations.lift), equations.largest_r
    may_rest = not (equations.lift.any() or equations.source.any())
    iterate = Iterate(equations, equations.lift, 0 * equations.source)
    # With no velocity to linearise at, the first step takes a uniform drag at a typical speed.
    state, slowest = rest, _typical_speed(equations)
    loosest = 1e-2
    forcing = loosest * (tolerance if equations.linear or may_rest else 1)
    while len(history) < max_steps:
        step = Step(equations, state, slowest, iterate.momentum, iterate.mass, forcing)
        try:
            du, dp = solve(step)
        except ArithmeticError as error:
            raise NotConverged(str(error), history) from error
        diagonal = step.diagonal
        del step  # its matrices are the largest arrays there are
        if may_rest:
            still = Iterate(equations, rest, iterate.p + dp, 0 * iterate.resistance)
            if still.residual(diagonal) == 0:
                return still, [*history, 0.0]
        first = state is rest
        iterate = Iterate(equations, iterate.u + du, iterate.p + dp) if first else _search(iterate, du, dp)
        history.append(residual := iterate.residual(diagonal))
        if residual <= tolerance:
            return iterate, history
        if not math.isfinite(residual):
            raise NotConverged("a NaN or an infinity appeared", history)
        fastest = equations.fastest(iterate.u) or slowest
        if may_rest and first and fastest < 1e-3 * slowest and len(history) < 3:
            # The pressure took up nearly all the force. Start again from what it left.
            iterate, slowest = still, _speed_driven_by(_drag(equations, slowest) * fastest, equations)
            continue
        state, slowest = iterate.u, fastest * DRAG_CONTRAST ** (1 / max(r - 2, 1))
        # Where the drag varies much, a loose solve stirs up the slow regions, which then settle slowly.
        loosest = min(loosest, max(1e-2 * _drag(equations, slowest) / _drag(equations, fastest), 1e-6))
        if not first and residual > history[-2] / 5:  # slow: rule out the linear solver as the cause
            loosest = max(loosest * 1e-3, 1e-11)
        forcing = min(loosest, max(0 if equations.linear else residual / 4, 1e-3 * tolerance / residual))
    raise NotConverged(f"the residual is above {tolerance:g} after {max_steps} steps", history)


def _search(old: Iterate, du: Floats, dp: Floats) -> Iterate:
    """Minimise the Lagrangian along δu, at the new pressure. It is convex, so its slope has one root."""
    equations = old.equations
    new = Iterate(equations, old.u + du, old.p + dp)
    local, pull = du[equations.cell_dofs], new.drive @ du
    # The rise of the slope grows like a power of t, so the secant method runs on logarithms.
    start = np.vdot(old.resistance, local)
    needed, rise = pull - start, np.vdot(new.resistance, local) - start
    t, power, resistance = 1.0, 1.0, new.resistance
    if needed <= abs(du) @ new.noise:
        return new
    for _ in range(20):
        if not rise > 0 or abs(math.log(needed / rise)) < 0.05:
            break
        factor, before = (needed / rise) ** (1 / power), rise
        t *= factor
        resistance = equations.resistance(old.u + t * du)
        rise = np.vdot(resistance, local) - start
        power = max(math.log(rise / before) / math.log(factor), 0.5) if rise > 0 else 1
    return new if t == 1 else Iterate(equations, old.u + t * du, new.p, resistance)


def _typical_speed(equations: Equations) -> float:
    """The order of the speed that the inflow, the source or the driving force would each give."""
    mesh = equations.spaces.mesh
    length = mesh.volume ** (1 / mesh.dim)
    supply = abs((equations.source + equations.divergence(equations.lift)) * equations.spaces.constant).sum()
    # A facet's lowest-order load is about the force times the size of a cell.
    loads = equations.body_load[equations.cell_dofs[:, equations.spaces.reference.facet_dofs[:, 0]]]
    head = equations.pressure_range + abs(loads).max(axis=1).mean() * equations.cells ** (1 / mesh.dim)
    return max(supply / length ** (mesh.dim - 1), _speed_driven_by(head / length, equations)) or 1.0


def _drag(equations: Equations, speed: float) -> float:
    """κ⁻¹ + F|u|^(r−2), for typical κ and F."""
    inertia = equations.forchheimer.mean() * speed ** (equations.largest_r - 2)
    return float(np.median(equations.darcy_resistance) + inertia)


def _speed_driven_by(force: float, equations: Equations) -> float:
    """The speed whose drag balances the force, within a factor of two."""
    speed = force / float(np.median(equations.darcy_resistance))
    if forchheimer := float(equations.forchheimer.mean()):
        speed = min(speed, (force / forchheimer) ** (1 / (equations.largest_r - 1)))
    return speed
