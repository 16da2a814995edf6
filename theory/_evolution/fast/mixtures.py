"""The input step of sum-product where both priors are mixtures of Gaussians and atoms."""

import math

import numpy as np

from gamp.internal import Array, interpretable, kernel, subroutine
from theory._evolution.cuts import integrate_kernel

# Panels start at these deviations from each term's centre. The mass beyond is 2e-19; the spacing is a judgement.
_EDGE_SDS = np.array([-9.0, -6.0, -4.5, -3.0, -1.5, 0.0, 1.5, 3.0, 4.5, 6.0, 9.0])
# Variances may differ by this factor, a round number. Beyond it, rounding needs the general rule's care.
_MAX_VAR_RATIO = 1e10


def mixture_moments(truth: Array, postulate: Array, tau_r: float, xi: float, alpha: float) -> list[float] | None:
    """τ^x, the MSE, E X̂ (X − X̂) and E X̂², from the priors' `mixture_table`s."""
    mass, tau_x, mse, cross, power = map(float, _totals(truth, postulate, float(tau_r), float(xi), float(alpha)))
    # A τ^x far below the MSE comes from tails or from spikes, where these plain formulas have few digits.
    has_digits = power < _MAX_VAR_RATIO * mse < _MAX_VAR_RATIO**1.5 * power and tau_x > 1e-3 * mse
    return [tau_x, mse, cross, power] if has_digits and abs(mass - 1) < 1e-9 else None


@interpretable()
@kernel
def _totals(truth: Array, postulate: Array, tau_r: float, xi: float, alpha: float) -> tuple[float, ...]:
    true, assumed, edges, copies = _plan(truth, postulate, tau_r, xi, alpha)
    if not copies:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    totals = integrate_kernel(_error_terms, (true, assumed, copies), 5, edges, _floor)
    return totals[0, 0], totals[1, 0], totals[2, 0], totals[3, 0], totals[4, 0]


@subroutine
def _plan(truth: Array, postulate: Array, tau_r: float, xi: float, alpha: float) -> tuple[Array, Array, Array, float]:
    """Both mixtures as R̂ shows them, and panel edges. Symmetric ones need only r > 0, twice; extreme ones get 0."""
    true, assumed = _observed_terms(truth, alpha, xi), _observed_terms(postulate, 1.0, tau_r)
    edges, is_even, largest = np.empty((1, len(true) * _EDGE_SDS.size + len(assumed))), True, 0.0
    for k in range(len(true)):
        for j in range(_EDGE_SDS.size):
            edges[0, k * _EDGE_SDS.size + j] = true[k, 1] + _EDGE_SDS[j] * math.sqrt(0.5 / true[k, 2])
        is_even, largest = is_even and true[k, 1] == 0, max(largest, true[k, 1] ** 2 + 0.5 / true[k, 2])
    least, most = math.inf, -math.inf
    for j in range(len(true) * _EDGE_SDS.size):
        least, most = min(least, edges[0, j]), max(most, edges[0, j])
    for k in range(len(assumed)):
        edges[0, len(true) * _EDGE_SDS.size + k] = min(max(assumed[k, 1], least), most)
        is_even, largest = is_even and assumed[k, 1] == 0, max(largest, assumed[k, 1] ** 2)
    for j in range(edges.size if is_even else 0):
        edges[0, j] = max(edges[0, j], 0.0)
    is_mild = largest < _MAX_VAR_RATIO * xi and largest < _MAX_VAR_RATIO * tau_r
    is_mild = is_mild and 1e-100 < xi < 1e100 and tau_r < 1e100
    return true, assumed, edges, (2.0 if is_even else 1.0) if is_mild else 0.0


@subroutine
def _observed_terms(table: Array, alpha: float, noise: float) -> Array:
    """For each term of αX + N(0, noise): its log peak, centre and half precision; and X's mean, gain and variance."""
    terms = np.empty((table.shape[1], 6))
    for k in range(len(terms)):
        weight, mean, var = table[0, k], table[1, k], table[2, k]
        total = alpha * alpha * var + noise
        terms[k, 0], terms[k, 1], terms[k, 2] = np.log(weight / np.sqrt(2 * np.pi * total)), alpha * mean, 0.5 / total
        terms[k, 3], terms[k, 4], terms[k, 5] = mean, alpha * var / total, var * noise / total
    return terms


@interpretable(work=lambda r, given: r.size * (len(given[0]) + len(given[1])))
@kernel
def _error_terms(r: Array, given: tuple[Array, Array, float]) -> Array:
    (true, assumed, copies), rows = given, np.empty((5, r.size))

    def posterior(terms: Array, at: float) -> tuple[float, float, float, float]:
        """Merges one term at a time: the log of the largest weight, the total beside that, the mean and variance."""
        peak, total, mean, var = -math.inf, 0.0, 0.0, 0.0
        for k in range(len(terms)):
            deviation = at - terms[k, 1]
            log_weight, own = terms[k, 0] - terms[k, 2] * deviation * deviation, terms[k, 3] + terms[k, 4] * deviation
            if not total or peak == -math.inf:
                peak, total, mean, var = log_weight, 1.0, own, terms[k, 5]
                continue
            ratio = math.exp(-abs(log_weight - peak))
            old, new = (total * ratio, 1.0) if log_weight > peak else (total, ratio)
            peak, total = max(peak, log_weight), old + new
            old, new = old / total, new / total
            mean, var = old * mean + new * own, old * var + new * terms[k, 5] + old * new * (own - mean) ** 2
        return peak, total, mean, var

    for i in range(r.size):
        peak, total, mean, var = posterior(true, r[i])
        _, _, x_hat, tau_x = posterior(assumed, r[i])
        density, bias = copies * total * math.exp(peak), mean - x_hat
        rows[0, i], rows[1, i], rows[2, i] = density, density * tau_x, density * (var + bias * bias)
        rows[3, i], rows[4, i] = density * x_hat * bias, density * x_hat * x_hat
    return rows


@subroutine
def _floor(sizes: Array) -> Array:
    """The cross term is 0 when matched."""
    sizes[3, 0] = math.sqrt(sizes[2, 0]) * math.sqrt(sizes[4, 0])
    return sizes
