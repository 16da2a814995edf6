"""The options with which hot kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from gamp._kernel_cache import keep_on_disk, note_source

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
    note_source(function)
    return cast(_Function, numba.njit(inline="always")(function))


def _compile(function: _Function, **options: Any) -> _Function:
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    keep_on_disk(compiled, function)
    return cast(_Function, compiled)
