"""The built-in matrix ensembles. A new one is a class here, and a line in `ENSEMBLES`."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

from gamp.internal import Array, argument
from theory.internal import Law, gaussian_law, geometric_law
from validation._trials.ensemble import Ensemble, OwnEnsemble
from validation._trials.gaussian import gaussian
from validation._trials.haar import MatrixFreeInvariant
from validation._trials.matrix_free import MatrixFreeGaussian
from validation._trials.parts import Parts
from validation._trials.profiled import Band, Blocks, MatrixFreeBand, MatrixFreeBlocks


@dataclass(frozen=True)
class Gaussian(Ensemble):
    """Independent Gaussian entries, with a `mean` of so many standard deviations."""

    mean: float = 0.0

    smaller = 'matrix = "matrix-free" needs far less'

    def __post_init__(self) -> None:
        argument.number("matrix.mean", self.mean)

    def draw(self, rng: np.random.Generator, m: int, n: int, scale: float, dtype: type = float) -> Array:
        entries = gaussian(rng, m * n, dtype, deviation := np.sqrt(scale / m))
        if self.mean:
            entries += self.mean * deviation
        return entries.reshape(m, n)

    def departure(self) -> str:
        return "the entries of A have a mean" if self.mean else ""

    def singular_values(self, beta: float) -> Law | None:
        return None if self.mean else gaussian_law(beta)


@dataclass(frozen=True)
class Rademacher(Ensemble):
    """Independent entries of one size, with random signs; for complex ones, in each part."""

    smaller = Gaussian.smaller

    def draw(self, rng: np.random.Generator, m: int, n: int, scale: float, dtype: type = float) -> Array:
        if dtype is complex:
            return self.draw(rng, m, 2 * n, scale / 2).view(complex)
        size = np.sqrt(scale / m)
        return np.asarray(np.where(rng.integers(2, size=(m, n), dtype=bool), size, -size))

    def memory(self, m: int, n: int, products: int) -> int:
        return 9 * m * n

    def departure(self) -> str:
        return ""

    def singular_values(self, beta: float) -> Law:
        return gaussian_law(beta)


@dataclass(frozen=True)
class MatrixFree(Ensemble):
    """Independent Gaussian entries that are never drawn. The operator goes on drawing from `rng` as it is used."""

    has_entries = suits_vamp = False

    def draw(self, rng: np.random.Generator, m: int, n: int, scale: float, dtype: type = float) -> MatrixFreeGaussian:
        return MatrixFreeGaussian((m, n), scale / m, rng, dtype)

    def memory(self, m: int, n: int, products: int) -> int:
        return 8 * products * (m + n)

    def departure(self) -> str:
        return ""


@dataclass(frozen=True)
class RotationInvariant(Ensemble):
    """Haar singular vectors, and singular values in a geometric series whose ends have the ratio `condition`."""

    condition: float = 1.0

    smaller = 'matrix = "matrix-free-invariant" needs far less'

    def __post_init__(self) -> None:
        if argument.number("matrix.condition", self.condition) < 1:
            raise ValueError(f"matrix.condition must be at least 1, but it is {self.condition!r}")

    def draw(self, rng: np.random.Generator, m: int, n: int, scale: float, dtype: type = float) -> Any:
        left, right = (_haar(rng, size, min(m, n), dtype) for size in (m, n))
        return left * self._values(m, n, scale) @ right.T

    def memory(self, m: int, n: int, products: int) -> int:
        return 8 * (5 * m * n + 2 * min(m, n) ** 2)

    def departure(self) -> str:
        return "the entries of A are not independent"

    def singular_values(self, beta: float) -> Law:
        return geometric_law(beta, self.condition)

    def _values(self, m: int, n: int, scale: float) -> Array:
        values = np.geomspace(1, 1 / self.condition, min(m, n))
        return np.asarray(values * np.sqrt(scale * n) / np.linalg.norm(values))


@dataclass(frozen=True)
class MatrixFreeRotationInvariant(RotationInvariant):
    """The same law, never drawn. The operator goes on drawing from `rng` as it is used."""

    has_entries, smaller = False, ""

    def draw(self, rng: np.random.Generator, m: int, n: int, scale: float, dtype: type = float) -> MatrixFreeInvariant:
        return MatrixFreeInvariant((m, n), self._values(m, n, scale), rng, dtype)

    def memory(self, m: int, n: int, products: int) -> int:
        return 16 * (min(products, m) * m + min(products, n) * n)


def _haar(rng: np.random.Generator, rows: int, columns: int, dtype: type) -> Array:
    basis, triangle = np.linalg.qr(gaussian(rng, rows * columns, dtype).reshape(rows, columns))
    # QR has a convention for signs, which would bias the basis.
    return np.asarray(basis * np.sign(np.diag(triangle)))


@dataclass(frozen=True)
class Sparse(Ensemble):
    """Independent entries: Gaussian with probability `density`, and else 0."""

    density: float

    def __post_init__(self) -> None:
        argument.number("matrix.density", self.density, "in (0, 1]")

    def draw(self, rng: np.random.Generator, m: int, n: int, scale: float, dtype: type = float) -> Any:
        counts = rng.binomial(n, self.density, m)
        columns = np.concatenate([np.sort(rng.choice(n, count, replace=False)) for count in counts])
        values = gaussian(rng, columns.size, dtype, np.sqrt(scale / (m * self.density)))
        return sparse.csr_array((values, columns, np.append(0, counts.cumsum())), (m, n))

    def memory(self, m: int, n: int, products: int) -> int:
        return round(48 * self.density * m * n)

    def departure(self) -> str:
        return "A is sparse, so its sums need not be Gaussian" if self.density < 1 else ""


@dataclass(frozen=True)
class _Subsampled(Ensemble):
    """Random rows of an orthogonal transform, or random columns if m > n. The columns have random signs or phases."""

    has_entries = False

    @abstractmethod
    def _transform(self, values: Array, *, inverse: bool = False) -> Array: ...

    def draw(self, rng: np.random.Generator, m: int, n: int, scale: float, dtype: type = float) -> Any:
        size = max(m, n)
        rows, columns = (np.sort(rng.choice(size, count, replace=False)) for count in (m, n))
        turns = rng.choice([-1.0, 1.0], n) if dtype is float else np.exp(2j * np.pi * rng.random(n))
        weights = np.sqrt(scale * size / m) * turns

        def padded(values: Array, places: Array) -> Array:
            whole = np.zeros(size, np.result_type(values, float))
            whole[places] = values
            return whole

        def matvec(x: Array) -> Array:
            return np.asarray(self._transform(padded(weights * x.ravel(), columns))[rows])

        def rmatvec(s: Array) -> Array:
            return np.asarray(weights.conj() * self._transform(padded(s.ravel(), rows), inverse=True)[columns])

        return LinearOperator(shape=(m, n), matvec=matvec, rmatvec=rmatvec, dtype=dtype)

    def memory(self, m: int, n: int, products: int) -> int:
        return 64 * max(m, n)

    def departure(self) -> str:
        return "A is part of an orthogonal matrix, so its entries are not independent"

    def singular_values(self, beta: float) -> Array:
        """With random signs it acts as if Haar; for memory-free AMP, see Dudeja, Lu and Sen, arXiv:2204.04281."""
        return np.sqrt([max(beta, 1)])


@dataclass(frozen=True)
class SubsampledDCT(_Subsampled):
    fields = ("real",)

    def _transform(self, values: Array, *, inverse: bool = False) -> Array:
        return np.asarray((fft.idct if inverse else fft.dct)(values, norm="ortho"))


@dataclass(frozen=True)
class SubsampledFFT(_Subsampled):
    fields = ("complex",)

    def _transform(self, values: Array, *, inverse: bool = False) -> Array:
        return np.asarray((fft.ifft if inverse else fft.fft)(values, norm="ortho"))


ENSEMBLES = Parts[Ensemble](
    "matrix",
    Ensemble,
    {
        "gaussian": Gaussian,
        "rademacher": Rademacher,
        "matrix-free": MatrixFree,
        "rotation-invariant": RotationInvariant,
        "matrix-free-invariant": MatrixFreeRotationInvariant,
        "band": Band,
        "matrix-free-band": MatrixFreeBand,
        "blocks": Blocks,
        "matrix-free-blocks": MatrixFreeBlocks,
        "sparse": Sparse,
        "subsampled-dct": SubsampledDCT,
        "subsampled-fft": SubsampledFFT,
    },
    OwnEnsemble.of,
)
