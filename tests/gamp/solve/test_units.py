"""Units, and the order of rows and columns, change a result only as they must."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import gamp
from gamp import channels, priors

DECADES = st.floats(-12, 12)
MAX_SUM, REGRESSION = {"method": "max-sum"}, {"intercept": True, "standardize": True}


def quantizer(unit):
    return channels.Quantizer([-unit, 0, unit], unit**2 / 9)


def pinball(unit):
    return channels.FromLogLikelihood(lambda y, z: -np.maximum(0.8 * (y - z), 0.2 * (z - y)) / unit)


# Whether A is wide; and y, the prior, the channel and the options, from z, a noise, and the units of x and of z.
CASES = {
    "learned": (True, lambda z, w, x, u: ((z + w / 9) * u, None, None, {})),
    "learned, exact": (True, lambda z, w, x, u: (z * u, None, None, {})),
    "basis pursuit": (True, lambda z, w, x, u: (z * u, priors.Laplace(1 / x), channels.AWGN(0), MAX_SUM)),
    "basis pursuit, any rate": (True, lambda z, w, x, u: (z * u, priors.Laplace(1), channels.AWGN(0), MAX_SUM)),
    "lasso": (True, lambda z, w, x, u: ((z + w) * u, priors.Laplace(0.3 / x), channels.AWGN(u**2), MAX_SUM)),
    "soft threshold": (True, lambda z, w, x, u: (z * u, priors.SoftThreshold(1.3), channels.AWGN(1e-3 * u**2), {})),
    "regression": (False, lambda z, w, x, u: ((z + w + 3) * u, None, None, REGRESSION)),
    "non-negative": (False, lambda z, w, x, u: ((z + w) * u, priors.Flat(0), channels.AWGN(u**2), MAX_SUM)),
    "median": (False, lambda z, w, x, u: ((z + w) * u, priors.Flat(), channels.LaplaceNoise(u**2), MAX_SUM)),
    "robust": (False, lambda z, w, x, u: ((z + w) * u, priors.Flat(), channels.LaplaceNoise(0.2 * u**2), {})),
    "probit": (False, lambda z, w, x, u: (np.sign(z + w), None, channels.Probit(u**2), REGRESSION)),
    "cells": (False, lambda z, w, x, u: (np.digitize(z + w, [-1, 0, 1]), None, quantizer(u), {})),
    "censored": (False, lambda z, w, x, u: (np.minimum(z + w, 1) * u, None, channels.Clipped(u**2 / 9, upper=u), {})),
}


def solved(name, of_A=1.0, of_y=1.0, order=None, form=np.asarray, **options):
    """The result, and x in the first units and order."""
    is_wide, case = CASES[name]
    rng, (m, n) = np.random.default_rng(0), (60, 100) if is_wide else (90, 8)
    A, x = rng.standard_normal((m, n)) / np.sqrt(min(m, n)), rng.standard_normal(n) * (np.arange(n) < 8)
    noise, shuffle = 0.3 * rng.laplace(size=m), np.arange if order is None else np.random.default_rng(order).permutation
    rows, columns = shuffle(m), shuffle(n)
    y, prior, channel, own = case((A @ x)[rows], noise[rows], of_y / of_A, of_y)
    result = gamp.solve(form(of_A * A[rows][:, columns]), y, prior, channel, warn=False, **own, **options)
    return result, result.x[np.argsort(columns)] * of_A / of_y


@pytest.mark.parametrize("name", CASES)
def test_units_and_order_do_not_matter(name):
    first, x = solved(name)
    assert first.status == "converged" and x.any()

    @settings(max_examples=3, derandomize=True, database=None, deadline=None)
    @given(DECADES, DECADES, st.integers(0, 2**32))
    @example(12, -12, 0)
    @example(-12, 12, 1)
    def holds(of_A, of_y, order):
        result, again = solved(name, 10.0**of_A, 10.0**of_y, order)
        assert result.status == "converged"
        np.testing.assert_allclose(again, x, atol=1e-5)
        if "method" not in CASES[name][1](x, x, 1, 1)[3]:
            deviations = np.sort(result.x_var) ** 0.5 * 10.0 ** (of_A - of_y)
            np.testing.assert_allclose(deviations, np.sort(first.x_var) ** 0.5, atol=1e-5)

    holds()


@pytest.mark.parametrize("options", [{"algorithm": "vamp"}, {"algorithm": "gamp"}, {"form": aslinearoperator}])
def test_basis_pursuit_recovers_the_same_x_in_large_units(options):
    result, x = solved("basis pursuit", of_y=1e10, **options)
    assert result.status == "converged" and np.abs(x[8:]).max() < 1e-10 < np.abs(x[:8]).min()


def test_an_exact_fit_with_too_large_a_penalty_is_no_recovery():
    result, x = solved("basis pursuit", algorithm="vamp", variances="scalar", start=(0, 1e-24))
    assert np.abs(x).sum() > 1.5 * np.abs(solved("basis pursuit")[1]).sum()
    assert result.status == "diverged" and "could not be shown to be the least" in result.message


def test_a_start_that_is_far_too_wide_does_not_make_y_pass_for_rounding():
    A, y = np.random.default_rng(0).standard_normal((30, 60)), np.ones(30)
    result = gamp.solve(A, y, priors.SoftThreshold(3, tau0=1e40), channels.AWGN(0), max_iter=20, warn=False)
    assert result.status != "converged"


def test_a_likelihood_of_y_minus_z_takes_its_scale_from_y():
    A, y = np.ones((5, 1)), np.arange(5.0)
    starts = [gamp.solve(A, u * y, priors.Flat(), pinball(u), "max-sum", max_iter=0).x_var / u**2 for u in (1, 1e9)]
    np.testing.assert_allclose(*starts)


def test_a_likelihood_of_your_own_is_differentiated_in_small_units():
    def student(unit):
        return channels.FromLogLikelihood(lambda y, z: -2 * np.log1p((y - z) ** 2 / (3 * unit**2)))

    A, y = np.ones((9, 1)), np.array([-1, 0, 0.2, 0.5, 1, 1.3, 2, 2.5, 9])
    results = {u: gamp.solve(A, u * y, priors.Flat(), student(u), "max-sum") for u in (1, 1e-12)}
    assert results[1e-12].x * 1e12 == pytest.approx(results[1].x)


@pytest.mark.parametrize("options", [{"damping": 0}, {"tol": 0}])
def test_a_run_that_state_evolution_predicts_keeps_its_start(options):
    assert solved("non-negative", of_y=7.0, max_iter=0, **options)[0].x_var.tolist() == [1] * 8
