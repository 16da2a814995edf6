"""A user's own channel, from a log-likelihood or from a bare g_out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._types import Array, Method, PerComponent
from gamp.channels._channel import Channel, Outputs
from gamp.channels._outcomes import Outcomes, find_outcomes

# Where the support of a value is sought, from 0 outwards, in steps of 1%. The range and the step are round numbers.
_SCAN = np.outer(np.geomspace(1e-8, 1e8, 3700), [1, -1]).ravel()


@dataclass(frozen=True, eq=False)
class FromLogLikelihood(Channel):
    """The channel with log p(y | z) = f(y, z). For max-sum, −f may be any loss.

    f: takes arrays y and z that broadcast, and returns their common shape. It is −∞ for a y that z cannot give.
    sampler: `sampler(rng, z)` returns one y for each entry of z. The truth needs one, and a normalised f.
    values: what y can be, if it is discrete.
    points: `points(y)` returns the z at which f has jumps, kinks or narrow peaks, as a list of numbers or of arrays
        like the vector y. By default they are y and 0.
    atoms: the values of y that have a probability of their own, if y has a density too. There f is the log of that
        probability. By default they are found from the sampler, which can miss one that is rarer than 1%.

    >>> import numpy as np
    >>> from scipy.stats import norm
    >>> censored = FromLogLikelihood(
    ...     lambda y, z: np.where(y == 0, norm.logcdf(0, z, 0.1), norm.logpdf(y, z, 0.1)),
    ...     sampler=lambda rng, z: np.maximum(rng.normal(z, 0.1), 0),
    ...     atoms=[0],
    ... )
    >>> print(censored.posterior(p=0.0, y=[0.0, 0.3], tau=1.0)[0].round(2))
    [-0.79  0.3 ]
    """

    f: Callable[[Array, Array], Array]
    sampler: Callable[[np.random.Generator, Array], Array] | None = None
    values: Sequence[float] | None = None
    points: Callable[[Array], Sequence[ArrayLike]] | None = None
    # Stored results hold the text of `repr`, which therefore stays as it was without this field.
    atoms: Sequence[float] | None = field(default=None, kw_only=True, repr=False)

    _takes_points = True

    def __post_init__(self) -> None:
        self._keep_function("f")
        self._keep_function("sampler", optional=True)
        self._keep_function("points", optional=True)
        if self.values is not None:
            self._keep_list("values")
        if self.atoms is not None:
            self._keep_list("atoms")
            if self.values is not None:
                raise ValueError("give `values` for a discrete y, or `atoms` for one with a density too, but not both")

    def log_likelihood(self, y: Array, z: Array) -> Array:
        return np.asarray(self.f(y, z), float)

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        if self.sampler is None:
            return super().sample(rng, z)
        z = _arguments.array("z", z)
        y = super().check_observations(self.sampler(rng, z.copy()))
        try:
            self.check_observations(y)
        except ValueError as error:
            raise ValueError(
                f"the sampler's {error}. `values` lists all that y can be; for a y with a density too, use `atoms`"
            ) from None
        if y.shape != z.shape:
            raise ValueError(f"sampler must return one y for each z, shape {z.shape}, but it returned {y.shape}")
        return y

    def check_observations(self, y: ArrayLike) -> Array:
        y = super().check_observations(y)
        if self.values is not None:
            _arguments.require("y", y, np.isin(y, self.values), f"one of {list(self.values)!r:.80}")
        return y

    def kinks(self, y: Array) -> Array:
        if self.points is None:
            return super().kinks(y) if self.values is None else self._with_support(y)
        points = [np.broadcast_to(z, y.shape) for z in self.points(y)]
        return np.column_stack([np.empty((y.size, 0)), *points]).astype(float)

    def _with_support(self, y: Array) -> Array:
        """The default points. Where both rule a value out, one that allows it takes the place of y."""
        kinks, (values, index) = super().kinks(y), np.unique(y, return_inverse=True)
        with np.errstate(all="ignore"):
            is_lost = np.maximum(*(self.log_likelihood(values, z) for z in (values, 0 * values))) == -np.inf
            for k in np.flatnonzero(is_lost):
                is_allowed = self.log_likelihood(np.full(_SCAN.size, values[k]), _SCAN) > -np.inf
                kinks[index == k, 0] = _SCAN[is_allowed.argmax()]
        return kinks

    def outputs(self, p: Array, tau: float) -> Outputs:
        return super().outputs(p, tau) if self.values is None else Outputs(atoms=np.array(self.values))

    @cached_property
    def _outcomes(self) -> Outcomes:
        if self.values is not None:
            return Outcomes(np.unique(self.values))
        return find_outcomes(self.sample, self.log_likelihood, None if self.atoms is None else np.array(self.atoms))

    @property
    def sharp(self) -> bool:
        # Nothing is known of f, and a positive start is safe for a smooth one too.
        return True


@dataclass(frozen=True, eq=False)
class FromEstimator(Channel):
    """Any g_out, for both methods: `g(t, p, y, tau)` returns ŝ and −∂ŝ/∂p, as in (6). Only a postulate."""

    g: Callable[[int, Array, Array, Array], tuple[ArrayLike, ArrayLike]]

    _is_standard = False

    def __post_init__(self) -> None:
        self._keep_function("g")

    def g_out(
        self, t: int, p: Array, y: Array, tau: PerComponent, method: Method = "sum-product"
    ) -> tuple[Array, Array]:
        p, y, tau = _arguments.broadcast(p=np.asarray(p), y=np.asarray(y), tau=np.asarray(tau))
        return _arguments.pair("g", self.g(t, p, y, tau), p.shape)
