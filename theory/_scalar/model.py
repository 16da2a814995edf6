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


@dataclass(frozen=True)
class ScalarModel:
    """R̂ = alpha_r X + N(0, xi_r), and X̂(t) = g_in(R̂, tau_r). `StateEvolution.scalar_model` makes one.

    For a prior with level="residual", X̂(t) = g_in(R̂, xi_r).
    """

    t: int
    tau_r: float
    xi_r: float
    alpha_r: float
    _recursion: Recursion = field(repr=False)
    _moments: InputMoments = field(repr=False)
    # What the output step starts from, where that is not `_moments`.
    _outputs: InputMoments | None = field(default=None, repr=False)

    def expect(self, metric: Callable[[Array, Array], ArrayLike], *, points: ArrayLike | None = None) -> float:
        """E metric(X, X̂), for a function of two arrays that works componentwise. It may have kinks and jumps.

        It finds every window in x, x̂ or x − x̂ that is wider than 1/500 of that variable's deviation. `points` lists
        values of any of the three at which a narrower one begins, ends or lies. For a complex X it is a mean
        over evenly spread points, with a standard error below 1e-3 of E |metric|, or it raises.
        """
        named = None if points is None else np.ravel(argument.array("points", points))
        return self._average(lambda group: expect_metric(group, metric, self._moments.mse**0.5, named))

    def mse(self) -> float:
        """E (X − X̂)²."""
        if self.xi_r < (10 * FINEST * self.alpha_r) ** 2 * self._recursion.inputs.second_moment:
            # X − X̂ has too few digits here; the posterior variance has them all.
            return self._moments.mse
        return self._average(lambda group: group.expect(lambda x, x_hat: (x - x_hat) ** 2)[0])

    def absolute_error(self) -> float:
        """E |X − X̂|."""
        return self._average(lambda group: group.expect(lambda x, x_hat: np.abs(x - x_hat))[0])

    def symbol_error_rate(self) -> float:
        """For a discrete X, the probability that X̂ is nearer to another of its values."""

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
        """The probability that only one of |X| and |X̂| exceeds the threshold."""
        level = argument.number("threshold", threshold, "non-negative")
        return self.expect(lambda x, x_hat: (np.abs(x) > level) != (np.abs(x_hat) > level), points=[-level, level])

    def roc(self, thresholds: ArrayLike | None = None) -> pd.DataFrame:
        """Support detection by |r̂| > threshold: the rates of false and of true positives at each threshold."""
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
        """E (Z − Ẑ)² for the output step's estimate Ẑ = P̂(t) + τ^p(t) Ŝ(t). At a fixed point that is A x̂."""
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
        """The density of R̂."""
        if self.xi_r == 0:
            raise ValueError("R̂ has no density, since xi_r = 0")
        inputs = self._recursion.inputs
        r = argument.array("r", r, complex_ok=inputs.dimensions == 2).astype(inputs.mean.dtype)
        groups = (np.full(r.size, k) for k in range(inputs.shares.size))
        densities = [inputs.observe(r.ravel(), group, self.alpha_r, self.xi_r)[0] for group in groups]
        return np.asarray(inputs.shares @ densities).reshape(r.shape)

    @property
    def _k_z(self) -> InputMoments:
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
