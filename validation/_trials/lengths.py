"""Estimation functions that take only vectors of the problem's own length."""

from collections.abc import Callable

import numpy as np

from gamp.channels import Channel
from gamp.internal import Array, Method, components, traits
from gamp.priors import Prior
from theory import NoPredictionError
from validation._trials.problem import Problem


def require_any_length(problem: Problem, prior: Prior | None, channel: Channel | None, method: Method) -> None:
    """Raise NoPredictionError for a g_in or g_out that runs in a trial, but not with one component more."""

    def g_in(model: Prior, index: Array) -> object:
        return components(model, index).g_in(0, points(problem.n)[index], 1.0, method)

    def g_out(model: Channel, index: Array) -> object:
        y = problem.channel.sample(np.random.default_rng(0), z := points(problem.m))
        return model.g_out(0, z[index], y[index], 1.0, method)

    def points(size: int) -> Array:
        return np.linspace(-1, 1, size).astype(complex if problem.field == "complex" else float)

    for g, model, size in ((g_in, prior, problem.n), (g_out, channel, problem.m)):
        if model and not traits.is_standard(model) and _runs(g, model, size, 0) and not _runs(g, model, size, 1):
            raise NoPredictionError(
                f"the {g.__name__} of {model!r:.80} is not componentwise: it needs the whole vector, and state"
                " evolution is only for separable models"
            )


def _runs(g: Callable[..., object], model: Prior | Channel, size: int, more: int) -> bool:
    try:
        g(model, np.arange(size + more) % size)
    except (ValueError, IndexError):
        return False
    return True
