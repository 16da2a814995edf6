"""τ^p for a loss that is straight except at one bend, as the absolute error is.

Such a fit puts about as many rows on the bend as it has degrees of freedom, whatever the noise. So its curvatures say
nothing about τ^p. But the leave-one-out residuals y − p̂ = y − ẑ + τ^p ŝ have a density without a jump. We choose the
τ^p at which they lie as densely just inside the bend as just outside it. With few unknowns this is the usual estimate
of a median's standard error, from the spacing of the residuals around it.
"""

import numpy as np
from scipy import special

from gamp._inference.fit import Fit
from gamp._models.model import UndefinedError

# A window has this many times m^(2/3) rows. That power balances bias and chance for an interval (Hall and Sheather,
# 1988). The factor is half of theirs, which makes intervals 10% too wide under Laplace noise, whose density has a cusp.
_WINDOW = 0.5


def needs_spacings(fit: Fit) -> bool:
    """Whether the number of rows with curvature says less about τ^p than the windows do."""
    if fit.residuals is None or fit.curvature.all():
        return False
    bent, moving = np.count_nonzero(fit.curvature), _moving(fit)
    if fit.has_curved_penalty and bent * (1 - bent / moving) > _window(fit):
        # The penalty takes many degrees of freedom away, and their number shows τ^p.
        return False
    return bool(bent - moving < 2 * _window(fit) or np.isinf(fit.curvature).any())


def from_spacings(fit: Fit) -> tuple[float, float]:
    """The mean of τ^s, and the relative variance of this estimate."""
    assert fit.residuals is not None
    m, is_bent = fit.y.size, fit.curvature > 0
    # With no unknown to fit, the row that is nearest to the bend stands for it.
    is_bent[np.abs(fit.residuals).argmin()] |= not is_bent.any()
    residuals = np.where(np.isinf(fit.curvature), 0.0, fit.residuals)
    order = np.argsort(residuals / np.abs(residuals).mean() + fit.s_hat / np.abs(fit.s_hat).max())
    residuals, s_hat, bent = residuals[order], fit.s_hat[order], np.flatnonzero(is_bent[order])
    first, last = int(bent[0]), int(bent[-1])
    outside = min(_window(fit), first // 2, (m - 1 - last) // 2)
    if outside < 1 or last - first >= bent.size:
        raise UndefinedError("a loss with straight parts must have one bend, and several residuals on each side of it")
    if np.count_nonzero(np.abs(residuals) <= 1e-6 * np.median(np.abs(residuals))) > _moving(fit) + outside:
        raise UndefinedError(
            "many rows are fitted exactly, so the noise has no density, which a loss with a kink needs"
        )

    def width(low: float, high: float) -> float:
        """Between two ranks, for Gaussian residuals. That allows for most of the density's slope."""
        return float(special.ndtri((high + 1) / (m + 1)) - special.ndtri((low + 1) / (m + 1)))

    spacing = (residuals[first - 1] - residuals[first - 1 - outside]) + (
        residuals[last + 1 + outside] - residuals[last + 1]
    )
    spacing /= width(first - 1 - outside, first - 1) + width(last + 1, last + 1 + outside)
    slopes, inner = s_hat[last + 1] - s_hat[first - 1], residuals[last] - residuals[first]
    span, doubt = width(first - 0.5, last + 0.5), 1 / (2 * outside)
    if bent.size > 2 * (inside := _window(fit)):
        low, high = first + inside, last - inside
        slopes, inner = slopes - (s_hat[high] - s_hat[low]), inner - (residuals[high] - residuals[low])
        span, doubt = span - width(low, high), doubt + 1 / (2 * inside) - 1 / bent.size
    if not spacing * span > 0 < slopes:
        raise UndefinedError("many residuals are equal, so the noise has no density, which a loss with a kink needs")
    # On the bend, ŝ has this slope in y − p̂. Only its mean over all rows is known, and not each row's own.
    return float(slopes / (spacing * span) * bent.size / m), doubt


def _moving(fit: Fit) -> int:
    return int(np.count_nonzero(fit.penalty_curvature < np.inf)) + fit.has_intercept


def _window(fit: Fit) -> int:
    return int(np.ceil(_WINDOW * fit.y.size ** (2 / 3)))
