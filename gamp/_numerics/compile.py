"""The options with which hot kernels are compiled, and a cache of them that can never stop a run."""

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache on disk. It releases the GIL and starts no threads of its own."""
    return _compile(function)


def summing_kernel(function: _Function) -> _Function:
    """The same, free to reorder its sums as BLAS does. NaN and infinity still propagate."""
    return _compile(function, fastmath={"reassoc", "contract"})


def exact_kernel(function: _Function) -> _Function:
    """One that rounds as NumPy does, even inside a `summing_kernel`, whose freedom it would else inherit."""
    return _compile(function, fastmath=False)


def inlined(function: _Function) -> _Function:
    """A part of kernels that may take kernels as arguments. Only when inlined does that leave them cacheable."""
    return cast(_Function, numba.njit(inline="always")(function))


def _compile(function: _Function, **options: Any) -> _Function:
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # RuntimeError: no folder is writable, as on some clusters. Then every process compiles.
    with suppress(RuntimeError):
        # What cache=True does. Numba has no option for the cache's class; without this attribute it would only compile.
        compiled._cache = _FaultTolerantCache(function)
    return cast(_Function, compiled)


_Cache: Any = FunctionCache


class _FaultTolerantCache(_Cache):  # type: ignore[misc]
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba watches only a kernel's own file, but its code holds that of the kernels which it imports.
        known = (value.py_func for value in self._py_func.__globals__.values() if is_jitted(value))
        files = {function.__code__.co_filename for function in known} - {self._py_func.__code__.co_filename}
        return super()._index_key(sig, codegen), *sorted(zlib.crc32(Path(file).read_bytes()) for file in files)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            # A damaged pickle can raise anything. With an empty index, the kernel is compiled and stored anew.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            _tell_once(getattr(error, "strerror", None) or type(error).__name__)


@cache
def _tell_once(cause: str) -> None:
    logging.getLogger("gamp").warning(
        "compiled code cannot be cached (%s), so each process compiles it; NUMBA_CACHE_DIR names another folder", cause
    )
