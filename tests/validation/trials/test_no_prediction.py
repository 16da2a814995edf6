"""Where an estimator runs and no theory applies, the prediction is withheld with its reason."""

import numpy as np
import pytest

from gamp import channels, priors
from validation import Estimator, Problem, figures, predict, simulate
from validation._cli import main

BINARY, NOISE, N = priors.Discrete([-1, 1], [0.5, 0.5]), channels.AWGN(0.01), 30_000
PHASES = Problem(priors.Gaussian(), channels.Magnitude(0.01), 40, 0.2, field="complex")
HARD, ORDER = Estimator("map", method="max-sum"), np.arange(N)[::-1]


def largest(t, r, tau):
    is_kept = np.abs(r) >= np.sort(np.abs(r))[-5000:][0]
    return r * is_kept, tau * is_kept


def own(g):
    return Problem(BINARY, NOISE, N, 0.8, "matrix-free"), Estimator("own", priors.FromEstimator(g))


CASES = {
    "jump": (Problem(BINARY, NOISE, 40, 0.8), HARD, "jumps"),
    "vamp": (Problem(BINARY, NOISE, 40, 1.2), Estimator("map", method="max-sum", algorithm="vamp"), "jumps"),
    "neighbours": (*own(lambda t, r, tau: ((r + np.roll(r, 1)) / 4, tau / 4)), "not componentwise"),
    "one length": (*own(lambda t, r, tau: ((r + r[ORDER]) / 4, tau / 4)), "not componentwise"),
    "many largest": (*own(largest), "not componentwise"),
    "g_out of one length": (
        Problem(BINARY, NOISE, 40, 1),
        Estimator("own", channel=channels.FromEstimator(lambda t, p, y, tau: (np.eye(40) @ (y - p), 1))),
        "not componentwise",
    ),
    "sign by chance": (
        Problem(priors.Gaussian(), channels.Magnitude(0.01), 40, 0.2),
        Estimator("own", priors.FromEstimator(lambda t, r, tau: (r / 2 + 0.1, tau / 2)), start="spectral"),
        "chance",
    ),
    "turned start": (
        Problem(priors.Gaussian(1 + 0j), PHASES.channel, 40, 0.2, field="complex"),
        Estimator("turned", priors.Gaussian(1j), start="spectral"),
        "in phase",
    ),
    "turned prior": (
        Problem(priors.Gaussian(1 + 0j), PHASES.channel, 40, 0.2, field="complex"),
        Estimator("turned", priors.Gaussian(1j)),
        "in phase",
    ),
    "parts for a magnitude": (PHASES, Estimator("linear", channel=NOISE), "both channels"),
}


@pytest.mark.parametrize("name", CASES)
def test_the_estimator_runs_and_the_reason_is_given(name):
    problem, estimator, reason = CASES[name]
    assert np.isfinite(simulate(problem, [estimator], trials=1, iterations=1, seed=0).mse).all()
    table = predict(problem, [estimator], 3)
    assert (table.status == "no-prediction").all() and table.mse.isna().all()
    assert reason in table.no_prediction[0]


def test_a_broken_function_is_still_an_error():
    problem, estimator = own(lambda t, r, tau: r)
    with pytest.raises(ValueError, match="two real arrays"):
        predict(problem, [estimator], 1)


def test_the_command_says_why(capsys):
    assert (
        main(["predict", "--prior", "qam order=4", "--channel", "awgn var=0.1", "--beta", "1", "--method", "max-sum"])
        == 0
    )
    printed = capsys.readouterr().out
    assert "No prediction: at iteration 0 the g_in of QAM" in printed and "settled" not in printed


def test_a_figure_says_why():
    plot = figures.error_curves(CASES["jump"][0], [Estimator("matched"), HARD], trials=2, iterations=1)
    assert plot.data.predicted_db.isna().tolist() == [False, False, True, True]
    assert plot.figure.get_supxlabel().startswith("No prediction for map: at iteration 0")


def test_damping_needs_draws_of_the_truth():
    flipped = channels.FromLogLikelihood(lambda y, z: np.log(np.where(y * z > 0, 0.95, 0.05)), values=[-1, 1])
    damped = Estimator("damped", BINARY, channels.AWGN(1), damping=0.1)
    last = predict(Problem(BINARY, flipped, 40, 0.5), [damped], 20).iloc[-1]
    assert last.status == "no-prediction" and "no sampler" in last.no_prediction
