"""Hot kernels, and the options with which they are compiled. Numba is imported only when the first one needs it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property, update_wrapper
from operator import attrgetter
from typing import Any, TypeVar, cast

import numpy as np

from gamp._kernels.sources import note_source

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No kernel is called from C, so it needs no wrapper for that.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# The work that may be interpreted, in one call and in all. A unit was measured at about 0.7 µs, so that all of it takes
# about as long as one kernel takes to compile. A larger call shows early that the job will not fit.
_MOST_AT_ONCE, _MOST_IN_ALL = 50_000, 1_000_000
_ALLOWANCE = ContextVar("allowance", default=0)
# Numba's modules import each other in circles, which two threads cannot do at once.
_IMPORTING = threading.Lock()


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache on disk. It releases the GIL and starts no threads of its own."""
    return cast(_Function, _Kernel(function))


def summing_kernel(function: _Function) -> _Function:
    """The same, free to reorder its sums as BLAS does. NaN and infinity still propagate."""
    return cast(_Function, _Kernel(function, fastmath={"reassoc", "contract"}))


def exact_kernel(function: _Function) -> _Function:
    """One that rounds as NumPy does, even inside a `summing_kernel`, whose freedom it would else inherit."""
    return cast(_Function, _Kernel(function, fastmath=False))


def subroutine(function: _Function) -> _Function:
    """One that is only for other kernels. It compiles sooner, since it needs no code to unpack Python's objects."""
    return cast(_Function, _Part(function, no_cpython_wrapper=True))


def inlined(function: _Function) -> _Function:
    """A part of kernels that may take kernels as arguments. Only when inlined does that leave them cacheable."""
    return cast(_Function, _Part(function, inline="always"))


def interpretable(
    by: Callable[..., Any] | None = None, work: Callable[..., int] | None = None
) -> Callable[[_Function], _Function]:
    """Mark a kernel that `interpreting` may run as Python. If it can raise there, it must not change its arguments.

    `by` is a function that gives the same results with NumPy, for a kernel whose loops would be too slow. `work` tells
    from the arguments what a call costs. By default that is the number of entries in their arrays.
    """

    def mark(kernel: Any) -> Any:
        kernel.interpreted, kernel.work = by or kernel.py_func, work or _entries
        return kernel

    return mark


@contextmanager
def interpreting() -> Iterator[None]:
    """For a process with one short job: run the kernels as Python, until the job proves large enough to compile them.

    The last digits of a result then depend on the work that came before it, so this is not for results that are stored.
    """
    token = _ALLOWANCE.set(_MOST_IN_ALL)
    try:
        yield
    finally:
        _ALLOWANCE.reset(token)


class _Kernel:
    """Stands in for Numba's dispatcher, also where another kernel calls it."""

    interpreted: Callable[..., Any] | None = None
    work: Callable[..., int]

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        note_source(function)
        # Numba reads these two names to inline a function.
        self.py_func, self.targetoptions = function, _OPTIONS | options

    # A method here would cost more than the dispatcher does. This way, no Python runs between the caller and it.
    __call__: Any = property(attrgetter("_entry"))

    @cached_property
    def _entry(self) -> Any:
        return self._interpret_or_dispatch if self.interpreted else self.dispatcher

    def _interpret_or_dispatch(self, *arguments: Any) -> Any:
        if self.interpreted and _ALLOWANCE.get() and _affords(self.work(*arguments)):
            # Python raises where compiled code goes on with an infinity or a NaN.
            with suppress(ArithmeticError, IndexError, ValueError), np.errstate(all="ignore"):
                return self.interpreted(*arguments)
        return self.dispatcher(*arguments)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @cached_property
    def dispatcher(self) -> Any:
        with _IMPORTING:
            import numba

            from gamp._kernels.cache import keep_on_disk

        compiled = numba.njit(**self.targetoptions)(self.py_func)
        if not isinstance(self, _Part):
            keep_on_disk(compiled, self.py_func)
        return compiled

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_


class _Part(_Kernel):
    """Its code is cached within that of its callers. Only one that is being interpreted calls it from Python."""

    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)


def _entries(*arguments: Any) -> int:
    return sum(one.size for one in arguments if isinstance(one, np.ndarray))


def _affords(work: int) -> bool:
    """Take a call from the allowance. It counts work and not seconds, so that a job always gives the same digits."""
    _ALLOWANCE.set(left := max(_ALLOWANCE.get() - work, 0) if work <= _MOST_AT_ONCE else 0)
    return left > 0
