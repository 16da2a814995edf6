"""What a driver does when it is told to end, and when its terminal has gone."""

import errno
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from multiprocessing import resource_tracker
from typing import Any, TextIO, cast

# A lost session sends SIGHUP. Before a limit, LSF and SGE send one of the last three, and Slurm whichever is asked for.
# SIGBREAK is Ctrl-Break on Windows.
_NAMES = ("SIGTERM", "SIGBREAK", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
_ENDINGS = [one for one in signal.Signals if one.name in _NAMES]


@contextmanager
def ending_in_order() -> Iterator[None]:
    """A signal that would kill this process raises SystemExit, so that jobs are cancelled and the folder is freed.

    One that is ignored, as under nohup, or that has a handler, stays as it is.
    """
    received: list[int] = []

    def end(number: int, _: object) -> None:
        # Signals come in series, and a later one must not cut the cleaning up short.
        received.append(number)
        if len(received) == 1:
            sys.exit(128 + number)

    with ExitStack() as handlers:
        if threading.current_thread() is threading.main_thread():
            for number in _ENDINGS:
                if signal.getsignal(number) == signal.SIG_DFL:
                    handlers.callback(signal.signal, number, signal.signal(number, end))
        yield


def is_signal(end: SystemExit) -> bool:
    """Whether `ending_in_order` raised this, and not a user's code."""
    return end.code in [128 + number for number in _ENDINGS]


def shield_the_tracker() -> None:
    """Start the helper of `multiprocessing` deaf to these signals. If they killed it, it would print tracebacks."""
    if sys.platform != "win32":
        before = signal.pthread_sigmask(signal.SIG_BLOCK, _ENDINGS)
        try:
            resource_tracker.ensure_running()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def outliving_the_terminal() -> Iterator[None]:
    """What is printed after the terminal or the pipe has closed is dropped. nohup redirects only a terminal."""
    with redirect_stdout(cast(TextIO, _Lossy(sys.stdout))), redirect_stderr(cast(TextIO, _Lossy(sys.stderr))):
        yield


class _Lossy:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError as error:
            # Windows reports a closed pipe as an invalid argument.
            if error.errno not in (errno.EIO, errno.EPIPE, *[errno.EINVAL] * (sys.platform == "win32")):
                raise
            # Else the text that is still in the buffer would fail again when Python exits.
            os.dup2(nowhere := os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            os.close(nowhere)
        return len(text)
