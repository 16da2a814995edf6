"""The method of multipliers with Newton steps, for max-sum where the likelihood has kinks.

A fixed point of max-sum GAMP is the optimum whatever τ^r and τ^p are. GAMP and VAMP let them jump as z moves on and off
the kinks, and can cycle. This holds them fixed, and minimises the augmented Lagrangian with a line search. It converges
for every convex problem that has an optimum (Rockafellar, Mathematics of Operations Research 1, 1976; for the Newton
steps, Li, Sun and Toh, arXiv:1607.05428).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from gamp._algorithms.change import StepChange, misfit
from gamp._algorithms.linear_stage.stage import Message, Stage
from gamp._algorithms.protocol import Algorithm
from gamp._iteration import Cause, Iteration, StepError, require
from gamp._models.pair import Models
from gamp._numerics.norms import is_finite, squared
from gamp._numerics.tilted import NumericalError
from gamp._operators.operator import Operator
from gamp._transforms.system import System
from gamp._types import EPS, Array, PerComponent

# These are round numbers, which the convex problems of docs/performance.md put to the test.
# Smaller steps τ make the multipliers settle faster. They change by this factor in each iteration.
_STEP_FACTOR = 5.0
# As shares of the variables: the least that a multiplier times its step may be, which decides its digits; and the
# change that counts as rounding. Both are larger once the multipliers change by less than the share `_NEAR`.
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
    tau_p: float
    tau_r: Array
    # The Newton steps so far; and the latest iterations in a row that changed the multipliers by rounding alone.
    steps: int = 0
    rests: int = 0


class _Point(NamedTuple):
    """An x and A x, with the slope and the curvature that the loss and the penalty have for them."""

    x: Array
    z: Array
    s_hat: Array
    tau_s: Array
    pull: Array
    bend: Array

    def slope(self, dx: Array, dz: Array) -> float:
        """How fast the augmented Lagrangian falls in this direction."""
        return float(np.vdot(dz, self.s_hat).real) - float(np.vdot(dx, self.pull).real)


class _Slopes(Models):
    """Lets a system, which knows only g_in, pass on the penalty's slope and curvature."""

    def g_in(self, t: int, r: Array, tau: PerComponent) -> tuple[Array, Array]:
        return self.penalty_slopes(r, tau)


