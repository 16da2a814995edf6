"""Whether a record solves the user's own problem, whatever system was iterated.

A fixed point has A x̂ = p̂ + τ^p ŝ and Aᴴ ŝ = (r̂ − x̂)/τ^r. For max-sum these are the optimality conditions.
"""

import numpy as np

from gamp._iteration import INPUTS, Iteration, mapped
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._transforms.means import OFFSET_SHARE
from gamp._types import EPS, Array

# The Newton step is taken in all free unknowns up to this many. Beyond, only where A has an offset, and then in as
# many of the columns nearest to constant as the other two limits allow. All three are set by cost: the last is 160 MB.
_ALWAYS_EXAMINED, _MAX_EXAMINED, _MAX_ENTRIES = 100, 1000, 20_000_000
# Singular values below this share of the largest are rounding: it is some hundreds of EPS.
_RANK_TOLERANCE = 1e-13


def excess(A: Operator, record: Iteration) -> float:
    """Twice what the objective could still gain, to second order, in the units of `StepChange`."""
    weights = np.abs(record.tau_s)
    violation = A.matvec(record.x_hat) - (record.p_hat + record.tau_p * record.s_hat)
    primal = float(weights @ np.abs(violation) ** 2)
    return primal + (_newton_decrement(A, record) if isinstance(A, Matrix) else 0.0)


def chi_square(record: Iteration) -> float:
    """The misfit of y in the same units: for Gaussian noise, about twice its part of the objective."""
    curvature = float(np.mean(np.abs(record.tau_s)))
    return float(np.vdot(record.s_hat, record.s_hat).real) / curvature if curvature else np.inf


def rounding(A: Operator, record: Iteration) -> float:
    """The `excess` that the rounding of A x̂ alone accounts for."""
    return float(np.sum(np.abs(record.tau_s))) * rounding_of_z(A, record)


def rounding_of_z(A: Operator, record: Iteration) -> float:
    """The mean square of the rounding in A x̂."""
    terms = np.sum(np.abs(record.z_hat) ** 2)
    if isinstance(A, Matrix):
        terms += A.margins[1].squares @ np.abs(record.x_hat) ** 2
    return float(A.precision**2 * terms / A.shape[0])


def _newton_decrement(A: Matrix, record: Iteration) -> float:
    """eᴴ H⁻¹ e for the gradient e. Between columns that are nearly parallel, a tiny e can hide a large gain."""
    if not (free := _examined(A, record)).size:
        return 0.0
    columns, s_hat, tau_s = A.columns(free), record.s_hat, np.maximum(record.tau_s, 0)
    if A.has_real_input:
        columns, s_hat = np.vstack([columns.real, columns.imag]), 2 * np.append(s_hat.real, s_hat.imag)
        tau_s = 2 * np.tile(tau_s, 2)
    own = mapped(record, INPUTS, lambda values: np.broadcast_to(values, A.shape[1])[free])
    gradient = s_hat @ columns.conj() - (own.r_hat - own.x_hat) / own.tau_r
    prior_curvature = np.maximum(1 / own.tau_x - (1 + 4 * EPS) / own.tau_r, 0)
    # H = Rᴴ R is never formed, since that would square its condition number.
    root = np.vstack([np.sqrt(tau_s)[:, None] * columns, np.diag(np.sqrt(prior_curvature))])
    lengths = np.linalg.norm(root, axis=0)
    lengths[lengths == 0] = np.inf
    _, values, directions = np.linalg.svd(np.linalg.qr(root / lengths, "r"))
    is_kept = values > max(_RANK_TOLERANCE, 10 * A.precision) * values[0]
    return float(np.sum(np.abs(directions[is_kept] @ (gradient / lengths) / values[is_kept]) ** 2))


def _examined(A: Matrix, record: Iteration) -> Array:
    """Unknowns that neither sit on a kink, an edge or an atom, nor have an empty column."""
    free = np.flatnonzero(record.tau_x > EPS * np.asarray(record.tau_r))
    shares, affordable = A.mean_shares(0)[free], min(_MAX_EXAMINED, _MAX_ENTRIES // A.shape[0])
    if free.size <= min(_ALWAYS_EXAMINED, affordable):
        return free
    has_offset = shares.max() > OFFSET_SHARE
    return free[np.argsort(-shares)[:affordable]] if has_offset else free[:0]
