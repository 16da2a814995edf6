"""How many threads the kernels use.

They use as many as BLAS may, so whatever limits BLAS limits them too. threadpoolctl cannot read every BLAS: it does not
see Apple's Accelerate. The kernels then use every core, unless the environment or `one_kernel_thread` says otherwise.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import threadpoolctl

# Accelerate's own limit, and the one that Dask and joblib give to their worker processes.
_VARIABLES = ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS")
_IS_LIMITED = ContextVar("is_limited", default=False)


def kernel_threads() -> int:
    if libraries := _blas().lib_controllers:
        return min(int(library.num_threads) for library in libraries)
    return 1 if _IS_LIMITED.get() else min([_cores(), *_stated_limits()])


@contextmanager
def one_kernel_thread() -> Iterator[None]:
    """Stands in for a limit on BLAS where none can be read. It holds for the calling thread alone."""
    token = _IS_LIMITED.set(True)
    try:
        yield
    finally:
        _IS_LIMITED.reset(token)


def _cores() -> int:
    """Those that this process may use, where the system can tell."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _stated_limits() -> list[int]:
    # OpenMP takes a list, with a number for each level of nesting.
    texts = (os.environ.get(name, "").partition(",")[0].strip() for name in _VARIABLES)
    return [int(text) for text in texts if text.isdecimal() and int(text)]


@cache
def _blas() -> Any:
    return threadpoolctl.ThreadpoolController().select(user_api="blas")
