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
    """A prior of your own, from a function that gives its log-density.

    The posterior, the mode and the moments are computed numerically from the function f:

        p(x) ∝ exp f(x),  for x in the support

    Under max-sum, −f may be any penalty. Sum-product needs exp f to have a finite integral, but not an integral of 1.

    Parameters
    ----------
    f : callable
        `f(x)` receives a real array of any shape, and returns the log-density of each entry, in the same shape. It may
        return −∞. It is called only within `support`.
    support : pair of floats, default (-inf, inf)
        The lower and the upper end of the values that x can take.
    points : sequence of floats, default (0.0,)
        The places where f has a jump, a kink, or a peak that is too narrow for a search to find. Jumps and such peaks
        must be listed. The ends of the support are added for you.
    sampler : callable, optional
        `sampler(rng, n)` returns an array of n draws, made with the NumPy generator `rng` alone. They must follow the
        density. Without a sampler, the draws come from f numerically.

    Notes
    -----
    The library assumes that f treats each entry by itself, and always gives the same value for the same x.
    `validation.check_prior` finds an unlisted jump, and a sampler that disagrees with f.

    To use the prior in a spec or on the command line, assign it to a name in a Python file, and write
    `module:attribute`.

    See Also
    --------
    SpikeSlab : Adds a point mass at 0, which f cannot describe.
    from_scipy : The same for a distribution of SciPy.

    Examples
    --------
    Huber's penalty is quadratic within ±1 and linear beyond. Its max-sum denoiser scales a small r, and shifts a large
    r by τ.

    >>> import numpy as np
    >>> from gamp import priors
    >>> huber = priors.FromLogDensity(lambda x: -np.where(abs(x) < 1, x**2 / 2, abs(x) - 0.5), points=[-1, 1])
    >>> print(huber.mode(r=[0.6, 3.0], tau=0.5)[0].round(3))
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
        """Return f(x) as given, without normalising it, and −∞ outside the support."""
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
    """Make a prior from a distribution of `scipy.stats`.

    Parameters
    ----------
    distribution : frozen distribution
        A distribution with its parameters filled in, such as `stats.t(df=5)` or `stats.binom(4, 0.3)`. A discrete one
        must have a finite support.

    Returns
    -------
    Prior
        A `FromLogDensity` that uses SciPy's density and sampler, or a `Discrete` for a discrete distribution.

    Examples
    --------
    Student's t has heavy tails. Its posterior mean takes a larger share off a small r than off a large one.

    >>> from scipy import stats
    >>> from gamp import priors
    >>> student = priors.from_scipy(stats.t(df=5))
    >>> print(student.posterior(r=[1.0, 10.0], tau=1.0)[0].round(2))
    [0.53 9.39]
    """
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
