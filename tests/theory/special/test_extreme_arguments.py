"""The LASSO, the Donoho–Tanner curve and Tse and Hanly's equation, far from their usual range."""

import mpmath
import pytest

import theory
from gamp import NumericalError, priors

SPARSE = priors.BernoulliGaussian(0.1)


def exactly(value, rel=1e-6):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(("rho", "beta", "noise"), [(0.001, 0.5, 0.01), (0.001, 2, 0.1), (0.1, 1, 0)])
@pytest.mark.parametrize("penalty", [10, 100, 1e200])
def test_a_large_penalty_zeroes_everything(rho, beta, noise, penalty):
    found = theory.lasso(priors.BernoulliGaussian(rho), beta, noise, penalty)
    assert [found.mse, found.xi_r, found.threshold] == exactly([rho, noise + beta * rho, penalty])
    active = rho * mpmath.erfc(min(penalty, 100) / mpmath.sqrt(2 * (1 + found.xi_r)))
    assert found.active == exactly(float(active))


@pytest.mark.parametrize("penalty", [1e-12, 1e-100])
def test_a_tiny_penalty_gives_least_squares_or_interpolation(penalty):
    found = theory.lasso(SPARSE, 0.5, 0.01, penalty)
    assert [found.mse, found.active, found.threshold, found.penalty] == exactly([0.02, 1, 2 * penalty, penalty])
    found = theory.lasso(SPARSE, 2, 0.01, penalty)
    assert [found.active, found.mse] == exactly([0.5, theory.lasso(SPARSE, 2, 0.01, 1e-9).mse])


def test_without_noise_the_error_is_proportional_to_the_squared_penalty():
    small, tiny = (theory.lasso(SPARSE, 2, 0, penalty) for penalty in (1e-9, 1e-40))
    assert [tiny.mse * 1e62, tiny.alpha] == exactly([small.mse, small.alpha])
    exact = theory.lasso(SPARSE, 2, 0, alpha=0.999 * tiny.alpha)
    assert (exact.mse, exact.penalty) == (0, 0)
    assert theory.lasso(SPARSE, 2, 0, alpha=1.001 * tiny.alpha).mse > 0


def test_weak_noise_is_not_no_noise():
    weak, weaker = (theory.lasso(SPARSE, 2, noise, alpha=1.2) for noise in (1e-18, 1e-50))
    assert weaker.mse * 1e32 == exactly(weak.mse) != 0


def test_what_is_no_lasso_is_refused():
    with pytest.raises(ValueError, match="negative"):
        theory.lasso(SPARSE, 2, 0.01, alpha=0.5)
    with pytest.raises(NumericalError, match="double precision"):
        theory.lasso(SPARSE, 2, 0, 1e-200)
    with pytest.raises(NumericalError, match="rounding"):
        theory.lasso(SPARSE, 1, 0.01, 1e-18)


@pytest.mark.parametrize("alpha", [1e-6, 0.01, 1, 5, 37])
def test_the_donoho_tanner_curve_to_its_ends(alpha):
    """At the best threshold, the risk of a mixture of zeros and huge values is least, and equals 1/β."""
    with mpmath.workdps(60):

        def null(a):
            return 2 * ((1 + a**2) * mpmath.ncdf(-a) - a * mpmath.npdf(a))

        alpha = mpmath.mpf(alpha)
        slope = mpmath.diff(null, alpha)
        share = slope / (slope - 2 * alpha)
        beta = 1 / (share * (1 + alpha**2) + (1 - share) * null(alpha))
    assert theory.donoho_tanner(float(beta)) == exactly(float(share * beta), 1e-9)


@pytest.mark.parametrize("beta", [1e-30, 0.5, 1, 1 + 1e-14, 1e30])
@pytest.mark.parametrize(("var", "noise"), [(1, 1e-40), (1, 1e40), (1e-100, 1e-130), (1e200, 1), (1, 0)])
def test_tse_and_hanlys_equation_for_one_power_is_a_quadratic(beta, var, noise):
    with mpmath.workdps(600):
        half = (noise + (mpmath.mpf(beta) - 1) * var) / 2
        root = half + mpmath.sqrt(half**2 + mpmath.mpf(noise) * var)
    assert theory.tse_hanly(var, beta, noise) == exactly(float(root), 1e-11)
