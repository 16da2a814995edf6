"""Sweeps through a real Slurm, which this test starts on loopback.

It needs root, and the Debian packages slurmctld, slurmd, slurm-client and munge.
"""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import dask
import dask_jobqueue  # noqa: F401 (it fills Dask's configuration)
import pandas as pd
import pytest

from tests.cluster.slow import slow_spec
from validation import load_trials, sweep

SPEC = {
    "seed": 1,
    "trials": 200,
    "n": 300,
    "prior": "bernoulli-gaussian rho=0.1",
    "channel": "awgn",
    "grid": {"beta": [1, 2], "snr_db": [20]},
}
QUEUE = {"kind": "slurm", "jobs": 2, "cores": 1, "memory": "1 GB", "walltime": "00:10:00", "host": "127.0.0.1"}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


@pytest.fixture
def slurm(tmp_path_factory, monkeypatch):
    lacking = [name for name in ("munged", "slurmctld", "slurmd", "sbatch") if shutil.which(name) is None]
    assert not lacking and os.geteuid() == 0, __doc__
    home, host = tmp_path_factory.mktemp("slurm"), socket.gethostname().split(".")[0]
    (home / "key").write_bytes(os.urandom(64))
    (home / "key").chmod(0o600)
    settings = {
        "ClusterName": "gamp",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "AuthInfo": f"socket={home}/socket",
        "SlurmUser": "root",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "JobCompType": "jobcomp/filetxt",
        **{name: home / name for name in ("JobCompLoc", "StateSaveLocation", "SlurmdSpoolDir")},
        **{name: home / name for name in ("SlurmctldPidFile", "SlurmdPidFile")},
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000",
        "PartitionName": "all Nodes=ALL Default=YES State=UP",
    }
    (home / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    monkeypatch.setenv("SLURM_CONF", str(home / "slurm.conf"))
    monkeypatch.chdir(home)

    files = [f"--{name}-file={home}/{name}" for name in ("key", "pid", "log", "seed")]
    daemons = []
    try:
        for command in (
            ["munged", "-F", "-f", f"--socket={home}/socket", *files],
            ["slurmctld", "-D"],
            ["slurmd", "-D"],
        ):
            daemons.append(subprocess.Popen(command))
            time.sleep(1)
        assert any("idle" in output("sinfo") or time.sleep(1) for _ in range(60))
        yield home
        assert any(not output("squeue", "--noheader") or time.sleep(1) for _ in range(60)), "jobs were left running"
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()


def test_a_sweep_through_slurm_gives_the_local_table(slurm, tmp_path):
    with pytest.raises(OSError, match=r"the queue refused a job.*partition"):
        sweep(SPEC | {"cluster": QUEUE | {"queue": "absent"}}, tmp_path / "refused")
    sweep(SPEC | {"cluster": QUEUE}, tmp_path / "queued")
    assert any("Connected" in log.read_text() or "Registered" in log.read_text() for log in slurm.glob("slurm-*.out"))
    sweep(SPEC, tmp_path / "local", workers=1)
    pd.testing.assert_frame_equal(load_trials(tmp_path / "queued"), load_trials(tmp_path / "local"), check_exact=True)


def endings(slurm):
    return [line.split("JobState=")[1].split()[0] for line in (slurm / "JobCompLoc").read_text().splitlines()]


def outlast(slurm, folder, monkeypatch, ending):
    """One job at a time, of one minute, until two have ended in this way. Then the sweep goes on at full speed."""
    spec, brake = slow_spec(folder, trials=5000, cluster=QUEUE | {"jobs": 1, "walltime": "00:01:00"})
    monkeypatch.setenv("BRAKE", str(brake))

    def release(done, total):
        if (slurm / "JobCompLoc").exists() and endings(slurm).count(ending) >= 2:
            brake.unlink(missing_ok=True)

    sweep(spec, folder / "queued", progress=release)
    assert not brake.exists()
    sweep(spec, folder / "local", workers=2)
    pd.testing.assert_frame_equal(load_trials(folder / "queued"), load_trials(folder / "local"), check_exact=True)


def test_a_sweep_outlasts_two_walltime_kills(slurm, tmp_path, monkeypatch):
    with dask.config.set({"jobqueue.slurm.worker-extra-args": ["--lifetime", "1h"]}):
        outlast(slurm, tmp_path, monkeypatch, "TIMEOUT")


def test_workers_retire_before_their_walltime(slurm, tmp_path, monkeypatch):
    outlast(slurm, tmp_path, monkeypatch, "COMPLETED")
    assert "TIMEOUT" not in endings(slurm)


def test_jobs_that_die_at_once_end_the_sweep_with_their_log(slurm, tmp_path):
    with (
        dask.config.set({"jobqueue.slurm.job-script-prologue": ["echo no module named gamp >&2", "exit 1"]}),
        pytest.raises(OSError, match=r"(?s)before a worker joined.*FAILED.*no module named gamp"),
    ):
        sweep(SPEC | {"cluster": QUEUE | {"log_directory": str(tmp_path / "logs")}}, tmp_path / "out")


def test_jobs_that_wait_are_reported_whatever_the_environment_filters(slurm, tmp_path, notices, monkeypatch):
    for name in ("SQUEUE_PARTITION", "SQUEUE_NAMES", "SCANCEL_NAME", "SBATCH_PARTITION"):
        monkeypatch.setenv(name, "other")
    waiting = QUEUE | {"queue": "all", "job_extra_directives": "--begin=now+15"}
    sweep(SPEC | {"cluster": waiting}, tmp_path)
    assert "no workers for 5 s; jobs queued: 2, started: 0; the queue's reason: " in notices.text
    for name in ("SQUEUE_PARTITION", "SQUEUE_NAMES"):
        monkeypatch.delenv(name)
    assert len(output("squeue", "--noheader", "--states=all").splitlines()) == 2


def wait_until(condition):
    assert any(condition() or time.sleep(0.2) for _ in range(1500))


@pytest.mark.parametrize("prefix", [[], ["nohup"]], ids=["plain", "nohup"])
def test_a_lost_session_cancels_the_jobs_unless_under_nohup(slurm, tmp_path, monkeypatch, prefix):
    """The driver has a terminal of its own, which is closed while one job works and another waits."""
    spec, brake = slow_spec(tmp_path, trials=2000, cluster=QUEUE | {"cores": 2, "processes": 1})
    for name, value in {"BRAKE": brake, "SBATCH_TIMELIMIT": 7, "SBATCH_MEM_PER_CPU": 450}.items():
        monkeypatch.setenv(name, str(value))
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    keyboard, terminal = os.openpty()
    command = [
        "setsid",
        "--ctty",
        *prefix,
        sys.executable,
        "-m",
        "validation",
        "sweep",
        spec,
        "--out",
        tmp_path / "out",
    ]
    with subprocess.Popen(command, stdin=terminal, stdout=terminal, stderr=terminal) as driver:
        try:
            os.close(terminal)
            os.set_blocking(keyboard, False)
            wait_until(lambda: drain(keyboard) or any(tmp_path.glob("out/trials/*/*.parquet")))
            jobs = output("squeue", "--noheader", "--format=%T %l %m").splitlines()
            assert sorted(jobs) == ["PENDING 7:00 450M", "RUNNING 7:00 450M"]
            os.close(keyboard)
            # Where the kernel sends none for a closed terminal, a shell would.
            os.killpg(driver.pid, signal.SIGHUP)
            brake.unlink()
            assert driver.wait(300) == (0 if prefix else 128 + signal.SIGHUP)
        finally:
            driver.kill()
    wait_until(lambda: (slurm / "JobCompLoc").exists() and len(endings(slurm)) == 2)
    assert endings(slurm) == ["CANCELLED"] * 2
    assert (len(load_trials(tmp_path / "out")) == 2 * 2000 * 4) == bool(prefix)


def drain(keyboard):
    with suppress(OSError):
        os.read(keyboard, 2**16)
