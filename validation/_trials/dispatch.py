"""Running calls on a Dask client, a few at a time, and saying so when nothing moves."""

import logging
import queue
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from types import TracebackType
from typing import Any, Generic, Self, TypeVar

from distributed import Client, Future

from validation._trials.batch import BATCH_SECONDS
from validation._trials.silence import PATIENCE, silence_of
from validation._trials.threads import single_threaded
from validation._trials.workers import Workers

_Label = TypeVar("_Label")

_POLL_SECONDS = 0.5
# Until the first notice of an obstacle, and of busy workers that return nothing. Each later one waits twice as long.
_OBSTACLE_SECONDS, _SILENCE_SECONDS = 5.0, PATIENCE
# The least time that a batch leaves the driver and the scheduler for each result (see benchmarks/driver.py).
_RESULT_SECONDS = 0.02
LONGEST_BATCH_SECONDS = 60.0


class Supplier:
    """Whoever provides the workers. This one has nothing to do for them, and nothing to tell."""

    def tend(self, workers: Workers, results: int) -> None:
        """Called often. Raises if the work cannot go on."""

    def prospect(self) -> str:
        """For a driver that has no workers."""
        return "waiting for some to join"


class Dispatcher(Generic[_Label]):
    """Keeps about two calls in flight for each worker thread, so no plan is ever held whole by Dask."""

    def __init__(self, client: Client, supplier: Supplier | None = None) -> None:
        if not isinstance(client, Client):
            raise TypeError(f"client must be a distributed.Client, but client = {client!r:.80}")
        self._client, self._supplier, self._cleanup = client, supplier or Supplier(), ExitStack()
        self._flying: dict[Future[Any], _Label] = {}
        self._done: queue.SimpleQueue[tuple[Future[Any], Any]] = queue.SimpleQueue()
        self._began = self._changed = self._tended = time.monotonic()
        self._waited, self._results = 0.0, 0
        self._obstacle, self._silence = "", silence_of(client)

    def __enter__(self) -> Self:
        self._require_connection()
        self.workers = Workers(self._client)
        self._cleanup.callback(self.workers.close)
        self.threads = sum(self.workers.threads.values())
        if not getattr(self._client.cluster, "processes", True):
            # Workers in this process: a limit that is set from one of their threads may not reach the others.
            self._cleanup.enter_context(single_threaded())
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        with self._cleanup:
            for future in self._flying:
                future.release()

    def __len__(self) -> int:
        return len(self._flying)

    @property
    def has_room(self) -> bool:
        return len(self) < 2 * self.threads + 1

    @property
    def batch_seconds(self) -> float:
        """Longer as the run goes on, since a lost batch then matters less; and so long that the driver keeps up."""
        elapsed = time.monotonic() - self._began
        # The calls in flight count, for half of the driver's work on them is done.
        each = max(_RESULT_SECONDS, 2 * (elapsed - self._waited) / max(1, self._results + len(self)))
        return max(BATCH_SECONDS, min(elapsed / 50, 10), min(self.threads * each, LONGEST_BATCH_SECONDS))

    def tapered(self, size: int, left: int) -> int:
        """Smaller batches towards the end let the workers finish together."""
        return min(size, max(size // 8, left // (2 * self.threads + 1) + 1))

    def submit(self, label: _Label, function: Callable[..., Any], *arguments: Any) -> None:
        self._require_connection()
        future = self._client.submit(function, *arguments, key=f"gamp-{uuid.uuid4().hex}")
        self._flying[future] = label
        self._client.loop.add_callback(self._fetch, future)  # type: ignore[union-attr]

    def finished(self) -> Iterator[tuple[_Label, Any]]:
        """Wait briefly for a call to end, and give its label with its result, or with the exception that it raised."""
        began = time.monotonic()
        if began - self._tended > _POLL_SECONDS:
            self._tend()
        try:
            future, outcome = self._done.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return
        finally:
            self._waited += time.monotonic() - began
        if isinstance(outcome, Exception):
            self._require_connection()
        label = self._flying.pop(future)
        future.release()
        self._results += 1
        self._silence.end()
        yield label, outcome

    async def _fetch(self, future: "Future[Any]") -> None:
        """On the client's own loop. If a worker dies with the result, this waits until Dask has it again."""
        try:
            outcome = await self._client.gather(future, asynchronous=True)
        except Exception as error:
            outcome = error
        except (SystemExit, KeyboardInterrupt) as error:
            outcome = RuntimeError(f"a worker's task raised {error!r}")
        self._done.put((future, outcome))

    def _tend(self) -> None:
        self._require_connection()
        self._tended, self.threads = time.monotonic(), sum(self.workers.threads.values())
        self._supplier.tend(self.workers, self._results)
        if (obstacle := self.workers.obstacle()) != self._obstacle:
            self._obstacle, self._changed = obstacle, self._tended
        if waited := self._silence.notice(obstacle, self._changed, _OBSTACLE_SECONDS if obstacle else _SILENCE_SECONDS):
            state = f"{len(self):,} batches are out on {len(self.workers.threads):,} workers"
            state = state if self.workers.threads else self._supplier.prospect()
            logging.getLogger("gamp").warning("%s for %d s; %s", obstacle or "no result", waited, state)

    def _require_connection(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the connection to the Dask scheduler is lost")
