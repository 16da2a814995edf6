import socket
from pathlib import Path

import numpy as np
import pytest

from tests.terminal import unwrapped
from validation import dry_run
from validation._cli import main
from validation._sweeps.plan import plan
from validation._sweeps.spec import read_spec

SMALLEST = """# β and SNR
seed = 1
trials = 100
iterations = 20
n = 1000
matrix = "gaussian"
prior = { name = "bernoulli-gaussian", rho = 0.1 }
channel = { name = "awgn" }

[grid]
beta = [1.0, 2.0, 4.0]
snr_db = [10, 20, 30]
"""
BASE = {"seed": 1, "trials": 2, "n": 100, "prior": "gaussian mean=1", "channel": "awgn var=1"}
QUEUE = '[cluster]\nkind = "slurm"\njobs = 1\ncores = 1\nmemory = "1 GB"\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1253"])
def test_a_spec_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "plain.toml").write_bytes(SMALLEST.encode())
    (tmp_path / "windows.toml").write_bytes(SMALLEST.replace("\n", "\r\n").encode(encoding))
    assert read_spec(tmp_path / "windows.toml") == read_spec(tmp_path / "plain.toml")


def test_ranges_and_parameters():
    grid = {
        "beta": {"start": 0.1, "stop": 0.4, "step": 0.1},
        "prior": {"var": {"start": 1, "stop": 100, "num": 3, "log": True}},
        "channel.offset": {"start": -0.3, "stop": 0.6, "num": 4},
    }
    spec = read_spec(BASE | {"grid": grid})
    assert spec.grid == {"beta": [0.1, 0.2, 0.3, 0.4], "prior.var": [1, 10, 100], "channel.offset": [-0.3, 0, 0.3, 0.6]}
    problem = plan(spec)[-1].experiment.problem
    assert (problem.m, problem.prior.var, problem.channel.offset) == (250, 100, 0.6)


@pytest.mark.parametrize(("channel", "signal_var"), [("awgn gain=2 offset=5", 12), ("magnitude", 3 - 6 / np.pi)])
def test_snr_sets_the_noise_of_truth_and_postulate(channel, signal_var):
    estimators = {"follows": {"channel": "laplace-noise"}, "own": {"channel": "awgn var=7"}}
    spec = BASE | {"beta": 3, "matrix_scale": 0.5, "snr_db": 20, "channel": channel, "estimators": estimators}
    experiment = plan(read_spec(spec))[0].experiment
    variances = [model.channel.var for model in (experiment.problem, *experiment.estimators)]
    assert variances == pytest.approx([signal_var / 100, signal_var / 100, 7])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("trials", "trails", "did you mean 'trials'"),
        ("bernoulli-", "bernouli-", "did you mean 'bernoulli-gaussian'"),
        ("rho", "rh", "did you mean 'rho'"),
        ("snr_db", "snr", "did you mean 'snr_db'"),
        ('"gaussian"', '"matrixfree"', "did you mean 'matrix-free'"),
        ("rho = 0.1", "rho = 1.5", "rho = 1.5"),
        ("rho = 0.1", 'rho = "__import__(1)"', "rho must be numeric"),
        ("2.0,", "-2.0,", "beta = -2"),
        ("2.0,", "1,", "holds a value twice"),
        ("100\n", "true\n", "trials = True"),
        ("seed = 1", "", "needs the key 'seed'"),
        ("seed = 1", "seed = ", "line 2"),
        ("seed = 1", "seed =\u00a01", "column 7): retype the NO-BREAK SPACE"),
        ("seed = 1", "seed = 1\u200b", "ZERO WIDTH SPACE"),
        ('"awgn"', "\u201cawgn\u201d", "LEFT DOUBLE QUOTATION MARK"),
        ("[10,", "[\u221210,", "MINUS SIGN"),
        ("seed = 1", "seed = 1\nbeta = 1", "beta is given both"),
        ('"awgn"', '"awgn", var = 1', "only one of them"),
        ('"awgn"', '"logistic"', "no noise parameter"),
        ('"awgn"', '"no_such_module:channel"', "cannot import"),
        ('"bernoulli-gaussian", rho = 0.1', '"flat"', "not a distribution"),
        ("n = 1000", "n = 1e8", "needs 80 PB"),
        ("[grid]", '[estimators.a]\nmethod = "max-sum"\n[grid]', "point mass"),
        ("[grid]", '[estimators.a]\nchannel = "logistic"\n[grid]', "cannot take what"),
        ("[grid]", QUEUE + "[grid]", "either host or interface"),
        ("[grid]", QUEUE + 'queue = "a; b"\n[grid]', "must be plain text"),
        ("[grid]", QUEUE.replace("1 GB", "1 MB") + 'host = "127.0.0.1"\n[grid]', "for each core of a job"),
    ],
)
def test_a_bad_spec_gets_one_message_before_any_work(tmp_path, capsys, old, new, message):
    (tmp_path / "spec.toml").write_text(SMALLEST.replace(old, new, 1), "utf-8")
    assert main(["sweep", str(tmp_path / "spec.toml"), "--out", str(tmp_path / "out")]) == 2
    (line,) = unwrapped(capsys.readouterr().err).splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_an_unreachable_scheduler_gets_one_message(tmp_path, capsys):
    (tmp_path / "spec.toml").write_text(SMALLEST, "utf-8")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert main(["sweep", str(tmp_path / "spec.toml"), "--out", str(tmp_path), "--scheduler", address]) == 2
    (line,) = unwrapped(capsys.readouterr().err).splitlines()
    assert f"cannot reach the scheduler {address}" in line


def test_a_dry_run_counts_and_writes_nothing(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("validation._sweeps.cost.estimate._BUDGET_SECONDS", {"trials": 0.01, "theory": 0.01})
    (tmp_path / "spec.toml").write_text(SMALLEST, "utf-8")
    assert main(["sweep", str(tmp_path / "spec.toml"), "--out", str(tmp_path / "out"), "--dry-run"]) == 0
    assert "900 trials to do at 9 points; one needs up to 8.38 MB" in capsys.readouterr().out
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[3] / "examples").glob("*.toml")), ids=lambda p: p.name)
def test_the_examples_are_sound(path):
    assert dry_run(path)["trials"].min() > 0
