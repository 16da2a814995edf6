"""What `solve` and the estimators give for columns that are identical or nearly so."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse, special, stats
from scipy.sparse.linalg import aslinearoperator

import gamp
from gamp import channels, priors
from gamp._groups import cavity
from gamp._regression import spread
from gamp.sklearn import GAMPClassifier, GAMPRegressor

PRIOR, NOISE = priors.BernoulliGaussian(0.1), channels.AWGN(1.0)


def problem(m=80, n=8, size=3, correlation=1.0):
    """The first columns are alike. The first and the last have an effect of 1."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((m, n))
    A[:, :size] = np.sqrt(correlation) * rng.standard_normal((m, 1)) + np.sqrt(1 - correlation) * A[:, :size]
    return A, A[:, 0] + A[:, -1] + rng.standard_normal(m)


def exact(A, y, rho=0.1):
    """For each support: its probability, its indicators, and the mean and covariance of x. All variances are 1."""
    supports = np.array(list(product((0, 1), repeat=A.shape[1])))
    logs, means, covariances = [], [], []
    for support in supports:
        B = A * support
        inverse = np.linalg.inv(C := np.eye(len(y)) + B @ B.T)
        logs.append(special.logit(rho) * support.sum() - (y @ inverse @ y + np.linalg.slogdet(C)[1]) / 2)
        means.append(B.T @ inverse @ y)
        covariances.append(np.diag(support) - B.T @ inverse @ B)
    return special.softmax(logs), supports, np.array(means), np.array(covariances)


def assert_exact(result, A, y):
    weights, supports, means, covariances = exact(A, y)
    mean, sds = weights @ means, np.sqrt(np.maximum(np.einsum("sii->si", covariances), 0))
    np.testing.assert_allclose(result.inclusion, weights @ supports, atol=0.04)
    np.testing.assert_allclose(result.x, mean, atol=0.04)
    np.testing.assert_allclose(result.x_var**0.5, np.sqrt(weights @ (sds**2 + (means - mean) ** 2)), atol=0.04)
    np.testing.assert_allclose(result.z, A @ result.x, atol=1e-12)
    for group in result.groups:
        assert group.probability == pytest.approx(weights @ supports[:, group.columns].any(axis=1), abs=0.04)
    # With groups, the other unknowns are only as good as the algorithm's variances.
    own = [j for group in result.groups for j in group.columns] or slice(None)
    for share, ends in zip((0.05, 0.95), result.interval(0.9), strict=True):
        below, above = (weights @ special.ndtr((ends + step - means) / (sds + 1e-12)) for step in (-0.02, 0.02))
        assert (below[own] < share + 0.01).all() and (above[own] > share - 0.01).all()


@pytest.mark.parametrize("options", [{"algorithm": "gamp"}, {"algorithm": "vamp"}, {"variances": "scalar"}])
@pytest.mark.parametrize("correlation", [0.97, 0.999, 1.0])
def test_a_group_gets_the_exact_posterior(correlation, options):
    A, y = problem(correlation=correlation)
    A[:, 1] *= -3
    result = gamp.solve(A, y, PRIOR, NOISE, **options)
    assert result.status == "converged" and [(g.columns, g.resolved) for g in result.groups] == [((0, 1, 2), True)]
    assert_exact(result, A, y)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_groups_that_are_correlated_with_each_other_and_with_the_rest(form):
    A, y = problem(size=2)
    A[:, 2] = A[:, 3] = 0.7 * A[:, 0] + 0.7 * A[:, 2]
    A[:, -1] += 0.5 * A[:, 0]
    result = gamp.solve(form(A), y := y + 0.8 * A[:, 2], PRIOR, NOISE)
    assert [group.columns for group in result.groups] == [(0, 1), (2, 3)]
    assert_exact(result, A, y)


