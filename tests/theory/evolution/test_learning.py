"""The state evolution of runs that learn."""

import numpy as np
import pytest

import theory
import validation
from gamp import channels, priors
from gamp.channels import AWGN, Magnitude, OutlierNoise, Probit
from gamp.priors import BernoulliGaussian, Discrete, Gaussian

SPARSE, POOR = BernoulliGaussian(0.1), BernoulliGaussian(0.4, 1, 0.2)
CELLS = [-0.5, 0, 0.5]


@pytest.mark.parametrize(
    ("truth", "first", "field", "expected"),
    [
        (SPARSE, POOR, "real", {"rho": 0.1, "mean": 0, "var": 1}),
        (BernoulliGaussian(0.1, 1j), POOR, "complex", {"rho": 0.1, "mean.real": 0, "mean.imag": 1, "var": 1}),
        (priors.Laplace(2), priors.Laplace(20), "real", {"rate": 2}),
        (priors.Laplace(2), priors.Laplace(0.2), "complex", {"rate": 2}),
        (priors.NonNegative(1, 1, 0.2), priors.NonNegative(0, 3, 0.6), "real", {"rho": 0.2, "mean": 1, "var": 1}),
        (Discrete([-1, 1], [0.2, 0.8]), Discrete([-1, 1], [0.9, 0.1]), "real", {"probs[0]": 0.2, "probs[1]": 0.8}),
        (Discrete(priors.PSK(3).values, [0.2, 0.3, 0.5]), priors.PSK(3), None, {"probs[0]": 0.2, "probs[2]": 0.5}),
    ],
)
def test_a_prior_finds_the_truth(truth, first, field, expected):
    run = theory.state_evolution(truth, AWGN(0.01), 0.8, 1, first, AWGN(0.3), tol=1e-7, field=field, learn=True)
    last = run.table.iloc[-1]
    assert run.status == ("recovered" if isinstance(truth, Discrete) else "converged")
    assert {name: last[f"prior.{name}"] for name in expected} == pytest.approx(expected, abs=1e-4)
    matched = theory.state_evolution(truth, AWGN(0.01), 0.8, tol=1e-8, field=field)
    assert (last["mse"], last["channel.var"]) == pytest.approx((matched.table.mse.iloc[-1], 0.01), rel=1e-4)


@pytest.mark.parametrize(
    ("truth", "first", "field"),
    [
        (Probit(0.05), Probit(0.5), "real"),
        (channels.Quantizer(CELLS, 0.05), channels.Quantizer(CELLS, 1e-3), "complex"),
        (OutlierNoise(0.01, 0.1, 4), OutlierNoise(0.1, 0.3, 1), "real"),
        (Magnitude(0.01), Magnitude(0.03), "real"),
    ],
)
def test_a_channel_finds_the_truth(truth, first, field):
    run = theory.state_evolution(Gaussian(1), truth, 0.2, 1, None, first, tol=1e-5, field=field, learn="channel")
    learned = run.models()[1]
    assert [getattr(learned, name) for name in truth._learned_fields] == pytest.approx(
        [getattr(truth, name) for name in truth._learned_fields], rel=1e-3
    )


def test_the_first_step_in_closed_form():
    run = theory.state_evolution(Gaussian(0, 4), AWGN(1), 2, 1, Gaussian(0, 1), AWGN(3), iterations=1, learn=True)
    tau, xi = 3 + 2 * 1, 1 + 2 * 4
    gain = 1 / (1 + tau)
    expected = [[1, 3], [gain**2 * (4 + xi) + gain * tau, 3 * xi / tau]]
    np.testing.assert_allclose(run.table[["prior.var", "channel.var"]], expected, rtol=1e-9)
    assert run.models(0) == (Gaussian(0, 1), AWGN(3))
    assert run.scalar_model(1).mse() == pytest.approx(run.table.mse[1], rel=1e-7)


@pytest.mark.parametrize("evolve", [theory.state_evolution, lambda *a, **k: theory.vamp_evolution(*a, [1, 2], **k)])
def test_without_noise_the_learned_one_vanishes(evolve):
    run = evolve(SPARSE, AWGN(0), 2, postulated_prior=POOR, postulated_channel=AWGN(0.1), learn=True, tol=1e-8)
    last = run.table.iloc[-1]
    assert (run.status, last["mse"], last["channel.var"]) == ("recovered", 0, 0)
    assert last["prior.rho"] == pytest.approx(0.1, rel=1e-5)


class _OwnStep(Gaussian):
    def learned(self, r, tau):
        return self


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"postulated_prior": priors.Flat(0, 1)}, "none that EM can estimate"),
        ({"postulated_channel": AWGN(0)}, "never leaves a noise variance of 0"),
        ({"postulated_prior": Gaussian([0, 1])}, "differ by component"),
        ({"postulated_prior": _OwnStep()}, "its own `learned`"),
        ({"method": "max-sum"}, "needs method"),
        ({"learn": "noise"}, "learn"),
    ],
)
def test_refusals(options, reason):
    with pytest.raises(ValueError, match=reason):
        theory.state_evolution(Gaussian(), AWGN(1), 1, **{"learn": True} | options)


@pytest.mark.parametrize("field", ["real", "complex"])
@pytest.mark.parametrize(("channel", "power"), [(Magnitude(0.01), 3), (Probit(0.1), 1), (AWGN(0.5), 3.5)])
def test_with_no_prior_the_first_one_has_the_power_that_y_shows(channel, power, field):
    problem = validation.Problem(priors.Gaussian(0, 6), channel, 100, 0.5, field=field)
    first = validation.predict(
        problem, [validation.Estimator("a", learn="prior")], 0, metrics=["learned parameter=prior.var"]
    )
    assert first["learned.prior.var"][0] * 0.4 * 0.5 == pytest.approx(power, rel=1e-3)
