"""The predictions near which a channel's posterior changes fast.

At a small error, all that y tells may come from a thin layer about an edge of the likelihood, which quadrature cannot
see from afar. A built-in channel names its edges. Those of a user's function are sought in the function itself.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from gamp import UndefinedError
from gamp.channels import Channel
from gamp.internal import Array, traits
from theory._evolution.possible import is_possible
from theory._evolution.predictions import Predictions
from theory._resolution import ResolutionError
from theory._scalar.features import Axis, features_on_lines

# The first nodes in p̂ lie up to 0.35 deviations apart. They see any layer whose variance is this share of P̂'s.
VISIBLE_SHARE = 1e-2
# The search covers so many deviations of z, with so many panels to each. Their nodes lie 1/130 of a deviation apart.
_SEARCH_SDS, _FINENESS = 10.0, 10
# A continuous y is tried at what these deviations of z give. No two are mirror images.
_OUTPUT_SDS = np.array([-2.3, -1.1, -0.4, 0.2, 0.7, 1.6, 2.9])
# Panels start at these deviations from an edge. The mass beyond is 2e-19.
_EDGE_SDS = np.array([-9.0, -3.0, 0.0, 3.0, 9.0])
_NONE = np.empty(0)


def landmarks(channel: Channel, tau: float, truth: Channel, k_p: Predictions) -> Array:
    """Those of `channel` for Z ~ N(p̂, τ), if y comes from `truth`."""
    named = channel.landmarks(tau)
    if traits.has_own_function(channel) and tau < VISIBLE_SHARE * k_p.power:
        # A bare g_out has no likelihood to search.
        with suppress(UndefinedError):
            sd = (k_p.var + max(k_p.power, k_p.power_of(1 + k_p.bias))) ** 0.5
            if (edges := _searched(channel, truth, sd)) is None:
                raise ResolutionError(f"the likelihood of {channel!r:.80} jumps or bends in too many places to follow")
            return np.append(named, np.add.outer(edges, tau**0.5 * _EDGE_SDS))
    return named


def likelihood_edges(channel: Channel, truth: Channel, sd: float) -> Array:
    """The z at which a user's likelihood jumps or bends sharply, whatever y is, if z has this deviation.

    There are none if that is nearly everywhere, as the rounding of a large offset can make it seem.
    """
    edges = _searched(channel, truth, sd) if traits.has_own_function(channel) else None
    return _NONE if edges is None else edges


def range_ends(channel: Channel, sd: float) -> Array:
    """The y at which the range of a user's channel ends or has a gap, if z has this deviation."""
    return _range_ends(_Known(channel), float(f"{sd:.2g}")) if traits.has_own_function(channel) else _NONE


def _searched(channel: Channel, truth: Channel, sd: float) -> Array | None:
    # Rounded, so that the steps of a run share one search.
    return _edges(_Known(channel), _Known(truth), float(f"{sd:.2g}"))


@dataclass(frozen=True, eq=False)
class _Known:
    """A key of the cache. It goes by identity, since a user's class may have no hash."""

    channel: Channel

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Known) and other.channel is self.channel

    def __hash__(self) -> int:
        return id(self.channel)


@lru_cache(16)
def _edges(searched: _Known, source: _Known, sd: float) -> Array | None:
    channel = searched.channel
    atoms, edges, *_ = source.channel.outputs(sd * _OUTPUT_SDS, VISIBLE_SHARE * sd**2)
    atoms, spread = (_NONE if atoms is None else atoms), (_NONE if edges is None else np.median(edges, axis=1))
    parts = (atoms, True), (np.setdiff1d(spread, atoms), False)
    try:
        return np.concatenate([_edges_at(channel, y, sd, is_discrete=are_atoms) for y, are_atoms in parts if y.size])
    except ResolutionError:
        return None


@lru_cache(16)
def _range_ends(searched: _Known, sd: float) -> Array:
    def indicator(y: Array, _: Array) -> Array:
        return 1.0 * is_possible(searched.channel, np.zeros(y.size), y, sd * sd)

    marks = np.unique(np.asarray(searched.channel.outputs(np.zeros(1), sd * sd).edges))
    with suppress(ResolutionError):
        return features_on_lines(indicator, 1, marks)
    return _NONE


def _edges_at(channel: Channel, y: Array, sd: float, *, is_discrete: bool) -> Array:
    def blend(z: Array, _: Array) -> Array:
        """Of all likelihoods, with weights so uneven that no two jumps cancel."""
        parts = (special.expit(channel.log_likelihood(np.full(z.size, value), z)) for value in y)
        return np.asarray(sum((1 + np.sqrt(k + 2) % 1 + k / y.size) * part for k, part in enumerate(parts)))

    def logs(z: Array, line: Array) -> Array:
        values = channel.log_likelihood(y[line], z)
        # The log of a subnormal density is a staircase.
        return np.where(np.isfinite(values) & (np.abs(values + 725) > 25), values, -700.0)

    axis = Axis(_SEARCH_SDS * sd * np.array([-1.0, 1.0]), 0.0, sd)
    grid = axis.grid(np.ravel(channel.kinks(y)), _FINENESS)
    return features_on_lines(blend if is_discrete else logs, 1 if is_discrete else y.size, grid)
