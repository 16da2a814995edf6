"""Trials by number. A batch carries a seed, never a matrix, and gives the same rows wherever it runs."""

import time
from typing import NamedTuple

import numpy as np

from validation._trials.experiment import Experiment
from validation._trials.threads import single_threaded
from validation._trials.trial import Columns, concatenate, failed_columns, trial_columns

# Long enough to hide the cost of scheduling, short enough to lose little and to end together.
_BATCH_SECONDS = 0.5
_MOST_TRIALS = 1000


class Finished(NamedTuple):
    """The rows of a batch, and the time that its quickest trial took (the first may have waited for a compiler)."""

    columns: Columns
    seconds_each: float


def run_batch(experiment: Experiment, trials: range, isolates_draws: bool = False) -> Finished:
    """With `isolates_draws`, a trial whose instance cannot be drawn has failed rows, and the others go on."""
    tables, quickest = [], np.inf
    with single_threaded():
        for trial in trials:
            began = time.perf_counter()
            try:
                table = trial_columns(experiment, experiment.generator(trial))
            except Exception as error:
                if not isolates_draws or isinstance(error, MemoryError):
                    raise
                table = failed_columns(experiment, error)
            tables.append({"estimator": table["estimator"], "trial": np.full(table["t"].size, trial), **table})
            quickest = min(quickest, time.perf_counter() - began)
    return Finished(concatenate(tables), quickest)


class Pace:
    """How many trials to put in the next batch, learnt from the batches that have finished."""

    def __init__(self) -> None:
        self.size = 1

    def learn(self, trials: int, seconds_each: float) -> None:
        # Growing by steps keeps one lucky trial, such as an early divergence, from making a huge batch.
        fitting = int(_BATCH_SECONDS / max(seconds_each, 1e-6))
        self.size = max(1, min(fitting, max(8 * trials, self.size), _MOST_TRIALS))
