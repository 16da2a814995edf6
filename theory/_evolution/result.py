"""What state evolution returns, and its table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gamp.channels import Channel
from gamp.internal import Array, argument, as_html, as_text
from gamp.priors import Prior
from theory._evolution.inputs import InputMoments
from theory._evolution.learning import parameters
from theory._evolution.loop import Ending, Status, Step
from theory._evolution.outputs import ScalarChannel
from theory._evolution.recursion import Recursion, Row
from theory._scalar.complex_model import ComplexScalarModel
from theory._scalar.model import ScalarModel

_COLUMNS = pd.Index(["mse", "tau_x", "tau_p", *ScalarChannel._fields])


@dataclass(frozen=True, repr=False)
class StateEvolution:
    """Row t of `table` describes x̂(t), and the output step that follows it.

    A run that learns has a column for each parameter, such as "prior.rho", with the value that iteration t uses.
    """

    table: pd.DataFrame
    status: Status
    message: str
    _recursion: Recursion
    _rows: list[Row]
    # The recursion of each row, if they differ.
    _steps: tuple[Recursion, ...] = ()
    # The state after the last row, if its output step diverged.
    _beyond: InputMoments | None = None

    def __repr__(self) -> str:
        return as_text(*self._summary())

    def _repr_html_(self) -> str:
        return as_html(*self._summary())

    def _summary(self) -> tuple[str, dict[str, object]]:
        rows: dict[str, object] = {"message": self.message, "beta": self._recursion.beta}
        names = ["mse", "tau_x", "tau_r", *self.table.columns[_COLUMNS.size :]]
        for t, row in self.table.iloc[sorted({0, len(self.table) - 1}) if len(self.table) else []].iterrows():
            rows[f"t = {t}"] = ", ".join(f"{name} = {row[name]:.4g}" for name in names)
        return f"State evolution: {self.status}", rows

    @property
    def k_x(self) -> Array:
        """K^x(t) for each row: the second moments of (X, X̂(t)), not centred. Complex ones are E u v*."""
        return self._matrices([row.k_x for row in self._rows])

    @property
    def k_p(self) -> Array:
        """K^p(t) for each row: the covariance of (Z, P̂(t))."""
        return self._recursion.gain * self._matrices([row.k_z for row in self._rows])

    def _matrices(self, moments: list[InputMoments]) -> Array:
        _, _, cross, power, turn = np.reshape(moments, (-1, 5)).T
        overlap = power + cross + (1j * turn if self._recursion.inputs.dimensions == 2 else 0)
        signal = np.full(power.shape, self._recursion.inputs.second_moment)
        return np.moveaxis(np.array([[signal, overlap], [overlap.conj(), power]]), -1, 0)

    def scalar_model(self, t: int | None = None) -> ScalarModel:
        """The law of (X, R̂(t − 1), X̂(t)), for any metric. By default t is the last row."""
        if self._rows[(t := self._row_number(t, 1)) - 1].scalar.tau_r == np.inf:
            raise ValueError(f"there is no scalar model at t = {t}: {self.message}")
        # X̂(t) comes from the prior of the step before, and meets the channel of its own.
        recursion = replace(self._step(t), inputs=self._step(t - 1).inputs) if self._steps else self._recursion
        kind = ScalarModel if recursion.inputs.dimensions == 1 else ComplexScalarModel
        return kind(t, *self._rows[t - 1].scalar, recursion, self._rows[t].k_x, self._rows[t].k_z)

    def models(self, t: int | None = None) -> tuple[Prior, Channel]:
        """The postulated prior and channel after t iterations, which differ from the first if the run learns."""
        step = self._step(self._row_number(t, 0))
        prior = step.inputs.postulate if "prior" in step.learns else step.inputs.given[1]
        return prior, step.postulated_channel

    def _step(self, t: int) -> Recursion:
        return self._steps[t] if self._steps else self._recursion

    def _row_number(self, t: int | None, least: int) -> int:
        last = len(self._rows) - 1
        if (t := argument.integer("t", last if t is None else t, least)) > last:
            raise ValueError(f"t must be at most {last}, the table's last row, but t = {t}")
        return t


def tabulated(first: Recursion, steps: list[Step[Recursion]], ending: Ending) -> StateEvolution:
    rows, recursions = [step.row for step in steps], tuple(step.recursion for step in steps if first.learns)
    values = np.array([(k.mse, k.tau_x, first.gain * k_z.tau_x, *scalar) for k, scalar, k_z, _ in rows], float)
    table = pd.DataFrame(values.reshape(-1, _COLUMNS.size), pd.RangeIndex(len(rows), name="t"), _COLUMNS.copy())
    if first.learns:
        table = table.join(pd.DataFrame(map(parameters, recursions), table.index, list(parameters(first)), float))
    return StateEvolution(table, ending.status, ending.message, first, rows, recursions, ending.state)


def error_beyond(evolution: StateEvolution) -> float:
    """The MSE of the estimate that follows the table of a run that diverged. It is finite if its output step failed."""
    return np.inf if evolution._beyond is None else evolution._beyond.mse
