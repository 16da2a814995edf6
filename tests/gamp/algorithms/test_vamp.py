"""VAMP in `solve`: its iterates, each form of matrix, and when `auto` turns to it."""

from functools import partial

import numpy as np
import pylops
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.linear_model import LassoLars

import gamp
from gamp import _memory, channels, priors
from gamp._algorithms.linear_stage import choice, gram
from tests.gamp import convex
from validation._trials.ensembles import RotationInvariant, SubsampledDCT

SPARSE, NOISE = priors.BernoulliGaussian(0.1), channels.AWGN(2e-5)
PLAIN = {"algorithm": "vamp", "damping": 0, "tol": 0}


def draw(condition, m=128, n=256, prior=SPARSE, channel=NOISE, seed=0):
    rng = np.random.default_rng(seed)
    A, x = RotationInvariant(condition).draw(rng, m, n, 1), prior.sample(rng, n)
    return A, x, channel.sample(rng, A @ x)


def error_db(result, x):
    return 10 * np.log10(np.sum(np.abs(result.x - x) ** 2) / np.sum(np.abs(x) ** 2) + 1e-40)


def textbook(A, y, prior, channel, pooled, steps):
    """Means and precisions, with the posterior's covariance inverted in full."""
    m, n = A.shape
    r, gamma, p, w = np.zeros(n), np.full(n, 1 / prior.moments()[1]), np.zeros(m), np.zeros(m)

    def posterior():
        covariance = np.linalg.inv(np.diag(gamma) + A.T * w @ A)
        return covariance @ (gamma * r + A.T @ (w * p)), covariance

    def without(mean, var, old_mean, old_precision):
        precision = 1 / pooled(var) - old_precision
        return (mean / pooled(var) - old_precision * old_mean) / precision, precision

    for _ in range(steps):
        mean, covariance = posterior()
        p_hat, precision = without(A @ mean, np.diag(A @ covariance @ A.T), p, w)
        p, w = without(*channel.posterior(p_hat, y, 1 / precision), p_hat, precision)
        mean, covariance = posterior()
        r_hat, precision = without(mean, np.diag(covariance), r, gamma)
        x_hat, tau_x = prior.posterior(r_hat, 1 / precision)
        r, gamma = without(x_hat, tau_x, r_hat, precision)
    return x_hat


@pytest.mark.parametrize("shape", [(30, 70), (40, 40), (70, 30), (30, 50)])
@pytest.mark.parametrize("variances", ["scalar", "vector"])
def test_the_iterates_are_the_textbooks(shape, variances):
    models = priors.Laplace(1), channels.Probit(0.1)
    A, _, y = draw(30, *shape, *models)
    pooled = np.asarray if variances == "vector" else lambda var: np.full(var.size, var.mean())
    result = gamp.solve(A, y, *models, variances=variances, max_iter=4, **PLAIN)
    np.testing.assert_allclose(result.x, textbook(A, y, *models, pooled, 4), atol=1e-7)
    assert (result.algorithm, result.iterations) == ("vamp", 4)


@pytest.mark.parametrize("shape", [(128, 256), (256, 128)])
@pytest.mark.parametrize("form", [scipy.sparse.csr_array, aslinearoperator, np.asfortranarray])
@pytest.mark.parametrize("few", [0, 10**6])
def test_every_form_gives_the_same_estimate(shape, form, few, monkeypatch):
    """An iterative solve estimates the spectrum, and so the variances, to about 1%."""
    A, x, y = draw(10, *shape)
    dense = gamp.solve(A, y, SPARSE, NOISE, algorithm="vamp", tol=1e-5)
    monkeypatch.setattr(choice, "_FEW_ENTRIES", few)
    other = gamp.solve(form(A), y, SPARSE, NOISE, algorithm="vamp", tol=1e-5)
    assert other.status == dense.status == "converged"
    assert np.linalg.norm(other.x - dense.x) < (1e-3 if few else 0.05) * np.linalg.norm(x - dense.x)


@pytest.mark.parametrize("m", [2000, 8000])
def test_orthogonal_rows_or_columns_take_products_alone(m):
    rng, calls = np.random.default_rng(0), []
    A, x = SubsampledDCT().draw(rng, m, 4000, 1), SPARSE.sample(rng, 4000)
    counted = LinearOperator(A.shape, lambda v: calls.append(1) or A @ v, lambda s: calls.append(1) or A.T @ s)
    result = gamp.solve(counted, NOISE.sample(rng, A @ x), SPARSE, NOISE, max_iter=20, **PLAIN)
    assert error_db(result, x) < -44 and len(calls) < 30 + 5 * 20


def test_an_iterative_solve_that_fails_says_so(monkeypatch):
    monkeypatch.setattr(choice, "_FEW_ENTRIES", 0)
    monkeypatch.setattr(gram, "_MOST_CG", 5)
    A, _, y = draw(1e3)
    with pytest.warns(gamp.ConvergenceWarning, match="VAMP diverged.*conjugate gradients do not solve"):
        gamp.solve(aslinearoperator(A), y, SPARSE, NOISE, algorithm="vamp")


