"""Adaptive quadrature for a batch of one-dimensional integrals of several functions at once."""

from collections.abc import Callable

import numpy as np

from gamp import NumericalError
from gamp.internal import Array, panels
from theory._resolution import ResolutionError

TOLERANCE = 1e-8
_MAX_ROUNDS = 60
_MAX_TAIL_PANELS = 24
_MAX_NODES = 4_000_000
_TINY = np.finfo(float).tiny

Integrand = Callable[[Array, Array], Array]


def integrate(integrand: Integrand, edges: Array, floor: Callable[[Array], Array] | None = None) -> Array:
    """∫ integrand over each row of panel `edges`, as an array of shape (functions, rows).

    `integrand(x, row)` takes two vectors and returns one row of values for each function. A panel is cut
    until its error is below TOLERANCE times the integral of the function's absolute value. For functions
    that may vanish, `floor` maps those integrals to the least size that matters. Where the rounding of
    x itself stops the cutting, the error may be 100 times larger, and beyond that it raises.
    """
    rows = len(edges)
    row, lower, upper = panels.from_edges(edges)
    total: Array | float = 0.0
    size: Array | float = 0.0
    doubt: Array | float = 0.0
    for _ in range(_MAX_ROUNDS):
        width = upper - lower
        values = integrand(panels.nodes(lower, upper).ravel(), np.repeat(row, panels.ORDER))
        values = values.reshape(len(values), -1, panels.ORDER)
        sums, sizes = values @ panels.WEIGHTS * width, np.abs(values) @ panels.WEIGHTS * width
        if not np.isfinite(sizes).all():
            raise NumericalError("an expectation of state evolution is not finite")

        scale = size + _by_row(sizes, row, rows)
        allowed = TOLERANCE * (scale if floor is None else np.maximum(scale, floor(scale))) + _TINY
        errors = panels.error(values) * width
        is_rough = errors > allowed[:, row]
        cut = is_rough.any(axis=0)
        if (rough := np.flatnonzero(cut)).size:
            is_curable = is_rough[:, rough] & (errors[:, rough] > _grain(values[:, rough], lower[rough], upper[rough]))
            cut[rough] = is_curable.any(axis=0) & panels.divisible(lower[rough], upper[rough])
            if (stuck := rough[~cut[rough]]).size:
                # Rounding errors are independent, so their squares add.
                doubt = doubt + _by_row((errors[:, stuck] / allowed[:, row[stuck]]) ** 2, row[stuck], rows)
                if np.max(doubt) > 100**2:
                    raise ResolutionError(
                        f"an expectation changes too fast near {lower[stuck[0]]:.9g} for double precision"
                    )
        if not cut.any():
            return total + _by_row(sums, row, rows)
        total, size = total + _by_row(sums * ~cut, row, rows), size + _by_row(sizes * ~cut, row, rows)
        row, lower, upper = panels.split(row[cut], lower[cut], upper[cut], 2)
        if row.size * panels.ORDER > _MAX_NODES:
            break
    raise NumericalError(f"an expectation of state evolution does not converge near {lower[0]:g}")


def _grain(values: Array, lower: Array, upper: Array) -> Array:
    """How much the integral over each panel can change when its nodes are rounded."""
    return np.asarray(np.ptp(values, axis=-1) * np.spacing(np.maximum(np.abs(lower), np.abs(upper))))


def with_tails(integrand: Integrand, edges: Array) -> Array:
    """`edges`, with ever longer panels on each side until the integrand beyond them is negligible."""
    edges, rows = np.sort(edges, axis=1), np.arange(len(edges))
    middles = (edges[:, 1:] + edges[:, :-1]) / 2
    values = np.abs(integrand(middles.ravel(), np.repeat(rows, middles.shape[1])))
    size, centre = values @ np.diff(edges).ravel(), np.median(edges, axis=1)
    for end in (edges[:, 0], edges[:, -1]):
        for _ in range(_MAX_TAIL_PANELS):
            if (np.abs(integrand(end, rows)) @ np.abs(end - centre) <= TOLERANCE / 10 * size).all():
                break
            end = centre + 6 * (end - centre)
            edges = np.column_stack([edges, end])
        else:
            raise NumericalError(
                "an expectation of state evolution is infinite, or nearly: the tails of y are too heavy"
            )
    return edges


def within(edges: Array, extra: Array) -> Array:
    """Each row of `edges` with those of `extra`, which must not widen its range."""
    extra = np.minimum(np.maximum(extra, edges.min(axis=1, keepdims=True)), edges.max(axis=1, keepdims=True))
    if len(extra) > len(edges):
        edges = np.repeat(edges, len(extra), axis=0)
    return np.concatenate([edges, extra], axis=1)


def _by_row(values: Array, row: Array, rows: int) -> Array:
    if rows == 1:
        return np.asarray(values.sum(axis=1, keepdims=True))
    return np.array([np.bincount(row, part, rows) for part in values])
