"""The work that a sweep has not sent out yet, and what it does about work that crashed."""

from collections import Counter, deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from validation._sweeps import store
from validation._sweeps.plan import Point

_ATTEMPTS = 3
# A point at which this many trials have crashed for good is given up.
_MOST_FAILURES = 10


class Task(NamedTuple):
    point: Point
    kind: str
    numbers: range
    # The file to replace, in which something failed.
    failed: Path | None = None
    attempt: int = 1
    # Whether it may be what killed a worker, and so runs with no other task on its own.
    is_suspect: bool = False


class Backlog:
    """Dask blames a worker's death on all its tasks. So points under suspicion wait for the end, and run apart."""

    def __init__(self, tasks: list[Task]) -> None:
        self._usual, self._suspect = deque(tasks), deque[Task]()
        self._suspects, self._given_up, self._crashes = set[str](), set[str](), Counter[str]()
        self.left = sum(len(task.numbers) for task in tasks)
        # A line for each trial that crashed for good.
        self.failures: list[str] = []

    def take(self, size: Callable[[Task], int], *, suspect: bool) -> Task | None:
        tasks = self._suspect if suspect else self._usual
        while tasks:
            key = (task := tasks.popleft()).point.key
            if key in self._suspects and not suspect:
                self._suspect.append(task)
                continue
            count = 0 if key in self._given_up else size(task)
            self.left -= len(task.numbers)
            if count:
                self.put_back(task._replace(is_suspect=suspect), count)
                return task._replace(numbers=task.numbers[:count], is_suspect=suspect)
        return None

    def put_back(self, task: Task, done: int = 0) -> None:
        """All but its first `done` trials."""
        if rest := task.numbers[done:]:
            (self._suspect if task.is_suspect else self._usual).appendleft(task._replace(numbers=rest))
            self.left += len(rest)

    def crashed(self, task: Task, cause: str) -> None:
        """In its first trial."""
        self.put_back(task._replace(attempt=1), 1)
        if task.attempt < _ATTEMPTS:
            self.put_back(task._replace(numbers=task.numbers[:1], attempt=task.attempt + 1))
        else:
            self._fail(task, cause)

    def killed(self, task: Task, cause: str, *, ends_point: bool) -> None:
        """Its worker died, and so did those on which Dask tried it again."""
        self._suspects.add(task.point.key)
        if not task.is_suspect:
            self.put_back(task._replace(is_suspect=True))
        elif (half := len(task.numbers) // 2) and not ends_point:
            self.put_back(task, half)
            self.put_back(task._replace(numbers=task.numbers[:half]))
        else:
            self._fail(task, cause, ends_point=ends_point)

    def _fail(self, task: Task, cause: str, *, ends_point: bool = False) -> None:
        if (key := task.point.key) in self._given_up:
            return
        self._crashes[key] += 1
        what = f"trial {task.numbers[0]}" if task.kind == store.TRIALS else "state evolution"
        self.failures.append(f"{what} at {task.point}: {cause}")
        if ends_point or self._crashes[key] == _MOST_FAILURES:
            self._given_up.add(key)
            self.failures.append(f"the remaining trials at {task.point} were not tried")
