"""A [cluster] table, and what its jobs would run."""

import json
import shlex
import subprocess
import sys

import pytest
from distributed.cli.dask_worker import main as worker_command

from validation._sweeps.queues import scripts
from validation._sweeps.queues.table import read_queue

TABLE = {"kind": "slurm", "jobs": 1, "cores": 2, "memory": "4 GB", "host": "127.0.0.1"}
SPEC = {"seed": 1, "trials": 2, "iterations": 2, "n": 20, "beta": 1, "prior": "gaussian", "channel": "awgn var=1"}


def script(**changes):
    return scripts.job(read_queue(TABLE | changes), "tcp://127.0.0.1:9", "name").job_script()


def worker_options(text, scratch="/my scratch"):
    """As Dask's own parser reads them, after the shell."""
    if sys.platform == "win32":
        pytest.skip("needs a POSIX shell")
    line = next(line for line in text.splitlines() if "dask_worker" in line)
    if line.startswith("Arguments"):
        line = shlex.split(line.split(" = ", 1)[1][1:-1].replace('""', '"'))[1]
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {line}"], text=True, env={"TMPDIR": scratch})
    return worker_command.make_context("worker", words.splitlines()[3:]).params


def spec_file(folder, cluster=None, **changes):
    keys = SPEC | changes | {f"cluster.{key}": value for key, value in (cluster or {}).items()}
    (path := folder / "spec.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
    return str(path)
