"""dask-jobqueue's scheduler and jobs for a [cluster] table."""

import logging
import re
import sys
from typing import Any

from dask.utils import parse_timedelta

from validation._sweeps.queues import settings
from validation._sweeps.queues.table import Queue
from validation._trials.threads import ACCELERATE_LIMIT

# A worker retires so long before its walltime: a tenth of that, within these bounds. Its clock starts after the job's.
_LEAST_MARGIN, _MOST_MARGIN = 20, 300


def scheduler(queue: Queue) -> Any:
    """A cluster without jobs. Dask would not replace those that end."""
    maker = settings.cluster_class(queue.kind)
    try:
        return maker(scheduler_options=queue.scheduler, silence_logs=logging.CRITICAL, **queue.options)
    except (RuntimeError, ValueError) as error:
        # dask-jobqueue fails again while it cleans up, and so hides the cause.
        cause: BaseException = error
        while isinstance(cause, RuntimeError | ValueError) and (earlier := cause.__cause__ or cause.__context__):
            cause = earlier
        raise OSError(f"the scheduler did not start with {queue.scheduler}: {cause}") from None


def job(queue: Queue, address: str, name: str) -> Any:
    """Its workers keep the arguments from Dask's own configuration."""
    maker = settings.cluster_class(queue.kind).job_cls
    try:
        plain = maker(address, name=name, **queue.options)
    except KeyError as error:
        raise ValueError(f"cluster.job_directives_skip names {error}, which is no directive of the job") from None
    given = settings.listed(queue.kind, "worker-extra-args")
    taken = re.split(r"[ =]", " ".join(given))
    # Even without a dashboard a worker serves HTTP, by default on every interface.
    ours = {"--no-dashboard": [], "--dashboard-address": ["127.0.0.1:0"]}
    # A worker takes either a host or an interface.
    if (
        re.search(r"(^|//)(127\.|localhost)", queue.scheduler.get("host", ""))
        and " --interface" not in plain.job_script()
    ):
        ours["--host"] = ["127.0.0.1"]
    if (walltime := queue.kind.walltime.limit(header(plain))) is not None:
        margin = min(max(walltime // 10, _LEAST_MARGIN), _MOST_MARGIN, walltime // 2)
        ours["--lifetime"] = [f"{walltime - margin}s"]
    arguments = [word for flag, values in ours.items() if flag not in taken for word in (flag, *values)]
    return maker(address, name=name, worker_extra_args=[*arguments, *given], **_prologue(queue), **queue.options)


def _prologue(queue: Queue) -> dict[str, list[str]]:
    """Dask gives each worker one thread of every BLAS but Apple's. Jobs run this Python, and so on this system."""
    own = settings.listed(queue.kind, "job-script-prologue")
    return {"job_script_prologue": [*own, f"export {ACCELERATE_LIMIT}=1"]} if sys.platform == "darwin" else {}


def header(job: Any) -> str:
    """The script's directives: its lines up to the first command. A prologue can begin with some."""
    lines = [line for line in job.job_script().splitlines() if line.strip()]
    if job.job_header is None:
        return "\n".join(line for line in lines if not line.startswith("Arguments"))
    end = next(number for number, line in enumerate(lines) if not line.startswith("#"))
    return "\n".join(line for line in lines[:end] if re.match(r"#[A-Z$]+ ", line))


def working_seconds(queue: Queue, job: Any) -> float | None:
    """How long a worker lives: until it retires, or the queue ends its job."""
    lifetimes = [parse_timedelta(text) for text in re.findall(r"--lifetime[ =]+([\w.]+)", job.job_script())[-1:]]
    return min(filter(None, [queue.kind.walltime.limit(header(job)), *lifetimes]), default=None)
