"""VAMP's state evolution, and the free energy of rotation-invariant matrices."""

import numpy as np
import pytest

import theory
from gamp import channels, priors
from theory.internal import gaussian_law, geometric_law

SPARSE = priors.BernoulliGaussian(0.1), channels.AWGN(2e-5), 2
ONE_BIT = priors.BernoulliGaussian(1 / 32), channels.Probit(7.8125e-7), 0.25
# By brute-force integration apart from this project, in the set-ups of arXiv:1610.03082 and arXiv:1612.01186.
TABLE = {
    1: (2.44685293e-6, 7.72914325e-6),
    10: (3.39066463e-6, 8.20375057e-6),
    100: (6.52726276e-6, 9.10359459e-6),
    1e3: (1.48450092e-5, 1.01781583e-5),
    1e4: (4.29042954e-5, 1.14470609e-5),
    1e5: (2.37373404e-4,),
    1e6: (2.42114624e-2, 1.47717786e-5),
}
PHASE_RETRIEVAL = priors.Gaussian(), channels.Magnitude()


def geometric(condition, beta, count=512):
    values = np.geomspace(1, 1 / condition, count)
    return values * np.sqrt(max(beta, 1) / np.mean(values**2))


@pytest.mark.parametrize("condition", TABLE)
def test_the_reference_table(condition):
    for models, expected in zip((SPARSE, ONE_BIT), TABLE[condition], strict=False):
        values = geometric(condition, models[2])
        evolution = theory.vamp_evolution(*models, values, tol=1e-10)
        assert evolution.status == "converged"
        assert evolution.table.mse.iloc[-1] == pytest.approx(expected, rel=1e-6)
        assert evolution.scalar_model().mse() == pytest.approx(expected, rel=1e-6)
        points = theory.fixed_points(*models, singular_values=values).query("stable")
        assert points.mse.iloc[-1] == pytest.approx(expected, rel=1e-6)


def test_phase_retrieval_with_orthogonal_columns():
    """Weak recovery from δ = 1.5 and full from 1.5839 (Maillard, Loureiro, Krzakala, Zdeborová, arXiv:2006.05228)."""
    beta = theory.threshold(*PHASE_RETRIEVAL, (0.55, 0.9), kind="weak-recovery", singular_values=[1])
    assert 1 / beta == pytest.approx(1.5, abs=1e-4)
    below, above = (theory.fixed_points(*PHASE_RETRIEVAL, 1 / delta, singular_values=[1]) for delta in (1.5838, 1.584))
    assert below.query("stable").mse.max() > 0.1 and above.query("stable").mse.max() == 0


def test_weak_recovery_with_a_gaussian_matrix():
    assert theory.threshold(*PHASE_RETRIEVAL, (1, 3), kind="weak-recovery") == pytest.approx(2, abs=1e-4)
    with pytest.raises(ValueError, match="grows throughout"):
        theory.threshold(*SPARSE[:2], (1, 3), kind="weak-recovery")


@pytest.mark.parametrize(("delta", "status"), [(1.55, "converged"), (1.62, "recovered")])
def test_state_evolution_agrees_with_that_threshold(delta, status):
    assert theory.vamp_evolution(*PHASE_RETRIEVAL, 1 / delta, [1], tol=1e-5, start=0.05).status == status


@pytest.mark.parametrize("beta", [0.3, 1, 3])
def test_gaussian_models_have_a_closed_form(beta):
    values = np.append(geometric(1e3, beta, 50), [0, 0])
    models, rank = (priors.Gaussian(1, 2), channels.AWGN(0.1), beta), min(1, 1 / beta)
    gains = 1 + 3 * 2 * values**2 / 0.1
    mse = 2 * (rank * np.mean(1 / gains) + 1 - rank)
    np.testing.assert_allclose(theory.vamp_evolution(*models, values, 3, iterations=3).table.mse[1:], mse, rtol=1e-7)
    ((found, _, _, energy),) = theory.fixed_points(*models, 3, singular_values=values).to_numpy()
    assert (found, theory.mmse(*models, 3, singular_values=values)) == pytest.approx((mse, mse), rel=1e-7)
    assert energy == pytest.approx((rank * np.mean(np.log(gains)) + np.log(2 * np.pi * np.e * 0.1) / beta) / 2)


@pytest.mark.parametrize("beta", [0.5, 2])
def test_ridge_regression_with_wrong_models_has_a_closed_form(beta):
    values, rank = geometric(30, beta), min(1, 1 / beta)
    postulates = priors.Gaussian(0, 0.5), channels.AWGN(0.2)
    table = theory.vamp_evolution(priors.Laplace(1), channels.AWGN(0.1, 1.3), beta, values, 1, *postulates).table
    fitted = values / (values**2 + 0.4)
    expected = rank * np.mean(2 * (1 - 1.3 * values * fitted) ** 2 + 0.1 * fitted**2) + 2 * (1 - rank)
    np.testing.assert_allclose(table.mse[1:], expected, rtol=1e-7)


