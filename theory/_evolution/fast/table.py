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
from theory._evolution.landmarks import likelihood_edges, range_ends
from theory._evolution.possible import is_possible
from theory._evolution.predictions import LEAST_POWER, Predictions
from theory._evolution.quadrature import TOLERANCE, integrate, with_tails

# The first panels of a table, in deviations of Z. The mass beyond is 1e-44, and what counts there shows as doubt.
_FIRST_EDGES = np.array([-14.0, -8.0, 0.0, 8.0, 14.0])
# A peak that the truth's table misses shows in its mass. A postulate has no such check, so it starts from finer panels.
_FINE_EDGES = np.concatenate([[-14.0], np.arange(-7.0, 8.0), [14.0]])
# The error of a table in the log-likelihood. It changes sign within each panel, so that the means keep more digits.
_TABLE_TOLERANCE = 1e-8
# With more kinks than this, their layers in y are left for the quadrature to find. A round number.
_MAX_KINKS = 16
# The depth and leniency of a table's `Needs`: for the truth, and for a postulate, whose posterior can lie far out in
# its likelihood. The second suits one whose variances are four times too small. Beyond that the doubt decides.
_FOR_TRUTH, _FOR_POSTULATE = (36.0, 1.0), (180.0, 0.25)
# The range of p̂ covers the panels down to this depth, and so many deviations of P̂ given Z. Both leave out 1e-11.
_MAX_DEPTH, _MAX_SDS = 25.0, 7.0
# The first panels in p̂ are at least so many of those deviations wide. A judgement: a rough one is cut anyway.
_MIN_GAP_SDS = 6.9
# Errors are judged against so many times the size of a function: in y, where a kink can make an estimate of the error
# true; and in p̂, where the integrand is smooth and the estimates are thousands of times too high.
_OUTPUT_SLACK, _PREDICTION_SLACK = 20.0, 500.0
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
        atoms, share = np.empty(0) if atoms is None else atoms, atom_share or np.ones_like
        if edges is None:
            total = self._given_outputs(at_outputs, atoms, np.ones(1)) @ share(atoms)
        else:
            middle, bulk, total = np.median(edges), np.ptp(edges) / 20, np.zeros(1)
            edges = self._output_edges(edges[0], atoms)

            def spread(y: Array, _: Array) -> Array:
                values = self._given_outputs(at_outputs, y, bulk + np.abs(y - middle))
                return values if atom_share is None else values * (1 - atom_share(y))

            if atoms.size:
                # Together with other y, so that an atom which tells nothing is judged against those.
                y = np.append(atoms, (edges[1:] + edges[:-1]) / 2)
                values = self._given_outputs(at_outputs, y, np.append(np.ones(atoms.size), np.diff(edges)))
                total = values[:, : atoms.size] @ share(atoms)
            sizes = np.abs(total)[:, None]
            edges = with_tails(lambda *at: spread(*at)[:-1], edges[None], sizes[:-1, 0] if atoms.size else 0, at_once=3)
            total = total + integrate(spread, edges, lambda own: _least_sizes(_OUTPUT_SLACK * (own + sizes)))[:, 0]
        *means, doubt = total
        return np.array(means) if doubt <= 10 * TOLERANCE * np.abs(means[1:]).sum() else None

    def table(self, channel: Channel, y: Array, reach: tuple[float, float]) -> Table:
        sd, factor = self._table_var**0.5, traits.likelihood_factor(channel, y)
        first = sd * (_FIRST_EDGES if channel is self._truth else _FINE_EDGES)
        shared = np.append(first, likelihood_edges(channel, self._truth, sd))
        edges = np.hstack([np.tile(shared, (y.size, 1)), factor.kinks_of(np.arange(y.size))])
        # A y that cannot occur gets no panel.
        edges = np.clip(edges, first[0], first[-1]) * is_possible(self._truth, 0 * y, y, self._z_var)[:, None]
        return tabulate(factor, edges, Needs(_TABLE_TOLERANCE, sd, self._finest, *reach, sd * sd))

    def _output_edges(self, marks: Array, atoms: Array) -> Array:
        """Few, since each node costs a table: the places at which y changes its law, and marks that are far from those."""
        least, most, sd = marks.min(), marks.max(), self._table_var**0.5
        edges, gap = np.append(atoms, [0.0, least, most]), (most - least) / 12
        ends = range_ends(self._truth, sd)
        edges = np.append(edges, ends[np.abs(ends[:, None] - edges).min(axis=1) > 1e-9 * gap])
        # A y that is never negative often spreads over decades.
        is_positive = np.sort(marks)[1] > 0 > least
        if 0 < (kinks := likelihood_edges(self._truth, self._truth, sd)).size <= _MAX_KINKS:
            # A kink shows in y as a layer, which is as wide as the noise.
            layers = np.asarray(self._truth.outputs(kinks, 1e-12 * self._z_var).edges)
            layers = layers[np.ptp(layers, axis=1) < 4 * gap]
            edges = np.concatenate([edges, layers.min(axis=1), layers.max(axis=1)])
        for mark in marks[np.argsort(np.abs(marks - np.median(marks)))]:
            if np.abs(edges - mark).min() > (min(gap, mark / 2) if is_positive else gap):
                edges = np.append(edges, mark)
        return np.unique(np.clip(edges, least, most))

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
            return _least_sizes(_PREDICTION_SLACK * (sizes + self._whole / spans))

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
    return np.vstack([sizes[:-1], np.full(sizes[-1:].shape, np.inf)])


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
