"""Ensembles, estimators, metrics and the further axes, in a spec."""

import shutil
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import theory
from gamp import channels, priors
from validation import SweepError, dry_run, load_seconds, load_theory, load_trials, summarize, sweep
from validation._cli import main
from validation._sweeps.plan import plan
from validation._sweeps.spec import read_spec

pytestmark = pytest.mark.xdist_group("sweeps")

STORED = Path(__file__).parents[1] / "stored"
SPEC = {
    "seed": 3,
    "trials": 6,
    "iterations": 4,
    "n": 60,
    "prior": "bernoulli-gaussian rho=0.2",
    "channel": "awgn var=0.01",
    "grid": {"delta": [0.5, 1]},
}
OWN = """
import pathlib
import numpy as np

def ridge(A, y, penalty, steps=1, centred=False):
    assert type(steps) is int and type(centred) is bool
    return np.linalg.solve(A.T @ A + penalty * np.eye(A.shape[1]), A.T @ y)

def flaky(A, y, flag):
    if pathlib.Path(flag).exists() and y[0] > 0:
        raise RuntimeError("no licence")
    return A.T @ y

def largest(x, x_hat):
    return np.abs(x - x_hat).max()

def undefined(x, x_hat):
    return np.nan if x[0] else 1.0

def banded(rng, m, n, width):
    return np.tril(np.triu(rng.standard_normal((m, n))), width)

def short(rng, m, n):
    return np.ones((m, 1))
"""
RIDGE = {"solver": "own_parts:ridge", "steps": 3, "centred": True}


@pytest.fixture(autouse=True)
def own_module(tmp_path, monkeypatch):
    (tmp_path / "own_parts.py").write_text(OWN)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("own_parts", None)


def computed(spec, folder, client):
    counts = [(0, 0)]
    sweep(spec, folder, client=client, progress=lambda *count: counts.append(count))
    return counts[-1][0]


@pytest.mark.parametrize("matrix", ["gaussian", "rademacher", "matrix-free"])
def test_a_released_spec_draws_the_released_trials_with_new_keys_too(client, tmp_path, matrix):
    spec = tomllib.loads((STORED / "streams-1.toml").read_text())
    expected = pd.read_csv(STORED / "streams-1.csv").query("matrix == @matrix").mse
    defaults = {"learn": False, "tol": 0, "solver": "gamp"}
    spelt = spec | {
        "matrix": {"name": matrix} | ({"mean": 0} if matrix == "gaussian" else {}),
        "metrics": ["success", "z-error"],
        "grid": {"delta": [2]},
        "estimators": {name: entry | defaults for name, entry in spec["estimators"].items()},
    }
    spelt["estimators"]["a rival"] = {"solver": "own_parts:flaky", "flag": str(tmp_path / "none")}
    for name, given in (("plain", spec | {"matrix": matrix}), ("spelt", spelt)):
        sweep(given, tmp_path / name, client=client)
        found = load_trials(tmp_path / name).query("t == 3 and estimator != 'a rival'").mse
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_folder_of_format_1_goes_on_with_more_trials_and_another_estimator(client, tmp_path):
    folder = Path(shutil.copytree(STORED / "sweep-1", tmp_path / "old"))
    before, files = load_trials(folder), set(folder.glob("*/*/*"))
    spec = tomllib.loads((STORED / "sweep-1.toml").read_text()) | {"trials": 8, "metrics": []}
    spec["estimators"] = {"gamp": {"learn": False}, "a": RIDGE | {"penalty": 0.1}}
    assert computed(spec, folder, client) == 2 * (2 + 8)
    assert files < set(folder.glob("*/*/*"))
    kept = load_trials(folder).query("estimator == 'gamp' and trial < 6").reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, before, check_exact=True)
    sweep(spec, tmp_path / "new", client=client)
    pd.testing.assert_frame_equal(summarize(folder), summarize(tmp_path / "new"))


def test_an_added_estimator_and_its_own_axis_compute_only_themselves(client, tmp_path):
    assert computed(SPEC, tmp_path / "a", client) == 12
    axis = "estimators.ridge.penalty"
    more = SPEC | {"estimators": {"gamp": {}, "ridge": RIDGE}, "grid": SPEC["grid"] | {axis: [0.01, 1.0]}}
    assert dry_run(more, tmp_path / "a").trials.tolist() == [6] * 4
    assert computed(more, tmp_path / "a", client) == 24
    more["grid"][axis] = [1, 5]
    assert computed(more, tmp_path / "a", client) == 12
    more["grid"][axis] = [0.01, 1, 5]
    assert computed(more, tmp_path / "b", client) == 12 + 36
    trials = load_trials(tmp_path / "a")
    pd.testing.assert_frame_equal(trials, load_trials(tmp_path / "b"), check_exact=True)
    summary = summarize(tmp_path / "a")
    assert summary.groupby("estimator").median_db.nunique().to_dict() == {"gamp": 2, "ridge": 6}
    assert len(summary) == 12
    # The instances are the same: ‖x‖² is, which the two errors give.
    power = (10 * np.log10(trials.mse) - trials.nse_db).groupby([trials.delta, trials.trial])
    assert (power.max() - power.min()).max() < 1e-9
    assert set(summarize(tmp_path / "a", t=2).estimator) == {"gamp"}


