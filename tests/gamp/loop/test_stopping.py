"""No offset or scale may pass for convergence, and an exact answer is not a failure."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn import linear_model

import gamp
from gamp import channels, priors
from tests.gamp import convex

LEAST_SQUARES = priors.Flat(), channels.AWGN(1), "max-sum"


def regression(m=200, n=10, offset=0.0, seed=2):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((m, n))
    return X + offset, X @ rng.standard_normal(n) + 0.1 * rng.standard_normal(m)


def gap(A, y, x):
    return convex.Convex(A, y, 1.0, 0.0, 0.0, False, {}).gap(x)


@pytest.mark.slow
@pytest.mark.parametrize("damping", ["auto", 0.5])
def test_converged_means_optimal(damping):
    outcomes = [convex.outcome(seed, damping=damping, max_iter=400) for seed in range(60)]
    gaps = [found["gap"] for found in outcomes if found["status"] == "converged"]
    assert min(gaps) > -1e-12 and max(gaps) < 1e-6
    assert len(gaps) > (40 if damping == "auto" else 10)


@pytest.mark.parametrize("seed", [5053, 5216, 5338])
def test_a_variance_far_below_the_real_noise_is_no_recovery(seed):
    assert not convex.outcome(seed, max_iter=400)["gap"] > 1e-6


@pytest.mark.parametrize("seed", [374, 692, 818, 1308, 1309])
def test_neither_dependent_columns_nor_a_bound_hide_a_gain(seed):
    assert not convex.outcome(seed, max_iter=600)["gap"] > 1e-6


def test_a_steady_drift_is_no_rounding_however_large_x_is():
    """The ones are the sum of the dummies, so the fit does not see the start's 1e13. The penalty does."""
    X, y = regression(60, 3)
    A = np.column_stack([X, np.ones(60), np.eye(3)[np.arange(60) % 3]])
    start = np.array([0, 0, 0, -1, 1, 1, 1]) * 1e13, 1
    result = gamp.solve(A, y, priors.Laplace(10), channels.AWGN(1), "max-sum", start=start, max_iter=500, warn=False)
    assert (result.status == "converged") == (np.abs(result.x).max() < 100)
    assert result.status == "converged" or "columns of A are dependent" in result.message


def test_the_reference_agrees_with_scikit_learn_and_sees_a_gap():
    A, y = regression(40, 6)
    options = {"fit_intercept": False, "tol": 1e-12, "max_iter": 10**5}
    fits = [
        (linear_model.Lasso(20 / 40, **options), convex.Convex(A, y, 1.0, 0.0, 20.0, False, {})),
        (linear_model.LinearRegression(fit_intercept=False, positive=True), convex.Convex(A, y, 1.0, 0, 0, True, {})),
        (linear_model.LogisticRegression(C=2, **options), convex.Convex(A, 1.0 * (y > 0), None, 0.5, 0, False, {})),
    ]
    for model, problem in fits:
        x = model.fit(problem.A, problem.y).coef_.ravel()
        assert abs(problem.gap(x)) < 1e-10 and problem.gap(1.02 * x) > 1e-6


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("has_ones", [False, True])
@pytest.mark.parametrize("offset", [1e3, 1e5, 1e9])
def test_least_squares_on_offset_predictors(offset, has_ones, form):
    A, y = regression(offset=offset)
    A = np.column_stack([np.ones(200), A]) if has_ones else A
    result = gamp.solve(form(A), y, *LEAST_SQUARES)
    assert result.status == "converged" and result.iterations < 200
    assert gap(A, y, result.x) < 1e-6


@pytest.mark.parametrize("offset", [1e3, 1e6])
def test_an_operator_with_an_offset(offset):
    A, y = regression(offset=offset)
    result = gamp.solve(aslinearoperator(A), y, *LEAST_SQUARES)
    assert result.status == "converged" and gap(A, y, result.x) < 1e-6


@pytest.mark.parametrize("n", [8, 150])
def test_two_offset_columns_fool_no_fixed_damping(n):
    """Without the removal of means they act as one column, and the steps soon become tiny."""
    A, y = regression(600, n)
    A[:, :2] += 1e9
    result = gamp.solve(A, y, *LEAST_SQUARES, damping=0.5, max_iter=400, warn=False)
    assert result.status == "max-iter" and result.residual < 1e-7
    assert "have a mean" in result.message and "max_iter" not in result.message
    assert gamp.solve(A, y, *LEAST_SQUARES).status == "converged"


def test_nearly_equal_columns_are_named():
    A, y = regression()
    A[:, 1] = A[:, 0] + 1e-9 * A[:, 1]
    result = gamp.solve(A, y, *LEAST_SQUARES, max_iter=300, warn=False)
    assert (result.status == "converged") == (gap(A, y, result.x) < 1e-6)
    assert result.status == "converged" or "dependent" in result.message


