"""Whether a job's directives ask for the cores and the memory that its workers use."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gamp.internal import size_text

_UNITS = "bkmgt"


class Resources(NamedTuple):
    """Patterns for what precedes a number of `cores`, and an amount of `memory`. Empty: dask-jobqueue sees to it.

    The amount is for each core if the directive matches `per_core`. It is in `unit` unless it names one; with no
    `unit` that is the site's choice, and any amount passes. A job with a directive like `whole_node` has all it needs.
    The cores are for each task, if a number of `tasks` is given.
    """

    cores: str
    cores_advice: str
    memory: str = ""
    memory_advice: str = ""
    per_core: str = "(?!)"
    unit: str = "b"
    whole_node: str = "(?!)"
    tasks: str = "(?!)"

    def shortfalls(self, header: str, cores: int, memory: int) -> Iterator[str]:
        asked = cores if re.search(self.whole_node, header) else _count(self.cores, header) * _count(self.tasks, header)
        if asked < cores:
            yield (
                f"a job uses {cores} cores, but asks the queue for {asked}. {self.cores_advice.format(cores=cores)};"
                " or set cluster.cores = 1, with more jobs"
            )
        if self.memory and (amount := self._memory(header, asked)) < memory:
            advice = self.memory_advice.format(job=-(-memory // 2**20), core=-(-memory // (cores * 2**20)))
            some = size_text(amount) if amount else "none"
            yield f"a job may use {size_text(memory)} of memory, but asks the queue for {some}. {advice}"

    def _memory(self, header: str, cores: int) -> float:
        if not (found := re.findall(rf"({self.memory})(\d+\.?\d*)([{_UNITS}]?)", header, re.IGNORECASE)):
            return 0
        directive, number, unit = found[-1]
        # Slurm takes 0 for all the memory of a node.
        if not self.unit or not float(number):
            return float("inf")
        return binary_size(number, unit or self.unit) * (cores if re.search(self.per_core, directive) else 1)


def _count(directive: str, header: str) -> int:
    return int([1, *re.findall(rf"(?:{directive})(\d+)", header)][-1])


def binary_size(number: str, unit: str) -> int:
    """Queues count in powers of 1024."""
    return int(float(number) * 1024 ** _UNITS.index(unit.lower()))
