"""Trials by number. A batch carries a seed, never a matrix, and gives the same rows wherever it runs."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from validation._provenance import package_files
from validation._trials.experiment import Experiment
from validation._trials.threads import single_threaded
from validation._trials.trial import Columns, concatenate, failed_columns, trial_columns

_T = TypeVar("_T")

# Long enough to hide the cost of scheduling, short enough to lose little and to end together.
BATCH_SECONDS = 0.5
# For the rows of one batch.
BATCH_BYTES = 32_000_000


class Finished(NamedTuple):
    """The rows of a batch's first `trials`, and the time of each. That leaves out the first, which may compile."""

    columns: Columns
    trials: int
    seconds_each: float


def run_batch(
    experiment: Experiment, trials: range, isolates_draws: bool = False, seconds: float | None = None
) -> Finished:
    """With `isolates_draws`, a trial whose instance cannot be drawn has failed rows, and the others go on.

    With `seconds`, it may do only the first trials: until that time is up, or until a later one raises an error.
    """
    package_files()  # now, while the files are still those that were imported
    tables: list[Columns] = []
    times = [time.perf_counter()]
    with single_threaded():
        for trial in trials:
            try:
                table = trial_columns(experiment, experiment.generator(trial))
            except Exception as error:
                if seconds is not None and tables:
                    break
                if not isolates_draws or isinstance(error, MemoryError):
                    raise
                table = failed_columns(experiment, error)
            tables.append({"estimator": table["estimator"], "trial": np.full(table["t"].size, trial), **table})
            times.append(time.perf_counter())
            if seconds is not None and times[-1] - times[0] > seconds:
                break
    each = np.diff(times)
    return Finished(concatenate(tables), len(tables), float(np.mean(each[1:] if each.size > 1 else each)))


def timed(function: Callable[..., _T], *arguments: Any) -> tuple[_T, float]:
    """A call's result, and the CPU seconds that it took."""
    began = time.thread_time()
    return function(*arguments), time.thread_time() - began


class Pace:
    """How many trials to put in the next batch, learnt from the batches that have finished."""

    def __init__(self) -> None:
        self._seen, self._seconds_each = 0, np.inf

    def learn(self, trials: int, seconds_each: float) -> None:
        self._seen, self._seconds_each = self._seen + trials, max(seconds_each, 1e-6)

    def size(self, experiment: Experiment, seconds: float = BATCH_SECONDS) -> int:
        # Growing by steps keeps one lucky trial, such as an early divergence, from making a huge batch.
        return max(1, min(int(seconds / self._seconds_each), 8 * self._seen, BATCH_BYTES // experiment.table_memory))
