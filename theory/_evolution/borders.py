"""Where rays cross the border of a region. Quadrature alone would miss the short chord of a ray that grazes it."""

from collections.abc import Callable

import numpy as np

from gamp.internal import Array

# Each round keeps a quarter of a bracket. So many place an extremum to 1e-4 of a step, and a crossing to 1e-11.
_EXTREMUM_ROUNDS, _CROSSING_ROUNDS = 7, 18


def crossings(height: Callable[[Array, Array], Array], radii: Array) -> Array:
    """For each row of rising `radii`, those at which height(radius, row) changes its sign, padded with 0."""

    def along(row: Array, lower: Array, upper: Array, count: int) -> tuple[Array, Array]:
        places = np.linspace(lower, upper, count, axis=1)
        return places, height(places.ravel(), np.repeat(row, count)).reshape(places.shape)

    radii = radii.copy()
    values = height(radii.ravel(), np.repeat(np.arange(len(radii)), radii.shape[1])).reshape(radii.shape)
    # Where the height comes nearest to 0 and turns back, it may have crossed twice between two radii.
    size, turns = np.abs(values), np.diff(values > 0, axis=1)
    row, k = np.nonzero((size[:, 1:-1] < np.minimum(size[:, :-2], size[:, 2:])) & ~turns[:, :-1] & ~turns[:, 1:])
    if row.size:
        lower, upper, sign, each = radii[row, k], radii[row, k + 2], np.sign(values[row, k, None]), np.arange(row.size)
        for _ in range(_EXTREMUM_ROUNDS):
            places, found = along(row, lower, upper, 9)
            best = (sign * found)[:, 1:-1].argmin(axis=1) + 1
            lower, upper = places[each, best - 1], places[each, best + 1]
        radii[row, k + 1], values[row, k + 1] = places[each, best], found[each, best]

    row, k = np.nonzero(turns := np.diff(values > 0, axis=1))
    lower, upper, each = radii[row, k], radii[row, k + 1], np.arange(row.size)
    for _ in range(_CROSSING_ROUNDS if row.size else 0):
        places, found = along(row, lower, upper, 5)
        first = np.diff(found > 0, axis=1).argmax(axis=1)
        lower, upper = places[each, first], places[each, first + 1]
    table = np.zeros((len(radii), turns.sum(axis=1).max()))
    table[row, turns.cumsum(axis=1)[row, k] - 1] = lower
    return table
