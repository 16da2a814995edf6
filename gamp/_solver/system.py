"""The problem that is iterated: the user's own, or an equivalent one that suits GAMP better."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gamp._operators.dense import Dense
from gamp._operators.derived import Selected, scatter
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._operators.read_ahead import Forecast, ReadAhead
from gamp._solver.acceleration import Coordinates, near
from gamp._solver.models import Models
from gamp._solver.movement import Movement
from gamp._solver.step import Estimation, Iteration, State, step
from gamp._types import Array, PerComponent
from gamp.channels import AWGN


class Stepper(Protocol):
    """An algorithm on one problem, as the driver sees it. Each has its own kind of state, which is a `Position`."""

    start: Any
    # The growth beyond the first iteration's scale at which a run has diverged, long before it overflows.
    runaway: float
    # Whether combining steps can help.
    is_smooth: bool

    def step(self, state: Any, damping: float = 0) -> tuple[Any, Iteration]: ...

    def report(self, record: Iteration, *, final: bool = False) -> Iteration:
        """The record in the user's own variables. A `final` one meets the constraints that were added, exactly."""

    def movement(self, state: Any, record: Iteration) -> Movement: ...

    def coordinates(self, state: Any, record: Iteration) -> Coordinates: ...

    def inflated(self, state: Any, factor: float) -> Any:
        """The state, with variances so many times as large."""


@dataclass
class System:
    """A, g_out, g_in and the start, as GAMP's step sees them."""

    A: Operator
    g_out: Estimation
    g_in: Estimation
    start: State
    # If g_out is theirs.
    models: Models | None = None

    runaway, is_smooth = 1e8, True

    def step(self, state: State, damping: float = 0) -> tuple[State, Iteration]:
        return step(state, self._reader(state, damping), self.g_out, self.g_in, damping)

    def _reader(self, state: State, damping: float) -> Operator:
        """A, told what the output step will do if it can use that to be read only once."""
        A, models = self.A, self.models
        if not (models and type(channel := models.channel) is AWGN and isinstance(A, Dense) and A.has_round_trip):
            return A
        if not models.y.dtype == state.x_hat.dtype == state.s_hat.dtype == float:
            return A
        old = state.s_hat, state.tau_s, damping, damping if state.t else 0
        return ReadAhead(A, Forecast(models.y - channel.offset, channel.gain, channel.var, *old))

    def report(self, record: Iteration, *, final: bool = False) -> Iteration:
        return record

    def movement(self, state: State, record: Iteration) -> Movement:
        return Movement.of(state, record)

    def coordinates(self, state: State, record: Iteration) -> Coordinates:
        def unpack(vector: Array, like: State) -> State:
            x_hat, tau_x, s_hat, tau_s = np.split(vector, np.cumsum([part.size for part in like[1:4]]))
            x_hat = x_hat if np.iscomplexobj(like.x_hat) else x_hat.real
            return State(like.t, x_hat, near(tau_x.real, like.tau_x), s_hat, near(tau_s.real, like.tau_s))

        tau_r, tau_p = (
            np.broadcast_to(record.tau_r, state.x_hat.shape),
            np.broadcast_to(record.tau_p, state.s_hat.shape),
        )
        units = np.concatenate([1 / np.sqrt(tau_r), 1 / tau_r, np.sqrt(tau_p), tau_p])
        return Coordinates(units, lambda state: np.concatenate(state[1:]), unpack)

    def inflated(self, state: State, factor: float) -> State:
        t, x_hat, tau_x, s_hat, tau_s = state
        return State(t, x_hat, tau_x * factor, s_hat / factor, tau_s / factor)


def with_least_curvature(g_out: Estimation) -> Estimation:
    """For max-sum, whose fixed points do not depend on τ^s. Where the loss is linear in every z, as the absolute error
    is far from the fit, the step would be infinite. The terms then count as one measurement that pins its z.
    """

    def floored(t: int, p: Array, tau: PerComponent) -> tuple[Array, Array]:
        s_hat, tau_s = g_out(t, p, tau)
        return s_hat, tau_s if tau_s.any() else np.ones(p.size) / (p.size * tau)

    return floored


def trimmed(system: System) -> System:
    """The system without empty rows and columns."""
    if not isinstance(system.A, Matrix):
        return system
    rows, columns = (margin.squares > 0 for margin in system.A.margins)
    return system if rows.all() and columns.all() else Trimmed(system, Selected(system.A, rows, columns), rows, columns)


class Trimmed(System):
    """An empty row says nothing about x. The unknown of an empty column keeps its start: its τ^r is infinite."""

    def __init__(self, inner: System, A: Operator, rows: Array, columns: Array) -> None:
        self._rows, self._columns, self._rest = rows, columns, inner.start
        t, x_hat, tau_x, s_hat, tau_s = inner.start
        start = State(t, x_hat[columns], tau_x[columns], s_hat[rows], tau_s[rows])
        super().__init__(A, _on(rows, inner.g_out, s_hat), _on(columns, inner.g_in, x_hat), start)

    def report(self, record: Iteration, *, final: bool = False) -> Iteration:
        outputs = (scatter(values, self._rows) for values in record[1:6])
        rests: tuple[PerComponent, ...] = self._rest.x_hat, np.inf, self._rest.x_hat, self._rest.tau_x
        inputs = (scatter(values, self._columns, rest) for values, rest in zip(record[6:], rests, strict=True))
        return Iteration(record.t, *outputs, *inputs)


def _on(mask: Array, g: Estimation, elsewhere: Array) -> Estimation:
    """g for the components in `mask`. It is still called on all, as its parameters may differ by component."""

    def restricted(t: int, centre: Array, tau: PerComponent) -> tuple[Array, Array]:
        value, derivative = g(t, scatter(centre, mask, elsewhere), scatter(tau, mask, float(np.mean(tau))))
        return value[mask], derivative[mask]

    return restricted
