"""What can be known of a queue's jobs without submitting one."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import psutil

from validation._sweeps.queues import sbatch, scripts, settings
from validation._sweeps.queues.kinds import SLURM
from validation._sweeps.queues.table import Queue


class Review(NamedTuple):
    """A worker lives for `seconds`. `obstacles` keep a sweep from starting on this machine, and `notices` do not."""

    script: str
    seconds: float | None
    notices: list[str]
    obstacles: list[str]


def review(queue: Queue) -> Review:
    """Raises if no job can be made. It leaves nothing behind."""
    options, kind = queue.options, queue.kind
    with _leaving_no_folder(options.get("log_directory") or settings.setting(kind, "log-directory")):
        job = scripts.job(queue, "tcp://SCHEDULER:PORT", "NAME")
    script = job.job_script()
    notices = [*queue.notices, *kind.resources.shortfalls(scripts.header(job), options["cores"], options["memory"])]
    if idle := options["cores"] % options["processes"]:
        notices.append(f"{idle} of a job's {options['cores']} cores stay idle, since its processes get equal shares")
    if kind.name != "HTCondor":
        odd = [line for line in options["job_extra_directives"] if not line.lstrip().startswith("-")]
        notices += [f"the directive {line!r} does not start with a dash, so the queue may refuse it" for line in odd]
    if kind is SLURM:
        notices += [f"${name} is not passed on, since the job's script sets that" for name in sbatch.overruled(script)]
    obstacles = []
    if shutil.which(command := job.submit_command.split()[0]) is None:
        obstacles.append(f"cluster.kind is {kind.name.lower()!r}, but this machine has no {command}")
    if (interface := queue.scheduler.get("interface")) and interface not in (known := psutil.net_if_addrs()):
        obstacles.append(f"the cluster's interface is {interface!r}, but this machine has only {', '.join(known)}")
    return Review(script, scripts.working_seconds(queue, job), notices, obstacles)


@contextmanager
def _leaving_no_folder(logs: str | None) -> Iterator[None]:
    """dask-jobqueue makes the folder for the logs as soon as it writes a script."""
    new = list(takewhile(lambda folder: not folder.exists(), (Path(logs), *Path(logs).parents))) if logs else []
    if logs and not new and not Path(logs).is_dir():
        raise NotADirectoryError(f"cluster.log_directory must be a folder, but {logs} is a file")
    try:
        yield
    except OSError as error:
        raise OSError(f"cluster.log_directory cannot be made: {error}") from None
    finally:
        for folder in new:
            with suppress(OSError):
                folder.rmdir()
