"""Where a sweep runs: on this machine, on a scheduler that exists, or on jobs sent to a queue."""

import logging
import queue
import re
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import Client, Status

from gamp.internal import argument
from validation._memory import require_memory, usable_memory
from validation._sweeps.plan import Point
from validation._sweeps.values import Table
from validation._trials.cluster import local_cluster

_CONNECT_SECONDS = 5
_QUEUES = {
    "slurm": "SLURM",
    "pbs": "PBS",
    "sge": "SGE",
    "lsf": "LSF",
    "oar": "OAR",
    "moab": "Moab",
    "htcondor": "HTCondor",
}
# Keys that hold shell code, such as job_script_prologue, belong in Dask's own configuration and not in a spec.
_JOB_KEYS = (
    *("cores", "memory", "processes", "queue", "account", "walltime", "job_name", "disk", "resource_spec"),
    *("job_extra_directives", "job_directives_skip", "log_directory", "local_directory", "death_timeout", "interface"),
)
_PLAIN_TEXT = re.compile(r"[\w ./:@+=,%-]*")


def engine(
    largest: Point, cluster: Table | None, client: Client | str | Path | None, workers: int | None
) -> AbstractContextManager[Client]:
    """A client, once it is known that the `largest` point's trials fit in memory. The arguments overrule the spec."""
    if client is not None and workers is not None:
        raise ValueError("give either a number of workers or a client, not both")
    if isinstance(client, Client):
        _check_workers(client, largest)
        return nullcontext(client)
    if isinstance(client, str | Path):
        return _connected(str(client), largest)
    if client is not None:
        raise TypeError(f"client must be a distributed.Client or a scheduler's address, but client = {client!r:.80}")
    if cluster is not None and workers is None:
        return _queued(*queue_options(cluster, largest))
    usable = usable_memory()
    count = (
        max(1, min(CPU_COUNT, usable // largest.memory)) if workers is None else argument.integer("workers", workers, 1)
    )
    _require_room(largest, usable / count, f" for each of {count} workers" if count > 1 else "")
    return local_cluster(count)


def queue_options(table: Table, largest: Point) -> tuple[str, int, Table]:
    """The kind of queue, the number of jobs, and dask-jobqueue's arguments."""
    for key, value in table.items():
        argument.choice("key of cluster", key, ("kind", "jobs", "host", *_JOB_KEYS))
        if not all(_PLAIN_TEXT.fullmatch(str(item)) for item in (value if isinstance(value, list) else [value])):
            raise ValueError(f"cluster.{key} goes into a job script, so it must be plain text, but it is {value!r:.80}")
    for key in ("kind", "jobs", "cores", "memory"):
        if key not in table:
            raise ValueError(f"the cluster needs the key {key!r}")
    if ("host" in table) == ("interface" in table):
        raise ValueError(
            "the cluster needs either host or interface: the scheduler listens there, for the jobs to reach"
        )
    argument.choice("cluster.kind", table["kind"], _QUEUES)
    jobs, cores = (argument.integer(f"cluster.{key}", table[key], 1) for key in ("jobs", "cores"))
    try:
        memory = parse_bytes(table["memory"])
    except (ValueError, TypeError, AttributeError):
        raise ValueError(f'cluster.memory must be a size such as "4 GB", but it is {table["memory"]!r}') from None
    _require_room(largest, memory / cores, " for each core of a job")
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"} | (
        {"host": table["host"]} if "host" in table else {}
    )
    options = {"processes": cores, "scheduler_options": scheduler} | {
        key: table[key] for key in _JOB_KEYS if key in table
    }
    if "host" in table and table["host"].startswith(("127.", "localhost")):
        options["worker_extra_args"] = ["--host", "127.0.0.1", "--no-dashboard"]
    return table["kind"], jobs, options


@contextmanager
def _queued(kind: str, jobs: int, options: Table) -> Iterator[Client]:
    try:
        import dask_jobqueue
    except ImportError:
        raise ValueError("a [cluster] table needs dask-jobqueue: install the extra gamp-harness[cluster]") from None
    maker: Any = getattr(dask_jobqueue, f"{_QUEUES[kind]}Cluster")
    if shutil.which(command := maker.job_cls.submit_command.split()[0]) is None:
        raise FileNotFoundError(
            f"cluster.kind is {kind!r}, but this machine has no {command}; --workers N runs locally"
        )
    answers: queue.SimpleQueue[str] = queue.SimpleQueue()

    class Job(maker.job_cls):  # type: ignore[misc]
        async def start(self) -> None:
            # Dask would only log a refusal, and the sweep would wait for ever.
            try:
                await super().start()
                answers.put("")
            except Exception as error:
                self.status = Status.failed
                answers.put(" ".join(str(error).split()) or type(error).__name__)

    with (
        maker(job_cls=Job, silence_logs=logging.CRITICAL, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.scale(jobs=jobs)
        for _ in range(jobs):
            if refusal := answers.get():
                raise OSError(f"the queue refused a job: {refusal}")
        yield client


@contextmanager
def _connected(scheduler: str, largest: Point) -> Iterator[Client]:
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
        _check_workers(client, largest)
        yield client


def _check_workers(client: Client, largest: Point) -> None:
    for worker in client.scheduler_info()["workers"].values():
        if worker["memory_limit"]:
            _require_room(largest, worker["memory_limit"] / worker["nthreads"], " for each thread of a worker")


def _require_room(point: Point, usable: float, whose: str) -> None:
    smaller = point.experiment.problem.ensemble.smaller
    advice = "its table needs fewer iterations" if point.memory == point.experiment.table_memory else smaller
    require_memory(f"a trial at {point}", point.memory, usable, whose + (advice and f"; {advice}"))
