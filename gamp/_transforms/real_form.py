"""An operator from a real x to a complex z, as a real one with twice the rows."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from gamp._iteration import Iteration, mapped
from gamp._models.pair import Models
from gamp._operators.implicit import Linear
from gamp._transforms.system import System
from gamp._types import Array, PerComponent


def in_real_form(system: System) -> System:
    return _RealForm(system) if system.A.has_real_input else system


class _RealForm(System):
    """A circular measurement is two real ones, each with half the variance."""

    def __init__(self, inner: System) -> None:
        (m, n), start = (A := inner.A).shape, inner.start
        products = {"matvec": lambda x: _parts(A.matvec(x)), "rmatvec": lambda s: A.rmatvec(_whole(s))}
        real = Linear(LinearOperator((2 * m, n), dtype=float, **products))
        real.precision = A.precision
        super().__init__(real, start._replace(s_hat=2 * _parts(start.s_hat), tau_s=2 * np.tile(start.tau_s, 2)), inner)

    def g_out(self, models: Models, t: int, p: Array, tau: PerComponent) -> tuple[Array, Array]:
        s_hat, tau_s = super().g_out(models, t, _whole(p), _summed(tau))
        return 2 * _parts(s_hat), 2 * np.tile(tau_s, 2)

    def restore(self, models: Models, record: Iteration, *, final: bool = False) -> Iteration:
        whole = mapped(record, ("z_hat", "p_hat"), _whole)._replace(
            tau_p=_summed(record.tau_p), s_hat=_whole(record.s_hat) / 2, tau_s=np.split(record.tau_s, 2)[0] / 2
        )
        return super().restore(models, whole, final=final)


def _parts(values: Array) -> Array:
    return np.append(values.real, values.imag)


def _whole(parts: Array) -> Array:
    real, imaginary = np.split(parts, 2)
    return np.asarray(real + 1j * imaginary)


def _summed(tau: PerComponent) -> PerComponent:
    return 2 * float(np.mean(tau))
