"""What the spectral start and its state evolution share: the channel's weights for the rows of A."""

from collections.abc import Callable

import numpy as np

from gamp._numerics.tilted import NumericalError
from gamp._types import Array, PerComponent
from gamp.channels import Channel

# A scaled ŝ, or a spread of the power ratios, below this counts as 0. It is about the square root of rounding error.
_ZERO_TOLERANCE = 1e-8
# The fit of z's power ends after so many steps, or at this relative change. Round numbers: a start needs few digits.
_MAX_EM_STEPS, _EM_TOLERANCE = 30, 1e-4


def is_blind(channel: Channel, y: Array, tau: PerComponent) -> bool:
    """Whether g_out is 0 at p̂ = 0, though y says something about |z|. GAMP cannot then leave x̂ = 0."""
    if channel.linear_gaussian:
        return False
    try:
        with np.errstate(all="ignore"):
            s_hat, tau_s = channel.g_out(0, np.zeros_like(y), y, tau, "sum-product")
            if not np.max(tau * np.abs(s_hat) ** 2) <= _ZERO_TOLERANCE**2 * max(1, np.max(np.abs(tau * tau_s))):
                return False
            return bool(np.ptp(power_ratios(channel, y, fitted_power(channel, y, tau))) > _ZERO_TOLERANCE)
    except NumericalError:
        # The run itself will report it, if it needs this g_out.
        return False


def fitted_power(channel: Channel, y: Array, tau: PerComponent) -> PerComponent:
    """The multiple of τ that is the power of z, as y shows it."""
    return tau * fitted_scale(lambda scale: float(np.mean(power_ratios(channel, y, scale * tau))))


def power_ratios(channel: Channel, y: Array, tau: PerComponent) -> Array:
    """E[|Z|² | y]/τ for Z ~ N(0, τ)."""
    # Labels and counts repeat, and their g_out may be an integral.
    if channel._is_standard and channel._count is None and y.size and not np.ptp(tau):
        values, places = np.unique(y, return_inverse=True)
        if values.size < y.size:
            return power_ratios(channel, values, np.max(tau))[places].reshape(y.shape)
    s_hat, tau_s = channel.g_out(0, np.zeros_like(y), y, tau, "sum-product")
    return np.asarray(np.maximum(1 + tau * (np.abs(s_hat) ** 2 - tau_s), 0))


def fitted_scale(mean_ratio: Callable[[float], float]) -> float:
    """The factor on z's assumed power at which the ratios average 1, by expectation-maximisation."""
    scale = 1.0
    for _ in range(_MAX_EM_STEPS):
        ratio = max(mean_ratio(scale), 1e-8)
        scale *= ratio
        if abs(ratio - 1) < _EM_TOLERANCE:
            break
    return scale


def row_weights(ratios: Array, beta: float) -> Array:
    """The optimal preprocessing 1 − 1/ratio of Luo, Alghamdi and Lu (arXiv:1811.04420), with a lower bound.

    Without one the search for the eigenvector would stall. The more measurements there are, the lower it can be.
    """
    softening = min(max(0.3 * beta**2, 1e-4), 0.1)
    return np.asarray((ratios - 1) / (ratios + softening))