def test_the_penalty_of_max_sum_is_an_axis_with_a_prediction(client, tmp_path):
    spec = SPEC | {
        "trials": 0,
        "iterations": 200,
        "beta": 2,
        "grid": {"estimators.lasso.prior.rate": [5, 20]},
        "estimators": {"lasso": {"prior": "laplace", "method": "max-sum"}},
    }
    risks = [theory.lasso(priors.BernoulliGaussian(0.2), 2, 0.01, 0.01 * rate).mse for rate in (5, 20)]
    found = sweep(spec, tmp_path / "out", client=client).predicted_db
    np.testing.assert_allclose(found, 10 * np.log10(np.array(risks) / 0.2), atol=1e-4)


def test_theory_alone_needs_no_size_and_trials_can_follow(client, tmp_path):
    bare = {key: value for key, value in SPEC.items() if key not in ("n", "seed")} | {"trials": 0}
    summary = sweep(bare, tmp_path / "bare", client=client)
    mse = theory.state_evolution(priors.BernoulliGaussian(0.2), channels.AWGN(0.01), 2, iterations=4).table.mse
    assert summary.predicted_db[0] == pytest.approx(10 * np.log10(mse[4] / 0.2))
    assert (summary.trials.tolist(), len(load_trials(tmp_path / "bare"))) == ([0, 0], 0)
    assert computed(SPEC | {"trials": 0, "n": 10**9}, tmp_path / "huge", client) == 0
    assert [computed(SPEC | {"trials": k}, tmp_path / "later", client) for k in (0, 6)] == [0, 12]


def test_metrics_in_the_tables_and_seconds_apart(client, tmp_path):
    metrics = ["success level_db=-8", "support-error", "own_parts:largest", "seconds"]
    summary = sweep(SPEC | {"metrics": metrics}, tmp_path / "a", client=client)
    sweep(SPEC | {"metrics": metrics}, tmp_path / "b", client=client)
    assert (tmp_path / "a/summary.csv").read_bytes() == (tmp_path / "b/summary.csv").read_bytes()
    pd.testing.assert_frame_equal(load_trials(tmp_path / "a"), load_trials(tmp_path / "b"), check_exact=True)
    assert (load_seconds(tmp_path / "a").query("t > 0").seconds > 0).sum() == 2 * 6 * 4
    row, last = summary.iloc[0], load_trials(tmp_path / "a").query("delta == 0.5 and t == 4")
    np.testing.assert_array_equal(last.success, last.nse_db < -8)
    exact = stats.binomtest(int(last.success.sum()), 6).proportion_ci()
    assert (row.success_low, row.success_high) == pytest.approx(exact)
    largest = last["own_parts:largest"]
    student = stats.t.interval(0.95, 5, largest.mean(), largest.sem())
    assert (row["own_parts:largest_low"], row["own_parts:largest_high"]) == pytest.approx(student)
    assert row["support-error_predicted"] == load_theory(tmp_path / "a")["support-error"][4] > 0
    with pytest.raises(ValueError, match="metrics is"):
        sweep(SPEC | {"metrics": ["success"]}, tmp_path / "a", client=client)


def test_failures_are_named_cost_nothing_else_and_are_tried_again(client, tmp_path):
    (flag := tmp_path / "flag").touch()
    spec = SPEC | {"estimators": {"gamp": {}, "mine": {"solver": "own_parts:flaky", "flag": str(flag)}}}
    with pytest.raises(SweepError, match=r"estimator 'mine' failed in \d+ runs.*no licence.*own_parts:flaky"):
        sweep(spec, tmp_path / "a", client=client)
    summary = summarize(tmp_path / "a")
    assert (summary.trials == 6).all()
    assert summary.groupby("estimator").failed.sum().gt(0).to_dict() == {"gamp": False, "mine": True}
    assert set(load_trials(tmp_path / "a").query("failure != ''").status) == {"failed"}
    flag.unlink()
    again, undisturbed = (sweep(spec, tmp_path / name, client=client) for name in "ab")
    pd.testing.assert_frame_equal(again, undisturbed, check_exact=True)

    with pytest.raises(SweepError, match=r"metric 'own_parts:undefined' failed.*NaN"):
        sweep(SPEC | {"metrics": ["own_parts:undefined"]}, tmp_path / "c", client=client)
    summary = summarize(tmp_path / "c")
    np.testing.assert_array_equal(summary.median_db, again.query("estimator == 'gamp'").median_db)
    assert 0 < summary["own_parts:undefined_missing"].sum() < 12
    with pytest.raises(SweepError, match="the matrix own_parts:short returned"):
        sweep(SPEC | {"trials": 1, "matrix": "own_parts:short"}, tmp_path / "d", client=client)


