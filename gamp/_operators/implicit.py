"""Matrices that are not stored as a full array."""

from functools import cached_property
from typing import Any

import numpy as np

from gamp._operators.dense import Dense
from gamp._operators.matrix import Margin, Matrix, probed_norm
from gamp._operators.operator import Operator, ScalarVariances
from gamp._types import EPS, Array, PerComponent

# A sparse matrix up to this size may be copied into a dense one. A round number: 32 MB, if it is real.
_MAX_COPIED_ENTRIES = 4_000_000


class Sparse(Matrix):
    """A SciPy CSR array. |A|² shares its indices."""

    def __init__(self, entries: Any) -> None:
        self.shape, self.is_complex, self._entries = entries.shape, entries.dtype.kind == "c", entries
        self.stored = entries
        self._squares = type(entries)((np.abs(entries.data) ** 2, entries.indices, entries.indptr), entries.shape)

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]:
        return self.matvec(x_hat), self._squares @ tau_x

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, Array]:
        return self.rmatvec(s_hat), self._squares.T @ tau_s

    def matvec(self, x: Array) -> Array:
        return np.asarray(self._entries @ x)

    def rmatvec(self, s: Array) -> Array:
        return np.asarray(self._entries.T @ s.conj()).conj()

    def columns(self, index: Array) -> Array:
        return np.asarray(self._entries[:, index].toarray())

    def subtracted(self, u: Array, v: Array) -> Matrix | None:
        is_affordable = self.shape[0] * self.shape[1] <= max(_MAX_COPIED_ENTRIES, 4 * self._entries.nnz)
        return Dense(self._entries.toarray()).subtracted(u, v) if is_affordable else None


class Linear(Matrix):
    """Anything with `shape`, `matvec` and `rmatvec`, such as SciPy's and PyLops' LinearOperator."""

    has_entries = False

    def __init__(self, operator: Any) -> None:
        self.shape, self._operator = tuple(map(int, operator.shape)), operator  # type: ignore[assignment]
        self.is_complex = np.dtype(getattr(operator, "dtype", float)).kind == "c"

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]:
        raise TypeError("Algorithm 1 needs the entries of A")

    backward = forward  # type: ignore[assignment]

    def matvec(self, x: Array) -> Array:
        return self._apply("matvec", x, self.shape[0])

    def rmatvec(self, s: Array) -> Array:
        return self._apply("rmatvec", s, self.shape[1])

    def checked(self) -> "Linear":
        """The operator, with its precision measured. Raises unless ⟨s, A x⟩ = ⟨Aᴴ s, x⟩ for random vectors."""
        rng = np.random.default_rng(0)
        s, x = (rng.standard_normal(size) for size in self.shape)
        if self.is_complex:
            s, x = s + 1j * rng.standard_normal(s.size), x + 1j * rng.standard_normal(x.size)
        r = self.rmatvec(s)
        has_real_input = self.is_complex and r.any() and not r.imag.any()
        A, x = (RealInput(self._operator), x.real) if has_real_input else (self, x)
        z = A.matvec(x)
        if not (np.isfinite(z).all() and np.isfinite(r).all()):
            raise ValueError("A must be finite, but its product with a finite vector is not")
        left, right, size = np.vdot(s, z), np.vdot(r, x), float(np.linalg.norm(z))
        # Wide enough for an operator that works in single precision.
        allowed = 1e-4 * (size + np.linalg.norm(r))
        if has_real_input:
            left, right = left.real, right.real
        elif self.is_complex and np.linalg.norm(A.matvec(1j * x) - 1j * z) > 1e-4 * size:
            raise ValueError(
                "A is linear over the reals only, since A(i x) is not i A x; GAMP can take it as a real operator on"
                " the real and imaginary parts of x"
            )
        if abs(left - right) > allowed:
            raise ValueError(
                f"A.rmatvec is not the adjoint of A.matvec: ⟨s, A x⟩ = {left:.6g}, ⟨Aᴴ s, x⟩ = {right:.6g}"
            )
        A.precision = max(EPS, float(np.linalg.norm(A.matvec(1.1 * x) - 1.1 * z)) / (size or 1.0))
        return A

    def _apply(self, name: str, vector: Array, size: int) -> Array:
        if vector.dtype.kind == "c" and not self.is_complex:
            # A real operator may drop an imaginary part.
            return self._apply(name, vector.real, size) + 1j * self._apply(name, vector.imag, size)
        try:
            result = np.ravel(getattr(self._operator, name)(self._typed(name, vector)))
        except NotImplementedError:
            raise ValueError(f"GAMP needs A.{name}, which this operator does not define") from None
        if result.size != size:
            raise ValueError(f"A has shape {self.shape}, but A.{name} returned {result.size} values")
        if result.dtype.kind == "c" and not self.is_complex:
            raise ValueError(f"A.{name} returned complex values, but A.dtype is real")
        return result.astype(complex if self.is_complex else float)

    def _typed(self, name: str, vector: Array) -> Array:
        is_real = not self.is_complex or (self.has_real_input and name == "matvec")
        return vector.astype(float if is_real else complex)


class RealInput(Linear):
    """An operator from a real x to a complex z, such as a real FFT. Its adjoint is Re Aᴴ."""

    has_real_input = True

    def rmatvec(self, s: Array) -> Array:
        return super().rmatvec(s).real

    @cached_property
    def margins(self) -> tuple[Margin, Margin]:
        """Those of an operator with no mean and no empty row or column."""
        (m, n), rng = self.shape, np.random.default_rng(0)
        norm = probed_norm(self.matvec, n, rng)
        return Margin(np.zeros(m), np.full(m, norm / m)), Margin(np.zeros(n), np.full(n, norm / n))

    def with_scalar_variances(self) -> Operator:
        return _RealInputVariances(self.shape, self.matvec, self.rmatvec, self.squared_norm)


class _RealInputVariances(ScalarVariances):
    """To a real x, a circular measurement is two real ones, each with half the variance."""

    has_real_input = True

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, PerComponent]:
        return super().backward(2 * s_hat, 2 * tau_s)

    def correlation_var(self, s_hat: Array) -> PerComponent:
        return 2 * super().correlation_var(s_hat)
