"""Views of a matrix. They copy nothing, and keep a sparse one sparse."""

from functools import cached_property

import numpy as np

from gamp._operators.matrix import Margin, Matrix
from gamp._types import Array, PerComponent


def scatter(values: PerComponent, mask: Array, elsewhere: PerComponent = 0.0) -> Array:
    """A vector with `values` where `mask` holds."""
    full = np.full(mask.size, elsewhere, np.result_type(values, elsewhere))
    full[mask] = values
    return full


class Selected(Matrix):
    """The rows and columns that two masks choose. All others must be 0."""

    def __init__(self, base: Matrix, rows: Array, columns: Array) -> None:
        self.shape = int(rows.sum()), int(columns.sum())
        self.has_entries, self.is_complex = base.has_entries, base.is_complex
        self.precision, self.is_dense = base.precision, base.is_dense
        self._base, self._rows, self._columns = base, rows, columns

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]:
        z_hat, tau_p = self._base.forward(scatter(x_hat, self._columns), scatter(tau_x, self._columns))
        return z_hat[self._rows], tau_p[self._rows]

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, Array]:
        correlation, precision = self._base.backward(scatter(s_hat, self._rows), scatter(tau_s, self._rows))
        return correlation[self._columns], precision[self._columns]

    def matvec(self, x: Array) -> Array:
        return np.asarray(self._base.matvec(scatter(x, self._columns))[self._rows])

    def rmatvec(self, s: Array) -> Array:
        return np.asarray(self._base.rmatvec(scatter(s, self._rows))[self._columns])

    def columns(self, index: Array) -> Array:
        return np.asarray(self._base.columns(np.flatnonzero(self._columns)[index])[self._rows])

    def subtracted(self, u: Array, v: Array) -> Matrix | None:
        base = self._base.subtracted(scatter(u, self._rows), scatter(v, self._columns))
        return None if base is None else Selected(base, self._rows, self._columns)

    @cached_property
    def margins(self) -> tuple[Margin, Margin]:
        rows, columns = self._base.margins
        return Margin(*(part[self._rows] for part in rows)), Margin(*(part[self._columns] for part in columns))


class Deflated(Matrix):
    """A − u vᵀ. Its squared entries are |a|² − 2 Re(a · conj(u v)) + |u v|², so they too come from products."""

    def __init__(self, base: Matrix, u: Array, v: Array) -> None:
        self.shape, self.has_entries, self.is_complex = base.shape, base.has_entries, base.is_complex
        self._base, self.u, self.v, self.precision = base, u, v, base.precision

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]:
        z_hat, squares = self._base.forward(x_hat, tau_x)
        mixed = self.u.conj() * self._base.matvec(self.v.conj() * tau_x)
        return z_hat - self.u * (self.v @ x_hat), _expand(squares, mixed, self.u, self.v, tau_x)

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, Array]:
        correlation, squares = self._base.backward(s_hat, tau_s)
        mixed = self.v * self._base.rmatvec(self.u * tau_s)
        return correlation - self.v.conj() * np.vdot(self.u, s_hat), _expand(squares, mixed, self.v, self.u, tau_s)

    def matvec(self, x: Array) -> Array:
        return np.asarray(self._base.matvec(x) - self.u * (self.v @ x))

    def rmatvec(self, s: Array) -> Array:
        return np.asarray(self._base.rmatvec(s) - self.v.conj() * np.vdot(self.u, s))

    def columns(self, index: Array) -> Array:
        return np.asarray(self._base.columns(index) - np.outer(self.u, self.v[index]))


def _expand(squares: Array, mixed: Array, outer: Array, inner: Array, tau: Array) -> Array:
    total = squares - 2 * mixed.real + np.abs(outer) ** 2 * (np.abs(inner) ** 2 @ tau)
    # A constant column leaves nothing but rounding, of either sign.
    return np.where(np.abs(total) <= 1e-13 * np.abs(squares), 0.0, total)


class Rescaled(Matrix):
    """diag(rows) A diag(columns), for real factors."""

    def __init__(self, base: Matrix, rows: PerComponent, columns: PerComponent) -> None:
        self.shape, self.has_entries, self.is_complex = base.shape, base.has_entries, base.is_complex
        self.precision, self.is_dense = base.precision, base.is_dense
        self._base, self._rows, self._columns = base, rows, columns

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]:
        z_hat, tau_p = self._base.forward(self._columns * x_hat, self._columns**2 * tau_x)
        return self._rows * z_hat, self._rows**2 * tau_p

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, Array]:
        correlation, precision = self._base.backward(self._rows * s_hat, self._rows**2 * tau_s)
        return self._columns * correlation, self._columns**2 * precision

    def matvec(self, x: Array) -> Array:
        return np.asarray(self._rows * self._base.matvec(self._columns * x))

    def rmatvec(self, s: Array) -> Array:
        return np.asarray(self._columns * self._base.rmatvec(self._rows * s))

    def columns(self, index: Array) -> Array:
        factors = np.broadcast_to(self._columns, self.shape[1])[index]
        return np.asarray(self._base.columns(index) * factors * np.reshape(self._rows, (-1, 1)))


class WithConstant(Matrix):
    """A with one more column, all of whose entries are `height`."""

    def __init__(self, base: Matrix, height: float) -> None:
        self.shape, self._base, self._height = (base.shape[0], base.shape[1] + 1), base, height
        self.has_entries, self.is_complex = base.has_entries, base.is_complex
        self.precision, self.is_dense = base.precision, base.is_dense

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]:
        z_hat, tau_p = self._base.forward(x_hat[:-1], tau_x[:-1])
        return z_hat + self._height * x_hat[-1], tau_p + self._height**2 * tau_x[-1]

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, Array]:
        correlation, precision = self._base.backward(s_hat, tau_s)
        return np.append(correlation, self._height * s_hat.sum()), np.append(precision, self._height**2 * tau_s.sum())

    def matvec(self, x: Array) -> Array:
        return np.asarray(self._base.matvec(x[:-1]) + self._height * x[-1])

    def rmatvec(self, s: Array) -> Array:
        return np.append(self._base.rmatvec(s), self._height * s.sum())

    def columns(self, index: Array) -> Array:
        is_constant = index == self._base.shape[1]
        found = self._base.columns(np.where(is_constant, 0, index))
        found[:, is_constant] = self._height
        return found

    def mean_shares(self, axis: int) -> Array:
        """Beside centred columns, the constant one is no offset."""
        shares = super().mean_shares(axis)
        return shares if axis else np.append(shares[:-1], 0.0)
