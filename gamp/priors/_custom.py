"""A user's own prior, from a log-density or a SciPy distribution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gamp import _arguments
from gamp._types import Array
from gamp.priors._discrete import Discrete
from gamp.priors._prior import Prior


@dataclass(frozen=True, eq=False)
class FromLogDensity(Prior):
    """The prior with density ∝ exp f(x) on `support`. For max-sum, −f may be any penalty.

    `f` maps an array to one of the same shape. `points` lists its jumps, its kinks and any peak too narrow to find.
    `sampler(rng, n)` returns a vector of n draws. Without it, they come from the density. For a point mass beside the
    density, use `SpikeSlab`.

    >>> huber = FromLogDensity(lambda x: -np.where(abs(x) < 1, x**2 / 2, abs(x) - 0.5), points=[-1, 1])
    >>> print(huber.mode(r=[0.6, 3.0], tau=0.5)[0])
    [0.4 2.5]
    """

    f: Callable[[Array], Array]
    support: Sequence[float] = (-np.inf, np.inf)
    points: Sequence[float] = (0.0,)
    sampler: Callable[[np.random.Generator, int], Array] | None = None

    _takes_points = True

    def __post_init__(self) -> None:
        self._keep_function("f")
        self._keep_function("sampler", optional=True)
        self._keep_list("points")
        self._keep_list("support", "a number")
        if len(self.support) != 2 or self.support[0] >= self.support[1]:
            raise ValueError(f"support must be (lower, upper), but support = {self.support}")

    def log_density(self, x: Array) -> Array:
        """f(x) as given, without its normaliser."""
        lower, upper = self.support
        return np.where((x >= lower) & (x <= upper), self.f(np.clip(x, lower, upper)), -np.inf)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        if self.sampler is None:
            return super().sample(rng, n)
        draws = _arguments.array("the sampler's result", self.sampler(rng, n))
        if draws.shape != (n,):
            raise ValueError(f"sampler must return {n} draws, but it returned shape {draws.shape}")
        return draws

    def kinks(self) -> Array:
        return np.array([[x for x in (*self.points, *self.support) if np.isfinite(x)]])


def from_scipy(distribution: Any) -> Prior:
    """The prior of a frozen `scipy.stats` distribution, such as `stats.t(df=5)` or `stats.binom(4, 0.3)`."""
    if not all(hasattr(distribution, name) for name in ("rvs", "support", "median")):
        raise ValueError(f"distribution must be a frozen scipy.stats distribution, but it is {distribution!r:.80}")
    lower, upper = distribution.support()
    if hasattr(distribution, "logpdf"):
        return _Frozen(distribution.logpdf, (lower, upper), (distribution.median(),), None, distribution)
    if not np.isfinite(upper - lower):
        raise ValueError(f"a discrete distribution must have a finite support, but it is ({lower}, {upper})")
    values = np.arange(lower, upper + 1)
    return Discrete(values.tolist(), distribution.pmf(values))


@dataclass(frozen=True, eq=False, repr=False)
class _Frozen(FromLogDensity):
    distribution: Any = None

    _takes_points = False

    def __repr__(self) -> str:
        frozen = self.distribution
        arguments = [*map(repr, frozen.args), *(f"{key}={value!r}" for key, value in frozen.kwds.items())]
        return f"from_scipy({frozen.dist.name}({', '.join(arguments)}))"

    def log_density(self, x: Array) -> Array:
        # Some of SciPy's log-densities are ∞ − ∞ far out in a tail, where the density has long been 0.
        values = super().log_density(x)
        if not np.isnan(values).any():
            return values
        far = (x < self.distribution.ppf(1e-15)) | (x > self.distribution.isf(1e-15))
        return np.where(np.isnan(values) & far, -np.inf, values)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        return np.asarray(self.distribution.rvs(size=n, random_state=rng), float)
