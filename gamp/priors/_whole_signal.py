"""A denoiser of the whole signal, and a true signal with no formula. Neither treats the unknowns one by one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.model import UndefinedError
from gamp._numerics.norms import mean_square
from gamp._streams import fixed_stream
from gamp._types import Array, Method, PerComponent
from gamp.priors._estimator import _Bare
from gamp.priors._prior import Prior

# The probe's step, as a share of sigma. It changes a soft threshold's divergence by under 0.1%, and is long enough to
# see through a denoiser that iterates to a loose tolerance.
_STEP = 0.05
# The step is at least so many rounding errors of the denoiser's result, which leaves the difference two digits.
_LEAST_STEP = 100.0
# A sampler's moments come from about so many entries, in at least and at most so many draws.
_ENTRIES, _FEWEST_DRAWS, _MOST_DRAWS = 1_000_000, 16, 1000


@dataclass(frozen=True, eq=False)
class FromDenoiser(_Bare):
    """Any denoiser of the whole signal, such as one for images. With it, GAMP is denoising-based AMP (D-AMP).

    In each iteration the denoiser gets r̂, which is the signal plus Gaussian noise, and the deviation σ of that noise,
    which the solver measures from the residual. The Onsager term needs the denoiser's divergence, the sum of ∂x̂_j/∂r_j
    over all n entries. Unless you give it, it is measured with a fixed vector η of random signs and a small step ε:

        divergence = η · (function(r + ε η, σ) − function(r, σ))/ε

    So each iteration calls the denoiser twice. `validation.predict` predicts the error, for a true signal that
    `FromSignal` describes. In a spec, name your prior as `module:attribute`.

    Parameters
    ----------
    function : callable
        `function(r, sigma)` returns the denoised signal, in the shape of `r`. `sigma` is a positive number. The
        function must leave `r` unchanged, and give the same result whenever it gets the same arguments.
    shape : tuple of int, optional
        The shape in which `function` gets r, such as (256, 256) for an image. The unknowns are its entries, row by row.
        By default r is a vector.
    divergence : callable, optional
        `divergence(r, sigma)` returns the divergence as one number, which spares the second call. For a complex r, it
        is half the divergence over the real and imaginary parts.
    seed : int, default 0
        The seed of η.

    Raises
    ------
    ValueError
        During a run, if the function raises, changes `r`, or returns anything but finite numbers in the right shape.

    Notes
    -----
    A negative divergence counts as 0, since GAMP treats τ^x as a variance. This prior works with GAMP only, and without
    a `profile`.

    Examples
    --------
    A moving average recovers a smooth signal of 400 entries from 200 measurements.

    >>> import numpy as np
    >>> from scipy import ndimage
    >>> import gamp
    >>> rng = np.random.default_rng(0)
    >>> A, x = rng.standard_normal((200, 400)) / np.sqrt(200), np.sin(np.linspace(0, 12, 400))
    >>> smooth = gamp.priors.FromDenoiser(lambda r, sigma: ndimage.gaussian_filter1d(r, 4))
    >>> result = gamp.solve(A, A @ x, smooth, gamp.channels.AWGN(1e-4))
    >>> print(result.status, f"{np.linalg.norm(result.x - x) / np.linalg.norm(x):.2f}")
    converged 0.02
    """

    function: Callable[[Array, float], ArrayLike]
    shape: Sequence[int] | int | None = None
    _: KW_ONLY
    divergence: Callable[[Array, float], float] | None = None
    seed: int = 0

    separable = _is_standard = False
    supports_complex = _reads_residual = True

    def __post_init__(self) -> None:
        self._keep_function("function")
        self._keep_function("divergence", optional=True)
        _arguments.integer("seed", self.seed)
        if self.shape is not None:
            sides = self.shape if isinstance(self.shape, Sequence | np.ndarray) else [self.shape]
            object.__setattr__(self, "shape", tuple(_arguments.integer("each side of shape", k, 1) for k in sides))

    def __repr__(self) -> str:
        return f"FromDenoiser({_name(self.function)}" + f", shape={self.shape}" * (self.shape is not None) + ")"

    def check_size(self, n: int) -> None:
        """Raise ValueError unless n unknowns fill the `shape`."""
        if isinstance(self.shape, tuple) and math.prod(self.shape) != _arguments.integer("n", n):
            raise ValueError(f"shape = {self.shape} has {math.prod(self.shape)} entries, but there are {n} unknowns")

    def start(self, method: Method = "sum-product") -> tuple[PerComponent, PerComponent]:
        return 0.0, 1.0

    def _starts_without_scale(self, method: Method) -> bool:
        return True

    def g_in(self, t: int, r: Array, tau: PerComponent, method: Method = "sum-product") -> tuple[Array, Array]:
        r = _arguments.array("r", r, complex_ok=True)
        self.check_size(r.size)
        signal, sigma = r.reshape(self.shape or -1), float(np.sqrt(np.mean(tau)))
        x_hat, precision = _called("denoiser", self.function, signal, sigma, signal.shape)
        if self.divergence is not None:
            divergence = _called("divergence", self.divergence, signal, sigma, ())[0].real
        else:
            step = max(_STEP * sigma, _LEAST_STEP * precision * mean_square(r.ravel()) ** 0.5)
            probe = _signs(self.seed, r.size, np.iscomplexobj(r)).reshape(signal.shape)
            moved = _called("denoiser", self.function, signal + step * probe, sigma, signal.shape)[0]
            divergence = np.vdot(probe, moved - x_hat).real / step
        return x_hat.reshape(r.shape), np.full(r.shape, max(float(divergence), 0.0) / r.size) * tau


@dataclass(frozen=True, eq=False)
class FromSignal(Prior):
    """A true x that is given as a whole: one fixed signal such as an image, or a function that draws signals.

    Use it as the true prior of a `validation.Problem`, whose estimator then needs a prior of its own, such as a
    `FromDenoiser`. It has no density and no g_in. In a spec, name your prior as `module:attribute`.

    Parameters
    ----------
    signal : array or callable
        The signal, of any shape. Its entries are the unknowns, row by row. Or a function `signal(rng, n)` that draws
        one with n entries, and takes all its random numbers from the `numpy.random.Generator` that it is given.
    n : int, optional
        The number of entries that a function draws. An array needs none.

    Notes
    -----
    `moments` gives the mean and the variance of the entries. For a function they are estimated from a fixed set of
    draws. They set the noise for a signal-to-noise ratio, and the unit of a normalised error.

    Examples
    --------
    This prior draws random walks of 500 steps.

    >>> import numpy as np
    >>> from gamp import priors
    >>> walks = priors.FromSignal(lambda rng, n: np.cumsum(rng.standard_normal(n)), n=500)
    >>> print(walks.sample(np.random.default_rng(0), 500).shape)
    (500,)
    """

    signal: Array | Callable[[np.random.Generator, int], ArrayLike]
    n: int | None = None

    separable = _is_standard = _has_g_in = False
    supports_complex = True

    def __post_init__(self) -> None:
        if callable(self.signal):
            if self.n is None:
                raise ValueError("a function that draws signals needs n, the number of their entries")
            _arguments.integer("n", self.n, 1)
            return
        entries = _arguments.array("signal", self.signal, complex_ok=True).flatten()
        if not entries.size or self.n not in (None, entries.size):
            raise ValueError(f"signal must have {self.n or 'some'} entries, but it has {entries.size}")
        entries.flags.writeable = False
        vars(self).update(signal=entries, n=entries.size)

    def __repr__(self) -> str:
        return f"FromSignal({_name(self.signal) if callable(self.signal) else 'an array'}, n={self.n})"

    def check_size(self, n: int) -> None:
        """Raise ValueError unless the signal has n entries."""
        if _arguments.integer("n", n) != self.n:
            raise ValueError(f"the signal has {self.n} entries, but there are {n} unknowns")

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        self.check_size(n)
        if not callable(self.signal):
            return self.signal.copy()
        drawn = _arguments.array(f"what {_name(self.signal)} draws", self.signal(rng, n), complex_ok=True).flatten()
        if drawn.size != n:
            raise ValueError(f"{_name(self.signal)} must draw {n} entries, but it drew {drawn.size}")
        return drawn

    def moments(self) -> tuple[PerComponent, PerComponent]:
        return self._moments

    def g_in(self, t: int, r: Array, tau: PerComponent, method: Method = "sum-product") -> tuple[Array, Array]:
        raise UndefinedError(f"{self!r} can only be the truth; give the estimator a prior, such as a FromDenoiser")

    @property
    def _fixed_size(self) -> int | None:
        return self.n

    @cached_property
    def _moments(self) -> tuple[Any, float]:
        n, rng = self.n or 1, np.random.default_rng(0)
        count = min(max(_ENTRIES // n, _FEWEST_DRAWS), _MOST_DRAWS) if callable(self.signal) else 1
        means, variances = np.transpose([(x.mean(), x.var()) for x in (self.sample(rng, n) for _ in range(count))])
        return means.mean().item(), float(variances.real.mean() + means.var())


def _called(kind: str, function: Any, r: Array, sigma: float, shape: tuple[int, ...]) -> tuple[Array, float]:
    """A copy of its result in double precision, and the precision that the result had."""
    who, given = f"the {kind} {_name(function)}", r.copy()
    try:
        result = np.asarray(function(given, sigma))
    except Exception as error:
        if isinstance(error, MemoryError):
            raise
        raise ValueError(f"{who} raised {type(error).__name__} at sigma = {sigma:.3g}: {error}") from error
    if not np.array_equal(given, r):
        raise ValueError(f"{who} changed its argument r; let it work on r.copy()")
    if result.shape != shape or result.dtype.kind not in "fc"[: 1 + np.iscomplexobj(r)] + "iu" * (not shape):
        wanted = f"floating-point numbers of shape {shape}, real if r is" if shape else "one number"
        found = f"{result.dtype} of shape {result.shape}" if result.ndim else f"{result.tolist()!r:.60}"
        raise ValueError(f"{who} must return {wanted}, but it returned {found}")
    if not np.isfinite(result).all():
        raise ValueError(f"{who} returned {'NaN' if np.isnan(result).any() else 'infinity'} at sigma = {sigma:.3g}")
    return result.astype(r.dtype), float(np.finfo(result.dtype if shape else float).eps)


@lru_cache(4)
def _signs(seed: int, size: int, is_complex: bool) -> Array:
    return np.asarray(fixed_stream(seed).choice([1, 1j, -1, -1j] if is_complex else [1.0, -1.0], size))


def _name(function: Any) -> str:
    """Without an address, so that every process gives the same."""
    return str(getattr(getattr(function, "func", function), "__name__", type(function).__name__))
