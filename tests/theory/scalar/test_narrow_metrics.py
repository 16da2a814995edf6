"""Metrics that are 0 outside a narrow or a distant region, against closed forms."""

from functools import cache

import numpy as np
import pytest
from scipy import integrate, special, stats

import theory
from gamp import NumericalError, channels, priors

BINARY = priors.Discrete([-1, 1], [0.5, 0.5])


def exactly(value):
    return pytest.approx(value, rel=1e-6, abs=0)


@cache
def gaussian(noise):
    """The model, and the deviations of X̂ and of X − X̂, which are independent Gaussians."""
    result = theory.state_evolution(priors.Gaussian(), channels.AWGN(noise), 0.5, iterations=60)
    mse = result.table.mse.iloc[-1]
    return result.scalar_model(), np.sqrt(1 - mse), np.sqrt(mse)


def window(centre, half, sd):
    return integrate.quad(lambda u: stats.norm.pdf(centre + half * u, scale=sd), -1, 1, epsabs=0)[0] * half


@pytest.mark.parametrize("noise", [1, 1e-3, 1e-6, 1e-12])
def test_narrow_regions(noise):
    model, sd_hat, sd = gaussian(noise)

    def crossing(u):
        return sd * stats.norm.pdf(0.3 + u * sd, scale=sd_hat) * special.ndtr(-abs(u))

    wrong_side = integrate.quad(crossing, -12, 12, points=[0], epsabs=0)[0]
    assert model.expect(lambda x, x_hat: (x > 0.3) != (x_hat > 0.3)) == exactly(wrong_side)
    assert model.expect(lambda x, x_hat: abs(x - 0.3137) < 0.0011) == exactly(window(0.3137, 0.0011, 1))
    assert model.expect(lambda x, x_hat: abs(x_hat + 0.777) < 0.0011) == exactly(window(0.777, 0.0011, sd_hat))
    assert model.expect(lambda x, x_hat: abs((x - x_hat) / sd - 1.234) < 0.0011) == exactly(window(1.234, 0.0011, 1))


@pytest.mark.parametrize("noise", [1, 1e-6])
def test_far_tails(noise):
    model, sd_hat, sd = gaussian(noise)
    assert model.expect(lambda x, x_hat: x > 12) == exactly(special.ndtr(-12))
    assert model.expect(lambda x, x_hat: x_hat < -20 * sd_hat) == exactly(special.ndtr(-20))
    assert model.expect(lambda x, x_hat: x - x_hat > 15 * sd) == exactly(special.ndtr(-15))
    assert model.expect(lambda x, x_hat: np.exp(8 * x)) == exactly(np.exp(32))


def test_narrow_peaks_and_windows_on_a_background():
    model, _, sd = gaussian(0.01)
    peak = model.expect(lambda x, x_hat: stats.norm.pdf(x, 0.4321, 1e-3))
    assert peak == exactly(stats.norm.pdf(0.4321, scale=np.sqrt(1 + 1e-6)))
    both = model.expect(lambda x, x_hat: (x - x_hat) ** 2 + (abs(x - 1.111) < 0.002))
    assert both == exactly(sd**2 + window(1.111, 0.002, 1))


def test_a_band_that_is_neither_in_x_nor_in_the_error():
    model, sd_hat, sd = gaussian(1)
    assert model.expect(lambda x, x_hat: abs(x + x_hat - 1) < 0.01) == exactly(
        window(1, 0.01, np.hypot(2 * sd_hat, sd))
    )
    with pytest.raises(NumericalError, match="band"):
        model.expect(lambda x, x_hat: (x > -x_hat) * 1.0 + (x > 1e-4 - x_hat))


def test_a_window_too_narrow_to_find_must_be_named():
    model, centre = gaussian(0.01)[0], 0.123456789

    def metric(x, x_hat):
        return abs(x - centre) < 1e-8

    with pytest.raises(NumericalError, match="points"):
        model.expect(metric)
    for points in (centre, [centre - 1e-8, centre + 1e-8]):
        assert model.expect(metric=metric, points=points) == exactly(window(centre, 1e-8, 1))
    assert model.expect(lambda x, x_hat: 0 * x, points=[]) == model.expect(lambda x, x_hat: x > 100) == 0


def test_a_spike_does_not_drown_the_slab():
    model = theory.state_evolution(priors.BernoulliGaussian(0.1), channels.AWGN(1e-10), 1, iterations=40).scalar_model()
    assert model.expect(lambda x, x_hat: abs(x - 0.5) < 0.002) == exactly(0.1 * window(0.5, 0.002, 1))
    assert model.expect(lambda x, x_hat: x == 0) == exactly(0.9)
    curve = model.roc([1e-4, 12])
    assert curve.true_positive.tolist() == exactly(2 * stats.norm.sf(curve.threshold / np.sqrt(1 + model.xi_r)))


def test_a_recovered_model_is_its_prior():
    model = theory.state_evolution(priors.Gaussian(), channels.AWGN(0), 0.1, iterations=30).scalar_model()
    assert model.expect(lambda x, x_hat: abs(x_hat - 0.3137) < 0.0011) == exactly(window(0.3137, 0.0011, 1))
    assert model.absolute_error() == model.expect(lambda x, x_hat: (x > 0.3) != (x_hat > 0.3)) == 0


@pytest.mark.parametrize("noise", [0.1, 2e-3, 1e-3, 1e-30])
def test_tiny_symbol_error_rates(noise):
    model = theory.state_evolution(BINARY, channels.AWGN(noise), 0.5).scalar_model()
    rate = exactly(special.ndtr(-(model.xi_r**-0.5)))
    assert model.symbol_error_rate() == rate
    assert model.expect(lambda x, x_hat: x * x_hat < 0) == rate


def test_a_window_in_the_estimate_of_a_discrete_x():
    model = theory.state_evolution(BINARY, channels.AWGN(0.05), 0.5).scalar_model()
    ends = model.tau_r * np.arctanh([0.311, 0.314])
    expected = sum(window(ends.mean() - x, np.ptp(ends) / 2, model.xi_r**0.5) for x in (-1, 1)) / 2
    assert model.expect(lambda x, x_hat: (x_hat > 0.311) & (x_hat < 0.314)) == exactly(expected)


@pytest.mark.parametrize("noise", [1e-2, 1e-10])
def test_a_window_in_the_error_under_a_wrong_gain(noise):
    """The estimator is linear, so X − X̂ is Gaussian. In weak noise it is nearly a multiple of R̂."""
    models = priors.Gaussian(), channels.AWGN(noise, 1.5), 1e-9, 1, None, channels.AWGN(noise)
    result = theory.state_evolution(*models, iterations=1)
    found = result.scalar_model().expect(lambda x, x_hat: abs(x - x_hat - 0.3137) < 0.0011)
    assert found == exactly(window(0.3137, 0.0011, result.table.mse[1] ** 0.5))


def test_a_nearly_discrete_prior_has_no_symbols():
    model = theory.state_evolution(priors.BernoulliGaussian(1e-7), channels.AWGN(0.01), 1, iterations=1).scalar_model()
    with pytest.raises(ValueError, match="discrete"):
        model.symbol_error_rate()
