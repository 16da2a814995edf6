"""Keeping an exact recovery. It is a fixed point with τ^x = 0, where the step itself divides 0 by 0."""

from typing import NamedTuple

import numpy as np

from gamp._iteration import Cause, Iteration, State
from gamp._loop.certificate import has_multipliers
from gamp._loop.fit import fits_as_believed
from gamp._loop.optimality import rounding_of_z
from gamp._loop.run import End, Run, Step
from gamp._models.pair import Models
from gamp._numerics.norms import largest, least, mean, mean_square
from gamp._numerics.tilted import NumericalError
from gamp._operators.operator import Operator
from gamp._types import EPS, Array

# These are round numbers, which the tests of recovery hold near the thresholds of noiseless channels.
# A misfit within so many rounding errors is none: that covers the sums in A x̂.
_ROUNDING_ERRORS = 8.0
# A x̂ may miss an exact p̂ by so many times that, since the linear stage magnifies rounding.
_MAX_X_ROUNDING = 1e3
# The misfit must have fallen to this share, by 80 dB, before a run counts as a recovery.
_RECOVERED_SHARE = 1e-4
# A misfit of so many deviations is no chance. It shows that τ^p has fallen below the real error.
_MAX_DEVIATIONS = 4.0
# Raising τ^p so many times with no gain shows that y itself is not exact.
_MAX_INFLATIONS = 3
# The expected number of unknowns that are not on their nearest atom. With this, nine estimates in ten have none.
_MAX_WRONG_ATOMS = 0.1
# A recovery needs τ^p above the noise, yet below √ε of the power of z. Noise of ten times that share rules it out.
_PLAIN_NOISE = 10 * EPS**0.5
# The least τ^r is noted anew at this share of the old one, so that a run at rest has nothing to note.
_NEW_LEAST = 0.99


class DiscreteRecovery(NamedTuple):
    """Recovery of a discrete x. Signs and cells say nothing once z is known to lie well inside them, so τ^r then
    grows, and the paper's iteration forgets x. This goes back to the last estimate, x̂(t).
    """

    A: Operator
    has_atoms: bool
    start: State
    least_tau_r: float = np.inf

    def __call__(self, run: Run, step: Step) -> tuple[Run, Step]:
        if not self.has_atoms:
            return run, step
        record = step.restored
        if not (tau_r := largest(record.tau_r)) < np.inf:
            tau_r = float(np.max(record.tau_r, initial=0, where=np.isfinite(record.tau_r)))
        if tau_r < _NEW_LEAST * self.least_tau_r:
            return run.keeping(DiscreteRecovery(self.A, True, self.start, tau_r)), step
        is_forgetting = tau_r > 2 * self.least_tau_r and record.tau_x.sum() > self._last(run).tau_x.sum()
        return (is_forgetting and self.rescue(run)) or run, step

    def rescue(self, run: Run, error: NumericalError | None = None) -> Run | None:
        """End with the last estimate, if the run was sure of it and y allows it."""
        A, models, t, last = self.A, run.models, run.state.t, self._last(run)
        spread, is_posterior = float(np.mean(models.prior.start(models.method)[1])), models.method == "sum-product"
        if not spread < np.inf:
            return None
        atoms = _nearest_atoms(models, t, last, spread) if self.has_atoms else None
        if atoms is None and (last.tau_x.any() or not is_posterior):
            return None
        if atoms is None:
            # A start that is far too wide must not make all of y pass for rounding.
            spread = min(spread, models.z_unit * A.shape[0] / A.squared_norm)
        x = last.x_hat if atoms is None else atoms
        z, terms = A.forward(x, np.abs(x) ** 2 + spread)
        tau_p = (_ROUNDING_ERRORS * A.precision) ** 2 * terms
        try:
            s_hat, tau_s = models.g_out(t, z, tau_p)
        except NumericalError:
            return None
        # Only a posterior's certainty is evidence. Without that, y must be what x predicts.
        is_pinned = tau_p * tau_s > 0.9 * models.pinned
        is_confirmed = is_pinned.all() if atoms is None else (t and is_posterior) or np.all(is_pinned | (s_hat == 0))
        if not (is_confirmed and np.max(tau_p * np.abs(s_hat) ** 2) <= _MAX_DEVIATIONS**2):
            return None
        return _recovered(run, Iteration(t, z, z, tau_p, s_hat, tau_s, x, EPS**2 * spread, x, np.zeros(x.size)))

    def _last(self, run: Run) -> Iteration | State:
        return (run.state.t and run.history.last) or self.start


def _nearest_atoms(models: Models, t: int, last: Iteration | State, spread: float) -> Array | None:
    if not 0 <= np.mean(last.tau_x) < _MAX_WRONG_ATOMS * spread:
        return None
    try:
        x, tau_x = models.g_in(t, last.x_hat, EPS**2 * spread)
    except NumericalError:
        return None
    # An unknown that is on another atom with probability q lies q gaps away, and has a variance of q gaps².
    away = np.abs(last.x_hat - x) ** 2
    return None if tau_x.any() or np.sum(away / (last.tau_x + EPS * spread + away)) > _MAX_WRONG_ATOMS else x


