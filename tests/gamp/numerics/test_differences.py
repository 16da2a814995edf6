"""Finite differences of a log-likelihood that a user writes in the obvious way."""

import numpy as np
import pytest
from scipy import special

from gamp import channels


@pytest.mark.parametrize("var", [0.01, 0.07])
def test_the_log_of_a_probability_near_1_has_the_right_curvature(var):
    rng = np.random.default_rng(0)
    p, y, tau = rng.uniform(0, 9 * var**0.5, 400), np.ones(400), rng.uniform(0, 1, 400) * (np.arange(400) % 2)
    own = channels.FromLogLikelihood(lambda y, z: np.log(special.ndtr(y * z / var**0.5)))
    exact = channels.Probit(var).g_out(0, p, y, tau, "max-sum")
    np.testing.assert_allclose(own.g_out(0, p, y, tau, "max-sum"), exact, rtol=1e-6, atol=1e-6)
