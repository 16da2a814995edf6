"""z = (A + u vᵀ) x, as z = A x + u w with w = vᵀx: one more unknown, whose prior is flat, and one more row.

This is the mean removal of Vila, Schniter, Rangan, Krzakala and Zdeborová (arXiv:1412.2005), one term at a time.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gamp._iteration import INPUTS, OUTPUTS, Estimation, Iteration, State, mapped
from gamp._models.pair import Models
from gamp._operators.operator import Operator
from gamp._transforms.system import System
from gamp._types import Array, PerComponent


class Bordered(System):
    """The new row is the exact measurement vᵀx − w = 0."""

    def __init__(self, inner: System, A: Operator, u: Array, v: Array) -> None:
        m, n = A.shape
        self._u, self._v = np.pad(u, (0, m - u.size)), np.pad(v, (0, n - v.size))
        t, x_hat, tau_x, s_hat, tau_s = inner.start
        extra = self._v @ x_hat, np.abs(self._v) ** 2 @ tau_x, 0.0, 0.0
        start = State(t, *map(np.append, (x_hat, tau_x, s_hat, tau_s), extra))
        super().__init__(_Border(A, self._u, self._v), start, inner)

    def restore(self, models: Models, record: Iteration, *, final: bool = False) -> Iteration:
        own = mapped(record, OUTPUTS + INPUTS, lambda values: values[:-1])
        if final:
            models = self.measured(models, record.s_hat)
            own = _constrained(own, partial(super().g_in, models), self._v, record.x_hat[-1])
        return super().restore(models, own, final=final)

    def g_out(self, models: Models, t: int, p: Array, tau: PerComponent) -> tuple[Array, Array]:
        tau = np.asarray(tau)
        s_hat, tau_s = super().g_out(models, t, p[:-1], tau[:-1])
        # While every variance is 0, as at the start of a LASSO, the constraint passes on the precision that y gives
        # to w. A constant column has no other.
        precision = 1 / tau[-1] if tau[-1] else np.abs(self._u) ** 2 @ tau_s
        return np.append(s_hat, -p[-1] * precision), np.append(tau_s, precision)

    def g_in(self, models: Models, t: int, r: Array, tau: PerComponent) -> tuple[Array, Array]:
        tau = np.asarray(tau)
        x_hat, tau_x = super().g_in(models, t, r[:-1], tau[:-1])
        return np.append(x_hat, r[-1]), np.append(tau_x, tau[-1])


class WithIntercept(System):
    """For an A whose column j is empty, since it was constant. Then x_j would meet the new row alone, and GAMP's
    variances are wrong for such an unknown. So w takes its place, and the new row is x_j, with its prior as channel.
    """

    def __init__(self, inner: System, A: Operator, u: Array, v: Array, constant: Array) -> None:
        self._u, self._v, self._j = u, v, (j := int(constant[0]))
        # Further constant columns meet the new row alone, so it must not leave them without a precision.
        self._least_information = 0.5 if constant.size > 1 else 0.0
        self._row = _put(-v, j, 1) / v[j]
        t, x_hat, tau_x, s_hat, tau_s = inner.start
        x_hat, tau_x = _put(x_hat, j, v @ x_hat), _put(tau_x, j, np.abs(v) ** 2 @ tau_x)
        start = State(t, x_hat, tau_x, np.append(s_hat, 0.0), np.append(tau_s, 0.0))
        super().__init__(_Swapped(A, u, self._row, j), start, inner)

    def restore(self, models: Models, record: Iteration, *, final: bool = False) -> Iteration:
        models = self.measured(models, record.s_hat)
        # x_j follows from the other unknowns as they are now, not as they were before the step.
        tau = np.abs(self._row) ** 2 @ record.tau_x
        r = self._row @ record.x_hat - tau * record.s_hat[-1]
        x_hat, tau_x = self._intercept(models, record.t, r, tau)
        own = {"r_hat": r, "tau_r": tau, "x_hat": x_hat, "tau_x": tau_x}
        inputs: dict[str, Any] = {name: _put(getattr(record, name), self._j, value) for name, value in own.items()}
        found = mapped(record, OUTPUTS, lambda values: values[:-1])._replace(**inputs)
        found = _constrained(found, partial(super().g_in, models), self._v, record.x_hat[self._j]) if final else found
        return super().restore(models, found, final=final)

    def g_out(self, models: Models, t: int, p: Array, tau: PerComponent) -> tuple[Array, Array]:
        tau = np.asarray(tau)
        s_hat, tau_s = super().g_out(models, t, p[:-1], tau[:-1])
        spread = tau[-1] or abs(self._row[self._j]) ** 2 / (np.abs(self._u) ** 2 @ tau_s)
        x_hat, tau_x = self._intercept(models, t, p[-1], spread)
        # An unknown may dominate this row. Its precision would then turn negative below 0, and creep upwards at 1.
        information = min(max(1 - tau_x / spread, self._least_information), 0.5)
        return np.append(s_hat, (x_hat - p[-1]) / spread), np.append(tau_s, information / spread)

    def g_in(self, models: Models, t: int, r: Array, tau: PerComponent) -> tuple[Array, Array]:
        x_hat, tau_x = super().g_in(models, t, r, tau)
        return _put(x_hat, self._j, r[self._j]), _put(tau_x, self._j, np.asarray(tau)[self._j])

    def _intercept(self, models: Models, t: int, r: complex, tau: float) -> tuple[complex, float]:
        """g_in for x_j. It is called on all components, as its parameters may differ between them."""
        x_hat, tau_x = super().g_in(models, t, np.full(self._v.size, r), np.full(self._v.size, tau))
        return x_hat[self._j], tau_x[self._j]


def _constrained(record: Iteration, g_in: Estimation, v: Array, w: complex) -> Iteration:
    """The nearest record with vᵀx̂ = w. Large means would magnify even a tiny violation into a large error in A x̂."""
    if not (spread := np.abs(v) ** 2 @ record.tau_x) > 0:
        return record
    r_hat = record.r_hat + record.tau_r * v.conj() * (w - v @ record.x_hat) / spread
    x_hat, tau_x = g_in(record.t, r_hat, record.tau_r)
    return record._replace(r_hat=r_hat, x_hat=x_hat, tau_x=tau_x)


class _Border(Operator):
    """The matrix [[A, u], [vᵀ, −1]]."""

    def __init__(self, A: Operator, u: Array, v: Array) -> None:
        self.shape, self._A, self._u, self._v = (A.shape[0] + 1, A.shape[1] + 1), A, u, v

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, PerComponent]:
        z_hat, tau_p = _extend(self._A.forward(x_hat[:-1], tau_x[:-1]), x_hat, tau_x, self._u, self._v)
        # The constraint holds at a fixed point whatever its τ^p is. Counting w's variance twice keeps that
        # variance from creeping to 0, as 1/t, when every τ^x is 0.
        tau_p[-1] += tau_x[-1]
        return z_hat, tau_p

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, PerComponent]:
        return _extend(self._A.backward(s_hat[:-1], tau_s[:-1]), s_hat, tau_s, self._v.conj(), self._u.conj())

    def correlation_var(self, s_hat: Array) -> PerComponent:
        """For the unknowns that have a prior. The constraint's ŝ is a multiplier, and no noise."""
        return self._A.correlation_var(s_hat[:-1])


