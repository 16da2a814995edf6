"""Expectations over X and R̂ = αX + N(0, ξ), from the density of X.

Algorithm 3 uses the prior's posterior moments and never its density. So the two check each other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from gamp import NumericalError
from gamp.internal import SPREAD, Array, Method, log_normal, log_probability, panels, traits
from gamp.priors import Prior
from theory._evolution.inputs import InputSide
from theory._evolution.quadrature import integrate, within
from theory._resolution import FINEST, ResolutionError
from theory._scalar.features import Places

# (r, the postulated prior) to rows of which the first is x̂; and (x, those rows) to a row for each function.
Estimate: TypeAlias = Callable[[Array, Prior], tuple[Array, ...]]
Functions: TypeAlias = Callable[..., Array]

# The normal density underflows just beyond this many deviations.
_UNDERFLOW_SDS = 38.0
_FAR_SPREAD = np.array([-_UNDERFLOW_SDS, *SPREAD, _UNDERFLOW_SDS])
# An expectation fails beyond so many panels in x across a band, or values of r̂. Round bounds on time and memory.
_MAX_BAND_PANELS = 400
_MAX_NODES = 40_000
_NONE = np.empty(0)
# Added to a divisor that may be 0. A round number: tiny, but far from making the quotient overflow.
_MIN_WEIGHT = 1e-150


def over_prior(
    prior: Prior, functions: Callable[[Array], Array], edges: Array | None = None, turns: Array = _NONE
) -> Array:
    """E functions(X), which return a row for each function and change fast at `turns`. `edges` cover X."""

    def weighted(x: Array, _: object) -> Array:
        return np.asarray(np.vstack([functions(x), np.ones(x.size)]))

    edges = prior.landmarks(0.0) if edges is None else edges
    return _normalised(_sum_and_integral(prior, weighted, within(edges, turns[None]))[:, 0])


def over_channel(
    inputs: InputSide, estimate: Estimate, functions: Functions, alpha: float, xi: float, tau_r: float, method: Method
) -> Array:
    """E functions(X, *estimate(R̂)), averaged over the side information, for functions that the bulk of X decides."""
    groups = (Group(*pair, estimate, alpha, xi, tau_r, method) for pair in inputs.groups())
    return np.asarray(inputs.shares @ [group.expect(functions) for group in groups])


def with_far_tails(prior: Prior) -> Array:
    """The prior's landmarks, and further edges for as long as its density is not 0 in double precision."""
    edges = prior.landmarks(0.0)[0]
    centre = float(np.median(edges))
    for end in (edges.min(), edges.max()):
        for _ in range(5):
            with np.errstate(all="ignore"):
                beyond = log_probability(prior, np.array([end + 1e-6 * (end - centre)]))[0]
            if end == centre or not np.exp(beyond):
                break
            end = centre + 2 * (end - centre)
            edges = np.append(edges, end)
    return np.asarray(edges[None])


