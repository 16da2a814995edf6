"""Sample weights mean what the manual says, also where rows are equal."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import sparse

from gamp._regression.samples import Samples
from gamp.sklearn import GAMPClassifier, GAMPRegressor

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


def ratings(m=2000, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.integers(2, size=(m, 2)).astype(float)
    return X, np.clip(np.round(3 + 0.5 * X[:, 0] + rng.standard_normal(m)), 1, 5)


def summary(model):
    return np.concatenate([np.ravel(getattr(model, name)) for name in ("coef_", "coef_std_", "intercept_")])


def least_squares(X, y, weights):
    """The first slope, and its standard error if the weights divide the noise."""
    B = np.column_stack([X, np.ones(len(X))]) * np.sqrt(weights)[:, None]
    x, (squares,), *_ = np.linalg.lstsq(B, y * np.sqrt(weights))
    return x[0], np.sqrt(squares / (len(B) - B.shape[1]) * np.linalg.inv(B.T @ B)[0, 0])


@pytest.mark.parametrize("estimator", [GAMPRegressor, GAMPClassifier])
@settings(max_examples=6, derandomize=True, database=None, deadline=None)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([0.1, 1.0, 2.0]), st.integers(1, 3), st.floats(-9, -3))
@example(0, True, 1.0, 1, -3)
def test_a_small_change_of_the_weights_gives_a_small_change_of_the_fit(estimator, seed, has_ties, unit, most, decades):
    (X, y), rng, change = ratings(200, seed), np.random.default_rng(seed), 10.0**decades
    X, y = X if has_ties else X + 0.1 * rng.standard_normal(X.shape), y if estimator is GAMPRegressor else y > 3
    weights = unit * rng.integers(1, most + 1, 200)
    fits = [summary(estimator().fit(X, y, weights * (1 + size * rng.uniform(-1, 1, 200)))) for size in (0, change)]
    np.testing.assert_allclose(*fits, atol=change + 1e-5)


@pytest.mark.parametrize("unit", [1e-300, 0.1, 10, 1e300])
def test_only_the_ratios_of_the_regressors_weights_matter(unit):
    (X, y), weights = ratings(), 1 + np.arange(2000) % 3
    model = GAMPRegressor().fit(X, y, unit * weights)
    np.testing.assert_allclose(summary(model), summary(GAMPRegressor().fit(X, y, weights)), atol=1e-7)
    assert (model.coef_[0], model.coef_std_[0]) == pytest.approx(least_squares(X, y, weights), rel=0.02)


def test_the_classifiers_weights_are_counts_of_at_least_one_on_average():
    X, y = ratings(300)
    plain, low, double = (summary(GAMPClassifier().fit(X, y > 3, np.full(300, unit))) for unit in (1, 0.1, 2))
    np.testing.assert_allclose(low, plain, atol=1e-7)
    np.testing.assert_allclose(double, summary(GAMPClassifier().fit(X.repeat(2, 0), y.repeat(2) > 3)), atol=1e-7)
    assert not np.allclose(double, plain, atol=1e-3)


@pytest.mark.parametrize("estimator", [GAMPRegressor, GAMPClassifier])
def test_a_weight_of_zero_drops_its_row(estimator):
    (X, y), weights = ratings(300), 0.4 * (np.arange(300) % 3)
    whole, kept = (
        estimator().fit(X, y > 3, weights),
        estimator().fit(X[weights > 0], y[weights > 0] > 3, weights[weights > 0]),
    )
    np.testing.assert_allclose(summary(whole), summary(kept), atol=1e-9)


@pytest.mark.parametrize("flipped", [0, 1])
def test_discrete_rows_are_measurements_even_if_they_always_agree(flipped):
    X = ratings()[0]
    y = 1.0 * (X.any(axis=1) != (np.arange(2000) < flipped))
    model = GAMPRegressor().fit(X, y)
    assert (model.coef_[0], model.coef_std_[0]) == pytest.approx(least_squares(X, y, np.ones(2000)), rel=0.02)


@pytest.mark.parametrize("is_discrete", [False, True])
def test_one_replicate_does_not_make_a_bootstrap_sample_noiseless(is_discrete):
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.3, (100, 300)).astype(float) if is_discrete else rng.standard_normal((100, 300))
    X[1], drawn = X[0], np.append([0, 1], rng.integers(100, size=98))
    y = 3 * X[:, 0] + rng.standard_normal(100)
    y = y.round() + (np.arange(100) == 0) / 2 if is_discrete else y
    assert GAMPRegressor().fit(X[drawn], y[drawn]).noise_var_ > 0.2


def test_copies_of_indicators_with_a_continuous_y_leave_its_noise_alone():
    rng = np.random.default_rng(0)
    X = np.eye(60)[rng.integers(60, size=50)]
    y = 2 * X[:, 0] + rng.standard_normal(50)
    once, thrice = (GAMPRegressor().fit(X.repeat(k, 0), y.repeat(k)).noise_var_ for k in (1, 3))
    assert thrice == pytest.approx(once, rel=0.1)


@pytest.mark.parametrize("batch", [7, 10**6])
def test_sparse_and_dense_rows_count_alike(batch, monkeypatch):
    monkeypatch.setattr("gamp._regression.samples._BATCH", batch)
    X = np.random.default_rng(0).binomial(2, 0.3, (30, 8)).repeat(3, 0).astype(float)
    rows, copies = np.unique(X, axis=0, return_counts=True)
    by_chance = 90 * (rows[:, None] == X).mean(axis=1).prod(axis=1)
    for form in (np.asarray, sparse.csr_array):
        counted = Samples.of(form(X), np.zeros(90), np.ones(90)).as_precisions().sum()
        assert len(rows) < counted < 90 and counted == pytest.approx(np.minimum(copies, 1 + 10 * by_chance).sum())
