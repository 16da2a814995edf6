"""What Claim 1 says of one component, as something to compute with."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from gamp import Tilted, _arguments
from gamp._types import Array
from gamp.priors import Prior
from theory._evolution import outputs
from theory._evolution.inputs import InputMoments, InputSide
from theory._evolution.recursion import Recursion
from theory._scalar.expectation import over_channel, over_prior


@dataclass(frozen=True)
class ScalarModel:
    """R̂ = alpha_r X + N(0, xi_r), and X̂(t) = g_in(R̂, tau_r). `StateEvolution.scalar_model` makes one."""

    t: int
    tau_r: float
    xi_r: float
    alpha_r: float
    _recursion: Recursion = field(repr=False)
    _moments: InputMoments = field(repr=False)

    def expect(self, metric: Callable[[Array, Array], ArrayLike]) -> float:
        """E metric(X, X̂), for a function of two arrays that works componentwise. It may have kinks and jumps."""
        return self._expect(metric)

    def mse(self) -> float:
        """E (X − X̂)²."""
        return self.expect(lambda x, x_hat: (x - x_hat) ** 2)

    def absolute_error(self) -> float:
        """E |X − X̂|."""
        return self.expect(lambda x, x_hat: np.abs(x - x_hat))

    def symbol_error_rate(self) -> float:
        """For a discrete X, the probability that X̂ is nearer to another of its values."""
        rate = 0.0
        for k, (truth, _) in enumerate(self._recursion.inputs.groups()):
            symbols = np.sort(truth.atoms())
            if not np.isclose(np.exp(truth.log_density(symbols)).sum(), 1):
                raise ValueError("a symbol error rate needs a discrete true prior")

            def is_wrong(x: Array, x_hat: Array, symbols: Array = symbols) -> Array:
                return np.asarray(symbols[np.searchsorted((symbols[1:] + symbols[:-1]) / 2, x_hat)] != x)

            rate += self._recursion.inputs.shares[k] * self._expect(is_wrong, k)
        return float(rate)

    def roc(self, thresholds: ArrayLike | None = None) -> pd.DataFrame:
        """Support detection by |r̂| > threshold: the rates of false and of true positives at each threshold."""
        inputs, sd = self._recursion.inputs, max(np.sqrt(self.xi_r), 1e-300)
        levels = sd * np.linspace(0, 6, 61) if thresholds is None else thresholds
        levels = np.ravel(_arguments.array("thresholds", levels, "non-negative"))[:, None]

        def detected(x: Array) -> Array:
            with np.errstate(over="ignore"):
                return np.asarray(sum(special.ndtr((sign * self.alpha_r * x - levels) / sd) for sign in (1, -1)))

        def functions(x: Array) -> Array:
            return np.vstack([detected(x) * (x != 0), x != 0, x == 0])

        *hits, active, empty = inputs.shares @ [over_prior(truth, functions) for truth, _ in inputs.groups()]
        if not (active and empty):
            raise ValueError("support detection needs a true prior that is 0 with a probability between 0 and 1")
        rates = {"false_positive": detected(np.zeros(1))[:, 0], "true_positive": np.array(hits) / active}
        return pd.DataFrame({"threshold": levels[:, 0], **rates})

    def z_error(self) -> float:
        """E (Z − Ẑ)² for the output step's estimate Ẑ = P̂(t) + τ^p(t) Ŝ(t). At a fixed point that is A x̂."""
        recursion, tau_p = self._recursion, self._recursion.gain * self._moments.tau_x
        if self._moments.mse == 0:
            return 0.0
        channel, method = recursion.postulated_channel, recursion.method

        def functions(p: Array, y: Array, true: Tilted) -> Array:
            z_hat = p + tau_p * channel.g_out(self.t, p, y, tau_p, method)[0]
            return np.asarray(true.var + (true.mean - z_hat) ** 2)[None]

        k_p, marks = recursion.predictions(self._moments), channel.landmarks(tau_p)
        return float(
            outputs.expect(functions, recursion.channel, k_p, marks, lambda p: channel.corners(p, tau_p, method))[0]
        )

    def density(self, r: ArrayLike) -> Array:
        """The density of R̂."""
        if self.xi_r == 0:
            raise ValueError("R̂ has no density, since xi_r = 0")
        r, inputs = _arguments.array("r", r), self._recursion.inputs
        groups = (np.full(r.size, k) for k in range(inputs.shares.size))
        densities = [inputs.observe(r.ravel(), group, self.alpha_r, self.xi_r)[0] for group in groups]
        return np.asarray(inputs.shares @ densities).reshape(r.shape)

    def _expect(self, metric: Callable[[Array, Array], ArrayLike], group: int | None = None) -> float:
        inputs, method = self._recursion.inputs, self._recursion.method

        def estimate(r: Array, postulate: Prior) -> tuple[Array]:
            return (postulate.g_in(self.t - 1, r, self.tau_r, method)[0] if self.tau_r else r,)

        def functions(x: Array, x_hat: Array) -> Array:
            values = _arguments.array("the metric", metric(x, x_hat))
            if values.shape != x.shape:
                raise ValueError(f"metric must return one value for each component, but it returned {values.shape}")
            return values[None]

        inputs = inputs if group is None else InputSide.of(*inputs.groups()[group])
        return float(over_channel(inputs, estimate, functions, self.alpha_r, self.xi_r, self.tau_r, method)[0])
