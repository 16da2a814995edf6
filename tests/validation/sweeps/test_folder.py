"""Results, resuming and repair, through the Python interface."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import theory
from gamp import channels, priors
from validation import SweepError, dry_run, load_theory, load_trials, summarize, sweep
from validation._sweeps.lock import locked

pytestmark = pytest.mark.xdist_group("sweeps")

SPEC = {
    "seed": 3,
    "trials": 12,
    "iterations": 4,
    "n": 60,
    "prior": {"name": "bernoulli-gaussian", "rho": 0.2},
    "channel": {"name": "awgn"},
    "grid": {"beta": [1, 2], "snr_db": [20]},
    "estimators": [{"name": "matched"}, {"name": "lasso", "prior": "laplace rate=5", "method": "max-sum"}],
}
OWN_MODELS = """
import numpy as np
from gamp import channels, priors

def fragile(rng, z):
    if z[0] > 0.4:
        raise RuntimeError("unlucky")
    return z + rng.standard_normal(z.shape)

crashing = channels.FromLogLikelihood(lambda y, z: -((y - z) ** 2 + np.log(2 * np.pi)) / 2, fragile)
exploding = priors.FromEstimator(lambda t, r, tau: (1e5 * r, tau))
"""


@pytest.fixture(scope="module")
def finished(client, tmp_path_factory):
    sweep(SPEC, folder := tmp_path_factory.mktemp("sweep"), client=client)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "copy"))


def computed(spec, folder, client):
    counts = [(0, 0)]
    sweep(spec, folder, client=client, progress=lambda *count: counts.append(count))
    return counts[-1][0]


def test_the_tables(finished):
    trials, summary = load_trials(finished), summarize(finished)
    assert list(trials) == ["beta", "snr_db", "estimator", "trial", "t", "mse", "nse_db", "status"]
    assert len(trials) == 2 * 2 * 12 * 5
    last = trials.query("t == 4")
    assert last.mse.is_unique
    # The estimators share their instances: both start from 0.
    assert (trials.query("t == 0").groupby(["beta", "trial"]).mse.nunique() == 1).all()
    np.testing.assert_allclose(summary.median_db, last.groupby(["beta", "estimator"]).nse_db.median())

    expected = theory.state_evolution(
        priors.BernoulliGaussian(0.2), channels.AWGN(0.4 / 100), 2, iterations=4
    ).table.mse
    np.testing.assert_allclose(load_theory(finished).query("beta == 2 and estimator == 'matched'").mse, expected)
    row = summary.iloc[-1]
    assert row.gap_db == pytest.approx(row.median_db - 10 * np.log10(expected[4] / 0.2))
    errors = np.sort(last.query("beta == 2 and estimator == 'matched'").nse_db)
    # Of 12 trials, the third to the tenth hold the median with probability 96%.
    assert (row.low_db, row.high_db) == (errors[2], errors[9])
    pd.testing.assert_frame_equal(pd.read_csv(finished / "summary.csv"), summary)


def test_only_what_is_new_is_computed_and_the_rest_of_the_grid_does_not_matter(client, folder, tmp_path):
    assert computed(SPEC, folder, client) == 0
    larger = SPEC | {"trials": 15, "grid": {"snr_db": [20.0], "beta": [3, 2.0, 1]}}
    assert dry_run(larger, folder).trials.tolist() == [15, 3, 3]
    assert computed(larger, folder, client) == 21
    assert computed(SPEC, folder, client) == 0

    sweep(SPEC | {"trials": 15, "beta": 2, "grid": {"snr_db": [5, 20]}}, tmp_path / "other", client=client)
    ours = load_trials(folder).query("beta == 2").drop(columns="beta").reset_index(drop=True)
    theirs = load_trials(tmp_path / "other").query("snr_db == 20").reset_index(drop=True)
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


@pytest.mark.filterwarnings("ignore:.*was damaged")
@pytest.mark.parametrize("harm", ["flip", "truncate", "delete"])
@pytest.mark.parametrize("pattern", ["trials/*/*", "theory/*/*", "manifest.json"])
def test_a_damaged_file_is_mended(client, finished, folder, pattern, harm):
    path = min(folder.glob(pattern))
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.unlink() if harm == "delete" else path.write_bytes(data if harm == "flip" else data[:20])
    if pattern.startswith("trials") and harm != "delete":
        with pytest.raises(ValueError, match=f"{path.name} is damaged"):
            load_trials(folder)
    sweep(SPEC, folder, client=client)
    for load in (load_trials, load_theory):
        pd.testing.assert_frame_equal(load(folder), load(finished), check_exact=True)
    assert (folder / "manifest.json").read_bytes() == (finished / "manifest.json").read_bytes()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 4}, "seed is 4 in the spec, but 3"),
        ({"prior": "bernoulli-gaussian rho=0.3"}, "prior.rho is 0.3"),
        ({"estimators": [{"name": "matched"}]}, "lacks the estimator 'lasso'"),
        ({"snr_db": 20, "grid": {"beta": [1]}}, "grid has the axes"),
    ],
)
def test_a_contradiction_is_refused(client, folder, change, message):
    with pytest.raises(ValueError, match=message):
        sweep(SPEC | change, folder, client=client)


def test_a_second_writer_a_foreign_folder_and_a_later_format_are_refused(client, folder, tmp_path):
    with locked(folder), pytest.raises(OSError, match="another sweep is writing"):
        sweep(SPEC, folder, client=client)
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(FileExistsError):
        sweep(SPEC, tmp_path, client=client)
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"version": manifest["version"] + 1}))
    with pytest.raises(ValueError, match="upgrade"):
        load_trials(folder)


def test_own_models_reach_the_workers_and_their_failures_are_results(client, tmp_path, monkeypatch):
    (tmp_path / "own_sweep_models.py").write_text(OWN_MODELS)
    monkeypatch.syspath_prepend(tmp_path)
    spec = SPEC | {
        "beta": 1,
        "grid": {},
        "channel": "awgn var=1",
        "estimators": {"a": {"prior": "own_sweep_models:exploding"}},
    }
    row = sweep(spec, tmp_path / "diverging", client=client).iloc[0]
    assert (row.trials, row.diverged, row.median_db) == (12, 1, np.inf)

    spec |= {"trials": 40, "channel": "own_sweep_models:crashing", "estimators": {"a": {"channel": "awgn var=1"}}}
    with pytest.raises(SweepError, match=r"trial \d+ at .*RuntimeError: unlucky") as caught:
        sweep(spec, tmp_path / "crashing", client=client)
    reported = {int(line.split()[1]) for line in str(caught.value).splitlines() if line.startswith("trial")}
    assert set(load_trials(tmp_path / "crashing").trial) == set(range(40)) - reported
