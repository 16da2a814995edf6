"""A dense matrix, read in place, once for each linear step or once for both."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from gamp._operators.kernels import add_rows, dot_rows
from gamp._operators.linear_rule import LinearRule, through_rows
from gamp._operators.matrix import Margin, Matrix
from gamp._operators.threads import kernel_threads
from gamp._types import Array

# A block is one thread's task: its least entries, the most blocks, and its least rows. Round numbers, meant to keep a
# block's work large beside the cost of handing it over and of adding up the blocks' results.
_BLOCK_ENTRIES, _MAX_BLOCKS, _MIN_BLOCK_ROWS = 2_000_000, 8, 64
# A round trip takes about so many entries at a time. Fewer make g_out's calls too many, and more leave the cache.
_CHUNK_ENTRIES = 500_000

# From some rows' numbers, and copies of their entries of A x̂ and τ^p, to their entries of ŝ and τ^s.
RowRule: TypeAlias = Callable[[slice, Array, Array], tuple[Array, Array]]


class Dense(Matrix):
    """Single or double precision, real or complex, in C or Fortran order."""

    is_dense = True

    def __init__(self, entries: Array) -> None:
        self.shape, self.is_complex, self._entries = entries.shape, entries.dtype.kind == "c", entries
        self.stored = entries
        self._is_transposed = abs(entries.strides[0]) < abs(entries.strides[1])
        # Read-only, so that the kernels compile once for each precision.
        self._stored = np.ascontiguousarray(entries.T if self._is_transposed else entries).view()
        self._stored.flags.writeable = False
        # The blocks depend on the shape alone, so the result does not depend on the number of threads.
        rows = len(self._stored)
        count = max(1, min(entries.size // _BLOCK_ENTRIES, _MAX_BLOCKS, rows // _MIN_BLOCK_ROWS))
        self._blocks = [slice(*ends) for ends in pairwise(rows * k // count for k in range(count + 1))]
        # A smaller matrix stays in cache between its two passes.
        self.gains_by_round_trip = count > 1 and not self._is_transposed

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]:
        return self._products(x_hat, tau_x, not self._is_transposed)

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, Array]:
        if not self.is_complex:
            return self._products(s_hat, tau_s, self._is_transposed)
        first, second = self._products(s_hat.conj(), tau_s, self._is_transposed)
        return first.conj(), second

    def round_trip(self, x_hat: Array, tau_x: Array, rule: RowRule) -> tuple[Array, ...]:
        """A x̂, τ^p, ŝ, τ^s, Aᴴ ŝ and 1/τ^r from one read of the stored rows, with the very bits of two passes."""
        M, (m, n) = self._stored, self._stored.shape
        u, v = self._vectors(x_hat, tau_x, n)
        (z_hat, s_hat), (tau_p, tau_s) = np.zeros((2, m), u.dtype), np.zeros((2, m))
        firsts, seconds = np.zeros((len(self._blocks), n), u.dtype), np.zeros((len(self._blocks), n))
        # The kernels take four rows at a time, so such chunks, from the last, leave the order of every sum as it is.
        height = 4 * max(1, _CHUNK_ENTRIES // (4 * n))

        def work(k: int, block: slice) -> None:
            first, second = firsts[k], seconds[k]
            for top in reversed(range(block.start, block.stop, height)):
                rows = slice(top, min(top + height, block.stop))
                chunk, z, spread, s, slope = M[rows], z_hat[rows], tau_p[rows], s_hat[rows], tau_s[rows]
                dot_rows(chunk, u, v, z, spread)
                s[:], slope[:] = rule(rows, z.copy(), spread.copy())
                add_rows(chunk, s.conj(), slope, first, second)

        self._for_blocks(work)
        return z_hat, tau_p, s_hat, tau_s, firsts.sum(axis=0).conj(), seconds.sum(axis=0)

    def linear_round_trip(self, x_hat: Array, tau_x: Array, rule: LinearRule) -> tuple[Array, ...]:
        """The same for a real A, though with sums in another order."""
        M, (u, v), (given, numbers) = self._stored, self._vectors(x_hat, tau_x, self.shape[1]), rule.packed()
        found, sums = np.empty((len(M), 4)), np.zeros((len(self._blocks), 2, M.shape[1]))
        self._for_blocks(lambda k, rows: through_rows(M[rows], u, v, given[rows], numbers, found[rows], sums[k]))
        return *found.T.copy(), *sums.sum(axis=0)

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
        if len(self._blocks) == 1:
            return super()._summed_margins()
        ones, one = np.ones(self._stored.shape[1]), np.ones(1)
        sums, squares, _, _, *columns = self.round_trip(ones, ones, lambda *_: (one, one))
        along, across = Margin(sums, squares), Margin(columns[0].conj(), columns[1])
        return (across, along) if self._is_transposed else (along, across)

    def _vectors(self, u: Array, v: Array, size: int) -> tuple[Array, Array]:
        """Arrays of one layout, so that the kernels compile once for each kind. They do not check their indices."""
        kind = complex if self.is_complex or u.dtype.kind == "c" else float
        u, v = np.asarray(u, kind, "C"), np.asarray(v, float, "C")
        if not u.shape == v.shape == (size,):
            raise ValueError(f"g_in and g_out must return two vectors of {size} entries, not {u.shape} and {v.shape}")
        return u, v

    def _products(self, u: Array, v: Array, along_rows: bool) -> tuple[Array, Array]:
        M, count = self._stored, len(self._blocks)
        size, summed = M.shape if along_rows else M.shape[::-1]
        u, v = self._vectors(u, v, summed)
        first, second = np.zeros(size, u.dtype), np.zeros(size)
        if count == 1:
            (dot_rows if along_rows else add_rows)(M, u, v, first, second)
            return first, second
        return self._by_blocks(u, v, first, second, along_rows)

    def _by_blocks(self, u: Array, v: Array, first: Array, second: Array, along_rows: bool) -> tuple[Array, Array]:
        M = self._stored
        if along_rows:
            self._for_blocks(lambda _, rows: dot_rows(M[rows], u, v, first[rows], second[rows]))
            return first, second
        firsts, seconds = (np.tile(zeros, (len(self._blocks), 1)) for zeros in (first, second))
        self._for_blocks(lambda k, rows: add_rows(M[rows], u[rows], v[rows], firsts[k], seconds[k]))
        return firsts.sum(axis=0), seconds.sum(axis=0)

    def _for_blocks(self, work: Callable[[int, slice], None]) -> None:
        waiting = deque(enumerate(self._blocks))

        def drain() -> None:
            while True:
                try:
                    task = waiting.popleft()
                except IndexError:
                    return
                work(*task)

        count = min(kernel_threads(), len(waiting))
        # NumPy's error state is part of the context.
        helpers = [_pool(os.getpid()).submit(copy_context().run, drain) for _ in range(count - 1)]
        try:
            drain()
        finally:
            for helper in helpers:
                helper.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork. New ones would be slow to reach another core."""
    return ThreadPoolExecutor(_MAX_BLOCKS, "gamp")
