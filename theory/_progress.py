"""A line on stderr while a prediction takes long. It is left out on workers, and if GAMP_PROGRESS is 0."""

import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# Seconds before the first line, and at most between two. A log gets one each time that the time has doubled.
_FIRST_SILENCE, _LONGEST_SILENCE = 3.0, 60.0


@dataclass
class _Display:
    name: str
    began: float
    due: float = _FIRST_SILENCE
    place: str = ""
    # Of the line that a terminal shows, which the next one overwrites.
    width: int = 0

    def show(self) -> None:
        if (elapsed := time.monotonic() - self.began) < self.due:
            return
        line = f"{self.name}: {self.place or 'integrating'}, {elapsed:.0f} s"
        if sys.stderr.isatty():
            print(f"\r{line:{self.width}}", end="", file=sys.stderr, flush=True)
            self.due, self.width = elapsed + 1, len(line)
        else:
            print(line, file=sys.stderr, flush=True)
            self.due = elapsed + min(elapsed, _LONGEST_SILENCE)

    def close(self) -> None:
        if self.width:
            print(f"\r{'':{self.width}}\r", end="", file=sys.stderr, flush=True)


_CURRENT: ContextVar[_Display | None] = ContextVar("progress", default=None)


def shows_progress(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a public function. Of those that call each other, the outermost shows its name."""

    @wraps(function)
    def shown(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        if _CURRENT.get() or not _is_wanted():
            return function(*arguments, **options)
        token = _CURRENT.set(display := _Display(function.__name__, time.monotonic()))
        try:
            return function(*arguments, **options)
        finally:
            _CURRENT.reset(token)
            display.close()

    return shown


def reached(place: str = "") -> None:
    """Say where the work stands, or only that it goes on."""
    if display := _CURRENT.get():
        display.place = place or display.place
        display.show()


def _is_wanted() -> bool:
    is_worker = threading.current_thread() is not threading.main_thread() or multiprocessing.parent_process()
    return not is_worker and sys.stderr is not None and os.environ.get("GAMP_PROGRESS") != "0"
