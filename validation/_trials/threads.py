"""One BLAS thread for each trial. That avoids crowding the cores, and fixes the order of every sum.

Some libraries keep a limit for each thread, and others one for the process. threadpoolctl wants either lifted by the
thread that set it, but trials in several threads end in any order. So a thread of its own holds the shared limits.

threadpoolctl does not know Apple's Accelerate. From macOS 15 on, Accelerate has a switch for each thread. Before that
it has only a variable, which must be set before the process starts.
"""

import ctypes
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

from gamp.internal import one_kernel_thread

ACCELERATE_LIMIT = "VECLIB_MAXIMUM_THREADS"
_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
# Accelerate's BLAS_THREADING_SINGLE_THREADED.
_SINGLE_THREADED = 1


class _SharedLimits:
    """Holds the limits while anyone needs them."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._orders: queue.Queue[Any] = queue.Queue()
        self._held: Any = None

    def enter(self, libraries: Any) -> None:
        with self._lock:
            if not self._users:
                threading.Thread(target=self._keep, name="gamp-limits", daemon=True).start()
            self._users += 1
            self._order(libraries)

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._order(None)

    def _order(self, libraries: Any) -> None:
        if libraries is not self._held:
            self._held = libraries
            self._orders.put(libraries)
            self._orders.join()

    def _keep(self) -> None:
        with ExitStack() as limits:
            limits.callback(self._orders.task_done)
            while (libraries := self._orders.get()) is not None:
                limits.enter_context(libraries.limit(limits=1))
                self._orders.task_done()


_SHARED_LIMITS = _SharedLimits()


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """Finding them takes longer than a small trial, so look again only after an import, which may bring one."""
    return ThreadpoolController()


@cache
def _accelerate() -> Any:
    """None unless this system has Accelerate, with its switch."""
    try:
        library = ctypes.CDLL(_ACCELERATE)
    except OSError:
        return None
    return library if hasattr(library, "BLASSetThreading") else None


@contextmanager
def _one_accelerate_thread() -> Iterator[None]:
    with ExitStack() as switch:
        if library := _accelerate():
            switch.callback(library.BLASSetThreading, library.BLASGetThreading())
            library.BLASSetThreading(_SINGLE_THREADED)
        yield


@contextmanager
def single_threaded() -> Iterator[None]:
    _SHARED_LIMITS.enter(libraries := _libraries(len(sys.modules)))
    try:
        with libraries.limit(limits=1), _one_accelerate_thread(), one_kernel_thread():
            yield
    finally:
        _SHARED_LIMITS.leave()