class Newton(Algorithm[Multipliers]):
    """One iteration is one update of the multipliers. The stage must have a variance for each component."""

    max_growth = 1e30
    needs_damping = False

    def __init__(self, stage_for: Callable[[Operator], Stage], system: System, models: Models) -> None:
        super().__init__(system, models)
        self._stage, self._z_unit, (m, n) = stage_for(system.A), models.z_unit, system.A.shape
        self._lengths = np.sqrt(np.broadcast_to(system.linear_steps.backward(system.start.s_hat, np.ones(m))[1], n))

    def init(self) -> Multipliers:
        (_, x_hat, tau_x, s_hat, _), A = self.system.start, self.system.linear_steps
        # The LASSO starts with no variance at all.
        tau_p = float(np.mean(A.forward(x_hat, tau_x)[1])) or self._z_unit
        return Multipliers(0, x_hat, tau_x, s_hat, 0 * x_hat, tau_p, tau_p / self._lengths**2)

    def step(self, state: Multipliers, models: Models, damping: float) -> tuple[Multipliers, Iteration]:
        if state.steps > _MAX_STEPS_IN_ALL or state.rests > _MAX_RESTS:
            raise NumericalError("Newton's method gets no further")
        point, steps = self._minimised(state, _Slopes(*models))
        p_hat, r_hat = point.z - state.tau_p * state.s_hat, point.x + state.tau_r * state.pull
        x_hat, tau_x = self.system.g_in(models, state.t, r_hat, state.tau_r)
        require(is_finite(x_hat) and is_finite(tau_x), Cause.X_HAT)
        outputs = point.z, p_hat, np.full(p_hat.size, state.tau_p), point.s_hat, point.tau_s
        following = self._following(state, point, tau_x)._replace(steps=state.steps + steps)
        return following, Iteration(state.t, *outputs, r_hat, state.tau_r, x_hat, tau_x)

    def change(self, state: Multipliers, record: Iteration) -> StepChange:
        """x follows from the multipliers, so it is their change that counts, with the gradient that is left."""
        pull = (record.r_hat - record.x_hat) / state.tau_r
        left = state.tau_p * squared((self.system.A.rmatvec(record.s_hat) - pull) / self._lengths).sum()
        means, size = _moved(state, record.s_hat, pull) + left, self._size(state, record.x_hat, record.z_hat)
        return StepChange(record.x_hat - state.x_hat, 1 / state.tau_r, float(means), 0.0, 0.0, size, misfit(record))

    def _minimised(self, state: Multipliers, models: Models) -> tuple[_Point, int]:
        """The minimum of the augmented Lagrangian over x, and the Newton steps that it took."""
        A, first = self.system.A, 0.0
        point = self._at(state, models, state.x_hat, A.matvec(state.x_hat))

        def ahead(length: float) -> _Point:
            return self._at(state, models, point.x + length * dx, point.z + length * dz)

        for steps in range(1, _MAX_NEWTON_STEPS):
            dz = A.matvec(dx := self._direction(state, point))
            decrement, rounding = point.slope(dx, dz), EPS**2 * self._size(state, point.x, point.z)
            if 0 < decrement < _VANISHED * (first := first or decrement):
                raise StepError(Cause.UNBOUNDED)
            if decrement <= _SOLVED * _moved(state, point.s_hat, point.pull) + rounding:
                return point, steps
            point = ahead(length := _line_search(lambda length: ahead(length).slope(dx, dz), decrement))  # noqa: B023
            if length * decrement <= rounding:
                return point, steps
        return point, _MAX_NEWTON_STEPS

    def _at(self, state: Multipliers, models: Models, x: Array, z: Array) -> _Point:
        p_hat, r_hat = z - state.tau_p * state.s_hat, x + state.tau_r * state.pull
        require(is_finite(p_hat), Cause.P_HAT)
        require(is_finite(r_hat), Cause.R_HAT)
        outputs = self.system.g_out(models, state.t, p_hat, np.full(z.size, state.tau_p))
        return _Point(x, z, *outputs, *self.system.g_in(models, state.t, r_hat, state.tau_r))

    def _direction(self, state: Multipliers, point: _Point) -> Array:
        z = Message(point.z, point.s_hat, 1 / np.maximum(point.tau_s, _LEAST_CURVATURE / state.tau_p))
        x = Message(point.x, -point.pull, 1 / np.maximum(point.bend, _LEAST_CURVATURE**3 / state.tau_r))
        # Along a null space the step is bounded by the slope that is left, which can be a tiny part of the penalty's.
        left = np.abs(self.system.A.rmatvec(point.s_hat) - point.pull) / self._lengths
        widest = self._stage.widest(x._replace(slope=self._lengths * left.max()), z)
        var = np.where(point.bend > 0, x.var, np.fmin(x.var, widest))
        # About 0, the stage's estimate is the step itself, with all its digits.
        return self._stage.on_x(Message(0 * x.value, x.slope, var), z._replace(value=0 * z.value)).value

    def _following(self, state: Multipliers, point: _Point, tau_x: Array) -> Multipliers:
        (x, z, s_hat, _, pull, _), tau_p, tau_r, lengths = point, state.tau_p, state.tau_r, self._lengths
        moved, whole = _moved(state, s_hat, pull), tau_p * squared(s_hat).sum() + tau_r @ squared(pull)
        least_reach, rounding = _WHEN_NEAR if moved <= _NEAR**2 * whole else _WHEN_FAR
        # Where the multipliers change by rounding alone, longer steps give them more digits.
        if is_at_rest := moved <= rounding**2 * self._size(state, x, z):
            tau_p, tau_r = _STEP_FACTOR * tau_p, _STEP_FACTOR * tau_r
        else:
            size = float(np.sqrt(squared(lengths * x).sum() + squared(z).sum() + self._z_unit))
            tau_p = float(_shortened(tau_p, size, float(np.linalg.norm(s_hat)), least_reach))
            # An unknown that rests on a kink may leave it, and then pulls as the others do.
            resting = np.maximum(np.abs(pull), lengths * np.max(np.abs(pull) / lengths))
            tau_r = _shortened(tau_r, size / lengths, np.where(tau_x, np.abs(pull), resting), least_reach)
        return Multipliers(state.t + 1, x, tau_x, s_hat, pull, tau_p, tau_r, rests=(state.rests + 1) * is_at_rest)

    def _size(self, state: Multipliers, x: Array, z: Array) -> float:
        """In the units of `StepChange`. The typical z gives an optimum at 0 a size too."""
        return float(np.sum(squared(x) / state.tau_r) + np.sum(squared(z) + self._z_unit) / state.tau_p)


def _moved(state: Multipliers, s_hat: Array, pull: Array) -> float:
    return float(state.tau_p * squared(s_hat - state.s_hat).sum() + state.tau_r @ squared(pull - state.pull))


def _shortened(tau: PerComponent, size: PerComponent, multiplier: PerComponent, least_reach: float) -> Array:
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
            return float(scipy.optimize.brentq(unless_flat, near, far, xtol=EPS * near, disp=False))
        near = far
    if sign > 0:
        raise StepError(Cause.UNBOUNDED)
    return 0.0
