"""Compiled kernels on disk. Whatever happens to the files, it costs only the time to compile again.

Numba's own cache numbers a kernel's signatures in an index, which it writes apart from their code. Two processes at
once, or one failed write, can leave a number on the wrong code for good. Here there is no index: a signature has one
file, which is named after it, appears whole, and carries a checksum.

Numba's public interface can neither change how code is stored nor survive a failed write. So this file, and no other,
replaces three attributes: a dispatcher's `compile` and `_cache`, and that cache's `_cache_file`.
"""

import gc
import logging
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from gamp._kernels.sources import digest, source_digests
from gamp._kernels.turns import turn

_DIGEST_BYTES = len(digest(b""))


def keep_on_disk(kernel: Any, function: Any) -> None:
    """What cache=True does, in the same folder."""
    # RuntimeError: no folder is writable, as on some clusters. Then every process compiles.
    with suppress(RuntimeError, OSError):
        kernel._cache = _FaultTolerantCache(function)
        kernel.compile = partial(kernel._cache.load_or_compile, kernel.compile)


_Cache: Any = FunctionCache


class _FaultTolerantCache(_Cache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), function)
        self._turn = ExitStack()

    def load_or_compile(self, compile_signature: Callable[[Any], Any], sig: Any) -> Any:
        """Numba calls the two methods below in here. A turn lasts until the code is saved, or fails to compile."""
        with global_compiler_lock, _collector_paused(), self._turn:
            return compile_signature(sig)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (loaded := self._sound_overload(sig, target_context)) is not None:
            return loaded
        logging.getLogger("gamp.compiling").info("compiling %s", self._cache_file.stem)
        # A kernel takes its turn before those that it calls, so two processes cannot wait for each other.
        self._turn.enter_context(turn(self._cache_file.lock_path))
        return self._sound_overload(sig, target_context)

    def _sound_overload(self, sig: Any, target_context: Any) -> Any:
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
        self.stem = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        self.lock_path = folder / f"{self.stem}.lock"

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
        for path in self._folder.glob(f"{self.stem}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        versions = numba.__version__, sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        return self._folder / f"{self.stem}.{digest(repr((key, versions)).encode()).hex()[:24]}.nbc"

    def _checksum(self, path: Path, code: bytes) -> bytes:
        """It also fails for the code of another signature, or of another source."""
        return digest(b"".join([path.name.encode(), *source_digests(self._function), code]))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage among them would take a tenth of its time."""
    with ExitStack() as stack:
        if gc.isenabled():
            stack.callback(gc.enable)
            gc.disable()
        yield


@cache
def _tell_once(cause: str) -> None:
    logging.getLogger("gamp").warning(
        "compiled code cannot be cached (%s), so each process compiles it; NUMBA_CACHE_DIR names another folder", cause
    )
