"""Where GAMP and its state evolution start."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gamp import _arguments
from gamp._models.spectral import fitted_scale
from gamp._numerics.norms import mean_square
from gamp._types import Array, Method, PerComponent
from gamp.channels import AWGN, Channel
from gamp.priors import BernoulliGaussian, Prior

# A first guess of 20 dB, a round number: EM soon moves it.
_FIRST_SNR = 100.0
# Many channels say little about the power of z. It is taken as 1, unless y shows it to be far larger: tenfold.
_FAR_LARGER = 10.0
# A y counts for at most so many times the median size, so that a fill value such as 1e37 sets no scale.
_WILD = 10.0
# A mean below so many deviations is a 0 that was summed or integrated. Only an exact 0 gets the spectral start.
_ROUNDING = 1e-10


def default_start(prior: Prior, channel: Channel, method: Method) -> tuple[PerComponent, PerComponent]:
    """The prior's x̂(0) and τ^x(0); but τ^x(0) = 1 in place of 0 if the channel cannot work at τ^p = 0."""
    x_hat, tau_x = prior.start(method)
    if not np.count_nonzero(~(np.abs(x_hat) <= _ROUNDING * np.sqrt(tau_x))):
        x_hat = 0 * x_hat
    return (x_hat, 1.0) if channel.sharp and not np.any(tau_x) else (x_hat, tau_x)


def first_channel(y_power: float) -> AWGN:
    """Where learning starts if no channel is given: AWGN at 20 dB."""
    if not y_power:
        raise ValueError("y is all 0, so no model can be learned from it; give a prior and a channel")
    return AWGN(y_power / (1 + _FIRST_SNR))


def z_unit(channel: Channel, y: Array, *, has_intercept: bool = False) -> float:
    """The square of a typical z, as far as y, thresholds and noise show it. Log-odds and the like have the unit 1."""
    samples = channel._z_samples(y)
    sizes = np.abs(samples - np.median(samples.real) if has_intercept and np.ptp(samples.real) else samples)
    return mean_square(np.minimum(sizes, _WILD * np.median(sizes[sizes > 0]))) if sizes.any() else 1.0


def first_z_power(mean_ratio: Callable[[float], float], is_blind: bool) -> float:
    """For a channel that is not linear. `mean_ratio(τ)` is the mean of E[|Z|² | y]/τ for Z ~ N(0, τ)."""
    return fitted_scale(mean_ratio) if is_blind or mean_ratio(1.0) > _FAR_LARGER else 1.0


def sparse_guess(x_power: float, beta: float) -> BernoulliGaussian:
    """Where learning starts if no prior is given: as many non-zeros as the measurements could find."""
    rho = 0.4 * min(1 / beta, 1.0)
    return BernoulliGaussian(rho, var=x_power / rho)


def checked_start(start: Any, n: int | None = None, *, complex_ok: bool = False) -> tuple[Array, Array]:
    """A user's (x̂(0), τ^x(0)). Each is a number, or has n entries."""
    if not isinstance(start, tuple | list) or len(start) != 2:
        raise ValueError(f"start must be a pair (x_hat, tau_x), but start = {start!r:.80}")
    x_hat = _arguments.array("start[0]", start[0], complex_ok=complex_ok)
    tau_x = _arguments.array("start[1]", start[1], "non-negative")
    for k, values in enumerate((x_hat, tau_x)):
        if values.shape not in ((), (n or max(x_hat.size, tau_x.size),)):
            raise ValueError(
                f"start[{k}] must be a number or have one entry for each unknown, not shape {values.shape}"
            )
    return x_hat, tau_x
