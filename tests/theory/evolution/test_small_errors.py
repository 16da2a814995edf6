"""Errors at and below the floor of double precision: the true value or its limit, and never the floor."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import theory
from gamp import NumericalError, channels, priors
from theory._evolution.inputs import InputMoments

BINARY, ON_OFF = priors.Discrete([-1, 1], [0.5, 0.5]), priors.Discrete([0, 1], [0.9, 0.1])
SCALAR = ["tau_r", "xi_r", "alpha_r"]


def exactly(value, rel=1e-6):
    return pytest.approx(value, rel=rel, abs=0)


def binary_mmse(tau):
    """E sech(R/τ) e^(−R/τ), with the Gaussian tail taken out of the integral."""
    rest = integrate.quad(lambda u: np.exp(-tau * u**2 / 2) / np.cosh(u), -50, 50, points=[0])[0]
    return np.sqrt(tau) * stats.norm.pdf(tau**-0.5) * rest


def gaussian_mean(f, var):
    return integrate.quad(lambda u: f(var**0.5 * u) * stats.norm.pdf(u), -10, 10, points=[0], epsrel=1e-10)[0]


def test_recovery_in_noise_keeps_the_noise_and_the_true_error():
    for options in ({}, {"tol": 1e-9}):
        result = theory.state_evolution(BINARY, channels.AWGN(0.01), 1, **options)
        last, model = result.table.iloc[-1], result.scalar_model()
        assert result.status == "recovered"
        assert last[SCALAR].tolist() == exactly([0.01, 0.01, 1])
        assert [last.mse, model.mse(), model.z_error()] == exactly([binary_mmse(0.01)] * 3)
    assert model.symbol_error_rate() == exactly(special.ndtr(-10))
    assert model.density(1.1) == exactly(stats.norm.pdf(1) / 0.1 / 2)


def test_false_alarms_after_recovery():
    model = theory.state_evolution(ON_OFF, channels.AWGN(0.0025), 1).scalar_model()
    assert model.roc([0.1]).false_positive[0] == exactly(2 * special.ndtr(-2))
    noiseless = theory.state_evolution(ON_OFF, channels.AWGN(0), 1).scalar_model().roc([0, 0.5, 2])
    assert noiseless[["false_positive", "true_positive"]].to_numpy().tolist() == [[0, 1], [0, 1], [0, 0]]


@pytest.mark.parametrize("noise", [0, 1e-40, 1e-20, 1e-3])
def test_recovery_under_mismatch(noise):
    truth, postulate = channels.AWGN(noise, 2), channels.AWGN(0.004, 2)
    result = theory.state_evolution(BINARY, truth, 0.5, 3, None, postulate)
    assert result.status == "recovered"
    assert result.table[SCALAR].iloc[-1].tolist() == exactly([0.004 / 12, noise / 12, 1])


def test_a_wrong_gain_outlasts_recovery():
    result = theory.state_evolution(BINARY, channels.AWGN(1e-3, 1.02), 0.5, 1, None, channels.AWGN(2e-3))
    assert result.table[SCALAR].iloc[-1].tolist() == exactly([2e-3, 1e-3 + 0.5 * 0.02**2, 1.02])


def probit_information(z, var=0.01):
    u = z / var**0.5
    return np.exp(2 * stats.norm.logpdf(u) - special.log_ndtr(u) - special.log_ndtr(-u)) / var


@pytest.mark.parametrize(
    ("channel", "information"),
    [
        (channels.Probit(0.01), probit_information),
        (channels.Logistic(), lambda z: special.expit(z) * special.expit(-z)),
        (channels.Poisson(0.5, 1), lambda z: 0.25 * np.exp(1 + 0.5 * z)),
        (channels.Nonlinear("relu", 0.5), lambda z: (z > 0) / 0.5),
        (channels.LaplaceNoise(0.1), lambda z: 2 / 0.1),
    ],
)
def test_the_limit_of_any_channel_is_its_fisher_information(channel, information):
    beta, scale = 1e-3, 2000
    result = theory.state_evolution(BINARY, channel, beta, scale, iterations=1)
    tau_r = 1 / (scale * gaussian_mean(information, beta * scale))
    assert result.status == "recovered"
    assert result.table[SCALAR].iloc[-1].tolist() == exactly([tau_r, tau_r, 1])


def test_the_limit_under_a_mismatched_probit():
    def mean(f):
        """Over z and y, of f(margin under the postulate, the postulate's score, the true score)."""

        def given(z):
            scores = [np.exp(stats.norm.logpdf(z / sd) - special.log_ndtr(z / sd)) / sd for sd in (0.2, 0.1)]
            return 2 * special.ndtr(z / 0.1) * f(z, *scores)

        return gaussian_mean(given, 0.01)

    curvature = mean(lambda z, g, _: g * (g + z / 0.04))
    expected = [1 / curvature, mean(lambda z, g, _: g**2) / curvature**2, mean(lambda z, g, s: g * s) / curvature]
    result = theory.state_evolution(BINARY, channels.Probit(0.01), 1e-4, 100, None, channels.Probit(0.04))
    assert result.status == "recovered"
    assert result.table[SCALAR].iloc[-1].tolist() == exactly(np.divide(expected, [100, 100, 1]))


@pytest.mark.parametrize("channel", [channels.AWGN(0), channels.Probit(), channels.Quantizer([-0.3, 0.4])])
def test_without_noise_the_limit_is_zero(channel):
    result = theory.state_evolution(BINARY, channel, 0.3)
    assert result.status == "recovered"
    assert result.table.iloc[-1].tolist() == exactly([0, 0, 0, 0, 0, 1])
    assert result.scalar_model().expect(lambda x, x_hat: x == x_hat) == exactly(1)
    assert result.scalar_model().absolute_error() == 0
    assert theory.fisher_evolution(BINARY, channel, 0.3, 12).iloc[-1].tolist() == [0, 0, 0, np.inf]


@pytest.mark.parametrize(
    ("prior", "share"),
    [
        (priors.Gaussian(), 1),
        (priors.BernoulliGaussian(0.2), 0.2),
        (priors.Scaled(priors.BernoulliGaussian(0.2), 1, 1), 0.2),
    ],
)
@pytest.mark.parametrize("noise", [1e-20, 1e-60])
def test_weak_noise_is_not_no_noise(prior, share, noise):
    """Only the continuous share of X has an error, and that is τ^r."""
    beta, channel = 0.01, channels.AWGN(noise)
    mse = share * noise / (1 - beta * share)
    result = theory.state_evolution(prior, channel, beta, tol=1e-9)
    assert result.status == "converged"
    assert [result.table.mse.iloc[-1], result.scalar_model().mse()] == exactly([mse, mse])
    assert theory.mmse(prior, channel, beta) == exactly(mse)


def test_the_special_cases_in_weak_noise():
    gaussian, mse = priors.Gaussian(), 1e-20 / 0.99
    for table in (
        theory.guo_verdu(gaussian, 0.01, 1e-20),
        theory.replica_map(gaussian, 0.01, 1e-20),
        theory.amp_evolution(gaussian, lambda t, r, xi: r / (1 + xi), 0.01, 1e-20),
    ):
        assert table[["mse", "xi_r"]].iloc[-1].tolist() == exactly([mse, mse])
    assert theory.fisher_evolution(gaussian, channels.AWGN(1e-20), 0.01).tau_x.iloc[-1] == exactly(mse)
    assert theory.guo_verdu(gaussian, 0.01, 0).iloc[-1].tolist() == [0, 0, 0, 0]


def test_the_special_cases_after_recovery():
    last = theory.fisher_evolution(BINARY, channels.AWGN(0.01), 1, 12).iloc[-1]
    assert last[["tau_x", "tau_r", "fisher"]].tolist() == exactly([binary_mmse(0.01), 0.01, 100])
    assert theory.guo_verdu(BINARY, 1, 0.01).mse.iloc[-1] == exactly(binary_mmse(0.01))
    (point,) = theory.fixed_points(BINARY, channels.AWGN(0.01), 1).itertuples()
    assert [point.mse, point.tau_r] == exactly([binary_mmse(0.01), 0.01])


def test_a_large_mean_is_no_recovery():
    prior, noise = priors.Gaussian(1e9, 1), channels.AWGN(0.1)
    tau_r = theory.tse_hanly(1, 0.5, 0.1)
    mse = exactly(tau_r / (1 + tau_r))
    assert theory.state_evolution(prior, noise, 0.5).table.mse.iloc[-1] == mse
    assert theory.guo_verdu(prior, 0.5, 0.1).mse.iloc[-1] == mse
    assert theory.fisher_evolution(prior, noise, 0.5).tau_x.iloc[-1] == mse
    assert theory.mmse(prior, noise, 0.5) == mse


def test_a_fixed_point_below_the_floor_is_no_recovery():
    """With exact signs λ = c/√(β² E), and a Gaussian X has E = 1/λ."""
    c = integrate.quad(lambda u: probit_information(u, 1), -30, 30)[0] / np.sqrt(2 * np.pi)
    model = priors.Gaussian(), channels.Probit(), 1e-9
    assert theory.state_evolution(*model, tol=1e-9).table.mse.iloc[-1] == exactly((1e-9 / c) ** 2)
    assert theory.mmse(*model) == exactly((1e-9 / c) ** 2)


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.state_evolution(priors.Gaussian(1e12, 1e-12), channels.AWGN(1e-12), 0.5),
        lambda: theory.state_evolution(priors.Gaussian(), channels.Magnitude(1e-30), 1e-6, start="informed"),
        lambda: theory.mmse(priors.Gaussian(), channels.LaplaceNoise(1e-30), 0.5),
        lambda: theory.state_evolution(priors.Gaussian(), channels.AWGN(1e-24), 0.01).scalar_model().absolute_error(),
    ],
)
def test_what_rounding_hides_is_refused(call):
    with pytest.raises(NumericalError, match="double precision"):
        call()


