"""Cut panels until a polynomial on each stands in for the log-factor, wherever the factor counts."""

from typing import NamedTuple

import numpy as np

from gamp._numerics import panels
from gamp._numerics.factor import Factor
from gamp._tables.lookup import Table
from gamp._tables.pieces import MAX_ERROR, Pieces, describe
from gamp._types import EPS, Array

# A panel with this share of the mass counts in full, however narrow. A round number.
_FULL_SHARE = 1e-3
# f may fall so far across a wide panel. A judgement: the panels that count then show where the mass lies.
_MAX_FALL = 100.0
# Cutting ends after so many rounds, or at so many panels for each factor and in all. Round bounds on time and memory.
# What is unresolved by then keeps its error, and a lookup that meets it says so.
_MAX_ROUNDS, _MAX_PANELS_EACH, _MIN_PANELS = 120, 150, 3000


class Needs(NamedTuple):
    """Where the table must be exact. A panel's *depth* is how far its log-density lies below the average one."""

    # The error of f where the factor counts in full.
    tolerance: float
    # The width of the bulk, over which the density is averaged.
    width: float
    # The deviation of the narrowest Gaussian to be served. A narrower panel counts only in proportion.
    finest: float
    # Panels below this depth are only bounded. Above it, the error may grow as exp(leniency · depth).
    max_depth: float
    leniency: float
    # The factor is weighted by N(x; 0, var), if that is finite.
    var: float = np.inf
    # For each factor, or for all: one whose weighted integral has a smaller log than this counts only in proportion.
    least_log_total: Array | float = -1e300


def tabulate(factor: Factor, edges: Array, needs: Needs) -> Table:
    """A table of each factor of a batch, from a row of first `edges` for each. It covers their range."""
    count, found = len(edges), _sampled(factor, *panels.from_edges(edges), needs)
    is_noisy = np.zeros(found.owner.size, bool)
    for rounds_left in range(_MAX_ROUNDS, -1, -1):
        depth, log_share = _depths(found, count, needs)
        cut = _unresolved(found, depth, log_share, needs) & ~is_noisy
        if not (rounds_left and cut.any() and cut.size + 2 * cut.sum() <= _MIN_PANELS + _MAX_PANELS_EACH * count):
            break
        new = _sampled(factor, *panels.split(found.owner[cut], found.lower[cut], found.upper[cut], 3), needs)
        # A kink stays in one third. A small error that stays in all three is the function's own rounding.
        stays = (new.error.reshape(-1, 3).min(axis=1) > found.error[cut] / 4) & (found.error[cut] < MAX_ERROR)
        is_noisy = np.append(is_noisy[~cut], np.repeat(stays & (found.fall[cut] < _MAX_FALL), 3))
        found = Pieces(*map(np.concatenate, zip(found.select(~cut), new, strict=True)))
    # A sliver that is still rough holds a jump or a pole. Its end nodes already overrate its mass.
    is_sliver = (found.error > MAX_ERROR) & (found.upper - found.lower < _FULL_SHARE * needs.finest)
    found = found._replace(ceiling=np.where(is_sliver, found.peak, found.ceiling))
    # What a posterior leaves out is far below the tolerance, since a distant panel adds much to its variance.
    order = np.lexsort((found.lower, found.owner))
    return Table.of(found.select(order), depth[order], count, -1.75 * float(np.log(needs.tolerance)))


def _sampled(factor: Factor, owner: Array, lower: Array, upper: Array, needs: Needs) -> Pieces:
    x = np.ascontiguousarray(panels.nodes(lower, upper).T)
    with np.errstate(all="ignore"):
        return describe(owner, lower, upper, factor(x, owner[None]), x * x * (-0.5 / needs.var))


def _depths(found: Pieces, count: int, needs: Needs) -> tuple[Array, Array]:
    """Each panel's least possible depth, and the log of its share of the mass."""
    log_total = np.full(count, -1e300)
    np.logaddexp.at(log_total, found.owner, found.log_mass)
    log_total, nearest = (
        np.maximum(log_total, needs.least_log_total)[found.owner],
        np.clip(0.0, found.lower, found.upper),
    )
    height = found.ceiling - 0.5 * nearest / needs.var * nearest
    return log_total - np.log(needs.width) - height, found.log_mass - log_total


def _unresolved(found: Pieces, depth: Array, log_share: Array, needs: Needs) -> Array:
    width, size = found.upper - found.lower, np.maximum(np.abs(found.lower), np.abs(found.upper))
    weight = np.minimum(np.maximum(width / needs.finest, np.exp(log_share) / _FULL_SHARE), 1.0)
    allowed = needs.tolerance * np.exp(needs.leniency * np.clip(depth, 0, needs.max_depth))
    # The rounding of f and of its argument, which no cut removes.
    rounding = 8 * EPS * (np.abs(found.peak) + np.minimum(found.fall, _MAX_FALL) * size / width)
    is_rough = ((found.error - rounding) * weight > allowed) | ((found.error > MAX_ERROR) & (weight == 1))
    # A lookup takes its window from the most that f bends, and its nodes from the least.
    is_uneven = (found.most_bend - found.least_bend) * width * width > _MAX_FALL
    is_uneven &= found.least_bend < 3 * np.minimum(found.most_bend, 0)
    is_steep = (found.fall > _MAX_FALL) & (width > 8 * needs.finest) & (needs.var < np.inf)
    is_wanted = is_rough | ((is_uneven | is_steep) & (found.error <= MAX_ERROR))
    return np.asarray(is_wanted & (depth < needs.max_depth) & panels.divisible(found.lower, found.upper))
