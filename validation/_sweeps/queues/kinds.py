"""What differs from one kind of queue to another, beyond what dask-jobqueue knows."""

import getpass
import re
import subprocess
from typing import NamedTuple

WAITING, STARTED, ENDED = "waiting", "started", "ended"
_ANSWER_SECONDS = 30


class Listed(NamedTuple):
    """`word` is the queue's own for a job that has ended."""

    state: str
    word: str = ""


class Kind(NamedTuple):
    """`keys` maps those of a [cluster] table that only some kinds take to dask-jobqueue's names.

    `listing` prints a line for each job: its id, and somewhere a word for its state. `limit` finds the walltime in a
    job's header, and `units` has the seconds in each of its fields, for one, two and three fields.
    """

    name: str
    keys: dict[str, str]
    listing: str
    waiting: str
    ended: str
    limit: str
    units: tuple[tuple[int, ...], ...] = ((1,), (60, 1), (3600, 60, 1))

    def walltime(self, header: str) -> int | None:
        """In seconds. Of several directives, the last counts."""
        found = re.findall(rf"(?:{self.limit})(?:(\d+)-)?(\d+(?::\d+){{0,2}})(?![\w:.-])", header, re.IGNORECASE)
        if not found:
            return None
        days, fields = found[-1][0], list(map(int, found[-1][1].split(":")))
        units = (3600, 60, 1) if days else self.units[len(fields) - 1]
        return 86400 * int(days or 0) + sum(field * unit for field, unit in zip(fields, units, strict=False)) or None

    def jobs(self) -> dict[str, Listed]:
        """By id. Raises OSError if the queue does not answer."""
        try:
            command = [
                word.replace("USER", getpass.getuser()) if "USER" in word else word for word in self.listing.split("|")
            ]
            run = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_ANSWER_SECONDS)
        except (subprocess.TimeoutExpired, KeyError) as error:
            raise OSError(error) from None
        if run.returncode:
            raise OSError(f"{command[0]} failed: {' '.join(run.stderr.split())}")
        lines = [line.split() for line in run.stdout.splitlines()]
        return {job_number(words[0]): self._state(words[1:]) for words in lines if words and job_number(words[0])}

    def _state(self, words: list[str]) -> Listed:
        if ends := [word for word in words if word in self.ended.split()]:
            return Listed(ENDED, ends[0])
        return Listed(STARTED if set(words).isdisjoint(self.waiting.split()) else WAITING)


def job_number(text: str) -> str:
    """Queues adorn it, as in 12.server, Moab.12 and 12.0."""
    return found[0] if (found := re.search(r"\d+", text)) else ""


_COMMON = {"queue": "queue", "walltime": "walltime"}
_PBS = _COMMON | {"account": "account", "resource_spec": "resource_spec"}
_BY_PROJECT = _PBS | {"account": "project"}
_SLURM_ENDS = "COMPLETED FAILED CANCELLED TIMEOUT OUT_OF_MEMORY NODE_FAIL PREEMPTED BOOT_FAIL DEADLINE"
_MINUTES_FIRST, _HOURS_FIRST = ((60,), (60, 1), (3600, 60, 1)), ((3600,), (3600, 60), (3600, 60, 1))
KINDS = {
    "slurm": Kind(
        "SLURM",
        _COMMON | {"account": "account"},
        "squeue|--noheader|--all|--states=all|--format=%i %T|--user=USER",
        "PENDING REQUEUED",
        _SLURM_ENDS,
        r" -t ?| --time[= ]",
        _MINUTES_FIRST,
    ),
    "pbs": Kind("PBS", _PBS, "qstat", "Q H W", "C F", "walltime="),
    "sge": Kind("SGE", _BY_PROJECT, "qstat", "qw hqw", "Eqw", "h_rt="),
    "lsf": Kind(
        "LSF", _COMMON | {"account": "project"}, "bjobs|-a|-w", "PEND", "DONE EXIT", " -W ?", ((60,), *_HOURS_FIRST[1:])
    ),
    "oar": Kind("OAR", _BY_PROJECT, "oarstat|-u", "W H Waiting", "T E Terminated Error", "walltime=", _HOURS_FIRST),
    "moab": Kind("Moab", _PBS, "showq", "Idle Deferred BatchHold", "Completed Removed", "walltime="),
    # HTCondor holds (5) a job that cannot start, and leaves it there.
    "htcondor": Kind(
        "HTCondor", {"disk": "disk"}, "condor_q|-af:j|JobStatus", "1", "3 4 5", "(?:MaxRuntime|execute_duration) = "
    ),
}
