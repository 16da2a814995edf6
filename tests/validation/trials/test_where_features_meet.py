"""Predictions for features that meet, each against trials so large that sampling moves them by a tenth of the bound."""

import numpy as np
import pytest

from gamp import channels, priors
from validation import Estimator, Problem, predict, simulate


def both(problem, estimator, iterations, trials=1, **options):
    rows = simulate(problem, [estimator], trials=trials, iterations=iterations, seed=0, **options)
    return predict(problem, [estimator], iterations, **options), rows.groupby("t").median(numeric_only=True)


@pytest.mark.parametrize(
    ("truth", "postulate"), [(channels.AWGN(0.05), None), (channels.Probit(0.05), channels.Probit(0.5))], ids=str
)
def test_vamp_that_learns_its_noise(truth, postulate):
    problem = Problem(priors.BernoulliGaussian(0.2), truth, 100_000, 1.2, "matrix-free-invariant condition=10")
    estimator = Estimator("vamp", channel=postulate, learn="channel", algorithm="vamp")
    predicted, measured = both(problem, estimator, 3, metrics=["learned parameter=channel.var"])
    np.testing.assert_allclose(predicted["learned.channel.var"], measured["learned.channel.var"], rtol=0.15)
    np.testing.assert_allclose(predicted.nse_db, measured.nse_db, atol=0.7)


@pytest.mark.parametrize(
    ("channel", "field", "is_wrong"),
    [
        (channels.Magnitude(0.01), "real", True),
        (channels.Magnitude(0.01), "complex", True),
        # This channel sees the sign, and outweighs the prior.
        (channels.AWGN(0.01), "real", False),
    ],
    ids=str,
)
def test_the_spectral_start_takes_the_sign_that_its_postulates_find_likeliest(channel, field, is_wrong):
    problem = Problem(priors.Gaussian(-1), channel, 3000, 0.2, "matrix-free", field=field)
    predicted, measured = both(problem, Estimator("wrong mean", priors.Gaussian(1), start="spectral"), 2, 3)
    assert (predicted.nse_db > 3).all() if is_wrong else (predicted.nse_db < -3).all()
    np.testing.assert_allclose(predicted.nse_db, measured.nse_db, atol=1)


def test_a_sign_that_chance_picks_has_no_prediction():
    """The postulate is not even, but x is, so both signs are as likely."""
    problem = Problem(priors.Gaussian(), channels.Magnitude(0.01), 1000, 0.2)
    last = predict(problem, [Estimator("a mean", priors.Gaussian(1), start="spectral")], 2).iloc[-1]
    assert last.status == "no-prediction"
    assert "chance" in last.no_prediction


@pytest.mark.parametrize(
    ("prior", "field"), [(priors.Discrete([-0.3, -0.1, 0.1, 0.3], [0.25] * 4), "real"), (priors.PSK(3), "complex")]
)
def test_a_mean_that_is_only_rounding_takes_the_spectral_start(prior, field):
    assert 0 < abs(prior.moments()[0]) < 1e-15
    problem = Problem(prior, channels.Magnitude(1e-4), 500, 0.15, field=field)
    predicted, measured = both(problem, Estimator("gamp"), 1, 3)
    assert predicted.nse_db[0] < -5
    assert measured.nse_db[0] < -5


@pytest.mark.parametrize("damping", [0.1, 0.5])
@pytest.mark.parametrize("algorithm", ["gamp", "vamp"])
def test_a_damped_run_is_predicted_only_where_it_agrees_with_the_undamped_one(algorithm, damping):
    problem = Problem(priors.BernoulliGaussian(0.2), channels.AWGN(0.02), 400, 1)
    estimators = [Estimator(str(share), damping=share, algorithm=algorithm) for share in (damping, 0)]
    predicted = predict(problem, estimators[:1], 150)
    damped, undamped = simulate(problem, estimators, trials=1, iterations=150, seed=0).nse_db.to_numpy().reshape(2, -1)
    is_given = predicted.status != "no-prediction"
    assert is_given[0] and is_given[150] and not is_given[1]
    assert predicted.nse_db.isna().equals(~is_given)
    assert "damping" in predicted.no_prediction[1]
    assert abs(damped - undamped)[is_given].max() < 0.1


@pytest.mark.parametrize(
    ("prior", "noise", "beta", "stable", "unstable"),
    [
        (priors.Discrete([-1, 1], [0.5, 0.5]), 0.2, 1, 0.1, 0.5),
        (priors.BernoulliGaussian(0.2), 0.02, 2, 0.2, 0.7),
        # Here a few steep components swing, each by itself.
        (priors.BernoulliGaussian(0.1), 2e-4, 2, 0.3, 0.7),
    ],
    ids=["binary", "sparse", "sparse at a high SNR"],
)
def test_a_damping_that_keeps_a_run_swinging_has_no_prediction(prior, noise, beta, stable, unstable):
    problem = Problem(prior, channels.AWGN(noise), 1000, beta)
    estimators = [Estimator(str(share), damping=share, variances="scalar") for share in (0, stable, unstable)]
    rows = simulate(problem, estimators, trials=1, iterations=200, seed=0)
    undamped, *damped = rows.nse_db.to_numpy().reshape(3, -1)[:, -30:].mean(axis=1)
    assert abs(damped[0] - undamped) < 0.05
    assert damped[1] - undamped > 0.2
    reasons = predict(problem, estimators[1:], 200).query("t == 200").no_prediction.tolist()
    assert reasons[0] == ""
    assert "unstable" in reasons[1]


def test_the_estimate_from_which_an_output_step_diverges_keeps_its_error():
    problem = Problem(priors.Gaussian(1.5), channels.Magnitude(0.1), 20_000, 0.2, "matrix-free", 6)
    predicted, measured = both(problem, Estimator("too sure", start=(1e-3, 0.2)), 2)
    assert predicted.status[0] == "diverged"
    np.testing.assert_allclose(predicted.mse, measured.mse, rtol=0.05)


def test_a_prior_that_max_sum_cannot_use_is_refused_before_any_trial_whatever_the_start():
    problem = Problem(priors.BernoulliGaussian(0.2), channels.AWGN(0.02), 100, 0.2)
    with pytest.raises(ValueError, match="max-sum is undefined"):
        predict(problem, [Estimator("map", method="max-sum", start="spectral")])
