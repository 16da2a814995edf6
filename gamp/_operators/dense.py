"""A dense matrix, read in place, once for each linear step or once for both."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np

from gamp._operators.kernels import Rule, add_rows, dot_rows, through_rows
from gamp._operators.matrix import Margin, Matrix
from gamp._operators.threads import kernel_threads
from gamp._types import Array

# A block is one thread's task: its least entries, the most blocks, and its least rows. Round numbers, meant to keep a
# block's work large beside the cost of handing it over and of adding up the blocks' results.
_BLOCK_ENTRIES, _MAX_BLOCKS, _MIN_BLOCK_ROWS = 2_000_000, 8, 64


class Dense(Matrix):
    """Single or double precision, real or complex, in C or Fortran order."""

    is_dense = True

    def __init__(self, entries: Array) -> None:
        self.shape, self.is_complex, self._entries = entries.shape, entries.dtype.kind == "c", entries
        self._is_transposed = abs(entries.strides[0]) < abs(entries.strides[1])
        # Read-only, so that the kernels compile once for each precision.
        self._stored = np.ascontiguousarray(entries.T if self._is_transposed else entries).view()
        self._stored.flags.writeable = False
        self.has_round_trip = not (self.is_complex or self._is_transposed)
        # The blocks depend on the shape alone, so the result does not depend on the number of threads.
        rows = len(self._stored)
        count = max(1, min(entries.size // _BLOCK_ENTRIES, _MAX_BLOCKS, rows // _MIN_BLOCK_ROWS))
        self._blocks = [slice(*ends) for ends in pairwise(rows * k // count for k in range(count + 1))]

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]:
        return self._products(x_hat, tau_x, along_rows=not self._is_transposed)

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, Array]:
        first, second = self._products(s_hat.conj(), tau_s, along_rows=self._is_transposed)
        return first.conj(), second

    def round_trip(self, x_hat: Array, tau_x: Array, given: Array, rule: Rule) -> tuple[Array, Array]:
        """The rows A x̂, τ^p, ŝ and τ^s, and the rows Aᵀŝ and 1/τ^r, of the stored rows under a linear g_out."""
        M, u, v = self._stored, np.array(x_hat, float), np.array(tau_x, float)
        found, sums = np.empty((len(M), 4)), np.zeros((len(self._blocks), 2, M.shape[1]))
        self._for_blocks(lambda k, rows: through_rows(M[rows], u, v, given[rows], rule, found[rows], sums[k]))
        return found.T.copy(), _total(sums)

    def matvec(self, x: Array) -> Array:
        # With unlike types NumPy would convert the whole matrix.
        return self._entries @ x if x.dtype == self._entries.dtype else super().matvec(x)

    def rmatvec(self, s: Array) -> Array:
        return (s.conj() @ self._entries).conj() if s.dtype == self._entries.dtype else super().rmatvec(s)

    def columns(self, index: Array) -> Array:
        return self._entries[:, index].astype(complex if self.is_complex else float)

    def array(self) -> Array:
        return self._entries.astype(complex if self.is_complex else float, copy=False)

    def subtracted(self, u: Array, v: Array) -> Matrix:
        entries = np.outer(-u, v).astype(np.result_type(self._entries, u, v), copy=False)
        entries += self._entries
        return Dense(entries)

    def _summed_margins(self) -> tuple[Margin, Margin]:
        if self.is_complex:
            return super()._summed_margins()
        # With no gain and full damping, ŝ and τ^s keep their old value, 1.
        ones, given = np.ones(self._stored.shape[1]), np.ones((len(self._stored), 4))
        found, sums = self.round_trip(ones, ones, given, (0.0, 0.0, 1.0, 1.0))
        along, across = Margin(*found[:2]), Margin(*sums)
        return (across, along) if self._is_transposed else (along, across)

    def _products(self, u: Array, v: Array, along_rows: bool) -> tuple[Array, Array]:
        M, kind = self._stored, complex if self.is_complex or u.dtype.kind == "c" else float
        u, v = np.array(u, kind), np.array(v, float)
        if along_rows:
            first, second = np.zeros(len(M), kind), np.zeros(len(M))
            self._for_blocks(lambda _, rows: dot_rows(M[rows], u, v, first[rows], second[rows]))
            return first, second
        firsts, seconds = (np.zeros((len(self._blocks), M.shape[1]), dtype) for dtype in (kind, float))
        self._for_blocks(lambda k, rows: add_rows(M[rows], u[rows], v[rows], firsts[k], seconds[k]))
        return _total(firsts), _total(seconds)

    def _for_blocks(self, work: Callable[[int, slice], None]) -> None:
        if len(self._blocks) == 1:
            return work(0, self._blocks[0])
        waiting = deque(enumerate(self._blocks))

        def drain() -> None:
            with suppress(IndexError):
                while True:
                    work(*waiting.popleft())

        count = min(kernel_threads(), len(waiting))
        helpers = [_pool(os.getpid()).submit(drain) for _ in range(count - 1)]
        drain()
        for helper in helpers:
            helper.result()
        return None


def _total(blocks: Array) -> Array:
    return blocks[0] if len(blocks) == 1 else blocks.sum(axis=0)  # type: ignore[no-any-return]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork. New ones would be slow to reach another core."""
    return ThreadPoolExecutor(_MAX_BLOCKS, "gamp")
