"""Trials of a soft threshold at the residual's level, against their predictions."""

from functools import partial

import numpy as np
import pytest

from gamp import channels, priors
from validation import Estimator, Problem, predict, simulate

SPARSE, NOISE = priors.BernoulliGaussian(0.2), channels.AWGN(0.02)
SOFT = priors.SoftThreshold(1.3, level="residual")


@pytest.mark.parametrize(
    ("channel", "of_problem", "of_estimator", "iterations"),
    [
        (NOISE, {}, {}, 5),
        (channels.AWGN(0), {"matrix_scale": 3}, {"method": "max-sum"}, 4),
        (NOISE, {"field": "complex"}, {}, 3),
        (channels.Probit(0.05), {"beta": 0.5}, {}, 3),
        # Only a channel that is not linear passes its learned noise on to the estimate.
        (channels.Probit(0.05), {"beta": 0.5}, {"learn": "channel", "channel": channels.Probit(0.5)}, 3),
        # This channel is not log-concave, so the damped fixed point is tested for stability.
        (channels.OutlierNoise(0.05, 0.1, 0.5), {"beta": 0.5, "n": 5000}, {"damping": 0.2}, 25),
        (channels.Magnitude(0.01), {"beta": 0.2, "n": 4000}, {"start": "spectral"}, 2),
    ],
    ids=["plain", "noiseless", "complex", "probit", "learning", "damping", "spectral"],
)
def test_trials_follow_the_prediction(channel, of_problem, of_estimator, iterations):
    problem = Problem(SPARSE, channel, **{"n": 20_000, "beta": 1.5, "matrix": "matrix-free"} | of_problem)
    estimators = [Estimator("soft", SOFT, **of_estimator)]
    expected = predict(problem, estimators, iterations)["mse"].iloc[-1]
    found = simulate(problem, estimators, trials=8, iterations=iterations, seed=0).query("t == @iterations")["mse"]
    error = found.std() / np.sqrt(len(found))
    assert abs(found.mean() - expected) < 4 * error < 0.2 * expected


@pytest.mark.parametrize("function", [predict, partial(simulate, trials=1, iterations=1, seed=0)])
def test_vamp_is_refused_before_any_trial(function):
    with pytest.raises(ValueError, match=r'VAMP .* level="residual"'):
        function(Problem(SPARSE, NOISE, 50, 2), [Estimator("soft", SOFT, algorithm="vamp")])