class NoiselessRecovery(NamedTuple):
    """Recovery through a channel without noise. It pins z, so τ^p falls for ever, also below the error that is left.
    g_in then takes that error for signal, and it grows back. This finds the factor by which to raise the variances.
    """

    A: Operator
    first_tau_p: float = 0.0
    first_misfit: float = 0.0
    # The record with the least misfit, and that misfit: now, and when raising the variances last helped.
    best: Iteration | None = None
    least: float = np.inf
    least_at_last_gain: float = np.inf
    inflations: int = 0

    def __call__(self, run: Run, step: Step) -> tuple[Run, Step]:
        record, models, own, restore = step.restored, run.models, self, run.algorithm.system.restore
        if not _is_pinned(models, record.tau_p, record.tau_s):
            return run, step
        tau_p, size = mean(record.tau_p), mean_square(record.z_hat)
        misfit, rounding = mean_square(record.tau_p * record.s_hat), (_ROUNDING_ERRORS * self.A.precision) ** 2 * size
        if not (self.first_tau_p and self.first_misfit):
            own = self._replace(first_tau_p=self.first_tau_p or tau_p, first_misfit=self.first_misfit or misfit)
            run = run.keeping(own)
        if max(tau_p, self._unexplained(run, record)) > EPS**0.5 * max(own.first_tau_p, size):
            return run, step
        if misfit <= rounding:
            return own._judged(run, restore(models, step.record, final=True)), step
        if own.best is None or misfit < own.least:
            own = own._replace(best=step.record, least=misfit)
        if not own._is_slipping(models, record, misfit / tau_p, misfit / own.least, rounding):
            return run.keeping(own), step
        if own.least < own.least_at_last_gain / 4:
            own = own._replace(least_at_last_gain=own.least, inflations=0)
        if own.inflations < _MAX_INFLATIONS:
            step = step._replace(overconfidence=misfit / tau_p)
            return run.keeping(own._replace(inflations=own.inflations + 1)), step
        is_rounding = own.least <= (_ROUNDING_ERRORS * _precision_of(models.y)) ** 2 * size
        floor = 0.0 if is_rounding else np.sqrt(own.least / min(own.first_misfit, float(np.var(record.z_hat)) or size))
        return own._judged(run, restore(models, own.best or step.record, final=True), own.least, float(floor)), step

    def _judged(self, run: Run, record: Iteration, misfit: float = 0.0, floor: float = 0.0) -> Run:
        """p̂ fits y. But it can do so before A x̂ does, and under max-sum x̂ must also have the least penalty."""
        allowed = _MAX_X_ROUNDING**2 * (_ROUNDING_ERRORS**2 * rounding_of_z(self.A, record) + misfit)
        fits = mean_square(self.A.matvec(record.x_hat) - record.z_hat) <= allowed
        if not (fits and fits_as_believed(self.A, run.models, record, run.tol)):
            return run
        if has_multipliers(self.A, run.models, record, run.tol):
            return _recovered(run, record, floor)
        reason = f"at iteration {run.history.iterations}, {Cause.NOT_OPTIMAL.value}"
        history = run.history.added(record, run.models)
        return run._replace(history=history, end=End("diverged", reason, Cause.NOT_OPTIMAL))

    def _unexplained(self, run: Run, record: Iteration) -> float:
        """GAMP's next τ^p. Rows that repeat each other make VAMP's own 0, although x is still in doubt."""
        is_needed = run.algorithm.p_hat_leads and run.models.method == "sum-product"
        return self.A.squared_norm / self.A.shape[0] * mean(record.tau_x) if is_needed else 0.0

    def _is_slipping(self, models: Models, record: Iteration, lag: float, growth: float, rounding: float) -> bool:
        if models.has_step_sizes or self.least > _RECOVERED_SHARE**2 * self.first_misfit:
            return False
        if not (lag > _MAX_DEVIATIONS**8 or (lag > _MAX_DEVIATIONS**2 and growth > 4)):
            return False
        # Weak noise pins z as well, for as long as τ^p is larger.
        return _is_pinned(models, rounding, models.g_out(record.t, record.z_hat, rounding)[1])


def may_be_noiseless(A: Operator, models: Models, start: State) -> bool:
    """False if the channel's noise is so strong that `NoiselessRecovery` could never act."""
    if models.learns_channel or not (linear := models.channel._linear) or not models.channel._is_standard:
        return True
    at_start = A.squared_norm / A.shape[0] * (largest(start.tau_x) + mean_square(start.x_hat))
    power = max(linear.gain**2 * at_start, mean_square(models.y - linear.offset))
    return bool(least(linear.var) <= _PLAIN_NOISE * power)


def inflate_variances(run: Run, step: Step) -> tuple[Run, Step]:
    """By the factor that `NoiselessRecovery` found. It comes last, so that acceleration sees only plain steps."""
    if step.overconfidence == 1:
        return run, step
    return run, step._replace(following=run.algorithm.inflated(step.following, step.overconfidence))


def _recovered(run: Run, record: Iteration, floor: float = 0.0) -> Run:
    """`floor` is the misfit beside the spread of z. If that misses the tolerance, the record fills the history."""
    history, has_converged = run.history, run.tol > 0 and floor <= run.tol
    reason = f"recovered x {f'to {floor:.1g}' if floor else 'exactly'} in {history.iterations + 1} iterations"
    for _ in range(1 if has_converged else run.max_iter - history.iterations):
        history = history.added(record, run.models)
    end = End("converged" if has_converged else "max-iter", reason)
    return run._replace(history=history, progress=run.progress._replace(residual=floor, floor=floor), end=end)


def _is_pinned(models: Models, tau_p: float | Array, tau_s: Array) -> bool:
    """Whether y, more than p̂, says where z is."""
    total = tau_p @ tau_s if isinstance(tau_p, np.ndarray) and tau_p.ndim else tau_p * tau_s.sum()
    return bool(total >= models.pinned * tau_s.size / 2)


def _precision_of(y: Array) -> float:
    """The rounding that y has been through, as far as its digits show."""
    return float(np.finfo(np.float32).eps) if np.array_equal(y, y.astype(np.complex64)) else EPS
