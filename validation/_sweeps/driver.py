"""Sending a sweep's tasks out in batches, and storing each answer."""

import pickle
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from distributed import Client, KilledWorker

from gamp.internal import size_text
from validation._files.disk import remove
from validation._sweeps import identity, store
from validation._sweeps.backlog import Backlog, Task
from validation._sweeps.lock import Pulse
from validation._sweeps.manifest import write_manifest
from validation._sweeps.remote import Answer, Order, sealed
from validation._sweeps.values import Table
from validation._trials.batch import Pace
from validation._trials.dispatch import Dispatcher, Supplier
from validation._trials.failures import Failures
from validation._trials.parts import describe

# A worker hands in what it has once a batch has taken so many times as long as was meant.
_OVERRUN = 3


class Driver:
    """`progress(k)` is told of k more stored trials."""

    def __init__(
        self, tasks: list[Task], folder: Path, manifest: Table, pulse: Pulse, progress: Callable[[int], object]
    ) -> None:
        self._folder, self._manifest, self._pulse, self._progress = folder, manifest, pulse, progress
        self._backlog, self._parts, self._paces = Backlog(tasks), Failures(), defaultdict[int, Pace](Pace)
        self._code = tasks[0].point.code
        self._modules = pickle.dumps(self._code.modules)
        self._packed = "", b""
        self._usual_out = 0

    def run(self, client: Client, supplier: Supplier) -> list[str]:
        """Returns a line for each part that failed, and each trial that crashed."""
        with Dispatcher[Task](client, supplier) as self._dispatcher:
            while self._backlog.left or self._dispatcher:
                self._send()
                for task, outcome in self._dispatcher.finished() if self._dispatcher else ():
                    self._usual_out -= not task.is_suspect
                    self._receive(task, outcome, client)
        return self._parts.lines() + self._backlog.failures

    def _send(self) -> None:
        dispatcher = self._dispatcher
        while dispatcher.has_room and (task := self._backlog.take(self._size, suspect=False)):
            self._usual_out += 1
            self._submit(task)
        while not self._usual_out and len(dispatcher) < max(1, len(dispatcher.workers.threads)):
            if not (task := self._backlog.take(self._size, suspect=True)):
                break
            self._submit(task)

    def _size(self, task: Task) -> int:
        experiment = task.point.experiment
        size = self._paces[experiment.problem.n].size(experiment, self._dispatcher.batch_seconds)
        return self._dispatcher.tapered(size, self._backlog.left)

    def _submit(self, task: Task) -> None:
        if self._packed[0] != (point := task.point).key:
            self._packed = point.key, self._code.pack((point.experiment, point.values))
        seconds, entry = _OVERRUN * self._dispatcher.batch_seconds, len(self._manifest["code"]) - 1
        order = Order(self._modules, self._packed[1], task.kind, task.numbers, seconds, entry)
        self._dispatcher.submit(task, pickle.loads, sealed(identity.expected_of_workers(self._code), order))

    def _receive(self, task: Task, outcome: object, client: Client) -> None:
        match outcome:
            case Answer():
                self._store(task, outcome)
            case str():
                self._backlog.crashed(task, outcome)
            case dict():
                raise identity.code_mismatch(outcome, self._code)
            case ImportError() | AttributeError():
                raise identity.import_failure(outcome, client)
            case KilledWorker():
                is_memory = self._dispatcher.workers.was_killed_for_memory(outcome.last_worker.address)
                cause = "were killed for their use of memory" if is_memory else "died, of a crash, a signal or a limit"
                estimate = f"we estimate its memory at {size_text(task.point.memory)}"
                self._backlog.killed(task, f"the workers that ran it {cause} ({estimate})", ends_point=is_memory)
            case BaseException():
                self._backlog.crashed(task, describe(outcome))

    def _store(self, task: Task, answer: Answer) -> None:
        self._pulse.require()
        if answer.provenance not in self._manifest["provenance"]:
            self._manifest["provenance"].append(answer.provenance)
            write_manifest(self._folder, self._manifest)
        self._parts.add(answer.failures, f" at {task.point}")
        if task.failed is not None:
            remove(task.failed)
        numbers = task.numbers[: answer.trials]
        store.write(self._folder, task.kind, task.point.key, numbers, answer.file, has_failure=bool(answer.failures))
        self._backlog.put_back(task._replace(failed=None), answer.trials)
        if task.kind == store.TRIALS:
            self._paces[task.point.experiment.problem.n].learn(answer.trials, answer.seconds_each)
            self._progress(answer.trials)
