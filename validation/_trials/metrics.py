"""The built-in metrics. A new one is a class here, and a line in `METRICS`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gamp.internal import argument, in_field, mean_square, traits
from theory import NoPredictionError
from theory.internal import generalization_error, labels_of
from validation._trials.metric import Estimate, Limit, Metric, OwnMetric
from validation._trials.parts import Parts
from validation._trials.problem import Problem, signal_power
from validation._trials.solver import Models
from validation._trials.symmetry import best_turn


@dataclass(frozen=True)
class Success(Metric):
    """Whether ‖x − x̂‖²/‖x‖² is below `level_db`, or x̂ is exact."""

    level_db: float = -40.0

    kind, worst = "event", 0.0

    def __post_init__(self) -> None:
        if abs(argument.number("level_db", self.level_db)) > 1000:
            raise ValueError(f"level_db must be from -1000 to 1000, but level_db = {self.level_db:g}")

    def measure(self, estimate: Estimate) -> float:
        x = estimate.instance.x
        return self.of_error(mean_square(x - estimate.x_hat), mean_square(x))

    def predict(self, limit: Limit) -> float:
        return self.of_error(limit.mse, limit.k_x[0, 0].real)

    def of_error(self, mse: float, power: float) -> float:
        return float(mse == 0 or mse < 10 ** (self.level_db / 10) * power)


@dataclass(frozen=True)
class SymbolError(Metric):
    """The share of components at which x̂ is nearer to another value of a discrete prior."""

    kind, worst = "share", 1.0

    def check(self, problem: Problem) -> None:
        if not traits.is_discrete(problem.prior):
            raise ValueError(f"the metric symbol-error needs a discrete true prior, but it is {problem.prior!r:.80}")

    def measure(self, estimate: Estimate) -> float:
        symbols = np.sort(estimate.problem.prior.atoms())
        # In blocks, so that a large alphabet needs no table of every distance.
        blocks = np.array_split(estimate.x_hat, estimate.x_hat.size * symbols.size // 2**20 + 1)
        nearest = np.concatenate([symbols[np.abs(block[:, None] - symbols).argmin(axis=1)] for block in blocks])
        return float(np.mean(nearest != estimate.instance.x))

    def predict(self, limit: Limit) -> float | None:
        return limit.mean(lambda model: model.symbol_error_rate())


@dataclass(frozen=True)
class SectionError(Metric):
    """The share of a code's sections in which x̂ is not largest at the true place alone."""

    kind, worst = "share of sections", 1.0

    def check(self, problem: Problem) -> None:
        if not traits.sections_of(problem.prior):
            raise ValueError(f"the metric section-error needs Sections as the true prior, not {problem.prior!r:.80}")

    def measure(self, estimate: Estimate) -> float:
        length, _ = traits.sections_of(estimate.problem.prior) or (1, 1)
        x, x_hat = estimate.instance.x.reshape(-1, length), estimate.x_hat.real.reshape(-1, length)
        return float(np.mean(np.sum(x_hat >= x_hat[x != 0][:, None], axis=1) > 1))

    def predict(self, limit: Limit) -> float | None:
        if limit.is_informed(limit.t):
            with suppress(NoPredictionError):
                return limit.evolution.section_error_rate(limit.t)
        return None


@dataclass(frozen=True)
class BlockError(Metric):
    """The mean squared error in one block of x, counted from 0, under a variance profile."""

    block: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "block", argument.whole("block", self.block))

    def check(self, problem: Problem) -> None:
        if self.block >= (count := self._count(problem)):
            raise ValueError(f"block must be below {count}, the number of blocks of x, but block = {self.block}")

    def measure(self, estimate: Estimate) -> float:
        return mean_square(np.split(estimate.instance.x - estimate.x_hat, self._count(estimate.problem))[self.block])

    def predict(self, limit: Limit) -> float:
        return float(limit.evolution.blocks["mse"].iloc[limit.t * self._count(limit.problem) + self.block])

    def _count(self, problem: Problem) -> int:
        if (profile := problem.ensemble.variance_profile) is None:
            raise ValueError("the metric block-error needs a matrix with a variance profile, such as a band")
        return int(profile.weights.shape[1])


