"""The output step for a smooth likelihood, from one table of it over y and z that all p̂ share.

The integrals over z and p̂ are trapezoid sums, which for smooth functions converge faster than any power of the step.
Two lattices that differ in step, offset and reach must agree. The integral over y is outermost, and adaptive.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gamp import NumericalError
from gamp.channels import Channel
from gamp.internal import Array, Method, kernel, summing_kernel, traits
from theory._evolution.predictions import Predictions
from theory._evolution.quadrature import TOLERANCE, integrate

# The deviations of z at which the likelihood's sharpness sets the step. They leave out 1e-10 of the mass.
_SCAN_SDS = np.linspace(-6.5, 6.5, 261)
# A step of h leaves an error of exp(−2π²σ²/h²) in a Gaussian of deviation σ. The coarser lattice aims at e^−26,
# which is 5e-12: a wide margin below TOLERANCE, since the integrand is only roughly Gaussian.
_ERROR_EXPONENT = 26.0
# Beyond so many nodes on an axis, or entries in all tables, the general rule takes over. Round bounds on lost time.
_MAX_NODES, _MAX_ENTRIES = 4000, 4_000_000
# If the lattices disagree, their steps are halved once. A judgement: each halving makes the sums four times as long.
_STEP_FACTORS = (1.0, 0.5)


def lattice_moments(
    t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method
) -> Array | None:
    """The probability covered, and the three expectations of `OutputMoments`."""
    slope, z_var = 1 + k_p.bias, k_p.var + k_p.power_of(1 + k_p.bias)
    if not min(k_p.var, tau_p) > 0 or (found := traits.sharpness(truth, z := z_var**0.5 * _SCAN_SDS)) is None:
        return None
    assumed = found if postulate == truth else traits.sharpness(postulate, z)
    is_shared = assumed is not None and method == "sum-product"
    # Any other g_out is called as it is, and must be cheap and smooth.
    if not (is_shared or traits.linear_postulate(postulate)):
        return None
    found, tau = (np.maximum(found, assumed), min(k_p.var, tau_p)) if is_shared else (found, k_p.var)  # type: ignore[arg-type]
    # An improbable z needs fewer digits.
    z_step = math.pi * math.sqrt(2 / ((found + 1 / tau) * (_ERROR_EXPONENT - _SCAN_SDS**2 / 2)).max())
    p_step, window_var = 0.0, tau_p if is_shared else None
    if k_p.power:
        p_step = 0.55 / math.sqrt(1 / k_p.power + max(slope**2, 1) / (tau + 1 / (found.max() + 1e-300)))
    for share in _STEP_FACTORS:
        lattices = [
            _Lattice.of(k_p, window_var, share * finer * z_step, share * finer * p_step, reach, offset)
            for finer, reach, offset in ((1.0, 7.5, 0.29), (0.87, 8.5, 0.0))
        ]
        coarse, fine = _over_outputs(truth, z_var, _integrand(t, truth, postulate, tau_p, method, lattices))
        if (np.abs(coarse - fine) <= TOLERANCE * np.abs(fine)).all():
            # A weak likelihood hardly narrows z, and leaves τ^s few digits.
            return fine if fine[1] * tau_p > 1e-6 else None
    return None


class _Windows(NamedTuple):
    """N(z; centre, τ) dz for each centre, on the nodes from `starts` on. Their middle is `leads` beyond the centre."""

    starts: Array
    weights: Array
    leads: Array
    step: float
    tau: float

    @classmethod
    def of(cls, z: Array, step: float, centres: Array, tau: float, reach: float) -> "_Windows":
        half = math.ceil(reach * math.sqrt(tau) / step)
        middles = np.rint((centres - z[0]) / step).astype(np.intp)
        leads = z[middles] - centres
        exponents = (leads[:, None] + step * np.arange(-half, half + 1)) ** 2 / (-2 * tau)
        return cls(middles - half, np.exp(exponents) * (step / math.sqrt(2 * math.pi * tau)), leads, step, tau)


class _Lattice(NamedTuple):
    z: Array
    p: Array
    weights: Array
    true: _Windows
    assumed: _Windows | None

    @classmethod
    def of(
        cls, k_p: Predictions, tau_p: float | None, z_step: float, p_step: float, reach: float, offset: float
    ) -> "_Lattice":
        slope, p, weights = 1 + k_p.bias, np.zeros(1), np.ones(1)
        if k_p.power:
            p = _nodes(reach * math.sqrt(k_p.power), p_step, offset)
            weights = np.exp(-p * p / (2 * k_p.power)) * (p_step / math.sqrt(2 * math.pi * k_p.power))
        widest = max(abs(slope), 1) * p[-1] + reach * math.sqrt(max(k_p.var, tau_p or 0))
        z = _nodes(widest + 3 * z_step, z_step, offset)
        assumed = None if tau_p is None else _Windows.of(z, z_step, p, tau_p, reach)
        return cls(z, p, weights, _Windows.of(z, z_step, slope * p, k_p.var, reach), assumed)


def _nodes(reach: float, step: float, offset: float) -> Array:
    if not 2 * reach < _MAX_NODES * step:
        raise NumericalError("the lattice would be too large")
    half = math.ceil(reach / step)
    return step * (np.arange(-half, half + 1) + offset)


def _integrand(
    t: int, truth: Channel, postulate: Channel, tau_p: float, method: Method, lattices: list[_Lattice]
) -> Callable[[Array], Array]:
    entries = 0

    def on(lattice: _Lattice, y: Array) -> Array:
        nonlocal entries
        if (entries := entries + y.size * lattice.z.size) > _MAX_ENTRIES:
            raise NumericalError("the table would be too large")
        table = _likelihoods(truth, y, lattice.z)
        j, i = _pairs(table, lattice.true.starts, lattice.true.weights.shape[1])
        evidence, score, _ = _posteriors(table, j, i, *lattice.true)
        if lattice.assumed is None:
            s_hat, tau_s = postulate.g_out(t, lattice.p[i], y[j], tau_p, method)
        else:
            table = table if postulate == truth else _likelihoods(postulate, y, lattice.z)
            _, s_hat, tau_s = _posteriors(table, j, i, *lattice.assumed)
        return _sums(j, y.size, lattice.weights[i] * evidence, score, s_hat, tau_s)

    return lambda y: np.concatenate([on(lattice, y) for lattice in lattices])


def _over_outputs(truth: Channel, z_var: float, integrand: Callable[[Array], Array]) -> Array:
    atoms, edges, atom_share, _ = truth.outputs(np.zeros(1), z_var)
    total = np.zeros(8) if atoms is None else integrand(atoms) @ (atom_share or np.ones_like)(atoms)
    if edges is not None:

        def rest(y: Array, _: Array) -> Array:
            return integrand(y) if atom_share is None else integrand(y) * (1 - atom_share(y))

        total = total + integrate(rest, edges, lambda sizes: sizes + np.abs(total)[:, None])[:, 0]
    return np.asarray(total.reshape(2, 4))


def _likelihoods(channel: Channel, y: Array, z: Array) -> Array:
    logs = channel.log_likelihood(y[:, None], z)
    # Both exp and sums are slow on subnormal numbers.
    return np.asarray(np.exp(logs, where=~(logs < -600), out=np.zeros(logs.shape)))


@kernel
def _pairs(table: Array, starts: Array, width: int) -> tuple[Array, Array]:
    """The y and p̂ for which the window meets the bulk of the likelihood."""
    outputs, predictions = np.empty(len(table) * starts.size, np.intp), np.empty(len(table) * starts.size, np.intp)
    count = 0
    for j in range(len(table)):
        peak, first, last = 0.0, 0, table.shape[1] - 1
        for k in range(table.shape[1]):
            peak = max(peak, table[j, k])
        while first < last and table[j, first] <= 1e-15 * peak:
            first += 1
        while first < last and table[j, last] <= 1e-15 * peak:
            last -= 1
        for i in range(starts.size if peak else 0):
            if first - width < starts[i] <= last:
                outputs[count], predictions[count], count = j, i, count + 1
    return outputs[:count], predictions[:count]


@summing_kernel
def _posteriors(
    table: Array, j: Array, i: Array, starts: Array, weights: Array, leads: Array, step: float, tau: float
) -> Array:
    """For each pair: the evidence, the score and the curvature."""
    found, width = np.empty((3, j.size)), np.uintp(weights.shape[1])
    offsets = step * (np.arange(weights.shape[1]) - weights.shape[1] // 2)
    for pair in range(j.size):
        output, prediction, start = np.uintp(j[pair]), np.uintp(i[pair]), np.uintp(starts[i[pair]])
        mass = first = second = 0.0
        for k in range(width):
            term = weights[prediction, k] * table[output, start + k]
            mass, first, second = mass + term, first + term * offsets[k], second + term * offsets[k] * offsets[k]
        mean = first / mass
        found[0, pair], found[1, pair] = mass, (mean + leads[prediction]) / tau
        found[2, pair] = (1 - (second / mass - mean * mean) / tau) / tau
    return found


@kernel
def _sums(j: Array, count: int, density: Array, score: Array, s_hat: Array, tau_s: Array) -> Array:
    """Over p̂. Where the postulate's evidence has underflowed and the truth's has not, they are NaN."""
    sums = np.zeros((4, count))
    for pair in range(j.size):
        if density[pair]:
            sums[0, j[pair]] += density[pair]
            sums[1, j[pair]] += density[pair] * tau_s[pair]
            sums[2, j[pair]] += density[pair] * s_hat[pair] * s_hat[pair]
            sums[3, j[pair]] += density[pair] * s_hat[pair] * score[pair]
    return sums
