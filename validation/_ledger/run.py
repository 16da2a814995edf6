"""What a check may draw on: sizes, seeds, the code under test, and the cluster."""

import hashlib
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd
from distributed import Client

from validation._ledger.subject import Subject
from validation._trials.problem import Estimator, Problem
from validation._trials.simulate import simulate

_T = TypeVar("_T")

# Examples for each property; the slow ones take a share of them, except in the deep profile.
EXAMPLES = {"quick": 25, "full": 200, "deep": 5000}
FALSE_ALARM = 0.01


@dataclass
class Run:
    """One validation. `false_alarm` is the share of the run's rate that each statistical claim may spend."""

    profile: str
    seed: int
    false_alarm: float
    subject: Subject = field(default_factory=Subject)
    client: Client | None = None
    is_control: bool = False
    on_trials: Callable[[int], None] | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    _shared: dict[Any, Future[Any]] = field(default_factory=lambda: defaultdict(Future))
    _started: set[Any] = field(default_factory=set)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def size(self, quick: _T, full: _T) -> _T:
        return quick if self.profile == "quick" else full

    def seed_for(self, label: str) -> int:
        """A seed that depends on the run's and on `label`, and not on which other claims run."""
        return int.from_bytes(hashlib.sha256(f"{self.seed} {label}".encode()).digest()[:7])

    def shared(self, experiment: Callable[..., _T], *arguments: Any) -> _T:
        """experiment(run, *arguments), computed once however many claims ask for it."""
        key = (experiment, *arguments)
        with self._lock:
            outcome, is_first = self._shared[key], key not in self._started
            self._started.add(key)
        if is_first:
            try:
                outcome.set_result(experiment(self, *arguments))
            except BaseException as error:
                outcome.set_exception(error)
        result: _T = outcome.result()
        return result

    def map(self, function: Callable[..., _T], calls: Iterable[Sequence[Any]]) -> list[_T]:
        """function(*call) for each call, on the cluster if there is one."""
        if self.client is None:
            return [function(*call) for call in calls]
        futures = [self.client.submit(function, *call, pure=False) for call in calls]
        return [future.result() for future in futures]

    def call(self, function: Callable[..., _T], *arguments: Any) -> _T:
        return self.map(function, [arguments])[0]

    def simulate(self, label: str, problem: Problem, estimators: Sequence[Estimator], **options: Any) -> pd.DataFrame:
        """Trials of the subject's version of each estimator."""
        tested = [self.subject.estimator(estimator, problem) for estimator in estimators]
        seed = self.seed_for(label)
        return simulate(problem, tested, seed=seed, client=self.client, progress=self.on_trials, **options)
