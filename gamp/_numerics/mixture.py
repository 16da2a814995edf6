"""Closed forms for a mixture of Gaussians, real or circular complex. A variance of 0 is an atom."""

import math

import numpy as np

from gamp._numerics.compile import interpretable, kernel, subroutine
from gamp._numerics.elementwise import exp
from gamp._numerics.tilted import Tilted
from gamp._types import Array


def integrate_mixture(weights: Array, means: Array, variances: Array, centre: Array, tau: Array) -> Tilted:
    """Sum-product for Σ_k weights_k N(means_k, variances_k).

    The parameters have one column for each term, and one row in all or one for each centre.
    """
    is_complex = centre.dtype.kind == "c" or means.dtype.kind == "c"
    if is_complex and len(means) == 1 and not variances.any():
        is_used, points = weights[0] > 0, np.array(centre, complex)
        return Tilted(*_symbols(np.log(weights[0, is_used]), means[0, is_used] + 0j, points, np.array(tau, float)))
    kind = complex if is_complex else float
    # Fresh arrays of one layout, so that the kernel compiles once for each kind.
    terms = np.array(weights, float, order="C"), np.array(means, kind, order="C"), np.array(variances, float, order="C")
    return Tilted(*_mixture(*terms, np.array(centre, kind), np.array(tau, float), 1.0 if is_complex else 0.5))


@kernel
def spike_and_slab(rho: float, mu: float, var: float, centre: Array, tau: Array, mean: Array, variance: Array) -> bool:
    """Fills in the mean and variance, for an atom at 0 and one real Gaussian: what sweeps spend their time on.

    The result is false if an argument was invalid, or so extreme that only the general form will do.
    """
    # With no branch and no call in it, the loop works on several components at once.
    invalid, prior_odds = 0, (1 - rho) / rho
    for i in range(centre.size):
        r, t = centre[i], tau[i]
        slab, spike = 1 / math.sqrt(var + t), 1 / math.sqrt(t)
        u, w = abs(r - mu) * slab, abs(r) * spike
        odds = prior_odds * spike / slab * exp((u - w) * (u + w) / 2)
        share, slab_mean = 1 / (1 + odds), (var * r + t * mu) * slab * slab
        spread = share * (var * t * slab * slab + odds * (share * slab_mean) * slab_mean)
        mean[i], variance[i] = share * slab_mean, spread
        invalid += not ((abs(u - w) < 1e100) & (odds < 1e300) & (spread < math.inf))
    return not invalid


@kernel
def _symbols(log_weights: Array, symbols: Array, centre: Array, tau: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Complex atoms alone. State evolution asks for them all over the plane."""
    log_evidence, var, curvature = np.empty(centre.size), np.empty(centre.size), np.empty(centre.size)
    mean, score, odds = np.empty_like(centre), np.empty_like(centre), np.empty(symbols.size)
    for i in range(centre.size):
        r, precision, best, second = centre[i], 1 / tau[i], 0, -math.inf
        for k in range(1, symbols.size):
            if _gap(r, symbols[k], symbols[best]) * precision > log_weights[best] - log_weights[k]:
                best = k
        for k in range(symbols.size):
            odds[k] = _gap(r, symbols[k], symbols[best]) * precision + (log_weights[k] - log_weights[best])
            second = second if k == best else max(second, odds[k])
        total, shift, square = 1.0, 0j, 0.0
        for k in range(symbols.size):
            # The variance takes its digits from the runner-up.
            if k != best and odds[k] > second - 45:
                share, step = math.exp(odds[k]), symbols[k] - symbols[best]
                total, shift, square = total + share, shift + share * step, square + share * _square(step)
        shift *= 1 / total
        mean[i], var[i] = symbols[best] + shift, square / total - _square(shift)
        score[i], curvature[i] = (symbols[best] - r + shift) * precision, (1 - var[i] * precision) * precision
        log_evidence[i] = log_weights[best] - _square(r - symbols[best]) * precision + np.log(total * precision / np.pi)
    return log_evidence, mean, var, score, curvature


@subroutine
def _gap(r: complex, a: complex, b: complex) -> float:
    """|r − b|² − |r − a|², factored."""
    step, middle = a - b, (r - a) + (r - b)
    return step.real * middle.real + step.imag * middle.imag


@subroutine
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@interpretable()
@kernel
def _mixture(
    weights: Array, means: Array, variances: Array, centre: Array, tau: Array, half_dims: float
) -> tuple[Array, Array, Array, Array, Array]:
    size, terms = centre.size, weights.shape[1]
    log_evidence, var, curvature = np.empty(size), np.empty(size), np.empty(size)
    mean, score = np.empty_like(centre), np.empty_like(centre)
    total_var, log_peak, share = np.empty(terms), np.empty(terms), np.empty(terms)
    term_mean, term_score = np.empty(terms, centre.dtype), np.empty(terms, centre.dtype)
    for i in range(size):
        row = i if weights.shape[0] > 1 else 0
        r, mu = centre[i], means[row]
        if i == 0 or row > 0 or tau[i] != tau[i - 1]:
            for k in range(terms):
                total_var[k] = variances[row, k] + tau[i]
                log_peak[k] = np.log(weights[row, k]) - half_dims * np.log(math.pi / half_dims * total_var[k])

        best = int(np.argmax(weights[row]))
        for k in range(terms):
            if k != best and _log_odds(r, mu, total_var, log_peak, k, best, half_dims) > 0:
                best = k
        for k in range(terms):
            odds = 0.0 if k == best else _log_odds(r, mu, total_var, log_peak, k, best, half_dims)
            share[k] = math.exp(odds)
            term_score[k] = (mu[k] - r) / total_var[k]
            term_mean[k] = variances[row, k] / total_var[k] * r + tau[i] / total_var[k] * mu[k]
        total = share.sum()

        log_evidence[i] = log_peak[best] - half_dims * abs(r - mu[best]) ** 2 / total_var[best] + np.log(total)
        mean[i] = score[i] = var[i] = curvature[i] = 0.0
        for k in range(terms):
            share[k] /= total
            mean[i] += share[k] * term_mean[k]
            score[i] += share[k] * term_score[k]
        for k in range(terms):
            if share[k] > 0:
                term_var = variances[row, k] / total_var[k] * tau[i]
                var[i] += share[k] * (term_var + abs(term_mean[k] - mean[i]) ** 2)
                curvature[i] += share[k] * (1 / total_var[k] - abs(term_score[k] - score[i]) ** 2)
    return log_evidence, mean, var, score, curvature


@subroutine
def _log_odds(r: complex, mu: Array, total_var: Array, log_peak: Array, k: int, j: int, half_dims: float) -> float:
    """log(posterior weight of term k / that of term j), with the difference of squares factored."""
    if log_peak[k] == -math.inf:
        return -math.inf
    if total_var[k] == total_var[j]:
        gap = ((mu[k] - mu[j]).conjugate() * (2 * r - (mu[k] + mu[j]))).real / total_var[k]
    else:
        u_k, u_j = abs(r - mu[k]) / math.sqrt(total_var[k]), abs(r - mu[j]) / math.sqrt(total_var[j])
        gap = (u_j - u_k) * (u_j + u_k)
    return float(log_peak[k] - log_peak[j] + half_dims * gap)
