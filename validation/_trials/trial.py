"""One trial: run each estimator on an instance, and record the error and the metrics of every iterate."""

import time
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

import gamp
from gamp.internal import Array, mean_square
from validation._trials.experiment import Experiment
from validation._trials.instance import Instance, draw
from validation._trials.metric import Estimate
from validation._trials.parts import describe
from validation._trials.solver import Models, Solver
from validation._trials.symmetry import best_turn

# A table as plain arrays: a DataFrame for each run would cost more than a small trial.
Columns: TypeAlias = dict[str, Array]

COLUMNS = ("estimator", "trial", "t", "mse", "nse_db", "status")
# A column of text that exists only where something failed.
FAILURE = "failure"


def trial_columns(experiment: Experiment, rng: np.random.Generator) -> Columns:
    instance = draw(experiment.problem, rng)
    return concatenate(_run(experiment, solver, instance) for solver in experiment.solvers)


def failed_columns(experiment: Experiment, error: Exception) -> Columns:
    """The rows of a trial whose instance could not be drawn."""
    cause = f"the draw: {describe(error)}"
    return concatenate(_RunTable(experiment, solver).failed(cause) for solver in experiment.solvers)


def concatenate(tables: Iterable[Columns]) -> Columns:
    """One table below the other. A column is NaN, or empty if it is text, in the tables that lack it."""
    tables = list(tables)
    blanks = {name: "" if values.dtype == object else np.nan for table in tables for name, values in table.items()}
    return {
        name: np.concatenate([table[name] if name in table else np.full(table["t"].size, blank) for table in tables])
        for name, blank in blanks.items()
    }


def decibels(error: Array, power: float) -> Array:
    """10 log₁₀(error/power). No error is −∞ dB, even when there is no signal either."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(error == 0, -np.inf, 10 * np.log10(error / power))


def _run(experiment: Experiment, solver: Solver, instance: Instance) -> Columns:
    run_table = _RunTable(experiment, solver)
    try:
        status = solver.run(instance, lambda *estimate: run_table.record(instance, *estimate))
    except Exception as error:
        experiment.raise_unless_isolated(error)
        return run_table.failed(f"estimator {solver.estimator.name!r}: {describe(error)}", mean_square(instance.x))
    return run_table.columns(status, mean_square(instance.x))


class _RunTable:
    """The rows of one run: one for each t, or only the last if the solver shows no iterates."""

    def __init__(self, experiment: Experiment, solver: Solver) -> None:
        self._experiment, self._solver = experiment, solver
        self._times = np.arange(0 if solver.iterates else experiment.iterations, experiment.iterations + 1)
        self._values = {name: np.full(self._times.size, np.nan) for name in ("mse", *experiment.metrics)}
        self._measured: Columns = {}
        self._failures: dict[int, list[str]] = {}
        self._reached, self._began = 0, time.perf_counter()

    def record(
        self, instance: Instance, t: int, x_hat: Array, iteration: gamp.Iteration | None, models: Models | None
    ) -> None:
        seconds, experiment, row = time.perf_counter() - self._began, self._experiment, t - self._times[0]
        measured = experiment.measure(instance, iteration) if experiment.measure and iteration else {}
        for name, value in measured.items():
            if name in (*COLUMNS, FAILURE, *experiment.metrics):
                raise ValueError(f"measure returned {name!r}, which is already a column")
            self._measured.setdefault(name, np.full(self._times.size, np.nan))[row] = value
        if (turn := best_turn(instance.x, x_hat, self._solver.hidden_turns)) != 1:
            x_hat = turn * x_hat
            iteration = iteration and iteration._replace(p_hat=turn * iteration.p_hat, s_hat=turn * iteration.s_hat)
        self._values["mse"][row], self._reached = mean_square(instance.x - x_hat), row + 1
        steps = t if self._solver.iterates else 1
        estimate = Estimate(experiment.problem, instance, x_hat, steps, iteration, seconds, models)
        for name, metric in experiment.metrics.items():
            try:
                self._values[name][row] = metric.measure(estimate)
            except Exception as error:
                experiment.raise_unless_isolated(error)
                self._failures.setdefault(row, []).append(f"metric {name!r}: {describe(error)}")
        self._began = time.perf_counter() - seconds

    def failed(self, cause: str, power: float = 1.0) -> Columns:
        self._reached = min(self._reached, self._times.size - 1)
        for row in range(self._reached, self._times.size):
            self._failures.setdefault(row, []).append(cause)
        return self.columns("failed", power)

    def columns(self, status: str, power: float) -> Columns:
        """The rows that the run did not reach repeat its result, or have the worst values if it has none."""
        reached, rows = self._reached, self._times.size
        metrics = self._experiment.metrics.items()
        worst = {"mse": np.inf} | {name: metric.lost(self._experiment.problem) for name, metric in metrics}
        for name, values in self._values.items():
            last = values[reached - 1] if reached else 0.0
            values[reached:] = worst[name] if status in ("diverged", "failed") and worst[name] is not None else last
        mse = self._values["mse"]
        columns = {
            "estimator": np.full(rows, self._solver.estimator.name, object),
            "t": self._times,
            "mse": mse,
            "nse_db": decibels(mse, power),
            "status": np.full(rows, str(status), object),
        }
        if not self._failures:
            return columns | self._values | self._measured
        failures = np.array(["\n".join(self._failures.get(row, ())) for row in range(rows)], object)
        return columns | self._values | self._measured | {FAILURE: failures}
