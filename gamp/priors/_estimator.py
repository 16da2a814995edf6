"""Input functions g_in with no distribution behind them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.model import UndefinedError
from gamp._numerics.radial import phase_of
from gamp._numerics.tilted import Tilted
from gamp._types import Array, Method, PerComponent
from gamp.priors._prior import Prior, columns


class _Bare(Prior):
    """A postulate that is only a g_in, the same for both methods."""

    _has_posterior = False

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        raise self._no_distribution()

    def moments(self) -> tuple[PerComponent, PerComponent]:
        raise self._no_distribution()

    def integrate(self, r: Array, tau: Array) -> Tilted:
        raise self._no_distribution()

    def maximize(self, r: Array, tau: Array) -> Tilted:
        raise self._no_distribution()

    def _no_distribution(self) -> UndefinedError:
        return UndefinedError(f"{self!r} is a bare g_in: it has no distribution, and can only be a postulate")


@dataclass(frozen=True, eq=False)
class FromEstimator(_Bare):
    """A denoiser g_in of your own, with no distribution behind it.

    GAMP and its state evolution work for a general denoiser, whether or not it comes from a prior. This class puts your
    function g in the place of step (8), for both methods:

        (x̂, τ^x) = g(t, r̂, τ^r),  where τ^x = τ^r ∂x̂/∂r̂

    Parameters
    ----------
    g : callable
        `g(t, r, tau)` receives the number t of the iteration, counted from 0, the noisy values r̂ and the variances τ^r
        of their noise. `r` and `tau` are real arrays of one shape. It returns a pair: the estimate x̂, and τ^r times
        the derivative of x̂ in r̂. Each is a real array of the shape of `r`, or a number.
    x0 : float or array of shape (n,), default 0.0
        The first estimate, x̂(0).
    tau0 : float or array of shape (n,), default 1.0
        Its variance τ^x(0), which is at least 0.

    Notes
    -----
    The library does not differentiate g. It builds the Onsager term from the second result, so a wrong derivative gives
    a wrong iteration. Remember the factor τ^r.

    g must treat each entry by itself, and accept any shape. `gamp.solve` passes the n unknowns, but state evolution
    passes its own quadrature nodes. For a denoiser that couples the entries, see `separable` in `Prior`.

    The object can only be a postulate, which is the model that an estimator assumes. It cannot draw an x, so `sample`,
    `moments`, `posterior` and `mode` raise UndefinedError. To use it in a spec or on the command line, assign it to a
    name in a Python file, and write `module:attribute`.

    Examples
    --------
    Clipping at 0 has the slope 1 for r > 0, and 0 elsewhere. With this denoiser, GAMP solves non-negative least
    squares.

    >>> import numpy as np
    >>> from scipy import optimize
    >>> import gamp
    >>> from gamp import channels, priors
    >>> clip = priors.FromEstimator(lambda t, r, tau: (np.maximum(r, 0), tau * (r > 0)))
    >>> rng = np.random.default_rng(0)
    >>> A, y = rng.normal(0, 0.1, (100, 30)), rng.normal(size=100)
    >>> result = gamp.solve(A, y, clip, channels.AWGN(1.0))
    >>> np.allclose(result.x, optimize.nnls(A, y)[0], atol=1e-5)
    True
    """

    g: Callable[[int, Array, Array], tuple[ArrayLike, ArrayLike]]
    x0: PerComponent = 0.0
    tau0: PerComponent = 1.0

    _component_fields = ("x0", "tau0")
    _is_standard = False

    def __post_init__(self) -> None:
        self._keep_function("g")
        self._keep_components(x0="finite", tau0="non-negative")

    def start(self, method: Method = "sum-product") -> tuple[PerComponent, PerComponent]:
        return self.x0, self.tau0

    def g_in(self, t: int, r: Array, tau: PerComponent, method: Method = "sum-product") -> tuple[Array, Array]:
        return _arguments.pair("g", self.g(t, r, np.broadcast_to(tau, np.shape(r))), np.shape(r))


@dataclass(frozen=True, eq=False)
class SoftThreshold(_Bare):
    """The soft threshold, a denoiser for sparse signals that assumes no distribution.

    It moves r̂ towards 0 by `alpha` standard deviations of the noise in r̂, and stops at 0. With σ for that deviation,

        x̂ = sign(r̂) max(|r̂| − alpha σ, 0)

    A complex r̂ keeps its phase. Both methods give the same result, and GAMP starts at x̂ = 0. This object cannot draw
    an x, so it can only be a postulate, which is the model that an estimator assumes.

    In a spec or on the command line, write `"soft-threshold alpha=1.5 level=residual"`.

    Parameters
    ----------
    alpha : float
        The threshold, in standard deviations of the noise. It is at least 0.
    tau0 : float, default 1.0
        The variance τ^x(0) from which GAMP starts. It is at least 0.
    level : {"variance", "residual"}, default "variance"
        Where σ comes from.

        "variance" takes σ = √τ^r, the noise that GAMP believes in. That depends on `tau0` and on the channel's
        variance. It differs from the real noise, since a soft threshold is not a posterior mean.

        "residual" measures the noise in each iteration, as the AMP of Donoho, Maleki and Montanari does. For AWGN and
        columns of length 1, σ = ‖y − p̂‖/√m. The iteration then ends at the LASSO of `theory.lasso(..., alpha=alpha)`,
        whatever `tau0` and the assumed noise are. VAMP does not accept this level.

    Notes
    -----
    A direct call of `g_in` thresholds at alpha √tau for both levels. The level only says which variance an algorithm
    passes as `tau`.

    Examples
    --------
    With τ = 1, the threshold is at 1.5.

    >>> import theory
    >>> from gamp import channels, priors
    >>> print(priors.SoftThreshold(1.5).g_in(0, [-4.0, 1.0, 2.0], 1.0)[0])
    [-2.5  0.   0.5]

    State evolution predicts a different final error for each level. The residual level ends at the error of the LASSO.

    >>> sparse, noise = priors.BernoulliGaussian(0.1), channels.AWGN(0.01)
    >>> for level in ("variance", "residual"):
    ...     soft = priors.SoftThreshold(1.5, level=level)
    ...     end = theory.state_evolution(sparse, noise, 2, postulated_prior=soft, tol=1e-6).table.iloc[-1]
    ...     print(f"{level}: {end.mse:.5f}")
    variance: 0.00690
    residual: 0.00757
    >>> print(f"{theory.lasso(sparse, 2, 0.01, alpha=1.5).mse:.5f}")
    0.00757
    """

    alpha: float
    tau0: float = 1.0
    level: Literal["variance", "residual"] = field(default="variance", kw_only=True, repr=False)

    supports_complex = _is_circular = _is_log_concave = True

    def __post_init__(self) -> None:
        self._keep_number("alpha", "non-negative")
        self._keep_number("tau0", "non-negative")
        _arguments.choice("level", self.level, ("variance", "residual"))

    def __repr__(self) -> str:
        # Stored results hold this text, so the default level adds nothing to it.
        level = f", level={self.level!r}" * self._reads_residual
        return f"{type(self).__qualname__}(alpha={self.alpha!r}, tau0={self.tau0!r}{level})"

    @property
    def _reads_residual(self) -> bool:  # type: ignore[override]
        return self.level == "residual"

    def _at_residual_level(self) -> Prior:
        return replace(self, level="residual")

    def start(self, method: Method = "sum-product") -> tuple[PerComponent, PerComponent]:
        return 0.0, self.tau0

    def _starts_without_scale(self, method: Method) -> bool:
        return self.tau0 == 1

    def g_in(self, t: int, r: Array, tau: PerComponent, method: Method = "sum-product") -> tuple[Array, Array]:
        r, level = _arguments.array("r", r, complex_ok=True), self.alpha * np.sqrt(tau)
        excess = np.abs(r) - level
        passes = (excess > 0) | (level == 0)
        if np.iscomplexobj(r):
            # Across r, the estimate turns more slowly than r does.
            lost = level / (2 * np.where(excess > 0, np.abs(r), 1.0))
            return phase_of(r) * np.maximum(excess, 0.0), np.where(passes, tau * (1 - lost), 0.0)
        return np.sign(r) * np.maximum(excess, 0.0), np.where(passes, tau, 0.0)

    def corners(self, tau: float, method: Method) -> Array:
        return self.alpha * columns(-np.sqrt(tau), np.sqrt(tau))
