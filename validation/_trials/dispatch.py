"""Running calls on a Dask client, a few at a time."""

import queue
import time
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import Any, Generic, Self, TypeVar

from distributed import Client, Future

_Label = TypeVar("_Label")

_POLL_SECONDS = 0.5


class Dispatcher(Generic[_Label]):
    """Keeps about two calls in flight for each worker thread, so no plan is ever held whole by Dask."""

    def __init__(self, client: Client) -> None:
        if not isinstance(client, Client):
            raise TypeError(f"client must be a distributed.Client, but client = {client!r:.80}")
        self._client = client
        self._flying: dict[Future[Any], _Label] = {}
        self._done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._threads, self._counted = 0, -float("inf")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        for future in self._flying:
            future.release()

    def __len__(self) -> int:
        return len(self._flying)

    @property
    def threads(self) -> int:
        """The worker threads of the moment: a cluster may grow and shrink."""
        if time.monotonic() - self._counted > 2:
            self._require_connection()
            self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return self._threads

    @property
    def has_room(self) -> bool:
        return len(self) < 2 * self.threads + 1

    def submit(self, label: _Label, function: Callable[..., Any], *arguments: Any) -> None:
        self._require_connection()
        future = self._client.submit(function, *arguments, pure=False)
        self._flying[future] = label
        future.add_done_callback(self._done.put)

    def finished(self) -> Iterator[tuple[_Label, Any]]:
        """Wait briefly for a call to end, and give its label with its result, or with the exception that it raised."""
        try:
            future = self._done.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            self._require_connection()
            return
        if future.status in ("pending", "lost"):
            # Its worker died with the result, and Dask is computing it again.
            future.add_done_callback(self._done.put)
            return
        try:
            outcome = future.result()
        except Exception as error:
            self._require_connection()
            outcome = error
        label = self._flying.pop(future)
        future.release()
        yield label, outcome

    def _require_connection(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the connection to the Dask scheduler is lost")
