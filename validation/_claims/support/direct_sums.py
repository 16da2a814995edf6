"""The expectations of (53) as plain sums over p̂, y and z.

They read only the true likelihood, and use neither its posterior nor Stein's lemma, as state evolution does. The
rules are for a z of about unit size and noise that is not far smaller.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from gamp import channels
from gamp.internal import Array, log_normal
from validation._claims.support.built_ins import each_channel_spec, has_noise
from validation._claims.support.ranges import Spec
from validation._claims.support.strategies import between, decades

_NODES, _WEIGHTS = special.roots_legendre(5)
_DEVIATIONS = 7.5
_SHIFTS, _STENCIL = np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12
# The largest values whose tails and steep parts the rules resolve.
_MOST = {"gain": 1.0, "offset": 0.5, "outlier_var": 4.0}


def _moderate(spec: Spec) -> Spec:
    spec = spec | {key: min(spec[key], most) for key, most in _MOST.items() if key in spec}
    return spec | {"gain": spec["gain"] / 2} if spec["name"] == "poisson" else spec


MODERATE_CHANNELS = each_channel_spec(has_noise, noise=decades(-0.8, -0.2)).apply(lambda specs: specs.map(_moderate))
SIZES = between(0.5, 0.9)


class Grid(NamedTuple):
    """Pairs (p̂, y), with the probability of each, and its derivative in a shift of z alone."""

    p: Array
    y: Array
    mass: Array
    slope: Array

    @property
    def information(self) -> float:
        """The mean squared score (75)."""
        return float(np.sum(self.slope**2 / self.mass))


def grid(channel: channels.Channel, k_p: Array, tau_p: float) -> Grid:
    """For (Z, P̂) with the second moments `k_p`, and a g_out that is smooth on the scale √tau_p."""
    gain = k_p[0, 1] / k_p[1, 1]
    var, sd = k_p[0, 0] - gain * k_p[0, 1], np.sqrt(k_p[1, 1])
    width, reach = np.sqrt(min(var, tau_p)), _DEVIATIONS * np.sqrt(k_p[0, 0])
    p = _even(-_DEVIATIONS * sd, _DEVIATIONS * sd, min(sd, width / max(abs(gain), 1)) / 6)
    y, spacing = _outputs(channel, reach, width)
    z, weights = _rule(np.union1d(_even(-reach, reach, width / 4), np.clip(channel.kinks(y), -reach, reach)))
    likelihood = np.exp(channel.log_likelihood(*np.broadcast_arrays(y[:, None], z))) * weights * spacing

    def given_p(shift: float) -> Array:
        return np.exp(log_normal(z[:, None] - shift - gain * p, var))

    step, shares = width / 300, special.softmax(-(p**2) / (2 * k_p[1, 1]))
    mass = likelihood @ given_p(0.0) * shares
    slope = likelihood @ np.tensordot(_STENCIL / step, [given_p(k * step) for k in _SHIFTS], 1) * shares
    rows, columns = np.nonzero(mass > 1e-15)
    return Grid(p[columns], y[rows], mass[rows, columns], slope[rows, columns])


def _outputs(channel: channels.Channel, reach: float, width: float) -> tuple[Array, Array | float]:
    """Values of y and their weights: every label or count; or a rule, and the ends at which y saturates."""
    draws = channel.sample(np.random.default_rng(0), np.linspace(-reach, reach, 4001))
    if (draws == np.round(draws)).all():
        return np.array([y for y in np.arange(-1, 2 * draws.max() + 20) if _is_possible(channel, y)]), 1.0
    # Laplace noise has the longest tails: at a variance of 0.6, e⁻²² of it lies beyond 12.
    y = _even(draws.min() - 12, draws.max() + 12, min(width, 0.4) / 3)
    if not (ends := np.array([end for end in (draws.min(), draws.max()) if _is_end(channel, end)])).size:
        return y, y[1] - y[0]
    nodes, weights = _rule(np.union1d([edge for edge in y[::2] if _is_possible(channel, edge)], ends))
    return np.append(nodes, ends), np.append(weights, np.ones(ends.size))[:, None]


def _is_end(channel: channels.Channel, y: float) -> bool:
    return not (_is_possible(channel, y - 1e-9) and _is_possible(channel, y + 1e-9))


def _is_possible(channel: channels.Channel, y: float) -> bool:
    try:
        channel.check_observations(y)
    except ValueError:
        return False
    return True


def _even(low: float, high: float, step: float) -> Array:
    return np.linspace(low, high, int((high - low) / step) + 2)


def _rule(edges: Array) -> tuple[Array, Array]:
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
