"""Whether a max-sum estimate is optimal where it rests on kinks or constraints.

There a Newton step sees no curvature, and tiny variances can hold any x̂ still. It is optimal if some s is a slope of
the log-likelihood at z, and Aᴴ s is a slope of the penalty at x̂: the conditions of Karush, Kuhn and Tucker.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from gamp._iteration import Iteration
from gamp._loop.optimality import rounding_of_z
from gamp._models.model import UndefinedError
from gamp._models.pair import Models
from gamp._models.traits import has_own_estimator
from gamp._numerics.norms import squared
from gamp._numerics.tilted import NumericalError
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._transforms.means import has_offsets
from gamp._types import EPS, Array

# What no s balances must be below this share of the slopes, or so many times `tol`. Round numbers: at an estimate that
# is not optimal, a good part of them is left. The last is the share for the direction between two columns with offsets.
_LEAST_TOLERANCE, _TOLERANCES, _SHARE_BETWEEN = 1e-6, 10.0, 1e-3
# The search takes at most so many steps, of two products each, and remembers so many.
_MAX_STEPS, _MEMORY = 2000, 20
# The probing step is sought from so many decades of a typical z², in strides of so many, and with so many of these.
_FIRST_DECADES, _DECADES_A_TRY, _MAX_TRIES = -8.0, 4.0, 20
# So many rounding errors are none: a linear stage magnifies them.
_ROUNDING_ERRORS = 1e3


def has_multipliers(A: Operator, models: Models, record: Iteration, tol: float) -> bool:
    """Whether such an s is found. Models that are no optimisation problem pass."""
    if not _has_objective(models):
        return True
    share = of_loss = max(_LEAST_TOLERANCE, _TOLERANCES * tol, 30 * A.precision**0.5)
    if isinstance(A, Matrix) and has_offsets(A):
        # Between two columns that an offset makes nearly parallel, the loss slopes so much less than along them.
        apart = max(1 - np.sort(A.mean_shares(0))[-2], 0) ** 0.5
        of_loss = min(share, max(_SHARE_BETWEEN * apart, _ROUNDING_ERRORS * A.precision))
    try:
        return _Balance(A, models, record).is_met(share, of_loss)
    except NumericalError:
        return False


def fits_its_kinks(A: Operator, models: Models, record: Iteration, tol: float) -> bool:
    """Whether A x̂ is z, and costs at most `tol` of the objective more. Beside a kink that cost is of first order in
    their distance, so a tiny one counts where the noise is steep and the penalty weak.
    """
    channel, prior, y, x = models.channel, models.prior, models.y, models.own(record.x_hat)
    if not _has_objective(models):
        return True
    z = record.p_hat + record.tau_p * record.s_hat
    rounding = _ROUNDING_ERRORS * max(rounding_of_z(A, record) ** 0.5, EPS * models.z_unit**0.5)
    miss = A.matvec(record.x_hat) - z
    beyond_rounding = miss * np.maximum(1 - rounding / np.where(miss, np.abs(miss), np.inf), 0)
    # One wild y can make the objective huge, and an offset can make z so.
    if np.abs(beyond_rounding).max() > _TOLERANCES * tol * (np.abs(z - z.mean()).max() or np.abs(z).max()):
        return False
    with suppress(UndefinedError), np.errstate(all="ignore"):
        shown = channel._z_samples(y).mean(axis=1)
        at_y, at_z, at_fit = (channel.log_likelihood(y, at) for at in (shown, z, z + beyond_rounding))
        at_mode, at_x = prior.log_density(0 * x + prior.start("max-sum")[0]), prior.log_density(x)
        # A constraint has no finite cost. It must be met to `tol` of the noise, or of z if there is none.
        noise = np.abs(z - shown).max()
        if np.any(np.abs(beyond_rounding[at_fit == -np.inf]) > tol * (noise if noise > rounding else np.abs(z).max())):
            return False
        loss, *costs = (np.abs(gap[np.isfinite(gap)]).sum() for gap in (at_z - at_fit, at_y - at_z, at_mode - at_x))
        return bool(loss <= tol * sum(costs) + _ROUNDING_ERRORS * EPS * np.abs(at_z[np.isfinite(at_z)]).sum())
    return True


def _has_objective(models: Models) -> bool:
    return models.method == "max-sum" and not (has_own_estimator(models.prior) or has_own_estimator(models.channel))


class _Balance:
    """A step that only just moves x̂ and z shows how far a slope lies from those that the penalty and the loss have.

    The record's own ŝ is only a first guess: where the variances have vanished, it is rounding over τ^p.
    """

    def __init__(self, A: Operator, models: Models, record: Iteration) -> None:
        (m, n), self._A, self._models, self._record = A.shape, A, models, record
        self._z = record.p_hat + record.tau_p * record.s_hat
        # With x in the unit of z no unit matters. An empty column counts for nothing.
        self._squares = A.margins[1].squares if isinstance(A, Matrix) else np.full(n, A.squared_norm / n)
        self._per_column = 1 / np.where(self._squares > 0, self._squares, self._squares.max())
        self._per_row = n / m
        # The probe moves z by half the digits of its spread, but by more than the rounding of any offset.
        half, terms = A.precision**0.5, np.sqrt(self._squares * squared(record.x_hat))
        spread, size = np.linalg.norm(self._z - self._z.mean()), np.linalg.norm(self._z)
        rounding = _ROUNDING_ERRORS * A.precision * np.hypot(np.linalg.norm(terms), size / self._per_row**0.5)
        self._reach = float(half * spread / self._per_row**0.5 + rounding) or half * models.z_unit**0.5

    def is_met(self, of_penalty: float, of_loss: float) -> bool:
        """Whether some s leaves no more than these shares of the slopes that there are when s is 0."""
        if (step := self._probing_step()) is None:
            return True
        on_x, on_z = self._offsets(0 * self._z, step, drops_kinks=False)
        slopes = self._length(on_x, on_z)
        share = self._length(of_penalty * on_x, of_loss * on_z) / slopes
        unit, kind = slopes / self._per_row**0.5, self._z.dtype

        def imbalance(packed: Array) -> tuple[float, Array]:
            off_x, off_z = self._offsets(unit * packed.view(kind), step, drops_kinks=True)
            gradient = self._forward(self._per_column * off_x) + self._per_row * off_z
            gradient = (2 * unit / slopes**2 * gradient).astype(kind)
            return (self._length(off_x, off_z) / slopes) ** 2, gradient.view(float)

        def stop_when_met(intermediate_result: scipy.optimize.OptimizeResult) -> None:
            if intermediate_result.fun <= share**2:
                raise StopIteration

        guess = (self._record.s_hat / unit).astype(kind).view(float)
        if (left := imbalance(guess)[0]) <= share**2:
            return True
        options = {"maxfun": _MAX_STEPS, "maxcor": _MEMORY, "ftol": 1e-6 * share**2, "gtol": 0}
        search: Any = {"jac": True, "method": "L-BFGS-B", "callback": stop_when_met, "options": options}
        return bool(scipy.optimize.minimize(imbalance, guess if left < 1 else 0 * guess, **search).fun <= share**2)

    def _probing_step(self) -> float | None:
        """The step that moves x̂ and z by the probe's reach when s is 0. None if no slope moves them so far."""
        zero, reach, unit = 0 * self._z, self._reach, self._models.z_unit

        def excess(decades: float) -> float:
            step = unit * 10**decades
            return float(np.sign(step * self._length(*self._offsets(zero, step, drops_kinks=False)) - reach))

        near, sign = _FIRST_DECADES, excess(_FIRST_DECADES) or 1.0
        for _ in range(_MAX_TRIES):
            if excess(far := near - sign * _DECADES_A_TRY) != sign:
                return float(unit * 10 ** scipy.optimize.bisect(excess, near, far, xtol=0.5))
            near = far
        if sign > 0:
            raise NumericalError("the estimate lies outside the range that its models allow")
        return None

    def _offsets(self, s: Array, step: float, *, drops_kinks: bool) -> tuple[Array, Array]:
        """Aᴴ s less the nearest slope of the penalty, and s less the nearest slope of the log-likelihood."""
        tau_r, tau_p, force = step * self._per_column, step * self._per_row, self._gain * self._A.rmatvec(s)
        pull, bend = self._models.penalty_slopes(self._record.x_hat + tau_r * force, tau_r)
        s_hat, tau_s = self._models.g_out(self._record.t, self._z - tau_p * s, tau_p)
        off_x, off_z = (self._squares > 0) * (force - pull), s - s_hat
        if drops_kinks:
            # What comes to rest on a kink was off it by rounding alone.
            return np.clip(1 - tau_r * bend, 0, 1) * off_x, np.clip(1 - tau_p * tau_s, 0, 1) * off_z
        return off_x, off_z

    @property
    def _gain(self) -> float:
        """A complex measurement of a real x counts twice."""
        return 2.0 if self._A.has_real_input else 1.0

    def _forward(self, x: Array) -> Array:
        return self._gain * self._A.matvec(x)

    def _length(self, off_x: Array, off_z: Array) -> float:
        return float(np.sqrt(self._per_column @ squared(off_x) + self._per_row * squared(off_z).sum()))
