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
    """A channel of your own, from a function that gives its log-likelihood.

    The posterior, the mode and g_out are computed numerically from the function f:

        log p(y | z) = f(y, z)

    Under max-sum, −f may be any loss.

    Parameters
    ----------
    f : callable
        `f(y, z)` receives two real arrays that broadcast together, and returns an array of their common shape. It must
        be −∞ for a y that z cannot give.
    sampler : callable, optional
        `sampler(rng, z)` returns one y for each entry of the array z, in the same shape. It must take all its
        randomness from the NumPy generator `rng`, and its draws must follow f.
    values : sequence of floats, optional
        All the values that y can take, if y is discrete. f is then a log-probability, and any other y is refused.
    points : callable, optional
        `points(y)` receives a vector y. It returns a list of the z at which f has jumps, kinks or narrow peaks. Each
        item is a number, or an array of the shape of y. By default the points are y and 0. A jump elsewhere must be
        listed.
    atoms : sequence of floats, optional
        The values of y that have a probability of their own, if y has a density too. At these values, f is the log of
        that probability. By default they are found from the sampler, which can miss one that is rarer than 1%. Give
        `values` or `atoms`, but not both.

    Notes
    -----
    What you must supply depends on the channel's role. As a postulate, which is the model that an estimator assumes, it
    needs only f, and f need not be normalised. As the truth of a simulation or of state evolution, it also needs a
    sampler, and exp f must sum or integrate to 1 over y.

    The library assumes that f treats each entry by itself. It also evaluates f far out in the tails. So write a small
    probability with a function such as `logcdf`, and not as the log of a number that may round to 0.

    `validation.check_channel` tests the normalisation, the sampler and the jumps. To use the channel in a spec or on
    the command line, assign it to a name in a Python file, and write `module:attribute`.

    See Also
    --------
    FromNoise : Simpler, and faster in state evolution, if y = z + noise.

    Examples
    --------
    This sensor adds noise of deviation 0.1, and reports 0 in place of any negative value. A reading of 0 says only that
    z is probably negative. A reading of 0.3 locates z.

    >>> import numpy as np
    >>> from scipy.stats import norm
    >>> from gamp import channels
    >>> censored = channels.FromLogLikelihood(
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
    """A function g_out of your own, with no distribution behind it.

    GAMP and its state evolution work for a general g_out, whether or not it comes from a likelihood. This class puts
    your function g in the place of step (6), for both methods:

        (ŝ, τ^s) = g(t, p̂, y, τ^p),  where τ^s = −∂ŝ/∂p̂

    Parameters
    ----------
    g : callable
        `g(t, p, y, tau)` receives the number t of the iteration, counted from 0, the predictions p̂ of z, the
        measurements y and the variances τ^p of the predictions. `p`, `y` and `tau` are real arrays of one shape. It
        returns a pair: the scaled residual ŝ, and minus its derivative in p̂. Each is a real array of that shape, or a
        number.

    Notes
    -----
    The library does not differentiate g, so a wrong τ^s gives a wrong iteration. Mind the minus sign: for Gaussian
    noise of variance v, ŝ = (y − p̂)/(v + τ^p) and τ^s = 1/(v + τ^p). GAMP divides by weighted sums of τ^s, so those
    sums must be positive. `tau` can be 0, as in the first iteration of max-sum with a Laplace prior.

    g must treat each entry by itself, and accept any shape. `gamp.solve` passes the m measurements, but state evolution
    passes its own quadrature nodes. For a function that couples the entries, see `separable` in `Channel`.

    The object can only be a postulate, which is the model that an estimator assumes. It has no likelihood and cannot
    draw a y. To use it in a spec or on the command line, assign it to a name in a Python file, and write
    `module:attribute`.

    Examples
    --------
    Clipping the scaled residual at ±1 limits the pull of any one measurement, as Huber's loss does. The fit then
    withstands a gross error in y, which ruins least squares.

    >>> import numpy as np
    >>> import gamp
    >>> from gamp import channels, priors
    >>> def huber(t, p, y, tau):
    ...     s = (y - p) / (1 + tau)
    ...     return np.clip(s, -1, 1), (abs(s) < 1) / (1 + tau)
    >>> rng = np.random.default_rng(0)
    >>> A, x = rng.standard_normal((200, 20)), rng.standard_normal(20)
    >>> y = A @ x
    >>> y[0] += 100
    >>> for channel in (channels.FromEstimator(huber), channels.AWGN(1.0)):
    ...     print(f"{np.linalg.norm(gamp.solve(A, y, priors.Gaussian(), channel).x - x):.2f}")
    0.03
    2.04
    """

    g: Callable[[int, Array, Array, Array], tuple[ArrayLike, ArrayLike]]

    _is_standard = False

    def __post_init__(self) -> None:
        self._keep_function("g")

    def g_out(
        self, t: int, p: Array, y: Array, tau: PerComponent, method: Method = "sum-product"
    ) -> tuple[Array, Array]:
        p, y, tau = _arguments.broadcast(p=np.asarray(p), y=np.asarray(y), tau=np.asarray(tau))
        return _arguments.pair("g", self.g(t, p, y, tau), p.shape)
