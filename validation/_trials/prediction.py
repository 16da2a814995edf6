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
from validation._trials.sampled import sampling_errors
from validation._trials.solver import Solver
from validation._trials.trial import FAILURE, Columns, concatenate, decibels

STATE = ("mse", "tau_x", "tau_p", "tau_r", "xi_r", "alpha_r")
# A column of text that exists only where there is no prediction, and says why.
NO_PREDICTION = "no_prediction"
# A column that exists only where a prediction is sampled: the standard error of its MSE.
SAMPLING_ERROR = "sampling_error"


def predict(
    problem: Problem, estimators: Sequence[Estimator] = MATCHED, iterations: int = 20, *, metrics: Sequence[Any] = ()
) -> pd.DataFrame:
    """Predict the error of each estimator after every iteration, by state evolution.

    State evolution is a scalar recursion that gives the error in the limit n → ∞, with β = n/m held fixed. It needs no
    trials. This function takes the same problem, estimators and metrics as `simulate`, so the two tables can be
    compared row by row. With X for one component of x and X̂(t) for its estimate,

        mse = E |X − X̂(t)|²
        nse_db = 10 log₁₀(mse/E |X|²)

    Parameters
    ----------
    problem : Problem
        The true models, the ratio β and the ensemble of A.
    estimators : sequence of Estimator, optional
        The estimators to predict. The default is one, named "gamp": sum-product GAMP with the true models.
    iterations : int, default 20
        The number of iterations.
    metrics : sequence of str, dict or callable, optional
        Further measures of the estimate, as in `simulate`. Each becomes a column.

    Returns
    -------
    pandas.DataFrame
        One row for each estimator and t = 0, …, `iterations`, with the columns `estimator`, `t`, `mse`, `nse_db`,
        `status` and one for each metric. The columns `tau_x`, `tau_p`, `tau_r`, `xi_r` and `alpha_r` are those of
        `theory.state_evolution`. As in a trial, the iterates after a divergence have an infinite error.

    See Also
    --------
    simulate : The same table from random trials.
    theory.state_evolution : The recursion itself, with more options.

    Notes
    -----
    Some estimators and matrices have no theory, such as a solver or an ensemble of your own. Their rows have the status
    "no-prediction" and NaN for every number, and a further column `no_prediction` gives the reason. The rows of a
    damped run are marked in the same way until the run has come to rest.

    A prior that is not separable, such as a `FromDenoiser`, has no formula for its error. Its input step is measured on
    draws of the problem's own size n. A further column `sampling_error` then gives the standard error of `mse`.

    A metric is NaN wherever it has no prediction. Some metrics, such as "support-error", need the joint distribution of
    X and X̂(t) that an iteration produces. Those have no prediction at the start, t = 0.

    Examples
    --------
    On a sparse signal, the prediction shows how much GAMP gains over the best linear estimate:

    >>> from gamp import channels, priors
    >>> from validation import Estimator, Problem, predict
    >>> problem = Problem(priors.BernoulliGaussian(0.1), channels.AWGN(0.01), n=1000, beta=2)
    >>> table = predict(problem, [Estimator("gamp"), Estimator("linear", solver="linear")], iterations=10)
    >>> print(table.query("t == 10")[["estimator", "nse_db"]].round(1).to_string(index=False))
    estimator  nse_db
         gamp   -15.4
       linear    -2.7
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
        if solver.is_sampled and SAMPLING_ERROR not in metrics:
            numbers[SAMPLING_ERROR] = _filled(sampling_errors(evolution), rows, evolution, None)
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
