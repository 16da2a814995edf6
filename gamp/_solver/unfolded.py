"""An operator from a real x to a complex z, as a real one with twice the rows."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from gamp._operators.implicit import Linear
from gamp._solver.step import Iteration, State
from gamp._solver.system import System
from gamp._types import Array, PerComponent


class Unfolded(System):
    """A circular measurement is two real ones, each with half the variance."""

    def __init__(self, inner: System) -> None:
        self._inner, (m, n) = inner, (A := inner.A).shape
        products = {"matvec": lambda x: _parts(A.matvec(x)), "rmatvec": lambda s: A.rmatvec(_whole(s))}
        real = Linear(LinearOperator((2 * m, n), dtype=float, **products))
        real.precision = A.precision
        t, x_hat, tau_x, s_hat, tau_s = inner.start
        super().__init__(
            real, self._g_out, inner.g_in, State(t, x_hat, tau_x, 2 * _parts(s_hat), 2 * np.tile(tau_s, 2))
        )

    def report(self, record: Iteration, *, final: bool = False) -> Iteration:
        t, z_hat, p_hat, tau_p, s_hat, tau_s = record[:6]
        outputs = _whole(z_hat), _whole(p_hat), _summed(tau_p), _whole(s_hat) / 2, np.split(tau_s, 2)[0] / 2
        return self._inner.report(Iteration(t, *outputs, *record[6:]), final=final)

    def _g_out(self, t: int, p: Array, tau: PerComponent) -> tuple[Array, Array]:
        s_hat, tau_s = self._inner.g_out(t, _whole(p), _summed(tau))
        return 2 * _parts(s_hat), 2 * np.tile(tau_s, 2)


def _parts(values: Array) -> Array:
    return np.append(values.real, values.imag)


def _whole(parts: Array) -> Array:
    real, imaginary = np.split(parts, 2)
    return np.asarray(real + 1j * imaginary)


def _summed(tau: PerComponent) -> PerComponent:
    return 2 * float(np.mean(tau))
