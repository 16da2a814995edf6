import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, special, stats
from scipy.sparse.linalg import aslinearoperator

import gamp
from gamp import channels, priors

FLAT, SQUARES, LOGISTIC, LASSO = priors.Flat(), channels.AWGN(1), channels.Logistic(), priors.Laplace(10)


def data(m=200, n=60, seed=0):
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((m, n)), np.resize([1.0, 0, 0, -1, 0, 0], n)
    return A, A @ x + rng.standard_normal(m), x


def labelled(m=400, n=20, seed=0, size=0.5):
    A, _, x = data(m, n, seed)
    return A, LOGISTIC.sample(np.random.default_rng([seed, 1]), size * A @ x), size * x


def fitted(A, y, prior=LASSO, channel=SQUARES, **options):
    return gamp.solve(A, y, prior, channel, "max-sum", warn=False, **options)


def inferred(A, y, *models, covariance=None, **options):
    return gamp.infer(A, y, fitted(A, y, *models, **options), covariance=covariance)


def assert_same(found, other, rtol=1e-4, unit=1.0):
    np.testing.assert_allclose(unit * found.standard_error, other.standard_error, rtol)
    assert np.all(np.abs(unit * found.estimate - other.estimate) <= 10 * rtol * other.standard_error)


def test_the_lasso_is_debiased_by_the_published_formula():
    A, y, _ = data()
    A /= np.linalg.norm(A, axis=0) / 200**0.5
    result = fitted(A, y)
    residuals, freedom = y - result.z, 200 - np.count_nonzero(result.x)
    found = gamp.infer(A, y, result)
    # The formula takes all rows to be equally long, which they nearly are.
    np.testing.assert_allclose(found.estimate, result.x + A.T @ residuals / freedom, atol=2e-3)
    np.testing.assert_allclose(found.standard_error, np.linalg.norm(residuals) / freedom, rtol=0.03)
    assert found.degrees_of_freedom == pytest.approx(freedom)


@pytest.mark.parametrize("prior", [LASSO, priors.Gaussian(0, 0.05), FLAT])
@pytest.mark.parametrize("channel", [SQUARES, channels.HuberNoise(1)])
def test_the_algorithm_does_not_matter(prior, channel):
    A, y, _ = data()
    first = inferred(A, y, prior, channel, algorithm="gamp")
    for options in ({"variances": "scalar"}, {"algorithm": "vamp"}, {"algorithm": "vamp", "variances": "vector"}):
        assert_same(inferred(A, y, prior, channel, **options), first)


def test_the_soft_threshold_is_the_lasso_at_its_final_penalty():
    A, y, _ = data()
    result = fitted(A, y, priors.SoftThreshold(1.5), variances="scalar")
    same = inferred(A, y, priors.Laplace(1.5 / np.sqrt(np.mean(result.last.tau_r))))
    assert_same(gamp.infer(A, y, result), same)


@pytest.mark.parametrize("prior", [LASSO, FLAT])
def test_results_follow_the_users_units(prior):
    A, y, _ = data()
    units, options = 10.0 ** np.linspace(-6, 6, 60), {"intercept": True, "standardize": True}
    first = inferred(A, y, prior, **options)
    assert_same(inferred((A + 1e4) * units, y + 1e8, prior, **options), first, unit=units)


def test_a_loss_of_ones_own_gives_what_the_built_in_one_does():
    A, y, _ = data(n=12)
    own = channels.FromLogLikelihood(lambda y, z: -special.huber(1.345, y - z))
    first = inferred(A, y, FLAT, channels.HuberNoise(1))
    assert_same(inferred(A, y, FLAT, own, tol=1e-6), first, 1e-2)
    shifted = inferred(A, y - A[:, 0] ** 2, FLAT, channels.Shifted(channels.HuberNoise(1), A[:, 0] ** 2))
    assert_same(shifted, first)
    assert shifted.leave_one_out.error == pytest.approx(first.leave_one_out.error)


def test_sparse_and_named_matrices_are_taken():
    A, y, _ = data(n=6)
    result, names = fitted(A, y, FLAT, intercept=True), list("abcdef")
    first = gamp.infer(A, y, result)
    assert_same(gamp.infer(sparse.csr_array(A), y, result), first, 1e-12)
    table = pickle.loads(pickle.dumps(gamp.infer(pd.DataFrame(A, columns=names), pd.Series(y), result))).table
    assert list(table.index) == [*names, "intercept"]
    np.testing.assert_allclose(table["p_value"], [*first.p_value, first.intercept["p_value"]])


