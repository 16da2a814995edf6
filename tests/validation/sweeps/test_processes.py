"""The command, on real processes: engines that agree, and sweeps that are killed."""

import os
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

from validation import load_trials, sweep

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("sweeps"),
    pytest.mark.skipif(sys.platform == "win32", reason="needs process groups and their signals"),
]

SPEC = """
seed = 5
trials = 300
iterations = 10
n = 200
prior = { name = "bernoulli-gaussian", rho = 0.2 }
channel = { name = "awgn" }
[grid]
beta = [1, 2]
snr_db = [10, 30]
"""
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    (path := tmp_path_factory.mktemp("spec") / "spec.toml").write_text(SPEC)
    return path


@pytest.fixture(scope="module")
def undisturbed(spec, client):
    sweep(spec, spec.parent / "out", client=client)
    return load_trials(spec.parent / "out")


@pytest.fixture
def start(tmp_path):
    started = []
    # A shell's background job ignores Ctrl-C, and children inherit that unless their parent has a handler.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)

    def start(*arguments):
        (place := tmp_path / f"process-{len(started)}").mkdir()
        with (place / "log").open("w") as log:
            command = [sys.executable, "-m", *map(str, arguments)]
            started.append(subprocess.Popen(command, cwd=place, stdout=log, stderr=log, start_new_session=True))
        return started[-1]

    yield start
    signal.signal(signal.SIGINT, inherited)
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_until(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("the awaited state never came")


def assert_same(folder, undisturbed):
    pd.testing.assert_frame_equal(load_trials(folder), undisturbed, check_exact=True)


def test_processes_started_by_hand_in_other_folders(spec, undisturbed, start, tmp_path):
    file = tmp_path / "scheduler.json"
    start("dask", "scheduler", "--port", 0, "--scheduler-file", file, *LOOPBACK)
    start("dask", "worker", "--scheduler-file", file, "--nthreads", 2, "--no-nanny", *LOOPBACK)
    wait_until(lambda: file.exists() and file.stat().st_size)
    assert start("validation", "sweep", spec, "--out", tmp_path / "out", "--scheduler", file).wait(300) == 0
    assert_same(tmp_path / "out", undisturbed)
    assert undisturbed.query("t == 10").mse.is_unique
    assert {"map.png", "error-against-beta.pdf", "error-against-snr_db.csv"} < {
        p.name for p in tmp_path.glob("out/figures/*")
    }


def test_a_killed_worker_loses_nothing(spec, undisturbed, client, tmp_path):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(done, total):
        if done > 100 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    sweep(spec, tmp_path, client=client, progress=kill)
    assert not victims
    assert_same(tmp_path, undisturbed)
    client.wait_for_workers(2)


def test_a_driver_killed_and_interrupted_loses_nothing(spec, undisturbed, start, tmp_path):
    out = tmp_path / "out"
    command = "validation", "sweep", spec, "--out", out, "--workers", 1
    for stop, status in (
        (lambda pid: os.kill(pid, signal.SIGKILL), -9),
        (lambda pid: os.killpg(pid, signal.SIGINT), 130),
    ):
        stored, driver = len(list(out.glob("trials/*/*.parquet"))), start(*command)
        wait_until(lambda stored=stored: len(list(out.glob("trials/*/*.parquet"))) > stored + 1)
        workers = psutil.Process(driver.pid).children(recursive=True)
        stop(driver.pid)
        assert driver.wait(120) == status
        wait_until(lambda workers=workers: all(not p.is_running() or p.status() == "zombie" for p in workers))
        assert 0 < len(load_trials(out)) < len(undisturbed)
    assert "Traceback" not in (tmp_path / "process-1" / "log").read_text()
    assert start(*command).wait(300) == 0
    assert_same(out, undisturbed)
