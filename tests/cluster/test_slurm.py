"""A sweep through a real Slurm, which this test starts on loopback.

It needs root, and the Debian packages slurmctld, slurmd, slurm-client and munge.
"""

import os
import shutil
import socket
import subprocess
import time

import pandas as pd
import pytest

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