def test_columns_beyond_the_factorisation_count_as_noise(monkeypatch):
    A, y = problem(100, 150, correlation=0.99)
    whole = gamp.solve(A, y, PRIOR, NOISE)
    monkeypatch.setattr(cavity, "_MAX_OPERATIONS", 100)
    np.testing.assert_allclose(gamp.solve(A, y, PRIOR, NOISE).inclusion, whole.inclusion, atol=0.05)


def test_a_prior_that_is_no_mixture_is_sampled():
    A, y = problem(correlation=0.999)
    assert_exact(gamp.solve(A, y, priors.SpikeSlab(0.1, priors.Gaussian()), NOISE), A, y)


def test_a_prior_without_a_point_mass_gets_the_variances_of_ridge_regression():
    A, y = problem()
    result, covariance = gamp.solve(A, y, priors.Gaussian(), NOISE), np.linalg.inv(np.eye(8) + A.T @ A)
    np.testing.assert_allclose(result.x, covariance @ A.T @ y, atol=1e-6)
    np.testing.assert_allclose(result.x_var[:3], np.diag(covariance)[:3], rtol=1e-3)
    assert (result.inclusion == 1).all() and result.groups == (gamp.Group((0, 1, 2), pytest.approx(1)),)


def test_forty_copies_share_one_effect():
    A, y = problem(100, 41, 40)
    result, counts = gamp.solve(A, y, priors.BernoulliGaussian(0.05), NOISE), np.arange(41)
    # k copies that are not 0 act as one unknown of variance k.
    covariances = (np.eye(100) + k * np.outer(A[:, 0], A[:, 0]) + np.outer(A[:, -1], A[:, -1]) for k in counts)
    logs = [-(y @ np.linalg.solve(C, y) + np.linalg.slogdet(C)[1]) / 2 for C in covariances]
    expected = special.softmax(stats.binom.logpmf(counts, 40, 0.05) + logs) @ counts
    assert result.inclusion[:40].sum() == pytest.approx(expected, rel=0.05)
    np.testing.assert_allclose(result.inclusion[:40], expected / 40, atol=0.025)


def test_copies_do_not_mislead_a_learned_prior():
    A, y = problem(200, 130, 30)
    model, without = GAMPRegressor().fit(A, y), GAMPRegressor().fit(A[:, 29:], y)
    assert model.results_[0].prior.var == pytest.approx(without.results_[0].prior.var, rel=0.1)
    assert model.groups_[0].probability > 0.99 and model.inclusion_probability_[:30].max() < 0.1
    np.testing.assert_allclose(model.predict(A, True), without.predict(A[:, 29:], True), atol=0.02)
    np.testing.assert_allclose(np.sort(model.results_[0].z), np.sort(model.predict(A)), atol=1e-10)


@pytest.mark.parametrize("is_factorised", [True, False])
def test_a_prediction_is_uncertain_only_where_the_copies_differ(is_factorised, monkeypatch):
    monkeypatch.setattr(spread, "_MOST_OPERATIONS", 1e11 * is_factorised)
    A, y = problem()
    weights, _, means, covariances = exact(A, y)
    moves, rows = means - weights @ means, np.array([[1, 1, 1, 0, 0, 0, 0, 0], [1.0, 0, 0, 0, 0, 0, 0, 1]])
    expected = np.diag(rows @ (np.tensordot(weights, covariances, 1) + moves.T * weights @ moves) @ rows.T)
    found = spread.Spread.of(A, gamp.solve(A, y, PRIOR, NOISE), intercept=False)
    for form in (np.asarray, sparse.csr_array):
        np.testing.assert_allclose(found.variance(form(rows)), expected, rtol=0.1)


def test_the_classifier_shares_an_effect_in_any_units():
    A, y = problem(300)
    model = GAMPClassifier().fit(A * [1, -1, 100, 1, 1, 1, 1, 1] + 5, y > 0)
    assert model.groups_[0].columns == (0, 1, 2) and model.groups_[0].probability > 0.99
    inclusion, (low, high) = model.inclusion_probability_[0, :3], model.results_[0].interval()
    assert np.ptp(inclusion) < 1e-6 and 1 / 3 < inclusion[0] < 0.5
    np.testing.assert_allclose([-low[1], 100 * high[2]], high[0], rtol=1e-5)


