"""The method of multipliers with Newton steps, for max-sum where the likelihood has kinks.

A fixed point of max-sum GAMP is the optimum whatever τ^r and τ^p are. GAMP and VAMP let them jump as z moves on and off
the kinks, and can cycle. This holds them fixed, and minimises the augmented Lagrangian with a line search. It converges
for every convex problem that has an optimum (Rockafellar, Mathematics of Operations Research 1, 1976; for the Newton
steps, Li, Sun and Toh, arXiv:1607.05428). The gradient and the Hessian come from g_in and g_out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from gamp._algorithms.change import StepChange, misfit
from gamp._algorithms.linear_stage.stage import Message, Stage
from gamp._algorithms.protocol import Algorithm
from gamp._iteration import Cause, Iteration, StepError, require
from gamp._models.pair import Models
from gamp._numerics.norms import squared
from gamp._numerics.tilted import NumericalError
from gamp._operators.operator import Operator
from gamp._transforms.system import System
from gamp._types import EPS, Array

# These are round numbers, which the convex problems of docs/performance.md put to the test.
# Smaller steps τ make the multipliers settle faster. They change by this factor in each iteration.
_STEP_FACTOR = 5.0
# As shares of the variables: the least that a multiplier times its step may be, which decides its digits; and the change
# that counts as rounding. Both are larger once the multipliers change by less than the share `_NEAR`.
_WHEN_FAR, _WHEN_NEAR, _NEAR = (1e3 * EPS, 10 * EPS), (1e6 * EPS, 1e4 * EPS), 1e-3
# Between kinks there is no curvature. This share of that on a kink stands in for it.
_LEAST_CURVATURE = 1e-12
# The Newton steps end once they could gain only this share of what the multipliers will change; or after so many.
_SOLVED, _MAX_NEWTON_STEPS = 1e-4, 100
# It gives up after so many Newton steps in all, or so many iterations at rest that did not pass for converged.
_MAX_STEPS_IN_ALL, _MAX_RESTS = 1000, 8
# A line search ends where the slope has fallen to this share. It looks at lengths from 8⁻³⁰ to 8³⁰.
_FLAT_ENOUGH, _MAX_EXPANSIONS = 1e-2, 30
# A Newton decrement that falls to this share, and is not 0, has run down the tail of a likelihood with no maximum.
_VANISHED = 1e-60


class Multipliers(NamedTuple):
    """x, the multipliers of z = A x and of the penalty's own copy of x, and their steps."""

    t: int
    x_hat: Array
    tau_x: Array
    s_hat: Array
    pull: Array
    tau_p: Array
    tau_r: Array
    # The Newton steps so far; and the latest iterations in a row that changed the multipliers by rounding alone.
    steps: int = 0
    rests: int = 0


