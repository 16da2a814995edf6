import numpy as np
import pytest

import theory
from gamp import channels, priors

BINARY = priors.Discrete([-1, 1], [0.5, 0.5])
KINDS = ("algorithmic", "information-theoretic", "spinodal")


def error(kind, noise):
    if kind == "information-theoretic":
        return theory.mmse(BINARY, channels.AWGN(noise), 1.8)
    start = "informed" if kind == "spinodal" else None
    return theory.state_evolution(BINARY, channels.AWGN(noise), 1.8, tol=1e-9, start=start).table.mse.iloc[-1]


@pytest.mark.parametrize("kind", KINDS)
def test_the_error_jumps_at_a_threshold_in_the_noise(kind):
    found = theory.threshold(BINARY, channels.AWGN(1), 1.8, (0, 1), kind=kind)
    assert error(kind, 1.001 * found) > 4 * error(kind, 0.999 * found)
    tight = theory.threshold(BINARY, channels.AWGN(1), 1.8, (0.999 * found, 1.001 * found), kind=kind)
    assert tight == pytest.approx(found, rel=1e-6)


def test_exact_measurements_must_only_outnumber_the_unknown_values():
    exact = channels.AWGN(0)
    for kind in KINDS:
        assert theory.threshold(priors.Gaussian(), exact, (0.5, 3), kind=kind) == pytest.approx(1, rel=1e-6)
    assert theory.threshold(priors.BernoulliGaussian(0.25), exact, (1, 9), kind=KINDS[1]) == pytest.approx(4, rel=1e-8)


@pytest.mark.parametrize("beta", [0.3, 1, 4])
def test_the_gaussian_free_energy_is_a_log_determinant(beta):
    # −E log p(y | A)/n by the Marchenko–Pastur law, in the closed form of Verdú and Shamai.
    snr = 5.0
    f = (np.sqrt(snr * (1 + beta**0.5) ** 2 + 1) - np.sqrt(snr * (1 - beta**0.5) ** 2 + 1)) ** 2 / 4
    information = (np.log(1 + snr - f) + np.log(1 + snr * beta - f) / beta - f / (snr * beta)) / 2
    (found,) = theory.fixed_points(priors.Gaussian(), channels.AWGN(1 / snr), beta).free_energy
    assert found == pytest.approx(information + np.log(2 * np.pi * np.e / snr) / (2 * beta), rel=1e-8)


def test_a_useless_channel_leaves_the_priors_variance():
    assert theory.mmse(BINARY, channels.AWGN(1e9), 1) == pytest.approx(1 - 1e-9, abs=1e-12)


def test_the_lasso_is_exact_below_the_donoho_tanner_curve_only():
    rho = theory.donoho_tanner(2) / 2
    errors = [theory.lasso(priors.BernoulliGaussian(share * rho), 2, 0, 1e-5).mse for share in (0.95, 1.05)]
    assert errors[0] < 1e-8 < 1e-4 < errors[1]


def test_penalty_and_threshold_calibrate_both_ways():
    found = theory.lasso(priors.BernoulliGaussian(0.1), 2, 0.01, alpha=1.5)
    assert theory.lasso(priors.BernoulliGaussian(0.1), 2, 0.01, found.penalty).alpha == pytest.approx(1.5, rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_an_error_that_only_grows_has_no_threshold(kind):
    for model in (
        (BINARY, channels.AWGN(1), 1, (1e-3, 1)),
        (BINARY, channels.AWGN(0.012), (0.01, 1.4)),
        (priors.Gaussian(), channels.AWGN(1), 0.5, (0, 1)),
        (priors.Gaussian(), channels.AWGN(1e-20), (0.5, 3)),
    ):
        with pytest.raises(ValueError, match="without a jump"):
            theory.threshold(*model, kind=kind)


def test_a_threshold_at_the_end_of_its_bracket_is_refused():
    with pytest.raises(ValueError, match="transition"):
        theory.threshold(priors.Gaussian(), channels.AWGN(0), (0.5, 1))


def test_the_critical_point_is_not_the_end_of_a_bracket():
    with pytest.raises(ValueError, match=r"but there is one at beta = 1\.4752"):
        theory.critical_point(BINARY, channels.AWGN(1), (1.47, 1.48), (0.1, 0.14))
    # Recomputed apart from this project, by brute force.
    found = theory.critical_point(BINARY, channels.AWGN(1), (1.47, 1.52), (0.145, 0.152))
    assert found.beta == pytest.approx(1.4752, abs=5e-5)


def test_thresholds_without_a_published_value():
    # Recomputed apart from this project, by brute force.
    assert theory.threshold(BINARY, channels.AWGN(0), (1, 3)) == pytest.approx(2.08544, abs=5e-6)
    found = [theory.donoho_tanner(1 / delta) for delta in (0.1, 0.5, 0.7)]
    assert found == pytest.approx([0.18943, 0.38569, 0.49884], abs=5e-6)


@pytest.mark.parametrize(
    ("model", "kind", "advice"),
    [
        ((priors.BernoulliGaussian(0.4), channels.AWGN(0), (2, 20)), KINDS[0], "lowering the lower end of beta"),
        ((priors.BernoulliGaussian(0.4), channels.AWGN(0), (1, 2)), KINDS[1], "raising the upper end of beta"),
        ((BINARY, channels.AWGN(1), 1.8, (0.09, 0.1)), KINDS[0], "lowering the lower end of noise"),
        ((BINARY, channels.AWGN(1), 1.8, (0.09, 0.1)), KINDS[2], "raising the upper end of noise"),
        ((BINARY, channels.AWGN(1), 3, (0, 0.01)), KINDS[0], "a smaller beta"),
        ((priors.Gaussian(), channels.AWGN(1), (1, 2)), KINDS[0], "either end"),
        ((priors.Gaussian(), channels.Magnitude(), (0.5, 1)), "weak-recovery", "raising the upper end of beta"),
        ((priors.Gaussian(), channels.Magnitude(), (3, 4)), "weak-recovery", "lowering the lower end of beta"),
    ],
)
def test_a_bracket_that_misses_is_told_which_end_to_move(model, kind, advice):
    with pytest.raises(ValueError, match=advice):
        theory.threshold(*model, kind=kind)
