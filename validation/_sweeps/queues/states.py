"""Reading the states of jobs from a queue's listing."""

import re
from typing import NamedTuple

WAITING, STARTED, ENDED = "waiting", "started", "ended"
# As in 12, 12.server, Moab.12 and 12.0; and for the parts of an array, 12_3 and 12[].server.
JOB_ID = r"(?:[A-Za-z][\w-]*\.)?(\d+)(?:[._+\[]\S+)?"


class Listed(NamedTuple):
    """`word` is the queue's own for a job that has ended, and `reason` its own for why one waits."""

    state: str
    word: str = ""
    reason: str = ""


class States(NamedTuple):
    """A row has a job's id first, and its state in `column`, or else under the header's `title`.

    `waiting` and `ended` are patterns. Any other state counts as started, so a new one gets no job cancelled.
    """

    column: int
    waiting: str
    ended: str
    title: str = ""
    has_reason: bool = False

    def read(self, listing: str) -> dict[str, Listed]:
        """By the number of each job."""
        jobs: dict[str, Listed] = {}
        column = self.column
        for words in filter(None, map(str.split, listing.splitlines())):
            if not (found := re.fullmatch(JOB_ID, words[0])):
                column = words.index(self.title) if self.title in words else column
            # Moab ends each section with a count, such as "3 active jobs".
            elif -len(words) < column < len(words) and words[column] not in ("job", "jobs"):
                listed = self._listed(words[column], " ".join(words[column + 1 :]))
                # A job with several rows has ended only if all of them have.
                if found[1] not in jobs or jobs[found[1]].state == ENDED:
                    jobs[found[1]] = listed
        return jobs

    def _listed(self, word: str, rest: str) -> Listed:
        if re.fullmatch(self.ended, word):
            return Listed(ENDED, word)
        if re.fullmatch(self.waiting, word):
            return Listed(WAITING, reason=rest if self.has_reason and rest != "None" else "")
        return Listed(STARTED)


def job_number(job_id: str) -> str:
    return found[1] if (found := re.fullmatch(JOB_ID, job_id)) else job_id
