"""Compiled kernels on disk. Whatever happens to the files, it costs only the time to compile again.

Numba's own cache numbers a kernel's signatures in an index, which it writes apart from their code. Two processes at
once, or one failed write, can leave a number on the wrong code for good. Here there is no index: a signature has one
file, which is named after it, appears whole, and carries a checksum.

Numba's public interface can neither change how code is stored nor survive a failed write. So this file, and no other,
sets two private attributes: a dispatcher's `_cache`, and that cache's `_cache_file`.
"""

import hashlib
import logging
import pickle
import sys
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import is_jitted

# The digest of each file with kernels as it was imported, which a later edit must not change.
_SOURCES: dict[str, bytes] = {}
_DIGEST_BYTES = hashlib.sha256().digest_size


def note_source(function: Any) -> None:
    with suppress(OSError):
        _SOURCES[function.__code__.co_filename] = _digest(Path(function.__code__.co_filename).read_bytes())


def keep_on_disk(kernel: Any, function: Any) -> None:
    """What cache=True does, in the same folder."""
    note_source(function)
    # RuntimeError: no folder is writable, as on some clusters. Then every process compiles.
    with suppress(RuntimeError, OSError):
        kernel._cache = _FaultTolerantCache(function)


_Cache: Any = FunctionCache


class _FaultTolerantCache(_Cache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            # The file is missing or unreadable, or its pickle names something that has moved.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            _tell_once(getattr(error, "strerror", None) or type(error).__name__)


class _Files:
    """Those of one kernel. A `key` is Numba's: the signature, the processor and the bytecode."""

    def __init__(self, folder: Path, function: Any) -> None:
        self._folder, self._function = folder, function
        self._stem = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"

    def load(self, key: Any) -> Any:
        stored = (path := self._path(key)).read_bytes()
        checksum, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        return pickle.loads(code) if checksum == self._checksum(path, code) else None

    def save(self, key: Any, data: Any) -> None:
        path, code = self._path(key), dumps(data)
        # A process's number is not unique on a shared disk.
        draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
        try:
            draft.write_bytes(self._checksum(path, code) + code)
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        versions = numba.__version__, sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        return self._folder / f"{self._stem}.{_digest(repr((key, versions)).encode()).hex()[:24]}.nbc"

    def _checksum(self, path: Path, code: bytes) -> bytes:
        """It also fails for the code of another signature, or of another source."""
        sources = sorted(_SOURCES.get(file, b"") for file in _source_files(self._function))
        return _digest(b"".join([path.name.encode(), *sources, code]))


def _source_files(function: Any) -> set[str]:
    """Its own, and those of the kernels that it can reach, since its code holds theirs."""
    files, waiting = set(), [function]
    while waiting:
        if (file := (reached := waiting.pop()).__code__.co_filename) not in files:
            files.add(file)
            waiting += [value.py_func for value in list(reached.__globals__.values()) if is_jitted(value)]
    return files


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


@cache
def _tell_once(cause: str) -> None:
    logging.getLogger("gamp").warning(
        "compiled code cannot be cached (%s), so each process compiles it; NUMBA_CACHE_DIR names another folder", cause
    )
