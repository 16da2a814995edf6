"""The code under test. Claims reach it through this object, so a negative control can stand in for it."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import gamp
import theory
from gamp.channels import Channel
from gamp.internal import in_field
from gamp.priors import Prior
from validation._trials.problem import Estimator, Problem

_T = TypeVar("_T")
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _unchanged(model: _T) -> _T:
    return model


def quiet_state_evolution(*models: Any, **options: Any) -> theory.StateEvolution:
    """Claims compare formulas also where a function jumps, and one shows what the jump does."""
    return theory.state_evolution(*models, **{"on_jump": "ignore", **options})


def in_subclass(target: _T, **methods: Any) -> _T:
    """A copy whose class counts as a user's, so that no fast rule is taken for it. It may have other methods."""
    own, parent = copy.copy(target), type(target)
    members = {"__module__": __name__, "_is_tabulated": False, **methods}
    object.__setattr__(own, "__class__", type(parent.__name__, (parent,), members))
    return own


def by_quadrature(model: _T) -> _T:
    """A copy for which nothing but adaptive quadrature serves, down to the models that it is built on."""
    own = in_subclass(model)
    vars(own).update({name: by_quadrature(part) for name, part in vars(model).items() if isinstance(part, Prior)})
    return own


@dataclass(frozen=True)
class Subject:
    """`prior` and `channel` map a model to the version whose estimation functions are tested."""

    prior: Callable[[Prior], Prior] = _unchanged
    channel: Callable[[Channel], Channel] = _unchanged
    state_evolution: Callable[..., theory.StateEvolution] = quiet_state_evolution
    vamp_evolution: Callable[..., theory.StateEvolution] = theory.vamp_evolution
    solver: Callable[..., gamp.Result] = gamp.solve
    # Pairs of any other function and its stand-in.
    stand_ins: tuple[tuple[Callable[..., Any], Callable[..., Any]], ...] = ()

    @classmethod
    def replacing(cls, function: Callable[..., Any], stand_in: Callable[..., Any]) -> "Subject":
        return cls(stand_ins=((function, stand_in),))

    def version_of(self, function: _Function) -> _Function:
        """The function itself, unless a control stands in for it."""
        return cast(_Function, dict(self.stand_ins).get(function, function))

    def estimator(self, estimator: Estimator, problem: Problem) -> Estimator:
        prior, channel = in_field(estimator.prior or problem.prior, problem.field), estimator.channel or problem.channel
        return replace(estimator, prior=self.prior(prior), channel=self.channel(channel))

    def evolve(self, problem: Problem, given: Estimator, iterations: int) -> theory.StateEvolution:
        """The state evolution of the given estimator's algorithm."""
        evolve, truth = self.state_evolution, [problem.prior, problem.channel, problem.beta]
        if given.algorithm == "vamp":
            evolve, truth = self.vamp_evolution, [*truth, problem.ensemble.singular_values(problem.beta)]
        options = {"iterations": iterations, "start": given.start, "field": problem.field, "learn": given.learn}
        return evolve(*truth, problem.matrix_scale, given.prior, given.channel, given.method, **options)

    def solve(self, A: Any, y: Any, prior: Prior, channel: Channel, **options: Any) -> gamp.Result:
        """The paper's iteration, undamped unless the options say otherwise."""
        options = {"damping": 0, "algorithm": "gamp"} | options
        return self.solver(A, y, self.prior(prior), self.channel(channel), warn=False, **options)