class Newton(Algorithm[Multipliers]):
    """One iteration is one update of the multipliers. The stage must have a variance for each component."""

    max_growth = 1e30
    needs_damping = False

    def __init__(self, stage_for: Callable[[Operator], Stage], system: System, models: Models) -> None:
        super().__init__(system, models)
        self._stage, self._typical_z = stage_for(system.A), models.typical_z
        m, n = system.A.shape
        self._lengths = np.sqrt(np.broadcast_to(system.linear_steps.backward(system.start.s_hat, np.ones(m))[1], n))

    def init(self) -> Multipliers:
        (_, x_hat, tau_x, s_hat, _), A = self.system.start, self.system.linear_steps
        # The LASSO starts with no variance at all.
        tau_p = float(np.mean(A.forward(x_hat, tau_x)[1])) or self._typical_z**2
        return Multipliers(0, x_hat, tau_x, s_hat, 0 * x_hat, np.full(s_hat.size, tau_p), tau_p / self._lengths**2)

    def step(self, state: Multipliers, models: Models, damping: float) -> tuple[Multipliers, Iteration]:
        if state.steps > _MAX_STEPS_IN_ALL or state.rests > _MAX_RESTS:
            raise NumericalError("Newton's method gets no further")
        A, x, first = self.system.A, state.x_hat, 0.0
        record = self._at(state, models, x, z := A.matvec(x))
        for steps in range(state.steps + 1, state.steps + _MAX_NEWTON_STEPS):  # noqa: B007
            along = A.matvec(direction := self._direction(record))
            decrement = _slope(record, direction, along)
            if 0 < decrement < _VANISHED * (first := first or decrement):
                raise StepError(Cause.UNBOUNDED)
            if decrement <= _SOLVED * _moved(state, record) + EPS**2 * self._size(record):
                break

            def slope(length: float, x: Array = x, z: Array = z, dx: Array = direction, dz: Array = along) -> float:
                return _slope(self._at(state, models, x + length * dx, z + length * dz), dx, dz)

            length = _line_search(slope, decrement)
            record = self._at(state, models, x := x + length * direction, z := z + length * along)
            if length * decrement <= EPS**2 * self._size(record):
                break
        return self._following(state, x, record)._replace(steps=steps), record

    def change(self, state: Multipliers, record: Iteration) -> StepChange:
        """x follows from the multipliers, so it is their change that counts, with the gradient that is left."""
        gradient = self.system.A.rmatvec(record.s_hat) - _pull(record)
        left = float(state.tau_p[0] * squared(gradient / self._lengths).sum())
        of_x, weights = record.x_hat - state.x_hat, np.asarray(1 / record.tau_r)
        return StepChange(of_x, weights, _moved(state, record) + left, 0.0, 0.0, self._size(record), misfit(record))

    def _following(self, state: Multipliers, x: Array, record: Iteration) -> Multipliers:
        pull, tau_p, tau_r, lengths = _pull(record), state.tau_p, state.tau_r, self._lengths
        moved = _moved(state, record)
        least_reach, rounding = _WHEN_NEAR if moved <= _NEAR**2 * misfit(record) else _WHEN_FAR
        # Where the multipliers change by rounding alone, longer steps give them more digits.
        if is_at_rest := moved <= rounding**2 * self._size(record):
            tau_p, tau_r = _STEP_FACTOR * tau_p, _STEP_FACTOR * tau_r
        else:
            size = max(np.hypot(np.linalg.norm(lengths * x), np.linalg.norm(record.z_hat)), self._typical_z)
            tau_p = _shortened(tau_p, size, float(np.linalg.norm(record.s_hat)), least_reach)
            # An unknown that rests on a kink may leave it, and then pulls as the others do.
            resting = np.maximum(np.abs(pull), lengths * np.max(np.abs(pull) / lengths))
            tau_r = _shortened(tau_r, size / lengths, np.where(record.tau_x, np.abs(pull), resting), least_reach)
        rests = (state.rests + 1) * is_at_rest
        return Multipliers(state.t + 1, x, record.tau_x, record.s_hat, pull, tau_p, tau_r, rests=rests)

    def _size(self, record: Iteration) -> float:
        """Of x and z, in the units of `StepChange`. The typical z gives an optimum at 0 a size too."""
        of_z = np.sum((squared(record.z_hat) + self._typical_z**2) / record.tau_p)
        return float(np.sum(squared(record.x_hat) / record.tau_r) + of_z)

    def _at(self, state: Multipliers, models: Models, x: Array, z: Array) -> Iteration:
        p_hat, r_hat = z - state.tau_p * state.s_hat, x + state.tau_r * state.pull
        require(np.isfinite(p_hat), Cause.P_HAT)
        s_hat, tau_s = self.system.g_out(models, state.t, p_hat, state.tau_p)
        x_hat, tau_x = self.system.g_in(models, state.t, r_hat, state.tau_r)
        require(np.isfinite(x_hat) & np.isfinite(tau_x), Cause.X_HAT)
        return Iteration(state.t, z, p_hat, state.tau_p, s_hat, tau_s, r_hat, state.tau_r, x_hat, tau_x)

    def _direction(self, record: Iteration) -> Array:
        pull, rest = _pull(record), 1 - record.tau_x / record.tau_r
        z = Message(record.z_hat, record.s_hat, 1 / np.maximum(record.tau_s, _LEAST_CURVATURE / record.tau_p))
        x = Message(record.x_hat, -pull, record.tau_r / np.maximum(rest, _LEAST_CURVATURE**3))
        var = np.where(rest < _LEAST_CURVATURE, np.fmin(x.var, self._stage.widest(x, z)), x.var)
        # About 0, the stage's estimate is the step itself, with all its digits.
        return self._stage.on_x(Message(0 * pull, -pull, var), z._replace(value=0 * z.value)).value


def _pull(record: Iteration) -> Array:
    """The slope of the penalty at x̂."""
    return np.asarray((record.r_hat - record.x_hat) / record.tau_r)


def _slope(record: Iteration, dx: Array, dz: Array) -> float:
    """How fast the augmented Lagrangian falls in this direction."""
    return float(np.vdot(dz, record.s_hat).real) - float(np.vdot(dx, _pull(record)).real)


def _moved(state: Multipliers, record: Iteration) -> float:
    return float(state.tau_p @ squared(record.s_hat - state.s_hat) + state.tau_r @ squared(_pull(record) - state.pull))


def _shortened(tau: Array, size: Array | float, multiplier: Array | float, least_reach: float) -> Array:
    """A step that would move its variable by more than its size, as after a wild y, is cut to that at once."""
    whole = np.divide(size, multiplier)
    shorter = np.clip(np.where(multiplier, least_reach * whole, 0), tau / _STEP_FACTOR, tau * _STEP_FACTOR)
    return np.asarray(np.minimum(shorter, whole))


def _line_search(slope: Callable[[float], float], first: float) -> float:
    """Where a falling slope passes 0. Differences of the objective itself would have lost their digits."""

    def unless_flat(length: float) -> float:
        return found if abs(found := slope(length)) > _FLAT_ENOUGH * first else 0.0

    if not (sign := np.sign(unless_flat(near := 1.0))):
        return near
    for _ in range(_MAX_EXPANSIONS):
        if sign * unless_flat(far := near * 8.0**sign) <= 0:
            return float(optimize.brentq(unless_flat, near, far, xtol=EPS * near, disp=False))
        near = far
    if sign > 0:
        raise StepError(Cause.UNBOUNDED)
    return 0.0