def test_the_free_energy_at_and_near_zero():
    signs = theory.free_energy(priors.Gaussian(), channels.Probit(), 1, [0, 1e-20, 1e-30])
    assert signs[0] == np.inf
    assert signs[2] - signs[1] == exactly(np.log(1e10) / 4)
    # All that is left is the entropy of X, and that of the noise.
    assert theory.free_energy(BINARY, channels.Probit(), 1, [0, 1e-40]) == exactly(np.log(2), 1e-10)
    for noise in (1e-2, 1e-30):
        expected = np.log(2) + np.log(2 * np.pi * np.e * noise) / 4
        assert theory.free_energy(BINARY, channels.AWGN(noise), 2, 0) == exactly(expected, 1e-9)
    exact = channels.AWGN(0)
    assert [theory.free_energy(priors.Gaussian(), exact, beta, 0) for beta in (0.9, 1.1)] == [-np.inf, np.inf]
    assert theory.free_energy(priors.Gaussian(), exact, 1, 0) == exactly(np.log(2 * np.pi) / 2)


def test_near_zero_magnitudes_have_the_free_energy_of_exact_values():
    errors, prior = [1e-14, 1e-18, 1e-40], priors.Gaussian()
    found = theory.free_energy(prior, channels.Magnitude(), 0.5, errors)
    assert found == exactly(theory.free_energy(prior, channels.AWGN(0), 0.5, errors))


