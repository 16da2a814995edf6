"""Adaptive summation of a long, smooth sequence, from a few of its terms."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from gamp.internal import Array, panels
from theory._evolution.quadrature import TOLERANCE

# A run of at most so many terms is summed in full. In a longer one, the nodes of a panel round to distinct indices.
_MAX_FULL_RUN = 64


def summed(terms: Callable[[Array], Array], breaks: Array, floor: float = 0.0) -> Array:
    """The sum of each row of `terms(k)`, over breaks[0] ≤ k < breaks[-1]. Between breaks they must be smooth in k.

    A run is halved until a polynomial fits it to TOLERANCE of the sum of absolute values, or of `floor`.
    """
    runs, total, size = list(zip(breaks[:-1].tolist(), breaks[1:].tolist(), strict=True)), np.zeros(1), np.zeros(1)
    while runs:
        rules = [_rule(stop - start) for start, stop in runs]
        indices = [start + nodes for (start, _), (nodes, _) in zip(runs, rules, strict=True)]
        values = np.split(terms(np.concatenate(indices)), np.cumsum([index.size for index in indices[:-1]]), axis=1)
        results = np.array([own @ weights for own, (_, weights) in zip(values, rules, strict=True)])
        sizes = np.array([np.abs(own) @ weights[:, 0] for own, (_, weights) in zip(values, rules, strict=True)])
        allowed = TOLERANCE * np.maximum(size + sizes.sum(axis=0), floor)
        is_good = (np.abs(results[..., 1:]).max(axis=2) <= allowed).all(axis=1)
        total, size = total + results[is_good, :, 0].sum(axis=0), size + sizes[is_good].sum(axis=0)
        rough = [(start, (start + stop) // 2, stop) for (start, stop), ok in zip(runs, is_good, strict=True) if not ok]
        runs = [half for start, middle, stop in rough for half in ((start, middle), (middle, stop))]
    return total


@lru_cache(256)
def _rule(count: int) -> tuple[Array, Array]:
    """Indices, and columns of weights: for the sum, and for the last four Legendre coefficients times `count`."""
    if count <= _MAX_FULL_RUN:
        return np.arange(count), np.tile(np.eye(1, 5), (count, 1))
    nodes = np.rint(panels.NODES * (count - 1)).astype(int)
    basis = legendre.legvander(np.linspace(-1, 1, count), panels.ORDER - 1)
    coefficients = np.linalg.inv(basis[nodes])
    return nodes, np.column_stack([basis.sum(axis=0) @ coefficients, count * coefficients[-4:].T])
