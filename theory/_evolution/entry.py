"""`state_evolution`: its arguments, and its start."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gamp.channels import Channel
from gamp.internal import (
    METHODS,
    Array,
    Field,
    Method,
    Profile,
    argument,
    checked_start,
    default_start,
    field_of,
    in_field,
    require_alike,
    require_models,
    traits,
)
from gamp.priors import Prior
from theory._evolution.assumptions import Assumptions, OnJump
from theory._evolution.blocks import BlockRecursion
from theory._evolution.complex_inputs import input_side
from theory._evolution.inputs import InputMoments, InputSide
from theory._evolution.learning import Learn, what_to_learn
from theory._evolution.loop import follow
from theory._evolution.recursion import Recursion
from theory._evolution.result import StateEvolution, tabulated
from theory._evolution.sections import SectionSide
from theory._evolution.spectral import spectral_channel
from theory._progress import shows_progress
from theory._scope import NoPredictionError

Start: TypeAlias = Literal["informed", "spectral"] | float | tuple[ArrayLike, ArrayLike]
# The true prior and channel, and the postulated ones.
_Models: TypeAlias = tuple[Prior, Channel, Prior | None, Channel | None]

# The error of the start "informed", as a share of X's variance: far below any other fixed point, and above FLOOR.
_INFORMED_ERROR = 1e-10


@shows_progress
def state_evolution(
    prior: Prior,
    channel: Channel,
    beta: float,
    matrix_scale: float = 1,
    postulated_prior: Prior | None = None,
    postulated_channel: Channel | None = None,
    method: Method = "sum-product",
    iterations: int | None = None,
    *,
    tol: float = 0,
    start: Start | None = None,
    field: Field | None = None,
    learn: Learn = False,
    on_jump: OnJump = "warn",
    profile: ArrayLike | None = None,
) -> StateEvolution:
    """Predict the error of GAMP at each iteration, in the limit of a large problem.

    This is Algorithm 3 of the paper, for n → ∞ with n/m = β and a matrix A of independent Gaussian entries. The data
    follow `prior` and `channel`. The estimator assumes the postulated models, which by default are the true ones. In
    the limit, each component of GAMP's vector r̂ behaves as the true unknown X, scaled and seen through Gaussian noise:

        R̂(t) = α^r X + N(0, ξ^r)
        X̂(t + 1) = g_in(R̂(t), τ^r)

    Here g_in is the estimator's denoiser, and τ^r is the noise variance that the estimator believes R̂ to have. Let K^x
    be the 2 × 2 matrix of second moments of (X, X̂), let τ^x be the error variance that the estimator reports, and let
    c be `matrix_scale`. For a real problem, each iteration computes

        τ^p = c β τ^x,  K^p = c β K^x
        1/τ^r = −c E[∂g_out/∂p̂]
        ξ^r = c (τ^r)² E[g_out²]
        α^r = c τ^r E[∂g_out/∂z]

    The output function g_out is taken at (P̂, Y, τ^p). The pair (Z, P̂), a component of A x and GAMP's prediction of
    it, is N(0, K^p), and the channel draws Y from Z. The law of (X, R̂) then gives the next K^x, and the next τ^x = τ^r
    E[∂g_in/∂r̂]. The expectations are computed by quadrature.

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    channel : Channel
        The true distribution of a measurement Y given Z, which is a component of z = A x.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    matrix_scale : float, default 1
        The entries of A have variance `matrix_scale`/m.
    postulated_prior : Prior, optional
        The prior that the estimator assumes. The default is the true prior.
    postulated_channel : Channel, optional
        The channel that the estimator assumes. The default is the true channel.
    method : {"sum-product", "max-sum"}, default "sum-product"
        Sum-product aims at the posterior mean, and max-sum at the posterior mode.
    iterations : int, optional
        The number of iterations. The default is 20, or at most 10,000 with a `tol`.
    tol : float, default 0
        Stop once a step changes τ^x and the second moments K^x of (X, X̂) by less than this, relatively. 0 turns the
        test off.
    start : tuple, float, "informed" or "spectral", optional
        The first estimate. The default is the postulated prior's own start. A pair gives (x̂(0), τ^x(0)). A number in
        [0, 1) is an overlap: the share of the variance of X that X̂(0) explains. "informed" is an overlap of 1 − 1e-10.
        "spectral" is the spectral start of the solver.
    field : {"real", "complex"}, optional
        "complex" takes a circular complex A and the complex forms of the models. The default is "real", unless a model
        is complex.
    learn : bool, "prior" or "channel", default False
        Which postulated models have their parameters learned by expectation-maximisation (EM), as in the solver. Such
        a model gives only the starting values. True learns both. Learning needs sum-product.
    on_jump : {"warn", "raise", "ignore"}, default "warn"
        What to do if an estimation function jumps or reports a wrong slope, in which case the result describes no run.
        "warn" issues a `JumpWarning`, "raise" raises `NoPredictionError`, and "ignore" skips the test.
    profile : array of shape (block rows, block columns), optional
        A variance profile W, such as `band` gives. A is then cut into equal blocks, and the entries in block (i, j)
        have the variance `matrix_scale` · W[i, j]/(m · mean W). The result's `blocks` has the error of each block of
        unknowns, and its `table` has the means.

    Returns
    -------
    StateEvolution
        Its `table` has a row for each iteration from t = 0, and its `status` says how the recursion ended.

    Raises
    ------
    NoPredictionError
        If no state evolution describes this estimator.
    gamp.NumericalError
        If double precision or the quadrature cannot give an accurate result.

    See Also
    --------
    vamp_evolution : The same for VAMP, with any singular values.
    mmse : The least error that any estimator can reach.

    Examples
    --------
    One unknown in ten is not zero, and there are half as many measurements as unknowns. The error starts at the prior's
    variance, 0.1, and falls at each iteration.

    >>> import theory
    >>> from gamp import channels, priors
    >>> sparse, noise = priors.BernoulliGaussian(0.1), channels.AWGN(0.01)
    >>> se = theory.state_evolution(sparse, noise, beta=2, iterations=4)
    >>> print(se.table["mse"].round(4).tolist())
    [0.1, 0.0396, 0.0185, 0.0096, 0.0057]

    An estimator that assumes a Gaussian prior cannot use the sparsity, and ends with a far larger error.

    >>> linear = theory.state_evolution(sparse, noise, beta=2, postulated_prior=priors.Gaussian(0, 0.1), tol=1e-6)
    >>> print(linear.status, f"{linear.table['mse'].iloc[-1]:.4f}")
    converged 0.0542
    """
    models = prior, channel, postulated_prior, postulated_channel
    recursion = checked_recursion(models, beta, matrix_scale, method, field, learn)
    if profile is not None and (checked := Profile.of(profile)).weights.size > 1:
        recursion = BlockRecursion.of(recursion, checked)
    return evolve(recursion, start, iterations, tol, on_jump)


def checked_recursion(
    models: _Models, beta: float, matrix_scale: float, method: Method, field: Field | None, learn: Learn
) -> Recursion:
    prior, channel, assumed_prior, assumed_channel = models
    assumed_prior = prior if assumed_prior is None else assumed_prior
    assumed_channel = channel if assumed_channel is None else assumed_channel
    require_alike(prior=prior, channel=channel, postulated_prior=assumed_prior, postulated_channel=assumed_channel)
    require_models(channel=channel, postulated_channel=assumed_channel)
    argument.choice("method", method, METHODS)
    if not is_integrable(prior, assumed_prior):
        raise NoPredictionError(
            f"{prior if assumed_prior.separable else assumed_prior!r:.80} is not separable, and theory integrates over"
            " one component at a time. validation.predict gives its prediction, from samples"
        )
    if assumed_prior.separable:
        inputs = input_side(traits.marginal(prior) or prior, assumed_prior, field, channel, assumed_channel)
    else:
        inputs = SectionSide.of(in_field(prior, field_of(field, channel, assumed_channel)), assumed_prior)
    sizes = argument.number("beta", beta, "positive"), argument.number("matrix_scale", matrix_scale, "positive")
    recursion = Recursion(inputs, channel, assumed_channel, *sizes, method)
    return replace(recursion, learns=what_to_learn(learn, inputs.given[1], assumed_channel, method))


def is_integrable(prior: Prior, postulate: Prior) -> bool:
    """Whether quadrature gives the input step. A separable g_in needs only the law of each unknown by itself."""
    if postulate.separable:
        return traits.marginal(prior) is not None
    truth, assumed = traits.sections_of(prior), traits.sections_of(postulate)
    return truth is not None and assumed is not None and truth[0] == assumed[0]


def evolve(
    recursion: Recursion, start: Start | None, iterations: int | None, tol: float, on_jump: OnJump
) -> StateEvolution:
    tol = argument.number("tol", tol, "non-negative")
    iterations = argument.integer("iterations", (10_000 if tol else 20) if iterations is None else iterations)
    assumptions = Assumptions(on_jump)
    is_spectral = isinstance(start, str) and start == "spectral"
    if is_spectral and not (recursion.is_whole and recursion.inputs.is_componentwise):
        raise NoPredictionError(
            'the theory of start="spectral" is for separable priors, and a matrix without a profile'
        )
    if isinstance(start, tuple | list):
        size = recursion.inputs.given[0].size or recursion.inputs.given[1].size
        start = checked_start(start, size, complex_ok=recursion.inputs.dimensions == 2)
    state = recursion.first_state(partial(_first_state, start, assumptions))
    steps, ending = follow(recursion, state, iterations, tol, recursion.watched(assumptions))
    assumptions.report(diverges_at=len(steps) if ending.status == "diverged" else np.inf, stacklevel=4)
    return tabulated(recursion, steps, ending)


def _first_state(
    start: Start | None, assumptions: Assumptions, recursion: Recursion, part_of: Callable[[Array], Array]
) -> InputMoments:
    """Equation (52)."""
    inputs = recursion.inputs
    own = default_start(inputs.given[1], recursion.postulated_channel, recursion.method)
    if isinstance(start, tuple | list):
        return inputs.start(*(part_of(np.asarray(values)) for values in start))
    if isinstance(start, str):
        argument.choice("start", start, ["informed", "spectral"])
        if start == "informed":
            return inputs.matched(_INFORMED_ERROR * inputs.variance)
        if scalar := spectral_channel(recursion, float(np.mean(np.abs(own[0]) ** 2 + own[1])) or 1.0):
            assumptions.at_input(inputs, 0, scalar, recursion.method, recursion.beta)
            return recursion.input_step(0, scalar)
    elif start is not None:
        return _from_overlap(inputs, start)
    return inputs.start(*own)


def _from_overlap(inputs: InputSide, overlap: float) -> InputMoments:
    if not 0 <= argument.number("start", overlap) < 1:
        raise ValueError(f"an overlap must be in [0, 1), but start = {overlap!r}")
    # Set apart from the error, in which a tiny overlap would be lost to rounding.
    power = inputs.known_power + overlap * inputs.variance
    return inputs.matched((1 - overlap) * inputs.variance)._replace(power=power)


def recursion_of(evolution: StateEvolution) -> Recursion:
    return evolution._recursion


def rerun(
    evolution: StateEvolution, change: Callable[[Recursion], Recursion], iterations: int, tol: float
) -> StateEvolution:
    """From the same start, with a changed recursion."""
    recursion = change(evolution._recursion)
    return tabulated(recursion, *follow(recursion, recursion.state_of(evolution._rows[0]), iterations, tol))
