"""What a failed run returns in place of an estimate that has blown up."""

from contextlib import suppress

import numpy as np

from gamp._loop.history import Estimate
from gamp._loop.plan import Outcome, Plan
from gamp._models.model import UndefinedError
from gamp._numerics.tilted import NumericalError
from gamp._types import Array

# A fit is far worse than another at so many times its misfit, or so many nats below it for each measurement. These
# are round numbers, well beyond what chance does to a mean over the measurements.
_WORSE_FACTOR, _WORSE_NATS = 2.0, 1.0
# The first steps of a sound run can overshoot. After about a typical run's length, any larger misfit counts.
_EARLY_STEPS = 20


def best_iterate(plan: Plan, outcome: Outcome, first: Estimate) -> Estimate | None:
    """The best estimate that was kept, if the last one fits y far worse than the start.

    A sound run may leave a start that fits too well. So unless it diverged, it must be far worse than the prior's too.
    """
    if (last := outcome.history.last) is None:
        return None
    fit, starts = _Fit(plan, first, _WORSE_FACTOR if outcome.history.iterations < _EARLY_STEPS else 1.0), [first.x_hat]
    if outcome.status != "diverged":
        starts.append(first.x_hat.copy())
        first.models.own(starts[-1])[:] = first.models.prior.start(first.models.method)[0]
    if not all(fit.is_far_worse(last.x_hat, start) for start in starts):
        return None
    sound = [found for found in outcome.history.checkpoints if not fit.is_far_worse(found.x_hat, first.x_hat)]
    return min([first, *sound], key=lambda found: fit.misfit(found.x_hat))


class _Fit:
    """How well A x fits y under the first channel, with z blurred as at the start, so that no noise is needed."""

    def __init__(self, plan: Plan, first: Estimate, factor: float) -> None:
        self._A, self._models, self._factor = plan.A, first.models, factor
        self._tau_p = float(np.mean(plan.linear_steps.forward(first.x_hat, first.tau_x)[1]))
        if not self._tau_p and first.models.channel.sharp:
            self._tau_p = first.models.z_unit

    def misfit(self, x: Array) -> float:
        """Σ |ŝ|² of max-sum, which is 0 where z fits: for Gaussian noise, a multiple of the residual sum of squares."""
        with suppress(NumericalError), np.errstate(all="ignore"):
            s_hat = self._models.channel.g_out(0, self._A.matvec(x), self._models.y, self._tau_p, "max-sum")[0]
            return float(np.nan_to_num(np.vdot(s_hat, s_hat).real, nan=np.inf))
        return np.inf

    def is_far_worse(self, x: Array, than: Array) -> bool:
        # ŝ is bounded for some channels, such as the logistic one. The likelihood is not.
        return self.misfit(x) > self._factor * self.misfit(than) or self._score(x) < self._score(than) - _WORSE_NATS

    def _score(self, x: Array) -> float:
        """The mean log-likelihood; or NaN, which decides nothing, where the misfit says all or there is none."""
        channel = self._models.channel
        if not channel.linear_gaussian:
            with suppress(UndefinedError, NumericalError), np.errstate(all="ignore"):
                return float(np.mean(channel.log_evidence(self._A.matvec(x), self._models.y, self._tau_p)))
        return np.nan
