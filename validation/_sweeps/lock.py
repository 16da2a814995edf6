"""One writer for a folder, on any file system.

`flock` ends with its holder, but many shared file systems lack it, or keep it to one node. So the writer also beats a
pulse in a file. Another takes over once the pulse has stopped, and a writer that finds itself replaced gives up.
"""

import errno
import json
import logging
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from validation._files.disk import despite_stale_handles, make_folder, remove
from validation._sweeps.values import Table

_PULSE = ".writer"
_BEAT_SECONDS = 0.5
# No clocks are compared: a pulse has stopped if whoever watches it sees no beat for so long.
_SILENT_SECONDS = 15.0


class Pulse:
    def __init__(self, folder: Path) -> None:
        self._path, self._beats, self._sure_at = folder / _PULSE, 0, time.monotonic()
        self._holder = {"token": uuid.uuid4().hex, "host": socket.gethostname(), "process": os.getpid()}

    def start(self) -> None:
        try:
            with self._path.open("x") as file:
                file.write(self._line())
        except FileExistsError:
            raise _busy(self._path.parent, _parse(_read(self._path))) from None
        except OSError as error:
            self._path.unlink(missing_ok=True)
            raise OSError(error.errno, error.strerror, str(self._path)) from None

    def beat_until(self, stop: threading.Event) -> None:
        while not stop.wait(_BEAT_SECONDS):
            # In place, which needs no room on the disk, and cannot overwrite a successor's file.
            with suppress(OSError), self._path.open("r+") as file:
                if self._is_ours(file.read()):
                    self._beats += 1
                    file.seek(0)
                    file.write(self._line())

    def require(self) -> None:
        """Raise unless this is still the writer."""
        if time.monotonic() - self._sure_at > _BEAT_SECONDS:
            if not self._is_ours(_read(self._path)):
                raise BlockingIOError(f"another sweep has taken over {self._path.parent}, or {self._path} was removed")
            self._sure_at = time.monotonic()

    def end(self) -> None:
        if self._is_ours(_read(self._path)):
            remove(self._path)

    def _line(self) -> str:
        return json.dumps(self._holder | {"beat": self._beats})

    def _is_ours(self, text: str | None) -> bool:
        return str(self._holder["token"]) in (text or "")


@contextmanager
def locked(folder: Path) -> Iterator[Pulse]:
    make_folder(folder)
    with _flock(folder):
        if (holder := writer(folder, _SILENT_SECONDS, tells=True)) is not None:
            raise _busy(folder, holder)
        remove(folder / _PULSE)
        pulse, stop = Pulse(folder), threading.Event()
        pulse.start()
        heart = threading.Thread(target=pulse.beat_until, args=(stop,), name="gamp-pulse", daemon=True)
        heart.start()
        try:
            yield pulse
        finally:
            stop.set()
            heart.join()
            pulse.end()


def writer(folder: Path, seconds: float, *, tells: bool = False) -> Table | None:
    """The sweep whose pulse beats within so many seconds."""
    path, began = folder / _PULSE, time.monotonic()
    if (first := _read(path)) is None:
        return None
    holder = _parse(first)
    if holder.get("host") == socket.gethostname() and not _is_alive(holder.get("process")):
        return None
    while (waited := time.monotonic() - began) < seconds:
        if tells and waited > 4 * _BEAT_SECONDS:
            tells = False
            logging.getLogger("gamp").warning(
                "%s may have a writer%s; watching it for %d s", folder, who(holder), seconds
            )
        time.sleep(0.1)
        if (latest := _read(path)) != first:
            return None if latest is None else _parse(latest)
    return None


def who(holder: Table) -> str:
    return f" (process {holder['process']} on {holder['host']})" if {"process", "host"} <= holder.keys() else ""


@contextmanager
def _flock(folder: Path) -> Iterator[None]:
    """Where it works it answers at once, and also keeps out a release that knows no pulse."""
    with despite_stale_handles(lambda: (folder / ".lock").open("a")) as file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    raise _busy(folder, _parse(_read(folder / _PULSE))) from None
        yield


def _is_alive(process: object) -> bool:
    try:
        return not isinstance(process, int) or psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.AccessDenied:
        return True
    except (psutil.Error, ValueError, OverflowError):
        return False


def _busy(folder: Path, holder: Table) -> BlockingIOError:
    return BlockingIOError(f"another sweep is writing to {folder}{who(holder)}; wait for it, or use another folder")


def _read(path: Path) -> str | None:
    try:
        return despite_stale_handles(lambda: path.read_text(errors="replace"))
    except FileNotFoundError:
        return None


def _parse(text: str | None) -> Table:
    try:
        return dict(json.loads(text or ""))
    except (ValueError, TypeError):
        return {}