@dataclass(frozen=True)
class Group:
    """The scalar model for one value of q."""

    truth: Prior
    postulate: Prior
    estimate: Estimate
    alpha: float
    xi: float
    tau_r: float
    method: Method

    def x_hat(self, r: Array) -> Array:
        return self.estimate(r, self.postulate)[0]

    def expect(self, functions: Functions, places: Places | None = None, parts: int = 1, signed: bool = False) -> Array:
        """E functions(X, *estimate(R̂)). Given the `places` where they change, it follows them into the far tails.

        Each first panel is cut into `parts`. If `signed`, the first function may cancel, and the second is its size.
        """
        support = self.truth.landmarks(0.0) if places is None else self.support
        spread, places = SPREAD if places is None else _FAR_SPREAD, places or Places()
        mean, var = self.truth.moments()
        sd, alpha = np.sqrt(self.xi), self.alpha
        if sd <= FINEST * abs(alpha) * np.sqrt(mean**2 + var):
            return self._without_noise(functions, support, places)

        def given_r(r: Array, _: Array) -> Array:
            if r.size > _MAX_NODES:
                raise NumericalError(
                    f"an expectation needs over {_MAX_NODES:,} values of r_hat at once, from {r[0]:g} on: it does not"
                    " converge, or the prior has too many atoms"
                )
            estimates = np.array(self.estimate(r, self.postulate))

            def weighted(x: Array, row: Array) -> Array:
                density = np.exp(log_normal(r[row] - alpha * x, self.xi))
                return np.asarray(np.vstack([functions(x, *estimates[:, row]), np.ones(x.size)]) * density)

            near = np.add.outer(r, sd * spread) / alpha if alpha else np.repeat(support, r.size, axis=0)
            near = np.clip(near, support.min(), support.max())
            # Most metrics have a kink at x = x̂.
            offsets = np.add.outer(estimates[0], np.append(places.error, 0.0))
            edges = within(within(near, np.append(support, places.x)[None]), offsets)
            # Each r may add the same error to the outer integral, so one in a narrow panel needs fewer digits.
            widths = np.repeat(np.ptp(r.reshape(-1, panels.ORDER), axis=1), panels.ORDER)
            edges = _cut(self._across_bands(edges, near, places.band), parts)
            return _sum_and_integral(self.truth, weighted, edges, widths)

        def floor(sizes: Array) -> Array:
            # The inner integrals carry an error of their own, which no cutting of the outer one removes.
            return np.asarray(10 * (sizes[[1, 1, -1]] if signed else sizes))

        edges = self.bulk_edges if spread is SPREAD else within(self.far_edges, self._turns(places)[None])
        return _normalised(integrate(given_r, _cut(edges, parts), floor)[:, 0])

    @cached_property
    def support(self) -> Array:
        return with_far_tails(self.truth)

    @cached_property
    def bulk_edges(self) -> Array:
        """Panel edges in R̂."""
        return InputSide.of(self.truth, self.postulate).edges(self.alpha, self.xi, self.tau_r, self.method)

    @cached_property
    def far_edges(self) -> Array:
        """Those, and further ones out to where the density of R̂ underflows."""
        if not self.xi:
            return self.alpha * self.support
        seen, (low, high) = self.alpha * self.support[0], (self.bulk_edges.min(), self.bulk_edges.max())
        ends = np.array([seen.min(), seen.max()]) + np.sqrt(self.xi) * np.array([-_UNDERFLOW_SDS, _UNDERFLOW_SDS])
        edges = np.concatenate([self.bulk_edges[0], seen[(seen < low) | (seen > high)], ends])[None]
        return within(edges, self.postulate.corners(self.tau_r, self.method))

    @cached_property
    def table(self) -> tuple[Array, Array]:
        """A grid of R̂, and X̂ on it."""
        _, lower, upper = panels.split(*panels.from_edges(self.far_edges), 16)
        r = np.append(lower, self.far_edges.max()) if upper.size else self.far_edges[0, :1]
        return r, self.x_hat(r)

    def _turns(self, places: Places) -> Array:
        """The R̂ at which X̂ reaches one of its places, or the X that would be seen without noise does."""
        turns = [np.add.outer(self.alpha * places.x, np.sqrt(self.xi) * SPREAD[::2]).ravel()]
        turns.append(self._crossings(self.x_hat, self.table[1], places.x_hat))
        # The kink at an error of 0 marks no narrow region, and rounding may cross it anywhere.
        errors = places.error[np.abs(places.error) > 1e-6 * np.sqrt(self.xi)]
        if self.alpha and errors.size:
            r, x_hat = self.table
            turns.append(self._crossings(lambda r: r / self.alpha - self.x_hat(r), r / self.alpha - x_hat, errors))
        return np.concatenate(turns)

    def _crossings(self, function: Callable[[Array], Array], tabulated: Array, levels: Array) -> Array:
        """Every r at which the function passes one of the levels, between two nodes of the table."""
        above = tabulated > levels[:, None]
        which, k = np.nonzero(above[:, 1:] != above[:, :-1])
        lower, upper, rows = self.table[0][k], self.table[0][k + 1], np.arange(k.size)
        for _ in range(13 if k.size else 0):
            cuts = np.linspace(lower, upper, 17, axis=1)
            has_passed = (function(cuts.ravel()).reshape(cuts.shape) > levels[which, None]) != above[which, k][:, None]
            first = np.argmax(np.column_stack([has_passed[:, 1:-1], np.ones(k.size, bool)]), axis=1)
            lower, upper = cuts[rows, first], cuts[rows, first + 1]
        return np.asarray(upper)

    def _across_bands(self, edges: Array, near: Array, band: float) -> Array:
        """`edges`, with so many more that a band of this width holds a node wherever it lies in the bulk."""
        if band == np.inf:
            return edges
        bulk = self.truth.landmarks(0.0)
        low, high = (np.clip(end, bulk.min(), bulk.max()) for end in (near[:, 1], near[:, -2]))
        # No two nodes of a panel are a tenth of its width apart.
        if (count := np.abs(high - low).max() / (10 * band)) > _MAX_BAND_PANELS:
            raise ResolutionError(
                f"the metric changes across a band {band:.2g} wide in x that moves with x_hat, which is too narrow"
            )
        return np.column_stack([edges, np.linspace(low, high, int(count) + 2, axis=1)])

    def _without_noise(self, functions: Functions, support: Array, places: Places) -> Array:
        """For noise too fine to integrate over: the value without it, if no amount of it would change that."""
        shifts = np.sqrt(self.xi) * np.array([0.0, -_UNDERFLOW_SDS, _UNDERFLOW_SDS] if self.xi else [0.0])

        def for_each_shift(x: Array) -> Array:
            return np.vstack([functions(x, *self.estimate(self.alpha * x + s, self.postulate)) for s in shifts])

        turns = np.append(places.x, self._turns(places) / self.alpha) if self.alpha else places.x
        values = over_prior(self.truth, for_each_shift, support, turns).reshape(shifts.size, -1)
        if not np.allclose(values, values[0], rtol=1e-6, atol=0):
            raise ResolutionError(f"xi_r = {self.xi:.3g} is too small beside X for double precision, and yet it counts")
        return np.asarray(values[0])


