"""Expectations over (P̂, Y) for a quantizer of many cells: for each cell an integral over the p̂ near it, then their sum.

Where the cells' widths change smoothly, so do those integrals, and a few of them give the sum. The cost then does not
grow with the bits.
"""

from collections.abc import Callable

import numpy as np

from gamp.channels import Channel
from gamp.internal import Array, log_normal, traits
from theory._evolution.predictions import LEAST_POWER, Predictions
from theory._evolution.quadrature import integrate, within
from theory._evolution.summation import summed

# With more edges than this, a sum over all cells at every p̂ is the slower way. A judgement.
MANY_EDGES = 32
# Cells beyond so many deviations of z are left out, but for the nearest. Their mass is 1e-38.
_REACH_SDS = 13.0
# Panels start at these deviations outside a cell. The mass beyond is 1e-19.
_EDGE_SDS = np.array([0.0, 4.5, 9.0])
# Widths are smooth while the third difference of their logarithm is below this: a tenth of what the theory promises.
_MAX_ROUGHNESS = 1e-7
# Cells that are integrated at once. A round number, which bounds memory.
_BATCH_CELLS = 1024

# Maps p̂, y and a weight to rows of weight · P(y | p̂) · function.
Terms = Callable[[Array, Array, Array], Array]


def over_cells(terms: Terms, truth: Channel, k_p: Predictions, postulate: Channel | None, least: float) -> Array:
    """The expectation of each function. Sizes below `least` do not matter."""
    cells, labels = traits.cells_of(truth), truth.outputs(np.zeros(1), k_p.var).atoms
    assert cells is not None and labels is not None
    edges, blur = cells[0], k_p.var + cells[1]
    total = blur + k_p.power_of(1 + k_p.bias)
    reach = _REACH_SDS * total**0.5
    bounds = np.concatenate([[min(edges[0], 0) - reach], edges, [max(edges[-1], 0) + reach]])
    # Given z + noise, P̂ is Gaussian with this gain and deviation.
    gain, sd = (1 + k_p.bias) * k_p.power / total, (k_p.power * blur / total) ** 0.5

    def of_cells(k: Array) -> Array:
        y = labels[k]
        if k_p.power < LEAST_POWER:
            return terms(np.zeros(k.size), y, np.ones(k.size))
        # A cell that is far wider than z's range must not hide that range between two nodes.
        lower, upper = np.maximum(bounds[k], np.minimum(bounds[k + 1], 0) - reach), bounds[k + 1]
        low, high = np.sort(gain * np.array([lower, np.minimum(upper, np.maximum(lower, 0) + reach)]), axis=0)[
            ..., None
        ]
        inside = _EDGE_SDS[-1] * sd * (high - low > 2 * _EDGE_SDS[-1] * sd)
        places = np.hstack([low - sd * _EDGE_SDS, high + sd * _EDGE_SDS, low + inside, high - inside])
        places = places if postulate is None else within(places, postulate.kinks(y))

        def integrand(p: Array, row: Array) -> Array:
            return terms(p, y[row], np.exp(log_normal(p, k_p.power)))

        # Improbable cells need few digits: their error is judged against the average one.
        return integrate(integrand, places, lambda sizes: sizes.mean(axis=1, keepdims=True) + least / k.size)

    def in_batches(k: Array) -> Array:
        return np.hstack([of_cells(k[start : start + _BATCH_CELLS]) for start in range(0, k.size, _BATCH_CELLS)])

    first, last = np.clip(np.searchsorted(edges, [-reach, reach]) + np.array([-1, 2]), 0, labels.size)
    assumed = None if postulate is None or postulate is truth else traits.cells_of(postulate)
    breaks = [np.linspace(first, last, 3).astype(int), _breaks(edges), *([_breaks(assumed[0])] if assumed else [])]
    return summed(in_batches, np.unique(np.concatenate(breaks).clip(first, last)), least)


def _breaks(edges: Array) -> Array:
    """The cells at which a smooth run ends. Each outer cell is a run by itself, and so is each of an odd width."""
    (odd,) = np.nonzero(np.abs(np.diff(np.log(np.diff(edges)), 3)) > _MAX_ROUGHNESS)
    return np.append(np.add.outer(odd, np.arange(1, 6)), [1, edges.size])
