"""What a worker does with a batch. Every release must keep `work`'s first argument, and its reply to other code."""

import pickle
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from distributed import get_worker

from validation._code.modules import Modules
from validation._code.sources import library_digest
from validation._provenance import package, package_files, provenance
from validation._sweeps import store
from validation._sweeps.values import Table
from validation._trials.batch import Finished, run_batch
from validation._trials.parts import describe
from validation._trials.prediction import predicted_columns
from validation._trials.trial import FAILURE, Columns

_library_digest, _provenance = cache(library_digest), cache(provenance)


class Order(NamedTuple):
    """`point` has the experiment and the values of its axes. `code` is the manifest's entry."""

    modules: bytes
    point: bytes
    kind: str
    numbers: range
    seconds: float
    code: int


class Answer(NamedTuple):
    """The file of an order's first `trials`, and those of its rows that hold a failure."""

    file: bytes
    trials: int
    seconds_each: float
    failures: Columns
    provenance: Table


def sealed(expected: Table, order: Order) -> bytes:
    """`pickle.loads` of this does the work. So a worker that lacks this module can say so, and a scheduler need not."""

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return work, (expected, pickle.dumps(order))

    return pickle.dumps(Call())


def work(expected: Table, order: bytes) -> Answer | str | Table:
    """The answer; or the error of the first trial; or, if its code is not as `expected`, what this worker has."""
    libraries = {name: _library_digest(name) for name in expected["libraries"]}
    if package()["digest"] != expected["digest"] or libraries != expected["libraries"]:
        return package() | {"worker": get_worker().address, "files": package_files(), "libraries": libraries}
    try:
        return _answer(pickle.loads(order))
    except (Exception, SystemExit) as error:
        return describe(error)


def _answer(order: Order) -> Answer:
    with _modules(order.modules).active():
        experiment, values = pickle.loads(order.point)
        if order.kind == store.TRIALS:
            columns, trials, seconds_each = run_batch(experiment, order.numbers, seconds=order.seconds)
        else:
            columns, trials, seconds_each = Finished(predicted_columns(experiment), 1, 0.0)
    axes = {name: np.full(columns["t"].size, value) for name, value in values.items()}
    failed = columns[FAILURE].nonzero() if FAILURE in columns else None
    failures = {} if failed is None else {name: cells[failed] for name, cells in columns.items()}
    return Answer(store.encode(axes | columns, order.code), trials, seconds_each, failures, _provenance())


@lru_cache(4)
def _modules(packed: bytes) -> Modules:
    """So that a module's text runs once on a worker, and not for every batch."""
    modules: Modules = pickle.loads(packed)
    return modules
