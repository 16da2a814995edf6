"""What makes a command start and end sooner, and what it says when it cannot."""

import atexit
import gc
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# New objects between two searches for garbage. Python's own number costs a sixth of the imports' time. A round number.
_COLLECT_EVERY = 50_000


def spare_the_collector() -> None:
    """For a process that is the command's own. Most of its objects come with imports, and are never garbage."""
    gc.set_threshold(_COLLECT_EVERY)
    # Otherwise Python searches them all once more as it exits.
    atexit.register(gc.freeze)


class _Once(logging.Handler):
    def __init__(self, tell: Callable[[str, object], None]) -> None:
        super().__init__()
        self._tell, self._is_due = tell, os.environ.get("GAMP_PROGRESS") != "0"

    def emit(self, record: logging.LogRecord) -> None:
        if self._is_due:
            self._is_due = False
            self._tell("note", "compiling numerical code, which takes some seconds. Later runs reuse it.")


@contextmanager
def telling_of_compilation(tell: Callable[[str, object], None]) -> Iterator[None]:
    """Say so at the first kernel that this process does not find in the cache."""
    logger = logging.getLogger("gamp.compiling")
    level, propagates = logger.level, logger.propagate
    logger.addHandler(handler := _Once(tell))
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagates
