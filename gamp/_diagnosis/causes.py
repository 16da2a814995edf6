"""Why a run failed. Each cause that is named has passed a test of its own."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gamp._diagnosis.matrix_checks import MIN_ENTRIES, dependence, sparseness, unusual_feature
from gamp._iteration import Cause, Iteration, State
from gamp._loop.plan import Outcome, Plan
from gamp._models.model import UndefinedError
from gamp._numerics.tilted import NumericalError
from gamp._operators.matrix import Matrix
from gamp._types import Array

# These only choose a sentence, so they are round numbers. Fewer steps than this show no trend.
_MIN_STEPS = 8
# An eigenvector with less than this share of x in it is a weak start.
_MIN_OVERLAP = 0.2
# The most steps of a run that tests a cause: enough for EM to find the noise.
_MAX_PROBE_STEPS = 300


@dataclass(frozen=True)
class Failure:
    """A failed run. `spectral` is the record of its spectral start, if it had one."""

    outcome: Outcome
    start: State
    spectral: Iteration | None
    has_blown_up: bool

    @property
    def plan(self) -> Plan:
        return self.outcome.plan

    def diagnosis(self) -> str:
        """The cause and the advice, as sentences."""
        plan, is_adaptive = self.plan, self.plan.damping == "auto"
        if self.outcome.cause is Cause.NOT_OPTIMAL:
            return "Try a start with a larger variance, or a channel with a little more noise."
        for test in (self._symmetry, self._no_optimum, self._too_free, self._no_variance, self._hidden_noise):
            if cause := test():
                return cause
        if self.outcome.algorithm == "vamp":
            return self._weak_start() or self._stuck() or self._of_vamp()
        cause = unusual_feature(plan.A, means_removed=is_adaptive) if isinstance(plan.A, Matrix) else None
        if cause is None and (other := self._weak_start() or self._negative_precision() or self._stuck()):
            return other
        is_progressing = self._is_progressing()
        if cause is None:
            cause = "A is too small for GAMP's averages to hold" if min(plan.A.shape) < MIN_ENTRIES else _nothing(plan)
            cause += "" if is_progressing else ". The cause is unknown"
        return f"{cause}.{self._advice(is_progressing)}"

    def _of_vamp(self) -> str:
        A, steps, is_progressing = self.plan.A, self.outcome.progress.steps, self._is_progressing()
        cause = sparseness(A, "VAMP") or dependence(A) if isinstance(A, Matrix) else None
        if cause is None and self.outcome.negative_precisions > steps / 4:
            cause = "The posterior has several modes, or the models do not fit the data"
        cause = cause or ("Its steps still shrink" if is_progressing else "The cause is unknown")
        return f"{cause}.{self._advice(is_progressing)}"

    def _advice(self, is_progressing: bool) -> str:
        advice = ["a larger max_iter"] * is_progressing + ['damping="auto"'] * (self.plan.damping != "auto")
        return f" Try {' or '.join(advice)}." if advice else ""

    @property
    def _may_probe(self) -> bool:
        """Without a tolerance the run is an experiment, and gets no more iterations than it asked for."""
        return self.plan.tol > 0

    def _symmetry(self) -> str | None:
        models = self.outcome.models
        if models.method == "sum-product" and models.is_symmetric(self.plan.linear_steps, self.start):
            return 'The model is symmetric, so y cannot move x from a start at 0. Try start="spectral".'
        return None

    def _weak_start(self) -> str | None:
        if (record := self.spectral) and np.mean(np.abs(record.r_hat) ** 2 / record.tau_r) < 1 / (1 - _MIN_OVERLAP):
            advice = "" if self.plan.scalar or self.outcome.algorithm == "vamp" else ', or variances="scalar"'
            return f"The spectral start found little of x. Try more measurements or a start{advice}."
        return None

    def _no_optimum(self) -> str | None:
        with suppress(UndefinedError, NumericalError), np.errstate(all="ignore"):
            if not self.outcome.models.channel.linear_gaussian and any(map(self._is_unbounded, self._drifts())):
                return (
                    "The fit keeps improving as x grows without bound, as when a predictor separates the labels, so"
                    " no optimum exists. Give a prior that bounds x, such as a Gaussian."
                )
        return None

    def _drifts(self) -> Iterator[Array]:
        """x̂ itself and its latest changes; and of each the large entries alone, as the others may still settle."""
        if last := self.outcome.history.last:
            for drift in (last.x_hat, *(last.x_hat - found.x_hat for found in self.outcome.history.checkpoints[-3:])):
                yield from (drift, drift * (np.abs(drift) > 0.01 * np.abs(drift).max()))

    def _is_unbounded(self, drift: Array) -> bool:
        """Whether the objective rises along this line, and never falls again."""
        A, models, last = self.plan.A, self.outcome.models, self.outcome.history.last
        assert last is not None

        def objective(x: Array) -> float:
            fit = models.channel.log_likelihood(models.y, A.matvec(x)).sum()
            return float(fit + models.prior.log_density(models.own(x)).sum())

        if not (length := np.linalg.norm(A.matvec(drift))):
            return False
        drift, here = drift * np.linalg.norm(A.matvec(last.x_hat)) / length, objective(last.x_hat)
        back, *ahead = (objective(last.x_hat + reach * drift) for reach in (-1, 1, 1e2, 1e4))
        return bool(back < here - 1e-9 * (1 + abs(here)) <= min(ahead))

    def _too_free(self) -> str | None:
        last, (m, _) = self.outcome.history.last, self.plan.A.shape
        if last and np.count_nonzero((last.x_hat == last.r_hat) & (last.tau_x == last.tau_r)) >= m:
            return (
                "The prior leaves as many unknowns free as there are measurements, or more, so their variances grow"
                " without bound. Give a prior that bounds x, such as a Gaussian."
            )
        return None

    def _no_variance(self) -> str | None:
        last = self.outcome.history.last or self.start
        if self.outcome.status == "diverged" and self.outcome.models.channel.sharp and not last.tau_x.any():
            advice = "a start with a positive variance" if last is self.start else 'damping="auto" or a noisy channel'
            if last is self.start or self.plan.damping != "auto":
                return f"Every variance of x is 0, where a channel without smooth noise gives no step. Try {advice}."
        return None

    def _hidden_noise(self) -> str | None:
        """For AWGN, a run that learns the noise shows whether there is any."""
        models, cause = self.outcome.models, "y has noise or rounding that the channel does not allow for"
        if self.outcome.progress.floor:
            return f"{cause}. Give the channel a variance."
        if not (models.channel.sharp and models.channel.linear_gaussian and models.method == "sum-product"):
            return None
        if not self._may_probe or not (power := float(np.var(models.y))):
            return None
        noisy = models._replace(channel=models.channel.with_noise(power / 100), learns_channel=True)
        steps, tol = min(_MAX_PROBE_STEPS, self.plan.max_iter), 1e-4
        probe = self.plan.rerun(models=noisy, start=self.start, max_iter=steps, tol=tol)
        last, linear = probe.history.last, probe.models.channel._linear
        is_noisy = last and np.mean(last.tau_p * last.tau_s) < 0.8 and 0 < probe.progress.residual <= tol
        if probe.status == "converged" and is_noisy and linear:
            return f"{cause}: its variance is about {np.mean(linear.var):.1g}. Give the channel that variance."
        return None

    def _negative_precision(self) -> str | None:
        if self.outcome.cause is not Cause.TAU_R or self.plan.scalar or not self._may_probe:
            return None
        steps = min(self.outcome.history.iterations + _MIN_STEPS, _MAX_PROBE_STEPS)
        probe = self.plan.rerun(models=self.outcome.models, start=self.start, scalar=True, max_iter=steps)
        if probe.status == "diverged":
            return None
        return 'The terms of a column\'s precision cancel, but those of all columns do not. Try variances="scalar".'

    def _stuck(self) -> str | None:
        if self.outcome.progress.is_stuck and not self.has_blown_up:
            return (
                "The steps are tiny but x is not optimal, as some columns of A are nearly dependent. Centre, combine"
                " or drop them."
            )
        return None

    def _is_progressing(self) -> bool:
        """Whether the changes still shrink, or the run was too short to tell."""
        progress = self.outcome.progress
        if self.outcome.status == "diverged" or self.has_blown_up or progress.is_stuck:
            return False
        if progress.steps < _MIN_STEPS:
            return True
        earlier, _, later = np.array_split(progress.changes()[progress.steps // 4 :], 3)
        # A run of VAMP that wanders has quiet spells.
        ceiling = np.median(earlier) if self.outcome.algorithm == "vamp" else earlier.max()
        return bool(np.median(later) < 0.7 * np.median(earlier) and later.max() < ceiling)


def _nothing(plan: Plan) -> str:
    if not isinstance(plan.A, Matrix):
        return "A is not examined if it is an operator or has a profile"
    return "Nothing is unusual about A in its means, its sparsity or its largest singular value"
