"""A sweep says why it waits, and what killed its workers."""

import logging
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
from distributed import Client, LocalCluster

from tests.validation.sweeps.test_processes import wait_until
from validation import SweepError, load_trials, local_cluster, sweep
from validation._trials import dispatch

SPEC = {"seed": 1, "trials": 6, "iterations": 1, "n": 40, "channel": "awgn var=1", "prior": "gaussian"}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
OPTIONS = LOOPBACK | {"threads_per_worker": 1, "silence_logs": logging.CRITICAL}
KILLERS = """
import os, time
import numpy as np

def greedy(rng, m, n):
    if m < n:
        held = np.ones(10**8)
        time.sleep(60)
    return rng.standard_normal((m, n))

def fatal(rng, m, n):
    if rng.bit_generator.seed_seq.spawn_key[-1] == 3:
        os._exit(1)
    return rng.standard_normal((m, n))
"""


@pytest.fixture
def empty():
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **OPTIONS) as cluster, Client(cluster) as client:
        yield client


def test_a_sweep_without_workers_says_so_and_takes_those_that_come(empty, tmp_path, notices, monkeypatch):
    monkeypatch.setattr(dispatch, "_OBSTACLE_SECONDS", 0.2)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(sweep, SPEC | {"beta": 1}, tmp_path, client=empty)
        try:
            wait_until(lambda: notices.text.count("no workers for") > 1)
        finally:
            empty.cluster.scale(1)
        assert running.result().trials.tolist() == [6]


def test_a_worker_that_joins_with_too_little_memory_is_refused(empty, tmp_path):
    empty.cluster.new_spec["options"]["memory_limit"] = "300 MB"
    with pytest.raises(
        MemoryError, match=r"a worker holds 320 MB itself, and Dask kills it at 95% of 300 MB\); no trial is"
    ):
        sweep(SPEC | {"beta": 1, "trials": 10**5}, tmp_path, client=empty, progress=lambda *_: empty.cluster.scale(1))


@pytest.fixture(scope="module")
def mortal():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0, "distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=1, memory_limit="700 MB", **OPTIONS) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def killers(tmp_path, monkeypatch):
    (tmp_path / "killers.py").write_text(KILLERS)
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.slow
@pytest.mark.xdist_group("mortal")
def test_a_worker_killed_for_memory_is_reported_and_the_other_points_are_kept(mortal, killers, tmp_path):
    with pytest.raises(SweepError, match=r"trial \d at beta = 2: .* killed for their use of memory") as caught:
        sweep(SPEC | {"matrix": "killers:greedy", "grid": {"beta": [2, 1]}}, tmp_path / "out", client=mortal)
    assert "beta = 1" not in str(caught.value)
    assert load_trials(tmp_path / "out").groupby("beta").trial.nunique().to_dict() == {1: 6}


@pytest.mark.slow
@pytest.mark.xdist_group("mortal")
def test_a_trial_that_kills_its_worker_takes_no_other_with_it(mortal, killers, tmp_path):
    with pytest.raises(SweepError, match="trial 3 at the only point: the workers that ran it died"):
        sweep(SPEC | {"matrix": "killers:fatal", "beta": 1}, tmp_path / "out", client=mortal)
    assert set(load_trials(tmp_path / "out").trial) == {0, 1, 2, 4, 5}


def test_a_local_worker_that_is_slow_to_restart_is_not_given_up():
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1ms"}), local_cluster(1) as client:
        (first,) = client.nthreads()
        os.kill(client.run(os.getpid)[first], signal.SIGTERM)
        wait_until(lambda: set(client.nthreads()) - {first})
        assert client.submit(abs, -1).result(20) == 1


def test_a_script_without_workers_needs_no_main_guard(tmp_path):
    script = f"import validation\nprint(validation.sweep({SPEC | {'beta': 1}}, 'out', workers=0).trials.item())"
    (tmp_path / "go.py").write_text(script)
    done = subprocess.run([sys.executable, "go.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (done.stdout, done.stderr) == ("6\n", "")


def test_a_script_without_the_main_guard_is_told_so(tmp_path):
    (tmp_path / "go.py").write_text(f"import validation\nvalidation.sweep({SPEC | {'beta': 1}}, 'out', workers=1)\n")
    lines = subprocess.run([sys.executable, "go.py"], cwd=tmp_path, capture_output=True, text=True).stderr.splitlines()
    assert 'if __name__ == "__main__":' in lines[-1]
    assert len(lines) < 25


def test_a_worker_that_is_killed_at_its_start_is_not_blamed_on_the_main_guard(tmp_path, monkeypatch):
    (script := tmp_path / "go.py").write_text("import os\nos.kill(os.getpid(), 9)\n")
    monkeypatch.setattr(sys.modules["__main__"], "__spec__", None)
    monkeypatch.setattr(sys.modules["__main__"], "__file__", str(script), raising=False)
    with pytest.raises(ChildProcessError, match="killed at its start, by signal 9"), local_cluster(1):
        pass


def test_batches_grow_with_the_cluster_and_shrink_towards_the_end(empty):
    with dispatch.Dispatcher(empty) as dispatcher:
        dispatcher._results, seconds = 10**6, []
        for dispatcher.threads in (2, 1000, 10**5):
            seconds.append(dispatcher.batch_seconds)
        dispatcher.threads = 2
        assert seconds == [0.5, 20, 60]
        assert [dispatcher.tapered(80, left) for left in (10**4, 100, 5)] == [80, 21, 10]
