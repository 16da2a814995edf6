"""The options with which hot kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache on disk. It releases the GIL and starts no threads of its own."""
    return _compile(function)


def summing_kernel(function: _Function) -> _Function:
    """The same, free to reorder its sums as BLAS does. NaN and infinity still propagate."""
    return _compile(function, fastmath={"reassoc", "contract"})


def _compile(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # No folder is writable, as on some clusters: compile in every process.
        return cast(_Function, numba.njit(**options)(function))
