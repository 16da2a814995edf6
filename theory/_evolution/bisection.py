"""A quick search for large jumps, by bisection along a few lines.

A jump along a curve makes a double integral very slow, or makes it fail. So this comes first. It estimates the same gap
as `stein.py`, but only roughly, and may miss what lies between its lines.
"""

from collections.abc import Callable

import numpy as np

from gamp.channels import Channel
from gamp.internal import Array, Method, log_normal, output_posterior, traits
from theory._evolution.complex_inputs import Plane
from theory._evolution.possible import is_possible
from theory._evolution.predictions import Predictions

# The first cells of a line, in deviations; and the places of the lines, which avoid 0, where a phase is undefined.
_EDGES, _ACROSS = np.linspace(-4, 4, 13) + 0.0123, np.linspace(-3, 3, 12)
_QUARTERS = np.linspace(0, 1, 5)
# So many cuts into quarters leave 1e-12 of a cell. What still rises in that is a jump.
_ROUNDS = 20
# Only the roughest cells are followed, and none that could add less than this share. Round bounds on lost time.
_MOST_CELLS, _LEAST_SHARE = 48, 1e-3

# Takes places along the lines, and the number of each one's line.
_OnLines = Callable[[Array, Array], Array]


def jumps_in_plane(plane: Plane, t: int, tau_r: float, method: Method) -> float:
    """What the jumps of a complex g_in add to its mean slope."""
    mean, var = plane.truth.moments()
    sd = np.sqrt((plane.alpha**2 * var + plane.xi) / 2)
    across, directions = np.tile(_ACROSS, 2), np.repeat([1, 1j], _ACROSS.size)

    def r(along: Array, line: Array) -> Array:
        return np.asarray(plane.alpha * mean + sd * directions[line] * (along + 1j * across[line]))

    def weight(along: Array, line: Array) -> Array:
        density = plane.posterior(np.zeros(along.size, complex), r(along, line) / plane.unit)[0] / plane.unit**2
        return np.asarray(density * sd * (_ACROSS[1] - _ACROSS[0]) / 2)

    return _weighted_jumps(lambda *at: plane.postulate.g_in(t, r(*at), tau_r, method)[0], weight, _EDGES, across.size)


def jumps_of_output(
    t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method
) -> float:
    """What the jumps of g_out in p̂ add to its mean slope, over the mean size of the slopes that it reports."""
    if traits.is_additive(truth) and traits.is_additive(postulate):
        # Then Stein's lemma needs only one integral.
        return 0.0
    slope, sd, on_ray = 1 + k_p.bias, k_p.power**0.5, traits.is_on_ray(truth)
    atoms, edges, *_ = truth.outputs(np.zeros(1), k_p.var + k_p.power_of(slope))
    if atoms is None:
        ends = np.unique(np.asarray(edges))
        ends = np.interp(np.linspace(0, ends.size - 1, 2 * _ACROSS.size + 1), np.arange(ends.size), ends)
        y = (ends[1:] + ends[:-1]) / 2
        is_used = is_possible(truth, np.zeros(y.size), y, k_p.var + k_p.power_of(slope))
        y, widths = y[is_used], np.diff(ends)[is_used]
    else:
        y = atoms[:: (stride := -(-atoms.size // _ACROSS.size))]
        widths = np.full(y.size, stride)

    def weight(p: Array, line: Array) -> Array:
        density = 2 * p / k_p.power * np.exp(-p / k_p.power * p) if on_ray else np.exp(log_normal(p, k_p.power))
        evidence = output_posterior(truth, slope * p, y[line], np.full(p.size, k_p.var)).log_evidence
        return np.asarray(density * np.exp(evidence) * widths[line])

    cuts = sd * (_EDGES[_EDGES > 0] if on_ray else _EDGES)
    p, line = np.tile(cuts, y.size), np.repeat(np.arange(y.size), cuts.size)
    shares = weight(p, line)
    if not (size := shares @ np.abs(postulate.g_out(t, p, y[line], tau_p, method)[1]) / shares.sum()) > 0:
        return 0.0
    return _weighted_jumps(lambda p, k: postulate.g_out(t, p, y[k], tau_p, method)[0] / size, weight, cuts, y.size)


def _weighted_jumps(function: _OnLines, weight: _OnLines, edges: Array, lines: int) -> float:
    """The sum over the jumps of their size times their weight."""
    line, lower, upper = (
        np.repeat(np.arange(lines), edges.size - 1),
        np.tile(edges[:-1], lines),
        np.tile(edges[1:], lines),
    )
    for _ in range(_ROUNDS):
        points = lower[:, None] + (upper - lower)[:, None] * _QUARTERS
        points[:, -1] = upper
        values = function(points.ravel(), np.repeat(line, _QUARTERS.size)).reshape(points.shape)
        # A jump keeps a third difference of its own size, however small the cell. That of a kink shrinks with it.
        weights = weight(points[:, 2], line)
        rough = weights * np.abs(np.diff(values, 3)).max(axis=1)
        kept = np.argsort(-rough)[:_MOST_CELLS]
        if not (kept := kept[rough[kept] > _LEAST_SHARE]).size:
            return 0.0
        line, lower, upper = np.repeat(line[kept], 4), points[kept, :-1].ravel(), points[kept, 1:].ravel()
    return float(weights[kept] @ np.abs(values[kept, -1] - values[kept, 0]))