@dataclass(frozen=True)
class SupportError(Metric):
    """The share of components at which only one of |x| and |x̂| exceeds `threshold`, by default √(E X²)/10."""

    threshold: float | None = None

    kind, worst = "share", 1.0

    def __post_init__(self) -> None:
        if self.threshold is not None:
            argument.number("threshold", self.threshold, "non-negative")

    def measure(self, estimate: Estimate) -> float:
        level = self._level(estimate.problem)
        return float(np.mean((np.abs(estimate.instance.x) > level) != (np.abs(estimate.x_hat) > level)))

    def predict(self, limit: Limit) -> float | None:
        return limit.mean(lambda model: model.support_error(self._level(limit.problem)))

    def _level(self, problem: Problem) -> float:
        return float(np.sqrt(signal_power(problem.prior)) / 10) if self.threshold is None else self.threshold


@dataclass(frozen=True)
class AbsoluteError(Metric):
    """‖x − x̂‖₁/n."""

    def measure(self, estimate: Estimate) -> float:
        return float(np.mean(np.abs(estimate.instance.x - estimate.x_hat)))

    def predict(self, limit: Limit) -> float | None:
        return limit.mean(lambda model: model.absolute_error())


@dataclass(frozen=True)
class ZError(Metric):
    """‖z − ẑ‖²/m. For GAMP, ẑ = p̂ + τ^p ŝ of the iteration that made x̂, which at a fixed point is A x̂."""

    def measure(self, estimate: Estimate) -> float:
        last = estimate.iteration
        z_hat = estimate.instance.A @ estimate.x_hat if last is None else last.p_hat + last.tau_p * last.s_hat
        return mean_square(estimate.instance.z - z_hat)

    def predict(self, limit: Limit) -> float | None:
        return limit.mean(lambda model: model.z_error(), earlier=1)


@dataclass(frozen=True)
class ErrorUpToSign(Metric):
    """The smaller of ‖x ∓ x̂‖²/n."""

    def measure(self, estimate: Estimate) -> float:
        return min(mean_square(estimate.instance.x - sign * estimate.x_hat) for sign in (1, -1))

    def predict(self, limit: Limit) -> float:
        return limit.mse + 4 * min(float(limit.k_x[0, 1].real), 0.0)


@dataclass(frozen=True)
class ErrorUpToPhase(Metric):
    """The least ‖x − c x̂‖²/n over all |c| = 1."""

    def measure(self, estimate: Estimate) -> float:
        x = estimate.instance.x
        return mean_square(x - best_turn(x, estimate.x_hat, 0) * estimate.x_hat)

    def predict(self, limit: Limit) -> float:
        overlap = limit.k_x[0, 1]
        return max(limit.mse - 4 * float(abs(overlap) * np.sin(np.angle(overlap) / 2) ** 2), 0.0)


@dataclass(frozen=True)
class ErrorUpToScale(Metric):
    """The least ‖x − c x̂‖²/n over all c."""

    def measure(self, estimate: Estimate) -> float:
        x, size = estimate.instance.x, np.abs(estimate.x_hat).max()
        if not size:
            return mean_square(x)
        direction = estimate.x_hat / size
        return mean_square(x - np.vdot(direction, x) / np.vdot(direction, direction) * direction)

    def predict(self, limit: Limit) -> float:
        (signal, overlap), (_, power) = limit.k_x
        # From the error and its part along X̂, so that a small error keeps its digits.
        return max(float(limit.mse - abs(overlap - power) ** 2 / power.real), 0.0) if power else float(signal.real)


