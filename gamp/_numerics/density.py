"""Normaliser, moments and a sampler for a distribution that is known by its log-density alone."""

from dataclasses import dataclass

import numpy as np

from gamp._models.model import UndefinedError
from gamp._numerics.factor import Factor
from gamp._numerics.survey import Survey, moments, survey
from gamp._types import Array

# The density is weighted by a Gaussian of the first variance, so that every integral exists. A moment that lies beyond
# the second |x| counts as infinite. Both are round numbers; up to that |x|, the weight is within 1e-12 of 1.
_WEIGHT_VARIANCE = 1e60
_MAX_FINITE_X = 1e24


@dataclass(frozen=True)
class Density:
    """The panels that hold a density's mass. `share` is each one's probability."""

    panels: Survey
    share: Array
    log_total: float
    mean: float
    var: float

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

    def _var_share(self) -> Array:
        spread = self.panels.var + (self.panels.lower + self.panels.offset - self.mean) ** 2
        return np.asarray(self.share * spread / self.var)


def tabulate(factor: Factor) -> Density:
    """Survey one factor over the whole line."""
    scales = 4.0 ** np.arange(-8, 53)
    edges = np.concatenate([-scales, scales, factor.kinks[0]])[None]
    found = survey(factor, np.zeros(1), np.full(1, _WEIGHT_VARIANCE), edges)
    log_total, anchor, offset, var = (float(value[0]) for value in moments(found, 1))
    share = found.mass * np.exp(found.height - log_total)
    return Density(found, share / share.sum(), log_total, anchor + offset, var)
