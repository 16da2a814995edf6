"""The spectral start: the top eigenvector of Aᴴ diag(T) A, as an iteration of GAMP that came before the first.

Scale A to unit columns and rows that carry unit power. The eigenvector v, with eigenvalue λ, is then a fixed point
of the linear message passing p = A v − b s, s = h p, v = (b/β)(Aᴴ s − mean(h) v), where h = T/(1 − b T) and
λ = β/b + mean(h). So v is a multiple of x plus Gaussian noise of known size, as r̂ is, and s is the memory that keeps
state evolution exact (Mondelli and Venkataramanan, arXiv:2010.03460).
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy

from gamp._iteration import Iteration, State
from gamp._models.fields import rotations
from gamp._models.model import UndefinedError
from gamp._models.pair import Models
from gamp._models.spectral import fitted_scale, power_ratios, row_weights
from gamp._numerics.tilted import dimensions
from gamp._operators.operator import Operator
from gamp._types import Array

# Steps of the search, of two products each. It is twice what the search takes where an eigenvalue stands out.
MOST_STEPS = 200
# The residual at which it ends. A round number, meant to lie below the eigenvector's own noise.
_MAX_RESIDUAL = 1e-3
# Phases that are tried before the best is refined. They are 4° apart, and include the multiples of 30° and 45°.
_PHASES = 96


def spectral_start(A: Operator, models: Models, own: State) -> Iteration | None:
    """The record of iteration −1; or None if `own`, the prior's start, will do as well."""
    (m, n), y, x_power = A.shape, models.y, np.abs(own.x_hat) ** 2 + own.tau_x
    x_power = x_power if x_power.any() else x_power + models.z_unit * m / A.squared_norm
    powers = np.broadcast_to(A.forward(0 * own.x_hat, x_power)[1], m)
    is_used = powers > 0
    powers = np.where(is_used, powers, powers.mean())
    powers *= fitted_scale(lambda scale: float(np.mean(power_ratios(models.channel, y, scale * powers)[is_used])))
    weights = row_weights(power_ratios(models.channel, y, powers), n / m) * is_used
    if not np.ptp(weights[is_used]) > 1e-8:
        raise ValueError(
            f'start="spectral" needs a y that depends on |z|, but under {models.channel!r:.80} it does not'
        )

    rows = 1 / np.sqrt(powers)
    lengths = np.sqrt(np.broadcast_to(A.backward(np.zeros_like(y), rows**2)[1], n))
    columns = np.divide(1, lengths, out=np.zeros(n), where=lengths > 0)

    def weighted(v: Array) -> Array:
        return np.asarray(weights * rows * A.matvec(columns * v))

    first = np.random.default_rng(0).standard_normal(n) * (lengths > 0)
    value, v = _top_eigenpair(lambda v: columns * A.rmatvec(rows * weighted(v)), first.astype(own.x_hat.dtype))
    m, n = int(is_used.sum()), int(np.count_nonzero(lengths))
    memory, stands_out = _memory(weights[is_used], value, n / m)
    # Real max-sum breaks the tie at 0 by itself. Sum-product needs some direction, even a poor one.
    if not stands_out and models.method == "max-sum" and not np.iscomplexobj(y):
        return None
    step, s = memory * m / n, weighted(v)
    # The share of ‖v‖² = 1 that is x. Near the threshold it fluctuates by n^(−1/3), and is estimated no better.
    share = min(max(1 - n * step**2 * np.vdot(s, s).real / m, (n + 1) ** (-1 / 3)), 1 - 1e-6)
    gain, noise = np.sqrt(share / m), (1 - share) / n
    r_hat, s_hat = columns * v / gain, rows * s * step * gain / noise
    tau_r = np.where(lengths > 0, columns**2 * noise / gain**2, 1.0)
    sign = _likeliest_turn(A, models, r_hat, tau_r, powers)
    # This τ^r is measured, so it is the residual's level too.
    estimate = models._replace(correlation_var=1 / tau_r).g_in(0, sign * r_hat, tau_r)
    first_guess = own.x_hat, own.tau_x
    x_hat, tau_x = (np.where(lengths > 0, new, old) for new, old in zip(estimate, first_guess, strict=True))
    zero, tau_r = np.zeros_like(y), np.where(lengths > 0, tau_r, np.inf)
    return Iteration(-1, zero, zero, powers, sign * s_hat, zero.real, sign * r_hat, tau_r, x_hat, tau_x)


def _memory(weights: Array, eigenvalue: float, beta: float) -> tuple[float, bool]:
    """The b of an eigenvalue, and whether it stands out. If not, b is that of the bulk's edge, where λ is least."""

    def excess(b: float) -> float:
        return float(beta / b + np.mean(weights / (1 - b * weights)) - eigenvalue)

    top = 1 / max(weights.max(), 1e-8)
    edge = float(scipy.optimize.minimize_scalar(excess, bounds=(1e-9 * top, (1 - 1e-9) * top)).x)
    return (float(scipy.optimize.brentq(excess, 1e-12 * edge, edge)), True) if excess(edge) < 0 else (edge, False)


def _likeliest_turn(A: Operator, models: Models, r_hat: Array, tau_r: Array, powers: Array) -> complex:
    """The prior or the channel may tell the sign or the phase of x, where the eigenvector cannot."""
    first_order = models.channel.g_out(0, np.zeros_like(models.y), models.y, powers, "sum-product")[0]
    pull = dimensions(first_order) * np.vdot(first_order, A.matvec(r_hat))
    order = rotations(models.prior) if np.iscomplexobj(r_hat) else 1

    def merit(turn: complex) -> float:
        with suppress(UndefinedError):
            own = turn * models.own(r_hat), models.own(tau_r)
            return float((turn * pull).real + (models.prior.log_evidence(*own).sum() if order else 0))
        return float((turn * pull).real)

    if not np.iscomplexobj(r_hat):
        return -1.0 if merit(-1.0) > merit(1.0) + 1e-6 else 1.0
    step = 2 * np.pi / _PHASES / (1 if abs(pull) > 1e-6 else order or 1)
    best = max(step * np.arange(_PHASES), key=lambda angle: merit(np.exp(1j * angle)))
    if not order and abs(pull) <= 1e-6:
        return 1.0
    found = scipy.optimize.minimize_scalar(lambda angle: -merit(np.exp(1j * angle)), bounds=(best - step, best + step))
    return complex(np.exp(1j * found.x))


def _top_eigenpair(apply: Callable[[Array], Array], v: Array) -> tuple[float, Array]:
    """The locally optimal conjugate gradient method. Unlike SciPy's solvers it takes any size, and ends quietly with
    its best vector, which is all there is to have where no eigenvalue stands out.
    """
    basis = (v / np.linalg.norm(v))[None]
    images = apply(basis[0])[None]
    for _ in range(MOST_STEPS):
        value = np.vdot(basis[0], images[0]).real
        residual = images[0] - value * basis[0]
        if (size := np.linalg.norm(residual)) <= _MAX_RESIDUAL:
            break
        basis, images = np.vstack([basis, residual / size]), np.vstack([images, apply(residual / size)])
        squares, axes = np.linalg.eigh(basis.conj() @ basis.T)
        whiten = axes[:, squares > 1e-10] / np.sqrt(squares[squares > 1e-10])
        best = whiten @ np.linalg.eigh(whiten.conj().T @ (basis.conj() @ images.T) @ whiten)[1][:, -1]
        mixes = np.array([best, np.append(0, best[1:]) / (np.linalg.norm(best[1:]) or 1)])
        basis, images = mixes @ basis, mixes @ images
    return float(np.vdot(basis[0], images[0]).real), basis[0]