def _extend(core: tuple[Array, PerComponent], x: Array, tau: Array, column: Array, row: Array) -> tuple[Array, Array]:
    first = np.append(core[0] + column * x[-1], row @ x[:-1] - x[-1])
    return first, np.append(core[1] + np.abs(column) ** 2 * tau[-1], np.abs(row) ** 2 @ tau[:-1] + tau[-1])


class _Swapped(Operator):
    """A with u as its column j, and one more row."""

    def __init__(self, A: Operator, u: Array, row: Array, j: int) -> None:
        self.shape, self._A, self._u, self._row, self._j = (A.shape[0] + 1, A.shape[1]), A, u, row, j

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, PerComponent]:
        u, row, j = self._u, self._row, self._j
        z_hat, tau_p = self._A.forward(_put(x_hat, j, 0), _put(tau_x, j, 0))
        z_hat, tau_p = z_hat + u * x_hat[j], tau_p + np.abs(u) ** 2 * tau_x[j]
        return np.append(z_hat, row @ x_hat), np.append(tau_p, np.abs(row) ** 2 @ tau_x)

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, PerComponent]:
        u, row, j = self._u, self._row, self._j
        correlation, precision = self._A.backward(s_hat[:-1], tau_s[:-1])
        correlation = _put(correlation, j, np.vdot(u, s_hat[:-1]))
        precision = _put(np.broadcast_to(precision, row.shape), j, np.abs(u) ** 2 @ tau_s[:-1])
        return correlation + row.conj() * s_hat[-1], precision + np.abs(row) ** 2 * tau_s[-1]

    def correlation_var(self, s_hat: Array) -> PerComponent:
        return self._A.correlation_var(s_hat[:-1])


def _put(values: Array, j: int, value: ArrayLike) -> Array:
    values = values.copy()
    values[j] = value
    return values
