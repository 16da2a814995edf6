"""Intercepts, standardised columns, the scale mixture, and what measurements come with."""

import numpy as np
import pytest
from scipy import optimize, sparse, special
from scipy.sparse.linalg import aslinearoperator

import gamp
import theory
from gamp import channels, priors
from gamp._algorithms.linear_stage import gram
from gamp.internal import Spread

pytestmark = pytest.mark.filterwarnings("error::gamp.ConvergenceWarning")

RNG = np.random.default_rng(0)
M, N = 150, 60
A = RNG.standard_normal((M, N)) + RNG.uniform(-5, 5, N)
X = RNG.standard_normal(N) / 8
Y = A @ X + 40 + 0.3 * RNG.standard_normal(M)
VARIANCES, COUNTS = 10 ** RNG.uniform(-2, 1, M), RNG.integers(1, 4, M)
RIDGE, NOISE = priors.Gaussian(0, 0.02), channels.AWGN(0.1)


def ridge(A, y, precisions, var):
    """The posterior mean and covariance of (x, b)."""
    B = np.column_stack([A, np.ones(len(A))])
    covariance = np.linalg.inv((B.conj().T * precisions) @ B + np.diag(np.append(np.ones(A.shape[1]) / var, 0)))
    return covariance @ (B.conj().T @ (precisions * y)), covariance


def both(result):
    return np.append(result.x, result.intercept)


@pytest.mark.parametrize("algorithm", ["gamp", "vamp"])
@pytest.mark.parametrize("form", [np.array, np.float32, sparse.csr_array, aslinearoperator])
def test_an_intercept_is_unpenalised(form, algorithm):
    result = gamp.solve(form(A), Y, RIDGE, NOISE, intercept=True, algorithm=algorithm, history=True)
    np.testing.assert_allclose(both(result), ridge(A, Y, 10, 0.02)[0], atol=1e-5)
    np.testing.assert_allclose(result.z, A @ result.x + result.intercept, atol=1e-5)
    np.testing.assert_array_equal(result.history[-1].x_hat, result.x)


def test_a_complex_intercept():
    B, y = A + 1j * A[::-1], Y + 1j * Y[::-1] + 7j
    np.testing.assert_allclose(
        both(gamp.solve(B, y, RIDGE, NOISE, intercept=True)), ridge(B, y, 10, 0.02)[0], atol=1e-5
    )


def test_a_large_sparse_matrix_is_centred_without_a_copy(monkeypatch):
    monkeypatch.setattr("gamp._operators.implicit.Sparse.subtracted", lambda *_: None)
    B = A * (A > 1)
    result = gamp.solve(sparse.csr_array(B), Y, RIDGE, NOISE, intercept=True, standardize=True)
    np.testing.assert_allclose(both(result), ridge(B, Y, 10, 0.02 / np.where(B.any(0), B.var(0), 1))[0], atol=1e-4)


def test_the_default_does_not_see_units_offsets_or_constant_columns():
    plain = gamp.solve(A, Y, intercept=True, standardize=True)
    units = 10.0 ** np.linspace(-6, 6, N)
    moved = np.column_stack([(A + 1e6) * units, np.full(M, 0.1), np.zeros(M)])
    result = gamp.solve(moved, 1e-3 * (Y + 1e8), intercept=True, standardize=True)
    np.testing.assert_allclose(1e3 * result.x[:N] * units, plain.x, atol=1e-5)
    np.testing.assert_allclose(1e6 * result.x_var[:N] * units**2, plain.x_var, rtol=1e-3)
    np.testing.assert_allclose(result.inclusion, [*plain.inclusion, plain.prior.rho, plain.prior.rho], atol=1e-3)
    assert not result.x[N:].any()
    again = gamp.solve(A, Y, plain.prior, plain.channel, intercept=True, standardize=True, start=plain)
    np.testing.assert_allclose(both(again), both(plain), atol=1e-4)


@pytest.mark.parametrize(
    ("channel", "b"),
    [
        (channels.Logistic(), -2),
        (channels.Probit(0.2), 1),
        (channels.Poisson(), 6),
        (channels.LaplaceNoise(0.1), -1e6),
        (channels.OutlierNoise(0.01, 0.1, 10), 1e4),
        (channels.Quantizer(np.arange(97.0, 104), 0.01), 100),
        (channels.Magnitude(0.01), 0.7),
    ],
)
def test_every_channel_takes_an_intercept(channel, b):
    rng = np.random.default_rng(1)
    B, x = rng.standard_normal((1500, 10)), rng.standard_normal(10) / 3
    result = gamp.solve(B, channel.sample(rng, B @ x + b), priors.Gaussian(0, 0.1), channel, intercept=True)
    truth, sign = np.append(x, b), np.sign(result.intercept / b)
    # Five deviations of the weakest channel, the logistic one.
    np.testing.assert_allclose(sign * both(result), truth, atol=0.45 if abs(b) <= 2 else 0.05)
    assert sign == 1 or isinstance(channel, channels.Magnitude)