@pytest.mark.parametrize("prior", [LASSO, FLAT])
def test_an_empty_or_constant_column_has_no_information(prior):
    A, y, _ = data()
    found = inferred(np.c_[np.zeros(200), np.full(200, 0.1), A], y, prior, intercept=True)
    assert found.p_value[:2].tolist() == [1, 1]
    assert (found.high[:2] == np.inf).all()
    np.testing.assert_allclose(found.standard_error[2:], inferred(A, y, prior, intercept=True).standard_error, 1e-5)


@pytest.mark.parametrize("prior", [priors.Laplace(15), priors.Gaussian(0, 0.02)])
def test_a_known_covariance_undoes_the_correlation(prior):
    covariance, scores = 0.7 ** np.abs(np.subtract.outer(np.arange(150), np.arange(150))), []
    for seed in range(8):
        white, _, x = data(200, 150, seed)
        A = white @ np.linalg.cholesky(covariance).T
        y = A @ x + np.random.default_rng([seed, 1]).standard_normal(200)
        found = inferred(A, y, prior, covariance=7 * covariance)
        scores.append((found.estimate - x) / found.standard_error)
    # The mean of the 1,200 squares has a deviation of 0.06. Without the covariance's inverse it would be above 2.
    assert np.mean(np.square(scores)) == pytest.approx(1, abs=0.25)


def test_a_medians_standard_error_is_the_textbooks():
    y = np.random.default_rng(0).standard_normal(4001)
    A = np.ones((4001, 1))
    found = inferred(A, y, FLAT, channels.LaplaceNoise(1))
    # It comes from 254 spacings, so its own deviation is 6%.
    assert found.standard_error[0] == pytest.approx(1 / (2 * stats.norm.pdf(0) * 4001**0.5), rel=0.25)
    assert found.estimate[0] == pytest.approx(np.median(y), abs=1e-6)


@pytest.mark.parametrize("prior", [FLAT, priors.Laplace(300)])
def test_a_narrow_bend_is_treated_as_the_kink_that_it_nearly_is(prior):
    A, y, _ = data(150, 12)
    kink = inferred(A, y, prior, channels.LaplaceNoise(2 / 134.5**2))
    assert_same(inferred(A, y, prior, channels.HuberNoise(1e-4)), kink, 0.15)


def test_with_few_unknowns_the_logistic_results_are_the_textbooks():
    A, y, _ = labelled(2000, 20)
    result = fitted(A, y, FLAT, LOGISTIC, intercept=True)
    found, B = gamp.infer(A, y, result).table, np.c_[A, np.ones(2000)]
    errors = np.sqrt(np.diag(np.linalg.inv(B.T * (special.expit(result.z) * special.expit(-result.z)) @ B)))
    np.testing.assert_allclose(found["standard_error"], errors, 0.03)
    np.testing.assert_allclose(found["estimate"], [*result.x, result.intercept], 0.02, 2e-3)


def test_the_gain_is_that_of_state_evolution():
    """It is 1.499 for n/m = 0.2 and Var z = 5. One estimate varies by 0.04."""
    gains = [inferred(*labelled(2000, 400, seed, (5 / 134) ** 0.5)[:2], FLAT, LOGISTIC).gain for seed in range(4)]
    assert np.mean(gains) == pytest.approx(1.499, abs=0.08)


def test_a_column_of_ones_is_an_intercept_and_columns_may_be_mixed():
    A, y, _ = labelled(400, 40)
    y[:100], mixing = 0, np.eye(40) + np.tri(40) / 2
    first = inferred(A, y, FLAT, LOGISTIC, intercept=True)
    own = inferred(np.c_[A, np.ones(400)], y, FLAT, LOGISTIC)
    np.testing.assert_allclose(own.estimate, first.table["estimate"], atol=1e-5)
    mixed = inferred(A @ mixing + 5, y, FLAT, LOGISTIC, intercept=True)
    np.testing.assert_allclose(mixing @ mixed.estimate, first.estimate, atol=1e-5)


def test_one_far_row_does_not_change_the_gain():
    A, y, x = labelled()
    far = inferred(np.vstack([A, 1e3 * x]), np.append(y, 1), FLAT, LOGISTIC)
    assert far.gain == pytest.approx(inferred(A, y, FLAT, LOGISTIC).gain, abs=0.01)


