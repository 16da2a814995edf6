"""Timing one point's trials and its state evolution, at a smaller size or with fewer iterations."""

import math
import sys
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np
from numba.core import event

import gamp
from gamp.internal import shared_memory, size_text
from validation._sweeps import store
from validation._sweeps.plan import Point
from validation._trials.experiment import Experiment
from validation._trials.prediction import predicted_columns
from validation._trials.problem import size_step
from validation._trials.threads import single_threaded
from validation._trials.trial import FAILURE, Columns, concatenate, trial_columns

_Result = TypeVar("_Result")

# Quick trials are repeated for so long, up to so many, since some systems count a thread's time in ticks of 10 ms.
LEAST_SECONDS, _MOST_TRIALS = 0.04, 20
# A probe holds at most so many bytes, since a dry run may well be on a login node.
_MOST_BYTES = 2_000_000_000
# A user's code whose wall time is so many times its CPU time is waiting, as for another program. A judgement.
_WAITING = 20
# Windows counts a thread's time in steps of this length, so a shorter run can seem to take none.
_TICK_SECONDS = 1 / 64 if sys.platform == "win32" else 0.0
# Enough rows to show how a column compresses.
_ROWS = 50_000


class Probe(NamedTuple):
    """One trial or prediction of `experiment`, as the mean of so many `repeats`.

    `steps` counts the iterations of all its estimators, and the start of each. `unfinished` counts those estimators
    that used every iteration. Its rows take `row_bytes` on disk, in a file that adds `file_bytes`.
    """

    experiment: Experiment
    repeats: int
    seconds: float
    steps: float
    unfinished: float
    row_bytes: float
    file_bytes: float


def reduced(whole: Experiment, size: float, iterations: int) -> Experiment:
    """With at most so many iterations, and neither m nor n above `size`. Raises ValueError if a model forbids that."""
    problem = whole.problem
    step, wanted = size_step(problem.prior, problem.ensemble), max(size * min(1, problem.beta), problem.beta)
    smaller = replace(problem, n=min(problem.n, step * math.ceil(min(wanted, problem.n) / step)))
    estimators = [replace(one, max_iter=one.max_iter and min(one.max_iter, iterations)) for one in whole.estimators]
    iterations = min(whole.iterations, iterations)
    return replace(whole, problem=smaller, estimators=estimators, iterations=iterations).checked()


def fits(experiment: Experiment) -> bool:
    return experiment.memory <= min(_MOST_BYTES, shared_memory() // 2)


def trials(point: Point, size: float, iterations: int, least_seconds: float = LEAST_SECONDS) -> Probe:
    """Raises RuntimeError if an estimator or a metric fails, since its time would mean nothing."""
    if not fits(experiment := reduced(point.experiment, size, iterations)):
        raise MemoryError(f"the smallest trial at {point} needs {size_text(experiment.memory)}")
    reached = Counter[int]()

    def count(_: object, iteration: gamp.Iteration) -> dict[str, float]:
        reached[iteration.t + 1] += 1
        return {}

    def run() -> list[Columns]:
        reached.clear()
        counting, end = replace(experiment, measure=count), time.perf_counter() + least_seconds
        tables = [trial_columns(counting, counting.generator(0))]
        while len(tables) < _MOST_TRIALS and time.perf_counter() < end:
            tables.append(trial_columns(counting, counting.generator(len(tables))))
        return tables

    tables, seconds = _timed(run, point)
    if FAILURE in (columns := concatenate(tables)):
        raise RuntimeError(f"{next(filter(None, columns[FAILURE]))} (at {point}, with n = {experiment.problem.n})")
    repeats, (row_bytes, file_bytes) = len(tables), _sizes(point, columns)
    steps, unfinished = reached.total() / repeats + len(experiment.solvers), reached[experiment.iterations] / repeats
    return Probe(experiment, repeats, seconds / repeats, steps, unfinished, row_bytes / repeats, file_bytes)


def prediction(point: Point, iterations: int) -> Probe:
    experiment = reduced(point.experiment, math.inf, iterations)
    columns, seconds = _timed(lambda: predicted_columns(experiment), point)
    errors, statuses = (columns[name].reshape(len(experiment.solvers), -1) for name in ("mse", "status"))
    is_unfinished = np.isin(statuses[:, -1], ("max-iter", "oscillating"))
    # After any other end the rows are only filled in.
    moves = np.count_nonzero(np.diff(np.nan_to_num(errors, posinf=0)), axis=1)
    steps = np.where(is_unfinished, experiment.iterations, moves) + 1
    return Probe(experiment, 1, seconds, steps.sum(), is_unfinished.sum(), *_sizes(point, columns))


def _timed(run: Callable[[], _Result], point: Point) -> tuple[_Result, float]:
    """In seconds of this thread. A run that compiled or imported something is repeated: a worker does that once."""
    for _ in range(2):
        with single_threaded(), event.install_recorder("numba:compiler_lock") as compiled:
            modules, began, cpu = len(sys.modules), time.perf_counter(), time.thread_time()
            result = run()
            wall, cpu = time.perf_counter() - began, time.thread_time() - cpu + _TICK_SECONDS
        if not compiled.buffer and len(sys.modules) == modules:
            break
    return result, wall if point.code.references and wall > _WAITING * cpu else min(cpu, wall)


def _sizes(point: Point, columns: Columns) -> tuple[float, float]:
    """Bytes for these rows, and for the file around them."""
    columns = {name: np.full(columns["t"].size, value) for name, value in point.values.items()} | columns
    frame = len(store.encode({name: cells[:1] for name, cells in columns.items()}, 0))
    # The column t is counted apart, since its rows go on after a run has stopped.
    return max(len(store.encode(columns | {"t": 0 * columns["t"]}, 0)) - frame, 0), frame


@cache
def iteration_bytes(iterations: int) -> tuple[float, float]:
    """What the column t takes for each run, and what it adds to a file. Only short runs compress to nearly nothing."""
    t, runs = np.arange(iterations + 1), max(_ROWS // (iterations + 1), 2)
    least, one, many = (len(store.encode({"t": cells}, 0)) for cells in (t[:1], t, np.tile(t, runs)))
    return (each := (many - one) / (runs - 1)), one - least - each