def test_a_penalised_logistic_fit_with_weights_and_offsets_is_the_optimum():
    y, offsets = 1.0 * (np.median(Y) < Y), np.linspace(-1, 1, M)
    channel = channels.Weighted(channels.Shifted(channels.Logistic(), offsets), COUNTS / 2)
    result = gamp.solve(A, y, RIDGE, channel, "max-sum", intercept=True)
    misfit = COUNTS / 2 * (y - special.expit(result.z - offsets))
    np.testing.assert_allclose([*(misfit @ A), misfit.sum()], [*(result.x / 0.02), 0], atol=1e-4)


@pytest.mark.parametrize("options", [{"algorithm": "gamp"}, {"algorithm": "vamp", "variances": "scalar"}, {}])
def test_a_variance_for_each_measurement(options):
    result = gamp.solve(A, Y, RIDGE, channels.AWGN(VARIANCES), intercept=True, **options)
    np.testing.assert_allclose(both(result), ridge(A, Y, 1 / VARIANCES, 0.02)[0], atol=1e-5)


def test_the_common_factor_of_the_variances_is_learned():
    rng = np.random.default_rng(2)
    B, var = rng.standard_normal((4000, 5)), 10 ** rng.uniform(-3, 0, 4000)
    result = gamp.solve(
        B, channels.AWGN(var).sample(rng, B.sum(1)), priors.Gaussian(), channels.AWGN(9 * var), learn="channel"
    )
    # 4.5 standard errors.
    np.testing.assert_allclose(result.channel.var, var, rtol=0.1)


def test_weights_are_repeats_also_for_the_noise():
    options = {"learn": "channel", "intercept": True, "algorithm": "vamp", "variances": "vector"}
    repeated = gamp.solve(A.repeat(COUNTS, 0), Y.repeat(COUNTS), RIDGE, NOISE, **options)
    weighted = gamp.solve(A, Y, RIDGE, channels.Weighted(NOISE, COUNTS), **options)
    np.testing.assert_allclose(both(weighted), both(repeated), atol=1e-5)
    assert weighted.channel.base.var == pytest.approx(repeated.channel.var, rel=1e-5)


@pytest.mark.parametrize("method", ["sum-product", "max-sum"])
@pytest.mark.parametrize("base", [channels.AWGN, channels.Probit, lambda var: channels.Quantizer([-1, 0], var)])
def test_each_measurement_has_its_own_channel(base, method):
    var, threshold, p, tau = np.array([[0.1, 1, 3], [-2, 0, 1], [0.3, -1, 2], [1, 0, 0.2]])
    channel, y = channels.Shifted(base(var), threshold), np.ones(3)
    single = [base(var[i]).g_out(0, p[i] - threshold[i], y[i], tau[i], method) for i in range(3)]
    np.testing.assert_allclose(channel.g_out(0, p, y, tau, method), np.transpose(single), rtol=1e-7)
    row = channel.posterior if method == "sum-product" else channel.mode
    np.testing.assert_allclose(row(p, y, tau)[0], p + tau * np.transpose(single)[0], rtol=1e-7)
    z = np.linspace(-12, 12, 20001)[:, None]
    density = np.exp(COUNTS[:3] * channel.log_likelihood(y, z) - (z - p) ** 2 / 2) * 24 / 20000 / np.sqrt(2 * np.pi)
    weighted = channels.Weighted(channel, COUNTS[:3])
    np.testing.assert_allclose(np.exp(weighted.log_evidence(p, y, 1)), density.sum(0), rtol=1e-6)


def test_thresholds_reveal_the_norm_that_signs_hide():
    rng = np.random.default_rng(3)
    B, x = rng.standard_normal((3000, 20)), 3 * rng.standard_normal(20)
    channel = channels.Shifted(channels.Probit(), 12 * rng.standard_normal(3000))
    result = gamp.solve(B, channel.sample(rng, B @ x), priors.Gaussian(0, 100), channel)
    assert np.linalg.norm(result.x - x) < 0.05 * np.linalg.norm(x)


def test_columns_of_y_share_one_factorisation(monkeypatch):
    calls, factorised = [], gram.factorised
    monkeypatch.setattr(gram, "factorised", lambda entries: calls.append(1) or factorised(entries))
    columns = np.column_stack([Y, Y**2, -Y])
    results = gamp.solve_each(A, columns, RIDGE, NOISE, algorithm="vamp", intercept=True)
    assert len(calls) == 1
    np.testing.assert_allclose(
        [both(found) for found in results], [ridge(A, y, 10, 0.02)[0] for y in columns.T], atol=1e-3
    )


