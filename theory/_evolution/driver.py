"""The loop around Algorithm 3, and its result."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from gamp import NumericalError, _arguments
from gamp._models.start import default_start, require_models
from gamp._types import METHODS, Array, Method
from gamp.channels import Channel
from gamp.priors import Prior
from theory._evolution.inputs import InputMoments, InputSide
from theory._evolution.recursion import Recursion, ScalarChannel

Status = Literal["max-iter", "recovered", "diverged"]

# An MSE this far below E X² is beyond what double precision resolves in R̂ − X.
_RECOVERED = 1e-16
_DIVERGED = 1e30


@dataclass(frozen=True)
class StateEvolution:
    """Row t of `table` describes x̂(t), and the output step that follows it."""

    table: pd.DataFrame
    status: Status
    message: str
    _recursion: Recursion = field(repr=False)
    _moments: tuple[InputMoments, ...] = field(repr=False)

    @property
    def k_x(self) -> Array:
        """K^x(t) for each row: the second moments of (X, X̂(t)), not centred."""
        _, _, cross, power = np.array(self._moments).reshape(-1, 4).T
        signal = np.full(power.shape, self._recursion.inputs.second_moment)
        return np.moveaxis(np.array([[signal, power + cross], [power + cross, power]]), -1, 0)

    @property
    def k_p(self) -> Array:
        """K^p(t) for each row: the covariance of (Z, P̂(t))."""
        return self._recursion.gain * self.k_x


def state_evolution(
    prior: Prior,
    channel: Channel,
    beta: float,
    matrix_scale: float = 1,
    postulated_prior: Prior | None = None,
    postulated_channel: Channel | None = None,
    method: Method = "sum-product",
    iterations: int = 20,
) -> StateEvolution:
    """Algorithm 3: what GAMP does as n → ∞ with n/m = beta and Gaussian entries of variance matrix_scale/m.

    Data follow `prior` and `channel`. The estimator uses the postulated models, by default the same.
    """
    postulated_prior = prior if postulated_prior is None else postulated_prior
    postulated_channel = channel if postulated_channel is None else postulated_channel
    require_models(
        prior=prior, channel=channel, postulated_prior=postulated_prior, postulated_channel=postulated_channel
    )
    _arguments.choice("method", method, METHODS)
    iterations = _arguments.integer("iterations", iterations)
    inputs = InputSide.of(prior, postulated_prior)
    recursion = Recursion(
        inputs,
        channel,
        postulated_channel,
        _arguments.number("beta", beta, "positive"),
        _arguments.number("matrix_scale", matrix_scale, "positive"),
        method,
    )
    return _run(recursion, inputs.start(*default_start(inputs.postulate, postulated_channel, method)), iterations)


def _run(recursion: Recursion, k_x: InputMoments, iterations: int) -> StateEvolution:
    signal = recursion.inputs.second_moment
    rows: list[tuple[InputMoments, ScalarChannel]] = []
    status: Status = "max-iter"
    message = f"ran {iterations} iterations"
    for t in range(iterations + 1):
        try:
            with np.errstate(all="ignore"):
                k_x = recursion.input_step(t - 1, rows[-1][1]) if t else k_x
                if max(k_x.mse, k_x.tau_x) <= _RECOVERED * signal:
                    status, message = "recovered", f"the error is 0, to rounding, from iteration {t}"
                    exact = InputMoments(0.0, 0.0, 0.0, signal), ScalarChannel(0.0, 0.0, 1.0)
                    rows += [exact] * (iterations + 1 - t)
                    break
                if not max(k_x.mse, k_x.tau_x) < _DIVERGED * max(signal, rows[0][0].mse if t else np.inf):
                    raise NumericalError("the error grows without bound")
                rows.append((k_x, recursion.output_step(t, k_x)))
        except NumericalError as error:
            status, message = "diverged", f"at iteration {t}, {error}"
            break
    values = [(k.mse, k.tau_x, recursion.gain * k.tau_x, *scalar) for k, scalar in rows]
    table = pd.DataFrame(values, columns=["mse", "tau_x", "tau_p", *ScalarChannel._fields], dtype=float)
    table.index.name = "t"
    return StateEvolution(table, status, message, recursion, tuple(k for k, _ in rows))
