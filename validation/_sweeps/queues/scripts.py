"""dask-jobqueue's scheduler and jobs for a [cluster] table."""

import logging
import re
from typing import Any

import dask

from validation._sweeps.queues.table import Queue

# A worker retires so long before its walltime: a tenth of that, within these bounds. Its clock starts after the job's.
_LEAST_MARGIN, _MOST_MARGIN = 20, 300


def cluster_class(queue: Queue) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise ValueError("a [cluster] table needs dask-jobqueue: install the extra gamp-harness[cluster]") from None
    return getattr(dask_jobqueue, f"{queue.kind.name}Cluster")


def scheduler(queue: Queue) -> Any:
    """A cluster without jobs. Dask would not replace those that end."""
    where = {"dashboard": False, "dashboard_address": "127.0.0.1:0"} | ({"host": queue.host} if queue.host else {})
    return cluster_class(queue)(scheduler_options=where, silence_logs=logging.CRITICAL, **queue.options)


def job(queue: Queue, address: str, name: str) -> Any:
    """Its workers keep the arguments from Dask's own configuration."""
    maker = cluster_class(queue).job_cls
    try:
        header = maker(address, name=name, **queue.options).job_script()
    except KeyError as error:
        raise ValueError(f"cluster.job_directives_skip names {error}, which is no directive of the job") from None
    given = list(map(str, dask.config.get(f"jobqueue.{maker.config_name}.worker-extra-args", None) or ()))
    # Even without a dashboard a worker serves HTTP, by default on every interface.
    ours = {"--no-dashboard": [], "--dashboard-address": ["127.0.0.1:0"]}
    if re.search(r"(^|//)(127\.|localhost)", queue.host or ""):
        ours["--host"] = ["127.0.0.1"]
    if (walltime := queue.kind.walltime(header)) is not None:
        margin = min(max(walltime // 10, _LEAST_MARGIN), _MOST_MARGIN, walltime // 2)
        ours["--lifetime"] = [f"{walltime - margin}s"]
    taken = re.split(r"[ =]", " ".join(given))
    arguments = [word for flag, values in ours.items() if flag not in taken for word in (flag, *values)]
    return maker(address, name=name, worker_extra_args=[*arguments, *given], **queue.options)
