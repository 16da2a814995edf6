"""Wherever a table or a figure promises a 95% interval, its ends are the textbook's.

For the median of 100 values they are the 40th and the 61st smallest: Binomial(100, ½) falls outside with
probability 3.5%, and outside the next narrower pair with 5.7%. At 90% they would be the 42nd and the 59th.
"""

import numpy as np
import pandas as pd
import pytest
from distributed import Client
from scipy import stats

import validation
from gamp import channels, priors
from validation import Estimator, Problem, figures
from validation._claims.support.sigmoid_experiment import Curve, tabulate
from validation._ledger.run import Run
from validation._reports.report import Report

PROBLEM = Problem(priors.Gaussian(), channels.AWGN(1.0), 10, 2.0)
ESTIMATORS = [Estimator("matched")]
INTERVAL = ["low_db", "median_db", "high_db"]


def textbook(errors):
    ordered = np.sort(errors)
    assert ordered.size == 100
    return ordered[39], np.median(ordered), ordered[60]


def bars(axes, series=0):
    """The lower and upper end of each error bar that is drawn."""
    return np.array(axes.containers[series].lines[2][0].get_segments())[:, :, 1]


def report_with(name, table):
    return Report({"tables": {name: table.to_dict("records")}})


@pytest.fixture(scope="module")
def last_errors():
    return validation.simulate(PROBLEM, ESTIMATORS, trials=100, iterations=1, seed=0).query("t == 1").nse_db


def test_a_sweeps_summary_and_its_figure(tmp_path):
    spec = {"seed": 0, "trials": 100, "iterations": 1, "n": 10, "prior": "gaussian", "channel": "awgn var=1"}
    in_process = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with Client(**in_process, set_as_default=False) as client:
        validation.sweep(spec | {"grid": {"beta": [1, 2]}}, tmp_path, client=client)
    summary, trials = validation.summarize(tmp_path), validation.load_trials(tmp_path).query("t == 1")
    errors = np.sort(trials.nse_db.to_numpy().reshape(2, 100))
    expected = np.array([textbook(row) for row in errors])
    np.testing.assert_allclose(summary[INTERVAL], expected, rtol=1e-6)
    np.testing.assert_allclose(summary[["q10_db", "q90_db"]], errors[:, [9, 89]])
    np.testing.assert_allclose(bars(figures.error_against(summary, "beta").figure.axes[0]), expected[:, ::2], rtol=1e-6)


def test_the_table_of_section_vii_and_figure_4(monkeypatch):
    errors, run = np.random.default_rng(0).standard_normal((100, 3)), Run("quick", 0, 0.01)
    monkeypatch.setattr(Curve, "errors", lambda *_: errors)
    monkeypatch.setattr(Curve, "predicted", lambda *_: np.zeros(3))
    tabulate(run, "bipolar")
    table, expected = run.tables["section-vii.bipolar"], np.array([textbook(column) for column in errors.T])
    np.testing.assert_allclose(table[INTERVAL], np.tile(expected, (4, 1)))
    axes = figures.figure_4(report_with("section-vii.bipolar", table)).figure.axes[0]
    np.testing.assert_allclose([bars(axes, 0), bars(axes, 1)], [expected[:, ::2]] * 2)


def test_error_curves(last_errors):
    plot = figures.error_curves(PROBLEM, ESTIMATORS, trials=100, iterations=1, seed=0)
    np.testing.assert_allclose(plot.data[INTERVAL].iloc[1], textbook(last_errors), rtol=1e-6)
    np.testing.assert_allclose(bars(plot.figure.axes[0])[1], textbook(last_errors)[::2], rtol=1e-6)


def test_final_errors_and_their_share_of_failures(last_errors):
    left, right = figures.final_errors({1: PROBLEM}, ESTIMATORS, "", trials=100, iterations=1, seed=0).figure.axes
    np.testing.assert_allclose(bars(left)[0], textbook(last_errors)[::2], rtol=1e-6)
    # Clopper and Pearson: at either end, a count as extreme as the one seen has probability 2.5%.
    failed, (low, high) = np.sum(last_errors > 0), bars(right)[0]
    assert [stats.binom.sf(failed - 1, 100, low), stats.binom.cdf(failed, 100, high)] == pytest.approx([0.025] * 2)


def test_histograms():
    plot = figures.histograms(Problem(priors.Gaussian(), channels.AWGN(1.0), 1000, 10.0), times=[0])
    unit = 1000 * np.diff(plot.data.r).mean()
    counts = np.round(plot.data.measured[plot.data.measured > 0].to_numpy() * unit)
    expected = np.maximum(stats.poisson.ppf([0.025, 0.975], counts[:, None]), 1)
    np.testing.assert_allclose(bars(plot.figure.axes[0]) * unit, expected)


def test_the_root_mean_square_gap():
    """The tables' 2.5% points of χ² with 100 degrees of freedom are 74.222 and 129.561."""
    table = pd.DataFrame({"n": [100, 400], "trials": 100, "median_db": 0, "q10_db": -1, "q90_db": 1, "rms_db": [2, 1]})
    axes = figures.approach_to_the_limit(report_with("scatter", table)).figure.axes[1]
    np.testing.assert_allclose(bars(axes), np.outer([2, 1], np.sqrt([100 / 129.561, 100 / 74.222])), rtol=1e-5)
