"""Integrals and maxima by sheer numbers of points. It shares no code with the models' own numerics."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from gamp.internal import Array

LogFunction = Callable[[Array], Array]

_NODES, _WEIGHTS = special.roots_legendre(10)
_GRADING = np.outer([-1, 1], 1.5 ** np.arange(-75, 40)).ravel()


def graded(anchors: Sequence[float] | Array, scale: float) -> Array:
    """Points that crowd geometrically around each anchor, from 6e-14 to 7e6 times `scale`."""
    return np.unique(np.concatenate([anchors, np.add.outer(anchors, scale * _GRADING).ravel()]))


def rule(edges: Array) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on all the panels between sorted, distinct edges."""
    half = np.diff(edges)[:, None] / 2
    nodes = edges[:-1, None] + half * (1 + _NODES)
    # A node that rounds to an edge could land on an atom.
    inside = (nodes > edges[:-1, None]) & (nodes < edges[1:, None])
    return nodes[inside], (half * _WEIGHTS)[inside]


def evaluate(log_f: LogFunction, x: Array) -> Array:
    """log_f far from its mass, where overflow is expected."""
    with np.errstate(all="ignore"):
        return np.asarray(log_f(x), float)


def peaks(log_f: LogFunction, anchors: Sequence[float] | Array, scale: float) -> Array:
    """The highest local maxima, best first: from a graded and an even grid, by repeated zooming."""
    x = np.union1d(graded(anchors, scale), np.add.outer(anchors, scale * np.linspace(-12, 12, 601)))
    x = np.union1d(x, np.linspace(np.min(anchors), np.max(anchors), 601))
    values = evaluate(log_f, x)
    index = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    # Rounding makes many twins of one peak; keep one of each.
    index = index[np.diff(x[index], prepend=-np.inf) > 1e-7 * scale]
    index = index[np.argsort(-values[index])[:40]]
    left, best, right, rows = x[index - 1], x[index], x[index + 1], np.arange(index.size)
    for _ in range(16):
        grid = np.column_stack([np.linspace(left, best, 8, endpoint=False).T, np.linspace(best, right, 9).T])
        k = np.clip(evaluate(log_f, grid).argmax(axis=1), 1, 15)
        left, best, right = grid[rows, k - 1], grid[rows, k], grid[rows, k + 1]
    return np.asarray(best[np.argsort(-evaluate(log_f, best))])


def moments(log_f: LogFunction, anchors: Array, scale: float, atoms: Array) -> tuple[float, float, float]:
    """Log integral, mean and variance of exp log_f, which on `atoms` is a mass and elsewhere a density."""
    found = peaks(log_f, np.concatenate([anchors, atoms]), scale)
    edges = graded(np.concatenate([anchors, atoms, found]), scale)
    x, weights = rule(np.union1d(edges, np.add.outer(anchors, scale * np.linspace(-12, 12, 193))))
    x, weights = np.concatenate([x, atoms]), np.concatenate([weights, np.ones(atoms.size)])
    log_terms = evaluate(log_f, x) + np.log(weights)
    share, origin = special.softmax(log_terms), x[log_terms.argmax()]
    offset = share @ (x - origin)
    return float(special.logsumexp(log_terms)), float(origin + offset), float(share @ (x - origin - offset) ** 2)
