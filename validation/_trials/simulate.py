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
    """Run estimators on random draws of a problem, and record the error after every iteration.

    This is the Monte Carlo side of an experiment, and `predict` is the theory to compare it with. Each trial draws one
    instance (A, x, y), and every estimator runs on that same instance. The error of the estimate x̂(t) is given as

        mse = ‖x − x̂(t)‖²/n
        nse_db = 10 log₁₀(‖x − x̂(t)‖²/‖x‖²)

    The second is the normalised squared error in decibels. The estimate x̂ = 0 has 0 dB, and lower is better.

    Parameters
    ----------
    problem : Problem
        What each trial draws.
    estimators : sequence of Estimator, optional
        The estimators to run. The default is one, named "gamp": sum-product GAMP with the true models.
    trials : int
        The number of instances to draw.
    iterations : int
        The number of iterations in each run.
    seed : int
        The random numbers of trial k depend only on `seed` and k, so asking for more trials keeps the earlier ones.
    client : distributed.Client, optional
        A Dask client that runs the trials. By default they run in this process. The table is the same either way.
    measure : callable, optional
        A function that records inner quantities of the algorithm as further columns; see the Notes.
    progress : callable, optional
        It is called as `progress(k)` whenever k more trials have finished.
    metrics : sequence of str, dict or callable, optional
        Further measures of each estimate, each of which becomes a column. Give a built-in metric as text, such as
        "success", or as a dictionary, such as `{"name": "success", "level_db": -20}`. The manual's page on experiments
        lists them. For a metric of your own, give a function; see the Notes.

    Returns
    -------
    pandas.DataFrame
        One row for each trial, estimator and t = 0, …, `iterations`. Row t describes x̂(t), so row 0 is the start. The
        columns are `estimator`, `trial`, `t`, `mse`, `nse_db`, `status`, and those of `metrics` and `measure`.
        `status` tells how the whole run ended: "max-iter", "converged", "diverged", "failed", or "returned" for a
        solver of your own. After an early stop, the remaining rows repeat the result. The iterates that a diverged run
        never reached have an infinite error.

    Warns
    -----
    UserWarning
        If an estimator, a metric or a draw raises an error. The warning names it, the column `failure` gives the cause,
        and the other results stand. If every run fails, the error itself is raised.

    See Also
    --------
    predict : The same table from state evolution.
    sweep : Trials over a grid of problems, stored on disk.
    Estimator : How to add a solver of your own.
    Problem : How to add a matrix ensemble of your own.

    Notes
    -----
    A metric of your own is a function `metric(x, x_hat)`, or its name as "module:function".

    - It gets copies of the true x and of an estimate, both of shape (n,). It is called for every iterate, including the
      start, where x̂ is often 0.
    - It must return one real number that is not NaN. Its column has the function's name.
    - To set options, give a dictionary such as `{"name": function, "column": "worst"}`. The key `column` names the
      column, and the keys other than `name`, `column` and `componentwise` are passed to the function.
    - With `"componentwise": True`, the function must return an array of shape (n,), and the metric is the mean of that
      array. `predict` can compute such a metric too, provided that entry j depends only on x_j and x̂_j.

    The function `measure(instance, iteration)` sees more than a metric does. It is called after each iteration of a
    built-in solver.

    - `instance` has the attributes `A` of shape (m, n), `x` of shape (n,), and `z` and `y` of shape (m,). `iteration`
      is a `gamp.Iteration`. These are not copies, so do not change them.
    - It must return a dictionary from names of further columns to numbers.
    - The numbers go into the row of `iteration.x_hat`, which is t = `iteration.t + 1`. The other rows have NaN there.

    Examples
    --------
    GAMP's median error falls over the iterations. So does a metric of your own, the largest error in any component:

    >>> import numpy as np
    >>> from gamp import channels, priors
    >>> from validation import Problem, simulate
    >>> def largest(x, x_hat):
    ...     return np.abs(x - x_hat).max()
    >>> problem = Problem(priors.BernoulliGaussian(0.1), channels.AWGN(0.01), n=200, beta=2)
    >>> runs = simulate(problem, trials=5, iterations=8, seed=0, metrics=[largest])
    >>> print(runs.query("t in (0, 1, 8)").groupby("t")[["nse_db", "largest"]].median().round(1))
       nse_db  largest
    t
    0     0.0      2.4
    1    -3.3      1.4
    8   -14.8      0.4

    Use `measure` to record τ^r, the variance that GAMP assumes for the noise in r̂. Here it is in the last iteration:

    >>> def inner(instance, iteration):
    ...     return {"tau_r": np.mean(iteration.tau_r)}
    >>> runs = simulate(problem, trials=5, iterations=8, seed=0, measure=inner)
    >>> print(f"{runs.query('t == 8').tau_r.median():.2f}")
    0.02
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
