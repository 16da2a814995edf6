"""Complex ensembles, trials, specs and checks."""

from dataclasses import dataclass

import numpy as np
import pytest

import gamp
import validation
from gamp import channels, priors
from tests.validation.built_ins import COMPLEX_PRIORS
from validation import Estimator, Problem, predict, simulate
from validation._cli import main
from validation._trials.ensembles import ENSEMBLES

SPARSE, NOISE = priors.BernoulliGaussian(0.3), channels.AWGN(0.05)
KEYS = {"sparse": {"density": 0.5}, "band": {"width": 2, "length": 2}, "blocks": {"profile": [[2, 1], [1, 1]]}}
NAMES = [name for name in ENSEMBLES.named if name != "subsampled-dct"]


def circular(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("m", "n"), [(60, 90), (90, 60)])
def test_an_ensemble_is_one_circular_matrix(name, m, n):
    rng = np.random.default_rng(0)
    A = ENSEMBLES.build({"name": name} | KEYS.get(name.removeprefix("matrix-free-"), {})).draw(rng, m, n, 2, complex)
    x, s = circular(rng, n), circular(rng, m)
    z = A @ x
    back = A.rmatvec(s) if hasattr(A, "rmatvec") else A.conj().T @ s
    entries = np.column_stack([A @ column for column in np.eye(n)])
    np.testing.assert_allclose(z, entries @ x, atol=1e-11)
    np.testing.assert_allclose(back, entries.conj().T @ s, atol=1e-11)
    # Five standard errors for the sparse one. A real matrix would give 2, and a factor of 2 in the scale 1 or 4.
    assert np.sum(abs(entries) ** 2) / n == pytest.approx(2, abs=0.25)
    assert abs(np.sum(entries**2)) / n < 0.3


@pytest.mark.parametrize("model", [*COMPLEX_PRIORS, priors.Laplace(2), priors.BernoulliGaussian(0.2, 1j)])
def test_complex_priors_pass_the_checks(model):
    assert validation.check_prior(model, field="complex", draws=100_000)


@pytest.mark.parametrize(
    "model", [NOISE, channels.Probit(), channels.Quantizer([-1, 0], 0.1), channels.Magnitude(), channels.Magnitude(0.1)]
)
def test_complex_channels_pass_the_checks(model):
    assert validation.check_channel(model, field="complex", draws=100_000)


@dataclass(frozen=True, eq=False)
class RealSampler(priors.Gaussian):
    def sample(self, rng, n):
        return super().sample(rng, n) + 0.3 * rng.standard_normal(n)


def test_a_sampler_that_is_not_circular_fails():
    table = validation.check_prior(RealSampler(0j), draws=200_000).table
    assert table.query("status == 'failed'").identity.tolist() == ["sampler against density"]


def test_a_complex_prior_with_a_real_matrix_has_no_prediction():
    problem = Problem(priors.PSK(4), NOISE, 50, 0.5)
    assert 'field = "complex"' in predict(problem).no_prediction[0]
    assert simulate(problem, trials=1, iterations=10, seed=0).mse.iloc[-1] < 0.5


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: Problem(priors.NonNegative(), NOISE, 9, 1, field="complex"), "no complex form"),
        (lambda: Problem(SPARSE, channels.Logistic(), 9, 1, field="complex"), "no complex form"),
        (lambda: Problem(SPARSE, NOISE, 9, 1, "subsampled-dct", field="complex"), "no complex form"),
        (lambda: Problem(SPARSE, NOISE, 9, 1, "subsampled-fft"), 'needs field = "complex"'),
        (lambda: predict(Problem(SPARSE, NOISE, 9, 1), metrics=["learned parameter=prior.rate"]), "learns rho, mean"),
    ],
)
def test_refusals(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()


@pytest.mark.parametrize(
    ("channel", "learn", "field"),
    [(NOISE, True, "real"), (NOISE, True, "complex"), (channels.Probit(0.1), "prior", "complex")],
)
def test_learning_from_the_data_starts_as_predicted(channel, learn, field):
    problem, estimators = (
        Problem(SPARSE, channel, 50_000, 1, "matrix-free", field=field),
        [Estimator("em", learn=learn)],
    )
    metrics = [f"learned parameter={name}" for name in ("prior.rho", "prior.var", "channel.var")]
    found = simulate(problem, estimators, trials=1, iterations=2, seed=0, metrics=metrics).filter(regex="mse|learned")
    # One trial scatters by about 1.5%. A step too early or late is off by over 20%.
    np.testing.assert_allclose(found, predict(problem, estimators, 2, metrics=metrics)[found.columns], rtol=0.08)


def test_a_spec_sets_the_noise_and_the_cells_for_complex_z(tmp_path):
    spec = {"trials": 0, "field": "complex", "beta": 2, "prior": {"name": "gaussian", "mean": 1j}, "iterations": 2}
    spec |= {"snr_db": 10}
    truths = {
        "awgn": channels.AWGN(0.4),
        "magnitude": channels.Magnitude(0.4 * (1 - np.pi / 4)),
        "quantizer bits=2": channels.Quantizer.uniform(2, 2).with_noise(0.4),
    }
    for k, (text, channel) in enumerate(truths.items()):
        summary = validation.sweep(spec | {"channel": text}, tmp_path / str(k), workers=0)
        expected = predict(Problem(priors.Gaussian(1j), channel, 2, 2, field="complex"), iterations=2)
        assert summary.predicted_db.iloc[-1] == pytest.approx(expected.nse_db.iloc[-1], abs=1e-6)


def test_predict_takes_the_field_from_the_model(capsys):
    assert (
        main(["predict", "--prior", "qam order=4", "--channel", "awgn var=0.1", "--beta", "1", "--learn", "channel"])
        == 0
    )
    assert "MMSE: 0.00" in capsys.readouterr().out


def test_trials_of_phase_retrieval_ignore_the_phase():
    problem = Problem(priors.Gaussian(), channels.Magnitude(), 100, 0.2, field="complex")
    rows = simulate(
        problem, [Estimator("g", damping=0.3)], trials=3, iterations=80, seed=0, metrics=["error-up-to-phase"]
    )
    np.testing.assert_allclose(rows.mse, rows["error-up-to-phase"], atol=1e-12)
    assert rows.query("t == 80").mse.max() < 1e-6


def test_default_options_retrieve_a_complex_phase():
    rng = np.random.default_rng(0)
    A, x = circular(rng, 1500, 500), circular(rng, 500)
    found = gamp.solve(A, abs(A @ x), priors.Gaussian(), channels.Magnitude()).x
    assert np.linalg.norm(x - found * np.sign(np.vdot(found, x))) < 1e-5 * np.linalg.norm(x)
