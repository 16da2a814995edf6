"""What a metric offers, what it is shown, and a user's own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

import gamp
import theory
from gamp.internal import Array
from validation._trials.instance import Instance
from validation._trials.parts import OwnFunction
from validation._trials.problem import Problem
from validation._trials.solver import Models

# How a summary treats the values: as 0 or 1, as shares of the n components or of a code's sections, as numbers,
# or as times, which differ from run to run.
Kind: TypeAlias = Literal["event", "share", "share of sections", "number", "time"]


class Estimate(NamedTuple):
    """x̂(t) of a run; the iteration that made it, if one did; and the solver's time so far."""

    problem: Problem
    instance: Instance
    x_hat: Array
    t: int
    iteration: gamp.Iteration | None
    seconds: float
    # The postulates as they then stand.
    models: Models | None = None


class Limit(NamedTuple):
    """x̂(t) as n → ∞."""

    problem: Problem
    evolution: theory.StateEvolution
    t: int
    mse: float
    # K^x(t): the second moments of (X, X̂).
    k_x: Array

    def is_informed(self, t: int) -> bool:
        """Whether x̂(t) comes from an R̂ that says something of x."""
        return t > 0 and bool(self.evolution.table["tau_r"][t - 1] < np.inf)

    def mean(self, value_of: Callable[[theory.ScalarModel], float], earlier: int = 0) -> float | None:
        """The mean over the blocks of x, of a number that the scalar model gives.

        There is none for the start, for a run that learns nothing from y, or for unknowns that depend on each other.
        """
        if not self.is_informed(t := self.t - earlier):
            return None
        blocks = range(self.problem.ensemble.block_counts[1])
        try:
            return float(np.mean([value_of(self.evolution.scalar_model(t, block=k)) for k in blocks]))
        except theory.NoPredictionError:
            return None


class Metric(ABC):
    """One number for each estimate."""

    kind: ClassVar[Kind] = "number"
    # The value for an estimate that a run never reached. None keeps the last one.
    worst: ClassVar[float | None] = np.inf

    def lost(self, problem: Problem) -> float | None:
        """`worst`, for a metric whose range depends on the problem."""
        return self.worst

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Raise if it has no meaning for this problem."""

    @abstractmethod
    def measure(self, estimate: Estimate) -> float:
        """Its value in a trial."""

    def predict(self, limit: Limit) -> float | None:
        """Its value as n → ∞, if theory has one."""
        return None


@dataclass(frozen=True)
class OwnMetric(Metric):
    """A function of (x, x̂) that returns a number. One that works `componentwise` is averaged, and predicted."""

    function: OwnFunction
    componentwise: bool

    worst = np.nan

    @classmethod
    def of(cls, function: Any, keys: dict[str, Any]) -> "OwnMetric":
        if not isinstance(componentwise := keys.pop("componentwise", False), bool):
            raise ValueError(f"componentwise must be true or false, in a table, but it is {componentwise!r:.80}")
        return cls(OwnFunction.of("metric", function, keys, "x", "x_hat"), componentwise)

    def measure(self, estimate: Estimate) -> float:
        x = estimate.instance.x
        value = np.asarray(self.function(x.copy(), estimate.x_hat.copy()))
        if value.shape != (x.shape if self.componentwise else ()) or value.dtype.kind not in "biuf":
            wanted = "a real number for each component" if self.componentwise else "one real number"
            found = f"shape {value.shape}" if value.dtype.kind in "biuf" else f"{value.tolist()!r:.60}"
            raise ValueError(f"{self.function} must return {wanted}, but it returned {found}")
        if np.isnan(mean := value.mean()):
            raise ValueError(f"{self.function} returned NaN")
        return float(mean)

    def predict(self, limit: Limit) -> float | None:
        return limit.mean(lambda model: model.expect(self.function)) if self.componentwise else None
