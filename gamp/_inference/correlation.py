"""Whether the columns of a matrix look independent, as debiasing a penalised fit assumes.

The error in one unknown leaks into another in proportion to the correlation of their columns. Chance correlations are
the noise that the theory allows for. Any excess in their squares adds up to the same share to the variance.
"""

import numpy as np
from scipy import special

from gamp._types import Array

# The chance that either test refuses independent columns.
_FALSE_ALARMS = 1e-4
# An excess below this share costs a 95% interval at most 0.6 points.
_HARMLESS_EXCESS = 0.05
# The LASSO shrinks an effect by about 1.5 standard errors. A smaller correlation with that effect's column costs a
# 95% interval at most 4 points.
_HARMLESS_PAIR = 0.4
# So many random vectors measure the excess to about 0.4/√n. Up to four times as many columns are multiplied out.
_PROBES = 32
# Pairs are sought among sums of rows, of which so many show a correlation of 0.5 nine times in ten.
_SKETCH = 192


def departure(A: Array, weights: Array, important: Array) -> tuple[str, tuple[int, int] | None]:
    """What is wrong with the columns, or ""; and two of them, if it is that pair. Only pairs that include one of the
    `important` columns are sought. `weights` are the rows' precisions.
    """
    (m, n), rng = A.shape, np.random.default_rng(0)  # A fixed stream, so that the verdict repeats.
    if n < 2:
        return "", None
    rows = A if np.ptp(weights) == 0 else np.sqrt(weights)[:, None] * A
    Z = np.multiply(rows, 1 / np.sqrt(np.einsum("ij,ij->j", rows, rows)), out=np.empty(A.shape, np.float32))
    squares = np.square(Z)
    row_squares, fourth = (squares @ np.ones(n, np.float32)).astype(float), float(np.vdot(squares, squares))
    # The mean of the sum of the squared correlations, if each entry had a random sign. A disjoint design has none.
    expected = max(float(row_squares @ row_squares) - fourth, n / m)
    kurtosis = m * fourth / n
    relative_var = 2 * (2 + kurtosis**2 / m) / (n * (n - 1))
    probes = np.eye(n, dtype=np.float32)
    if n > 4 * _PROBES:
        probes = rng.choice(np.float32([-1, 1]), (n, _PROBES)) / np.float32(np.sqrt(_PROBES))
        relative_var += 2 * (2 / n + 1 / m) / _PROBES
    ratio = float(np.sum(np.square(Z.T @ (Z @ probes) - probes), dtype=float)) / expected
    high, low = special.chdtri(2 / relative_var, [_FALSE_ALARMS / 2, 1 - _FALSE_ALARMS / 2]) * relative_var / 2
    if ratio > max(high, 1 + _HARMLESS_EXCESS):
        return f"are correlated: their squared correlations are {ratio:.3g} times those of independent columns", None
    if ratio < min(low, 1 - 2 * _HARMLESS_EXCESS):
        return (
            f"are nearly orthogonal: their squared correlations are {ratio:.2f} times those of independent ones",
            None,
        )
    return _closest_pair(Z, squares, important[:m], rng)


def _closest_pair(
    Z: Array, squares: Array, important: Array, rng: np.random.Generator
) -> tuple[str, tuple[int, int] | None]:
    (m, n), sketch = Z.shape, Z
    if not important.size:
        return "", None
    if m >= 2 * _SKETCH:
        signs = rng.choice(np.float32([-1, 1]), m)
        whole = m - m % _SKETCH
        sketch = np.einsum("kij,ki->ij", Z[:whole].reshape(-1, _SKETCH, n), signs[:whole].reshape(-1, _SKETCH))
        sketch[: m - whole] += signs[whole:, None] * Z[whole:]
        sketch /= np.maximum(np.sqrt(np.einsum("ij,ij->j", sketch, sketch)), np.float32(1e-30))
    rough = np.abs(sketch[:, important].T @ sketch)
    rough[np.arange(important.size), important] = 0
    partners = rough.argmax(axis=1)
    is_candidate = rough[np.arange(important.size), partners] > _HARMLESS_PAIR - 0.1
    first, second = important[is_candidate], partners[is_candidate]
    exact = np.einsum("ij,ij->j", Z[:, first], Z[:, second]).astype(float)
    # With random signs, a sum exceeds t times the root of its squares with a chance below 2 exp(−t²/2).
    by_chance = np.einsum("ij,ij->j", squares[:, first], squares[:, second]) * np.log(
        2 * important.size * n / _FALSE_ALARMS
    )
    strengths = np.abs(exact) * (exact**2 > np.maximum(2 * by_chance, _HARMLESS_PAIR**2))
    if not strengths.any():
        return "", None
    k = int(strengths.argmax())
    return f"are correlated at {exact[k]:.2f}", (int(min(first[k], second[k])), int(max(first[k], second[k])))
