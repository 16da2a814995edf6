"""Convex problems with kinks converge, and "converged" means optimal."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

import gamp
from gamp import channels, priors
from tests.gamp import kinked

FLAT, ABSOLUTE = priors.Flat(), channels.LaplaceNoise(2)


def line(m=60, n=1):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((m, n))
    return A, A @ rng.standard_normal(n) + rng.laplace(size=m)


@pytest.mark.slow
def test_kinked_problems_converge_to_their_optima():
    outcomes = [kinked.outcome(seed) for seed in range(40)]
    assert [found["seed"] for found in outcomes if not found["gap"] < 1e-6] == []
    assert {found["algorithm"] for found in outcomes} == {"gamp", "vamp", "newton"}


def test_the_reference_agrees_with_a_linear_program():
    A, y = line(20, 2)
    best = optimize.linprog(
        np.r_[0, 0, np.ones(40)],
        None,
        None,
        np.hstack([A, np.eye(20), -np.eye(20)]),
        y,
        [(None, None)] * 2 + [(0, None)] * 40,
    )
    problem = kinked.Kinked(A, y, None, "absolute", 1.0, "flat", 1.0, {})
    assert abs(problem.gap(best.x[:2])) < 1e-9 and problem.gap(best.x[:2] + 1e-3) > 1e-6


# Variances that have vanished, a steep loss beside a weak penalty, a narrow box, and an optimum at 0.
@pytest.mark.parametrize("seed", [55, 233, 409, 990, 51])
def test_a_run_that_only_looks_converged_goes_on(seed):
    assert kinked.outcome(seed, decades=5)["gap"] < 1e-6


def test_an_offset_in_the_columns_does_not_hide_a_slope_between_them():
    assert kinked.outcome(11763)["gap"] < 1e-6


@pytest.mark.parametrize("options", [{}, {"algorithm": "vamp"}, {"max_iter": 100}])
def test_median_regression_with_one_unknown(options):
    A, y = line()
    result = gamp.solve(A, y, priors.Gaussian(), ABSOLUTE, "max-sum", history=True, **options)
    best = optimize.minimize_scalar(lambda x: np.abs(y - A[:, 0] * x).sum() + x**2 / 2, tol=1e-12).x
    assert (result.status, result.algorithm) == ("converged", "newton") and "Newton's method" in result.message
    assert result.x == pytest.approx(best, abs=1e-9) and len(result.history) == result.iterations


def test_a_weighted_median_is_that_of_the_copies():
    y, counts = np.array([0.0, 1, 2, 7, 9]), np.array([1, 1, 1, 2, 4])
    result = gamp.solve(np.ones((5, 1)), y, FLAT, channels.Weighted(ABSOLUTE, counts), "max-sum")
    assert result.x == pytest.approx(np.median(y.repeat(counts)))


def test_an_intercept_empty_lines_and_a_sparse_matrix():
    A, y = line(40, 2)
    problem = kinked.Kinked(np.column_stack([A, np.ones(40)]), y + 50, None, "absolute", 1.0, "flat", 1.0, {})
    padded = sparse.csr_array(np.pad(A, ((0, 0), (0, 1))))
    result = gamp.solve(padded, y + 50, FLAT, ABSOLUTE, "max-sum", intercept=True, standardize=True, max_iter=100)
    assert result.status == "converged" and problem.gap(np.append(result.x[:2], result.intercept)) < 1e-7


@pytest.mark.parametrize("wild", [1e10, 1e16, 1e37])
def test_one_wild_value_does_not_move_a_median(wild):
    result = gamp.solve(np.ones((11, 1)), np.append(np.arange(10), wild), FLAT, ABSOLUTE, "max-sum", max_iter=200)
    assert result.x == pytest.approx(5)


@pytest.mark.parametrize("seed", [4, 8])
def test_an_offset_as_large_as_a_timestamp_does_not_hide_the_kinks(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((41, 3))
    y = A.sum(axis=1) + rng.laplace(size=41)
    plain, shifted = (gamp.solve(A, y + level, FLAT, ABSOLUTE, "max-sum", intercept=True) for level in (0, 1.7e9))
    np.testing.assert_allclose(shifted.x, plain.x, atol=1e-4)


def test_a_linear_operator():
    A, y = line(60, 3)
    results = [gamp.solve(B, y, FLAT, ABSOLUTE, "max-sum", max_iter=70) for B in (A, aslinearoperator(A))]
    assert results[1].algorithm == "newton" and results[1].x == pytest.approx(results[0].x)


def test_constraints_that_cannot_be_met_do_not_converge():
    result = gamp.solve(*line(20, 2), priors.Laplace(1), channels.AWGN(0), "max-sum", max_iter=200, warn=False)
    assert result.status != "converged" and result.algorithm != "newton"


@pytest.mark.parametrize("options", [{"algorithm": "gamp"}, {"algorithm": "vamp", "damping": 0.0}, {"tol": 0}])
def test_an_experiment_keeps_its_algorithm(options):
    result = gamp.solve(*line(), priors.Gaussian(), ABSOLUTE, "max-sum", max_iter=100, warn=False, **options)
    assert result.algorithm == options.get("algorithm", "gamp")
