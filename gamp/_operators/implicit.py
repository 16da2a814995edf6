"""Matrices that are not stored as a full array."""

from typing import Any

import numpy as np

from gamp._operators.matrix import Matrix
from gamp._types import Array


class Sparse(Matrix):
    """A SciPy CSR array. |A|² shares its indices."""

    def __init__(self, entries: Any) -> None:
        self.shape, self.is_complex, self._entries = entries.shape, entries.dtype.kind == "c", entries
        self._squares = type(entries)((np.abs(entries.data) ** 2, entries.indices, entries.indptr), entries.shape)

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]:
        return self.matvec(x_hat), self._squares @ tau_x

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, Array]:
        return self.rmatvec(s_hat), self._squares.T @ tau_s

    def matvec(self, x: Array) -> Array:
        return np.asarray(self._entries @ x)

    def rmatvec(self, s: Array) -> Array:
        return np.asarray(self._entries.T @ s.conj()).conj()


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

    def check_adjoint(self) -> None:
        """Raise unless ⟨s, A x⟩ = ⟨Aᴴ s, x⟩ for random vectors."""
        rng = np.random.default_rng(0)
        s, x = (rng.standard_normal(size) for size in self.shape)
        if self.is_complex:
            s, x = s + 1j * rng.standard_normal(s.size), x + 1j * rng.standard_normal(x.size)
        z, r = self.matvec(x), self.rmatvec(s)
        if not (np.isfinite(z).all() and np.isfinite(r).all()):
            raise ValueError("A must be finite, but its product with a finite vector is not")
        left, right = np.vdot(s, z), np.vdot(r, x)
        # Wide enough for an operator that works in single precision.
        if abs(left - right) > 1e-4 * (np.linalg.norm(z) + np.linalg.norm(r)):
            raise ValueError(
                f"A.rmatvec is not the adjoint of A.matvec: ⟨s, A x⟩ = {left:.6g}, ⟨Aᴴ s, x⟩ = {right:.6g}"
            )

    def _apply(self, name: str, vector: Array, size: int) -> Array:
        if vector.dtype.kind == "c" and not self.is_complex:
            # A real operator may drop an imaginary part.
            return self._apply(name, vector.real, size) + 1j * self._apply(name, vector.imag, size)
        try:
            result = np.ravel(getattr(self._operator, name)(vector.astype(complex if self.is_complex else float)))
        except NotImplementedError:
            raise ValueError(f"GAMP needs A.{name}, which this operator does not define") from None
        if result.size != size:
            raise ValueError(f"A has shape {self.shape}, but A.{name} returned {result.size} values")
        if result.dtype.kind == "c" and not self.is_complex:
            raise ValueError(f"A.{name} returned complex values, but A.dtype is real")
        return result.astype(complex if self.is_complex else float)
