"""Expectations over X from its density, and then over R̂ = αX + N(0, ξ).

Algorithm 3 integrates the other way round, through the posterior of X. So the two check each other.
"""

from collections.abc import Callable

import numpy as np

from gamp import NumericalError
from gamp._numerics.tilted import SPREAD, log_normal
from gamp._types import Array, Method
from gamp.priors import Prior
from theory._evolution.inputs import InputSide
from theory._evolution.quadrature import integrate, within


def over_prior(prior: Prior, functions: Callable[[Array, Array], Array], marks: Array | None = None) -> Array:
    """The sum of functions(x, weight) over the prior. They return a row for each function, times `weight`."""

    def weighted(x: Array, _: object = None) -> Array:
        weight = np.exp(prior.log_density(x) - prior._log_normaliser())
        rows = np.zeros((count, x.size))
        if (used := weight > 0).any():
            rows[:, used] = functions(x[used], weight[used])
        return np.concatenate([rows, weight[None]])

    atoms, edges = prior.atoms(), prior.landmarks(0.0)
    count = len(functions(edges[0, :1], np.zeros(1)))
    total = weighted(atoms).sum(axis=1)
    if total[-1] < 1 - 1e-15:
        inner = np.concatenate([atoms, prior.kinks()[0], [] if marks is None else marks])
        floor = np.abs(total)[:, None]
        total = total + integrate(weighted, within(edges, inner[None]), lambda sizes: floor)[:, 0]
    if abs(total[-1] - 1) > 1e-6:
        raise NumericalError(f"the true prior's landmarks hold a probability of {total[-1]:.9g}, not 1")
    return np.asarray(total[:-1])


def over_channel(
    inputs: InputSide,
    functions: Callable[[Array, Array, Prior], Array],
    alpha: float,
    xi: float,
    tau_r: float,
    method: Method,
) -> Array:
    """E functions(X, R̂, the postulate for X's side information), averaged over that information."""

    def for_group(truth: Prior, postulate: Prior) -> Array:
        corners = postulate.corners(tau_r, method) if tau_r else np.empty((1, 0))

        def given_x(x: Array, weight: Array) -> Array:
            if xi == 0:
                return np.asarray(functions(x, alpha * x, postulate) * weight)

            def integrand(v: Array, row: Array) -> Array:
                values = functions(x[row], alpha * x[row] + v, postulate)
                return np.asarray(values * (np.exp(log_normal(v, xi)) * weight[row]))

            edges = within(np.sqrt(xi) * SPREAD[None], corners - alpha * x[:, None])
            return integrate(integrand, edges, lambda sizes: sizes.mean(axis=1, keepdims=True))

        # The inner mean changes fastest where the noise just reaches a corner.
        marks = np.add.outer(corners[0], np.sqrt(xi) * SPREAD[::2]).ravel() / alpha if alpha else None
        return over_prior(truth, given_x, marks)

    return np.asarray(inputs.shares @ [for_group(*pair) for pair in inputs.groups()])