def _cut(edges: Array, parts: int) -> Array:
    edges = np.sort(edges, axis=1)
    return np.column_stack([edges, *(edges[:, :-1] + np.diff(edges) * k / parts for k in range(1, parts))])


def _sum_and_integral(
    prior: Prior, integrand: Callable[[Array, Array], Array], edges: Array, weights: Array | float = 1.0
) -> Array:
    """For each row of `edges`, the integrand against the prior: its density between them, and all its atoms.

    The error is judged against the sum of the rows, with these `weights`.
    """

    def weighted(x: Array, row: Array) -> Array:
        return np.asarray(integrand(x, row) * np.exp(log_probability(prior, x)))

    atoms, rows, total = prior.atoms(), np.arange(len(edges)), np.zeros((1, 1))
    for atom in atoms:
        total = total + weighted(np.full(rows.size, atom), rows)
    if traits.is_discrete(prior):
        return total
    edges = within(edges, np.append(atoms, prior.kinks())[None])
    if not np.ptp(edges, axis=1).any():
        return np.asarray(total + 0 * integrand(edges[:, 0], rows))

    def floor(sizes: Array) -> Array:
        sizes = sizes + np.abs(total)
        return np.asarray(np.maximum(sizes, (sizes * weights).mean(axis=1, keepdims=True) / (weights + _MIN_WEIGHT)))

    return total + integrate(weighted, edges, floor)


def _normalised(totals: Array) -> Array:
    if abs(totals[-1] - 1) > 1e-6:
        raise NumericalError(f"the true prior's landmarks hold a probability of {totals[-1]:.9g}, not 1")
    return totals[:-1]
