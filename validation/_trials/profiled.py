"""Gaussian ensembles whose variance differs by block: a band, or any profile; drawn, or matrix-free."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import theory
from gamp.internal import Profile, argument
from validation._trials.block_matrix import BlockMatrix
from validation._trials.ensemble import Ensemble
from validation._trials.gaussian import gaussian
from validation._trials.matrix_free import MatrixFreeGaussian


@dataclass(frozen=True)
class _Profiled(Ensemble):
    suits_vamp = False

    @abstractmethod
    def _weights(self) -> Any: ...

    @cached_property
    def variance_profile(self) -> Profile:  # type: ignore[override]
        return Profile.of(self._weights(), "matrix.profile")

    def draw(self, rng: np.random.Generator, m: int, n: int, scale: float, dtype: type = float) -> BlockMatrix:
        def core(rows: int, columns: int) -> Any:
            if not self.has_entries:
                return MatrixFreeGaussian((rows, columns), scale / m, rng, dtype)
            return gaussian(rng, rows * columns, dtype, np.sqrt(scale / m)).reshape(rows, columns)

        self.variance_profile.require_fit(m, n)
        return BlockMatrix((m, n), self.variance_profile, core, scale * n)

    def memory(self, m: int, n: int, products: int) -> int:
        weights = self.variance_profile.weights
        share = np.count_nonzero(weights) / weights.size
        if self.has_entries:
            return round(8 * share * m * n)
        return int(8 * products * (max(m, n) + min(m, n) * share * weights.shape[m <= n]))

    def departure(self) -> str:
        return "the variance of A's entries differs by block"


@dataclass(frozen=True)
class Band(_Profiled):
    """The spatially coupled matrix of `theory.band`."""

    width: int
    length: int

    smaller = 'matrix = "matrix-free-band" needs far less'

    def __post_init__(self) -> None:
        for name in ("width", "length"):
            object.__setattr__(self, name, argument.whole(f"matrix.{name}", getattr(self, name), 1))

    def _weights(self) -> Any:
        return theory.band(self.width, self.length)


@dataclass(frozen=True)
class Blocks(_Profiled):
    """The variance in each block is in proportion to its entry of `profile`."""

    profile: tuple[tuple[float, ...], ...]

    smaller = 'matrix = "matrix-free-blocks" needs far less'

    def __post_init__(self) -> None:
        Profile.of(self.profile, "matrix.profile")
        object.__setattr__(self, "profile", tuple(map(tuple, np.asarray(self.profile, float).tolist())))

    def _weights(self) -> Any:
        return self.profile


@dataclass(frozen=True)
class MatrixFreeBand(Band):
    has_entries, smaller = False, ""


@dataclass(frozen=True)
class MatrixFreeBlocks(Blocks):
    has_entries, smaller = False, ""
