"""Leaving out the rows and columns of A that are 0."""

import numpy as np

from gamp._iteration import OUTPUTS, Iteration, State, mapped
from gamp._models.pair import Models
from gamp._numerics.norms import least
from gamp._operators.derived import Selected, scatter
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._transforms.system import System
from gamp._types import Array, PerComponent


def without_empty(system: System) -> System:
    if not isinstance(system.A, Matrix):
        return system
    rows, columns = system.A.margins
    is_full = least(rows.squares) > 0 and least(columns.squares) > 0
    return system if is_full else _Trimmed(system, system.A, rows.squares > 0, columns.squares > 0)


def require_nothing_coupled_is_empty(A: Operator, models: Models) -> None:
    """What is left out gets a made-up observation, which a model that is not separable would pass on to the rest."""
    for model, axis, what in ((models.channel, 0, "row"), (models.prior, 1, "column")):
        if not model.separable and isinstance(A, Matrix) and not (squares := A.margins[axis].squares).all():
            place = f"{what} {squares.argmin()} of A is 0" + ", or is constant" * (axis and models.has_intercept)
            raise ValueError(f"{place}, which needs a separable model, but {model!r:.80} is not")


class _Trimmed(System):
    """An empty row says nothing about x. The unknown of an empty column keeps its start: its τ^r is infinite.

    The models are still called on all components, as their parameters may differ by component.
    """

    def __init__(self, inner: System, A: Matrix, rows: Array, columns: Array) -> None:
        self._rows, self._columns, self._rest = rows, columns, (rest := inner.start)
        start = State(rest.t, rest.x_hat[columns], rest.tau_x[columns], rest.s_hat[rows], rest.tau_s[rows])
        super().__init__(Selected(A, rows, columns), start, inner)

    def g_out(self, models: Models, t: int, p: Array, tau: PerComponent) -> tuple[Array, Array]:
        s_hat, tau_s = super().g_out(models, t, *_filled(p, tau, self._rows, self._rest.s_hat))
        return s_hat[self._rows], tau_s[self._rows]

    def g_in(self, models: Models, t: int, r: Array, tau: PerComponent) -> tuple[Array, Array]:
        x_hat, tau_x = super().g_in(models, t, *_filled(r, tau, self._columns, self._rest.x_hat))
        return x_hat[self._columns], tau_x[self._columns]

    def _for_all_unknowns(self, values: PerComponent) -> PerComponent:
        return super()._for_all_unknowns(scatter(values, self._columns))

    def restore(self, models: Models, record: Iteration, *, final: bool = False) -> Iteration:
        whole = mapped(record, OUTPUTS, lambda values: scatter(values, self._rows))._replace(
            r_hat=scatter(record.r_hat, self._columns, self._rest.x_hat),
            tau_r=scatter(record.tau_r, self._columns, np.inf),
            x_hat=scatter(record.x_hat, self._columns, self._rest.x_hat),
            tau_x=scatter(record.tau_x, self._columns, self._rest.tau_x),
        )
        return super().restore(models, whole, final=final)


def _filled(centre: Array, tau: PerComponent, mask: Array, elsewhere: Array) -> tuple[Array, Array]:
    return scatter(centre, mask, elsewhere), scatter(tau, mask, float(np.mean(tau)))
