"""Normaliser, moments, a sampler and posteriors for a distribution that is known by its log-density alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gamp._models.model import UndefinedError
from gamp._numerics.factor import Factor
from gamp._numerics.survey import Survey, moments, survey
from gamp._tables.building import Needs, tabulate
from gamp._tables.lookup import Table
from gamp._types import Array

# The density is weighted by a Gaussian of the first variance, so that every integral exists. A moment that lies beyond
# the second |x| counts as infinite. Both are round numbers; up to that |x|, the weight is within 1e-12 of 1.
_WEIGHT_VARIANCE = 1e60
_MAX_FINITE_X = 1e24
# The table serves Gaussians down to this share of the bulk's width, and densities down to this depth in the log, just
# short of underflow. Round numbers: beyond them a lookup reports its doubt, and quadrature takes over.
_FINEST_SHARE, _MAX_DEPTH = 1e-3, 600.0
# The table's error in the log-density: a hundredth of the doubt that a lookup may have.
_TOLERANCE = 1e-11
# A second survey looks for peaks that leave no slope around them, on panels with these edges in widths of the bulk.
_FINE_EDGES = np.arange(-64, 64.5, 0.5)


@dataclass(frozen=True)
class Density:
    """The panels that hold a density's mass. `share` is each one's probability."""

    panels: Survey
    share: Array
    log_total: float
    mean: float
    var: float

    @classmethod
    def of(cls, factor: Factor) -> "Density":
        """Survey one factor over the whole line."""
        scales = 4.0 ** np.arange(-8, 53)
        first = cls._surveyed(factor, edges := np.concatenate([-scales, scales, factor.kinks[0]]))
        second = cls._surveyed(factor, np.append(edges, first.bulk[0] + first.bulk[1] * _FINE_EDGES))
        return first if abs(second.log_total - first.log_total) < 1e-7 else second

    @classmethod
    def _surveyed(cls, factor: Factor, edges: Array) -> "Density":
        found = survey(factor, np.zeros(1), np.full(1, _WEIGHT_VARIANCE), edges[None])
        log_total, anchor, offset, var = (float(value[0]) for value in moments(found, 1))
        share = found.mass * np.exp(found.height - log_total)
        return cls(found, share / share.sum(), log_total, anchor + offset, var)

    def moments(self, name: str) -> tuple[float, float]:
        far = np.abs(self.panels.lower) > _MAX_FINITE_X
        if self._var_share()[far].sum() > 1e-7:
            raise UndefinedError(f"{name} has no finite variance, which sum-product and state evolution start from")
        return self.mean, self.var

    def landmarks(self) -> Array:
        """Panel edges over all the mass and all the variance, without the tiny panels around kinks."""
        panels = self.panels.select(np.maximum(self.share, self._var_share()) > 1e-13)
        edges = np.union1d(panels.lower, panels.upper)
        keep = np.diff(edges, prepend=-np.inf) > 0.02 * np.sqrt(self.var)
        return np.append(edges[keep], edges[-1])

    def sample(self, factor: Factor, rng: np.random.Generator, n: int) -> Array:
        """Choose a panel by its mass, then a point of it by rejection."""
        if self.share[np.abs(self.panels.lower) > _MAX_FINITE_X].sum() > 1e-9:
            raise UndefinedError("the prior's density has no finite integral, so it cannot be sampled")
        chosen = self.panels.select(rng.choice(self.share.size, n, p=self.share))
        draws, waiting = np.empty(n), np.arange(n)
        while waiting.size:
            draws[waiting] = rng.uniform(chosen.lower[waiting], chosen.upper[waiting])
            # Between nodes, a resolved panel rises far less than this above its highest one.
            ceiling = chosen.height[waiting] + 0.5
            log_density = factor(draws[waiting], np.zeros_like(waiting))
            waiting = waiting[log_density < ceiling - rng.exponential(size=waiting.size)]
        return draws

    def table(self, factor: Factor) -> Table | None:
        """On fewer panels than the survey's, if those find the same mass. None if neither does."""
        middle, width = self.bulk
        around = middle + width * np.outer([-1, 1], 16.0 ** np.arange(0.5, 24)).ravel()
        for edges in (np.append(around, factor.kinks[0]), np.union1d(self.panels.lower, self.panels.upper)):
            table = tabulate(factor, edges[None], Needs(_TOLERANCE, width, _FINEST_SHARE * width, _MAX_DEPTH, 0.0))
            if abs(np.logaddexp.reduce(table.pieces.log_mass) - self.log_total) < 1e-7:
                return table
        return None

    @cached_property
    def bulk(self) -> tuple[float, float]:
        """The median and the distance between the quartiles, roughly. Unlike moments, they always exist."""
        order = np.argsort(self.panels.lower)
        shares = np.append(0.0, np.cumsum(self.share[order]))
        edges = np.append(self.panels.lower[order], self.panels.upper.max())
        low, middle, high = np.interp([0.25, 0.5, 0.75], shares, edges)
        return float(middle), float(high - low)

    def _var_share(self) -> Array:
        spread = self.panels.var + (self.panels.lower + self.panels.offset - self.mean) ** 2
        return np.asarray(self.share * spread / self.var)
