"""Slurm's variables SBATCH_*, which overrule a script's directives.

A limit on time or memory is kept, and the workers are fitted to it. For all else the script has the last word.
"""

import os
import re

from gamp.internal import size_text
from validation._sweeps.queues.kinds import SLURM
from validation._sweeps.queues.resources import binary_size
from validation._sweeps.values import Table

_TIME, _MEMORY = "SBATCH_TIMELIMIT", {"SBATCH_MEM_PER_CPU": "--mem-per-cpu", "SBATCH_MEM_PER_NODE": "--mem"}
_MEMORY_ALONE = r"--mem(-per-cpu)?[= ]+\w+"
# Any variable is named after its long option. These also have a short one.
_SHORT = {"account": "A", "clusters": "M", "constraint": "C", "error": "e", "job-name": "J", "output": "o"}
_SHORT |= {"partition": "p", "gpus": "G", "input": "i", "distribution": "m"}


def with_limits(options: Table) -> tuple[Table, list[str]]:
    """A job's options, with the environment's limits as its last directives; and a notice for each."""
    options, directives, notices = dict(options), list(options["job_extra_directives"]), []
    if text := os.environ.get(_TIME):
        SLURM.walltime.seconds(text, f"the walltime in ${_TIME}")
        directives.append(f"--time={text}")
        notices.append(f"${_TIME} sets the walltime of the jobs to {text}, whatever the spec says")
    # Slurm refuses a script that has two kinds of limit on memory.
    if any(re.search(r"(^| )--mem-per-[cg]pu\b", line) for line in directives):
        options["job_directives_skip"] = [*options["job_directives_skip"], "--mem="]
    for name, flag in _MEMORY.items():
        if not (text := os.environ.get(name)):
            continue
        if not (found := re.fullmatch(r"([0-9]+)([kmgt]?)b?", text, re.IGNORECASE)):
            raise ValueError(f"${name} must be a size such as 4000M or 4G, but it is {text!r:.80}")
        directives = [*(line for line in directives if not re.fullmatch(_MEMORY_ALONE, line)), f"{flag}={text}"]
        options["job_directives_skip"] = [*options["job_directives_skip"], "--mem="]
        size = binary_size(found[1], found[2] or "m") * (options["cores"] if "cpu" in flag else 1)
        if 0 < size < options["memory"]:
            options["memory"] = size
            notices.append(f"${name} lowers the memory of a job to {size_text(size)}, whatever the spec says")
    return options | {"job_extra_directives": directives}, notices


def overruled(script: str) -> list[str]:
    """The variables that are set, are no limits, and would replace one of the script's directives."""
    names = []
    for name in sorted(os.environ.keys() - {_TIME, *_MEMORY}):
        option = name.removeprefix("SBATCH_").lower().replace("_", "-")
        flags = f"--{re.escape(option)}(?![\\w-])" + (f"|-{_SHORT[option]}" if option in _SHORT else "")
        if name.startswith("SBATCH_") and re.search(rf"^#SBATCH\b.* ({flags})", script, re.MULTILINE):
            names.append(name)
    return names


def may_go_elsewhere(script: str) -> bool:
    """Whether a job may go to a cluster that `squeue` does not list."""
    return "SBATCH_CLUSTERS" in os.environ or bool(re.search(r"(?m)^#SBATCH\b.* (-M|--clusters?\b)", script))
