"""Expectations over X and R̂ = αX + N(0, ξ), from the density of X.

Algorithm 3 uses the prior's posterior moments and never its density. So the two check each other.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gamp import NumericalError
from gamp._numerics.tilted import SPREAD, log_normal
from gamp._types import Array, Method
from gamp.priors import Prior
from theory._evolution.inputs import InputSide
from theory._evolution.quadrature import integrate, within

# (r, the postulated prior) to rows of which the first is x̂; and (x, those rows) to a row for each function.
Estimate: TypeAlias = Callable[[Array, Prior], tuple[Array, ...]]
Functions: TypeAlias = Callable[..., Array]


def over_prior(prior: Prior, functions: Callable[[Array], Array]) -> Array:
    """E functions(X), which return a row for each function."""

    def weighted(x: Array, _: object) -> Array:
        return np.asarray(np.vstack([functions(x), np.ones(x.size)]))

    return _normalised(_sum_and_integral(prior, weighted, prior.landmarks(0.0))[:, 0])


def over_channel(
    inputs: InputSide, estimate: Estimate, functions: Functions, alpha: float, xi: float, tau_r: float, method: Method
) -> Array:
    """E functions(X, *estimate(R̂)), averaged over the side information."""

    def for_group(truth: Prior, postulate: Prior) -> Array:
        if xi == 0:
            return over_prior(truth, lambda x: functions(x, *estimate(alpha * x, postulate)))
        support = truth.landmarks(0.0)

        def given_r(r: Array, _: Array) -> Array:
            estimates = np.array(estimate(r, postulate))

            def weighted(x: Array, row: Array) -> Array:
                values = np.vstack([functions(x, *estimates[:, row]), np.ones(x.size)])
                return np.asarray(values * np.exp(log_normal(r[row] - alpha * x, xi)))

            near = np.add.outer(r, np.sqrt(xi) * SPREAD) / alpha if alpha else np.repeat(support, r.size, axis=0)
            near = np.clip(near, support.min(), support.max())
            # Most metrics have a kink at x = x̂.
            return _sum_and_integral(truth, weighted, within(within(near, support), estimates[:1].T))

        def floor(sizes: Array) -> Array:
            # The inner integrals carry an error of their own, which no cutting of the outer one removes.
            return np.asarray(10 * sizes)

        edges = InputSide.of(truth, postulate).edges(alpha, xi, tau_r, method)
        return _normalised(integrate(given_r, edges, floor)[:, 0])

    return np.asarray(inputs.shares @ [for_group(*pair) for pair in inputs.groups()])


def _sum_and_integral(prior: Prior, integrand: Callable[[Array, Array], Array], edges: Array) -> Array:
    """For each row of `edges`, the integrand against the prior: its density between them, and all its atoms."""

    def weighted(x: Array, row: Array) -> Array:
        return np.asarray(integrand(x, row) * np.exp(prior.log_density(x) - prior._log_normaliser()))

    atoms, rows, total = prior.atoms(), np.arange(len(edges)), np.zeros((1, 1))
    for atom in atoms:
        total = total + weighted(np.full(rows.size, atom), rows)
    if atoms.size and np.exp(prior.log_density(atoms)).sum() > 1 - 1e-15:
        return total
    edges = within(edges, np.append(atoms, prior.kinks())[None])
    if not np.ptp(edges, axis=1).any():
        return np.asarray(total + 0 * integrand(edges[:, 0], rows))
    return total + integrate(weighted, edges, lambda sizes: (sizes + np.abs(total)).mean(axis=1, keepdims=True))


def _normalised(totals: Array) -> Array:
    if abs(totals[-1] - 1) > 1e-6:
        raise NumericalError(f"the true prior's landmarks hold a probability of {totals[-1]:.9g}, not 1")
    return totals[:-1]