@pytest.mark.parametrize(
    "models",
    [(SPARSE[0], channels.AWGN(1e-4), 5.5), (priors.Discrete([-1, 1], [0.5, 0.5]), channels.Probit(1e-3), 0.72)],
)
def test_the_marchenko_pastur_law_gives_the_gaussian_landscape(models):
    gaussian = theory.fixed_points(*models)
    assert len(gaussian) == 3
    found = theory.fixed_points(*models, singular_values=theory.marchenko_pastur)
    np.testing.assert_allclose(found.to_numpy(float), gaussian.to_numpy(float), rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("models", [SPARSE, (priors.Laplace(1), channels.Probit(0.1), 0.25)])
def test_the_free_energy_is_least_at_the_mmse_and_defined_everywhere(models):
    values = geometric(100, models[2])
    best, top = theory.mmse(*models, singular_values=values), models[0].moments()[1]
    errors = [0, best / 2, 0.99 * best, best, 1.01 * best, top / 2, top]
    energies = theory.free_energy(*models, errors, singular_values=values)
    assert np.isfinite(energies).all() and energies.argmin() == 3


def test_exact_measurements():
    noiseless = SPARSE[0], channels.AWGN(0)
    threshold = theory.threshold(*noiseless, (2, 8), singular_values=geometric(100, 1))
    for factor, status in ((0.98, "recovered"), (1.02, "converged")):
        assert theory.vamp_evolution(*noiseless, factor * threshold, geometric(100, 1), tol=1e-7).status == status
    assert theory.vamp_evolution(priors.Gaussian(), noiseless[1], 0.5, [1, 2]).table.mse[3] == 0


def test_a_negative_precision_ends_the_table():
    overconfident = priors.Discrete([-1, 1], [0.5, 0.5])
    evolution = theory.vamp_evolution(
        priors.Gaussian(0, 1e-4), channels.AWGN(1e-4), 1, [1], 1, overconfident, channels.AWGN(0.1)
    )
    assert evolution.status == "diverged" and "precision is negative" in evolution.message


@pytest.mark.parametrize("values", [[], [0, 0], [1, -1], [1, np.nan], [[1, 2]], "many", [1e200]])
def test_bad_singular_values(values):
    for call in (lambda: theory.vamp_evolution(*SPARSE, values), lambda: theory.mmse(*SPARSE, singular_values=values)):
        with pytest.raises(ValueError, match="singular_values"):
            call()


@pytest.mark.parametrize("beta", [0.25, 1, 2])
def test_the_moments_of_the_marchenko_pastur_law(beta):
    moments = [min(1, 1 / beta) * np.mean(theory.marchenko_pastur(beta) ** power) for power in (2, 4)]
    assert moments == pytest.approx([1, 1 + beta], rel=1e-6)


@pytest.mark.parametrize("var", [1e-6, 1e-12, 1e-18])
def test_a_square_gaussian_matrix_at_any_snr(var):
    models, mmse = (priors.Gaussian(), channels.AWGN(var), 1), 2 * var / (var + np.sqrt(var**2 + 4 * var))
    for values, scale in ((theory.marchenko_pastur, 1), (2 * theory.marchenko_pastur(1), 0.25), (gaussian_law(1), 1)):
        found = theory.vamp_evolution(*models, values, scale, iterations=5).table.mse[5]
        assert found == pytest.approx(mmse, rel=1e-6)


@pytest.mark.parametrize("condition", [1.5, 1e3, 1e100])
def test_the_geometric_law_has_one_error_at_any_snr(condition):
    law, span = geometric_law(2, condition), 2 * np.log(condition)
    top = 2 * span / -np.expm1(-span)
    noises = top * np.geomspace(1e-9 / condition**2, 1e3, 50)
    exact = (np.log1p(noises / top * condition**2) - np.log1p(noises / top)) / span
    np.testing.assert_allclose(noises[:, None] / (noises[:, None] + law.values**2) @ law.shares, exact, rtol=1e-11)


def test_p_hat_keeps_its_power_down_to_no_error():
    """The prior's message says ever less beside R̂, and its moments cancel ever more."""
    result = theory.vamp_evolution(priors.Gaussian(), channels.Magnitude(), 0.3, [1, 2], start=0.5, iterations=8)
    assert result.status == "recovered"
    np.testing.assert_allclose(result.k_p[5:, 1, 1], result.k_p[5:, 0, 0], rtol=1e-6)
