"""What `solve` decides before its first step: the start, the algorithm, the transforms and the stages."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gamp._algorithms.gamp import Gamp
from gamp._algorithms.linear_stage.choice import VarianceMode, has_a_stage, is_at_hand
from gamp._algorithms.newton import Newton
from gamp._algorithms.protocol import Algorithm
from gamp._algorithms.vamp import Vamp
from gamp._iteration import Iteration, State
from gamp._learning.acceleration import damp_parameters, with_parameters
from gamp._learning.em import learn_channel, learn_prior
from gamp._loop.acceleration import Acceleration, Point
from gamp._loop.damping import AdaptiveDamping
from gamp._loop.plan import Course, Plan, Variant
from gamp._loop.run import Stage
from gamp._loop.stopping import Stopping
from gamp._models.pair import Models
from gamp._models.start import default_start
from gamp._models.traits import has_own_estimator, reads_residual, refuse_residual_level
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._operators.profile import BlockVariances, Profile
from gamp._safeguards.divergence import require_bounded
from gamp._safeguards.recovery import DiscreteRecovery, NoiselessRecovery, inflate_variances, may_be_noiseless
from gamp._solve.one_sigma import require_even_noise, require_suits_profile
from gamp._solve.options import Options, Start
from gamp._solve.result import Result
from gamp._solve.switching import cautious_then_plain, gamp_then_vamp, in_turn, vamp_then_newton
from gamp._solve.workspace import Workspace
from gamp._starts.first_models import first_models
from gamp._starts.first_state import state_at
from gamp._starts.scale import unit_free_start
from gamp._starts.spectral import spectral_start
from gamp._transforms.cautious import Cautious
from gamp._transforms.design import Design
from gamp._transforms.empty import require_nothing_coupled_is_empty, without_empty
from gamp._transforms.means import without_large_means
from gamp._transforms.real_form import in_real_form
from gamp._transforms.system import LeastCurvature, Transform, linear_steps
from gamp._types import AlgorithmName, Array, PerComponent
from gamp.channels import Channel
from gamp.priors import Prior

# For a regression, the most operations in one factorisation, which is some seconds of one core. And the most in one for
# each step, some hundredths of a second, with at most so many columns: more can share one variance.
_MAX_FACTORISATION, _MAX_STEP_FACTORISATION, _MAX_OWN_VARIANCES = 1e11, 1e9, 100

_COURSES: dict[tuple[str, ...], Course] = {
    ("gamp", "gamp"): cautious_then_plain,
    ("gamp", "vamp"): gamp_then_vamp,
    ("vamp", "newton"): vamp_then_newton,
}


def make_plan(A: Any, y: ArrayLike, prior: Prior | None, channel: Channel | None, options: Options) -> Plan:
    """Check the problem, and decide how to solve it. A model that is None is to be learned."""
    shared = A if isinstance(A, Workspace) else Workspace(A)
    if options.profile is not None:
        require_suits_profile(prior)
        shared = Workspace(BlockVariances(shared.A, Profile.of(options.profile)))
    has_entries = isinstance(shared.A, Matrix) and shared.A.has_entries
    if options.variances == "vector" and not has_entries:
        raise ValueError('variances="vector" needs the entries of A, which a linear operator hides; use "scalar"')
    scalar = options.variances == "scalar" or not has_entries
    design = shared.design(channel, intercept=bool(options.intercept), standardize=bool(options.standardize))
    models = first_models(
        design, y, prior, channel, options.method, options.learn, follows_theory=options.follows_theory
    )
    require_nothing_coupled_is_empty(design.A, models)
    require_even_noise(design.A, models.prior)
    variants = _variants(shared, design.A, models, options)

    def with_columns(is_kept: Array) -> Plan:
        plan = make_plan(shared.with_columns(is_kept), y, prior, channel, options)
        return replace(plan, models=plan.models._replace(left_out=int(np.sum(~is_kept))))

    is_searched = _is_searched(shared.A, models, options)
    return Plan(
        *(design, models, *_start(linear_steps(design.A, scalar), design, models, options), variants),
        course=_COURSES.get(tuple(variant.name for variant in variants[:2]), in_turn),
        stages=_stages,
        # Only a mixture whose means are free can be drawn away from 0.
        may_restart=models.learns_prior and bool(models.prior._location),
        may_grow=prior is None,
        scalar=scalar,
        damping=options.damping,
        max_iter=options.max_iter,
        tol=options.tol,
        is_searched=is_searched,
        groups=shared.groups() if is_searched else (),
        with_columns=with_columns,
    )


def chosen_algorithm(options: Options, prior: Prior | None, suits_vamp: bool) -> AlgorithmName:
    """It stays "auto" only where the run itself may turn from GAMP to VAMP."""
    if options.algorithm == "vamp":
        refuse_residual_level(prior, "VAMP")
    if options.algorithm != "auto":
        return options.algorithm
    if options.is_experiment or not suits_vamp or (prior is not None and reads_residual(prior)):
        return "gamp"
    return "vamp" if _earlier_vamp(options.start) else "auto"


def starts_spectrally(start: Start | None, x_hat: PerComponent, is_blind: Callable[[], bool]) -> bool:
    """On request; or if the prior's own start, `x_hat`, is 0, and the channel sees no direction from there."""
    return isinstance(start, str) or (start is None and not np.count_nonzero(x_hat) and is_blind())


def suits_regression(A: Operator) -> bool:
    """Whether VAMP is cheap enough to come before GAMP. A large sparse A is never factorised."""
    m, n = A.shape
    return isinstance(A, Matrix) and A.has_entries and (not is_at_hand(A) or m * n * min(m, n) <= _MAX_FACTORISATION)


