"""What differs from one kind of queue to another, beyond what dask-jobqueue knows."""

import os
import re
from typing import NamedTuple

import psutil

from validation._sweeps.queues import commands
from validation._sweeps.queues.resources import Resources
from validation._sweeps.queues.states import Listed, States
from validation._sweeps.queues.walltime import Notation

_ANSWER_SECONDS = 30
# Variables that would filter or reshape a listing, keep a job from being cancelled, hide the script's directives or the
# job's id, or make a submission wait, start an array or start nothing. No command of a queue gets them.
_WITHHELD = re.compile(
    r"SQUEUE_\w+|SCANCEL_\w+|SBATCH_(WAIT|ARRAY_INX)|PBS_(QSTAT_EXECONLY|DPREFIX)"
    r"|BSUB_(QUIET2?|CHK_RESREQ)|LSB_BJOBS_FORMAT"
)
# OAR's other format has the state in another column, and a site can make it the default.
_IMPOSED = {"OAR_OARSTAT_OUTPUT_FORMAT": "1"}
# With LSB_BJOBS_CONSISTENT_EXIT_CODE, LSF reports an empty listing as a failure.
_NO_JOBS = re.compile(r"No (\w+ )?job found")


class Kind(NamedTuple):
    """`keys` maps those of a [cluster] table that only some kinds take to dask-jobqueue's names.

    `listing` is the command that prints a row for each job. `receipt` finds the id in the answer to a submission, and
    perhaps the server that took the job; `elsewhere` is the argument that names such a server.
    """

    name: str
    keys: dict[str, str]
    listing: str
    states: States
    walltime: Notation
    resources: Resources
    receipt: str = "(?!)"
    elsewhere: str = ""

    def jobs(self, server: str = "") -> dict[str, Listed]:
        """By number. Raises OSError if the queue does not answer."""
        # $USER can be another's name, as after su.
        command = [word.replace("USER", psutil.Process().username()) for word in self.listing.split("|")]
        reply = commands.run(command + [self.elsewhere.format(server)] * bool(server), environment(), _ANSWER_SECONDS)
        if reply.failure and not _NO_JOBS.search(reply.failure):
            raise OSError(reply.failure)
        return self.states.read(reply.out)


def environment() -> dict[str, str]:
    """That of a queue's commands."""
    return {name: value for name, value in os.environ.items() if not _WITHHELD.fullmatch(name)} | _IMPOSED


_COMMON = {"queue": "queue", "walltime": "walltime"}
_BY_PROJECT = _COMMON | {"account": "project", "resource_spec": "resource_spec"}
_WALLTIME = (r"(?<!\w)walltime=",)
_SECONDS_FIRST = "seconds minutes:seconds hours:minutes:seconds"
_ADD = "Add it to cluster.job_extra_directives"

