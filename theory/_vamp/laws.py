"""Continuous laws of singular values, as quadrature rules that hold at any SNR.

The theory averages functions such as 1/(c + s²). At a high SNR c is tiny, and the least values decide the mean, which
evenly spaced quantiles miss. In log s those functions have their poles π/2 off the real axis, whatever c is. So Gauss
rules on panels of a bounded width in log s have one error for all c.
"""

from dataclasses import dataclass

import numpy as np

from gamp.internal import Array, argument

# The widest panel in log s, and its nodes. With the poles π/2 away, the error is about 4.4⁻²⁴ = 4e-16.
_PANEL_WIDTH = 1.5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# A law that reaches 0 is followed down to this value, whose square is still a normal number.
_LEAST_VALUE = 1e-150
# The free energy of a tall matrix has a pole just below the least s². Panels shrink to this relative distance from it.
_LEAST_GAP = 1e-10
# Fewer quantiles than this are taken for a matrix's own values, and not for the law. A round number.
_MIN_QUANTILES = 1000


@dataclass(frozen=True)
class Law:
    """Singular values, and the share of each."""

    values: Array
    shares: Array

    def __rmul__(self, factor: float) -> "Law":
        return Law(factor * self.values, self.shares)


def gaussian_law(beta: float) -> Law:
    """That of Marchenko and Pastur, for entries of variance 1/m and n/m = beta."""
    ratio = min(beta, 1 / beta)
    angles, weights = _graded(max(_LEAST_GAP**0.5 * (1 - ratio**0.5), _LEAST_VALUE), np.pi)
    shares = weights * _density(angles, ratio)
    return Law(np.sqrt(max(beta, 1) * _squares(angles, ratio)), shares / shares.sum())


def geometric_law(beta: float, condition: float) -> Law:
    """A uniform log s, whose ends have the ratio `condition`, and ‖A‖²_F = n."""
    span, logs, shares = np.log(condition), np.zeros(1), np.ones(1)
    if span > _LEAST_GAP:
        near = _graded(_LEAST_GAP, min(span, 1.0))
        logs, shares = np.hstack([near, _gauss(_even(1.0, span))]) if span > 1 else near
    values, shares = np.exp(logs - span), shares / shares.sum()
    return Law(values * np.sqrt(max(beta, 1) / (shares @ values**2)), shares)


def law_of(sample: Array, beta: float) -> Law:
    """Each value with an equal share. But a multiple of `marchenko_pastur(beta)` stands for that law itself."""
    if sample.size >= _MIN_QUANTILES and (np.diff(sample) > 0).all():
        factors = sample / marchenko_pastur(beta, sample.size)
        if np.ptp(factors) <= 1e-12 * factors[0]:
            return float(factors[0]) * gaussian_law(beta)
    return Law(sample, np.ones(sample.size) / sample.size)


def marchenko_pastur(beta: float, count: int = 20_000) -> Array:
    """Return the singular values of a large Gaussian matrix, as evenly spaced quantiles of their law.

    The matrix has independent entries of variance 1/m, and n/m = β. The squares of its min(m, n) singular values follow
    the Marchenko–Pastur law, and the values s themselves fill the interval

        |1 − √β| ≤ s ≤ 1 + √β

    Parameters
    ----------
    beta : float
        The number of unknowns for each measurement, β = n/m.
    count : int, default 20,000
        The number of quantiles.

    Returns
    -------
    array of shape (count,)
        The quantiles at the probabilities (k + ½)/count for k = 0, 1, …, in rising order.

    Notes
    -----
    If you pass 1,000 or more of these quantiles as `singular_values` at the same β, they stand for the continuous law
    itself. You can also pass this function, without calling it.

    Examples
    --------
    At β = 4 the singular values lie between 1 and 3, and their mean square is β.

    >>> import theory
    >>> s = theory.marchenko_pastur(beta=4)
    >>> print(f"{s.min():.2f} {s.max():.2f} {(s**2).mean():.2f}")
    1.00 3.00 4.00
    """
    ratio = min(beta := argument.number("beta", beta, "positive"), 1 / beta)
    count = argument.integer("count", count, 1)
    edges = np.linspace(0, np.pi, 2**18 + 1)
    below = np.append(0, np.cumsum(_density((edges[1:] + edges[:-1]) / 2, ratio)))
    angles = np.interp((np.arange(count) + 0.5) / count, below / below[-1], edges)
    return np.asarray(np.sqrt(max(beta, 1) * _squares(angles, ratio)))


def _squares(angle: Array, ratio: float) -> Array:
    """s² = 1 + ratio − 2 √ratio cos θ."""
    return np.asarray((1 - np.sqrt(ratio)) ** 2 + 4 * np.sqrt(ratio) * np.sin(angle / 2) ** 2)


def _density(angle: Array, ratio: float) -> Array:
    """In θ, where it is smooth, and up to a factor."""
    return np.asarray(np.sin(angle) ** 2 / _squares(angle, ratio))


def _graded(least: float, most: float) -> Array:
    """Nodes and weights from 0 to `most`, on panels that each end at three times their start, down to `least`."""
    count = int(np.ceil(np.log(most / least) / np.log(3)))
    return _gauss(np.append(0.0, most * 3.0 ** np.arange(-count, 1)))


def _even(lower: float, upper: float) -> Array:
    return np.linspace(lower, upper, int(np.ceil((upper - lower) / _PANEL_WIDTH)) + 1)


def _gauss(edges: Array) -> Array:
    halves = np.diff(edges)[:, None] / 2
    return np.array([(edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()])
