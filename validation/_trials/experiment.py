"""All that determines a trial, but for its number."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

import gamp
from validation._trials.instance import Instance
from validation._trials.metric import Metric
from validation._trials.problem import Estimator, Problem
from validation._trials.solver import Solver
from validation._trials.solvers import solver_of

Measure: TypeAlias = Callable[[Instance, gamp.Iteration], Mapping[str, float]]

# Vectors of length m or n that an iteration holds at once.
_VECTORS = 24
# Bytes for each value in a table of results, with the copies that joining, sending and storing it make.
_CELL = 40


@dataclass(frozen=True)
class Experiment:
    """`stream` separates experiments that share a seed.

    With `isolates`, an error in one estimator or metric becomes a failure in its rows, and the others go on.
    """

    problem: Problem
    estimators: Sequence[Estimator]
    iterations: int
    seed: int = 0
    stream: tuple[int, ...] = ()
    measure: Measure | None = None
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    isolates: bool = False

    def checked(self) -> "Experiment":
        """Raises for whatever would make every trial fail."""
        problem, estimators = self.problem, self.estimators
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a Problem, but problem = {problem!r:.80}")
        if not (isinstance(estimators, Sequence) and estimators and all(isinstance(e, Estimator) for e in estimators)):
            raise TypeError(f"estimators must be a list of at least one Estimator, but it is {estimators!r:.80}")
        names = [solver.estimator.name for solver in self.solvers]
        if len(set(names)) < len(names):
            raise ValueError(f"the estimators need different names, but have {names}")
        for metric in self.metrics.values():
            metric.check(problem)
        return self

    @cached_property
    def solvers(self) -> list[Solver]:
        return [solver_of(estimator, self.problem, self.iterations) for estimator in self.estimators]

    @property
    def memory(self) -> int:
        """Bytes that one trial needs: to run, or afterwards for its rows."""
        m, n, products = self.problem.m, self.problem.n, sum(solver.products() for solver in self.solvers) + 2
        matrices = (1 + max(solver.copies() for solver in self.solvers)) * self.problem.ensemble.memory(m, n, products)
        matrices += max(solver.workspace() for solver in self.solvers)
        return max((matrices + 8 * _VECTORS * (m + n)) * (1 + (self.problem.field == "complex")), self.table_memory)

    @property
    def table_memory(self) -> int:
        """Bytes for the rows of one trial, or of the prediction."""
        return _CELL * (self.iterations + 1) * len(self.estimators) * (10 + len(self.metrics))

    def with_only(self, column: str) -> "Experiment":
        """Without the other metrics."""
        return replace(self, metrics={name: metric for name, metric in self.metrics.items() if name == column})

    def raise_unless_isolated(self, error: Exception) -> None:
        if not self.isolates or isinstance(error, MemoryError):
            raise error

    def generator(self, trial: int) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=(*self.stream, trial))))
