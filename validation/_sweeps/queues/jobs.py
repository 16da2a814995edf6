"""Keeping a number of jobs in a queue for as long as a sweep lasts."""

import logging
import re
import threading
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distributed import Client

from validation._sweeps.endings import ending_in_order
from validation._sweeps.queues import sbatch, scripts
from validation._sweeps.queues.kinds import SLURM
from validation._sweeps.queues.logs import log_end, logs_of
from validation._sweeps.queues.review import review
from validation._sweeps.queues.states import ENDED, STARTED, WAITING, Listed, job_number
from validation._sweeps.queues.submission import Receipt, cancel, submit
from validation._sweeps.queues.table import Queue
from validation._trials.dispatch import Supplier
from validation._trials.workers import Workers

_TICK_SECONDS = 0.5
# The queue is asked only while a job has no worker, and less often the longer nothing changes.
_SOONEST_ASKING, _LATEST_ASKING = 2.0, 30.0
# A job whose workers have been gone so long is replaced, whatever the queue says.
_ABSENT_SECONDS = 60.0
_FIRST_ANSWER_SECONDS = 5.0
_LONGEST_PAUSE = 300.0
# In a row, with no job left: about four minutes, for a controller that restarts.
_MOST_REFUSALS = 8
_LOG = logging.getLogger("gamp")


@contextmanager
def queued(queue: Queue) -> Iterator[tuple[Client, Supplier]]:
    if (found := review(queue)).obstacles:
        raise FileNotFoundError(f"{found.obstacles[0]}; --workers N runs locally")
    for notice in found.notices:
        _LOG.warning("%s", notice)
    with ending_in_order(), scripts.scheduler(queue) as cluster, Client(cluster, set_as_default=False) as client:
        jobs = Jobs(queue, queue.scheduler.get("contact_address") or cluster.scheduler_address)
        try:
            jobs.start()
            yield client, jobs
        finally:
            jobs.close()


@dataclass
class _Job:
    handle: Any
    receipt: Receipt
    submitted: float = field(default_factory=time.time)
    # When it last had a worker.
    seen: float | None = None
    listed: Listed | None = None

    @property
    def number(self) -> str:
        return job_number(self.receipt.job_id)


