import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import gamp
import theory
from gamp import channels, priors, reference

SPARSE, NOISE, PLAIN = priors.BernoulliGaussian(0.2), channels.AWGN(0.01), {"damping": 0, "tol": 0, "max_iter": 4}


def variances(W, m, n):
    return np.kron(W / np.mean(W) / m, np.ones((m // len(W), n // W.shape[1])))


def drawn(W, m, n, prior=SPARSE, channel=NOISE, seed=0):
    """Entries of random signs, so that |A|² is the profile exactly."""
    rng = np.random.default_rng(seed)
    A, x = np.sqrt(variances(W, m, n)) * rng.choice([-1, 1], (m, n)), prior.sample(rng, n)
    return A, channel.sample(rng, A @ x), x


@pytest.mark.parametrize("channel", [NOISE, channels.Probit(0.1)])
def test_a_profile_is_algorithm_1_where_it_has_the_squares_of_a(channel):
    A, y, _ = drawn(W := np.array([[4.0, 1], [1, 1], [0, 2]]), 60, 40, channel=channel)
    steps = reference.algorithm_1(A, y, SPARSE.posterior, lambda *at: channel.g_out(0, *at), 0.0, 0.2, 4)
    for given in (A, aslinearoperator(A)):
        np.testing.assert_allclose(
            gamp.solve(given, y, SPARSE, channel, profile=9 * W, **PLAIN).x, steps[-1].x_hat, 1e-9
        )


@pytest.mark.parametrize("noise", [0, 1e-10])
def test_a_wave_through_small_blocks_converges(noise):
    prior, channel, W = priors.BernoulliGaussian(0.4), channels.AWGN(noise), theory.band(3, 10)
    for seed in range(3):
        A, y, x = drawn(W, 12 * 80, 10 * 150, prior, channel, seed)
        result = gamp.solve(A, y, prior, channel, profile=W, max_iter=600)
        assert result.status == "converged"
        assert np.mean((result.x - x) ** 2) < 1e-20 + 10 * noise


def test_under_wrong_models_the_end_is_still_the_plain_fixed_point():
    A, y, _ = drawn(W := theory.band(2, 3), 400, 300)
    models = priors.Gaussian(0, 0.2), channels.AWGN(1e-3)
    result = gamp.solve(A, y, *models, profile=W)
    np.testing.assert_allclose(result.x, np.linalg.solve(A.T @ A / 1e-3 + np.eye(300) / 0.2, A.T @ y / 1e-3), atol=1e-5)
    np.testing.assert_allclose(result.x_var, gamp.solve(A, y, *models, profile=W, damping=0).x_var, 1e-4)


def test_a_coupled_code_without_noise_is_decoded_before_it_is_called_converged():
    prior, channel, W = priors.Sections(16), channels.AWGN(0), theory.band(3, 8)
    for damping in ("auto", 0):
        A, y, x = drawn(W, 10 * 55, 8 * 320, prior, channel)
        result = gamp.solve(A, y, prior, channel, profile=W, damping=damping)
        assert result.status == "converged"
        np.testing.assert_allclose(result.inclusion, x, atol=1e-12)


def test_a_profile_that_does_not_fit_is_refused():
    A, y, _ = drawn(W := theory.band(2, 4), 400, 400)
    for reason, options in {
        "multiple of 3": {"profile": np.ones((3, 2))},
        "does not describe A": {"profile": W[::-1]},
        "VAMP": {"algorithm": "vamp"},
        "an intercept": {"intercept": True},
        "vector": {"variances": "vector"},
        "one sigma": {"prior": priors.FromDenoiser(lambda r, sigma: r)},
    }.items():
        with pytest.raises(ValueError, match=reason):
            gamp.solve(A, y, **{"prior": SPARSE, "channel": NOISE, "profile": W} | options)


def test_sections_weigh_each_place_by_its_own_noise_and_power():
    prior, r, tau = priors.Sections(2, [1, 4]), np.array([0.2, 0.7, 1.5, 0.1]), np.array([0.3, 0.5, 1, 2])
    chances = []
    for own, var, size in zip(r.reshape(2, 2), tau.reshape(2, 2), (1, 2), strict=True):
        weights = np.exp(-np.sum((own - size * np.eye(2)) ** 2 / (2 * var), axis=1))
        chances += list(weights / weights.sum())
    x_hat, tau_x = prior.g_in(0, r, tau)
    np.testing.assert_allclose(x_hat, np.repeat([1, 2], 2) * chances)
    slopes = [(prior.g_in(0, r + 1e-7 * unit, tau)[0] - x_hat) @ unit / 1e-7 for unit in np.eye(4)]
    np.testing.assert_allclose(tau_x, tau * slopes, 1e-5)
    for reason, n in {"whole sections": 3, "2 powers": 6}.items():
        with pytest.raises(ValueError, match=reason):
            prior.sample(np.random.default_rng(0), n)


def soft(r, sigma):
    return r - np.clip(r, -1.5 * sigma, 1.5 * sigma)


def test_a_componentwise_denoiser_is_the_soft_threshold_at_the_residuals_level():
    A, y, _ = drawn(np.ones((1, 1)), 300, 400)
    options = {"variances": "scalar", **PLAIN}
    expected = gamp.solve(A, y, priors.SoftThreshold(1.5, level="residual"), NOISE, **options).x
    known = priors.FromDenoiser(soft, (20, 20), divergence=lambda r, sigma: np.count_nonzero(soft(r, sigma)))
    np.testing.assert_allclose(gamp.solve(A, y, known, NOISE, **options).x, expected, atol=1e-10)
    probed = gamp.solve(A, y, priors.FromDenoiser(soft), NOISE, **options).x
    assert np.linalg.norm(probed - expected) < 0.02 * np.linalg.norm(expected)


@pytest.mark.parametrize("dtype", [np.float32, float, complex])
def test_the_probe_repeats_and_measures_a_linear_denoisers_trace(dtype):
    r = 1e3 + np.random.default_rng(0).standard_normal(4000) * (1 + 1j if dtype is complex else 1)
    prior = priors.FromDenoiser(lambda r, sigma: (0.6 * r + 0.3 * np.roll(r, 1)).astype(dtype))
    first, again = (prior.g_in(t, r, 1e-8)[1] for t in (0, 7))
    assert np.array_equal(first, again)
    # The neighbours add noise of deviation 0.3/√4000.
    assert first[0] == pytest.approx(0.6e-8, abs=0.02e-8)


def raises(r, sigma):
    raise ZeroDivisionError("mine")


def in_place(r, sigma):
    r *= 0.5
    return r


def flattens(r, sigma):
    return r.ravel()


def spoils(r, sigma):
    return r * np.nan


def forgets(r, sigma):
    pass


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (raises, "raised Zero"),
        (in_place, "changed its"),
        (flattens, r"must .* \(4, 5\)"),
        (spoils, "returned NaN"),
        (forgets, "must .* None"),
    ],
)
def test_a_faulty_denoiser_is_named(function, reason):
    A, y, _ = drawn(np.ones((1, 1)), 10, 20)
    with pytest.raises(ValueError, match=f"the denoiser {function.__name__} {reason}"):
        gamp.solve(A, y, priors.FromDenoiser(function, (4, 5)), NOISE)
    with pytest.raises(ValueError, match="21 entries, but there are 20"):
        gamp.solve(A, y, priors.FromDenoiser(function, (3, 7)), NOISE)


def test_a_denoiser_has_no_intervals_and_needs_columns_of_like_length():
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((100, 200)), rng.standard_normal(200)
    prior, channel = priors.FromDenoiser(lambda r, sigma: r / (1 + sigma**2)), channels.AWGN(1)
    with pytest.raises(gamp.UndefinedError, match="bare g_in"):
        gamp.solve(A, A @ x, prior, channel).interval()
    with pytest.raises(ValueError, match=r"longest column of A .* one sigma"):
        gamp.solve(A * np.geomspace(0.1, 10, 200), A @ x, prior, channel)


def test_a_profile_with_neighbouring_columns_swapped_is_refused():
    A = np.kron(np.eye(4), np.ones((50, 50))) * np.random.default_rng(0).standard_normal((200, 200))
    with pytest.raises(ValueError, match="does not describe A"):
        gamp.solve(A, A.sum(axis=1), priors.Gaussian(), channels.AWGN(1), profile=np.eye(4)[:, [1, 0, 3, 2]])
