"""Many trials of one problem."""

import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from gamp.internal import argument
from validation._trials.batch import Finished, Pace, run_batch
from validation._trials.experiment import Experiment, Measure
from validation._trials.failures import Failures
from validation._trials.metrics import by_column
from validation._trials.problem import MATCHED, Estimator, Problem
from validation._trials.trial import FAILURE, concatenate

if TYPE_CHECKING:
    from distributed import Client

_Batches = Generator[tuple[range, Finished], None, None]


def simulate(
    problem: Problem,
    estimators: Sequence[Estimator] = MATCHED,
    *,
    trials: int,
    iterations: int,
    seed: int,
    client: "Client | None" = None,
    measure: Measure | None = None,
    progress: Callable[[int], object] | None = None,
    metrics: Sequence[Any] = (),
) -> pd.DataFrame:
    """Run every estimator on the same `trials` instances, here or on `client`: the table is the same.

    Row t = 0..iterations describes x̂(t): mse = ‖x − x̂‖²/n and nse_db = 10 log₁₀(‖x − x̂‖²/‖x‖²). `status` tells
    how the whole run ended; the iterates that a diverged run never reached have an infinite error.
    `measure(instance, iteration)` returns more columns for the row of `iteration.x_hat`, which is
    `iteration.t + 1`; they are NaN in the other rows. `progress(k)` is told of k more finished trials.
    `metrics` are names such as "success", tables with a name, or functions of (x, x̂); each is a column.
    Trial k's random stream depends only on `seed` and k.

    If an estimator, a metric or a draw raises an error, a warning names it, the column `failure` has the cause, and
    the other results stand. If there are none, the error is raised.
    """
    iterations = argument.integer("iterations", iterations, 1)
    trials, seed = argument.integer("trials", trials, 1), argument.integer("seed", seed)
    experiment = Experiment(problem, estimators, iterations, seed, (), measure, by_column(metrics), isolates=True)
    table = run_trials(experiment.checked(), range(trials), client, progress)
    if (table["status"] == "failed").all():
        # Here the error comes with its own type and traceback.
        run_batch(replace(experiment, isolates=False), range(1))
    if FAILURE in table:
        failures = Failures()
        failures.add({str(name): column.to_numpy(object) for name, column in table.items()})
        warnings.warn("\n".join(failures.lines()), stacklevel=2)
    return table


def run_trials(
    experiment: Experiment,
    trials: range,
    client: "Client | None",
    progress: Callable[[int], object] | None,
) -> pd.DataFrame:
    """The rows of the trials with these numbers."""
    pace, tables = Pace(), {}
    batches = _here(experiment, trials, pace) if client is None else _on_cluster(experiment, trials, pace, client)
    with closing(batches):
        for numbers, finished in batches:
            tables[numbers.start] = finished.columns
            pace.learn(len(numbers), finished.seconds_each)
            if progress is not None:
                progress(len(numbers))
    return pd.DataFrame(concatenate(tables[first] for first in sorted(tables)))


def _here(experiment: Experiment, left: range, pace: Pace) -> _Batches:
    while left:
        size = pace.size(experiment)
        numbers, left = left[:size], left[size:]
        yield numbers, run_batch(experiment, numbers, experiment.isolates)


def _on_cluster(experiment: Experiment, left: range, pace: Pace, client: "Client") -> _Batches:
    from validation._trials.dispatch import Dispatcher

    with Dispatcher[range](client) as dispatcher:
        while left or dispatcher:
            while left and dispatcher.has_room:
                size = dispatcher.tapered(pace.size(experiment, dispatcher.batch_seconds), len(left))
                dispatcher.submit(left[:size], run_batch, experiment, left[:size], experiment.isolates)
                left = left[size:]
            for numbers, outcome in dispatcher.finished():
                if isinstance(outcome, Exception):
                    raise outcome
                yield numbers, outcome
