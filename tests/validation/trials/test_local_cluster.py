"""A local cluster leaves this process as it was, and tells a worker that is busy from one that is frozen."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time

import dask
import numpy as np
import pytest

from gamp._algorithms.linear_stage import gram
from gamp._algorithms.linear_stage.components import Components
from validation import local_cluster
from validation._trials.nannies import _Environment
from validation._trials.threads import single_threaded


def test_the_environment_stays_as_it_was(monkeypatch):
    for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "MALLOC_TRIM_THRESHOLD_"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PYTHONHASHSEED", "0")
    before = dict(os.environ), multiprocessing.get_start_method(allow_none=True)
    with local_cluster(1) as client:
        for name in ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
            assert client.submit(os.getenv, name).result() == "1"
        assert dict(os.environ) == before[0]
        monkeypatch.setenv("MKL_NUM_THREADS", "3")
    assert os.environ.pop("MKL_NUM_THREADS") == "3"
    assert (dict(os.environ), multiprocessing.get_start_method(allow_none=True)) == before


def test_workers_that_start_together_all_get_their_variables(monkeypatch):
    monkeypatch.setenv("GAMP_TEST", "the user's")
    environment = _Environment()
    first, second = (environment.borrowed(["GAMP_TEST"]) for _ in range(2))
    for start in (first, second):
        start.__enter__()
        os.environ["GAMP_TEST"] = "a worker's"
    for start, expected in ((first, "a worker's"), (second, "the user's")):
        start.__exit__(None, None, None)
        assert os.environ["GAMP_TEST"] == expected


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no signal that freezes a process")
def test_a_worker_that_holds_the_gil_lives_and_a_frozen_one_is_replaced(monkeypatch):
    def hold():
        # Calls through PyDLL keep the GIL, and Python hands it over only after the switch interval.
        sys.setswitchinterval(100)
        for _ in range(60):
            ctypes.PyDLL(None).usleep(50_000)
            sum(range(1_000_000))
        sys.setswitchinterval(0.005)
        return os.getpid()

    # Dask waits for at least ten heartbeats.
    monkeypatch.setattr("distributed.scheduler.heartbeat_interval", lambda _: 0.1)
    with dask.config.set({"distributed.scheduler.worker-ttl": "1.5s"}), local_cluster(1) as client:
        pid = client.submit(os.getpid).result()
        assert client.submit(hold).result(60) == pid
        assert not [event for _, event in client.get_events("scheduler") if "ttl" in event]
        given_up = threading.Event()
        client.subscribe_topic("scheduler", lambda event: "ttl" in event[1] and given_up.set())
        os.kill(pid, signal.SIGSTOP)
        try:
            assert given_up.wait(60)
        finally:
            os.kill(pid, signal.SIGCONT)


def longest_silence(function, *arguments):
    """The largest share of a call's work during which no other thread ran."""
    clock, done = time.pthread_getcpuclockid(threading.get_ident()), threading.Event()
    work = [time.clock_gettime(clock)]

    def look():
        while not done.wait(0.0005):
            work.append(time.clock_gettime(clock))

    (other := threading.Thread(target=look)).start()
    function(*arguments)
    done.set()
    other.join()
    steps = np.diff([*work, time.clock_gettime(clock)])
    return steps.max() / steps.sum()


@pytest.mark.skipif(not hasattr(time, "pthread_getcpuclockid"), reason="needs the clock of another thread")
@pytest.mark.parametrize(("factorise", "shape"), [(gram.factorised, (600, 600)), (Components, (6000, 200))])
def test_vamps_factorisations_leave_room_for_heartbeats(factorise, shape):
    A = np.random.default_rng(0).standard_normal(shape)
    with single_threaded():
        # A crowded machine can starve the other thread once. A call that holds the GIL does so every time.
        assert any(longest_silence(factorise, A) < 0.4 for _ in range(20))
