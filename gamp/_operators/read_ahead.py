"""Both linear steps from one pass over a large A, for any channel.

Some rows of A give their p̂, and g_out gives their ŝ, so those rows can be added into Aᴴ ŝ while they are in cache.
The step knows nothing of this. It computes ŝ itself, from whole vectors, and gets the stored product only if that is
the very same ŝ. So if g_out depends on its arguments alone, no result depends on whether A is read ahead, and the clock
may decide that. Plain Gaussian noise has a compiled rule, which is always used.
"""

import threading
from functools import partial
from time import perf_counter

import numpy as np

from gamp._operators.dense import Dense, RowRule
from gamp._operators.linear_rule import LinearRule
from gamp._operators.operator import Operator
from gamp._types import Array

# Reading ahead computes the output step twice, and once in many small calls. It saves about 0.8 of a pass over A. So
# it is done while that step takes at most this share of a pass, which leaves room for calls that cost five times more.
_MAX_OUTPUT_SHARE = 0.125


class ReadAhead(Operator):
    """A, for one run. Before each step, `forecast` is set to what the output step will do."""

    forecast: RowRule | LinearRule

    def __init__(self, A: Dense, *, is_quick: bool) -> None:
        self.shape, self._A, self._is_quick, self._is_trusted = A.shape, A, is_quick, True
        self._found: list[Array] = []
        # A user's g_out need not be safe in threads.
        self._lock = threading.Lock()

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]:
        self._began, self._found = perf_counter(), []
        if isinstance(forecast := self.forecast, LinearRule):
            z_hat, tau_p, *self._found = self._A.linear_round_trip(x_hat, tau_x, forecast)
        elif self._is_quick and self._is_trusted:
            try:
                z_hat, tau_p, *self._found = self._A.round_trip(x_hat, tau_x, partial(self._alone, forecast))
            except Exception:
                # A g_out may hold data of its own for all the rows. If it fails on whole vectors too, the step says so.
                self._is_trusted = False
        if not self._found:
            z_hat, tau_p = self._A.forward(x_hat, tau_x)
        self._ended = perf_counter()
        return z_hat, tau_p

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, Array]:
        self._is_quick = perf_counter() - self._ended <= _MAX_OUTPUT_SHARE * (self._ended - self._began)
        if found := self._found:
            if np.array_equal(s_hat, found[0]) and np.array_equal(tau_s, found[1]):
                return found[2], found[3]
            self._is_trusted = False
        return self._A.backward(s_hat, tau_s)

    def _alone(self, rule: RowRule, rows: slice, z_hat: Array, tau_p: Array) -> tuple[Array, Array]:
        with self._lock:
            return rule(rows, z_hat, tau_p)