def test_separable_labels_do_not_lose_the_effect():
    A, _ = problem(120, 20)
    result = gamp.solve(A, np.sign(A[:, 0] + A[:, -1]), PRIOR, channels.Probit(1e-3))
    assert result.groups[0].probability > 0.99 and result.x[:3].sum() == pytest.approx(result.x[-1], rel=0.1)


def test_noiseless_data_stay_fitted_exactly():
    A, _ = problem()
    result = gamp.solve(A, y := A[:, 0] + A[:, -1], PRIOR, channels.AWGN(0.0))
    np.testing.assert_allclose(A @ result.x, y, atol=1e-10)
    np.testing.assert_allclose(result.x_var[:3], 0.24, atol=0.02)


def test_all_fits_make_one_history_and_the_result_is_a_start():
    A, y = problem()
    result = gamp.solve(A, y, PRIOR, NOISE, history=True)
    assert [step.t for step in result.history] == list(range(result.iterations))
    np.testing.assert_allclose(gamp.solve(A, y, PRIOR, NOISE, start=result).x, result.x, atol=1e-5)
    assert gamp.solve(A, y, PRIOR, NOISE, max_iter=result.iterations - 3, warn=False).iterations < result.iterations


@pytest.mark.parametrize(("size", "prior", "words"), [(120, PRIOR, "too many"), (3, priors.Flat(), "the prior")])
def test_a_group_that_cannot_be_resolved_is_left_alone_and_named(size, prior, words):
    A, y = problem(200, 125, size, 0.97)
    result = gamp.solve(A, y, prior, NOISE)
    assert [(len(group.columns), group.resolved) for group in result.groups] == [(size, False)]
    assert words in result.message and np.array_equal(result.x, result.last.x_hat)


def test_the_result_says_whether_groups_were_looked_for():
    A, y = problem()
    assert gamp.solve(A[:, 2:], y, PRIOR, NOISE).searched_for_groups
    for matrix, options in [(A, {"damping": 0.8}), (A, {"tol": 0}), (aslinearoperator(A), {}), (A + 0j, {})]:
        result = gamp.solve(matrix, y, PRIOR, NOISE, max_iter=300, warn=False, **options)
        assert not result.searched_for_groups and result.groups == ()


def test_intervals_outside_groups():
    A, y = problem(size=1)
    assert_exact(gamp.solve(A, y, PRIOR, NOISE), A, y)
    result = gamp.solve(A, y, priors.Laplace(1.0), NOISE)
    np.testing.assert_allclose(result.interval()[1], result.x + 1.96 * result.x_var**0.5, atol=1e-4)
    with pytest.raises(ValueError, match="level"):
        result.interval(95)
    with pytest.raises(gamp.UndefinedError, match="sum-product"):
        gamp.solve(A, y, priors.Laplace(1.0), NOISE, "max-sum").interval()


@pytest.mark.parametrize("noise", [1e-2, 1e-3, 1e-5])
@pytest.mark.parametrize("seed", range(4))
def test_an_effect_in_the_difference_of_two_alike_columns_is_kept(noise, seed):
    """The first fit can miss it, and must not draw the joint posterior back to its own z."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((200, 12))
    A[:, 1] = 0.999 * A[:, 0] + np.sqrt(1 - 0.999**2) * A[:, 1]
    y = 2 * A[:, 0] - 2 * A[:, 1] + rng.normal(0, noise**0.5, 200)
    result = gamp.solve(A, y, priors.BernoulliGaussian(0.15), channels.AWGN(noise))
    pair = A[:, :2]
    covariance = np.linalg.inv(pair.T @ pair / noise + np.eye(2))
    np.testing.assert_allclose(result.x[:2], covariance @ pair.T @ y / noise, atol=covariance[0, 0] ** 0.5)
