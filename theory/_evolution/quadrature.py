"""Adaptive quadrature for a batch of one-dimensional integrals of several functions at once."""

from collections.abc import Callable

import numpy as np

from gamp import NumericalError
from gamp.internal import Array, panels
from theory._evolution import cuts
from theory._progress import reached
from theory._resolution import DivergenceError, ResolutionError

TOLERANCE = cuts.TOLERANCE
# An integral fails after more halvings than a double has bits, or at a round number of nodes: 32 MB for each function.
_MAX_ROUNDS = 60
_MAX_NODES = 4_000_000
# A tail is too heavy if so many panels do not cover it. A judgement: they widen the range 6²⁴ ≈ 5e18 times.
_MAX_TAIL_PANELS = 24

Integrand = Callable[[Array, Array], Array]


def integrate(integrand: Integrand, edges: Array, floor: Callable[[Array], Array] | None = None) -> Array:
    """∫ integrand over each row of panel `edges`, as an array of shape (functions, rows).

    `integrand(x, row)` takes two vectors and returns one row of values for each function. A panel is cut
    until its error is below TOLERANCE times the integral of the function's absolute value. For functions
    that may vanish, `floor` maps those integrals to the least size that matters. Where the rounding of
    x itself stops the cutting, the error may be 100 times larger, and beyond that it raises.
    """
    rows = len(edges)
    row, ends = cuts.first_panels(np.array(edges, float, order="C"))
    done: Array | None = None
    for _ in range(_MAX_ROUNDS):
        reached()
        values = np.ascontiguousarray(integrand(*cuts.nodes(row, ends)))
        # The kernels check no bounds.
        values = values.reshape(len(values), row.size * panels.ORDER)
        values = values if values.dtype in (float, complex) else values.astype(float)
        if done is None:
            total, done = np.zeros((len(values), rows), values.dtype), np.zeros((2, len(values), rows))
        sums, measures, scale, is_finite = cuts.measure(values, row, ends, done)
        if not is_finite:
            raise NumericalError("an expectation of state evolution is not finite")
        scale = scale if floor is None else np.maximum(scale, floor(scale))
        row, ends, stuck = cuts.settle(values, row, ends, sums, measures, scale, total, done)
        if stuck < np.inf:
            raise ResolutionError(f"an expectation changes too fast near {stuck:.9g} for double precision")
        if not row.size:
            return total
        if row.size * panels.ORDER > _MAX_NODES:
            break
    raise NumericalError(f"an expectation of state evolution does not converge near {ends[0, 0]:g}")


def with_tails(integrand: Integrand, edges: Array, rest: Array | float = 0.0, *, at_once: int = 1) -> Array:
    """`edges`, with ever longer panels on each side until what lies beyond is negligible, also beside the `rest`.

    An integrand whose calls are costly is tried at several ends `at_once`.
    """
    edges, rows = np.sort(edges, axis=1), np.arange(len(edges))
    centre, middles = np.median(edges, axis=1), (edges[:, 1:] + edges[:, :-1]).T / 2

    def ahead(end: Array) -> Array:
        return np.vstack([end, centre + np.outer(6.0 ** np.arange(1, at_once), end - centre)])

    def sizes_at(places: Array) -> Array:
        return np.asarray(np.abs(integrand(places.ravel(), np.tile(rows, len(places)))).reshape(-1, *places.shape))

    first = sizes_at(np.vstack([ahead(edges[:, 0]), ahead(edges[:, -1]), middles]))
    size = rest + (first[:, 2 * at_once :] * np.diff(edges).T).sum(axis=(1, 2))
    for end, values in (edges[:, 0], first[:, :at_once]), (edges[:, -1], first[:, at_once:]):
        tails = []
        for k in range(_MAX_TAIL_PANELS):
            if k and k % at_once == 0:
                values = sizes_at(ahead(end))
            tails.append(values[:, k % at_once] @ np.abs(end - centre))
            if not np.isfinite(tails[-1]).all():
                raise NumericalError(f"an expectation of state evolution is not finite in a tail, at {end[0]:g}")
            if (tails[-1] <= TOLERANCE / 10 * size).all():
                break
            end = centre + 6 * (end - centre)
            edges = np.column_stack([edges, end])
        else:
            # Each panel holds about as much as its entry of `tails`. Only if those do not fall is the sum infinite.
            if ((tails[-1] >= (1 - 1e-6) * tails[-2]) & (tails[-1] > TOLERANCE / 10 * size)).any():
                raise DivergenceError("an expectation of state evolution is infinite: the tails of y are too heavy")
            raise ResolutionError(
                "an expectation of state evolution converges too slowly: the tails of y are too heavy"
            )
    return edges


def within(edges: Array, extra: Array) -> Array:
    """Each row of `edges` with those of `extra`, which must not widen its range."""
    edges, extra = np.array(edges, float, order="C"), np.array(extra, float, order="C", ndmin=2)
    if len(edges) != len(extra) and 1 not in (len(edges), len(extra)):
        raise ValueError(f"a model marks {len(extra)} rows of places, where 1 or {len(edges)} are needed")
    return cuts.joined(edges, extra)
