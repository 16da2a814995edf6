"""Max-sum's fixed points against scikit-learn's solvers."""

import numpy as np
import pytest
from sklearn import datasets, linear_model

import gamp
from gamp import channels, priors

EXACT = {"fit_intercept": False, "tol": 1e-12, "max_iter": 10**6}


def design(m, n):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((m, n)) / np.sqrt(m)
    return A, A @ priors.BernoulliGaussian(0.2, var=9).sample(rng, n) + 0.3 * rng.standard_normal(m)


def standardised(load):
    X, y = load(return_X_y=True)
    return (X - X.mean(axis=0)) / X.std(axis=0), y


def assert_reaches(result, expected, tolerance):
    assert result.status == "converged"
    assert np.abs(result.x - expected.ravel()).max() <= tolerance
    np.testing.assert_array_equal(result.x == 0, expected.ravel() == 0)


@pytest.mark.parametrize("variances", ["vector", "scalar"])
@pytest.mark.parametrize("damping", [0, "auto"])
@pytest.mark.parametrize("shape", [(300, 150), (200, 300)])
def test_gaussian_designs(shape, damping, variances):
    (A, y), options = design(*shape), {"method": "max-sum", "variances": variances, "damping": damping, "tol": 1e-9}
    lasso = linear_model.Lasso(0.5 / len(y), **EXACT).fit(A, y)
    assert_reaches(gamp.solve(A, y, priors.Laplace(0.5), channels.AWGN(1), **options), lasso.coef_, 1e-6)
    ridge = linear_model.Ridge(0.25, fit_intercept=False).fit(A, y)
    assert_reaches(gamp.solve(A, y, priors.Gaussian(var=2), channels.AWGN(0.5), **options), ridge.coef_, 1e-6)
    logistic = linear_model.LogisticRegression(C=3, solver="newton-cholesky", **EXACT).fit(A, y > 0)
    assert_reaches(gamp.solve(A, y > 0, priors.Gaussian(var=3), channels.Logistic(), **options), logistic.coef_, 1e-6)


@pytest.mark.parametrize("share", [2, 0.3, 0.03, 0.003])
@pytest.mark.parametrize("load", [datasets.load_diabetes, datasets.load_wine])
def test_lasso_on_real_data_with_default_options(load, share):
    X, y = standardised(load)
    rate = share * np.abs(X.T @ y).max()
    expected = linear_model.Lasso(rate / len(y), **EXACT).fit(X, y).coef_
    assert_reaches(gamp.solve(X, y, priors.Laplace(rate), channels.AWGN(1), "max-sum"), expected, 1e-4)


@pytest.mark.parametrize("rate", [100, 10, 1])
def test_sparse_logistic_regression_on_breast_cancer_with_default_options(rate):
    X, y = standardised(datasets.load_breast_cancer)
    # Which of the two arguments chooses the penalty depends on the version.
    l1 = {"penalty": "l1"} if linear_model.LogisticRegression().l1_ratio is None else {"l1_ratio": 1}
    fit = linear_model.LogisticRegression(C=1 / rate, solver="liblinear", random_state=0, **l1, **EXACT)
    expected = fit.set_params(tol=1e-9, max_iter=1000).fit(X, y).coef_
    assert_reaches(gamp.solve(X, y, priors.Laplace(rate), channels.Logistic(), "max-sum"), expected, 1e-4)
