"""What must hold of any stopping rule, damping and diagnosis. A Gaussian model has the ridge estimate as its answer."""

import re
import warnings

import numpy as np
import pytest
import scipy.sparse

import gamp
from gamp import channels, priors

M, N = 90, 60
PRIOR, CHANNEL = priors.Gaussian(0.5, 2), channels.AWGN(0.1)
_RNG = np.random.default_rng(0)
A, Y = _RNG.standard_normal((M, N)) / np.sqrt(M), _RNG.standard_normal(M)


def ridge(A, y=Y):
    return np.linalg.solve(A.T @ A / 0.1 + np.eye(A.shape[1]) / 2, A.T @ y / 0.1 + 0.25)


def error(result, A=A):
    return np.linalg.norm(result.x - ridge(A)) / np.linalg.norm(ridge(A))


def correlated(strength, seed=0):
    """Columns that share one direction, with random signs so that there is no mean."""
    rng = np.random.default_rng(seed)
    return A + strength * np.outer(rng.standard_normal(M), rng.choice([-1, 1], N)) / np.sqrt(M)


@pytest.mark.parametrize("damping", [0, 0.5, 0.95, "auto"])
@pytest.mark.parametrize("tol", [1e-3, 1e-7, 1e-11])
def test_the_error_follows_the_tolerance(tol, damping):
    result = gamp.solve(A, Y, PRIOR, CHANNEL, damping=damping, tol=tol, history=True)
    assert (result.status, result.iterations) == ("converged", len(result.history))
    assert 0 < result.residual <= tol
    assert error(result) < 30 * tol
    # Nor did it go on long after it could have stopped.
    assert np.linalg.norm(result.history[result.iterations // 2].x_hat - result.x) > tol * np.linalg.norm(result.x)


@pytest.mark.parametrize("matrix", [A, correlated(1), A + 1], ids=["plain", "correlated", "with a mean"])
@pytest.mark.parametrize(("of_x", "of_y"), [(2.0**-30, 1), (1, 2.0**30), (2.0**40, 2.0**-20)])
def test_units_change_neither_the_course_of_a_run_nor_its_end(of_x, of_y, matrix):
    plain = gamp.solve(matrix, Y, PRIOR, CHANNEL)
    models = priors.Gaussian(0.5 * of_x, 2 * of_x**2), channels.AWGN(0.1 * of_y**2)
    scaled = gamp.solve(matrix * of_y / of_x, Y * of_y, *models)
    assert (scaled.iterations, scaled.damping) == pytest.approx((plain.iterations, plain.damping))
    assert scaled.residual == pytest.approx(plain.residual, rel=1e-3)
    np.testing.assert_allclose(scaled.x / of_x, plain.x, atol=1e-9)


def test_a_run_is_not_over_while_only_its_variances_move():
    """With y = 0 and a prior of mean 0, x̂ and ŝ are 0 from the start."""
    result = gamp.solve(A, 0 * Y, priors.Gaussian(), CHANNEL, tol=1e-10)
    np.testing.assert_allclose(1 / result.x_var, 1 + (1 / (0.1 + A**2 @ result.x_var)) @ A**2, rtol=1e-8)


def test_an_estimate_that_is_exactly_zero_converges():
    result = gamp.solve(A, Y, priors.Laplace(1e3), CHANNEL, "max-sum", max_iter=10)
    assert (result.status, result.x.any()) == ("converged", False)


@pytest.mark.parametrize("damping", [0, "auto"])
def test_no_tolerance_means_every_iteration_and_a_true_residual(damping):
    short, long = (gamp.solve(A, Y, PRIOR, CHANNEL, damping=damping, tol=0, max_iter=count) for count in (3, 200))
    assert (short.iterations, long.iterations, long.status) == (3, 200, "max-iter")
    assert long.residual < 1e-12 and error(short) / 30 < short.residual < 30 * error(short)
    assert long.history == ()


def test_no_iterations_give_the_start():
    result = gamp.solve(A, Y, PRIOR, CHANNEL, max_iter=0, start=(np.arange(N), 3))
    assert (result.iterations, result.last, result.x.tolist()) == (0, None, list(range(N)))
    np.testing.assert_allclose(result.x_var, 3)
    np.testing.assert_allclose(result.z, A @ np.arange(N))


def test_a_result_starts_a_run_on_other_measurements():
    earlier = gamp.solve(A[:70], Y[:70], PRIOR, CHANNEL)
    result = gamp.solve(A, Y, PRIOR, CHANNEL, start=earlier, history=True)
    np.testing.assert_allclose(result.history[0].p_hat, A @ earlier.x)
    assert error(result) < 1e-5


def test_fixed_damping_keeps_its_share_of_each_old_value():
    result = gamp.solve(A, Y, PRIOR, CHANNEL, damping=0.3, max_iter=4, tol=0, history=True)
    x, tau_x, s, tau_s = np.full(N, 0.5), np.full(N, 2.0), 0, None
    for record in result.history:
        tau_p = A**2 @ tau_x
        new_s, new_tau_s = (Y - A @ x + tau_p * s) / (0.1 + tau_p), 1 / (0.1 + tau_p)
        s, tau_s = 0.7 * new_s + 0.3 * s, new_tau_s if tau_s is None else 0.7 * new_tau_s + 0.3 * tau_s
        precision = tau_s @ A**2
        new_x = (precision * x + s @ A + 0.25) / (precision + 0.5)
        np.testing.assert_allclose(record.x_hat, new_x, atol=1e-12)
        x, tau_x = 0.7 * new_x + 0.3 * x, 0.7 / (precision + 0.5) + 0.3 * tau_x
    assert (result.damping, result.iterations) == (0.3, 4)


def test_an_easy_problem_is_not_damped():
    assert gamp.solve(A, Y, PRIOR, CHANNEL).damping == 0


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("strength", [0.7, 2, 4])
def test_adaptive_damping_solves_what_the_plain_iteration_cannot(strength, seed):
    """No fixed damping may be five times as fast."""
    matrix = correlated(strength, seed)
    result = gamp.solve(matrix, Y, PRIOR, CHANNEL)
    assert result.status == "converged" and error(result, matrix) < 1e-4
    for damping in (0, 0.5, 0.75, 0.9):
        rival = gamp.solve(matrix, Y, PRIOR, CHANNEL, damping=damping, max_iter=result.iterations // 5, warn=False)
        assert rival.status != "converged"
    assert gamp.solve(matrix, Y, PRIOR, CHANNEL, damping=0, warn=False).status == "diverged"


def test_damping_adapts_without_a_tolerance_too():
    assert error(gamp.solve(correlated(1), Y, PRIOR, CHANNEL, tol=0, max_iter=500), correlated(1)) < 1e-5


def test_a_creeping_iteration_is_sped_up():
    matrix, models = A[:N] * 30, (PRIOR, CHANNEL)
    plain, result = (gamp.solve(matrix, Y[:N], *models, damping=damping) for damping in (0, "auto"))
    np.testing.assert_allclose(result.x, ridge(matrix, Y[:N]), atol=1e-4)
    assert result.iterations < plain.iterations


def spoiled(side, spoil, when):
    """The Gaussian models, with the results of one spoiled at the iterations that `when` picks."""

    def g_in(t, r, tau):
        return spoil(*PRIOR.g_in(t, r, tau)) if when(t) else PRIOR.g_in(t, r, tau)

    def g_out(t, p, y, tau):
        return spoil(*CHANNEL.g_out(t, p, y, tau)) if when(t) else CHANNEL.g_out(t, p, y, tau)

    return (priors.FromEstimator(g_in, 0.5, 2), CHANNEL) if side == "in" else (PRIOR, channels.FromEstimator(g_out))


@pytest.mark.parametrize(
    ("side", "spoil", "count", "quantity"),
    [
        ("in", lambda x, tau: (x * np.nan, tau), 2, "x_hat"),
        ("in", lambda x, tau: (x, tau * np.inf), 2, "tau_x"),
        ("in", lambda x, tau: (x, -tau), 3, "tau_p"),
        ("in", lambda x, tau: (1e100 * x, tau), 2, "without bound"),
        ("out", lambda s, tau: (s * np.nan, tau), 2, "r_hat"),
        ("out", lambda s, tau: (s, 0 * tau), 2, "tau_r"),
        ("out", lambda s, tau: (s, -tau), 2, "tau_r"),
        ("out", lambda s, tau: (s, tau * np.inf), 2, "tau_r"),
    ],
)
def test_a_failed_step_is_named_and_the_last_sound_estimate_is_kept(side, spoil, count, quantity):
    with pytest.warns(gamp.ConvergenceWarning, match=f"diverged.*{quantity}") as caught:
        result = gamp.solve(A, Y, *spoiled(side, spoil, lambda t: t == 2), damping=0)
    assert (result.status, result.iterations, caught[0].filename) == ("diverged", count, __file__)
    np.testing.assert_allclose(result.x, gamp.solve(A, Y, PRIOR, CHANNEL, damping=0, max_iter=count, tol=0).x)


def test_adaptive_damping_recovers_from_one_failed_step():
    failures = [True]
    models = spoiled("in", lambda x, tau: (x * np.nan, tau), lambda t: t == 2 and failures and failures.pop())
    result = gamp.solve(A, Y, *models)
    assert (result.status, failures) == ("converged", [])
    assert 0 < result.damping < 1 and error(result) < 1e-5


@pytest.mark.parametrize("first", [0, 1])
def test_adaptive_damping_gives_up_on_a_step_that_always_fails(first):
    result = gamp.solve(A, Y, *spoiled("in", lambda x, tau: (x * np.nan, tau), lambda t: t >= first), warn=False)
    assert result.status == "diverged" and np.isfinite(result.x).all()
    assert result.iterations <= 100 * first


@pytest.mark.parametrize(
    ("options", "warns"),
    [({"max_iter": 2}, True), ({"max_iter": 2, "warn": False}, False), ({"max_iter": 2, "tol": 0}, False), ({}, False)],
)
def test_only_a_missed_tolerance_warns(options, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gamp.solve(A, Y, PRIOR, CHANNEL, **options)
    assert [warning.category for warning in caught] == [gamp.ConvergenceWarning] * warns


def diagnosis(matrix, damping):
    return gamp.solve(matrix, Y, PRIOR, CHANNEL, damping=damping, max_iter=1, warn=False).message


def quoted_ratio(message):
    return float(re.search(r"([\d.]+) times", message)[1])


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("scale", [1e-5, np.geomspace(1e-3, 1e3, N)], ids=["small", "uneven"])
def test_a_diagnosis_quotes_the_true_singular_value(scale, form):
    """It is that of the matrix at unit columns, over the edge of the Marchenko–Pastur law."""
    matrix = correlated(1) * scale
    message = diagnosis(form(matrix), 0)
    assert "correlated" in message
    peak = np.linalg.norm(matrix / np.linalg.norm(matrix, axis=0), 2)
    assert quoted_ratio(message) == pytest.approx(peak / (1 + np.sqrt(N / M)), rel=0.01)
    assert "Nothing is unusual" in diagnosis(form(A * scale), 0)


def test_an_empty_column_does_not_hide_the_cause():
    assert "correlated" in diagnosis(correlated(1) * (np.arange(N) > 0), 0)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_mean_is_blamed_only_if_it_was_not_removed(axis):
    matrix = A + np.expand_dims(np.resize([0.2, -0.2], A.shape[1 - axis]), axis)
    message = diagnosis(matrix, 0)
    assert "have a mean" in message and 'damping="auto"' in message
    means = (matrix / np.linalg.norm(matrix, axis=axis, keepdims=True)).mean(axis=axis)
    edge = 1 + np.sqrt(means.size / A.shape[axis])
    assert quoted_ratio(message) == pytest.approx(np.linalg.norm(means) * np.sqrt(A.shape[axis]) / edge, rel=0.01)
    assert "Nothing is unusual" in diagnosis(matrix, "auto") and "max_iter" in diagnosis(matrix, "auto")
