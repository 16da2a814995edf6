"""Sweeps through a real Grid Engine. Its daemons listen on every interface, so they get a network of loopback alone.

It needs root, and the Debian packages gridengine-master, gridengine-exec, gridengine-client and iproute2.
"""

import os
import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

from tests.cluster.test_slurm import SPEC
from tests.terminal import unwrapped
from tests.validation.sweeps.jobs import spec_file
from validation import load_trials, sweep

PROGRAMS, DEFAULTS = Path("/usr/lib/gridengine"), Path("/usr/share/gridengine")
QUEUE = {"kind": "sge", "jobs": 1, "cores": 2, "memory": "2 GB", "walltime": "00:10:00", "host": "127.0.0.1"}
QUEUE |= {"job_extra_directives": ["-pe smp 2", "-V"], "resource_spec": "mem_free=1G"}
KEYS = {key: value for key, value in SPEC.items() if key != "grid"} | {"beta": 2, "channel": "awgn var=0.01"}
SLOTS = """pe_name smp
slots 2
user_lists NONE
xuser_lists NONE
start_proc_args NONE
stop_proc_args NONE
allocation_rule $pe_slots
control_slaves FALSE
job_is_first_task TRUE
urgency_slots min
accounting_summary FALSE
qsort_args NONE
"""


def write_settings(path, text, **changes):
    for key, value in changes.items():
        text = re.sub(rf"(?m)^{key}\s.*", f"{key} {value}", text)
    path.write_text(text)
    return path


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs a command inside that network."""
    assert (PROGRAMS / "sge_execd").exists() and os.geteuid() == 0, __doc__
    home = tmp_path_factory.mktemp("sge")
    for folder in ("default/common", "spool", "master/job_scripts", "node"):
        (home / folder).mkdir(parents=True)
    for name in ("bin", "lib", "util", "utilbin"):
        (home / name).symlink_to(f"/var/lib/gridengine/{name}")
    common, bootstrap = home / "default/common", (DEFAULTS / "default-bootstrap").read_text()
    places = {"spooling_params": home / "spool", "qmaster_spool_dir": home / "master"}
    write_settings(common / "bootstrap", bootstrap, admin_user="none", **places)
    (common / "act_qmaster").write_text("localhost\n")
    (common / "host_aliases").write_text(f"localhost {socket.gethostname()}\n")
    ours = {"execd_spool_dir": home / "node", "min_uid": 0, "min_gid": 0, "mailer": "/bin/true"}
    settings = write_settings(home / "settings", (DEFAULTS / "default-configuration").read_text(), **ours)
    environment = os.environ | {"SGE_ROOT": str(home), "SGE_CELL": "default", "SGE_ND": "1"}
    environment |= {"SGE_QMASTER_PORT": "6444", "SGE_EXECD_PORT": "6445"}
    with ExitStack() as daemons:

        def start(*command):
            daemons.enter_context(process := subprocess.Popen(command, env=environment, stdout=subprocess.PIPE))
            daemons.callback(process.terminate)
            return process

        network = start("unshare", "--net", "sh", "-c", "ip link set lo up && echo up && exec sleep infinity")
        assert network.stdout.readline() == b"up\n"
        enter = ["nsenter", f"--net=/proc/{network.pid}/ns/net"]

        def run(*command, check=True, folder=home):
            options = {"env": environment, "cwd": folder, "capture_output": True, "text": True, "timeout": 600}
            done = subprocess.run([*enter, *command], **options)
            assert not (check and done.returncode), done.stdout + done.stderr
            return done

        run(PROGRAMS / "spoolinit", "berkeleydb", "libspoolb", home / "spool", "init")
        resources = DEFAULTS / "util/resources"
        defaults = {"configuration": settings, "complexes": resources / "centry", "usersets": resources / "usersets"}
        for pair in (defaults | {"managers": "root"}).items():
            run(PROGRAMS / "spooldefaults", *pair)
        start(*enter, PROGRAMS / "sge_qmaster")
        assert any(not run("qconf", "-as", "localhost", check=False).returncode or time.sleep(1) for _ in range(60))
        start(*enter, PROGRAMS / "sge_execd")
        run("qconf", "-Ap", write_settings(home / "slots", SLOTS))
        queue = {"qname": "main", "hostlist": "localhost", "slots": 2, "pe_list": "smp", "load_thresholds": "NONE"}
        run("qconf", "-Aq", write_settings(home / "queue", run("qconf", "-sq").stdout, **queue))
        # A default that hides every job that waits.
        (common / "sge_qstat").write_text("-s r\n")
        yield run
        assert any(not run("qstat", "-s", "a").stdout or time.sleep(1) for _ in range(60)), "jobs were left running"


def command(run, folder, **changes):
    spec = spec_file(folder, QUEUE | changes, **KEYS)
    return run(sys.executable, "-m", "validation", "sweep", spec, "--out", "queued", check=False, folder=folder)


def test_a_sweep_through_grid_engine_gives_the_local_table(run, tmp_path):
    done = command(run, tmp_path)
    assert done.returncode == 0 and "asks the queue" not in unwrapped(done.stderr), done.stderr
    assert "not listed" not in unwrapped(done.stderr)
    sweep(tmp_path / "spec.toml", tmp_path / "local", workers=1)
    pd.testing.assert_frame_equal(load_trials(tmp_path / "queued"), load_trials(tmp_path / "local"), check_exact=True)


def test_a_refusal_keeps_its_reason(run, tmp_path):
    done = command(run, tmp_path, queue="absent")
    assert done.returncode == 2 and 'unknown queue "absent"' in unwrapped(done.stderr)


def test_jobs_in_the_error_state_end_the_sweep(run, tmp_path):
    done = command(run, tmp_path, job_extra_directives=["-pe smp 2", f"-o {tmp_path}/absent/log"])
    assert done.returncode == 2 and "in the state Eqw" in unwrapped(done.stderr)