@pytest.mark.parametrize(
    ("prior", "channel"), [(LASSO, SQUARES), (priors.Laplace(2), LOGISTIC), (FLAT, channels.HuberNoise(0.5))]
)
def test_leaving_one_out_is_near_the_refits(prior, channel):
    A, y, _ = labelled(80, 12) if channel is LOGISTIC else data(80, 12)
    A = A + A[:, :1]
    result = fitted(A, y, prior, channel, intercept=True)
    refits = [fitted(np.delete(A, i, 0), np.delete(y, i), prior, channel, intercept=True) for i in range(16)]
    exact = np.array([A[i] @ refit.x + refit.intercept for i, refit in enumerate(refits)])
    found = gamp.leave_one_out(A, y, result).predictions[:16]
    assert np.linalg.norm(found - exact) < 0.35 * np.linalg.norm(result.z[:16] - exact)


def test_a_row_that_fixes_an_unknown_by_itself_has_no_prediction():
    A, y, _ = data(n=6)
    found = inferred(np.c_[A, np.arange(200) == 7], y, FLAT)
    without = inferred(np.delete(A, 7, 0), np.delete(y, 7), FLAT)
    assert 7 not in found.leave_one_out.rows
    assert found.leave_one_out.error == pytest.approx(without.leave_one_out.error)
    np.testing.assert_allclose(found.standard_error[:6], without.standard_error, 1e-6)


def refused(reason, *arguments, **options):
    with pytest.raises(gamp.UndefinedError, match=reason):
        inferred(*arguments, **options)


def test_dependent_columns_are_refused_under_a_penalty():
    A, y, _ = data(400, 300)
    refused("are correlated: their squared", A + 0.4 * np.roll(A, 1, axis=1), y)
    refused(
        r"A\[:, 3\] and A\[:, 250\] are correlated at -0.[67]", np.where(np.arange(300) == 250, A - A[:, [3]], A), y
    )
    refused("nearly orthogonal", 20 * np.linalg.qr(A)[0], y)
    refused("fit with an intercept", A + 1, y)
    refused("differ in length", A * np.linspace(1, 2, 300), y, covariance=np.eye(300))
    refused("not an estimate from A itself", A, y, covariance=A.T @ A)


def test_a_few_dependent_columns_are_found():
    A, y, x = data(500, 240)
    total = np.c_[0.1 * A @ x + 0.45 * A[:, 1] ** 2, A]
    refused("with what the other columns predict", total, y, priors.Laplace(40), intercept=True)
    few_rows, y, _ = data(60, 100)
    few_rows[:, 1] = few_rows[:, 0] + 0.3 * few_rows[:, 1]
    refused("are correlated at 0.9", few_rows, y + 3 * few_rows[:, 0])
    rare = np.random.default_rng(0).binomial(2, 0.015, (1000, 300)).astype(float)
    rare[1:, 1] = rare[1:, 0]
    table = pd.DataFrame(rare).add_prefix("snp")
    refused("column 'snp0' and column 'snp1'", table, 3 * rare[:, 0] + data(1000)[0][:, 0], intercept=True)


def test_one_large_effect_under_a_strong_penalty_is_not_its_own_echo():
    A, y, _ = data(400, 100)
    assert inferred(A, y + 20 * A[:, 1], priors.Laplace(3000)).p_value[1] < 1e-10


def test_a_kinked_loss_of_ones_own_is_taken():
    A, y, _ = data(n=6)
    y[0] = 1e8
    own = channels.FromNoise(priors.FromLogDensity(lambda w: -abs(w)))
    assert_same(inferred(A, y[:, None], FLAT, own), inferred(A, y, FLAT, channels.LaplaceNoise(2)), 1e-3)


def test_a_weak_ridge_hardly_changes_median_regression():
    A, y, _ = data(n=6)
    weak = inferred(A, y, priors.Gaussian(0, 1e3), channels.LaplaceNoise(1))
    assert_same(weak, inferred(A, y, FLAT, channels.LaplaceNoise(1)), 0.05)


def test_dependent_columns_still_have_leave_one_out_predictions():
    A, y, _ = data(n=6)
    twice = np.c_[A, A[:, 0]]
    found = gamp.leave_one_out(twice, y, fitted(twice, y)).predictions
    np.testing.assert_allclose(found, gamp.leave_one_out(A, y, fitted(A, y)).predictions, atol=1e-5)


