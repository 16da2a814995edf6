"""The LASSO, min ½‖y − A x‖² + penalty ‖x‖₁, by the fixed point of AMP with a soft threshold.

Given X, the soft threshold's risk is in closed form. It is taken in units of the noise, so any scale keeps its digits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from gamp.internal import FIELDS, SPREAD, Array, Field, argument, log_probability, require_models
from gamp.priors import Prior
from theory._evolution.inputs import InputSide
from theory._progress import shows_progress
from theory._resolution import ResolutionError
from theory._roots import positive_root
from theory._scalar.expectation import over_prior, with_far_tails
from theory._special.additive import checked_setting

# The normal density is 0, in double precision, beyond this many deviations.
_UNDERFLOW_SDS = 40.0
# The best threshold is sought between these deviations. Beyond them the risk is, to rounding, that of no threshold or
# of an infinite one.
_MIN_ALPHA, _MAX_ALPHA = 1e-12, 30.0


@dataclass(frozen=True)
class Lasso:
    """The predicted behaviour of a LASSO on a large problem, as `lasso` and `best_lasso` return it.

    Each component of the LASSO's solution is distributed as a soft threshold of the true X in Gaussian noise:

        R̂ = X + N(0, ξ^r)
        X̂ = sign(R̂) max(|R̂| − α √ξ^r, 0)

    Attributes
    ----------
    penalty : float
        The weight of ‖x‖₁ in ½‖y − A x‖² + penalty ‖x‖₁.
    alpha : float
        The threshold α, in standard deviations of the noise in R̂.
    xi_r : float
        The variance ξ^r of the noise in R̂.
    mse : float
        The mean squared error E (X − X̂)².
    active : float
        The share of the estimates that are not 0.

    Examples
    --------
    Find the penalty that corresponds to a threshold of 1.5 standard deviations. This LASSO selects more unknowns than
    the 10% that are truly non-zero.

    >>> import theory
    >>> from gamp import priors
    >>> risk = theory.lasso(priors.BernoulliGaussian(0.1), beta=2, noise_var=0.01, alpha=1.5)
    >>> print(f"penalty {risk.penalty:.3f}, threshold {risk.threshold:.3f}, active {risk.active:.3f}")
    penalty 0.142, threshold 0.238, active 0.202
    """

    penalty: float
    alpha: float
    xi_r: float
    mse: float
    active: float

    @property
    def threshold(self) -> float:
        """The level α √ξ^r of the soft threshold, in the units of x."""
        return self.alpha * float(np.sqrt(self.xi_r))


@shows_progress
def lasso(
    prior: Prior, beta: float, noise_var: float, penalty: float | None = None, *, alpha: float | None = None
) -> Lasso:
    """Predict the error of the LASSO on a large problem.

    The LASSO minimises ½‖y − A x‖² + penalty ‖x‖₁. Here y = A x + w is real, and A has Gaussian entries of variance
    1/m. Each component X̂ of the solution behaves as X + N(0, ξ^r) after a soft threshold at α √ξ^r, where

        ξ^r = noise_var + β E (X − X̂)²
        penalty = α √ξ^r (1 − β P(X̂ ≠ 0))

    Give either `penalty` or `alpha`, and the function finds the other.

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    noise_var : float
        The variance of the noise w in y = A x + w. It may be 0.
    penalty : float, optional
        The positive weight of ‖x‖₁.
    alpha : float, optional
        The threshold α, in standard deviations of the effective noise.

    Returns
    -------
    Lasso
        The `mse`, the `penalty` and `alpha` that match each other, and the share of non-zero estimates.

    Raises
    ------
    ValueError
        If both or neither of `penalty` and `alpha` are given. Also if `alpha` is so small that AMP diverges, or that
        the penalty would be negative.

    See Also
    --------
    best_lasso : The penalty of least error.

    Examples
    --------
    A penalty of 0.1 corresponds to the threshold below. The estimate x̂ = 0 would have an error of 0.1.

    >>> import theory
    >>> from gamp import priors
    >>> risk = theory.lasso(priors.BernoulliGaussian(0.1), beta=2, noise_var=0.01, penalty=0.1)
    >>> print(f"alpha {risk.alpha:.3f}, mse {risk.mse:.5f}")
    alpha 1.317, mse 0.00681
    """
    problem = _Problem.of(prior, beta, noise_var)
    if (penalty is None) == (alpha is None):
        raise ValueError(f"give either penalty or alpha, but penalty = {penalty!r} and alpha = {alpha!r}")
    if alpha is None:
        return problem.for_penalty(argument.number("penalty", penalty, "positive"))
    return problem.for_alpha(argument.number("alpha", alpha))


@shows_progress
def best_lasso(prior: Prior, beta: float, noise_var: float) -> Lasso:
    """Find the LASSO of least mean squared error on a large problem.

    Use it to choose a penalty, or to compare another estimator with the LASSO at its best. The result minimises the
    error that `lasso` predicts, over the penalty in

        ½‖y − A x‖² + penalty ‖x‖₁

    The matrix A has real Gaussian entries of variance 1/m.

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    noise_var : float
        The variance of the noise w in y = A x + w. It may be 0.

    Returns
    -------
    Lasso
        Its `penalty` is the best penalty, and its `mse` is the least error.

    Notes
    -----
    Without noise, and at a β below `l1_threshold`, the result is the limit of a vanishing penalty, whose error is 0. If
    the noise drowns x, no estimate beats 0 by more than rounding, and the result is a threshold of 30 standard
    deviations.

    Examples
    --------
    The best LASSO has about twice the error of GAMP with the true prior.

    >>> import theory
    >>> from gamp import channels, priors
    >>> sparse = priors.BernoulliGaussian(0.1)
    >>> best = theory.best_lasso(sparse, beta=2, noise_var=0.01)
    >>> print(f"penalty {best.penalty:.3f}, mse {best.mse:.5f}")
    penalty 0.084, mse 0.00673
    >>> print(f"{theory.state_evolution(sparse, channels.AWGN(0.01), beta=2).table['mse'].iloc[-1]:.5f}")
    0.00287
    """
    return _Problem.of(prior, beta, noise_var).best()


def l1_threshold(rho: float, *, field: Field = "real") -> float:
    """Find the largest β = n/m at which ℓ1 minimisation recovers a sparse x from exact measurements.

    ℓ1 minimisation takes the x of least ‖x‖₁ with A x = y. For a large Gaussian matrix and k = rho · n non-zeros, the
    threshold is the β at which

        donoho_tanner(β) = k/m = rho · β

    Parameters
    ----------
    rho : float
        The share k/n of the unknowns that are not 0, in (0, 1].
    field : {"real", "complex"}, default "real"
        Whether x and A are real or complex.

    Returns
    -------
    float
        The threshold in β. Its inverse is the fewest measurements for each unknown.

    See Also
    --------
    donoho_tanner : The same curve, as a function of β.
    threshold : The thresholds of GAMP and of the best estimator.

    Examples
    --------
    With 10% of non-zeros, ℓ1 minimisation needs about a third as many measurements as unknowns.

    >>> import theory
    >>> print(f"m/n must exceed {1 / theory.l1_threshold(0.1):.4f}")
    m/n must exceed 0.3288
    """
    argument.choice("field", field, FIELDS)
    if (rho := argument.number("rho", rho, "in (0, 1]")) == 1:
        return 1.0

    def surplus(excess: float) -> float:
        return float(np.log(rho * (1 + excess) / donoho_tanner(1 + excess, field=field)))

    return 1 + positive_root(surplus, 1.0, "the threshold")


def donoho_tanner(beta: float, *, field: Field = "real") -> float:
    """Find the most non-zeros for each measurement that ℓ1 minimisation recovers from exact measurements.

    This is the phase transition of Donoho and Tanner, for k non-zeros among n unknowns and a large Gaussian matrix with
    m = n/β rows. The non-zeros may have any sign, or in the complex field any phase. For a real problem with β > 1,

        k/m = max over α > 0 of (1 − β M(α))/(1 + α² − M(α))
        M(α) = 2 (1 + α²) Φ(−α) − 2 α φ(α)

    Here φ and Φ are the standard normal density and distribution function. M(α) is the mean square of a standard normal
    variable after a soft threshold at α.

    Parameters
    ----------
    beta : float
        The number of unknowns for each measurement, β = n/m.
    field : {"real", "complex"}, default "real"
        Whether x and A are real or complex.

    Returns
    -------
    float
        The largest k/m. For β ≤ 1 every x is recovered, and the result is β.

    See Also
    --------
    l1_threshold : The same curve, as a function of k/n.

    Examples
    --------
    With 2,000 unknowns, 1,000 measurements recover up to about 386 non-zeros.

    >>> import theory
    >>> print(f"{theory.donoho_tanner(beta=2):.3f}")
    0.386
    """
    argument.choice("field", field, FIELDS)
    if (beta := argument.number("beta", beta, "positive")) <= 1:
        return beta
    if field == "complex":
        return _complex_transition(beta)

    def surplus(alpha: float) -> float:
        """At the best threshold α, β − 1 = α P(|Z| < α)/2φ(α)."""
        inside = alpha * special.erf(alpha / np.sqrt(2))
        return float(np.log(inside * np.sqrt(np.pi / 2)) + alpha**2 / 2 - np.log(beta - 1))

    alpha = positive_root(surplus, 1.0, "the best threshold")
    return float(1 - alpha * np.sqrt(np.pi / 2) * special.erfcx(alpha / np.sqrt(2)))


def _complex_transition(beta: float) -> float:
    """For W ~ CN(0, 1) and a threshold α, a zero costs E (|W| − α)₊², and a non-zero 1 + α². Their mean is 1/β."""

    def mills(alpha: float) -> float:
        """e = E (|W| − α)₊, over P = P(|W| > α)."""
        return float(np.sqrt(np.pi) / 2 * special.erfcx(alpha))

    def cost(alpha: float) -> float:
        """At the best α, k/n = e/(α + e), and 1/β is this times P/(α + e)."""
        return mills(alpha) * (1 - alpha**2) + alpha

    def surplus(alpha: float) -> float:
        rest = alpha * (alpha * mills(alpha) * np.exp(-(alpha**2)) - np.expm1(-(alpha**2)))
        return float(alpha**2 + np.log(rest / cost(alpha)) - np.log(beta - 1))

    alpha = positive_root(surplus, 1.0, "the best threshold")
    return mills(alpha) / cost(alpha)


class _Averages(NamedTuple):
    """The MSE over ξ^r, and the shares of X̂ that are and are not 0."""

    risk: float
    active: float
    idle: float


@dataclass(frozen=True)
class _Problem:
    """`groups` has the prior and its panel edges for each value of q. `sd` is √ξ^r throughout."""

    inputs: InputSide
    groups: list[tuple[Prior, Array]]
    beta: float
    noise_var: float

    @classmethod
    def of(cls, prior: Prior, beta: float, noise_var: float) -> "_Problem":
        require_models(prior=prior)
        beta, noise_var = checked_setting(beta, noise_var)
        inputs = InputSide.of(prior, prior)
        return cls(inputs, [(truth, with_far_tails(truth)) for truth, _ in inputs.groups()], beta, noise_var)

    def best(self) -> Lasso:
        """A lower risk at every noise gives a lower fixed point, so each noise takes its own best threshold."""
        if not self.inputs.second_moment:
            raise ValueError("x is 0, so a larger penalty is always better")
        if self.noise_var == 0:
            if self.beta <= 1:
                return self.for_alpha(self._best_alpha(0.0)) if self._zeros() else Lasso(0.0, 0.0, 0.0, 0.0, 1.0)
            if self.beta * self._without_noise(alpha := self._best_alpha(0.0)).risk <= 1:
                return self.for_alpha(alpha)
        sd = self._deviation(self._best_alpha)
        # At the best threshold the slack is positive, but rounding can take it below 0 where it is all but 0.
        alpha = self._best_alpha(sd)
        return self._result(alpha, sd, alpha * sd * max(self._slack(self._averages(alpha, sd)), 0.0))

    def _best_alpha(self, sd: float) -> float:
        """The risk falls and then rises in alpha, so the root of its slope is its minimum."""

        def slope(alpha: float) -> float:
            if not sd:
                return float(self._zeros() * _risk_slope(np.zeros(1), alpha)[0, 0] + (1 - self._zeros()) * 2 * alpha)
            return float(self._over_signal(_risk_slope, alpha, sd)[0])

        if sd and slope(_MAX_ALPHA) <= 0:
            return _MAX_ALPHA
        return (
            _MIN_ALPHA
            if slope(_MIN_ALPHA) >= 0
            else optimize.brentq(slope, _MIN_ALPHA, _MAX_ALPHA, rtol=1e-11, xtol=1e-300)
        )

    def for_penalty(self, penalty: float) -> Lasso:
        def alpha_at(sd: float) -> float:
            def excess(alpha: float) -> float:
                return alpha * self._slack(self._averages(alpha, sd)) * sd / penalty - 1

            least = penalty / sd
            return positive_root(excess, max(least, 1.0) if self.beta > 1 else least, "the LASSO's threshold", 1e-13)

        if self.noise_var == self.inputs.second_moment == 0:
            raise ValueError("with no signal and no noise, the LASSO has no threshold in deviations")
        sd = self._deviation(alpha_at)
        return self._result(alpha_at(sd), sd, penalty)

    def for_alpha(self, alpha: float) -> Lasso:
        if alpha <= (lowest := self._lowest_alpha()):
            raise ValueError(
                f"alpha must exceed {lowest:.6g} at beta = {self.beta:g}, or AMP diverges; but alpha = {alpha}"
            )
        if self.noise_var == 0 and self.beta * (limit := self._without_noise(alpha)).risk <= 1:
            return Lasso(0.0, alpha, 0.0, 0.0, limit.active)
        sd = self._deviation(lambda _: alpha)
        averages = self._averages(alpha, sd)
        if (slack := self._slack(averages)) < 0:
            raise ValueError(
                f"no LASSO has alpha = {alpha:g}: its penalty would be negative, since a share {averages.active:.6g}"
                f" of x_hat would not be 0, and a LASSO has at most 1/beta = {1 / self.beta:.6g}. Raise alpha"
            )
        return self._result(alpha, sd, alpha * sd * slack)

    def _result(self, alpha: float, sd: float, penalty: float) -> Lasso:
        risk, active, _ = self._averages(alpha, sd)
        if sd * sd < np.finfo(float).tiny:
            raise ResolutionError("the LASSO's error is too small for double precision")
        return Lasso(penalty, alpha, sd * sd, sd * risk * sd, active)

    def _deviation(self, alpha_at: Callable[[float], float]) -> float:
        """The solution of ξ^r = noise_var + β MSE."""

        def surplus(sd: float) -> float:
            return 1 - self.noise_var / sd / sd - self.beta * self._averages(alpha_at(sd), sd).risk

        guess = np.sqrt(self.noise_var + self.beta * self.inputs.second_moment)
        sd = positive_root(surplus, guess, "the LASSO's error", 1e-12)
        if surplus(2 * sd) < 1e-9:
            raise ResolutionError("the LASSO is so near to having no fixed point that rounding decides its error")
        return sd

    def _slack(self, averages: _Averages) -> float:
        """1 − β · active, from the smaller of the two shares."""
        if averages.active < averages.idle:
            return 1 - self.beta * averages.active
        return 1 - self.beta + self.beta * averages.idle

    def _lowest_alpha(self) -> float:
        """With no signal, each step multiplies the error by β times the risk at X = 0. That must be below 1."""
        if self.beta <= 1:
            return 0.0
        return positive_root(lambda alpha: 1 - self.beta * _given_mean(np.zeros(1), alpha)[0, 0], 1.0, "alpha")

    def _averages(self, alpha: float, sd: float) -> _Averages:
        return _Averages(*map(float, self._over_signal(_given_mean, alpha, sd)))

    def _over_signal(self, rows: Callable[[Array, float], Array], alpha: float, sd: float) -> Array:
        turns = np.add.outer([-alpha * sd, alpha * sd], sd * SPREAD).ravel()
        parts = [over_prior(truth, lambda x: rows(x / sd, alpha), edges, turns) for truth, edges in self.groups]
        return np.asarray(self.inputs.shares @ parts)

    def _zeros(self) -> float:
        """The share of X that is 0."""
        zeros = [np.exp(log_probability(x, np.zeros(1)))[0] if 0 in x.atoms() else 0.0 for x, _ in self.groups]
        return float(self.inputs.shares @ zeros)

    def _without_noise(self, alpha: float) -> _Averages:
        """The limit ξ^r → 0, in which every X but 0 is far above the threshold."""
        share = self._zeros()
        limit = share * _given_mean(np.zeros(1), alpha)[:, 0] + (1 - share) * np.array([1 + alpha * alpha, 1.0, 0.0])
        return _Averages(*map(float, limit))


def _risk_slope(mean: Array, alpha: float) -> Array:
    """The derivative in alpha of the risk of `_given_mean`, as one row."""
    cuts = np.clip([alpha - mean, alpha + mean], -_UNDERFLOW_SDS, _UNDERFLOW_SDS)
    return np.asarray(2 * (alpha * special.ndtr(-cuts) - np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)).sum(axis=0))[None]


def _given_mean(mean: Array, alpha: float) -> Array:
    """The rows of `_Averages` for N(mean, 1), soft-thresholded at alpha."""
    mean = np.abs(mean)
    cuts = np.clip([alpha - mean, alpha + mean], -_UNDERFLOW_SDS, _UNDERFLOW_SDS)
    tails, densities = special.ndtr(-cuts), np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    # For a tiny alpha the difference cancels, and the trapezoid rule is exact.
    idle = special.ndtr(cuts[0]) - tails[1] if alpha > 1e-6 else alpha * densities.sum(axis=0)
    beyond = tails + alpha * tails * alpha + cuts * densities - 2 * (alpha * densities)
    return np.array([mean * idle * mean + beyond.sum(axis=0), tails.sum(axis=0), idle])