@pytest.mark.parametrize("rows", [M, 40])
def test_the_spread_is_the_exact_posterior_for_a_gaussian_prior(rows):
    result = gamp.solve(A[:rows], Y[:rows], RIDGE, channels.AWGN(VARIANCES[:rows]), intercept=True)
    new = np.column_stack([A[::-15] + 1, np.ones(10)])
    exact = np.sum(new @ ridge(A[:rows], Y[:rows], 1 / VARIANCES[:rows], 0.02)[1] * new, axis=1)
    np.testing.assert_allclose(Spread.of(A[:rows], result, intercept=True).variance(new[:, :-1]), exact, rtol=1e-4)


def test_inclusion_is_the_posterior_probability():
    rho, y = np.array([0.1, 0.5, 1]), np.array([2.0, -0.5, 0.1])
    result = gamp.solve(2 * np.eye(3), 2 * y, priors.BernoulliGaussian(rho), channels.AWGN(1), algorithm="vamp")
    slab, spike = rho * np.exp(-(y**2) / 2.5) / 1.25**0.5, (1 - rho) * np.exp(-2 * y**2) / 0.5
    np.testing.assert_allclose(result.inclusion, slab / (slab + spike), rtol=1e-6)
    with pytest.raises(gamp.UndefinedError, match="sum-product"):
        _ = gamp.solve(A, Y, priors.Laplace(1), NOISE, "max-sum").inclusion


def test_learning_ends_at_the_maximum_of_the_documented_objective():
    rng, tau = np.random.default_rng(4), np.full(300, 0.01)
    r, prior = priors.ScaleMixture(0.3, 2, 2).sample(rng, 300) + 0.1 * rng.standard_normal(300), priors.ScaleMixture()
    for _ in range(40):
        prior = prior.learned(r, tau)

    def loss(place):
        rho, var, spread = special.expit(place[0]), *np.exp(place[1:])
        weak = np.log(rho**0.25 * (1 - rho) ** 3 * spread**0.02 / var**0.5) - spread**2 - 0.01 / (2 * var)
        return -priors.ScaleMixture(rho, var, spread).log_evidence(r, tau).sum() - weak

    best = optimize.minimize(loss, np.zeros(3)).x
    assert [prior.rho, prior.var, prior.spread] == pytest.approx([special.expit(best[0]), *np.exp(best[1:])], rel=1e-4)


def test_state_evolution_learns_a_scale_mixture():
    truth = priors.ScaleMixture(0.2, 2, 1.5)
    run = theory.state_evolution(truth, NOISE, 1, 1, priors.ScaleMixture(), learn="prior", tol=1e-6)
    assert run.table.iloc[-1][["prior.rho", "prior.var", "prior.spread"]].tolist() == pytest.approx(
        [0.2, 2, 1.5], rel=1e-3
    )


def test_unknowns_on_many_scales():
    rng = np.random.default_rng(5)
    B, x = rng.standard_normal((200, 400)), np.zeros(400)
    x[:24] = np.repeat([1e4, 1e2, 1], 8) * rng.choice([-1, 1], 24)
    result = gamp.solve(B, B @ x + 0.1 * rng.standard_normal(200), intercept=True)
    assert np.abs(result.x - x).max() < 0.05


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gamp.solve(A, np.ones(M), RIDGE, channels.Logistic(), intercept=True), "no finite estimate"),
        (lambda: gamp.solve(A, np.ones(M), intercept=True), "y is constant"),
        (lambda: gamp.solve(A, Y, intercept="yes"), "True or False"),
        (lambda: gamp.solve(aslinearoperator(A), Y, standardize=True), "linear operator hides"),
        (lambda: gamp.solve(A, Y, RIDGE, channels.AWGN([1, 2])), "for 2 measurements, but A has 150"),
        (lambda: gamp.solve(A, np.ones((M, 2))), "solve_each"),
        (lambda: gamp.solve_each(A, Y), "Y must be a matrix"),
        (lambda: gamp.solve(A, Y, RIDGE, channels.Weighted(NOISE, COUNTS / 9), learn=True), "weights are counts"),
        (lambda: channels.AWGN([1, 0]), r"var\[1\] = 0"),
        (lambda: channels.Shifted(NOISE, 1), "an entry for each measurement"),
        (lambda: channels.Weighted(channels.AWGN([1, 2]), [1, 2, 3]), "base is for 2"),
        (lambda: theory.state_evolution(RIDGE, channels.AWGN([1, 2]), 1), "only gamp.solve takes"),
        (lambda: theory.mmse(RIDGE, channels.Shifted(NOISE, [1, 2]), 1), "only gamp.solve takes"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