def test_a_factorisation_that_would_not_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(_memory, "usable_memory", lambda: 10**5)
    A, _, y = draw(1e3)
    with pytest.raises(MemoryError, match="factorisation of a 128 × 256 matrix needs"):
        gamp.solve(A, y, SPARSE, NOISE, algorithm="vamp", callback=pytest.fail)
    result = gamp.solve(A, y, SPARSE, NOISE, max_iter=300, warn=False)
    assert result.algorithm == "gamp" and "without VAMP, since" in result.message


@pytest.mark.parametrize("variances", ["scalar", "vector"])
@pytest.mark.parametrize("shape", [(40, 90), (90, 40)])
@pytest.mark.parametrize("is_complex", [False, True])
def test_complex_data(shape, variances, is_complex):
    rng, (A, _, _) = np.random.default_rng(0), draw(100, *shape)
    A = A + 1j * draw(100, *shape, seed=1)[0] if is_complex else A
    y = [1, 1j] @ rng.standard_normal((2, len(A)))
    result = gamp.solve(A, y, priors.Gaussian(), channels.AWGN(0.1), variances=variances, algorithm="vamp")
    covariance = np.linalg.inv(A.conj().T @ A / 0.1 + np.eye(shape[1]))
    np.testing.assert_allclose(result.x, covariance @ A.conj().T @ y / 0.1, atol=1e-9)
    assert result.x_var.mean() == pytest.approx(np.diag(covariance).real.mean())


def test_an_operator_from_real_to_complex():
    F = pylops.signalprocessing.FFT(64, real=True)
    result = gamp.solve(F, F @ np.pad([1.0, -2], (0, 62)), priors.Gaussian(), channels.AWGN(0.01), algorithm="vamp")
    np.testing.assert_allclose(result.x, np.pad([200 / 201, -400 / 201], (0, 62)), atol=1e-9)
    assert (result.status, result.x.dtype) == ("converged", float)


def test_empty_rows_and_columns_take_no_part():
    A, _, y = draw(100)
    padded = gamp.solve(np.pad(A, (0, 3)), np.append(y, [1, 2, 3]), SPARSE, NOISE, algorithm="vamp")
    np.testing.assert_allclose(padded.x, np.pad(gamp.solve(A, y, SPARSE, NOISE, algorithm="vamp").x, (0, 3)), atol=1e-8)


def test_learning():
    A, x, y = draw(100, 512, 1024)
    learned, known = gamp.solve(A, y), gamp.solve(A, y, SPARSE, NOISE)
    assert (learned.algorithm, learned.status) == ("vamp", "converged")
    assert error_db(learned, x) < error_db(known, x) + 0.5
    # Five standard errors, for 400 residual dimensions.
    assert learned.channel.var == pytest.approx(2e-5, rel=0.36)


BINARY = priors.Discrete([-1, 1], [0.5, 0.5])


@pytest.mark.parametrize(
    ("m", "prior", "channel", "postulate"),
    [
        (160, SPARSE, channels.AWGN(0), ()),
        (160, SPARSE, channels.AWGN(0), (priors.Laplace(1), channels.AWGN(0), "max-sum")),
        (400, priors.Gaussian(), channels.AWGN(0), ()),
        (300, BINARY, channels.AWGN(0), ()),
        (900, BINARY, channels.Probit(), ()),
        (1200, priors.Gaussian(), channels.Magnitude(), ()),
    ],
)
def test_exact_recovery(m, prior, channel, postulate):
    A, x, y = draw(3 if isinstance(channel, channels.Magnitude) else 30, m, 256, prior, channel)
    result = gamp.solve(A, y, *(postulate or (prior, channel)), algorithm="vamp")
    assert result.status == "converged" and min(error_db(result, x), error_db(result, -x)) < -200


def test_a_negative_precision_is_replaced_and_reported():
    """Halfway between two atoms, the posterior is wider than the noise."""
    result = gamp.solve(np.eye(60), np.full(60, 0.01), BINARY, channels.AWGN(0.1), variances="scalar", algorithm="vamp")
    np.testing.assert_allclose(result.x, np.tanh(0.1))
    assert result.status == "converged" and "a precision was negative" in result.message


@pytest.mark.parametrize("scales", [1.0, np.geomspace(0.01, 100, 600)])
def test_a_diagonal_matrix_is_denoised_exactly(scales):
    rng, prior = np.random.default_rng(0), priors.BernoulliGaussian(0.1, var=25)
    y = scales * prior.sample(rng, 600) + 0.1 * rng.standard_normal(600)
    result = gamp.solve(np.eye(600) * scales, y, prior, channels.AWGN(0.01))
    np.testing.assert_allclose(result.x, prior.posterior(y / scales, 0.01 / scales**2)[0], atol=1e-6)
    assert result.status == "converged"


