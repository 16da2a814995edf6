"""A Dask cluster on this machine."""

import inspect
import logging
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from gamp.internal import argument
from validation._trials.nannies import BusyIsAlive, KilledAtStartError, TidyNanny
from validation._trials.threads import ACCELERATE_LIMIT

_GUARD = 'Workers import your script, so it must start them under the main guard, if __name__ == "__main__":'
_SETTINGS: dict[str, object] = {
    # Sampling the workers' stacks costs time, and nobody looks at the samples.
    "distributed.worker.profile.enabled": False,
    # Each server times its own event loop 50 times a second, which costs the driver and two workers 8% of a core.
    "distributed.admin.tick.interval": "500ms",
    # So long after a worker has died, Dask gives up its place for good, if that happens to be empty again.
    "distributed.deploy.lost-worker-timeout": "365d",
    # Dask makes glibc hand freed memory back at once. Trials would then spend a third of their time in page faults.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    # Dask does this for OpenMP, OpenBLAS and MKL, but not for Apple's Accelerate.
    f"distributed.nanny.pre-spawn-environ.{ACCELERATE_LIMIT}": 1,
}


@contextmanager
def local_cluster(workers: int | None = None) -> Iterator[Client]:
    """Start a Dask cluster on this machine, for the length of a `with` block.

    Pass the client to `simulate`, `sweep` or `validate` to spread their work over the cores. Each worker is a process
    with one thread. The scheduler and the workers listen only on the loopback address, so no other machine can reach
    them. They are shut down when the block ends.

    Parameters
    ----------
    workers : int, optional
        The number of worker processes. The default is one for each core. With 0 no process is started, and one thread
        of this process does the work.

    Yields
    ------
    distributed.Client
        A client of the cluster. It does not become Dask's default client.

    Notes
    -----
    Each worker process imports your main script. A script must therefore start the cluster under
    `if __name__ == "__main__":`, unless it uses `workers=0`.

    Examples
    --------
    A cluster gives the same table as a run without one. Leave out `workers=0` to use every core.

    >>> from gamp import channels, priors
    >>> from validation import Problem, local_cluster, simulate
    >>> problem = Problem(priors.Gaussian(), channels.AWGN(0.1), n=50, beta=1)
    >>> with local_cluster(workers=0) as client:
    ...     runs = simulate(problem, trials=4, iterations=5, seed=0, client=client)
    >>> runs.equals(simulate(problem, trials=4, iterations=5, seed=0))
    True
    """
    stop_if_imported_by_a_worker()
    count = CPU_COUNT if workers is None else argument.integer("workers", workers)
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="gamp-", ignore_cleanup_errors=True))
        stack.enter_context(dask.config.set({"temporary-directory": scratch} | _SETTINGS))
        if not count:
            # A call that holds the GIL would stop the scheduler too, which would then blame the worker.
            stack.enter_context(dask.config.set({"distributed.scheduler.worker-ttl": None}))
        try:
            cluster = stack.enter_context(_started(count))
        except RuntimeError as error:
            if isinstance(error.__cause__, KilledAtStartError):
                raise error.__cause__ from None
            if not hasattr(sys.modules["__main__"], "__file__"):
                raise
            cause = " ".join(str(error.__cause__ or "").split())
            raise RuntimeError(f"the local workers did not start ({cause or error}). {_GUARD}") from None
        yield stack.enter_context(Client(cluster, set_as_default=False))


def stop_if_imported_by_a_worker() -> None:
    """A script without the main guard runs again in each worker, and would fail there for some other reason."""
    modules = [frame for frame, _ in traceback.walk_stack(inspect.currentframe()) if frame.f_code.co_name == "<module>"]
    if any(frame.f_globals.get("__name__") == "__mp_main__" for frame in modules):
        raise SystemExit(f"A worker has run the script again. {_GUARD}")


def _started(count: int) -> LocalCluster:
    # Ctrl-C reaches the whole process group, but it is for the driver to close the workers.
    deaf = ["import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"]
    # With so many libraries loaded, the garbage collector's default would take a tenth of a worker's time.
    unhurried = ["import gc\ngc.set_threshold(50_000)"]
    return LocalCluster(
        n_workers=max(count, 1),
        processes=count > 0,
        threads_per_worker=1,
        worker_class=TidyNanny if count else None,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "plugins": [BusyIsAlive()]},
        # A trial's memory is not Dask's to spill: a limit could only pause or kill a healthy worker.
        memory_limit=0,
        preload=deaf + unhurried if count else [],
        silence_logs=logging.CRITICAL,
    )
