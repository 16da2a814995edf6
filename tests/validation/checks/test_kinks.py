"""The derivative checks where a kink lies closer than their finite differences can resolve."""

import mpmath as mp
import numpy as np
import pytest

from gamp import channels, priors
from validation._checks import estimators
from validation._checks.comparison import worst
from validation._checks.estimators import Point

SCORE, VARIANCE, OUTPUT = estimators.score_is_slope, estimators.variance_is_slope, estimators.output_slope
POINTS = {
    "briefly pinned": Point(channels.Magnitude(1.0), 0.0, 1e-7, -0.0533),
    "briefly free": Point(priors.Flat(-2, -1.99), -1.995, 1e4),
    "on a cusp": Point(priors.GeneralizedGaussian(1.984375), 0.0, 100.0),
    "beside a cusp": Point(priors.GeneralizedGaussian(1.984375), 1e-300, 100.0),
    "all but Gaussian": Point(priors.GeneralizedGaussian(2 - 1e-12), 0.0, 1.0),
    "pinned for a little longer": Point(priors.GeneralizedGaussian(1 - 4e-9, 10.0), -2.4e-14, 2.777852398741568e-05),
    "all but Laplace": Point(priors.GeneralizedGaussian(1.00000002, 10.0), 0.0, 1e-8),
}


@pytest.mark.parametrize("name", POINTS)
def test_right_models_pass(name):
    point = POINTS[name]
    for identity in (SCORE, VARIANCE if point.y is None else OUTPUT):
        result = worst(identity(point, "max-sum"))
        assert result.excess <= 1, result


@pytest.mark.parametrize("factor", [0, 0.99, 1.01])
@pytest.mark.parametrize("name", ["on a cusp", "beside a cusp", "all but Gaussian"])
def test_a_wrong_variance_is_found(name, factor):
    class Careless(priors.GeneralizedGaussian):
        def maximize(self, r, tau):
            row = super().maximize(r, tau)
            return row._replace(var=factor * row.var)

    right = POINTS[name]
    assert worst(VARIANCE(Point(Careless(right.model.shape), right.centre, right.tau), "max-sum")).excess > 1


@pytest.mark.parametrize("factor", [0, 0.9, 1.1])
def test_a_wrong_score_is_found(factor):
    """At this τ, the 1e-6 deviations allowed to the mode are 6% of the score."""

    class Careless(channels.Magnitude):
        def maximize(self, p, y, tau):
            row = super().maximize(p, y, tau)
            return row._replace(score=factor * row.score)

    assert worst(SCORE(Point(Careless(1.0), 0.0, 1e-7, -0.0533), "max-sum")).excess > 1


def test_away_from_kinks_one_wrong_value_is_found():
    class Careless(priors.Laplace):
        def mode(self, r, tau):
            x, var = super().mode(r, tau)
            return x, var * (r != 3)

    assert worst(VARIANCE(Point(Careless(1.0), 3.0, 1.0), "max-sum")).excess > 1


@pytest.mark.parametrize(("var", "tau", "y"), [(10.0, 0.011, 1.3), (1.0, 0.3, 0.5), (0.1, 0.05, 0.2)])
def test_tau_s_keeps_its_digits_wherever_a_kink_lies(var, tau, y):
    """For a ReLU the evidence is a sum over two half-lines, each in closed form. At first τ τ^s is only 1e-3."""
    p = np.linspace(-0.7, 0.7, 400)

    def log_evidence(p):
        mean, sd = (var * p + tau * y) / (var + tau), mp.sqrt(var * tau / mp.mpf(var + tau))
        flat = mp.npdf(y, 0, mp.sqrt(var)) * mp.ncdf(-p / mp.sqrt(tau))
        return mp.log(flat + mp.npdf(y, p, mp.sqrt(var + tau)) * mp.ncdf(mean / sd))

    exact = np.array([-float(mp.diff(log_evidence, centre, 2)) for centre in p])
    _, tau_s = channels.Nonlinear("relu", var).g_out(0, p, np.full(p.size, y), tau)
    np.testing.assert_allclose(tau_s, exact, rtol=0, atol=1e-6 * np.abs(exact).mean())
