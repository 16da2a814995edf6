"""The summary's `mean_db`, and the names of its columns."""

import numpy as np
import pytest

from validation import dry_run, load_theory, load_trials, summarize, sweep
from validation._statistics import decibel_interval
from validation._sweeps import plan
from validation._sweeps.summary import _powers

pytestmark = pytest.mark.xdist_group("sweeps")

SPEC = {"seed": 0, "trials": 30, "iterations": 2, "n": 6, "beta": 1, "channel": "awgn var=0.01"}
SPEC |= {"prior": "bernoulli-gaussian", "grid": {"prior.rho": [0.1, 0.5]}}


def test_mean_db_is_the_mean_error_over_the_mean_power(client, tmp_path):
    estimators = {"gamp": {}, "zero": {"prior": "laplace rate=1000", "method": "max-sum"}}
    sweep(SPEC | {"estimators": estimators}, tmp_path, client=client)
    trials = load_trials(tmp_path)
    # Some x are 0, and some of those are estimated exactly, so that their rows hold no ratio.
    assert (trials.nse_db == np.inf).any() and (trials.query("t == 2").mse == 0).any()
    # The start is 0, so its error is the power.
    powers = trials.query("t == 0").groupby(["prior.rho", "estimator"]).mse.mean()
    for t in (0, 2):
        summary, means = summarize(tmp_path, t), trials[trials.t == t].groupby(["prior.rho", "estimator"])
        np.testing.assert_allclose(summary.mean_db, 10 * np.log10(means.mse.mean() / powers), atol=1e-9)
        assert ((summary.mean_low_db <= summary.mean_db) & (summary.mean_db <= summary.mean_high_db)).all()


def test_a_power_that_no_row_tells_is_the_mean_of_the_others():
    rows = {"trial": [4, 4, 5, 6], "t": [9] * 4, "mse": [0, 0.2, 0.4, 0], "nse_db": [-np.inf, -10, -10, -np.inf]}
    np.testing.assert_allclose(_powers({name: np.array(values) for name, values in rows.items()}), [2, 2, 4, 3])


# Each gives errors for these powers, with the true ratio of the means.
LAWS = {
    "few components": (lambda rng, powers: 0.01 * rng.chisquare(5, powers.shape) / 5, 0.01),
    "4 dB of scatter": (lambda rng, powers: powers * rng.lognormal(0, 0.92, powers.shape), np.exp(0.92**2 / 2)),
    "near a threshold": (lambda rng, powers: powers * np.where(rng.random(powers.shape) < 0.2, 0.5, 1e-4), 0.10008),
}


@pytest.mark.parametrize("law", LAWS)
def test_the_interval_of_mean_db_covers(law):
    (errors, ratio), rng = LAWS[law], np.random.default_rng(0)
    powers = rng.chisquare(20, (1000, 40)) / 20
    _, low, high = np.array([decibel_interval(*pair, 0.05) for pair in zip(errors(rng, powers), powers, strict=True)]).T
    # At 95% this fails once in 10,000 runs. At 90% it passes once in 100.
    assert 923 <= np.sum((low <= 10 * np.log10(ratio)) & (10 * np.log10(ratio) <= high)) <= 995


@pytest.mark.parametrize(
    ("errors", "powers", "expected"),
    [
        ([1, np.inf], [1, 1], [np.inf] * 3),
        ([0, 0], [1, 0], [-np.inf, -np.inf, np.inf]),
        ([1, 1], [0, 0], [np.inf, -np.inf, np.inf]),
        ([0.1], [1], [-10, -np.inf, np.inf]),
        ([1e308] * 3, [1] * 3, [3080] * 3),
    ],
)
def test_mean_db_at_the_extremes(errors, powers, expected):
    assert decibel_interval(np.array(errors, float), np.array(powers, float), 0.05) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (["prior.rho"], "prior.rho is an axis"),
        (["estimators.gamp.damping"], "damping is an axis"),
        (["mean_db"], "mean_db is a column of the summary"),
        (["a_low", "a"], "a_low is a column of the metric 'a'"),
        (["a", "a_missing"], "a_missing is a column of the metric 'a'"),
    ],
)
def test_a_metric_cannot_take_a_column(columns, cause, tmp_path):
    spec = SPEC | {"metrics": [{"name": "success", "column": column} for column in columns]}
    spec["grid"] = SPEC["grid"] | {"estimators.gamp.damping": [0, 0.1]}
    for call in (dry_run, sweep):
        with pytest.raises(ValueError, match=cause):
            call(spec, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_folder_whose_metrics_took_columns_opens_whole(client, tmp_path, monkeypatch, notices):
    spec = SPEC | {
        "trials": 2,
        "metrics": [{"name": "iterations", "column": name} for name in ("prior.rho", "mean_db")],
    }
    with monkeypatch.context() as earlier_version:
        earlier_version.setattr(plan, "require_own_columns", lambda *_: None)
        sweep(spec, tmp_path, client=client)
    summary = sweep(spec | {"trials": 3}, tmp_path, client=client)
    assert summary[["prior.rho", "trials", "metric.prior.rho", "metric.mean_db"]].to_numpy().tolist() == [
        [rho, 3, 2, 2] for rho in (0.1, 0.5)
    ]
    for table in (load_trials(tmp_path), load_theory(tmp_path)):
        assert set(table["prior.rho"]) == {0.1, 0.5}
        assert "metric.prior.rho" in table
    assert "so it is 'metric.prior.rho'" in notices.text