SHAPES = {
    "sparse": lambda rng, A: 5 * A * (rng.random(A.shape) < 0.04),
    "heavy entries": lambda rng, A: rng.standard_t(3, A.shape),
    "heavy rows": lambda rng, A: A * rng.lognormal(0, 0.5, (len(A), 1)),
    "unequal columns": lambda rng, A: A * rng.lognormal(0, 1, A.shape[1]),
    "tiny": lambda rng, A: A[:12, :3],
}


@pytest.mark.parametrize("kind", SHAPES)
def test_independent_columns_of_other_shapes_are_not_refused(kind):
    for rng in map(np.random.default_rng, range(10)):
        A = SHAPES[kind](rng, rng.standard_normal((200, 150)))
        y = A[:, 0] + rng.standard_normal(len(A))
        assert np.isfinite(inferred(A, y).standard_error).all()


def test_separable_labels_are_refused():
    A, y, _ = labelled(100, 4)
    refused("separable", A, 1.0 * (A[:, 0] > 0), FLAT, LOGISTIC, max_iter=100)
    # One category whose labels are all 1. The solver takes this for converged.
    for tol in (1e-3, 1e-7, 1e-11):
        refused("separable", np.c_[A, y * (np.arange(100) < 10)], y, FLAT, LOGISTIC, intercept=True, tol=tol)


def test_fits_outside_the_theory_are_refused():
    A, y, x = data(60, 12)
    labels = 1.0 * (y + 3 * A[:, 1] ** 3 > 0)
    refused("has not converged", A, y, max_iter=2)
    refused("smaller tol", A, A @ x, FLAT)
    refused("smaller tol", A, y, FLAT, tol=0.5)
    refused("no noise", A[:8], y[:8], LASSO, channels.AWGN(0))
    refused("all the degrees of freedom", A[:8], y[:8], priors.Laplace(1e-3))
    refused(r"A\[:, 12\] is a combination", np.c_[A, A[:, 0] + A[:, 1]], y, FLAT)
    refused("must be convex", A, y, FLAT, channels.OutlierNoise(1, 0.1, 100))
    refused("must be convex", A, y, priors.GeneralizedGaussian(0.5, 0.1))
    refused("must have no penalty", A, labels, priors.Laplace(1), LOGISTIC)
    refused("must add noise", A, np.round(np.abs(y)), FLAT, channels.Poisson())
    refused("must add noise", A, np.clip(y, -2, 2), FLAT, channels.Clipped(1, -2, 2))
    refused("Repeat the rows", A[:, :2], labels, FLAT, channels.Weighted(LOGISTIC, np.arange(1, 61)))
    refused("must be real", A, y + 1j, FLAT)
    refused("linear operator", aslinearoperator(A), y)
    refused("no density", np.ones((60, 1)), np.round(y / 4), FLAT, channels.LaplaceNoise(1))
    with pytest.raises(gamp.UndefinedError, match="max-sum"):
        gamp.infer(A, y, gamp.solve(A, y))


def test_other_data_and_bad_arguments_are_named():
    A, y, _ = data()
    result = fitted(A, y)
    for reason, arguments, options in [
        ("y is not the y", (A, y[::-1]), {}),
        ("A is not the A", (A[::-1], y), {}),
        ("200 measurements", (A, y[1:]), {}),
        (r"shape \(200, 60\)", (A.T, y), {}),
        ("level must lie", (A, y), {"level": 95}),
        ("each of 60 unknowns", (A, y), {"covariance": np.eye(3)}),
        ("symmetric", (A, y), {"covariance": np.tri(60)}),
        ("positive definite", (A, y), {"covariance": np.ones((60, 60))}),
    ]:
        with pytest.raises(ValueError, match=reason):
            gamp.infer(*arguments, result, **options)


def test_hubers_fit_minimises_hubers_loss():
    A, y, _ = data(n=6)
    y[:10] += 50
    best = optimize.least_squares(lambda x: A @ x - y, np.zeros(6), loss="huber", f_scale=1.0, xtol=1e-14, ftol=1e-14)
    np.testing.assert_allclose(fitted(A, y, FLAT, channels.HuberNoise(4, 0.5)).x, best.x, atol=1e-5)
