"""Whether the columns of a matrix look independent, as debiasing a penalised fit assumes.

The error in one unknown leaks into another in proportion to the correlation of their columns. Chance correlations are
the noise that the theory allows for. An excess in their squares adds at most the same share to the variance.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from gamp._streams import fixed_stream
from gamp._types import Array

# The chance with which each test may refuse independent columns.
_FALSE_ALARMS = 1e-6
# An excess below this share costs a 95% interval at most 0.6 points. A deficit only widens it, and may be twice that.
_HARMLESS_EXCESS = 0.05
# Pairs are sought from this correlation on. The sketch shows no smaller ones, and `echo` finds those that matter most.
_LEAST_PAIR = 0.4
# So many random vectors measure the excess to about 0.4/√n. Up to four times as many columns are multiplied out.
_PROBES = 32
# Pairs are sought among so many sums of rows, which show a correlation to about 0.07.
_SKETCH = 192
# Up to this kurtosis, where a Gaussian has 3, a correlation is judged by Pearson's test.
_LIGHT_TAILS = 4.5
# That of single precision, with room for sums.
_ROUNDING = 1e-6
# Leave-one-out predictions depend a little on the column that they are held against. Their correlation with it was
# measured to have the variance of chance, or up to twice that for one dominant effect. This factor covers both.
_ECHO_VAR = 1.3


class Columns(NamedTuple):
    """A matrix with rows of unit precision and columns of unit length. Single precision is enough, and faster."""

    entries: Array
    squares: Array
    # The sums of squares of these rows, and of the columns before they were scaled.
    row_squares: Array
    column_squares: Array

    @classmethod
    def of(cls, A: Array, weights: Array) -> "Columns":
        rows = A if np.all(weights == 1) else np.sqrt(weights)[:, None] * A
        columns = np.einsum("ij,ij->j", rows, rows)
        entries = np.multiply(rows, 1 / np.sqrt(columns), out=np.empty(A.shape, np.float32))
        squares = np.square(entries)
        return cls(entries, squares, (squares @ np.ones(A.shape[1], np.float32)).astype(float), columns)

    def departure(self) -> str:
        """How the squared correlations of all pairs differ from those of independent columns; or ""."""
        (m, n), Z = self.entries.shape, self.entries
        if n < 2:
            return ""
        fourth_powers = self._fourth_powers()
        # The mean of their sum, if each entry had a random sign. Columns with no row in common would have none.
        expected = max(float(self.row_squares @ self.row_squares) - fourth_powers, n / m)
        relative_var = 2 * (2 + m * (fourth_powers / n) ** 2) / (n * (n - 1))
        if n > 4 * _PROBES:
            probes = _signs((n, _PROBES)) / np.float32(np.sqrt(_PROBES))
            products, relative_var = Z.T @ (Z @ probes) - probes, relative_var + 2 * (2 / n + 1 / m) / _PROBES
        else:
            products = Z.T @ Z - np.eye(n)
        ratio = float(np.sum(np.square(products), dtype=float)) / expected
        high, low = special.chdtri(2 / relative_var, [_FALSE_ALARMS / 2, 1 - _FALSE_ALARMS / 2]) * relative_var / 2
        if min(low, 1 - 2 * _HARMLESS_EXCESS) <= ratio <= max(high, 1 + _HARMLESS_EXCESS):
            return ""
        kind = "correlated" if ratio > 1 else "nearly orthogonal"
        return f"are {kind}: their squared correlations are {ratio:.3g} times those that chance gives"

    def closest_pair(self, important: Array) -> tuple[int, int, float] | None:
        """Two columns, one of them `important`, whose correlation is large and beyond chance; and its value."""
        (m, n), Z = self.entries.shape, self.entries
        sketch, important = Z, important[:m]
        if not important.size:
            return None
        if m >= 2 * _SKETCH:
            signs, whole = _signs((m,)), m - m % _SKETCH
            sketch = np.einsum("kij,ki->ij", Z[:whole].reshape(-1, _SKETCH, n), signs[:whole].reshape(-1, _SKETCH))
            sketch[: m - whole] += signs[whole:, None] * Z[whole:]
            sketch /= np.maximum(np.sqrt(np.einsum("ij,ij->j", sketch, sketch)), np.float32(1e-30))
        rough, each = np.abs(sketch[:, important].T @ sketch), np.arange(important.size)
        rough[each, important] = 0
        partners = rough.argmax(axis=1)
        is_candidate = rough[each, partners] > _LEAST_PAIR - 0.1
        first, second = important[is_candidate], partners[is_candidate]
        exact = np.einsum("ij,ij->j", Z[:, first], Z[:, second]).astype(float)
        is_real = self._log_chance(first, second, np.abs(exact)) < np.log(_FALSE_ALARMS / (2 * important.size * n))
        strengths = np.abs(exact) * (is_real & (np.abs(exact) > _LEAST_PAIR))
        if not strengths.any():
            return None
        k = int(strengths.argmax())
        return int(min(first[k], second[k])), int(max(first[k], second[k])), float(exact[k])

    def echo(self, predictions: Array, x: Array, slack: float) -> tuple[int, float] | None:
        """A column that is correlated beyond chance with what the others predict; and that correlation.

        Many small correlations add up in this way, as for a total beside its parts. `predictions` leave their own rows
        out, and are weighted as the rows are. `slack` is the most that a column's own part in them can add.
        """
        (m, n), effects = self.entries.shape, x * np.sqrt(self.column_squares)
        if not (size := np.linalg.norm(predictions)):
            return None
        limit = -special.ndtri(_FALSE_ALARMS / (2 * n)) * np.sqrt(_ECHO_VAR)
        own, along = effects / size, (predictions / size).astype(np.float32) @ self.entries
        suspects = np.flatnonzero(m * (along - own) ** 2 > limit**2 / 2 * (1 - 2 * own * along + own**2))
        others = predictions[:, None] - self.entries[:, suspects] * effects[suspects]
        # Each sum is held against its own terms, so that rare or large entries raise no alarm.
        products = self.entries[:, suspects] * others
        spreads = np.hypot(np.linalg.norm(products, axis=0), slack) + _ROUNDING * size
        if not suspects.size or (scores := np.abs(products.sum(axis=0)) / spreads).max() < limit:
            return None
        k = int(scores.argmax())
        return int(suspects[k]), float(products[:, k].sum() / np.linalg.norm(others[:, k]))

    def differ_in_length(self) -> bool:
        """By more than chance explains. A relative variance of a fifth of the harmless excess is let pass."""
        m, n = self.entries.shape
        if n < 2:
            return False
        by_chance = (self._fourth_powers() / n - 1 / m) * special.chdtri(n - 1, _FALSE_ALARMS) / (n - 1)
        return bool(np.var(np.log(self.column_squares), ddof=1) > 2 * by_chance + _HARMLESS_EXCESS / 5)

    def _log_chance(self, first: Array, second: Array, correlations: Array) -> Array:
        """That independent columns are so correlated: by Pearson's test for light tails, else by Bennett's bound."""
        m, squares = len(self.entries), self.squares[:, np.array([first, second])].astype(float)
        reach = m * np.sqrt(squares.max(axis=0).prod(axis=0))
        bound = -m / reach**2 * ((1 + reach * correlations) * np.log1p(reach * correlations) - reach * correlations)
        is_light = np.all(m * np.sum(squares**2, axis=0) < _LIGHT_TAILS, axis=0)
        pearson = special.betainc(max(m - 2, 1) / 2, 0.5, np.maximum(1 - correlations**2, _ROUNDING))
        return np.asarray(np.where(is_light, np.log(np.maximum(pearson, 1e-300)), bound))

    def _fourth_powers(self) -> float:
        return float(np.vdot(self.squares, self.squares))


def _signs(shape: tuple[int, ...]) -> Array:
    return np.where(fixed_stream().random(shape) < 0.5, np.float32(1), np.float32(-1))
