"""The Poisson channel's own rule, and the search for a peak where the rate overflows."""

import numpy as np
import pytest

from gamp import channels


@pytest.mark.parametrize("channel", [channels.Poisson(), channels.Poisson(3, 5)])
def test_its_rule_agrees_with_the_general_one(channel):
    rng = np.random.default_rng(0)
    p, tau = rng.normal(size=300), 10 ** rng.uniform(-4, 6, 300)
    y = channel.sample(rng, rng.normal(size=300)) * (rng.random(300) > 0.2)
    found, expected = channel.integrate(p, y, tau), channels.Channel.integrate(channel, p, y, tau)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


def test_a_rare_count_keeps_its_digits():
    """To first order in the rate, ŝ = −E rate and τ^s = E rate."""
    s_hat, tau_s = channels.Poisson(1, -40).g_out(0, np.zeros(1), np.zeros(1), 4.0)
    np.testing.assert_allclose([-s_hat, tau_s], np.exp(-38), rtol=1e-10)


@pytest.mark.parametrize("row", ["posterior", "mode"])
def test_a_huge_count_pins_z(row):
    y = np.round(np.geomspace(1e8, 1e15, 20_000))
    z, var = getattr(channels.Poisson(2), row)(0.1, y, 0.4)
    np.testing.assert_allclose([z, var], [np.log(y) / 2, 1 / (4 * y)], rtol=1e-6)
