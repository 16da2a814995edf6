"""`state_evolution`: its arguments, and its start."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gamp.channels import Channel
from gamp.internal import METHODS, Field, Method, argument, checked_start, default_start, require_models
from gamp.priors import Prior
from theory._evolution.assumptions import Assumptions, OnJump
from theory._evolution.complex_inputs import input_side
from theory._evolution.inputs import InputMoments, InputSide, start_moments
from theory._evolution.learning import Learn, what_to_learn
from theory._evolution.loop import follow
from theory._evolution.recursion import Recursion
from theory._evolution.result import StateEvolution, tabulated
from theory._evolution.spectral import spectral_channel
from theory._progress import shows_progress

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
) -> StateEvolution:
    """Algorithm 3: what GAMP does as n → ∞ with n/m = beta and Gaussian entries of variance matrix_scale/m.

    Data follow `prior` and `channel`. The estimator uses the postulated models, by default the same.
    iterations: 20 by default, or at most 10,000 with a `tol`.
    tol: stop once a step changes K^x and τ^x by less than this, relatively.
    start: by default the prior's own. A pair (x̂(0), τ^x(0)); or an overlap in [0, 1), the share of X's variance that
        X̂(0) explains; or "informed", which is an overlap of 1 − 1e-10; or "spectral", as the solver has it.
    field: "real", or "complex" for a circular A and the models' complex forms. By default real, unless a model is not.
    learn: which of the postulated models only start an EM estimate of their parameters, as in the solver.
    on_jump: where g_in or g_out jumps, or reports a wrong slope, the result describes no run. "warn" then issues a
        JumpWarning, "raise" raises NoPredictionError, and "ignore" does not look.
    """
    models = prior, channel, postulated_prior, postulated_channel
    return evolve(checked_recursion(models, beta, matrix_scale, method, field, learn), start, iterations, tol, on_jump)


def checked_recursion(
    models: _Models, beta: float, matrix_scale: float, method: Method, field: Field | None, learn: Learn
) -> Recursion:
    prior, channel, assumed_prior, assumed_channel = models
    assumed_prior = prior if assumed_prior is None else assumed_prior
    assumed_channel = channel if assumed_channel is None else assumed_channel
    require_models(prior=prior, channel=channel, postulated_prior=assumed_prior, postulated_channel=assumed_channel)
    argument.choice("method", method, METHODS)
    inputs = input_side(prior, assumed_prior, field, channel, assumed_channel)
    sizes = argument.number("beta", beta, "positive"), argument.number("matrix_scale", matrix_scale, "positive")
    recursion = Recursion(inputs, channel, assumed_channel, *sizes, method)
    return replace(recursion, learns=what_to_learn(learn, inputs.given[1], assumed_channel, method))


def evolve(
    recursion: Recursion, start: Start | None, iterations: int | None, tol: float, on_jump: OnJump
) -> StateEvolution:
    tol = argument.number("tol", tol, "non-negative")
    iterations = argument.integer("iterations", (10_000 if tol else 20) if iterations is None else iterations)
    assumptions = Assumptions(on_jump)
    steps, ending = follow(recursion, _first_state(recursion, start, assumptions), iterations, tol, assumptions)
    assumptions.report(diverges_at=len(steps) if ending.status == "diverged" else np.inf, stacklevel=4)
    return tabulated(recursion, steps, ending)


def _first_state(recursion: Recursion, start: Start | None, assumptions: Assumptions) -> InputMoments:
    """Equation (52)."""
    inputs, (prior, assumed) = recursion.inputs, recursion.inputs.given
    own = default_start(assumed, recursion.postulated_channel, recursion.method)
    if isinstance(start, tuple | list):
        given = checked_start(start, prior.size or assumed.size, complex_ok=inputs.dimensions == 2)
        return start_moments(*prior.moments(), *given)
    if isinstance(start, str):
        argument.choice("start", start, ["informed", "spectral"])
        if start == "informed":
            return inputs.matched(_INFORMED_ERROR * inputs.variance)
        if scalar := spectral_channel(recursion, float(np.mean(np.abs(own[0]) ** 2 + own[1])) or 1.0):
            assumptions.at_input(inputs, 0, scalar, recursion.method, recursion.beta)
            return recursion.input_step(0, scalar)
    elif start is not None:
        return _from_overlap(inputs, start)
    return start_moments(*prior.moments(), *own)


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
    return tabulated(recursion, *follow(recursion, evolution._rows[0].k_x, iterations, tol))
