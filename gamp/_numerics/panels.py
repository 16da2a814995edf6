"""The Gauss–Lobatto rule on one panel, and estimates of how well it resolves a function.

The rule has nodes at both ends, so a jump cannot hide between a panel's edge and its first node.
"""

import numpy as np
from numpy.polynomial import legendre

from gamp._types import Array

# Nodes in a panel, which make the rule exact to degree 39. A judgement: with more, panels are fewer but cost more.
ORDER = 21
_TOP = legendre.Legendre.basis(ORDER - 1)
_ROOTS = np.concatenate([[-1.0], np.sort(_TOP.deriv().roots().real), [1.0]])
_ROOTS[1:-1] -= _TOP.deriv()(_ROOTS[1:-1]) / _TOP.deriv(2)(_ROOTS[1:-1])

# On [0, 1]. The end nodes lie just inside, so that a jump on an edge is seen from the panel's own side.
NODES = np.clip((_ROOTS + 1) / 2, 1e-14, 1 - 1e-14)
WEIGHTS = 1 / (ORDER * (ORDER - 1) * _TOP(_ROOTS) ** 2)
_COEFFICIENTS = np.linalg.inv(legendre.legvander(_ROOTS, ORDER - 1))
# Four Legendre coefficients of middle degree, then the last four.
PROBES = np.ascontiguousarray(_COEFFICIENTS[[9, 10, 11, 12, -4, -3, -2, -1]].T)


def nodes(lower: Array, upper: Array) -> Array:
    """One row of nodes for each panel, all strictly inside it."""
    points = lower[:, None] + (upper - lower)[:, None] * NODES
    points[:, 0] = np.maximum(points[:, 0], np.nextafter(lower, upper))
    points[:, -1] = np.minimum(points[:, -1], np.nextafter(upper, lower))
    return np.asarray(points)


def roughness(values: Array) -> Array:
    """The size of the highest Legendre coefficients of each row."""
    return np.asarray(np.abs(values @ PROBES[:, 4:]).max(axis=-1))


def error(values: Array) -> Array:
    """Estimated error of the rule on a panel of width 1.

    The rule is exact to twice the degree that the nodes resolve, so fast decay of the coefficients earns a
    discount. At a kink or a jump they decay slowly, and it earns none.
    """
    sizes = np.abs(values @ PROBES)
    middle, last = np.moveaxis(sizes.reshape(*sizes.shape[:-1], 2, 4) @ np.full(4, 0.25), -1, 0)
    return np.asarray(last * np.minimum(1.0, 10 * last / (middle + np.finfo(float).tiny)))


def from_edges(edges: Array) -> tuple[Array, Array, Array]:
    """Owner, lower and upper end of the panels between the sorted, distinct edges of each row."""
    edges = np.sort(edges, axis=1)
    owner, k = np.nonzero(edges[:, 1:] > edges[:, :-1])
    return owner, edges[owner, k], edges[owner, k + 1]


def split(owner: Array, lower: Array, upper: Array, parts: int) -> tuple[Array, Array, Array]:
    """Each panel cut into equal parts."""
    cuts = lower[:, None] + (upper - lower)[:, None] * (np.arange(parts + 1) / parts)
    cuts[:, -1] = upper
    return np.repeat(owner, parts), cuts[:, :-1].ravel(), cuts[:, 1:].ravel()


def divisible(lower: Array, upper: Array) -> Array:
    """Whether double precision has room to cut the panel again."""
    return np.asarray(upper - lower > 32 * np.spacing(np.maximum(np.abs(lower), np.abs(upper))))
