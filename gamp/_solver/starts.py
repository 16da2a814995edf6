"""The state that a run starts from."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from gamp import _arguments
from gamp._models.spectral import is_blind
from gamp._models.start import checked_start, default_start
from gamp._operators.operator import Operator
from gamp._solver.design import Design
from gamp._solver.models import Models
from gamp._solver.spectral import is_symmetric, spectral_start
from gamp._solver.step import Iteration, State, state_after
from gamp._types import Array, PerComponent


class Given(NamedTuple):
    """The user's None, "spectral" or (x̂(0), τ^x(0)); and ŝ(−1), if an earlier run has left one."""

    start: Any
    s_hat: Array | None = None


def first_state(A: Operator, design: Design, models: Models, given: Given) -> tuple[State, Iteration | None]:
    """The state, and the record of the spectral start if it is one."""
    if isinstance(given.start, str):
        _arguments.choice("start", given.start, ["spectral"])
    elif given.start is not None:
        return _state(A, design, models, given.start, design.scales, given.s_hat), None
    own = _state(A, design, models, default_start(models.prior, models.channel, models.method))
    if given.start is None and not is_symmetric(A, models, own):
        return own, None
    record = spectral_start(A, models, own)
    return own if record is None else state_after(record), record


def _state(
    A: Operator, design: Design, models: Models, pair: Any, scales: PerComponent = 1.0, s_hat: Array | None = None
) -> State:
    (m, n), kind = A.shape, np.dtype(float) if A.has_real_input else models.y.dtype
    n -= models.has_intercept
    x_hat, tau_x = checked_start(pair, n, complex_ok=kind.kind == "c")
    x_hat, tau_x = np.full(n, x_hat * scales, kind), np.full(n, tau_x * scales**2)
    if models.has_intercept:
        x_hat, tau_x = np.append(x_hat, 0), np.append(tau_x, tau_x.mean())
        x_hat[-1] = _best_constant(models, *A.forward(x_hat, tau_x)) / design.height
    return State(0, x_hat, tau_x, np.zeros_like(models.y) if s_hat is None else s_hat, np.zeros(m))


def _best_constant(models: Models, z_hat: Array, tau_p: PerComponent) -> complex:
    """The b at which the scores at ẑ + b cancel. From far off, a channel with heavy tails would not find it."""
    channel, tau = models.channel, float(np.mean(tau_p)) or 1.0
    if linear := channel.linear_gaussian:
        weights = np.broadcast_to(channel._row_weights(), z_hat.shape)
        return np.average((models.y - linear[0]) / linear[1] - z_hat, weights=weights).item()
    if not z_hat.any() and is_blind(channel, models.y, tau):
        return 0.0

    def along(axis: complex) -> float:
        def pull(b: float) -> float:
            return float((models.g_out(0, z_hat + axis * b, tau)[0].sum() / axis).real)

        near, sign = 0.0, np.sign(pull(0.0))
        for far in sign * np.sqrt(tau) * 4.0 ** np.arange(40):
            if not sign or sign * pull(far) < 0:
                return float(optimize.brentq(pull, near, far, xtol=1e-3 * np.sqrt(tau))) if sign else 0.0
            near = far
        raise ValueError(
            "the intercept has no finite estimate: y is ever likelier as it grows, as when all labels agree"
        )

    return along(1) + 1j * along(1j) if np.iscomplexobj(z_hat) else along(1)
