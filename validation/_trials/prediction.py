"""State evolution for the same problem, estimators and metrics that trials take."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import theory
from gamp.internal import Array, argument
from theory.internal import error_beyond
from validation._trials import damping
from validation._trials.experiment import Experiment
from validation._trials.metric import Limit, Metric
from validation._trials.metrics import by_column
from validation._trials.parts import describe
from validation._trials.problem import MATCHED, Estimator, Problem, signal_power
from validation._trials.solver import Solver
from validation._trials.trial import FAILURE, Columns, concatenate, decibels

STATE = ("mse", "tau_x", "tau_p", "tau_r", "xi_r", "alpha_r")
# A column of text that exists only where there is no prediction, and says why.
NO_PREDICTION = "no_prediction"


def predict(
    problem: Problem, estimators: Sequence[Estimator] = MATCHED, iterations: int = 20, *, metrics: Sequence[Any] = ()
) -> pd.DataFrame:
    """The twin of `simulate` as n → ∞: a row for each estimator and t.

    nse_db is 10 log₁₀(mse/E X²). As in a trial, the iterates after a divergence have an infinite error.
    Where no theory applies, the status is "no-prediction", the numbers are NaN, and `no_prediction` says why.
    That includes the rows of a damped run before it has come to rest.
    A metric is NaN where it has no prediction; those that need the scalar model have none at the start.
    """
    experiment = Experiment(problem, estimators, argument.integer("iterations", iterations), metrics=by_column(metrics))
    return pd.DataFrame(predicted_columns(experiment.checked()))


def predicted_columns(experiment: Experiment, *, only_last: bool = False) -> Columns:
    """With `only_last`, the metrics of earlier iterates are left out, which saves most of their time."""
    return concatenate(_predicted(experiment, solver, only_last) for solver in experiment.solvers)


def _predicted(experiment: Experiment, solver: Solver, only_last: bool) -> Columns:
    name, rows, failures = solver.estimator.name, experiment.iterations + 1, []
    numbers = {column: np.full(rows, np.nan) for column in (*STATE, "nse_db")}
    metrics = {column: np.full(rows, np.nan) for column in experiment.metrics}
    reasons = np.full(rows, "", object)
    try:
        evolution = solver.evolve()
    except theory.NoPredictionError as reason:
        texts = {"status": "no-prediction", NO_PREDICTION: str(reason)}
    except Exception as error:
        experiment.raise_unless_isolated(error)
        texts = {"status": "failed", NO_PREDICTION: "state evolution failed"}
        failures.append(f"estimator {name!r}: {describe(error)}")
    else:
        texts, reasons = {"status": evolution.status}, damping.withheld(solver, evolution, rows)
        for column in STATE:
            numbers[column] = _filled(evolution.table[column].to_numpy(), rows, evolution, np.inf)
        # Where an output step diverges, the estimate that it started from has still been made.
        last = slice(end := len(evolution.table), end + bool(np.isfinite(error_beyond(evolution))))
        for column in STATE:
            numbers[column][last] = error_beyond(evolution) if column == "mse" else np.nan
        numbers["nse_db"] = decibels(numbers["mse"], signal_power(experiment.problem.prior))
        for column, metric in experiment.metrics.items():
            try:
                values = _metric_values(metric, experiment.problem, evolution, only_last)
                metrics[column] = _filled(values, rows, evolution, metric.lost(experiment.problem))
                metrics[column][last] = np.nan
            except Exception as error:
                experiment.raise_unless_isolated(error)
                failures.append(f"metric {column!r}: {describe(error)}")
    texts = {"estimator": name} | texts | ({FAILURE: "\n".join(failures)} if failures else {})
    words = {column: np.full(rows, text, object) for column, text in texts.items()}
    if (is_withheld := reasons != "").any():
        words["status"][is_withheld] = "no-prediction"
        words[NO_PREDICTION] = reasons
        for values in (*numbers.values(), *metrics.values()):
            values[is_withheld] = np.nan
    return {"t": np.arange(rows), **numbers} | words | metrics


def _metric_values(metric: Metric, problem: Problem, evolution: theory.StateEvolution, only_last: bool) -> Array:
    state, k_x = evolution.table.to_numpy(), evolution.k_x
    values, first = np.full(len(state), np.nan), max(len(state) - 1, 0) if only_last else 0
    for t in range(first, len(state)):
        if t > max(first, 2) and (state[t - 3 : t] == state[t]).all():
            values[t] = values[t - 1]
        elif (value := metric.predict(Limit(problem, evolution, t, state[t, 0], k_x[t]))) is not None:
            values[t] = value
    return values


def _filled(values: Array, rows: int, evolution: theory.StateEvolution, worst: float | None) -> Array:
    """As in a trial, the rows beyond the end repeat the last, or have the worst value after a divergence."""
    beyond = worst if evolution.status == "diverged" else values[-1]
    return np.append(values, np.full(rows - values.size, np.nan if beyond is None else beyond))
