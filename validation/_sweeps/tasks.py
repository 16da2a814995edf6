"""The work that a sweep sends out, one batch at a time, and what it does with each answer."""

import pickle
import sys
import sysconfig
import threading
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from distributed import Client

from validation._sweeps import store
from validation._sweeps.plan import Point
from validation._trials.batch import Finished, Pace, run_batch
from validation._trials.dispatch import Dispatcher
from validation._trials.failures import Failures
from validation._trials.parts import describe
from validation._trials.prediction import predicted_columns

_ATTEMPTS = 3
# A point at which this many trials have crashed for good is given up.
_MOST_FAILURES = 10
# Cloudpickle's register belongs to the process, in which two threads may each run a sweep.
_REGISTER = threading.Lock()


class Task(NamedTuple):
    point: Point
    kind: str
    numbers: range
    # The file to replace, in which something failed.
    failed: Path | None = None
    attempt: int = 1


def execute(
    todo: list[Task], modules: set[str], folder: Path, client: Client, progress: Callable[[int], object]
) -> list[str]:
    """Run and store every task. Returns a line for each part that failed, and each trial that crashed."""
    paces: dict[int, Pace] = defaultdict(Pace)
    retries: deque[Task] = deque()
    failures: list[str] = []
    parts = Failures()
    counts, left = Counter[str](), sum(len(task.numbers) for task in todo)

    def batches() -> Iterator[Task]:
        nonlocal left
        for task in todo:
            numbers = task.numbers
            while numbers and counts[task.point.key] < _MOST_FAILURES:
                # Smaller batches towards the end let the workers finish together.
                size = min(paces[task.point.experiment.problem.n].size, left // (2 * dispatcher.threads + 1) + 1)
                yield task._replace(numbers=numbers[:size])
                numbers, left = numbers[size:], left - len(numbers[:size])

    with Dispatcher[Task](client) as dispatcher:
        fresh = batches()
        while True:
            while dispatcher.has_room and (task := retries.popleft() if retries else next(fresh, None)):
                if counts[task.point.key] < _MOST_FAILURES:
                    dispatcher.submit(task, _work, _packed(task.point, modules), task.kind, task.numbers)
            if not dispatcher:
                return parts.lines() + failures
            for task, outcome in dispatcher.finished():
                point, kind, numbers, failed, attempt = task
                if isinstance(outcome, Finished):
                    rows = outcome.columns["t"].size
                    axes = {name: np.full(rows, value) for name, value in point.values.items()}
                    parts.add(outcome.columns, f" at {point}")
                    if failed is not None:
                        failed.unlink(missing_ok=True)
                    store.write(folder, kind, point.key, numbers, axes | outcome.columns)
                    if kind == store.TRIALS:
                        paces[point.experiment.problem.n].learn(len(numbers), outcome.seconds_each)
                        progress(len(numbers))
                elif attempt < _ATTEMPTS:
                    # One by one, so that a bad trial takes no other with it.
                    retries += [Task(point, kind, range(k, k + 1), failed, attempt + 1) for k in numbers]
                else:
                    counts[point.key] += 1
                    what = f"trial {numbers[0]}" if kind == store.TRIALS else "state evolution"
                    failures.append(f"{what} at {point}: {describe(outcome)}")
                    if counts[point.key] == _MOST_FAILURES:
                        failures.append(f"the remaining trials at {point} were not tried")


def _work(packed: bytes, kind: str, numbers: range) -> Finished:
    experiment = pickle.loads(packed)
    if kind == store.TRIALS:
        return run_batch(experiment, numbers)
    return Finished(predicted_columns(experiment), 0.0)


def _packed(point: Point, modules: set[str]) -> bytes:
    """The experiment, with the code of a user's own modules: a worker elsewhere could not import them."""
    with _REGISTER:
        own: list[Any] = [
            module
            for name in modules - cloudpickle.list_registry_pickle_by_value()
            if name.split(".")[0] not in ("gamp", "theory", "validation")
            and not _is_installed(module := sys.modules[name])
        ]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(point.experiment))
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)


def _is_installed(module: Any) -> bool:
    file = getattr(module, "__file__", None)
    return file is None or "site-packages" in file or Path(file).is_relative_to(sysconfig.get_path("stdlib"))