def _is_searched(A: Operator, models: Models, options: Options) -> bool:
    """Whether groups of alike columns are looked for. An experiment or a trial gets the plain algorithm."""
    if options.is_experiment or options.is_trial or models.method != "sum-product" or np.iscomplexobj(models.y):
        return False
    if options.algorithm == "vamp" and options.variances == "scalar":
        # That asks for the VAMP of the papers, with one variance for all.
        return False
    return isinstance(A, Matrix) and A.stored is not None and models.prior.separable and models.channel.separable


def _start(A: Operator, design: Design, models: Models, options: Options) -> tuple[State, Iteration | None]:
    """The first state, and the record of the spectral start if it is one."""
    if isinstance(start := options.start, Result):
        # ŝ belongs to the last estimate, and to its data.
        last = start.last if start.z.size == A.shape[0] else None
        s_hat = last.s_hat if last and np.array_equal(last.x_hat, start.x) else None
        return state_at((start.x, start.x_var), A, design, models, design.scales, s_hat), None
    if start is not None and not isinstance(start, str):
        return state_at(start, A, design, models, design.scales), None
    of_theory = partial(default_start, models.prior, models.channel, models.method)
    own = state_at(of_theory() if options.follows_theory else unit_free_start(A, models), A, design, models)
    is_spectral = starts_spectrally(start, own.x_hat, partial(models.is_symmetric, A, own))
    record = spectral_start(A, models, own) if is_spectral else None
    return State.after(record) if record else own, record


def _variants(shared: Workspace, A: Operator, models: Models, options: Options) -> tuple[Variant, ...]:
    """The algorithms that may run, in their order."""
    adapts, (m, n) = options.damping == "auto", A.shape
    algorithm = chosen_algorithm(options, models.prior, has_a_stage(A))
    may_be_flat = adapts and models.method == "max-sum" and models.channel.sharp
    common: tuple[Transform, ...] = (LeastCurvature, without_empty) if may_be_flat else (without_empty,)
    means = partial(without_large_means, is_separable=models.prior.separable)
    gamp = Variant("gamp", Gamp, (*common, means) if adapts else common)

    def vamp(mode: VarianceMode) -> Variant:
        stage_for = shared.stage_for(mode, models.method)
        return Variant("vamp", partial(Vamp, stage_for, _earlier_vamp(options.start)), (*common, in_real_form))

    if options.profile is not None and adapts and options.tol and not models.has_step_sizes:
        return Variant("gamp", Gamp, (partial(Cautious, len(Profile.of(options.profile).weights)),)), gamp
    if algorithm == "gamp":
        return (gamp,)
    # An experiment gets the VAMP that state evolution describes.
    mode: VarianceMode = options.variances or ("scalar" if options.is_experiment else "best")
    if algorithm == "auto" and mode == "vector":
        # That is cheap for GAMP, and no request for a factorisation in every step.
        mode = "best"
    if mode == "best" and models.prior._is_for_regression and suits_regression(A):
        # Where columns may be correlated, GAMP can converge with variances that are far too small.
        has_few_columns = n <= min(m, _MAX_OWN_VARIANCES) and m * n * n <= _MAX_STEP_FACTORISATION
        return (vamp("vector"), vamp("pooled")) if has_few_columns else (vamp("pooled"),)
    variants = (gamp, vamp(mode)) if algorithm == "auto" else (vamp(mode),)
    is_plain_vamp = algorithm == "vamp" and (options.is_experiment or options.is_trial or mode == "scalar")
    if is_plain_vamp or not _suits_newton(A, models):
        return variants
    newton = partial(Newton, shared.stage_for("vector", models.method))
    return *variants, Variant("newton", newton, (without_empty, in_real_form))


def _suits_newton(A: Operator, models: Models) -> bool:
    """Whether max-sum has an objective to search along, and a factorisation in each step is cheap."""
    if models.method != "max-sum" or not (models.channel.sharp or models.channel.linear_gaussian):
        return False
    has_objective = all(model.separable and not has_own_estimator(model) for model in (models.prior, models.channel))
    is_cheap = sum(A.shape) * min(A.shape) ** 2 <= _MAX_STEP_FACTORISATION
    return has_objective and not models.prior.atoms().size and isinstance(A, Matrix) and is_at_hand(A) and is_cheap


def _stages(plan: Plan, algorithm: Algorithm[Any]) -> tuple[Stage, ...]:
    """What follows each step: recovery, divergence, learning, damping and stopping."""
    models, start = plan.models, plan.start
    is_exact = may_be_noiseless(plan.A, models, start)
    stages: list[Stage] = [NoiselessRecovery(plan.A)] * is_exact
    stages += [DiscreteRecovery(plan.linear_steps, bool(models.prior.atoms().size), start), require_bounded]
    stages += [learn_prior] * models.learns_prior + [learn_channel] * models.learns_channel
    if plan.damping == "auto" and algorithm.needs_damping:
        moves_models = models.learns_prior and bool(models.prior._free_parameters().size)
        acceleration = Acceleration(partial(with_parameters, models) if moves_models else None)
        stages += [*[damp_parameters] * moves_models, AdaptiveDamping(Point(algorithm.init(), models), acceleration)]
    stages += [Stopping(plan.A, not models.has_step_sizes, plan.tol), *[inflate_variances] * is_exact]
    return tuple(stages)


def _earlier_vamp(start: Start | None) -> Iteration | None:
    """The last record of a run of VAMP that this one goes on from."""
    return start.last if isinstance(start, Result) and start.algorithm == "vamp" else None
