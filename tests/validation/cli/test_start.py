"""A command compiles only what it must, and then says so."""

import gc
import logging
import os
import subprocess
import sys

import pytest

from validation._cli import main, models

PREDICT = ["predict", "--prior", "bernoulli-gaussian rho=0.1", "--beta", "0.5", "--channel"]
NOTE = "note: compiling numerical code"


def test_the_prediction_of_the_readme_needs_no_compiler():
    code = f"import sys, validation._cli\nvalidation._cli.main({[*PREDICT, 'probit var=0.01']})\nprint(*sys.modules)"
    *lines, loaded = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").splitlines()
    assert "MMSE: 0.00839636 (-10.76 dB)" in lines
    assert {"numba", "scipy.stats", "dask", "matplotlib", "rich"}.isdisjoint(loaded.split())


@pytest.mark.parametrize(("progress", "notes"), [("1", 1), ("0", 0)])
def test_a_command_tells_of_many_kernels_once(monkeypatch, capsys, progress, notes):
    def run(arguments):
        for name in ("one", "other"):
            logging.getLogger("gamp.compiling").info("compiling %s", name)
        return 0

    monkeypatch.setenv("GAMP_PROGRESS", progress)
    monkeypatch.setattr(models, "run", run)
    threshold = gc.get_threshold()
    assert main(["models"]) == 0
    run(None)
    assert [NOTE in line for line in capsys.readouterr().err.splitlines()] == [True] * notes
    assert gc.get_threshold() == threshold


@pytest.mark.slow
def test_only_the_first_run_tells_of_compiling(tmp_path):
    command = [sys.executable, "-m", "validation", *PREDICT, "logistic"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "GAMP_PROGRESS": "1"}
    first, second = (subprocess.run(command, env=env, capture_output=True, check=True) for _ in range(2))
    assert [run.stderr.count(NOTE.encode()) for run in (first, second)] == [1, 0]
    assert first.stdout == second.stdout
