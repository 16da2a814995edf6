"""What a matrix ensemble offers, and a user's own."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from gamp.internal import FIELDS, Array, Field, Profile
from theory.internal import Law
from validation._trials.parts import OwnFunction


class Ensemble(ABC):
    """A law of m × n matrices. Those that are built in have E ‖A‖²_F = scale · n, apart from any mean."""

    # Whether a draw shows its entries, as Algorithm 1 needs, or only its products.
    has_entries: ClassVar[bool] = True
    # Whether VAMP can run on a draw.
    suits_vamp: ClassVar[bool] = True
    # Those in which it can be drawn.
    fields: ClassVar[tuple[Field, ...]] = FIELDS
    # The variance of each block, if the entries are independent and it differs.
    variance_profile: ClassVar[Profile | None] = None
    # What to try if a trial does not fit in memory.
    smaller: ClassVar[str] = ""

    @property
    def block_counts(self) -> tuple[int, ...]:
        """The numbers of block rows and of block columns. Without a profile, A is one block."""
        return self.variance_profile.weights.shape if self.variance_profile else (1, 1)

    @abstractmethod
    def draw(self, rng: np.random.Generator, m: int, n: int, scale: float, dtype: type = float) -> Any:
        """An array, a sparse array, or an operator with `matvec`, `rmatvec` and `@`. `dtype` is float or complex."""

    def memory(self, m: int, n: int, products: int) -> int:
        """Bytes to draw one and take so many products, if it is real."""
        return 8 * m * n

    @abstractmethod
    def departure(self) -> str:
        """Why state evolution does not describe GAMP on these matrices; empty if it does."""

    def singular_values(self, beta: float) -> Law | Array | None:
        """Their law as n → ∞ at scale 1, or a sample of it, if VAMP's state evolution applies."""
        return None


@dataclass(frozen=True)
class OwnEnsemble(Ensemble):
    """A function of (rng, m, n), which sets its own scale."""

    function: OwnFunction

    @classmethod
    def of(cls, function: Any, keys: dict[str, Any]) -> "OwnEnsemble":
        return cls(OwnFunction.of("matrix", function, keys, "rng", "m", "n"))

    def draw(self, rng: np.random.Generator, m: int, n: int, scale: float, dtype: type = float) -> Any:
        A = self.function(rng, m, n)
        A = A if sparse.issparse(A) or hasattr(A, "matvec") else np.asarray(A)
        if (shape := getattr(A, "shape", None)) != (m, n):
            raise ValueError(f"matrix must return an array of shape {(m, n)}, but {self.function} returned {shape}")
        with np.errstate(all="ignore"):
            is_numeric = np.dtype(getattr(A, "dtype", float)).kind in "biufc"
            if not (is_numeric and np.isfinite(A @ np.ones(n)).all()):
                raise ValueError(f"{self.function} returned NaN, or other entries that are no finite numbers")
        return A

    def departure(self) -> str:
        return f"nothing is known of {self.function}"
