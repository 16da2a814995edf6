"""Each status for its own reason, units that must not matter, and what is refused."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import theory
from gamp import channels, priors

NORMAL, SPARSE, BINARY = priors.Gaussian(), priors.BernoulliGaussian(0.2), priors.Discrete([-1, 1], [0.5, 0.5])
NOISE = channels.AWGN(0.1)


def scripted(errors, **options):
    """A run whose estimate is a constant at each step, so that its MSE is 1 + errors(t)."""
    postulate = priors.FromEstimator(lambda t, r, tau: (np.sqrt(errors(t + 1)), 1.0), np.sqrt(errors(0)))
    return theory.state_evolution(NORMAL, NOISE, 1, postulated_prior=postulate, on_jump="ignore", **options)


@pytest.mark.parametrize(
    ("errors", "status"),
    [
        (lambda t: t % 2, "oscillating"),
        (lambda t: 1e-3 * (t % 3), "oscillating"),
        (lambda t: 1e6 * (t % 2) * 1.01**t, "oscillating"),
        (lambda t: (t % 2) * 0.98**t, "max-iter"),
        (lambda t: 1e-9 * (t % 2), "max-iter"),
        (lambda t: t, "max-iter"),
        (lambda t: abs(t - 35), "max-iter"),
        (lambda t: (t < 30) * (t % 2), "max-iter"),
        (lambda t: 10.0 ** (5 * t), "diverged"),
    ],
)
def test_only_a_lasting_swing_is_an_oscillation(errors, status):
    result = scripted(errors, iterations=40)
    assert result.status == status
    assert len(result.table) == 41 or status == "diverged"
    np.testing.assert_allclose(result.table.mse, [1 + errors(t) for t in result.table.index], rtol=1e-8)


def test_with_a_tolerance_a_run_ends_as_soon_as_its_fate_is_known():
    assert len(scripted(lambda t: min(t, 3), tol=1e-9).table) == 5
    assert len(scripted(lambda t: 2, tol=1e-9).table) == 2
    assert len(scripted(lambda t: t % 2, tol=1e-9).table) < 1000
    recovered = theory.state_evolution(BINARY, channels.AWGN(0), 0.5, tol=1e-9)
    assert (recovered.status, (recovered.table.mse == 0).sum()) == ("recovered", 1)
    np.testing.assert_allclose(recovered.k_x[-1], 1)


@pytest.mark.parametrize(("options", "rows"), [({"iterations": 4}, 5), ({"tol": 1e-6}, 1)])
def test_an_uninformative_run_keeps_its_first_error(options, rows):
    result = theory.state_evolution(priors.Gaussian(0, 2), channels.Magnitude(0.1), 0.5, **options)
    assert result.status == "uninformative"
    assert result.table[["mse", "tau_r", "xi_r"]].to_numpy().tolist() == [[2, np.inf, np.inf]] * rows


@pytest.mark.parametrize(
    ("postulate", "reason"),
    [
        (channels.FromEstimator(lambda t, p, y, tau: (y - p, -1)), "tau_r is not positive"),
        (channels.FromEstimator(lambda t, p, y, tau: (y - p, 0)), "tau_r is not positive"),
        (channels.FromEstimator(lambda t, p, y, tau: (np.inf * y, 1)), "not finite"),
        (channels.AWGN(0), "both 0"),
    ],
)
def test_a_step_that_has_no_meaning_diverges(postulate, reason):
    result = theory.state_evolution(NORMAL, NOISE, 1, postulated_channel=postulate, start=(0, 0))
    assert (result.status, len(result.table)) == ("diverged", 0)
    assert reason in result.message


def test_a_g_out_that_ignores_y_leaves_r_hat_without_signal():
    """ŝ = −p̂ gives R̂ ~ N(0, E P̂²), and X̂ = R̂/2 is then independent of X."""
    postulate = channels.FromEstimator(lambda t, p, y, tau: (-p, 1))
    result = theory.state_evolution(NORMAL, NOISE, 2, postulated_channel=postulate, iterations=1, start=(3, 1))
    assert result.table.loc[0, ["tau_r", "xi_r", "alpha_r"]].tolist() == pytest.approx([1, 18, 0], abs=1e-6)
    model = result.scalar_model()
    assert (result.table.mse[1], model.mse()) == pytest.approx((5.5, 5.5), rel=1e-6)
    assert model.density(2) == pytest.approx(stats.norm.pdf(2, scale=18**0.5), rel=1e-6)


def test_a_g_out_of_zero_leaves_r_hat_at_zero():
    postulates = priors.Gaussian(4, 1), channels.FromEstimator(lambda t, p, y, tau: (0 * p, 1))
    result = theory.state_evolution(NORMAL, NOISE, 2, 1, *postulates, iterations=1, on_jump="ignore")
    assert (result.table.mse[1], result.table.tau_x[1], result.scalar_model().mse()) == pytest.approx((5, 0.5, 5))
    with pytest.raises(ValueError, match="no density"):
        result.scalar_model().density(0)


CHANNELS = {
    "awgn": lambda c: channels.AWGN(0.1 * c**2),
    "laplace": lambda c: channels.LaplaceNoise(0.1 * c**2),
    "magnitude": lambda c: channels.Magnitude(0.1 * c**2),
    "probit": lambda c: channels.Probit(0.1 * c**2),
}


@pytest.mark.parametrize("name", CHANNELS)
def test_units_do_not_matter(name):
    def variances(c):
        model = priors.BernoulliGaussian(0.4, c, c**2), CHANNELS[name](c), 1.5
        result, fisher = theory.state_evolution(*model, iterations=1), theory.fisher_evolution(*model, 1)
        np.testing.assert_allclose(fisher[["tau_x", "tau_r"]], result.table[["mse", "xi_r"]], rtol=1e-6)
        return result.table[["mse", "tau_x", "tau_r", "xi_r"]] / c**2

    np.testing.assert_allclose(variances(1e-10), variances(1e10), rtol=1e-6)


def test_symbol_errors_with_uneven_gaps_and_odds():
    """Max-sum decides for the likeliest symbol, so its boundaries are known."""
    values, probs = np.array([-1.0, 1, 4]), np.array([0.2, 0.5, 0.3])
    prior = priors.Discrete(values[::-1], probs[::-1])
    model = theory.state_evolution(prior, NOISE, 0.2, method="max-sum", iterations=1, on_jump="ignore").scalar_model()
    inner = (values[1:] + values[:-1]) / 2 - model.tau_r * np.diff(np.log(probs)) / np.diff(values)
    right = np.diff(stats.norm.cdf([[-np.inf, *inner, np.inf]], values[:, None], model.xi_r**0.5)).diagonal()
    assert model.symbol_error_rate() == pytest.approx(1 - probs @ right, rel=1e-6)


@pytest.mark.parametrize("make", [priors.Laplace, lambda q: priors.NonNegative(q, 1, 0.5), priors.Gaussian])
def test_side_information_in_the_postulate_alone(make):
    """One step from a common start sees the same R̂ in each group."""

    def step(q):
        return theory.state_evolution(SPARSE, NOISE, 1, 1, make(q), iterations=1, start=(0, 1))

    result = step(np.array([1.0, 3, 3, 3]))
    expected = (step(1.0).table.mse[1] + 3 * step(3.0).table.mse[1]) / 4
    assert (result.table.mse[1], result.scalar_model().mse()) == pytest.approx((expected, expected), rel=1e-6)


def test_results_are_immutable():
    result = theory.state_evolution(NORMAL, NOISE, 1, iterations=1)
    for value in (result, result.scalar_model(), theory.lasso(SPARSE, 1, 0.1, alpha=1)):
        with pytest.raises(AttributeError):
            setattr(value, dataclasses.fields(value)[0].name, 0)


def vector(moments=((1,),), law=([0], [1]), **changes):
    def G(t, arguments, theta):
        return arguments, np.ones((len(theta), 1, 1))

    return theory.vector_evolution(G, G, moments, law, ([0], [1]), **{"beta": 1, "iterations": 1} | changes)


def once(prior=NORMAL, channel=NOISE, **options):
    return theory.state_evolution(prior, channel, 1, iterations=1, **options)


def own_channel(log_likelihood, sampler=lambda rng, z: z + rng.standard_normal(z.shape), **options):
    return channels.FromLogLikelihood(log_likelihood, sampler, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: once(priors.Gaussian(1j), field="real"), "complex"),
        (lambda: once(postulated_prior=priors.Discrete([1j, -1j], [0.5, 0.5]), field="real"), "complex"),
        (lambda: once(priors.Laplace([1, 2]), postulated_prior=priors.Laplace([1, 2, 3])), "3 components"),
        (lambda: once(priors.Laplace([1, 2]), start=([0, 0, 0], 1)), r"start\[0\]"),
        (lambda: once(postulated_prior=priors.Laplace([1, 2]), start=([0, 0, 0], 1)), r"start\[0\]"),
        (lambda: once(start=(1j, 1)), "must be real"),
        (lambda: once(start=-1e-9), "overlap must be"),
        (lambda: once(tol=-1), "tol = -1"),
        (lambda: once(matrix_scale=0), "matrix_scale = 0"),
        (lambda: once(postulated_channel=channels.Probit()), "cannot take"),
        (lambda: once(channel=channels.Probit(), postulated_channel=channels.Logistic()), "cannot take"),
        (lambda: once(channel=own_channel(lambda y, z: stats.norm.logpdf(y, z) + 1e-3)), "total probability"),
        (lambda: once(channel=own_channel(lambda y, z: 0 * y * z - 1, values=[0, 1])), "total probability"),
        (lambda: once(channel=own_channel(np.multiply, lambda rng, z: np.sign(z))), "list what y can be"),
        (lambda: once().scalar_model(0), "t = 0"),
        (lambda: once().scalar_model(2), "at most 1"),
        (lambda: once(channel=channels.Magnitude()).scalar_model(), "no scalar model"),
        (lambda: once(SPARSE).scalar_model().roc(-1), "thresholds"),
        (lambda: once().scalar_model().roc(), "support detection"),
        (lambda: theory.embedding(once(matrix_scale=2), np.add), "embedding is for"),
        (lambda: theory.embedding(once(priors.Laplace([1, 2])), np.add), "embedding is for"),
        (lambda: theory.mmse(priors.Discrete([1], [1]), NOISE, 1), "no variance"),
        (lambda: theory.free_energy(NORMAL, NOISE, 1, 1.001), "at most the prior's variance"),
        (lambda: theory.threshold(BINARY, NOISE, (2, 2)), "two different values"),
        (lambda: theory.threshold(BINARY, NOISE, (1, 2, 3)), "two different values"),
        (lambda: theory.lasso(SPARSE, 1, 0.1), "either penalty or alpha"),
        (lambda: theory.lasso(SPARSE, 1, 0.1, 1, alpha=1), "either penalty or alpha"),
        (lambda: theory.lasso(SPARSE, 1, 0.1, alpha=0), "alpha must exceed"),
        (lambda: theory.tse_hanly([1, 0], 1, 1), r"var\[1\] = 0"),
        (lambda: theory.replica_map(NORMAL, 1, 1, None, -1), "postulated_noise_var = -1"),
        (lambda: vector([1]), "symmetric matrix"),
        (lambda: vector([[1, 1]]), "symmetric matrix"),
        (lambda: vector([[1, 0], [1, 1]]), "symmetric matrix"),
        (lambda: vector([[1, 0], [0, -1e-3]]), "negative eigenvalue"),
        (lambda: vector(law=([0, 1], [1])), "theta_u must be"),
        (lambda: vector(law=([0, 1], [0.5, 0.499])), "theta_u must be"),
        (lambda: vector(iterations=0), "iterations = 0"),
        (lambda: vector(nodes=1), "nodes = 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_exact_measurements_drive_every_recursion_to_zero():
    """With β = 0.01 and a Gaussian prior, each step keeps a share β/(1 + β τ^x) of τ^x."""
    expected = [1.0]
    for _ in range(12):
        expected.append(0.01 * expected[-1] / (1 + 0.01 * expected[-1]))
    for errors in (
        theory.guo_verdu(NORMAL, 0.01, 0, iterations=12).mse,
        theory.replica_map(NORMAL, 0.01, 0, iterations=12).mse,
        theory.amp_evolution(NORMAL, lambda t, r, xi: r / (1 + xi), 0.01, 0, 12).mse,
        theory.fisher_evolution(NORMAL, channels.AWGN(0), 0.01, 12).tau_x,
        theory.state_evolution(NORMAL, channels.AWGN(0), 0.01, iterations=12).table.mse,
    ):
        np.testing.assert_allclose(errors, expected, rtol=1e-6, atol=1e-13)


def test_a_symmetric_model_has_a_fixed_point_that_knows_nothing():
    points = theory.fixed_points(priors.Gaussian(0, 2), channels.Magnitude(), 2.5).query("stable")
    # Φ is then the entropy of y = |z| over β.
    expected = 2, np.inf, stats.halfnorm.entropy(scale=5**0.5) / 2.5
    assert points[["mse", "tau_r", "free_energy"]].iloc[-1].tolist() == pytest.approx(expected, rel=1e-6)
