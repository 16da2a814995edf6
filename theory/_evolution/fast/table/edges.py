"""The first panels of the integrals over y and over p̂."""

from typing import NamedTuple

import numpy as np

from gamp.channels import Channel
from gamp.internal import Array, Table, kernel
from theory._evolution.landmarks import likelihood_edges, range_ends
from theory._evolution.predictions import Predictions

# With more kinks than this, their layers in y are left for the quadrature to find. A round number.
_MAX_KINKS = 16
# The range of p̂ covers the panels down to this depth, and so many deviations of P̂ given Z. Both leave out 1e-11.
_MAX_DEPTH, _MAX_SDS = 25.0, 7.0
# The first panels in p̂ are at least so many of those deviations wide. A judgement: a rough one is cut anyway.
_MIN_GAP_SDS = 6.9


class Marks(NamedTuple):
    """Places in p̂ at which a function changes fast, and the index of the y of each."""

    places: Array = np.empty(0)
    owners: Array = np.empty(0, np.intp)


def output_edges(truth: Channel, marks: Array, atoms: Array, sd: float) -> Array:
    """Few, since each node costs a table: where y changes its law, and those `marks` that are far from there."""
    least, most = marks.min(), marks.max()
    edges, gap = np.append(atoms, [0.0, least, most]), (most - least) / 12
    ends = range_ends(truth, sd)
    edges = np.append(edges, ends[np.abs(ends[:, None] - edges).min(axis=1) > 1e-9 * gap])
    # A y that is never negative often spreads over decades.
    is_positive = np.sort(marks)[1] > 0 > least
    if 0 < (kinks := likelihood_edges(truth, truth, sd)).size <= _MAX_KINKS:
        # A kink shows in y as a layer, which is as wide as the noise.
        layers = np.asarray(truth.outputs(kinks, 1e-12 * sd * sd).edges)
        layers = layers[np.ptp(layers, axis=1) < 4 * gap]
        edges = np.concatenate([edges, layers.min(axis=1), layers.max(axis=1)])
    for mark in marks[np.argsort(np.abs(marks - np.median(marks)))]:
        if np.abs(edges - mark).min() > (min(gap, mark / 2) if is_positive else gap):
            edges = np.append(edges, mark)
    return np.unique(np.clip(edges, least, most))


def prediction_edges(table: Table, k_p: Predictions, marks: Marks) -> Array:
    """A row for each y. Given Z, P̂ is Gaussian, so the panels that hold Z given y show where P̂ lies."""
    slope, found = 1 + k_p.bias, table.pieces
    share = k_p.power / (k_p.var + k_p.power_of(slope))
    layers, held = layers_of(table, k_p.var**0.5, 1 / slope if slope else 0.0), _counts(table, k_p.var**0.5)
    places = slope * share * np.append(found.lower[held], found.upper[held])
    owners = np.concatenate([np.tile(found.owner[held], 2), layers.owners, marks.owners])
    is_mass, places = np.arange(owners.size) < places.size, np.concatenate([places, layers.places, marks.places])
    order = np.lexsort((places, owners))
    return _thinned(places[order], owners[order], is_mass[order], table.starts.size - 1, (share * k_p.var) ** 0.5)


def layers_of(table: Table, sd: float, gain: float) -> Marks:
    """Both sides of each kink that counts, for a Gaussian of this deviation about p̂/gain."""
    counts = _counts(table, sd)
    is_kink = table.kinks(sd) & (counts | np.roll(counts, 1))
    places = np.add.outer(table.pieces.lower[is_kink], sd * _MAX_SDS * np.array([-1.0, 0.0, 1.0]))
    return Marks(gain * places.ravel(), table.pieces.owner[is_kink].repeat(3))


def _counts(table: Table, sd: float) -> Array:
    """The narrower the Gaussian, the more a jump tells, and so the rarer it may be."""
    range_ratio = np.abs(table.pieces.upper).max(initial=sd) / sd
    return np.asarray(table.depth < _MAX_DEPTH + max(np.log(range_ratio / 1000), 0) / 1.5)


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
