"""The generalized Gaussian prior."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gamp._numerics.factor import Factor
from gamp._numerics.tilted import SPREAD, NumericalError, Tilted
from gamp._types import EPS, Array, PerComponent
from gamp.priors._penalty import require_penalty
from gamp.priors._prior import Prior, columns

# Quadrature panels start where the tail holds these shares of the variance: round numbers, down to rounding error.
_TAIL_SHARES = np.array([0.5, 1e-1, 1e-3, 1e-6, 1e-10, 1e-16])
# The search for a mode fails after so many steps. A generous round number, since the steps never overshoot.
_MAX_NEWTON_STEPS = 200


@dataclass(frozen=True, eq=False)
class GeneralizedGaussian(Prior):
    """The generalized Gaussian prior, whose max-sum estimate has an ℓ_p penalty.

        p(x) ∝ exp(−|x/scale|^shape)

    A shape of 1 gives a Laplace prior, and a shape of 2 a Gaussian. Below 1 the penalty favours sparse estimates more
    than the LASSO does, but it is not convex.

    In a spec or on the command line, write `"generalized-gaussian shape=0.5"`.

    Parameters
    ----------
    shape : float
        The exponent p, which is positive.
    scale : float or array of shape (n,), default 1.0
        The width, which is positive and finite. A vector gives each unknown its own.

    Examples
    --------
    Both penalties set a small r to 0. The ℓ_p penalty with p = 0.5 takes far less off a large r.

    >>> from gamp import priors
    >>> for shape in (1, 0.5):
    ...     print(priors.GeneralizedGaussian(shape).mode(r=[0.8, 5.0], tau=1.0)[0].round(2))
    [0. 4.]
    [0.   4.77]
    """

    shape: float
    scale: PerComponent = 1.0

    _normalised = True
    _component_fields = ("scale",)

    def __post_init__(self) -> None:
        self._keep_number("shape", "positive")
        require_penalty("scale", self.scale, vanishes_at=np.inf)
        self._keep_components(scale="positive")

    @property
    def _is_log_concave(self) -> bool:  # type: ignore[override]
        return self.shape >= 1

    def log_density(self, x: Array) -> Array:
        normaliser = np.log(2 * self.scale) + special.gammaln(1 + 1 / self.shape)
        return np.asarray(-(np.abs(x / self.scale) ** self.shape) - normaliser)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        self.check_size(n)
        # A uniform draw times a Gamma one: unlike Gamma(1/shape), it cannot underflow for a large shape.
        radius = rng.gamma(1 + 1 / self.shape, size=n) ** (1 / self.shape)
        return np.asarray(self.scale * radius * rng.uniform(-1, 1, n))

    def moments(self) -> tuple[PerComponent, PerComponent]:
        return 0 * self.scale, self.scale**2 * float(special.poch(1 / self.shape, 2 / self.shape))

    def maximize(self, r: Array, tau: Array) -> Tilted:
        # Solving for log(x̂/r) keeps every digit near r = 0, where f″ is singular and values of f tie.
        power, size = self.shape, np.abs(r / self.scale)
        log_pull = np.log(power) + np.log(tau) - 2 * np.log(self.scale) + special.xlogy(power - 2, size)
        log_kept = _log_share_kept(log_pull, power)
        kept, lost = np.exp(log_kept), -np.expm1(log_kept)
        stiff = np.where(kept > 0, (power - 1) * lost, 1.0)
        with np.errstate(over="ignore"):
            x, score = r * kept, -r * lost / tau
            value = self.log_density(x) + score * (r * lost) / 2
            return Tilted(value, x, tau * (kept / (kept + stiff)), score, stiff / (kept + stiff) / tau)

    def landmarks(self, tau: float) -> Array:
        # Quantiles of the density weighted by x², whose tail is the heavier.
        radii = special.gammainccinv(3 / self.shape, _TAIL_SHARES) ** (1 / self.shape)
        noise = np.sqrt(tau) * SPREAD
        right = columns(self.scale) * np.append(radii, radii[-1])
        right[:, -1] += noise[-1]
        return np.column_stack([-right, right, 0 * right[:, :1] + noise])

    def _factor(self) -> Factor:
        def slopes(x: Array, owner: Array) -> tuple[Array, Array]:
            scale, power = self._take(owner).scale, self.shape
            size = np.maximum(np.abs(x / scale), 1e-150)
            first = -power * size ** (power - 1) * np.sign(x) / scale
            return first, -power * (power - 1) * size ** (power - 2) / scale**2

        return Factor(lambda x, owner: self._take(owner).log_density(x), self.kinks(), slopes)

    def _max_sum_start(self) -> tuple[PerComponent, PerComponent]:
        # −1/f″ at 0 is 0 below shape 2, and infinite above it; the variance stands in there.
        return 0.0, self.moments()[1] if self.shape >= 2 else 0.0


def _log_share_kept(log_pull: Array, power: float) -> Array:
    """log a for the mode x̂ = a r: the largest root of a + pull · a^(power − 1) = 1, or −∞ if x̂ = 0 is better."""
    # Up to power 1, the root ties with x̂ = 0 when a is `tie`.
    tie = 2 * (1 - power) / (2 - power) if power <= 1 else None
    limit = np.inf if tie is None else np.log(power / (2 - power)) + special.xlogy(1 - power, tie)
    active = np.flatnonzero(log_pull < limit)
    log_kept = np.full(log_pull.shape, -np.inf)
    log_kept[active] = np.minimum(0, log_pull[active] / (1 - power)) if power > 1 else 0
    # The log of the left side is convex in log a, so Newton's method descends to the root without overshooting.
    for _ in range(_MAX_NEWTON_STEPS):
        now = log_kept[active]
        pulled = log_pull[active] + (power - 1) * now
        excess = np.logaddexp(now, pulled)
        step = np.maximum(excess, 0) / (np.exp(now - excess) + (power - 1) * np.exp(pulled - excess))
        log_kept[active] = now - step
        active = active[step > 4 * EPS * np.abs(now)]
        if not active.size:
            return log_kept
    raise NumericalError(f"no mode was found for the generalized Gaussian of shape {power:g}")