@dataclass(frozen=True)
class GeneralizationError(Metric):
    """The error of predicting y from x̂ for a new Gaussian row of A, averaged exactly over that row.

    For a channel with labels it is the chance of a wrong label, and for y = f(z) + noise the squared error.
    """

    def check(self, problem: Problem) -> None:
        if np.iscomplexobj(problem.prior.moments()[0]):
            raise ValueError("the metric generalization-error is for real signals")
        self._of_moments(problem, signal_power(problem.prior), 0.0, 0.0)

    def measure(self, estimate: Estimate) -> float:
        x_hat, error = estimate.x_hat, estimate.instance.x - estimate.x_hat
        return self._of_moments(estimate.problem, mean_square(error), x_hat @ error / x_hat.size, mean_square(x_hat))

    def predict(self, limit: Limit) -> float:
        (_, overlap), (_, power) = limit.k_x
        return self._of_moments(limit.problem, limit.mse, overlap - power, power)

    def lost(self, problem: Problem) -> float:
        return np.inf if labels_of(problem.channel) is None else 1.0

    def _of_moments(self, problem: Problem, mse: float, cross: float, power: float) -> float:
        gain = problem.matrix_scale * problem.beta
        return generalization_error(problem.channel, gain * mse, gain * cross, gain * power)


@dataclass(frozen=True)
class Learned(Metric):
    """A parameter of the estimator's models as it then stands, such as "prior.rho". NaN for a solver of your own."""

    parameter: str

    worst = None

    def __post_init__(self) -> None:
        if not str(self.parameter).startswith(("prior.", "channel.")):
            raise ValueError(f'parameter must be like "prior.rho" or "channel.var", but it is {self.parameter!r:.80}')

    def measure(self, estimate: Estimate) -> float:
        return np.nan if estimate.models is None else self._of(estimate.models, estimate.problem)

    def predict(self, limit: Limit) -> float:
        return self._of(limit.evolution.models(limit.t), limit.problem)

    def _of(self, models: Models, problem: Problem) -> float:
        which, _, name = self.parameter.partition(".")
        model = in_field(models[0], problem.field) if which == "prior" else models[1]
        if name not in (found := traits.learned_parameters(model)):
            raise ValueError(f"{model!r:.80} learns {', '.join(found) or 'nothing'}, and not {name}")
        return found[name]


@dataclass(frozen=True)
class Iterations(Metric):
    """How many the run has taken. A solver of your own counts as one."""

    worst = None

    def measure(self, estimate: Estimate) -> float:
        return estimate.t


@dataclass(frozen=True)
class Seconds(Metric):
    """The solver's time so far, without that of the metrics."""

    kind, worst = "time", None

    def measure(self, estimate: Estimate) -> float:
        return estimate.seconds


METRICS = Parts[Metric](
    "metric",
    Metric,
    {
        "success": Success,
        "symbol-error": SymbolError,
        "section-error": SectionError,
        "block-error": BlockError,
        "support-error": SupportError,
        "absolute-error": AbsoluteError,
        "z-error": ZError,
        "error-up-to-sign": ErrorUpToSign,
        "error-up-to-phase": ErrorUpToPhase,
        "error-up-to-scale": ErrorUpToScale,
        "generalization-error": GeneralizationError,
        "learned": Learned,
        "iterations": Iterations,
        "seconds": Seconds,
    },
    OwnMetric.of,
)

# The columns that trials, predictions and summaries have already.
TAKEN = {
    *("estimator", "trial", "t", "mse", "nse_db", "status", "failure", "tau_x", "tau_p", "tau_r", "xi_r", "alpha_r"),
    *("trials", "median_db", "low_db", "high_db", "q10_db", "q90_db", "predicted_db", "gap_db", "diverged", "failed"),
    *("no_prediction", "beta", "delta", "snr_db", "n", "matrix_scale", "sparsity", "bits"),
}


def by_column(given: Sequence[Any]) -> dict[str, Metric]:
    """Each metric under its name, or under the `column` that its table gives."""
    if isinstance(given, str) or not isinstance(given, Sequence):
        raise ValueError(f"metrics must be a list, but metrics = {given!r:.80}")
    metrics = {}
    for item in given:
        keys = {"name": item} if callable(item) else METRICS.table(item)
        name = f"learned.{keys.get('parameter')}" if keys["name"] == "learned" else keys["name"]
        column = keys.pop("column", name if isinstance(name, str) else getattr(name, "__name__", type(name).__name__))
        if not isinstance(column, str) or not column or column in TAKEN or column in metrics:
            raise ValueError(f"the metric {column!r} needs a column of its own; give it one in a table, as `column`")
        metrics[column] = METRICS.build(keys)
    return metrics