@pytest.mark.parametrize("method", ["sum-product", "max-sum"])
@pytest.mark.parametrize(("of_x", "of_y"), [(1e8, 0), (0, 1e9)])
def test_an_offset_of_x_or_y_costs_only_its_rounding(of_x, of_y, method):
    A, y = regression(60, 40)
    plain = gamp.solve(A, y, priors.Gaussian(), channels.AWGN(0.01), method)
    y = y + A.sum(axis=1) * of_x + of_y
    shifted = gamp.solve(A, y, priors.Gaussian(of_x), channels.AWGN(0.01, offset=of_y), method)
    assert shifted.status == "converged"
    np.testing.assert_allclose(shifted.x - of_x, plain.x, atol=1e-5)


def test_a_slow_run_is_not_cut_short_by_an_offset_of_x():
    """It has too many unknowns for the Newton step, and its steps look like rounding long before its end."""
    A, y = regression(150, 150)
    models = priors.Gaussian(1e9), channels.AWGN(0.1)
    result = gamp.solve(A, y + 1e9 * A.sum(axis=1), *models, damping=0)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x - 1e9, np.linalg.solve(A.T @ A + 0.1 * np.eye(150), y @ A), atol=2e-5)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_of_y_need_not_suit_the_channel(scale):
    A, y = regression(60, 30)
    result = gamp.solve(A, scale * y, *LEAST_SQUARES)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x / scale, np.linalg.lstsq(A, y)[0], atol=1e-6)


def test_an_intercept_gets_its_estimate_and_its_variance():
    X, y = regression(400, 50, offset=3)
    A = np.column_stack([np.ones(400), X])
    result = gamp.solve(A, y, *LEAST_SQUARES)
    assert result.status == "converged" and result.iterations < 100
    np.testing.assert_allclose(result.x, np.linalg.lstsq(A, y)[0], atol=1e-6)
    assert result.x_var[0] == pytest.approx(np.linalg.inv(A.T @ A)[0, 0], rel=0.25)


@pytest.mark.parametrize("rate", [1, 300])
@pytest.mark.parametrize("offset", [0.5, 5])
def test_a_lasso_with_a_column_of_ones(offset, rate):
    X, y = regression(offset=offset)
    A = np.column_stack([np.ones(200), X])
    result = gamp.solve(A, y + 2, priors.Laplace(rate), channels.AWGN(1), "max-sum")
    assert result.status == "converged"
    assert convex.Convex(A, y + 2, 1.0, 0.0, rate, False, {}).gap(result.x) < 1e-10


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_run_at_rounding_level_has_converged(noise):
    A, _ = regression(60, 30)
    y = A @ np.arange(30.0) + noise * np.cos(np.arange(60))
    result = gamp.solve(A, y, *LEAST_SQUARES, tol=1e-30)
    assert result.status == "converged" and result.iterations < 300
    np.testing.assert_allclose(result.x, np.linalg.lstsq(A, y)[0], atol=1e-11)


def test_an_operator_in_single_precision_stops_at_its_own_rounding():
    A, y = regression(60, 30)
    single = A.astype(np.float32)
    operator = LinearOperator(A.shape, lambda x: single @ x.astype("f4"), lambda s: s.astype("f4") @ single)
    result = gamp.solve(operator, y, *LEAST_SQUARES)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, np.linalg.lstsq(A, y)[0], atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [2.5e-5, 0])
def test_one_bit_sensing_does_not_creep(noise, seed):
    n, m, rng = 512, 2048, np.random.default_rng(seed)
    prior, channel = priors.BernoulliGaussian(1 / 32, var=32), channels.Probit(noise)
    A, x = rng.standard_normal((m, n)) / np.sqrt(m), np.zeros(n)
    x[rng.choice(n, 16, replace=False)] = rng.standard_normal(16) * 32**0.5
    y = channel.sample(rng, A @ x)
    result = gamp.solve(A, y, prior, channel, max_iter=300)
    assert result.status == "converged"
    assert 1 - (result.x @ x) ** 2 / (x @ x) / (result.x @ result.x) < 10**-2.5
    # Signs say little about the norm, so at a fixed point it is the prior's: E ‖x‖² for the unknowns that are on.
    assert result.x @ result.x == pytest.approx(16 * 32, rel=0.5)
    following = gamp.solve(A, y, prior, channel, damping=0, max_iter=1, tol=0, start=result)
    assert np.linalg.norm(following.x - result.x) < 1e-7 * np.linalg.norm(result.x)


def test_two_constant_columns():
    X, y = regression(offset=3)
    A = np.column_stack([np.ones(200), np.full(200, 2), X])
    for prior, ridge in ((priors.Flat(), 0.0), (priors.Gaussian(0, 100), 0.01)):
        result = gamp.solve(A, y + 5, prior, channels.AWGN(1), "max-sum", max_iter=500)
        assert result.status == "converged" and convex.Convex(A, y + 5, 1.0, ridge, 0, False, {}).gap(result.x) < 1e-9


@pytest.mark.parametrize("level", [0, 1e6])
def test_least_absolute_deviations_start_however_far_the_fit_is(level):
    X, y = regression(80, 5)
    A, y = np.column_stack([np.ones(80), X]), y + level
    result = gamp.solve(A, y, priors.Flat(), channels.LaplaceNoise(1), "max-sum")
    expected = linear_model.QuantileRegressor(alpha=0).fit(X, y - level)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x[1:], expected.coef_, atol=1e-5)
