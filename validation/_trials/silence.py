"""When to say that nothing moves. All who wait on one client share the answer, since they take turns on its workers."""

import math
import threading
import time
from weakref import WeakKeyDictionary

# The seconds until the first notice that busy workers return nothing.
PATIENCE = 180.0


class Silence:
    """The time of a client's last result, and the notices that were given since."""

    def __init__(self) -> None:
        self._lock, self._last_result = threading.Lock(), -math.inf
        self._next_notice: dict[str, float] = {}

    def end(self) -> None:
        """A result has come, for whomever."""
        with self._lock:
            self._last_result, self._next_notice = time.monotonic(), {}

    def notice(self, topic: str, since: float, patience: float) -> float | None:
        """The seconds without a result, for one who has waited `since` then, if a notice is due.

        The first is due after `patience` seconds, and each later one waits twice as long.
        """
        with self._lock:
            now = time.monotonic()
            waited = now - max(since, self._last_result)
            if waited <= patience or now < self._next_notice.get(topic, now):
                return None
            self._next_notice[topic] = now + waited + patience
            return waited


_SILENCES: WeakKeyDictionary[object, Silence] = WeakKeyDictionary()


def silence_of(client: object) -> Silence:
    return _SILENCES.setdefault(client, Silence())
