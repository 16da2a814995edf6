"""A prior for unknowns of which little is known: sparse or dense, and on one scale or on many."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from gamp._models.learning import Average, with_learned
from gamp._numerics.tilted import NumericalError
from gamp._types import Array
from gamp.priors._mixture import Mixture

# A standard normal on a grid. It reaches further upwards, where one unknown can matter.
_PLACES = np.linspace(-3, 4, 15)
_SHARES = special.softmax(-(_PLACES**2) / 2)
# The largest spread. Its widest term is e^120 times `var`, which still leaves room in double precision.
_MAX_SPREAD = 30.0
# The curvature, for each unknown, below which a direction counts as flat. A round number, which bounds a step.
_MIN_CURVATURE = 1e-6


@dataclass(frozen=True, eq=False)
class ScaleMixture(Mixture):
    """A flexible prior for unknowns that may be sparse or dense, and lie on one scale or on many.

    This is the prior that `gamp.solve` learns for regression. Each unknown is 0 with probability 1 − rho. Otherwise it
    is a Gaussian whose variance is itself random:

        x ~ N(0, var exp(spread U))

    U is a standard normal variable, restricted to the grid −3, −2.5, ..., 4. With a spread of 0 the prior is
    Bernoulli-Gaussian. Near 1 its non-zero part resembles a Laplace prior, and at 5 the sizes of the unknowns span four
    decades.

    In a spec or on the command line, write `"scale-mixture rho=0.3 spread=2"`.

    Parameters
    ----------
    rho : float, default 0.3
        The probability that an unknown is not 0, in (0, 1].
    var : float, default 1.0
        The variance at U = 0, which is positive.
    spread : float, default 1.0
        How widely the logarithm of the variance varies, from 0 to 30.
    anchor : float, default inf
        A positive number that affects only learning. If it is finite, learning expects E x² to be of its order. That is
        needed for class labels that can be separated, since they set no scale for x.

    Examples
    --------
    A wider spread gives heavier tails, so the denoiser takes less off a large r.

    >>> from gamp import priors
    >>> for spread in (0, 2):
    ...     print(priors.ScaleMixture(spread=spread).posterior(r=[1.0, 8.0], tau=1.0)[0].round(2))
    [0.14 4.  ]
    [0.11 7.64]
    """

    rho: float = 0.3
    var: float = 1.0
    spread: float = 1.0
    anchor: float = np.inf

    _learned_fields = ("rho", "var", "spread")
    _is_for_regression = True

    def __post_init__(self) -> None:
        self._keep_number("rho", "in (0, 1]")
        self._keep_number("var", "positive")
        self._keep_number("spread", "non-negative")
        self._keep_number("anchor", "a number")
        if not self.anchor > 0:
            raise ValueError(f"anchor must be positive, but anchor = {self.anchor}")
        if self.spread > _MAX_SPREAD:
            raise ValueError(f"spread must be at most {_MAX_SPREAD:g}, but spread = {self.spread}")

    def terms(self) -> tuple[Array, Array, Array]:
        weights = np.append(1 - self.rho, self.rho * _SHARES)
        return weights[None], np.zeros((1, weights.size)), np.append(0.0, self._variances())[None]

    def landmarks(self, tau: float) -> Array:
        # The Gaussians share a centre, so one geometric series serves all. A double integral costs its length squared.
        deviations = np.sqrt(self._variances() + tau)
        # The deviations span at most exp(3.5 spread), so neighbours are about a factor 2 apart, or closer.
        sizes = np.geomspace(deviations.min(), 9 * deviations.max(), 6 + int(5 * self.spread))
        around_atom = super().landmarks(tau).reshape(_PLACES.size + 1, -1)[0]
        return np.concatenate([-sizes, around_atom, sizes])[None]

    def _variances(self) -> Array:
        return np.asarray(self.var * np.exp(self.spread * _PLACES))

    def _em_step(self, average: Average) -> Self:
        return self._newton_step(average(self._slopes), 0.0, 0.0)

    def _step_on(self, r: Array, tau: Array) -> Self:
        return self._newton_step(self._slopes(r, tau).mean(axis=1), 1 / r.size, float(np.median(tau)))

    def _resolved(self, r: Array, tau: Array) -> Self:
        return self

    def _slopes(self, r: Array, tau: Array) -> Array:
        """The gradient and the Hessian of log p(r) in logit rho, log var and log spread, as 3 + 9 rows."""
        every, variances = self._shares(r, tau), self._variances()[:, None]
        null, shares = every[0], every[1:]
        gain, surprise = variances / (variances + tau), r**2 / (variances + tau)
        # Of each Gaussian's log-density, in its log-variance.
        first = gain * (surprise - 1) / 2
        second = (1 - gain) * first - gain**2 * surprise / 2
        moves = np.array([np.ones(_PLACES.size), self.spread * _PLACES])
        gradient, hessian = np.vstack([1 - self.rho - null, moves @ (shares * first)]), np.empty((3, 3, r.size))
        hessian[0, 0] = null * (1 - null) - self.rho * (1 - self.rho)
        hessian[0, 1:] = hessian[1:, 0] = null * gradient[1:]
        hessian[1:, 1:] = (moves * moves[:, None]) @ (shares * (second + first**2)) - gradient[1:] * gradient[1:, None]
        hessian[2, 2] += gradient[2]
        return np.vstack([gradient, hessian.reshape(9, -1)])

    def _newton_step(self, slopes: Array, weight: float, resolution: float) -> Self:
        """EM's own step crawls where terms overlap, and the likelihood of few unknowns is often largest on an edge.

        So this climbs the likelihood times a weak prior, whose `weight` is that of one unknown. It is
        rho^¼ (1 − rho)³ spread^0.02 exp(−spread²), times the density of one x with x² = `resolution`. Leaning towards
        0 and towards one scale keeps chance from passing for many tiny unknowns. No step exceeds a factor of e.
        """
        seen = resolution / self.var
        pull = np.array([0.25 - 3.25 * self.rho, (seen - 1) / 2, 0.02 - 2 * self.spread**2])
        hold = np.diag([3.25 * self.rho * (1 - self.rho), seen / 2, 4 * self.spread**2])
        if self.anchor < np.inf:
            powers = self.rho * _SHARES * self._variances() / self.anchor
            slope = np.array([1 - self.rho, 1, self.spread * (powers @ _PLACES) / powers.sum()])
            pull, hold = pull + (0.5 - powers.sum()) * slope, hold + powers.sum() * np.outer(slope, slope)
        gradient, bends = slopes[:3] + weight * pull, weight * hold - slopes[3:].reshape(3, 3)
        if not (np.isfinite(gradient).all() and np.isfinite(bends).all()):
            raise NumericalError("the learned prior is not finite")
        curvatures, axes = np.linalg.eigh(bends)
        step = axes @ (gradient @ axes / (np.abs(curvatures) + (weight or _MIN_CURVATURE)))
        return self._moved(step / max(1.0, np.abs(step).max()))

    def _free_parameters(self) -> Array:
        """Logit rho, log var and log spread. A rho of 1 and a spread of 0 never move."""
        odds = self.rho / (1 - self.rho) if self.rho < 1 else 1.0
        return np.log([odds, self.var, self.spread or 1.0])

    def _moved(self, step: Array) -> Self:
        rho, spread = special.expit(special.logit(self.rho) + step[0]), min(self.spread * np.exp(step[2]), _MAX_SPREAD)
        return with_learned(self, rho=rho, var=self.var * np.exp(step[1]), spread=spread)
