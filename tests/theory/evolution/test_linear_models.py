"""With a linear estimate and a linear channel every recursion is arithmetic, so each is held against that."""

import numpy as np
import pytest
from scipy import stats

import theory
from gamp import channels, priors

TRUTH, POSTULATE = priors.BernoulliGaussian(0.5, 2, 1), priors.Gaussian(0.25, 3)
MEAN, POWER = 1.0, 2.5  # E X and E X² of the truth
BETA, NOISE, ASSUMED = 1.5, 0.2, 0.7


def by_hand(iterations, x_hat=0.25, tau_x=3.0):
    """Rows of mse, tau_x, tau_r, xi_r, E X X̂ and E X̂², for X̂ = slope · R̂ + offset."""
    rows, cross, power = [], x_hat * MEAN, x_hat**2
    for _ in range(iterations + 1):
        mse = POWER - 2 * cross + power
        tau, xi = ASSUMED + BETA * tau_x, NOISE + BETA * mse
        rows.append((mse, tau_x, tau, xi, cross, power))
        slope, offset = 3 / (3 + tau), 0.25 * tau / (3 + tau)
        tau_x, cross = slope * tau, slope * POWER + offset * MEAN
        power = slope**2 * (POWER + xi) + 2 * slope * offset * MEAN + offset**2
    return np.array(rows)


def evolve(**options):
    return theory.state_evolution(TRUTH, channels.AWGN(NOISE), BETA, 1, POSTULATE, channels.AWGN(ASSUMED), **options)


@pytest.mark.parametrize("start", [None, (-1, 0), [2, 5]])
def test_state_evolution(start):
    result, expected = evolve(start=start), by_hand(20, *start or ())
    assert (result.status, result.table.index.tolist()) == ("max-iter", list(range(21)))
    np.testing.assert_allclose(result.table[["mse", "tau_x", "tau_r", "xi_r"]], expected[:, :4], rtol=1e-7)
    np.testing.assert_allclose(result.table.tau_p, BETA * expected[:, 1], rtol=1e-7)
    k_x = [[[POWER, cross], [cross, power]] for cross, power in expected[:, 4:]]
    np.testing.assert_allclose([result.k_x, result.k_p / BETA], [k_x, k_x], rtol=1e-7)


@pytest.mark.parametrize("recursion", [theory.guo_verdu, theory.replica_map])
def test_the_recursions_of_two_variances(recursion):
    table = recursion(TRUTH, BETA, NOISE, POSTULATE, ASSUMED)
    np.testing.assert_allclose(table[["mse", "tau_x", "tau_r", "xi_r"]], by_hand(20)[:, :4], rtol=1e-6)


def test_amp_evolution_tells_the_denoiser_the_time_and_the_noise():
    table, mse = theory.amp_evolution(TRUTH, lambda t, r, xi: r / (1 + t + xi), BETA, NOISE), POWER
    for t in range(21):
        xi = NOISE + BETA * mse
        assert table.loc[t].tolist() == pytest.approx([mse, xi], rel=1e-6)
        mse = (POWER * (t + xi) ** 2 + xi) / (1 + t + xi) ** 2
    assert len(table) == 21


def test_the_fisher_recursion():
    table, tau_x = theory.fisher_evolution(POSTULATE, channels.AWGN(NOISE, 2, 1), BETA), 3.0
    for t in range(21):
        tau_r = NOISE / 4 + BETA * tau_x
        assert table.loc[t].tolist() == pytest.approx([tau_x, BETA * tau_x, tau_r, 1 / tau_r], rel=1e-6)
        tau_x = 3 * tau_r / (3 + tau_r)
    assert len(table) == 21


@pytest.mark.parametrize(("beta", "noise"), [(0.5, 0), (1, 0), (1.01, 0), (3, 0), (0.5, 1e-9), (1, 0.3), (40, 1e3)])
def test_tse_hanly_is_the_root_of_a_quadratic(beta, noise):
    expected = max(np.roots([1, 2 - noise - 2 * beta, -2 * noise]))
    assert theory.tse_hanly(2, beta, noise) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("noise", [1e-7, 0.2, 1e7])
@pytest.mark.parametrize("var", [1e-3, 50])
def test_the_one_fixed_point_of_a_gaussian_model(var, noise):
    tau = var * max(np.roots([1, 1 - noise - 0.6, -noise]))
    points = theory.fixed_points(priors.Gaussian(3 * var**0.5, var), channels.AWGN(noise * var), 0.6)
    assert points.stable.tolist() == [True]
    assert [*points.mse, *points.tau_r] == pytest.approx([var * tau / (var + tau), tau], rel=1e-6, abs=0)


def test_the_gaussian_free_energy_away_from_its_minimum():
    mse = np.array([[0, 0.1], [1.0, 3.0]])
    tau = NOISE + BETA * mse
    expected = np.log1p(3 / tau) / 2 + stats.norm.entropy(scale=tau**0.5) / BETA - mse / (2 * tau)
    np.testing.assert_allclose(theory.free_energy(POSTULATE, channels.AWGN(NOISE), BETA, mse), expected, rtol=1e-7)


