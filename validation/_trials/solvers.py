"""The built-in solvers. A new one is a class here, and a line in `SOLVERS`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import theory
from gamp import channels, priors
from gamp.internal import (
    MOST_SPECTRAL_STEPS,
    Array,
    Options,
    argument,
    carry_out,
    default_start,
    factorisation_bytes,
    in_field,
    policy,
    require_suits_profile,
    traits,
    turns_of,
)
from theory import NoPredictionError
from theory.internal import Law, first_models, is_integrable, linearized
from validation._trials.coupling import require_componentwise
from validation._trials.inherited import require_own_law
from validation._trials.instance import Instance
from validation._trials.matrix_free import as_operator
from validation._trials.parts import is_own
from validation._trials.problem import Estimator, Problem, Start, z_power
from validation._trials.sampled import sampled_evolution
from validation._trials.solver import Models, Observer, OwnSolver, Solver, with_entries
from validation._trials.symmetry import hides_the_sign

# The share by which equal blocks may change the number of rows.
_MOST_ROUNDING = 0.01


class Gamp(Solver):
    """`gamp.solve`. A model that is None is left to it."""

    def __init__(self, estimator: Estimator, problem: Problem, iterations: int) -> None:
        super().__init__(estimator, problem, iterations)
        self._check_options()
        given, steps = estimator, estimator.max_iter or iterations
        stopping = given.damping, steps, given.tol
        options = Options(given.method, given.variances, *stopping, given.learn, given.start, given.algorithm)
        if (profile := problem.ensemble.variance_profile) and given.variances != "vector":
            options = replace(options, profile=profile.weights)
        self._algorithm = policy.chosen_algorithm(options, estimator.prior, problem.ensemble.suits_vamp)
        self._prior = estimator.prior or (None if self._learns("prior") else problem.prior)
        self._channel = estimator.channel or (None if self._learns("channel") else problem.channel)
        self._prior = self._prior and in_field(self._prior, problem.field)
        if self._channel and problem.field == "complex":
            traits.require_complex(self._channel)
        self._check_learning()
        # Those that `solve` chooses have the symmetries of these.
        prior, channel = self._prior or priors.Gaussian(), self._channel or channels.AWGN(1)
        prior.check_size(problem.n)
        if options.profile is not None:
            require_suits_profile(prior)
        # The start is chosen once, so that every trial takes the one that is predicted.
        is_blind = partial(hides_the_sign, problem.channel, channel, problem.m)
        own = None if isinstance(given.start, tuple) else default_start(prior, channel, given.method)
        self._is_spectral = policy.starts_spectrally(given.start, own[0] if own else 0.0, is_blind)
        start: Start | None = "spectral" if self._is_spectral else given.start or (own if self._prior else None)
        self._options = replace(options, start=start, algorithm=self._algorithm, is_trial=True)
        self._is_complex = any(model.is_complex for model in (problem.prior, problem.channel, prior, channel))
        self._coupled = [model for model in (problem.channel, channel) if not model.separable]
        self.is_sampled = not is_integrable(problem.prior, prior)
        if self.is_sampled and not traits.has_g_in(prior):
            raise ValueError(
                f"the estimator {estimator.name!r} needs a prior, since {prior!r:.80} can only be the truth"
            )
        if self._is_spectral and is_blind():
            self.hidden_turns = turns_of(prior, given.method, self._is_complex, problem.n)
        is_true = (self._prior, self._channel, given.method) == (problem.prior, problem.channel, "sum-product")
        is_true = is_true and not (traits.has_own_estimator(prior) or traits.has_own_estimator(channel))
        self.is_matched = (
            is_true and given.start is None and self._algorithm == "gamp" and not (self._coupled or self.is_sampled)
        )

    def run(self, instance: Instance, observe: Observer) -> str:
        A = with_entries(instance.A, self.problem) if self.estimator.variances == "vector" else instance.A
        plan = policy.make_plan(as_operator(A), instance.y, self._prior, self._channel, self._options)
        current: list[Models] = [(plan.models.prior, plan.models.channel)]
        observe(0, plan.start.x_hat, None, current[0])
        result = carry_out(
            plan,
            callback=lambda iteration: observe(iteration.t + 1, iteration.x_hat, iteration, current[-1]),
            on_learning=lambda *learned: current.append(learned),
        )
        if result.last is not None and not np.array_equal(result.x, result.last.x_hat) and plan.tol:
            # A run that failed gives an earlier estimate.
            observe(result.iterations, result.x, None, (result.prior, result.channel))
        return result.status

    def evolve(self) -> theory.StateEvolution:
        given, problem = self.estimator, self.problem
        truth: tuple[Any, ...] = problem.prior, problem.channel, problem.beta
        evolve: Callable[..., theory.StateEvolution] = theory.state_evolution
        if self._coupled:
            raise NoPredictionError(f"{self._coupled[0]!r:.80} is not separable")
        if self._algorithm == "vamp":
            evolve, truth = theory.vamp_evolution, (*truth, self._law_for_vamp())
        elif profile := problem.ensemble.variance_profile:
            _require_rows_as_asked(problem)
            evolve = partial(evolve, profile=profile.weights)
        elif departure := problem.ensemble.departure():
            raise NoPredictionError(departure + ", and each run chooses its algorithm" * (self._algorithm == "auto"))
        if self._is_complex and problem.field == "real":
            raise NoPredictionError('a model is complex and A is real; field = "complex" has a prediction')
        is_whole = self.is_sampled or not (self._prior and self._prior.separable)
        require_componentwise(problem, None if is_whole else self._prior, self._channel, given.method)
        require_own_law(problem)
        iterations = min(given.max_iter or self.iterations, self.iterations)
        start = "spectral" if self._is_spectral else given.start
        if self.is_sampled:
            if self._algorithm == "vamp" or problem.ensemble.variance_profile:
                raise NoPredictionError("a prior that is not separable is predicted for GAMP, and without a profile")
            return sampled_evolution(
                problem, *self._first_models(), given.method, iterations, start=start, learn=given.learn
            )
        evolution = evolve(
            *(*truth, problem.matrix_scale, *self._first_models(), given.method),
            iterations,
            start=start,
            field=problem.field,
            learn=given.learn,
            on_jump="raise",
        )
        if self._algorithm == "vamp" and evolution.status == "diverged":
            raise NoPredictionError(f"{evolution.message}; the solver then bounds VAMP's precisions, and goes on")
        return evolution

    def _first_models(self) -> Models:
        """The postulates; for those that are left to `gamp.solve`, what it chooses as n → ∞."""
        problem, given = self.problem, (("prior", self._prior), ("channel", self._channel))
        if own := [model for name, model in given if model and self._learns(name) and traits.has_own_learning(model)]:
            raise NoPredictionError(f"{own[0]!r:.80} has its own `learned`")
        if self._prior is None and self.estimator.tol:
            raise NoPredictionError("with a `tol` and no prior to start from, a run may change its family of priors")
        power = z_power(problem.prior, problem.beta, problem.matrix_scale)
        sizes = power, problem.beta, problem.matrix_scale
        return first_models(problem.channel, self._prior, self._channel, *sizes, problem.field)

    def _law_for_vamp(self) -> Law | Array:
        if (values := self.problem.ensemble.singular_values(self.problem.beta)) is None:
            raise NoPredictionError(self.problem.ensemble.departure() or "its singular values are not known")
        if self._is_spectral:
            raise NoPredictionError("VAMP's state evolution has no spectral start")
        if self.estimator.variances == "vector":
            raise NoPredictionError("VAMP's state evolution is for scalar variances")
        return values

    def copies(self) -> int:
        # Algorithm 1 gets drawn blocks as a sparse matrix, with their indices and their squares.
        return 4 * bool(self.problem.ensemble.variance_profile and self.estimator.variances == "vector")

    def workspace(self) -> int:
        m, n = self.problem.m, self.problem.n
        is_factorised = self._algorithm != "gamp" and self.problem.ensemble.has_entries
        return is_factorised * factorisation_bytes(m, n, self.estimator.variances == "vector")

    def products(self) -> int:
        return super().products() + 2 * (MOST_SPECTRAL_STEPS + 2) * self._is_spectral

    def _learns(self, model: str) -> bool:
        return self.estimator.learn in (True, model)

    def _check_options(self) -> None:
        given, who = self.estimator, f"the estimator {self.estimator.name!r}"
        if given.options:
            raise ValueError(f"{who} has `options`, which are for a solver of your own")
        if given.variances == "vector" and not self.problem.ensemble.has_entries:
            raise ValueError(
                f'{who} has variances = "vector", which needs the entries of A, but this matrix never draws them;'
                ' use "scalar"'
            )
        if given.algorithm == "vamp" and not self.problem.ensemble.suits_vamp:
            if self.problem.ensemble.variance_profile:
                raise ValueError(f"{who} is VAMP, which does not take a variance profile")
            raise ValueError(f'{who} is VAMP, which needs singular values; use matrix = "matrix-free-invariant"')
        if self.iterations and (given.max_iter or 0) > self.iterations:
            raise ValueError(f"{who} has max_iter = {given.max_iter}, so raise iterations from {self.iterations}")

    def _check_learning(self) -> None:
        who, linear = f"the estimator {self.estimator.name!r}", traits.linear_form(self.problem.channel)
        if self.estimator.learn and self.estimator.method != "sum-product":
            raise ValueError(f'{who} learns, which needs method = "sum-product"')
        if self._channel is None and not (linear and (linear.offset, linear.gain) == (0, 1)):
            raise ValueError(
                f"{who} would learn plain AWGN, but the true channel is {self.problem.channel!r:.80};"
                ' set learn = "prior", or give the channel to start from'
            )
        for name, model in (("prior", self._prior), ("channel", self._channel)):
            if model is not None and self._learns(name):
                model.check_learnable()


class Linear(Gamp):
    """The best linear estimate: GAMP for the Gaussian prior and the AWGN that have the truth's second moments."""

    def __init__(self, estimator: Estimator, problem: Problem, iterations: int) -> None:
        if estimator.prior or estimator.channel or estimator.learn:
            raise ValueError(f"the estimator {estimator.name!r} is linear, so it takes no models, and learns none")
        prior = priors.Gaussian(*problem.prior.moments())
        channel = linearized(problem.channel, z_power(problem.prior, problem.beta, problem.matrix_scale), problem.field)
        super().__init__(replace(estimator, prior=prior, channel=channel), problem, iterations)


SOLVERS: dict[str, type[Solver]] = {
    "gamp": Gamp,
    "linear": Linear,
}


def solver_of(estimator: Estimator, problem: Problem, iterations: int) -> Solver:
    if is_own(estimator.solver):
        return OwnSolver(estimator, problem, iterations)
    argument.choice("solver", estimator.solver, [*SOLVERS, "module:function"])
    return SOLVERS[str(estimator.solver)](estimator, problem, iterations)


def _require_rows_as_asked(problem: Problem) -> None:
    """Equal blocks can move m by many rows. The trials are then of another β than the prediction."""
    if abs(problem.m - (asked := problem.n / problem.beta)) > max(1, _MOST_ROUNDING * asked):
        raise NoPredictionError(
            f"equal blocks need m = {problem.m}, which is not near n/β = {asked:.4g}. Take a larger n, or"
            f" beta = {problem.n / problem.m:.6g}"
        )
