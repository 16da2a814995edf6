"""Algorithm 1, line by line. A fixed point cannot show its variances: for Gaussian models any will do."""

from collections.abc import Callable, Iterator

import numpy as np
from hypothesis import strategies as st
from scipy import sparse

from gamp import channels, priors
from gamp.internal import Array
from validation._checks.comparison import Comparison, close
from validation._claims.support.strategies import SEEDS, between
from validation._ledger.claim import Claim
from validation._ledger.examples import Each
from validation._ledger.properties import for_all
from validation._ledger.subject import Subject

_STEPS = 4
# Each has its own kernels.
_STORAGE: dict[str, Callable[[Array], object]] = {
    "by rows": np.ascontiguousarray,
    "by columns": np.asfortranarray,
    "sparse": sparse.csr_array,
}


# The algorithm takes any two functions. These depend on all their arguments, and their slopes stay positive.
def _g_in(t: int, r: Array, tau: Array) -> tuple[Array, Array]:
    shrink = 1 / (1 + tau * (t + 1))
    return shrink * (r + np.sin(r) / 2), tau * shrink * (1 + np.cos(r) / 2)


def _g_out(t: int, p: Array, y: Array, tau: Array) -> tuple[Array, Array]:
    precision = 1 / (t + 1 + tau)
    return precision * (y - p + np.sin(y - p) / 2), precision * (1 + np.cos(y - p) / 2)


def _transcription(A: Array, y: Array, x_hat: Array, tau_x: Array) -> Iterator[dict[str, Array]]:
    s_hat = np.zeros(y.size)
    for t in range(_STEPS):
        tau_p = np.einsum("ij,j->i", A**2, tau_x)  # (5a)
        z_hat = np.einsum("ij,j->i", A, x_hat)  # (5c)
        p_hat = z_hat - tau_p * s_hat  # (5b)
        s_hat, tau_s = _g_out(t, p_hat, y, tau_p)  # (6)
        tau_r = 1 / np.einsum("ij,i->j", A**2, tau_s)  # (7a)
        r_hat = x_hat + tau_r * np.einsum("ij,i->j", A, s_hat)  # (7b)
        x_hat, tau_x = _g_in(t, r_hat, tau_r)  # (8)
        variances = {"tau_p": tau_p, "tau_s": tau_s, "tau_r": tau_r, "tau_x": tau_x}
        yield variances | {"z_hat": z_hat, "p_hat": p_hat, "s_hat": s_hat, "r_hat": r_hat, "x_hat": x_hat}


@for_all(
    share=0.5,
    storage=Each.of(*_STORAGE),
    m=st.integers(2, 40),
    n=st.integers(2, 40),
    spread=between(0.2, 1),
    zeros=between(0, 0.8),
    seed=SEEDS,
)
def vector_variances(
    subject: Subject, storage: str, m: int, n: int, spread: float, zeros: float, seed: int
) -> Iterator[Comparison]:
    """The scales of rows, and of columns, lie up to `spread` decades from 1."""
    rng = np.random.default_rng(seed)
    is_kept = rng.random((m, n)) >= zeros
    # (7a) has no value for an empty column, and an empty row is no measurement.
    is_kept[np.arange(m + n) % m, np.arange(m + n) % n] = True
    scales = np.outer(*(10 ** rng.uniform(-spread, spread, size) for size in (m, n)))
    A = is_kept * scales * rng.standard_normal((m, n)) / np.sqrt(m)
    y, x_hat, tau_x = rng.standard_normal(m), rng.standard_normal(n), rng.uniform(0.1, 2, n)

    models = priors.FromEstimator(_g_in, x_hat, tau_x), channels.FromEstimator(_g_out)
    history = subject.solve(_STORAGE[storage](A), y, *models, max_iter=_STEPS, tol=0, history=True).history
    for record, expected in zip(history, _transcription(A, y, x_hat, tau_x), strict=True):
        for name, values in expected.items():
            floor = 0.0 if name.startswith("tau") else np.abs(values).max()
            yield close("iterates", getattr(record, name), values, 1e-8, floor, f"{name}, t = {record.t}")


CLAIMS = (
    Claim(
        "algorithm-1.iterates",
        ("Algorithm 1", "(5)", "(6)", "(7)", "(8)"),
        "On real matrices with unequal rows and columns, four steps of gamp.solve match Algorithm 1 in every quantity.",
        ("gamp.solve, undamped", "a transcription of (5) to (8), given the same two nonlinear functions"),
        "1e-8 of each variance, and of the largest entry of each estimate: rounding, magnified by four steps",
        vector_variances.check("iterates"),
    ),
)