@pytest.mark.parametrize(
    ("matrix", "axis", "predicted"),
    [("gaussian", "matrix.mean", [True, False]), ("own_parts:banded", "matrix.width", [False, False])],
)
def test_an_ensembles_parameter_is_an_axis(client, tmp_path, matrix, axis, predicted):
    summary = sweep(SPEC | {"beta": 1, "matrix": matrix, "grid": {axis: [0, 2]}}, tmp_path / "out", client=client)
    assert summary.predicted_db.notna().tolist() == (summary.no_prediction == "").tolist() == predicted
    assert summary.median_db.nunique() == 2


def test_sparsity_and_bits():
    given = {
        "prior": {"name": "scaled", "base": "bernoulli-gaussian", "scale": 3},
        "channel": "quantizer",
        "snr_db": 20,
    }
    grid = {"delta": [0.5], "sparsity": [0.4], "bits": [3]}
    (point,) = plan(read_spec(SPEC | given | {"grid": grid}))
    problem = point.experiment.problem
    assert (problem.m, problem.prior.base.rho) == (30, 0.2)
    mean, var = problem.prior.moments()
    z_var = 2 * (var + mean**2)
    assert problem.channel.edges == pytest.approx(0.586 * np.sqrt(z_var) * np.arange(-3, 4), rel=1e-4)
    assert problem.channel.var == pytest.approx(z_var / 100)
    (twin,) = plan(read_spec(SPEC | given | {"grid": {"beta": [2]}, "sparsity": 0.4, "channel": "quantizer bits=3"}))
    assert twin.experiment.stream == point.experiment.stream


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"metrics": ["succes"]}, "did you mean 'success'"),
        ({"metrics": ["own_parts:larges"]}, "did you mean 'largest'"),
        ({"metrics": [max]}, "module:function"),
        ({"matrix": {"name": "rotation-invarient"}}, "did you mean 'rotation-invariant'"),
        ({"estimators": {"a": {"lern": True}}}, "did you mean 'learn'"),
        ({"estimators": {"a": {"solver": "own_parts:rige"}}}, "did you mean 'ridge'"),
        ({"estimators": {"a": RIDGE | {"penaltyy": 1}}}, "did you mean 'penalty'"),
        ({"grid": {"delta": [1], "estimators.gamps.damping": [0]}}, "did you mean 'gamp'"),
        ({"grid": {"delta": [1], "estimators.gamp.dampng": [0]}}, "did you mean 'damping'"),
        ({"grid": {"delta": [1], "estimators.gamp.prior.rho": [0.1]}}, "name one in its table"),
        ({"grid": {"delta": [1], "estimators.gamp": [0]}}, "must name a key"),
        ({"grid": {"delta": [1], "matrix.men": [0]}}, "did you mean 'mean'"),
        ({"grid": {"detla": [1]}}, "did you mean 'delta'"),
        ({"beta": 1}, "only one of them"),
        ({"sparsity": 0.1}, "only one of them"),
        ({"sparsity": 1.5, "prior": "bernoulli-gaussian"}, "more non-zeros than"),
        ({"sparsity": 0.1, "prior": "laplace rate=1"}, "sparsity sets the prior's rho"),
        ({"bits": 3}, "parameter of awgn 'bits'"),
        ({"bits": 30, "channel": "quantizer"}, "at most 16"),
    ],
)
def test_a_bad_spec_is_refused_before_any_work(change, message):
    with pytest.raises(ValueError, match=message):
        dry_run(SPEC | change)


def test_the_predict_command(capsys):
    prior, channel = priors.BernoulliGaussian(0.1), channels.AWGN(1e-5)
    models = ["--prior", "bernoulli-gaussian rho=0.1", "--channel", "awgn var=1e-5"]
    assert main(["predict", *models, "--delta", "0.18", "--metric", "absolute-error"]) == 0
    printed, evolution = capsys.readouterr().out, theory.state_evolution(prior, channel, 1 / 0.18)
    points = theory.fixed_points(prior, channel, 1 / 0.18).mse
    assert len(points) == 3
    for value in (*evolution.table.mse, *points, evolution.scalar_model().absolute_error()):
        assert f"{value:.6g}" in printed
    assert f"MMSE: {theory.mmse(prior, channel, 1 / 0.18):.6g}" in printed
    assert f"GAMP: {points[2]:.6g}" in printed
