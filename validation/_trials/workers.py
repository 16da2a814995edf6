"""A client's workers, watched from a thread, so that a scheduler that hangs cannot keep the driver silent."""

import inspect
import logging
import threading
import time
from contextlib import suppress
from typing import Any

from distributed import Client

from gamp.internal import system_kills

_LOOK_SECONDS = 1.0
# Looks between two full reports, which are large on a large cluster.
_FULL_EVERY = 5
_UNANSWERED_SECONDS = 10.0


class Workers:
    """`threads` and `details` go by each worker's address. The second may lag."""

    def __init__(self, client: Client) -> None:
        self._client, self._stop = client, threading.Event()
        self.threads: dict[str, int] = client.nthreads()
        self.details: dict[str, dict[str, Any]] = {}
        self._answered, self._kills, self._seen = time.monotonic(), system_kills(), set(self.threads)
        self._lock, self._starved = threading.Lock(), set[str]()
        threading.Thread(target=self._watch, name="gamp-workers", daemon=True).start()

    def close(self) -> None:
        self._stop.set()

    def obstacle(self) -> str:
        """Why no work can be done, if that is so."""
        if time.monotonic() - self._answered > _UNANSWERED_SECONDS:
            return "no answer from the scheduler"
        if not self.threads:
            return "no workers"
        if {worker.get("status") for worker in self.details.values()} == {"paused"}:
            return "every worker paused for lack of memory"
        return ""

    def was_killed_for_memory(self, address: str) -> bool:
        """By Dask; or, as far as one can tell, by this machine."""
        self._note_kills()
        return address in self._starved or ("//127.0.0.1:" in address and system_kills() > self._kills)

    def _watch(self) -> None:
        looks = 0
        while not self._stop.wait(_LOOK_SECONDS):
            # The driver itself finds out when the connection is lost.
            with suppress(Exception):
                before, self.threads, looks = self.threads.keys(), self._client.nthreads(), looks + 1
                self._answered = time.monotonic()
                if before != self.threads.keys() or looks % _FULL_EVERY == 1:
                    self.details = details(self._client)
                if before - self.threads.keys():
                    self._note_kills()
                self._seen |= self.threads.keys()

    def _note_kills(self) -> None:
        with self._lock:
            for _, event in self._client.get_events("worker-restart-memory"):
                if (address := event.get("worker")) in self._seen and address not in self._starved:
                    logging.getLogger("gamp").warning("Dask killed the worker %s for its use of memory", address)
                self._starved.add(address)


def details(client: Client) -> dict[str, dict[str, Any]]:
    # Some versions of Dask list only five workers unless asked for all.
    everyone = {"n_workers": -1} if "n_workers" in inspect.signature(client.scheduler_info).parameters else {}
    return dict(client.scheduler_info(**everyone)["workers"])