def test_weak_noise_with_a_density_that_is_not_normalised():
    own = priors.FromLogDensity(lambda x: 3 - x**2 / 2)
    assert theory.mmse(own, channels.AWGN(1e-20), 0.01) == exactly(1e-20 / 0.99)


@pytest.mark.parametrize("bias", [0.3, -1])
def test_a_bias_counts_below_the_floor_too(bias):
    """An error along X̂ flips no sign. Near the truth, τ^r and ξ^r of the sign channel grow as the error's root."""
    recursion = theory.state_evolution(priors.Gaussian(), channels.Probit(), 0.5, iterations=0)._recursion
    below, above = (recursion.output_step(0, InputMoments(e, 2 * e, bias * e**0.5, 1.0)) for e in (1e-22, 1e-14))
    assert below == exactly(np.multiply(above, [1e-4, 1e-4, 1]))


def test_exact_magnitudes_must_only_outnumber_the_unknown_values():
    found = theory.threshold(priors.Gaussian(), channels.Magnitude(), (0.95, 1.5), kind="information-theoretic")
    assert found == exactly(1)


@pytest.mark.parametrize("overlap", [1e-8, 1e-10, 1e-12, 1e-15])
def test_a_tiny_overlap_is_not_none(overlap):
    """To first order the score of exact magnitudes is p (y² − 1), so 1/τ^r is twice the overlap, which then doubles."""
    table = theory.state_evolution(priors.Gaussian(), channels.Magnitude(), 1, iterations=2, start=overlap).table
    tau_r = 1 / (overlap * np.array([2, 4, 8]))
    assert table[SCALAR].to_numpy() == exactly(np.column_stack([tau_r, tau_r, np.ones(3)]))
    model = priors.Gaussian(overlap**0.5), channels.Magnitude(), 1
    by_fisher = theory.fisher_evolution(*model, 2).tau_r.to_numpy()
    assert by_fisher == exactly(1 / (overlap * np.array([2, 6, 14])))
    assert theory.state_evolution(*model, iterations=2).table.tau_r.to_numpy() == exactly(by_fisher)


def test_phase_retrieval_grows_out_of_a_tiny_overlap():
    assert (
        theory.state_evolution(priors.Gaussian(), channels.Magnitude(), 0.5, tol=1e-9, start=1e-14).status
        == "recovered"
    )


def test_the_error_of_z_below_the_floor():
    """Without noise Ẑ = Z, even if τ^x is only half the error."""
    for channel in (channels.AWGN(0), channels.Magnitude()):
        recursion = theory.state_evolution(priors.Gaussian(), channel, 0.5, 3, iterations=0)._recursion
        model = theory.ScalarModel(1, 1.0, 1.0, 1.0, recursion, InputMoments(1e-20, 2e-20, 0.0, 1.0))
        assert model.z_error() == pytest.approx(0, abs=1e-26)


def test_a_run_that_recovers_early_has_one_row_for_each_iteration():
    table = theory.state_evolution(BINARY, channels.AWGN(0.01), 1, iterations=30).table
    assert table.index.tolist() == list(range(31))


def test_a_sharp_truth_is_resolved_beside_a_users_own_g_out():
    truth = channels.Quantizer([-0.77, 0.31])
    found, expected = (
        theory.state_evolution(priors.Gaussian(), truth, 1, 1, None, postulate, iterations=0, start=1 - 1e-10).table
        for postulate in (channels.FromEstimator(truth.g_out), truth)
    )
    assert found.to_numpy() == exactly(expected.to_numpy())


@pytest.mark.parametrize(("channel", "information"), [(channels.Probit(), np.inf), (channels.Logistic(), 0.25)])
def test_the_fisher_recursion_of_a_signal_that_is_zero(channel, information):
    last = theory.fisher_evolution(priors.Discrete([0], [1]), channel, 1, 1).iloc[-1]
    assert last[["tau_x", "fisher"]].tolist() == exactly([0, information])