class Jobs(Supplier):
    """A thread submits them and replaces those that end, since a queue may take long to answer."""

    def __init__(self, queue: Queue, address: str) -> None:
        self._queue, self._address, self._name = queue, address, f"gamp-{uuid.uuid4().hex[:8]}"
        self._jobs: dict[str, _Job] = {}
        self._working, self._results = set[str](), 0
        self._submitted = self._refusals = self._failed_starts = self._ends_without_result = 0
        self._submit_at = self._ask_at = 0.0
        self._asking, self._unanswered, self._is_listing_whole = _SOONEST_ASKING, "", False
        self._error: Exception | None = None
        self._stop, self._answered = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep, name="gamp-jobs", daemon=True)

    def start(self) -> None:
        self._thread.start()
        if self._answered.wait(_FIRST_ANSWER_SECONDS) and self._error:
            raise self._error

    def close(self) -> None:
        self._stop.set()
        # No signal reaches another thread, and Python waits for it before it exits.
        closer = threading.Thread(target=self._cancel_all, name="gamp-cancel", daemon=False)
        closer.start()
        closer.join()

    def tend(self, workers: Workers, results: int) -> None:
        names = (re.match(rf"{self._name}-\d+", str(worker["name"])) for worker in workers.details.values())
        self._working = {name[0] for name in names if name}
        if results > self._results:
            self._results, self._ends_without_result = results, 0
        if self._error:
            raise self._error

    def prospect(self) -> str:
        if not (jobs := list(self._jobs.values())):
            return "no job is queued, and more are being submitted"
        if self._unanswered:
            return f"jobs submitted: {len(jobs)}, but the queue cannot be asked about them ({self._unanswered})"
        states = Counter(job.listed and job.listed.state for job in jobs)
        unlisted = f", not listed: {states[None]}" * bool(states[None])
        reasons = ", ".join(sorted({job.listed.reason for job in jobs if job.listed} - {""}))
        why = f"; the queue's reason: {reasons}" * bool(reasons)
        return f"jobs queued: {states[WAITING]}, started: {states[STARTED]}{unlisted}{why}"

    def _cancel_all(self) -> None:
        """First the jobs that are known, since a slow command may hold the other thread until the driver is killed."""
        refusals = {name: self._cancel(job) for name, job in list(self._jobs.items())}
        if self._thread.is_alive():
            self._thread.join()
        refusals |= {name: self._cancel(job) for name, job in self._jobs.items() if name not in refusals}
        if not (refused := {name: job for name, job in self._jobs.items() if refusals[name]}):
            return
        is_known = self._ask()
        for name, job in refused.items():
            if not is_known or (job.listed and job.listed.state != ENDED):
                _LOG.warning("job %s may still be in the queue: %s", job.receipt.job_id, refusals[name])

    def _cancel(self, job: _Job) -> str:
        # A job that is left behind ends by itself, once its workers find no scheduler.
        return cancel(self._queue.kind, job.handle, job.receipt)

    def _keep(self) -> None:
        try:
            while not self._stop.is_set():
                self._replace_ended()
                self._submit()
                self._stop.wait(_TICK_SECONDS)
        except Exception as error:
            self._error = error
        self._answered.set()

    def _submit(self) -> None:
        while len(self._jobs) < self._queue.jobs and time.monotonic() >= self._submit_at and not self._stop.is_set():
            handle = scripts.job(self._queue, self._address, name := f"{self._name}-{self._submitted}")
            try:
                receipt = submit(self._queue.kind, handle)
            except OSError as error:
                self._refused(str(error))
                return
            self._jobs[name] = _Job(handle, receipt)
            self._submitted, self._refusals = self._submitted + 1, 0
            self._ask_at, self._asking = 0.0, _SOONEST_ASKING
            # Slurm lists a job as soon as it has taken it.
            self._is_listing_whole |= self._queue.kind is SLURM and not sbatch.may_go_elsewhere(handle.job_script())
            self._answered.set()

    def _refused(self, cause: str) -> None:
        self._refusals += 1
        if not self._submitted or (self._refusals >= _MOST_REFUSALS and not self._jobs):
            raise OSError(f"the queue refused a job: {cause}")
        if self._refusals == 1:
            _LOG.warning("the queue refused a job, and is asked again later: %s", cause)
        self._pause(self._refusals)

    def _pause(self, doublings: int) -> None:
        self._submit_at = time.monotonic() + min(2.0 ** min(doublings, 20), _LONGEST_PAUSE)

    def _replace_ended(self) -> None:
        now, working = time.monotonic(), self._working
        for name in working & self._jobs.keys():
            self._failed_starts *= self._jobs[name].seen is not None
            self._jobs[name].seen = now
        if not (idle := {name: job for name, job in self._jobs.items() if name not in working}):
            return
        if any(job.seen is not None for job in idle.values()):
            self._ask_at = min(self._ask_at, now + _SOONEST_ASKING)
        is_fresh = now >= self._ask_at and self._ask()
        for name, job in idle.items():
            if (is_fresh and self._has_ended(job)) or (job.seen is not None and now - job.seen > _ABSENT_SECONDS):
                self._cancel(self._jobs.pop(name))
                self._count_end(job)

    def _ask(self) -> bool:
        self._ask_at, self._asking = time.monotonic() + self._asking, min(1.5 * self._asking, _LATEST_ASKING)
        try:
            servers = {job.receipt.server for job in self._jobs.values()}
            listed, self._unanswered = {server: self._queue.kind.jobs(server) for server in servers}, ""
        except OSError as error:
            self._unanswered = str(error)
            return False
        for job in self._jobs.values():
            job.listed = listed[job.receipt.server].get(job.number)
            self._is_listing_whole |= job.listed is not None
        return True

    def _has_ended(self, job: _Job) -> bool:
        """A listing that has never shown one of our jobs may be that of another server, and proves nothing."""
        if job.listed:
            return job.listed.state == ENDED
        is_old = time.time() - job.submitted > _ABSENT_SECONDS
        return self._is_listing_whole or (is_old and bool(logs_of(job.number, _log_folder(job))))

    def _count_end(self, job: _Job) -> None:
        count = self._queue.jobs
        if job.seen is not None:
            self._ends_without_result += 1
            if self._ends_without_result > 2 * count:
                cause = "their workers returned nothing; a trial may need more than the walltime or the memory"
                raise OSError(f"{self._ends_without_result} jobs in a row have ended, and {cause}. {_end_report(job)}")
            return
        self._failed_starts += 1
        if self._failed_starts >= max(count, 3) and not self._working:
            raise OSError(f"{self._failed_starts} jobs in a row ended before a worker joined. {_end_report(job)}")
        if self._failed_starts == 1 and self._working:
            _LOG.warning("a job ended before its worker joined, and is replaced. %s", _end_report(job))
        self._pause(self._failed_starts // count - 1)


def _log_folder(job: _Job) -> Path:
    return Path(job.handle.log_directory or Path.cwd())


def _end_report(job: _Job) -> str:
    state = f", in the state {job.listed.word}" if job.listed and job.listed.word else ""
    return f"The last was {job.receipt.job_id}{state}. {log_end(job.number, _log_folder(job), job.submitted)}"
