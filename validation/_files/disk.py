"""Text in any common encoding, atomic and durable writes, tables for spreadsheets, and new folders."""

import codecs
import errno
import os
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import pandas as pd

_Result = TypeVar("_Result")

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
DRAFT_SUFFIX = ".part"
# Seconds before each further try after a stale handle. A judgement: looking the name up again is usually enough.
_STALE_PAUSES = (0.0, 0.01, 0.1, 0.5, 2.0)
# How a system or a file system says that it cannot sync a folder.
_NO_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EACCES, errno.EPERM, errno.EBADF)


def despite_stale_handles(action: Callable[[], _Result]) -> _Result:
    """On NFS, a file that another machine has just replaced gives ESTALE. The action must be safe to repeat.

    It also waits for a file that Windows withholds for a moment, while `gamp status` or a virus scanner reads it.
    """
    for pause in _STALE_PAUSES:
        try:
            return action()
        except OSError as error:
            if error.errno != errno.ESTALE and not _may_be_open_elsewhere(error):
                raise
        time.sleep(pause)
    return action()


def _may_be_open_elsewhere(error: OSError) -> bool:
    """Windows neither replaces, moves nor removes a file that is open."""
    return sys.platform == "win32" and isinstance(error, PermissionError)


def remove(path: Path) -> None:
    despite_stale_handles(lambda: path.unlink(missing_ok=True))


def sync_folder(folder: Path) -> None:
    """Make its names outlast a loss of power. Syncing a file does that only for its bytes."""
    if sys.platform == "win32":
        # There Python cannot open a folder.
        return

    def sync() -> None:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

    try:
        despite_stale_handles(sync)
    except OSError as error:
        if error.errno not in _NO_SYNC:
            raise OSError(error.errno, error.strerror, str(folder)) from None


def read_text(path: Path) -> str:
    """The text of a file, with its lines ending in \\n."""
    return decode(despite_stale_handles(path.read_bytes), str(path))


def encodings_of(data: bytes) -> list[str]:
    """Those to try: by its byte-order mark or its pattern of zeros; else UTF-8, and the Western Windows code page."""
    encodings = [encoding for encoding, marks in _MARKS.items() if data.startswith(marks)][:1]
    if not encodings and data[:200].count(0) > len(data[:200]) / 4:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    return encodings or ["utf-8", "cp1252", "latin-1"]


def decode(data: bytes, name: str) -> str:
    for encoding in encodings_of(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            problem = f"{name} is not valid {encoding.upper()} text: {error.reason} at byte {error.start}"
            continue
        # DOS ended text with Ctrl-Z.
        text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
        if found := re.search(r"[\x00-\x08\x0e-\x1f]", text):
            line = text.count("\n", 0, found.start()) + 1
            raise ValueError(f"{name}, line {line}: the file is not text, it has the control character {found[0]!r}")
        return text
    raise ValueError(problem)


def write_atomically(path: Path, data: bytes) -> None:
    """A reader, or a crash, finds the old file or the whole new one."""
    draft = path.with_name(f".{path.name}.{os.getpid()}{DRAFT_SUFFIX}")

    def write() -> None:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)

    try:
        despite_stale_handles(write)
    except OSError as error:
        advice = " (if another program has the file open, close it there)" * _may_be_open_elsewhere(error)
        # A failed write names no file, and a failed open names the draft.
        raise OSError(error.errno, f"{error.strerror}{advice}", str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    safe = table.apply(lambda column: column.map(_inert) if column.dtype.kind == "O" else column)
    text = safe.rename(columns=_inert).to_csv(index=False, lineterminator="\n")
    # Excel takes text for UTF-8 only after a byte-order mark.
    write_atomically(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def make_folder(folder: Path) -> None:
    """The folder, with its parents."""
    for place in (folder, *folder.parents):
        if place.is_file():
            # The class is the one that `mkdir` raises.
            error = FileExistsError if place == folder else NotADirectoryError
            raise error(f"cannot make the folder {folder}: {place} is a file")
    folder.mkdir(parents=True, exist_ok=True)