def test_the_scalar_model_is_that_of_its_row():
    result, expected = evolve(iterations=3), by_hand(3)
    for t in (1, 3, None):
        model, row = result.scalar_model(t), t or 3
        assert (model.t, model.tau_r, model.xi_r, model.alpha_r) == pytest.approx((row, *expected[row - 1, 2:4], 1))
        assert model.expect(lambda x, x_hat: x * x_hat) == pytest.approx(expected[row, 4], rel=1e-6)
        tau_p = BETA * expected[row, 1]
        gain = tau_p / (tau_p + ASSUMED)
        assert model.z_error() == pytest.approx((1 - gain) ** 2 * BETA * expected[row, 0] + gain**2 * NOISE, rel=1e-6)
        r = np.array([[-1.0, 0], [1, 4]])
        density = (stats.norm.pdf(r, 0, model.xi_r**0.5) + stats.norm.pdf(r, 2, (1 + model.xi_r) ** 0.5)) / 2
        np.testing.assert_allclose(model.density(r), density, rtol=1e-9)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9])
def test_a_run_stops_when_its_steps_fall_below_the_tolerance(tol):
    result = evolve(tol=tol)
    rows = by_hand(len(result.table) - 1)[:, [0, 1, 4, 5]]
    steps = abs(np.diff(rows, axis=0) / rows[1:]).max(axis=1)
    assert result.status == "converged"
    assert steps[-1] < 2 * tol and steps[-2] > tol / 2
    assert evolve(tol=tol, iterations=2).status == "max-iter"


@pytest.mark.parametrize("overlap", [0, 1e-20, 0.3, "informed"])
def test_an_overlap_is_the_share_of_the_variance_that_the_start_explains(overlap):
    result = theory.state_evolution(priors.Gaussian(2, 3), channels.AWGN(1), 1, iterations=0, start=overlap)
    missing = 1e-10 if overlap == "informed" else 1 - overlap
    assert result.table.loc[0, ["mse", "tau_x"]].tolist() == pytest.approx([3 * missing] * 2, rel=1e-9, abs=0)
    np.testing.assert_allclose(result.k_x[0], 7 - 3 * missing * np.array([[0, 1], [1, 1]]))


def linear(matrix):
    """G(t, a, θ) = (t + 1) · matrix a + θ."""

    def G(t, arguments, theta):
        slope = (t + 1) * matrix
        return arguments @ slope.T + theta[:, None], np.broadcast_to(slope, (len(theta), *slope.shape))

    return G


def test_the_negative_eigenvalue_is_quoted():
    same, law = linear(np.eye(2)), ([0.0], [1.0])
    with pytest.raises(ValueError, match=r"negative eigenvalue -1$"):
        theory.vector_evolution(same, same, [[1, 2], [2, 1]], law, law, 1, 1)


def test_side_information_of_the_vector_recursion_may_be_a_vector():
    def product(t, arguments, theta):
        return theta.prod(axis=1, keepdims=True), np.zeros((len(theta), 1, 1))

    law = [[1, 2], [3, 4], [0, 5]], [0.5, 0.25, 0.25]
    assert theory.vector_evolution(product, product, [[1.0]], law, law, 1, 1).k_d == pytest.approx(38)


@pytest.mark.parametrize("gain", [-3, 0.01, 50])
def test_awgn_of_any_gain_read_by_a_users_own_g_out(gain):
    truth = channels.AWGN(1e-4, gain, 1)
    found, expected = (
        theory.state_evolution(priors.Gaussian(), truth, 2, 1, None, postulate, iterations=1).table
        for postulate in (channels.FromEstimator(truth.g_out), truth)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("first", [[[2, 1], [1, 3]], [[1, 2], [2, 4]], [[0, 0], [0, 0]], [[1e6, 0], [0, 1e-4]]])
@pytest.mark.parametrize("nodes", [2, 500])
def test_the_vector_recursion(first, nodes):
    """Two nodes on each axis are exact for second moments, also where the covariance is singular."""
    inward, outward = np.array([[1, 0, -1], [0.5, 2, 0]]), np.array([[1, 2], [0, 1], [-1, 0.5]])
    laws = ([1, -2], [0.25, 0.75]), ([0, 3], [0.5, 0.5])
    found = theory.vector_evolution(linear(inward), linear(outward), first, *laws, BETA, 3, nodes)
    k_b = BETA * np.array(first)
    for t in range(3):
        k_d = (t + 1) ** 2 * outward @ k_b @ outward.T + 4.5
        for values, right in zip(found, (k_b, k_d, (t + 1) * outward, BETA * (t + 1) * inward), strict=True):
            np.testing.assert_allclose(values[t], right, rtol=1e-8, atol=1e-12)
        k_b = BETA * ((t + 1) ** 2 * inward @ k_d @ inward.T + 3.25)


@pytest.mark.parametrize("size", [1, 2])
def test_the_vector_recursion_integrates_a_ripple(size):
    def G(t, arguments, theta):
        return np.sin(arguments), np.cos(arguments)[:, :, None] * np.eye(size)

    var = np.array([9.0, 0.5])[:size]
    found = theory.vector_evolution(G, G, np.diag(var), ([0], [1]), ([0], [1]), 1, 1)
    np.testing.assert_allclose(found.k_d[0], np.diag(1 - np.exp(-2 * var)) / 2, atol=1e-10)
    np.testing.assert_allclose(found.xi[0], np.diag(np.exp(-var / 2)), atol=1e-10)


def test_the_legendre_transform_of_a_parabola():
    r, tau = np.array([-1.0, 3.0]), np.array([0.5, 4.0])
    expected = (2 * r + tau) / (2 + tau), -((r - 1) ** 2) / (4 + 2 * tau), (1 - r) / (2 + tau), -1 / (2 + tau)
    np.testing.assert_allclose(theory.legendre(lambda x: -((x - 1) ** 2) / 4, r, tau), (*expected, 2 / (2 + tau)), 1e-7)
