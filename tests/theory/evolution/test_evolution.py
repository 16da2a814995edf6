"""Starts, statuses and the scalar model, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import theory
from gamp import channels, priors

BINARY, SPARSE, NOISE = priors.Discrete([-1, 1], [0.5, 0.5]), priors.BernoulliGaussian(0.1), channels.AWGN(0.01)


def test_the_start_chooses_the_fixed_point():
    points = theory.fixed_points(BINARY, channels.AWGN(0.1), 1.9)
    assert points.stable.tolist() == [True, False, True]
    barrier = 1 - points.mse[1]
    for start, index in ((None, 2), ("informed", 0), (barrier - 0.01, 2), (barrier + 0.01, 0)):
        result = theory.state_evolution(BINARY, channels.AWGN(0.1), 1.9, tol=1e-10, start=start)
        assert result.status == "converged"
        assert result.table.mse.iloc[-1] == pytest.approx(points.mse[index], rel=1e-7)


def test_a_given_start_and_side_information():
    prior = priors.Gaussian(np.array([1.0, -1, -1, -1]), 2)
    result = theory.state_evolution(prior, NOISE, 1, start=([1, 0, 0, -1], 5), iterations=0)
    assert result.table.loc[0, ["mse", "tau_x"]].tolist() == [2.5, 5]
    assert result.k_x[0].tolist() == [[3, 0.5], [0.5, 0.5]]


@pytest.mark.parametrize(("prior", "channel"), [(SPARSE, channels.AWGN(0)), (BINARY, channels.Probit())])
def test_noiseless_recovery_has_no_nan(prior, channel):
    result = theory.state_evolution(prior, channel, 0.5, iterations=60)
    assert (result.status, len(result.table), result.table.mse.iloc[-1]) == ("recovered", 61, 0)
    assert np.isfinite(result.table).all(axis=None)
    assert result.scalar_model().mse() == result.scalar_model().z_error() == 0


def test_phase_retrieval_needs_an_overlap_and_enough_measurements():
    def status(delta, start):
        return theory.state_evolution(priors.Gaussian(), channels.Magnitude(), 1 / delta, tol=1e-7, start=start).status

    assert status(2, None) == status(0.4, 1e-6) == "uninformative"
    assert (status(0.8, 1e-6), status(2, 1e-6)) == ("converged", "recovered")


@pytest.mark.parametrize("mean", [0, 1e-58, 1e-12])
def test_a_score_that_is_mere_rounding_is_not_chased(mean):
    model = priors.BernoulliGaussian(0.1, mean), channels.Magnitude(1), 1
    assert theory.state_evolution(*model).status == "uninformative"
    assert theory.fisher_evolution(*model, 1).tau_x[1] == pytest.approx(0.1)


def test_oscillation_and_divergence_are_statuses():
    lasso = theory.state_evolution(
        priors.Gaussian(), channels.AWGN(1), 10, 1, priors.Laplace(1), method="max-sum", tol=1e-9
    )
    assert lasso.status == "oscillating"
    unregularised = theory.state_evolution(SPARSE, NOISE, 3, postulated_prior=priors.Flat(), tol=1e-9)
    assert unregularised.status == "diverged"
    assert np.isfinite(unregularised.table).all(axis=None)


def test_heavy_tails_are_followed_to_their_end():
    def evolve(df, postulate):
        noise = stats.t(df)
        channel = channels.FromLogLikelihood(
            lambda y, z: noise.logpdf(y - z), lambda rng, z: z + noise.rvs(z.shape, rng)
        )
        return theory.state_evolution(SPARSE, channel, 2, postulated_channel=postulate, iterations=0)

    assert evolve(3, NOISE).table.xi_r[0] == pytest.approx(3 + 2 * 0.1, rel=1e-7)
    assert evolve(1, None).table.alpha_r[0] == pytest.approx(1, rel=1e-7)
    assert "too heavy" in evolve(1, NOISE).message


def test_metrics_of_a_gaussian_model():
    result = theory.state_evolution(priors.Gaussian(0, 2), NOISE, 0.5, 1, priors.Gaussian(), iterations=3)
    model, (mse, tau_p) = result.scalar_model(2), result.table.loc[2, ["mse", "tau_p"]]
    assert model.mse() == pytest.approx(mse, rel=1e-8)
    assert model.absolute_error() == pytest.approx(np.sqrt(2 * mse / np.pi), rel=1e-7)
    assert model.expect(lambda x, x_hat: x - x_hat > 0.3) == pytest.approx(stats.norm.sf(0.3 / mse**0.5), rel=1e-6)
    gain = tau_p / (tau_p + 0.01)
    assert model.z_error() == pytest.approx((1 - gain) ** 2 * 0.5 * mse + gain**2 * 0.01, rel=1e-7)
    np.testing.assert_allclose(model.density([0, 1]), stats.norm.pdf([0, 1], scale=np.sqrt(2 + model.xi_r)))


def test_symbol_errors_at_two_power_levels():
    model = theory.state_evolution(priors.Scaled(BINARY, np.array([1.0, 2, 2])), channels.AWGN(1), 0.5).scalar_model()
    expected = stats.norm.sf(np.array([1, 2, 2]) / model.xi_r**0.5).mean()
    assert model.symbol_error_rate() == pytest.approx(expected, rel=1e-6)


def test_support_detection():
    model = theory.state_evolution(SPARSE, NOISE, 2).scalar_model()
    curve = model.roc()
    for name, var in (("false_positive", model.xi_r), ("true_positive", 1 + model.xi_r)):
        np.testing.assert_allclose(curve[name], 2 * stats.norm.sf(curve.threshold / var**0.5), rtol=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.state_evolution(SPARSE, NOISE, 0), "beta must be positive.*beta = 0"),
        (lambda: theory.state_evolution(SPARSE, NOISE, 1, start="infromed"), "did you mean"),
        (lambda: theory.state_evolution(SPARSE, NOISE, 1, start=1), "overlap must be"),
        (lambda: theory.state_evolution(SPARSE, NOISE, 1).scalar_model(21), "at most 20"),
        (lambda: theory.state_evolution(SPARSE, NOISE, 1).scalar_model().symbol_error_rate(), "discrete"),
        (lambda: theory.state_evolution(BINARY, NOISE, 1).scalar_model().roc(), "support detection"),
        (
            lambda: theory.state_evolution(BINARY, NOISE, 1).scalar_model().expect(lambda x, x_hat: 1),
            "one value for each",
        ),
        (lambda: theory.threshold(BINARY, NOISE, (-1, 2)), r"beta\[0\] = -1"),
        (lambda: theory.threshold(BINARY, NOISE, 2), "bracket"),
        (lambda: theory.threshold(BINARY, NOISE, (0.5, 1)), "holds no algorithmic transition"),
        (lambda: theory.threshold(BINARY, channels.Logistic(), 1, (0, 1)), "no noise variance"),
        (lambda: theory.critical_point(BINARY, NOISE, (0.5, 1), (0.01, 1)), "hold no point"),
        (lambda: theory.free_energy(BINARY, NOISE, 1, 2), "at most the prior's variance"),
        (lambda: theory.lasso(SPARSE, 4, 0.1, alpha=0.1), "alpha must exceed"),
        (lambda: theory.guo_verdu(SPARSE, -1, 0.1), "beta = -1"),
        (lambda: theory.donoho_tanner(0), "beta = 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("mean", [1e-100, 2e-154, 1e-156, 3e-162, 1e-200])
@pytest.mark.parametrize("channel", [channels.AWGN, channels.Probit])
def test_a_start_whose_square_nearly_underflows_is_a_start_at_zero(channel, mean):
    def table(mean):
        models = priors.Gaussian(-30.0, 2.0), channel(1.0), 2.0, 1, priors.Gaussian(mean, 1.0), channel(0.5)
        return theory.state_evolution(*models, iterations=2).table[["mse", "tau_r", "xi_r", "alpha_r"]]

    np.testing.assert_allclose(table(mean), table(0.0), rtol=1e-8)


@pytest.mark.parametrize("mean", [2e-154, 1e-156, 5e-160, 3e-162])
def test_the_fisher_information_of_awgn_for_a_mean_whose_square_nearly_underflows(mean):
    table = theory.fisher_evolution(priors.Gaussian(mean, 1.0), channels.AWGN(0.5), 2.0, 0)
    assert table.fisher[0] == pytest.approx(1 / (0.5 + 2.0), rel=1e-8)
