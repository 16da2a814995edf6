"""The state that a run starts from."""

from typing import Any

import numpy as np
import scipy

from gamp._iteration import State
from gamp._models.pair import Models
from gamp._models.spectral import is_blind
from gamp._models.start import checked_start
from gamp._operators.operator import Operator
from gamp._transforms.design import Design
from gamp._types import Array, PerComponent


def state_at(
    pair: Any, A: Operator, design: Design, models: Models, scales: PerComponent = 1.0, s_hat: Array | None = None
) -> State:
    """For a pair (x̂(0), τ^x(0)), which `scales` take to the prior's units; and ŝ(−1), if an earlier run left one."""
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
    channel, tau = models.channel, float(np.mean(tau_p)) or models.z_unit
    if linear := channel._linear:
        weights = np.broadcast_to(channel._row_weights(), z_hat.shape)
        return np.average((models.y - linear.offset) / linear.gain - z_hat, weights=weights).item()
    if not z_hat.any() and is_blind(channel, models.y, tau):
        return 0.0

    def along(axis: complex) -> float:
        def pull(b: float) -> float:
            return float((models.g_out(0, z_hat + axis * b, tau)[0].sum() / axis).real)

        near, sign = 0.0, np.sign(pull(0.0))
        for far in sign * np.sqrt(tau) * 4.0 ** np.arange(40):
            if not sign or sign * pull(far) < 0:
                return float(scipy.optimize.brentq(pull, near, far, xtol=1e-3 * np.sqrt(tau))) if sign else 0.0
            near = far
        raise ValueError(
            "the intercept has no finite estimate: y is ever likelier as it grows, as when all labels agree"
        )

    return along(1) + 1j * along(1j) if np.iscomplexobj(z_hat) else along(1)
