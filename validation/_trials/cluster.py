"""A Dask cluster on this machine."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from gamp.internal import argument

_SETTINGS: dict[str, object] = {
    # Sampling the workers' stacks costs time, and nobody looks at the samples.
    "distributed.worker.profile.enabled": False,
    # Dask makes glibc hand freed memory back at once. Trials would then spend a third of their time in page faults.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


@contextmanager
def local_cluster(workers: int | None = None) -> Iterator[Client]:
    """A client of `workers` one-thread processes, by default one for each core. All listen on loopback only.

    The processes import the main module, so a script must start them under `if __name__ == "__main__":`.
    """
    count = CPU_COUNT if workers is None else argument.integer("workers", workers, 1)
    with (
        tempfile.TemporaryDirectory(prefix="gamp-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({"temporary-directory": scratch} | _SETTINGS),
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            # A trial's memory is not Dask's to spill: a limit could only pause or kill a healthy worker.
            memory_limit=0,
            # Ctrl-C reaches the whole process group, but it is for the driver to close the workers.
            preload=["import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"],
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
