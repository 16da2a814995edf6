"""What Claim 1 says of one component, as something to compute with."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from gamp import Tilted
from gamp.channels import Channel
from gamp.internal import SPREAD, Array, argument, traits
from gamp.priors import Prior
from theory._evolution import outputs
from theory._evolution.inputs import InputMoments
from theory._evolution.linear import linear_z_error
from theory._evolution.predictions import Predictions
from theory._evolution.recursion import Recursion
from theory._resolution import FINEST
from theory._scalar.expectation import Group, over_prior, with_far_tails
from theory._scalar.features import Places
from theory._scalar.metric import expect_metric
from theory._scope import NoPredictionError


@dataclass(frozen=True)
class ScalarModel:
    """The joint law of one unknown and its estimate, which predicts any componentwise metric.

    The paper's Claim 1 says that, in a large problem, a component of x and the same component of x̂(t) are distributed
    as X and X̂(t) in

        R̂ = α^r X + N(0, ξ^r)
        X̂(t) = g_in(R̂, τ^r)

    Here X follows the true prior, and g_in is the estimator's denoiser. The mean of a metric over the n components
    therefore tends to an expectation in this model. For a prior with level="residual", X̂(t) = g_in(R̂, ξ^r). For a
    complex X, the noise is circular. Get a model from `StateEvolution.scalar_model`.

    Attributes
    ----------
    t : int
        The iteration of the estimate. The other three attributes come from row t − 1 of the table.
    tau_r : float
        The noise variance τ^r that the estimator assumes.
    xi_r : float
        The true noise variance ξ^r.
    alpha_r : float
        The gain α^r.

    Examples
    --------
    Predict two errors after five iterations, and the share of estimates that are off by more than 0.1.

    >>> import theory
    >>> from gamp import channels, priors
    >>> se = theory.state_evolution(priors.BernoulliGaussian(0.1), channels.AWGN(0.01), beta=2, iterations=5)
    >>> model = se.scalar_model()
    >>> print(f"{model.mse():.4f} {model.absolute_error():.4f}")
    0.0040 0.0213
    >>> print(f"{model.expect(lambda x, x_hat: abs(x - x_hat) > 0.1):.3f}")
    0.068
    """

    t: int
    tau_r: float
    xi_r: float
    alpha_r: float
    _recursion: Recursion = field(repr=False)
    _moments: InputMoments = field(repr=False)
    # What the output step starts from, where that is not `_moments`.
    _outputs: InputMoments | None = field(default=None, repr=False)
    _is_block: bool = field(default=False, repr=False)

    def expect(self, metric: Callable[[Array, Array], ArrayLike], *, points: ArrayLike | None = None) -> float:
        """Return E metric(X, X̂), the predicted mean of your own metric over the components.

        Parameters
        ----------
        metric : callable
            `metric(x, x_hat)` gets arrays of true values and of estimates, and returns one number for each pair. It
            must treat each pair by itself, and must not average. It may have kinks and jumps.
        points : array of shape (k,), optional
            Values of x, x̂ or x − x̂ at which a narrow window of the metric begins, ends or lies. A window is a range
            in which the metric differs from its surroundings. The method finds by itself every window that is wider
            than 1/500 of that variable's standard deviation. A metric that is 0 wherever it is tried raises an error,
            unless `points=[]` says that it has no window.

        Returns
        -------
        float
            The expectation.

        Notes
        -----
        For a complex X the result is a mean over evenly spread points. Its standard error is below 1e-3 of E |metric|,
        or the method raises an error.
        """
        named = None if points is None else np.ravel(argument.array("points", points))
        return self._average(lambda group: expect_metric(group, metric, self._moments.mse**0.5, named))

    def mse(self) -> float:
        """Return the mean squared error.

        Returns
        -------
        float
            E |X − X̂|².
        """
        if self.xi_r < (10 * FINEST * self.alpha_r) ** 2 * self._recursion.inputs.second_moment:
            # X − X̂ has too few digits here; the posterior variance has them all.
            return self._moments.mse
        return self._average(lambda group: group.expect(lambda x, x_hat: (x - x_hat) ** 2)[0])

    def absolute_error(self) -> float:
        """Return the mean absolute error.

        Returns
        -------
        float
            E |X − X̂|.
        """
        return self._average(lambda group: group.expect(lambda x, x_hat: np.abs(x - x_hat))[0])

    def symbol_error_rate(self) -> float:
        """Return the probability that rounding X̂ to the nearest value of a discrete X gives a wrong value.

        Returns
        -------
        float
            The probability that X̂ is nearer to another of the prior's values than to X.

        Raises
        ------
        ValueError
            If the true prior is not discrete.

        Examples
        --------
        The share of binary unknowns that have the wrong sign after three iterations:

        >>> import theory
        >>> from gamp import channels, priors
        >>> binary = priors.Discrete([-1, 1], [0.5, 0.5])
        >>> se = theory.state_evolution(binary, channels.AWGN(0.2), beta=1, iterations=3)
        >>> print(f"{se.scalar_model().symbol_error_rate():.3f}")
        0.086
        """

        def rate(group: Group) -> float:
            if not traits.is_discrete(group.truth):
                raise ValueError("a symbol error rate needs a discrete true prior")
            symbols = np.sort(group.truth.atoms())
            borders = (symbols[1:] + symbols[:-1]) / 2

            def is_wrong(x: Array, x_hat: Array) -> Array:
                return np.asarray(symbols[np.searchsorted(borders, x_hat)] != x)

            return float(group.expect(is_wrong, Places(x_hat=borders))[0])

        return self._average(rate)

    def support_error(self, threshold: float) -> float:
        """Return the probability that X and X̂ disagree on whether a component is in the support.

        Parameters
        ----------
        threshold : float
            A component counts as in the support if its magnitude exceeds this value, which is at least 0.

        Returns
        -------
        float
            The probability that only one of |X| and |X̂| exceeds the threshold.
        """
        level = argument.number("threshold", threshold, "non-negative")
        return self.expect(lambda x, x_hat: (np.abs(x) > level) != (np.abs(x_hat) > level), points=[-level, level])

    def roc(self, thresholds: ArrayLike | None = None) -> pd.DataFrame:
        """Return the receiver operating characteristic (ROC) of detecting the non-zero unknowns.

        The detector declares a component non-zero if |r̂| exceeds a threshold.

        Parameters
        ----------
        thresholds : array of shape (k,), optional
            The thresholds, each at least 0. The default is 61 even steps from 0 to 6 √ξ^r. If ξ^r is 0, the root mean
            square of R̂ takes the place of √ξ^r.

        Returns
        -------
        pandas.DataFrame
            One row for each `threshold`. `false_positive` is P(|R̂| > threshold) given X = 0, and `true_positive` is
            the same given X ≠ 0.

        Raises
        ------
        ValueError
            Unless the true prior is 0 with a probability strictly between 0 and 1.

        Examples
        --------
        A higher threshold gives fewer false alarms, and finds fewer of the non-zeros.

        >>> import theory
        >>> from gamp import channels, priors
        >>> se = theory.state_evolution(priors.BernoulliGaussian(0.1), channels.AWGN(0.01), beta=2, iterations=5)
        >>> print(se.scalar_model().roc([0.2, 0.4]).round(3))
           threshold  false_positive  true_positive
        0        0.2           0.171          0.843
        1        0.4           0.006          0.692
        """
        unit = np.sqrt(self.xi_r) or abs(self.alpha_r) * np.sqrt(self._recursion.inputs.second_moment)
        levels = unit * np.linspace(0, 6, 61) if thresholds is None else thresholds
        levels = np.ravel(argument.array("thresholds", levels, "non-negative"))
        false_positive, (*hits, active, empty) = self._detections(levels[:, None])
        if not (active and empty):
            raise ValueError("support detection needs a true prior that is 0 with a probability between 0 and 1")
        rates = {"false_positive": false_positive, "true_positive": np.array(hits) / active}
        return pd.DataFrame({"threshold": levels, **rates})

    def _detections(self, levels: Array) -> tuple[Array, Array]:
        """P(|R̂| > level | X = 0); and P(|R̂| > level, X ≠ 0), followed by P(X ≠ 0) and P(X = 0)."""
        inputs, sd = self._recursion.inputs, np.sqrt(self.xi_r)
        turns = np.ravel(np.append(levels, -levels)[:, None] + sd * SPREAD[::2]) / (self.alpha_r or 1.0)

        def detected(x: Array) -> Array:
            if not sd:
                return np.asarray(np.abs(self.alpha_r * x) > levels, float)
            with np.errstate(over="ignore"):
                return np.asarray(sum(special.ndtr((sign * self.alpha_r * x - levels) / sd) for sign in (1, -1)))

        def functions(x: Array) -> Array:
            return np.vstack([detected(x) * (x != 0), x != 0, x == 0])

        parts = [over_prior(truth, functions, with_far_tails(truth), turns) for truth, _ in inputs.groups()]
        return detected(np.zeros(1))[:, 0], inputs.shares @ parts

    def z_error(self) -> float:
        """Return the mean squared error in z = A x.

        The estimate is that of the output step, Ẑ = P̂(t) + τ^p(t) Ŝ(t), where P̂ is the prediction of Z and Ŝ is the
        value of g_out. At a fixed point, Ẑ is a component of A x̂.

        Returns
        -------
        float
            E |Z − Ẑ|².
        """
        recursion, tau_p = self._recursion, self._recursion.gain * self._k_z.tau_x
        truth, postulate = recursion.channel.linear_gaussian, traits.linear_postulate(recursion.postulated_channel)
        k_p = recursion.predictions(self._k_z)
        if self._k_z.mse == tau_p == 0:
            return 0.0
        # What g_out adds to τ^p is to it so much noise.
        blur = recursion.gain * (recursion.blurred(self._k_z).tau_x - self._k_z.tau_x)
        if truth and postulate:
            postulate = postulate._replace(var=postulate.var + postulate.gain**2 * blur)
            return linear_z_error(truth, postulate, k_p, tau_p)
        if self._k_z.mse < recursion.inputs.least_error:
            return self._small_z_error(k_p, tau_p)
        return float(np.mean([self._integrated_z_error(*pair, k_p, tau_p, blur) for pair in recursion.pairs]))

    def density(self, r: ArrayLike) -> Array:
        """Return the probability density of R̂, which a histogram of GAMP's r̂(t − 1) should follow.

        Parameters
        ----------
        r : array of any shape
            The points at which to evaluate the density. They may be complex if X is.

        Returns
        -------
        array of the shape of `r`
            The density.

        Raises
        ------
        ValueError
            If ξ^r is 0.
        """
        if self.xi_r == 0:
            raise ValueError("R̂ has no density, since xi_r = 0")
        inputs = self._recursion.inputs
        r = argument.array("r", r, complex_ok=inputs.dimensions == 2).astype(inputs.mean.dtype)
        groups = (np.full(r.size, k) for k in range(inputs.shares.size))
        densities = [inputs.observe(r.ravel(), group, self.alpha_r, self.xi_r)[0] for group in groups]
        return np.asarray(inputs.shares @ densities).reshape(r.shape)

    @property
    def _k_z(self) -> InputMoments:
        if self._is_block:
            raise NoPredictionError("the error in z belongs to the rows of A, and not to a block of its columns")
        return self._outputs or self._moments

    def _integrated_z_error(
        self, truth: Channel, channel: Channel, k_p: Predictions, tau_p: float, blur: float
    ) -> float:
        method = self._recursion.method

        def functions(p: Array, y: Array, true: Tilted) -> Array:
            z_hat = p + tau_p * channel.g_out(self.t, p, y, tau_p + blur, method)[0]
            return np.asarray(true.var + (true.mean - z_hat) ** 2)[None]

        return float(outputs.expect(functions, truth, k_p, outputs.Postulate(channel, tau_p + blur, method))[0])

    def _small_z_error(self, k_p: Predictions, tau_p: float) -> float:
        """Where Z − P̂ has no digits left: the square expanded, with each term from (53) by Stein's lemma."""
        tau_r, xi_r, alpha_r = self._recursion.output_step(self.t, self._k_z)
        taken = tau_p / (self._recursion.matrix_scale * tau_r) if tau_p else 0.0
        along_p = k_p.power * ((1 + k_p.bias) * alpha_r - 1)
        with_error = k_p.var * alpha_r + k_p.bias * along_p
        return (
            k_p.var + k_p.power_of(k_p.bias) - 2 * taken * with_error + taken**2 * self._recursion.matrix_scale * xi_r
        )

    def _average(self, value: Callable[[Group], float]) -> float:
        """The mean over the side information."""
        inputs, method = self._recursion.inputs, self._recursion.method
        groups = (Group(*pair, self._estimate, self._alpha, self.xi_r, self._level, method) for pair in inputs.groups())
        return float(inputs.shares @ [value(group) for group in groups])

    def _estimate(self, r: Array, postulate: Prior) -> tuple[Array]:
        return (postulate.g_in(self.t - 1, r, self._level, self._recursion.method)[0] if self._level else r,)

    @property
    def _level(self) -> float:
        return self._recursion.inputs.level(self.tau_r, self.xi_r)

    @property
    def _is_exact(self) -> bool:
        return self.xi_r == self._moments.mse == 0 and (self.tau_r == 0 or self._recursion.inputs.reads_residual)

    @property
    def _alpha(self) -> float:
        """With no noise and no error X̂ is X itself, whatever quadrature left in α^r's last digits."""
        return 1.0 if self._is_exact else self.alpha_r