@pytest.mark.parametrize("channel", [NOISE, channels.Probit(0.01)])
@pytest.mark.parametrize("variances", ["scalar", "vector"])
def test_a_run_goes_on_from_a_result(channel, variances):
    prior = priors.Laplace(2)
    A, _, y = draw(100, 60, 80, prior, channel)
    options = PLAIN | {"variances": variances}
    first = gamp.solve(A, y, prior, channel, max_iter=3, **options)
    second = gamp.solve(A, y, prior, channel, max_iter=2, start=first, **options)
    np.testing.assert_allclose(second.x, gamp.solve(A, y, prior, channel, max_iter=5, **options).x, atol=1e-8)
    assert gamp.solve(A, y, prior, channel, start=first).algorithm == "vamp"


def test_auto_is_gamp_where_that_does_well_and_in_any_experiment():
    A = np.random.default_rng(0).standard_normal((128, 256)) / np.sqrt(128)
    y, ill = A @ draw(1)[1], draw(1e3)
    auto, plain = (gamp.solve(A, y, SPARSE, NOISE, algorithm=name) for name in ("auto", "gamp"))
    assert auto.algorithm == "gamp" and np.array_equal(auto.x, plain.x)
    for options in ({"damping": 0.5}, {"tol": 0}):
        assert gamp.solve(*ill[::2], SPARSE, NOISE, max_iter=200, warn=False, **options).algorithm == "gamp"
    with pytest.raises(ValueError, match="did you mean 'vamp'"):
        gamp.solve(A, y, algorithm="VAMP")


@pytest.mark.parametrize(("condition", "predicted"), [(100, -41.85), (1e3, -38.28)])
def test_auto_turns_early_and_reaches_the_prediction(condition, predicted):
    """A draw's error has a deviation near 1.5 dB, so the median of 9 is off by 2.5 dB about once in 10,000."""
    errors = []
    for seed in range(9):
        A, x, y = draw(condition, 512, 1024, seed=seed)
        result = gamp.solve(A, y, SPARSE, NOISE, history=True)
        assert (result.algorithm, result.status) == ("vamp", "converged") and result.iterations < 500
        assert [record.t for record in result.history] == list(range(result.iterations))
        errors.append(error_db(result, x))
    assert np.median(errors) == pytest.approx(predicted, abs=2.5)


@pytest.mark.parametrize("shape", [(200, 50), (1200, 400), (300, 700)])
def test_least_squares_at_a_condition_number_of_a_million(shape):
    A, y = draw(1e6, *shape)[0], np.random.default_rng(0).standard_normal(shape[0])
    result = gamp.solve(A, y, priors.Flat(), channels.AWGN(1), "max-sum")
    assert result.status == "converged"
    np.testing.assert_allclose(result.z, A @ np.linalg.lstsq(A, y)[0], atol=1e-7)


@pytest.mark.parametrize("share", [1e-2, 1e-4, 1e-6])
def test_the_lasso_on_uncentred_spectra(share):
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 200)
    amounts = 1 + 0.1 * rng.standard_normal((60, 6))
    A = amounts @ np.exp(-((grid - rng.random((6, 1))) ** 2) / 0.02) + 1e-3 * rng.standard_normal((60, 200))
    y = 87 + 10 * (amounts[:, 0] - 1) + 0.1 * rng.standard_normal(60)
    rate = share * np.abs(y @ A).max()
    result = gamp.solve(A, y, priors.Laplace(rate), channels.AWGN(1), "max-sum")
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, LassoLars(rate / 60, fit_intercept=False).fit(A, y).coef_, atol=1e-5)


@pytest.mark.parametrize("seed", [19, 57, 112, 252, 424, 468])
def test_dependent_columns_under_a_huge_offset(seed):
    """In each of these, rounding can drive x along the null space."""
    found = convex.outcome(seed, algorithm="vamp")
    assert found["status"] == "converged" and found["gap"] < 1e-6


@pytest.mark.parametrize("variances", ["scalar", "vector"])
def test_exact_rows_that_repeat_each_other(variances):
    A, x, _ = draw(10, 50, 80)
    solve = partial(gamp.solve, np.vstack([A] * 3), np.tile(A @ x, 3), variances=variances, algorithm="vamp")
    assert error_db(solve(SPARSE, channels.AWGN(0)), x) < -200
    dense = solve(priors.Gaussian(), channels.AWGN(0))
    assert dense.status == "converged" and "recovered" not in dense.message
    assert error_db(dense, np.linalg.pinv(A) @ A @ x) < -120


@pytest.mark.parametrize("scale", [1e-100, 1e100])
@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_the_scale_of_the_matrix_does_not_matter(scale, form, monkeypatch):
    monkeypatch.setattr(choice, "_FEW_ENTRIES", 0)
    A, _, y = draw(5)
    plain, scaled = (
        gamp.solve(form(c * A), c * y, SPARSE, channels.AWGN(2e-5 * c * c), max_iter=5, **PLAIN) for c in (1, scale)
    )
    np.testing.assert_allclose(scaled.x, plain.x, atol=1e-3)
