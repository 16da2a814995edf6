"""Where a sweep runs: on this machine, on a scheduler that exists, or on jobs sent to a queue."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client

from gamp.internal import argument, process_memory, require_memory, shared_memory, size_text
from validation._sweeps.endings import shield_the_tracker
from validation._sweeps.plan import Point
from validation._sweeps.queues.jobs import queued
from validation._sweeps.queues.table import Queue, read_queue
from validation._sweeps.values import Table
from validation._trials.cluster import local_cluster
from validation._trials.dispatch import Supplier
from validation._trials.workers import Workers, details

_CONNECT_SECONDS = 5
# Resident bytes of a worker that has run small trials: Python, the libraries and the compiler. Measured: 290-314 MB.
_FOOTPRINT = 320_000_000

Engine = AbstractContextManager[tuple[Client, Supplier]]


def engine(largest: Point, cluster: Table | None, client: Client | str | Path | None, workers: int | None) -> Engine:
    """A client, once it is known that the `largest` point's trials fit in memory. The arguments overrule the spec."""
    if client is not None and workers is not None:
        raise ValueError("give either a number of workers or a client, not both")
    if isinstance(client, Client):
        return nullcontext((client, _ExternalWorkers(client, largest)))
    if isinstance(client, str | Path):
        return _connected(str(client), largest)
    if client is not None:
        raise TypeError(f"client must be a distributed.Client or a scheduler's address, but client = {client!r:.80}")
    if cluster is not None and workers is None:
        return queued(queue_for(cluster, largest))
    return _local(local_workers(largest, workers))


def local_workers(largest: Point, workers: int | None) -> int:
    """So many, or by default one for each core that has room for a trial. Raises if they would not fit."""
    usable = shared_memory()
    fitting = max(1, min(CPU_COUNT, usable // (largest.memory + _FOOTPRINT)))
    count = fitting if workers is None else argument.integer("workers", workers)
    whose = f" for each of {count} workers" if count > 1 else ""
    cure = "Use fewer workers" if count > 1 and largest.memory + _FOOTPRINT <= usable else ""
    _require_room(largest, usable / max(count, 1) - _FOOTPRINT, whose, cure)
    _require_room(largest, process_memory(), " under this shell's ulimit")
    return count


def queue_for(table: Table, largest: Point) -> Queue:
    options = (queue := read_queue(table)).options
    limit, threads = options["memory"] / options["processes"], options["cores"] // options["processes"]
    enough = math.ceil(options["processes"] * _least_limit(largest, threads) / 1e9)
    cure = f'Raise cluster.memory to "{enough} GB"'
    if options["cores"] > 1 and _least_limit(largest, 1) <= options["memory"]:
        cure += ", or lower cluster.cores" + " and cluster.processes" * (table.get("processes", 1) != 1)
    _require_worker(largest, limit, threads, "core of a job", cure)
    return queue


@contextmanager
def _local(count: int) -> Iterator[tuple[Client, Supplier]]:
    if count:
        shield_the_tracker()
    with local_cluster(count) as client:
        yield client, Supplier()


@contextmanager
def _connected(scheduler: str, largest: Point) -> Iterator[tuple[Client, Supplier]]:
    is_file = Path(scheduler).is_file()
    if not is_file and not re.search(r":\d+$", scheduler):
        raise ValueError(
            f"the scheduler {scheduler!r} is neither an address with a port nor a scheduler file that exists"
        )
    try:
        where: Table = {"scheduler_file" if is_file else "address": scheduler}
        client = Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError) as error:
        raise ConnectionError(f"cannot reach the scheduler {scheduler}: {error}") from None
    with client:
        yield client, _ExternalWorkers(client, largest)


class _ExternalWorkers(Supplier):
    """Workers that someone else starts, now or later. Each needs room for a trial."""

    def __init__(self, client: Client, largest: Point) -> None:
        self._largest = largest
        self._check(details(client))

    def tend(self, workers: Workers, results: int) -> None:
        self._check(workers.details)

    def _check(self, workers: Mapping[str, Any]) -> None:
        for limit, threads in {(worker["memory_limit"], worker["nthreads"]) for worker in workers.values()}:
            if limit:
                cure = "Start the workers with a higher memory limit" + ", or with fewer threads" * (threads > 1)
                _require_worker(self._largest, limit, threads, "thread of a worker", cure)


def _fatal_share() -> float:
    return float(dask.config.get("distributed.worker.memory.terminate") or 1)


def _least_limit(point: Point, threads: int) -> float:
    """The memory limit that a worker needs for a trial on each of its threads."""
    return (threads * point.memory + _FOOTPRINT) / _fatal_share()


def _require_worker(point: Point, limit: float, threads: int, whose: str, cure: str) -> None:
    share = _fatal_share()
    reason = f"a worker holds {size_text(_FOOTPRINT)} itself, and Dask kills it at {share:.0%} of {size_text(limit)}"
    _require_room(point, (share * limit - _FOOTPRINT) / threads, f" for each {whose} ({reason})", cure)


def _require_room(point: Point, usable: float, whose: str, cure: str = "") -> None:
    smaller = point.experiment.problem.ensemble.smaller
    advice = "its table needs fewer iterations" if point.memory == point.experiment.table_memory else smaller
    if usable <= 0:
        advice = "no trial is small enough for that"
    ending = whose + (advice and f"; {advice}") + (cure and f". {cure}")
    require_memory(f"a trial at {point}", point.memory, usable, ending)
