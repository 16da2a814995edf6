"""Hang-ups, a queue's warning signals, and nohup."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.validation.sweeps.jobs import TABLE, spec_file
from validation._sweeps.endings import ending_in_order, outliving_the_terminal

NAMES = ["SIGBREAK"] if sys.platform == "win32" else ["SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU"]
SIGNALS = [signal.SIGTERM, *(signal.Signals[name] for name in NAMES)]


@pytest.fixture(autouse=True)
def usual_handlers():
    """The tests may themselves run under nohup, or in the background."""
    with ExitStack() as handlers:
        for number, handler in {
            signal.SIGINT: signal.default_int_handler,
            **dict.fromkeys(SIGNALS, signal.SIG_DFL),
        }.items():
            handlers.callback(signal.signal, number, signal.signal(number, handler))
        yield


@pytest.mark.parametrize("number", SIGNALS, ids=lambda number: number.name)
def test_a_signal_ends_in_order_and_a_second_does_not_interrupt(number):
    steps = []
    with pytest.raises(SystemExit) as end, ending_in_order():
        try:
            signal.raise_signal(number)
        finally:
            signal.raise_signal(signal.SIGTERM)
            steps.append("cleaned up")
    assert (end.value.code, steps, signal.getsignal(number)) == (128 + number, ["cleaned up"], signal.SIG_DFL)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no nohup")
def test_nohup_and_a_programs_own_handler_are_respected():
    received = []
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGUSR1, lambda number, _: received.append(number))
    with ending_in_order():
        signal.raise_signal(signal.SIGHUP)
        signal.raise_signal(signal.SIGUSR1)
    assert (received, signal.getsignal(signal.SIGHUP)) == ([signal.SIGUSR1], signal.SIG_IGN)


@pytest.mark.parametrize("ends", [os.pipe] if sys.platform == "win32" else [os.pipe, os.openpty])
def test_printing_outlives_its_reader(monkeypatch, ends):
    reader, writer = ends()
    os.close(reader)
    with os.fdopen(writer, "w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        with outliving_the_terminal():
            print("lost", file=sys.stderr)
        assert sys.platform == "win32" or os.path.samestat(os.fstat(writer), Path(os.devnull).stat())


@pytest.mark.slow
@pytest.mark.parametrize(("prefix", "status"), [([], 129), (["nohup"], 130)])
def test_a_hang_up_cancels_the_jobs_unless_it_is_ignored(tool, tmp_path, prefix, status):
    """Ctrl-C follows, and ends what is still running. Importing dask-jobqueue would turn its status into 0."""
    tool("sbatch", "echo 7")
    tool("squeue", "touch asked; echo 7 PENDING")
    tool("scancel", "echo $1 > cancelled")
    command = [*prefix, sys.executable, "-m", "validation", "sweep", spec_file(tmp_path, TABLE), "--out", "out"]
    with subprocess.Popen(command, start_new_session=True) as driver:
        try:
            while not (tmp_path / "asked").exists() and driver.poll() is None:
                time.sleep(0.05)
            os.killpg(driver.pid, signal.SIGHUP)
            if prefix:
                driver.send_signal(signal.SIGINT)
            assert driver.wait(120) == status
        finally:
            driver.kill()
    assert (tmp_path / "cancelled").read_text() == "7\n" and not (tmp_path / "out/.writer").exists()
