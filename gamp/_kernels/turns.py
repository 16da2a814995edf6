"""Processes that need the same kernel take turns, so that one compiles it and the others load it.

The lock only saves work: the cache is sound without it. So any trouble with it means going on without it.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

# The longest wait, as for a process that is suspended: about thrice the time of the slowest kernel.
_MOST_SECONDS = 15.0
# A small share of the quickest kernel's time.
_PAUSE_SECONDS = 0.02


@contextmanager
def turn(path: Path) -> Iterator[None]:
    """Hold a lock on this file, if that is possible soon. The system frees it if the process dies."""
    with ExitStack() as stack:
        with suppress(OSError):
            _lock(stack.enter_context(path.open("ab")).fileno())
        yield


def _lock(file: int) -> None:
    if sys.platform != "win32":
        import fcntl

        end = time.monotonic() + _MOST_SECONDS
        while time.monotonic() < end:
            with suppress(BlockingIOError):
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            time.sleep(_PAUSE_SECONDS)
