"""What a check may draw on: sizes, seeds, the code under test, and the cluster."""

import hashlib
import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from distributed import Client

from gamp.internal import Array
from validation._ledger.subject import Subject
from validation._trials.batch import run_batch, timed
from validation._trials.experiment import Experiment, Measure
from validation._trials.metrics import by_column
from validation._trials.problem import Estimator, Problem
from validation._trials.silence import PATIENCE, Silence, silence_of
from validation._trials.threads import single_threaded
from validation._trials.trial import concatenate

_T = TypeVar("_T")

# Examples for each property; the slow ones take a share of them, except in the deep profile.
EXAMPLES = {"quick": 25, "full": 200, "deep": 5000}
# The most that a whole run risks of a false "fails", and again of a false "holds". The checks share it equally.
ERROR_RATE = 0.01
# The most tasks for one request, and the fewest trials in a quick one. Each task costs Dask as much as a small trial.
_MOST_BATCHES, _QUICK_BATCH = 8, 100


@dataclass
class Run:
    """One validation. `error_rate` is the share of the run's that each statistical check may spend."""

    profile: str
    seed: int
    error_rate: float
    subject: Subject = field(default_factory=Subject)
    client: Client | None = None
    is_control: bool = False
    on_trials: Callable[[int], None] | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    _shared: dict[Any, Future[Any]] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)
    _work: threading.local = field(default_factory=threading.local)

    def size(self, quick: _T, full: _T) -> _T:
        return quick if self.profile == "quick" else full

    def seed_for(self, label: str) -> int:
        """A seed that depends on the run's and on `label`, and not on which other claims run."""
        return int.from_bytes(hashlib.sha256(f"{self.seed} {label}".encode()).digest()[:7])

    def seconds(self) -> float:
        """A clock of CPU time: that of this thread, and of what workers have done for it."""
        return time.thread_time() + float(getattr(self._work, "seconds", 0))

    def _charge(self, seconds: float) -> None:
        self._work.seconds = getattr(self._work, "seconds", 0) + seconds

    def shared(self, experiment: Callable[..., _T], *arguments: Any) -> _T:
        """experiment(run, *arguments), computed once however many claims ask for it."""
        key = (experiment, *arguments)
        with self._lock:
            is_first = key not in self._shared
            outcome = self._shared.setdefault(key, Future())
        if is_first:
            try:
                outcome.set_result(experiment(self, *arguments))
            except BaseException as error:
                outcome.set_exception(error)
        result: _T = outcome.result()
        return result

    def map(self, function: Callable[..., _T], calls: Iterable[Sequence[Any]], priority: int = 0) -> list[_T]:
        """function(*call) for each call, on the cluster if there is one."""
        if self.client is None:
            return [function(*call) for call in calls]
        futures = [self.client.submit(timed, function, *call, pure=False, priority=priority) for call in calls]
        silence = silence_of(self.client)
        for future in futures:
            future.add_done_callback(lambda _: silence.end())
        with _noticing(silence):
            outcomes = [future.result() for future in futures]
        self._charge(sum(seconds for _, seconds in outcomes))
        return [result for result, _ in outcomes]

    def together(self, function: Callable[[Any], _T], items: Sequence[Any]) -> list[_T]:
        """function(item) for each, where that mostly waits for the cluster. The waits overlap."""

        def timed_here(item: Any) -> tuple[_T, float]:
            began = self.seconds()
            return function(item), self.seconds() - began

        if self.client is None:
            return [function(item) for item in items]
        with ThreadPoolExecutor(len(items)) as pool:
            outcomes = list(pool.map(timed_here, items))
        self._charge(sum(seconds for _, seconds in outcomes))
        return [result for result, _ in outcomes]

    def call(self, function: Callable[..., _T], *arguments: Any) -> _T:
        return self.map(function, [arguments])[0]

    def call_last(self, function: Callable[..., _T], *arguments: Any) -> _T:
        """For a call that leads to no further work. It can wait, and fills the gaps between other checks' looks."""
        return self.map(function, [arguments], priority=-1)[0]

    def sample(self, draw: Callable[..., Array], *arguments: Any, trials: int) -> Array:
        """The first `trials` rows of draw(run, *arguments, numbers). A trial runs once, however many ask for it."""
        pool = self.shared(_Pool, draw, *arguments)
        with pool.lock:
            if (known := sum(map(len, pool.parts))) < trials:
                pool.parts.append(draw(self, *arguments, range(known, trials)))
            return np.concatenate(pool.parts)[:trials]

    def simulate(
        self,
        label: str,
        problem: Problem,
        estimators: Estimator | Sequence[Estimator],
        iterations: int,
        numbers: range,
        measure: Measure | None = None,
        metrics: Sequence[Any] = (),
    ) -> pd.DataFrame:
        """Trials of the subject's version of each estimator. The same label and number give the same instance."""
        given = [estimators] if isinstance(estimators, Estimator) else estimators
        tested = [self.subject.estimator(estimator, problem) for estimator in given]
        experiment = Experiment(
            problem, tested, iterations, self.seed_for(label), measure=measure, metrics=by_column(metrics)
        )
        batches = self._in_batches(run_batch, numbers, experiment)
        return pd.DataFrame(concatenate(batch.columns for batch in batches))

    def repeat(self, label: str, trial: Callable[[np.random.Generator], Any], numbers: range) -> Array:
        """A row of trial(rng) for each number, for trials that do not run GAMP."""
        return np.concatenate(self._in_batches(_repeat, numbers, trial, self.seed_for(label)))

    @cached_property
    def _workers(self) -> int:
        return 1 if self.client is None else max(len(self.client.nthreads()), 1)

    def _in_batches(self, function: Callable[..., _T], numbers: range, *arguments: Any) -> list[_T]:
        """A task for each worker will do, since other checks keep busy those that finish early."""
        size = max(-(-len(numbers) // min(self._workers, _MOST_BATCHES)), self.size(_QUICK_BATCH, 1))
        results = self.map(function, [(*arguments, numbers[k : k + size]) for k in range(0, len(numbers), size)])
        if self.on_trials is not None:
            self.on_trials(len(numbers))
        return results


@contextmanager
def _noticing(silence: Silence) -> Iterator[None]:
    """Says so if nothing at all comes. A timeout on Dask's `result` will not do: it can fail as the result arrives."""
    began, is_over = time.monotonic(), threading.Event()

    def watch() -> None:
        while not is_over.wait(PATIENCE / 3):
            if waited := silence.notice("", began, PATIENCE):
                logging.getLogger("gamp").warning("no result for %d s", waited)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()


class _Pool:
    """The rows that one experiment has drawn so far."""

    def __init__(self, *key: object) -> None:
        self.lock = threading.Lock()
        self.parts: list[Array] = []


def _repeat(trial: Callable[[np.random.Generator], Any], seed: int, numbers: range) -> Array:
    with single_threaded():
        return np.array([trial(np.random.default_rng([seed, number])) for number in numbers])
