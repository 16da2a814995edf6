"""The source files on which a kernel's compiled code depends."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

# The digest of each file with kernels as it was imported, which a later edit must not change.
_SOURCES: dict[str, bytes] = {}


def digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def note_source(function: Any) -> None:
    with suppress(OSError):
        _SOURCES[function.__code__.co_filename] = digest(Path(function.__code__.co_filename).read_bytes())


def source_digests(function: Any) -> list[bytes]:
    """Of its own file, and those of the kernels that it can reach, since its code holds theirs."""
    files, waiting = set(), [function]
    while waiting:
        if (file := (reached := waiting.pop()).__code__.co_filename) not in files:
            files.add(file)
            waiting += [value.py_func for value in list(reached.__globals__.values()) if hasattr(value, "py_func")]
    return sorted(_SOURCES.get(file, b"") for file in files)
