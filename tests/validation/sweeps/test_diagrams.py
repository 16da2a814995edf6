"""The figures of a sweep, and of single results."""

from pathlib import Path

import numpy as np
import pytest
from scipy import special

import gamp
import theory
from gamp import channels, priors
from validation import figures, load_report, sweep
from validation._crossings import crossings
from validation._figures.refinement import Deadline, boundary
from validation._statistics import share_interval

pytestmark = pytest.mark.xdist_group("sweeps")

NOISELESS = {"prior": "bernoulli-gaussian", "channel": "awgn var=0", "metrics": ["success"], "iterations": 60}


@pytest.fixture(scope="module")
def diagram(client, tmp_path_factory):
    grid = {"delta": [0.4, 0.6], "sparsity": [0.3, 0.5, 0.7, 0.9]}
    return sweep(
        NOISELESS | {"seed": 0, "trials": 8, "n": 200, "grid": grid}, tmp_path_factory.mktemp("a"), client=client
    )


def test_a_phase_diagram_has_the_thresholds_of_theory(diagram):
    lines = dict(list(figures.phase_diagram(diagram, seconds=1e9).data.groupby("line")))
    l1, best, half = (lines[name] for name in ("ℓ1 minimisation", "Bayes-optimal GAMP", "half of the trials succeed"))
    assert len(best) > 30
    np.testing.assert_allclose(l1.sparsity, [theory.donoho_tanner(1 / delta) for delta in l1.delta], atol=1e-3)
    for row in best.iloc[::15].itertuples():
        prior = priors.BernoulliGaussian(row.delta * row.sparsity)
        assert theory.threshold(prior, channels.AWGN(0), (1.1, 5)) == pytest.approx(1 / row.delta, rel=2e-3)
    assert half.delta.tolist() == [0.4, 0.6]
    assert ((half.low < half.sparsity) & (half.sparsity < half.high)).all()


def test_a_figure_says_what_it_lacks(diagram):
    assert "Time ran out" in figures.phase_diagram(diagram, seconds=0).figure.get_suptitle()
    assert "Time ran out" in figures.error_against(diagram, "sparsity", seconds=0).figure.get_suptitle()
    bare = diagram.copy()
    bare.attrs = {}
    assert "No thresholds" in figures.phase_diagram(bare).figure.get_suptitle()
    assert "joined straight" in figures.error_against(bare, "sparsity").figure.get_suptitle()
    with pytest.raises(ValueError, match="needs the metric"):
        figures.phase_diagram(diagram.drop(columns="success_low"))


def test_a_jump_is_drawn_as_one(client, tmp_path):
    prior, channel = priors.BernoulliGaussian(0.1), channels.AWGN(1e-7)
    spec = {"trials": 0, "iterations": 600, "prior": "bernoulli-gaussian rho=0.1", "channel": "awgn var=1e-7"}
    summary = sweep(spec | {"grid": {"beta": [4, 6]}}, tmp_path, client=client)
    beta, error = figures.error_against(summary, "beta", seconds=1e9).figure.axes[0].lines[0].get_data()
    k = np.argmax(np.diff(error))
    assert error[k + 1] - error[k] > 30
    assert beta[[k, k + 1]] == pytest.approx([theory.threshold(prior, channel, (4, 6))] * 2, abs=0.01)


def test_an_exact_recovery_is_drawn_and_has_no_gap(client, tmp_path):
    spec = NOISELESS | {"seed": 0, "trials": 5, "n": 200, "grid": {"delta": [0.2, 0.9]}}
    for k, prior in enumerate(["discrete values=-1,1 probs=0.5,0.5", "bernoulli-gaussian rho=0.3"]):
        summary = sweep(spec | {"prior": prior}, tmp_path / str(k), client=client)
        assert (summary.predicted_db[1], summary.gap_db[1]) == (-np.inf, 0)
        marks = figures.error_against(summary, "delta", seconds=0).figure.axes[0].lines
        assert [list(line.get_xdata()) for line in marks if line.get_marker() == "v"] == [[0.9]] * (k == 0)


def test_a_closed_boundary_is_found():
    (line,), is_complete = boundary(lambda u, v: float(np.hypot(u - 0.4, v - 0.55) < 0.3), 32, Deadline(1e9))
    assert is_complete
    np.testing.assert_allclose(np.hypot(*(line - [0.4, 0.55]).T), 0.3, atol=1e-3)


@pytest.mark.parametrize("width", [0.003, 0.04, 0.15])
def test_the_half_way_interval_covers(width):
    rng, x, trials = np.random.default_rng(0), np.linspace(0, 1, 9), np.full(9, 20)
    covered = 0
    for middle in rng.uniform(0.4, 0.6, 150):
        (found,) = crossings(x, rng.binomial(trials, special.ndtr((middle - x) / width)), trials)
        covered += found.low <= middle <= found.high
        assert found.high - found.low < 0.2
    # At 95% this fails once in 3,000 runs. At 80% it passes once in 100.
    assert covered >= 132


def test_a_window_has_two_crossings_and_a_flat_share_none():
    x, trials = np.arange(7.0), np.full(7, 30)
    found = crossings(x, np.array([0, 0, 30, 30, 30, 15, 0]), trials)
    assert [interval.value for interval in found] == pytest.approx([1.5, 5], abs=0.03)
    assert crossings(x, trials, trials) == []


@pytest.mark.parametrize("spread", [0, 1])
def test_the_interval_of_a_share_covers_also_if_errors_come_together(spread):
    rng = np.random.default_rng(0)
    rates = 0.05 + spread * rng.uniform(-0.05, 0.05, (1000, 20))
    intervals = [share_interval(counts / 500, 500, 0.05) for counts in rng.binomial(500, rates)]
    # At 95% this fails once in 10,000 runs. At 90% it passes once in 100.
    assert 923 <= sum(low <= 0.05 <= high for _, low, high in intervals) <= 995


def test_results_show_a_summary_and_have_a_plot():
    A, models = np.random.default_rng(0).standard_normal((30, 20)), (priors.Gaussian(), channels.AWGN(0.1))
    results = {
        "converged": gamp.solve(A, A[:, 0], *models, history=True),
        "20 unknowns": gamp.solve(A, 1j * A[:, 0], *models),
        "t = 20": theory.state_evolution(*models, 1),
        "1 inconclusive": load_report(Path(__file__).parents[1] / "stored/report-2.json"),
    }
    for words, result in results.items():
        assert words in result._repr_html_()
        assert len(repr(result).splitlines()) < 8
        assert len(figures.plot(result).data) > 1
    with pytest.raises(TypeError, match="plot takes"):
        figures.plot(A)
