"""The Laplace prior, whose max-sum estimate is the LASSO."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from gamp._models.learning import Average, with_learned
from gamp._numerics.interval import integrate_half_line
from gamp._numerics.tilted import LOG_2PI, SPREAD, Tilted, mix, pinned
from gamp._types import Array, Method, PerComponent
from gamp.priors._complex_laplace import ComplexLaplace
from gamp.priors._penalty import require_penalty
from gamp.priors._prior import Prior, columns

# Quadrature panels start at these multiples of 1/rate. Round numbers: the mass beyond the last is exp(−48) ≈ 1e-21.
_EDGE_SCALES = np.array([-48.0, -24.0, -8.0, 8.0, 24.0, 48.0])


@dataclass(frozen=True, eq=False)
class Laplace(Prior):
    """The Laplace prior, whose max-sum estimate is the LASSO.

        p(x) = (rate/2) exp(−rate |x|)

    The variance is 2/rate². The max-sum denoiser is the soft threshold at rate · τ, and max-sum starts at x̂ = 0 with
    τ^x = 0, unless the likelihood has kinks or edges, or is your own.
    With the channel `AWGN(var)`, max-sum minimises

        ‖y − Ax‖²/(2 var) + rate ‖x‖₁

    With complex data this prior turns into `ComplexLaplace`. In a spec or on the command line, write
    `"laplace rate=2"`.

    Parameters
    ----------
    rate : float or array of shape (n,)
        The weight of the ℓ1 penalty, which is positive. A vector gives each unknown its own. For no penalty, use
        `Flat`.

    Examples
    --------
    With rate · τ = 1, the mode is exactly 0 for a small r. The posterior mean is only shrunk.

    >>> from gamp import priors
    >>> laplace = priors.Laplace(rate=2)
    >>> print(laplace.mode(r=[0.5, 3.0], tau=0.5)[0])
    [0. 2.]
    >>> print(laplace.posterior(r=[0.5, 3.0], tau=0.5)[0].round(2))
    [0.19 2.  ]
    """

    rate: PerComponent

    _normalised = _is_log_concave = True
    _component_fields = _learned_fields = ("rate",)

    def __post_init__(self) -> None:
        require_penalty("rate", self.rate, vanishes_at=0)
        self._keep_components(rate="positive")

    def log_density(self, x: Array) -> Array:
        return np.asarray(np.log(self.rate / 2) - self.rate * np.abs(x))

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        self.check_size(n)
        return rng.laplace(0.0, 1 / self.rate, n)

    def moments(self) -> tuple[PerComponent, PerComponent]:
        return 0 * self.rate, 2 / self.rate**2

    def as_complex(self) -> Prior:
        return ComplexLaplace(self.rate)

    def integrate(self, r: Array, tau: Array) -> Tilted:
        rate = self.rate
        right, right_mills = self._half(r, tau)
        left, left_mills = self._half(-r, tau)
        log_odds = right_mills - left_mills
        result = mix(right, left.mapped(0.0, -1.0), log_odds)

        # As τ → 0 the halves' terms cancel. By parts, the score is E f′ and the curvature −E f″ − Var f′.
        at_kink = np.exp(-np.logaddexp(right_mills, left_mills)) / np.sqrt(tau)
        curvature = 2 * rate * at_kink - 4 * rate**2 * special.expit(log_odds) * special.expit(-log_odds)
        narrow = rate**2 * tau < 1
        return result._replace(
            score=np.where(narrow, -rate * np.tanh(log_odds / 2), (result.mean - r) / tau),
            curvature=np.where(narrow, curvature, (1 - result.var / tau) / tau),
        )

    def maximize(self, r: Array, tau: Array) -> Tilted:
        score = -self.rate * np.sign(r)
        x = r + tau * score
        moving = Tilted(self.log_density(x) - tau * score**2 / 2, x, tau, score, np.zeros_like(r))
        return moving.where(np.abs(r) > self.rate * tau, pinned(np.log(self.rate / 2), np.zeros_like(r), r, tau))

    def landmarks(self, tau: float) -> Array:
        scale, noise = columns(1 / self.rate), np.sqrt(tau) * SPREAD
        return np.column_stack([0 * scale + noise, scale * _EDGE_SCALES + np.sign(_EDGE_SCALES) * noise[-1]])

    def corners(self, tau: float, method: Method) -> Array:
        return columns(-self.rate * tau, self.rate * tau)

    def _em_step(self, average: Average) -> Self:
        def size(r: Array, tau: Array) -> Array:
            (right, right_mills), (left, left_mills) = self._half(r, tau), self._half(-r, tau)
            return mix(right, left, right_mills - left_mills).mean[None]

        return with_learned(self, rate=1 / average(size)[0])

    def _half(self, r: Array, tau: Array) -> tuple[Tilted, Array]:
        """The part x > 0: a Gaussian shifted by the rate, then truncated."""
        shifted = r - self.rate * tau
        part, log_mills = integrate_half_line(shifted, tau)
        with np.errstate(over="ignore", invalid="ignore"):
            in_bulk = part.log_evidence - self.rate * (r + shifted) / 2
            in_tail = log_mills - 0.5 * (r**2 / tau + LOG_2PI)
        log_evidence = np.log(self.rate / 2) + np.where(shifted > 0, in_bulk, in_tail)
        return part._replace(log_evidence=log_evidence, score=part.score - self.rate), log_mills

    def _max_sum_start(self) -> tuple[PerComponent, PerComponent]:
        return 0.0, 0.0
