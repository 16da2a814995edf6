"""How a local cluster starts its workers, and tells a busy one from a dead one."""

import asyncio
import multiprocessing
import os
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil
from distributed import Nanny, Scheduler, SchedulerPlugin, Status

# Looks at the workers within the time after which Dask gives a silent one up. Two would do.
_LOOKS = 5
# Dask notes the parent of its workers too, under a name that depends on its version.
_PARENT = ("DASK_PARENT", "__DASK_PARENT_PID")


class _Environment:
    """A nanny hands variables to its worker by setting them in this process, and Dask leaves them there.

    Several start at once, so the first to come notes the values, and the last to go puts them back.
    """

    def __init__(self) -> None:
        self._lock, self._borrowers = threading.Lock(), 0
        self._values: dict[str, str | None] = {}
        self._start_method: str | None = None

    @contextmanager
    def borrowed(self, names: Iterable[str]) -> Iterator[None]:
        with self._lock:
            if not self._borrowers:
                self._values, self._start_method = {}, multiprocessing.get_start_method(allow_none=True)
            self._values = {name: os.environ.get(name) for name in names} | self._values
            self._borrowers += 1
        try:
            yield
        finally:
            with self._lock:
                self._borrowers -= 1
                if not self._borrowers:
                    self._restore()

    def _restore(self) -> None:
        for name, value in self._values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        # Spawning fixes the default, after which the user's own `set_start_method` would raise.
        multiprocessing.set_start_method(self._start_method, force=True)


_ENVIRONMENT = _Environment()


class KilledAtStartError(ChildProcessError):
    """A signal ended the worker, so the user's script is not to blame."""


class TidyNanny(Nanny):
    _has_tried, _exit_code = False, 0

    async def instantiate(self) -> Status:
        # Dask up to 2026.6 restarts a worker that dies at its first start, for ever.
        if self._has_tried and self.status in (Status.init, Status.starting):
            raise RuntimeError("the worker died at its start")
        is_first, self._has_tried = not self._has_tried, True
        with _ENVIRONMENT.borrowed([*self.pre_spawn_env, *_PARENT]):
            status = await super().instantiate()
        if is_first and self._exit_code < 0:
            raise KilledAtStartError(
                f"a local worker was killed at its start, by signal {-self._exit_code}. "
                "If the machine is short of memory, ask for fewer workers"
            )
        return status

    def _on_worker_exit_sync(self, exitcode: int) -> None:
        self._exit_code = exitcode
        super()._on_worker_exit_sync(exitcode)  # type: ignore[no-untyped-call]


class BusyIsAlive(SchedulerPlugin):
    """Counts a worker's use of the processor as a heartbeat. Only for workers on the scheduler's machine.

    A call that holds the GIL, as many of SciPy's factorisations do, stops the real heartbeats, and Dask would kill the
    worker after `worker-ttl`. One that is frozen uses no processor, and is still replaced.
    """

    _watching: asyncio.Task[None] | None = None

    async def start(self, scheduler: Scheduler) -> None:
        if scheduler.worker_ttl:
            self._watching = asyncio.create_task(self._watch(scheduler, scheduler.worker_ttl / _LOOKS))

    async def close(self) -> None:
        if self._watching:
            self._watching.cancel()

    async def _watch(self, scheduler: Scheduler, pause: float) -> None:
        used: dict[int, float] = {}
        while True:
            await asyncio.sleep(pause)
            for worker in scheduler.workers.values():
                with suppress(psutil.Error):
                    before, used[worker.pid] = used.get(worker.pid, 0), sum(psutil.Process(worker.pid).cpu_times()[:2])
                    if used[worker.pid] > before:
                        worker.last_seen = time.time()
