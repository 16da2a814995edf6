"""Expectations over (Y, P̂) for any likelihood, from one table of it in z that all p̂ share.

The integral over y is outermost. For each of its nodes the log-likelihood is tabulated once, on panels that end at its
kinks, and the integral over p̂ then needs no further value of it. Both integrals are adaptive. The table's doubt is
integrated along with the functions, and the rule vouches for its result only if that is negligible.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gamp import NumericalError, Tilted
from gamp.channels import Channel
from gamp.internal import Array, Method, Needs, Table, kernel, log_normal, tabulate, traits
from theory._evolution.landmarks import likelihood_edges
from theory._evolution.possible import is_possible
from theory._evolution.predictions import LEAST_POWER, Predictions
from theory._evolution.quadrature import TOLERANCE, integrate, with_tails

# The first panels of a table, in deviations of Z. The mass beyond is 1e-44, and what counts there shows as doubt.
_FIRST_EDGES = np.array([-14.0, -8.0, 0.0, 8.0, 14.0])
# The depth and leniency of a table's `Needs`: for the truth, and for a postulate, whose posterior can lie far out in
# its likelihood. The second suits one whose variances are four times too small. Beyond that the doubt decides.
_FOR_TRUTH, _FOR_POSTULATE = (45.0, 1.0), (180.0, 0.25)
# The range of p̂ covers the panels down to this depth, and so many deviations of P̂ given Z. Both leave out 1e-13.
_MAX_DEPTH, _MAX_SDS = 30.0, 7.5
# The first panels in p̂ are at least so many of those deviations wide. A judgement: a rough one is cut anyway.
_MIN_GAP_SDS = 5.0
# Errors are judged against so many times the size of a function. Their estimates are high: this still leaves 1e-8.
_SLACK = 10.0
# Beyond so many pairs of y and p̂, the general rule takes over. A round bound on lost time: some seconds.
_MAX_PAIRS = 6_000_000
# An error is small below this share of the power of P̂. A judgement: above it, τ^s keeps nine digits in most channels.
_SMALL_ERROR = 1e-4
# Variances that differ by less than this are one, and so is the posterior. A tenth of TOLERANCE.
_SAME = 1e-9

# Maps p̂, the index of each one's y, and the true posterior to a row for each function, and then to its own doubt.
Rows = Callable[[Array, Array, Tilted], tuple[Array, Array | float]]


class _Slice(NamedTuple):
    """What is averaged at a batch of y; and the places in p̂ at which it changes fast, with the y of each."""

    rows: Rows
    marks: Array = np.empty(0)
    owners: Array = np.empty(0, np.intp)


def table_moments(
    t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method
) -> Array | None:
    """The probability covered, and the three expectations of `OutputMoments`."""
    is_tabulated = method == "sum-product" and traits.is_tabulated(postulate)
    if not (traits.is_tabulated(truth) or (is_tabulated and traits.is_built_in(truth))):
        return None
    # Any other g_out is called as it is. One that must search for its maximum would gain nothing by this order.
    if not (traits.is_standard(postulate) and (method == "sum-product" or traits.linear_postulate(postulate))):
        return None
    is_alike = is_tabulated and postulate == truth
    is_same = is_alike and abs(tau_p - k_p.var) <= _SAME * tau_p and k_p.power_of(k_p.bias) <= _SAME**2 * tau_p
    setting = _Setting(truth, k_p, _FOR_POSTULATE if is_alike and not is_same else _FOR_TRUTH, tau_p)
    is_small = min(k_p.var, tau_p) < _SMALL_ERROR * k_p.power

    def at_outputs(y: Array, table: Table) -> _Slice:
        own = (
            None if is_same or not is_tabulated else table if is_alike else setting.table(postulate, y, _FOR_POSTULATE)
        )

        def rows(p: Array, row: Array, true: Tilted) -> tuple[Array, Array | float]:
            assumed, doubt = own.integrate(row, p, np.full(p.size, tau_p)) if own else (true, 0.0)
            s_hat, tau_s = assumed[3:] if is_tabulated else postulate.g_out(t, p, y[row], tau_p, method)
            if is_small and is_tabulated:
                # τ^s has few digits left. Stein's lemma in P̂ gives its mean from the scores alone.
                tau_s = s_hat * ((1 + k_p.bias) * true.score - p / k_p.power)
            return np.array([tau_s, s_hat**2, s_hat * true.score]), doubt

        if own:
            return _Slice(rows, *_layers(own, tau_p**0.5, 1.0))
        marks = np.empty(0) if is_same or traits.linear_postulate(postulate) else postulate.landmarks(tau_p)
        return _Slice(rows, np.tile(marks, y.size), np.arange(y.size).repeat(marks.size))

    totals = setting.expect(at_outputs)
    # A mean of τ^s has few digits if it nearly cancels, or if the likelihood hardly narrows z.
    if totals is None or not totals[1] > 0.01 * totals[2]:
        return None
    return totals if totals[1] * (_SMALL_ERROR * k_p.power if is_small else tau_p) > 1e-6 else None


def table_means(functions: Callable[[Array, Array, Tilted], Array], truth: Channel, k_p: Predictions) -> Array | None:
    """The probability covered, and then the mean of each row of a function of p̂, y and the true posterior."""
    if not traits.is_tabulated(truth):
        return None
    setting = _Setting(truth, k_p, _FOR_TRUTH, k_p.var)
    return setting.expect(lambda y, _: _Slice(lambda p, row, true: (functions(p, y[row], true), 0.0)))


class _Setting:
    """One expectation, with a count of its work."""

    def __init__(self, truth: Channel, k_p: Predictions, reach: tuple[float, float], tau_p: float) -> None:
        self._truth, self._k_p, self._reach, self._pairs = truth, k_p, reach, 0
        self._z_var = k_p.var + k_p.power_of(1 + k_p.bias)
        self._table_var, self._finest = max(self._z_var, k_p.power + tau_p), min(k_p.var, tau_p) ** 0.5
        # A lower estimate of the size of each function, over all y.
        self._whole: Array | float = 0.0

    def expect(self, at_outputs: Callable[[Array, Table], _Slice]) -> Array | None:
        if not self._finest > 0:
            return None
        atoms, edges, atom_share, _ = self._truth.outputs(np.zeros(1), self._z_var)
        total = np.zeros((1, 1))
        if atoms is not None:
            total = self._given_outputs(at_outputs, atoms, np.ones(1)) @ (atom_share or np.ones_like)(atoms)[:, None]

        def spread(y: Array, _: Array) -> Array:
            values = self._given_outputs(at_outputs, y, bulk + np.abs(y - middle))
            return values if atom_share is None else values * (1 - atom_share(y))

        if edges is not None:
            middle, bulk = np.median(edges), np.ptp(edges) / 20
            # Many a y ends or changes its law at 0.
            is_near = (np.abs(edges) < bulk) & ~np.isin(edges, [] if atoms is None else atoms)
            edges = np.append(edges[~is_near], np.clip(0.0, edges.min(), edges.max()))[None]
            edges = with_tails(
                lambda *at: spread(*at)[:-1], edges, np.abs(total[:-1, 0]) if total.size > 1 else 0.0, at_once=6
            )
            total = total + integrate(spread, edges, lambda sizes: _least_sizes(sizes + np.abs(total)))
        *means, doubt = total[:, 0]
        return np.array(means) if doubt <= 10 * TOLERANCE * np.abs(means[1:]).sum() else None

    def table(self, channel: Channel, y: Array, reach: tuple[float, float]) -> Table:
        sd, factor = self._table_var**0.5, traits.likelihood_factor(channel, y)
        shared = np.append(sd * _FIRST_EDGES, likelihood_edges(channel, self._truth, sd))
        edges = np.hstack([np.tile(shared, (y.size, 1)), factor.kinks_of(np.arange(y.size))])
        # A y that cannot occur gets no panel.
        edges = np.clip(edges, *sd * _FIRST_EDGES[[0, -1]]) * is_possible(self._truth, 0 * y, y, self._z_var)[:, None]
        return tabulate(factor, edges, Needs(sd, self._finest, *reach, sd * sd))

    def _given_outputs(self, at_outputs: Callable[[Array, Table], _Slice], y: Array, spans: Array) -> Array:
        """For each y the integrals over p̂ of 1, the functions and their doubt. `spans` are its weights, roughly."""
        k_p, table = self._k_p, self.table(self._truth, y, self._reach)
        rows, *marks = at_outputs(y, table)

        def integrand(p: Array, row: Array) -> Array:
            self._pairs += p.size
            if self._pairs > _MAX_PAIRS:
                raise NumericalError("the table would be looked up too often")
            true, doubt = table.integrate(row, (1 + k_p.bias) * p, np.full(p.size, k_p.var))
            density = np.exp(true.log_evidence + (log_normal(p, k_p.power) if k_p.power >= LEAST_POWER else 0.0))
            values, own_doubt = rows(p, row, true)
            values = np.where(density > 0, values, 0.0)
            # An error in the likelihood that is smooth across the Gaussian moves the functions by as much, relatively.
            return np.asarray(
                density * np.vstack([np.ones(p.size), values, (doubt + own_doubt) * np.abs(values).sum(0)])
            )

        def floor(sizes: Array) -> Array:
            # An improbable y needs fewer digits, unless it stands for a wide range.
            self._whole = np.maximum(self._whole, (sizes * spans).max(axis=1, keepdims=True) / 10)
            return _least_sizes(sizes + self._whole / spans)

        if k_p.power < LEAST_POWER:
            return integrand(np.zeros(y.size), np.arange(y.size))
        return integrate(integrand, self._prediction_edges(table, *marks), floor)

    def _prediction_edges(self, table: Table, marks: Array, owners: Array) -> Array:
        """Given Z, P̂ is Gaussian. So the panels that hold Z given y show where P̂ lies."""
        k_p, found = self._k_p, table.pieces
        gain, sd = (1 + k_p.bias) * k_p.power / self._z_var, (k_p.power * k_p.var / self._z_var) ** 0.5
        layers, layer_owners = _layers(table, k_p.var**0.5, 1 / (1 + k_p.bias) if 1 + k_p.bias else 0.0)
        held = table.depth < _MAX_DEPTH
        places = gain * np.append(found.lower[held], found.upper[held])
        owners = np.concatenate([np.tile(found.owner[held], 2), layer_owners, owners])
        is_mass, places = np.arange(owners.size) < places.size, np.concatenate([places, layers, marks])
        order = np.lexsort((places, owners))
        return _thinned(places[order], owners[order], is_mass[order], table.starts.size - 1, sd)


def _layers(table: Table, sd: float, gain: float) -> tuple[Array, Array]:
    """Places on both sides of each kink that counts, and their owners."""
    is_kink = table.kinks(sd) & (np.minimum(table.depth, np.roll(table.depth, 1)) < _MAX_DEPTH)
    places = np.add.outer(table.pieces.lower[is_kink], sd * _MAX_SDS * np.array([-1.0, 0.0, 1.0]))
    return gain * places.ravel(), table.pieces.owner[is_kink].repeat(3)


def _least_sizes(sizes: Array) -> Array:
    """What errors are judged against. The doubt, in the last row, is only an estimate and needs no digits."""
    return _SLACK * np.vstack([sizes[:-1], np.full(sizes[-1:].shape, np.inf)])


@kernel
def _thinned(places: Array, owners: Array, is_mass: Array, count: int, sd: float) -> Array:
    """A row of edges for each owner, over the range of its mass. Nothing changes faster than in `sd`."""
    edges, first = np.zeros((count, np.bincount(owners).max() + 2 if owners.size else 2)), 0
    while first < owners.size:
        last, least, most = first, np.inf, -np.inf
        while last < owners.size and owners[last] == owners[first]:
            if is_mass[last]:
                least, most = min(least, places[last] - _MAX_SDS * sd), max(most, places[last] + _MAX_SDS * sd)
            last += 1
        if least < most:
            row, used, gap = edges[owners[first]], 1, _MIN_GAP_SDS * sd
            row[:], row[0] = most, least
            for k in range(first, last):
                # The ends of the mass need no panel of their own.
                margin = 1.01 * _MAX_SDS * sd if is_mass[k] else 0.0
                if max(row[used - 1] + gap, least + margin) < places[k] < most - max(gap, margin):
                    row[used], used = places[k], used + 1
        first = last
    return edges
