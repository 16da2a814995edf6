"""How many results a second one driver can store, and how busy it keeps a large cluster.

The workers are Dask's own, on loopback, all in one other process. Only their trials are simulated. The scheduler shares
the driver's process, as it does with a queue.
"""

import asyncio
import logging
import multiprocessing
import resource
import time
from contextlib import contextmanager

import dask
import numpy as np
from distributed import Client, LocalCluster, Worker

from benchmarks._timing import heading
from benchmarks.sweeps import SPEC, watch
from validation._sweeps import remote
from validation._trials.batch import Finished

WORKERS, THREADS, TRIAL_SECONDS = 200, 5, 0.2
LARGE = SPEC | {"trials": 10**8, "n": 1000, "beta": 2}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
# Each worker would sample and measure the process that they all share.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "10s",
    "distributed.admin.tick.limit": "1h",
}


def serve(address, takes_time):
    def simulated(experiment, trials, seconds):
        time.sleep(takes_time * TRIAL_SECONDS * len(trials))
        steps = experiment.iterations + 1
        rows = steps * len(trials)
        columns = {"estimator": np.full(rows, "gamp", object), "status": np.full(rows, "max-iter", object)}
        columns |= {"trial": np.repeat(trials, steps), "t": np.arange(rows) % steps}
        errors = dict(zip(("mse", "nse_db"), np.random.default_rng().random((2, rows)), strict=True))
        return Finished(columns | errors, len(trials), TRIAL_SECONDS)

    async def run():
        workers = [await Worker(address, nthreads=THREADS, memory_limit=0, **LOOPBACK) for _ in range(WORKERS)]
        await workers[0].finished()

    logging.disable(logging.CRITICAL)
    remote.run_batch = simulated
    with dask.config.set(QUIET):
        asyncio.run(run())


@contextmanager
def simulated_cluster(takes_time):
    options = {"scheduler_kwargs": {"dashboard": False}, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=0, **options, **LOOPBACK) as cluster, Client(cluster) as client:
        arguments = cluster.scheduler_address, takes_time
        (workers := multiprocessing.get_context("spawn").Process(target=serve, args=arguments)).start()
        try:
            client.wait_for_workers(WORKERS, timeout=300)
            yield client
        finally:
            workers.kill()
            workers.join()


def steady_rates(takes_time, seconds):
    """Results and trials per second, over the last two thirds of the time."""
    with simulated_cluster(takes_time) as client:
        log, _ = watch(LARGE, seconds, client=client)
    log = [entry for entry in log if entry[0] > seconds / 3]
    span = log[-1][0] - log[0][0]
    return (len(log) - 1) / span, (log[-1][1] - log[0][1]) / span


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    heading(f"{WORKERS} workers of {THREADS} threads that answer at once")
    results, trials = steady_rates(False, 90)
    print(f"the driver stores {results:.0f} results a second, of {trials / results:.0f} trials each")
    heading(f"The same, with trials of {TRIAL_SECONDS} s")
    results, trials = steady_rates(True, 200)
    busy = trials * TRIAL_SECONDS / (WORKERS * THREADS)
    print(f"{WORKERS * THREADS:,} cores are {busy:.0%} busy, with {results:.0f} results a second")
