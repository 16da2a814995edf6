"""Submitting and cancelling one job. dask-jobqueue would drop LSF's reasons, and take any number for a job's id."""

import re
import shlex
from pathlib import Path
from typing import Any, NamedTuple

from validation._sweeps.queues import commands, sbatch
from validation._sweeps.queues.kinds import SLURM, Kind, environment
from validation._sweeps.queues.states import JOB_ID

_COMMAND_SECONDS = 120.0


class Receipt(NamedTuple):
    """`server` is the one that has the job, if it is not the usual one."""

    job_id: str
    server: str


def submit(kind: Kind, job: Any) -> Receipt:
    """Send a job of dask-jobqueue to the queue. Raises OSError, with all that the queue said."""
    command, script = shlex.split(job.submit_command), job.job_script()
    withheld = sbatch.overruled(script) if kind is SLURM else []
    variables = {name: value for name, value in environment().items() if name not in withheld}
    with job.job_file() as file:
        if getattr(job, "use_stdin", False):
            reply = commands.run(command, variables, _COMMAND_SECONDS, script)
        else:
            reply = commands.run(command + _arguments(kind, Path(file)), variables, _COMMAND_SECONDS)
    # SGE can take a job and still report a failure.
    if found := re.search(kind.receipt, f"{reply.out}\n{reply.err}", re.MULTILINE):
        return Receipt(found["id"], found.groupdict().get("server") or "")
    if reply.failure:
        raise OSError(reply.failure)
    ids = [line for line in map(str.strip, reply.out.splitlines()) if re.fullmatch(JOB_ID, line)]
    # A site's wrapper may word it otherwise. To guess among several numbers could cancel another job.
    if not ids and len(ids := re.findall(r"\d+", reply.out)) != 1:
        said = " ".join(f"{reply.err} {reply.out}".split()) or "nothing"
        raise OSError(f"{command[0]} named no job, though one may be queued; it said: {said}")
    servers = re.findall(r"^#PBS -q \S*@(\S+)", script, re.MULTILINE) if kind.elsewhere else []
    return Receipt(ids[-1], servers[-1] if servers else "")


def cancel(kind: Kind, job: Any, receipt: Receipt) -> str:
    """Returns the queue's words if it refuses, as most do for a job that has ended."""
    # On the usual cluster, the same number is another job. PBS has the server in the id.
    where = [kind.elsewhere.format(receipt.server)] if kind is SLURM and receipt.server else []
    command = [*shlex.split(job.cancel_command), *where, receipt.job_id]
    return commands.run(command, environment(), _COMMAND_SECONDS).failure


def _arguments(kind: Kind, file: Path) -> list[str]:
    if kind.name != "OAR":
        return [str(file)]
    # OAR keeps no copy of a script's file, so it gets the text.
    lines = file.read_text().splitlines()
    options = [word for line in lines if line.startswith("#OAR ") for word in shlex.split(line)[1:]]
    return [*options, "\n".join(line for line in lines if not line.startswith("#"))]
