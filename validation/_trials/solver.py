"""What an estimator offers on a problem, and a user's own solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator

import gamp
import theory
from gamp.channels import Channel
from gamp.internal import Array
from gamp.priors import Prior
from theory import NoPredictionError
from validation._trials.instance import Instance
from validation._trials.parts import OwnFunction
from validation._trials.problem import Estimator, Problem

Models: TypeAlias = tuple[Prior, Channel]
# Told of t and of x̂(t); and if there are any, of the iteration that made it and of the models that it left.
Observer: TypeAlias = Callable[[int, Array, gamp.Iteration | None, Models | None], None]


class Solver(ABC):
    """An estimator on one problem. Making one raises if it cannot run there."""

    # Whether it shows its iterates, or only its result.
    iterates = True
    # How many turns of x neither its start nor its models tell apart: 2 for the sign, and 0 for every phase.
    hidden_turns = 1
    # Whether it is Bayes-optimal GAMP, whose limits the free energy gives.
    is_matched = False
    # Whether its state evolution draws samples.
    is_sampled = False

    def __init__(self, estimator: Estimator, problem: Problem, iterations: int) -> None:
        self.estimator, self.problem, self.iterations = estimator, problem, iterations

    @abstractmethod
    def run(self, instance: Instance, observe: Observer) -> str:
        """Show each estimate to `observe`, and return a status. Unless that is "diverged", the last one stands."""

    @abstractmethod
    def evolve(self) -> theory.StateEvolution:
        """Its state evolution on the problem's matrix, or NoPredictionError."""

    def products(self) -> int:
        """How many products with A or Aᵀ a run takes."""
        return 2 * self.iterations

    def copies(self) -> int:
        """How many copies of A a run makes."""
        return 0

    def workspace(self) -> int:
        """The bytes that it needs beyond those."""
        return 0


class OwnSolver(Solver):
    """A function of (A, y, **options). It gets copies, so that it cannot change what the other estimators see."""

    iterates = False

    def __init__(self, estimator: Estimator, problem: Problem, iterations: int) -> None:
        super().__init__(estimator, problem, iterations)
        if replace(estimator, solver="gamp", options={}) != Estimator(estimator.name):
            raise ValueError(f"the estimator {estimator.name!r} has its own solver, which takes only its `options`")
        self._function = OwnFunction.of("solver", estimator.solver, estimator.options, "A", "y")

    def run(self, instance: Instance, observe: Observer) -> str:
        x_hat, n = (
            np.asarray(self._function(_for_a_user(with_entries(instance.A, self.problem)), instance.y.copy())),
            instance.x.size,
        )
        if x_hat.shape != (n,) or x_hat.dtype.kind not in "biufc":
            found = f"shape {x_hat.shape}" if x_hat.dtype.kind in "biufc" else f"{x_hat.tolist()!r:.60}"
            raise ValueError(f"{self._function} must return numbers of shape {(n,)}, but it returned {found}")
        if not np.isfinite(x_hat).all():
            raise ValueError(f"{self._function} returned {'NaN' if np.isnan(x_hat).any() else 'an infinite value'}")
        observe(self.iterations, x_hat.astype(np.result_type(x_hat, float)), None, None)
        return "returned"

    def evolve(self) -> theory.StateEvolution:
        raise NoPredictionError(f"nothing is known of {self._function}")

    def copies(self) -> int:
        # One to hand over, and one that a library is likely to make.
        # As a sparse matrix, drawn blocks take their indices too.
        return (5 if self.problem.ensemble.variance_profile else 2) * self.problem.ensemble.has_entries


def with_entries(A: Any, problem: Problem) -> Any:
    """Drawn blocks as a sparse matrix, and any other A as it is."""
    return A.tosparse() if problem.ensemble.variance_profile and problem.ensemble.has_entries else A


def _for_a_user(A: Any) -> Any:
    if not hasattr(A, "matvec"):
        return A.copy()
    return LinearOperator(
        shape=A.shape, matvec=lambda x: A.matvec(x.ravel()), rmatvec=lambda s: A.rmatvec(s.ravel()), dtype=A.dtype
    )