SLURM = Kind(
    "SLURM",
    _COMMON | {"account": "account"},
    "squeue|--noheader|--all|--states=all|--format=%i %T %r|--user=USER",
    # REVOKED is no end: another cluster of a federation has started the job.
    States(
        1,
        "PENDING|REQUEUED|REQUEUE_FED|REQUEUE_HOLD|RESV_DEL_HOLD|SPECIAL_EXIT",
        "COMPLETED|FAILED|CANCELLED|TIMEOUT|OUT_OF_MEMORY|NODE_FAIL|PREEMPTED|BOOT_FAIL|DEADLINE",
        has_reason=True,
    ),
    Notation(
        (" (?-i:-t) *| --time[= ]+", " --time-min[= ]+"),
        "minutes minutes:seconds hours:minutes:seconds days-hours days-hours:minutes days-hours:minutes:seconds",
        unlimited="unlimited|infinite|-1",
    ),
    Resources(
        " -c *| --cpus-per-task[= ]+",
        f"{_ADD}, as in --cpus-per-task={{cores}}",
        " --mem[= ]+| --mem-per-cpu[= ]+",
        f"{_ADD}, as --mem={{job}}M or --mem-per-cpu={{core}}M but not both, unless the partition gives that by itself",
        per_core="cpu",
        unit="m",
        whole_node=r" --exclusive(?!=)",
        tasks=" --ntasks-per-node[= ]+",
    ),
    receipt=r"(?:Submitted batch job |^(?=\d+;))(?P<id>\d+)(?:(?: on cluster |;)(?P<server>\S+))?",
    elsewhere="--clusters={}",
)
_PBS = Kind(
    "PBS",
    _BY_PROJECT | {"account": "account"},
    "qstat",
    States(-2, "[QHWTM]", "[CFX]"),
    Notation(_WALLTIME, _SECONDS_FIRST, suffix=r"(?:\.\d+)?"),
    Resources(
        r"\bncpus=|\bppn=|\bprocs=",
        "Add it to cluster.resource_spec, as in select=1:ncpus={cores} or nodes=1:ppn={cores}",
        r"\bp?v?mem=",
        "Add it to cluster.resource_spec, as in mem={job}mb",
        per_core="^p",
    ),
    elsewhere="@{}",
)
_SGE = Kind(
    "SGE",
    _BY_PROJECT,
    # The arguments overrule a file .sge_qstat. A state is a set of letters; a job with E stays until it is deleted.
    "qstat|-s|prs|-u|USER",
    States(4, ".*[qw].*", ".*[Edz].*", title="state"),
    Notation((r"\bh_rt=", r"\bs_rt="), "seconds hours:minutes:seconds", unlimited="infinity", may_omit_zeros=True),
    Resources(
        r" -pe +\S+ +",
        f"Only your site knows its parallel environment (qconf -spl). {_ADD}, as in -pe smp {{cores}}",
        r"\b(?:\w*mem\w*|[hs]_rss|[hs]_data|virtual_free|vf)=",
        "Only your site knows its name for that (qconf -sc)."
        " Add it to cluster.resource_spec, for each core, as in mem_free={core}M",
        per_core="",
    ),
    receipt=r"Your job (?P<id>\d+) .*has been submitted",
)
_LSF = Kind(
    "LSF",
    _COMMON | {"account": "project"},
    "bjobs|-a|-w",
    States(2, "PEND|PSUSP|WAIT|PROV", "DONE|EXIT|ZOMBI|POST_DONE|POST_ERR", title="STAT"),
    Notation((" (?-i:-W(?!e)) *",), "minutes hours:minutes", suffix=r"(?:/\S+)?"),
    Resources(
        " -n *",
        f"{_ADD}, as in -n {{cores}}",
        r"rusage\[[^]]*\bmem=",
        "-M is only a limit, and a site reserves memory either by the job or by the core."
        f' {_ADD}, as in -R "rusage[mem={{job}}MB]"',
        unit="",
    ),
    receipt=r"Job <(?P<id>\d+)> is submitted",
)
_OAR = Kind(
    "OAR",
    _BY_PROJECT,
    "oarstat|-u",
    States(-2, "[WH]|Waiting|Hold", "[TE]|Terminated|Error"),
    Notation(_WALLTIME, "hours hours:minutes hours:minutes:seconds"),
    Resources(
        r"\bcore=",
        "Add it to cluster.resource_spec, as in /nodes=1/core={cores}",
        whole_node=r"\b(nodes|host)=\d+(?![\d/])",
    ),
    receipt=r"OAR_JOB_ID=(?P<id>\d+)",
)
_MOAB = _PBS._replace(
    name="Moab",
    listing="showq",
    states=States(2, r"Idle|Deferred|\w*Hold|NotQueued|Blocked|Staging|Migrated", "Completed|Removed|Vacated"),
    walltime=Notation(_WALLTIME, f"{_SECONDS_FIRST} days:hours:minutes:seconds"),
    elsewhere="",
)
_HTCONDOR = Kind(
    "HTCondor",
    {"disk": "disk"},
    "condor_q|-af:j|JobStatus",
    # HTCondor holds (5) a job that cannot start, and leaves it there.
    States(1, "1", "[345]"),
    # A limit may also be an expression, which only HTCondor can evaluate.
    Notation((r"(?:MaxRuntime|execute_duration) = (?=\d+(?:\n|$))",), "seconds"),
    Resources("(?i:request_?cpus) = ", f"{_ADD}, as in RequestCpus = {{cores}}", whole_node=r"(?i:request_?cpus) = \D"),
    receipt=r"submitted to cluster (?P<id>\d+)",
)
KINDS = {kind.name.lower(): kind for kind in (SLURM, _PBS, _SGE, _LSF, _OAR, _MOAB, _HTCONDOR)}
