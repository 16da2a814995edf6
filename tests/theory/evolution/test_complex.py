"""Complex theory: reference values, and the plane's quadrature against what can be known without it."""

import numpy as np
import pytest
from scipy import special

import theory
from gamp import NumericalError, UndefinedError, channels, priors
from gamp.channels import AWGN, Magnitude
from gamp.priors import PSK, QAM, BernoulliGaussian, Discrete, Gaussian

COMPLEX = {"field": "complex"}
PAM = Discrete(np.array([-3, -1, 1, 3]) / np.sqrt(5), [0.25] * 4)


def as_any_constellation(prior, angle=0.0):
    return Discrete(np.exp(1j * angle) * np.array(prior.values), prior.probs)


def unitary(beta):
    return [1.0]


def test_reference_errors():
    psk = theory.state_evolution(PSK(8), AWGN(0.05), 1, iterations=10).table.mse
    assert psk[[1, 5, 10]].tolist() == pytest.approx([0.48116059, 0.08879103, 0.02392236], abs=1e-8)
    sparse = theory.state_evolution(BernoulliGaussian(0.1), AWGN(1e-3), 3, **COMPLEX).table.mse
    assert sparse[[1, 5, 20]].tolist() == pytest.approx([0.04649467, 0.00223458, 0.00015458], abs=1e-8)


@pytest.mark.parametrize(("prior", "beta"), [(QAM(4), 2.0854), (PSK(8), 1.8038), (QAM(16), 1.3629), (QAM(64), 1.1573)])
def test_most_users_without_noise(prior, beta):
    assert theory.threshold(prior, AWGN(0), (1, 3)) == pytest.approx(beta, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("prior", "beta"), [(QAM(4), 1.4752), (PSK(8), 1.4576), (QAM(16), 0.9830), (QAM(64), 0.8424)])
def test_first_beta_with_several_fixed_points(prior, beta):
    assert theory.critical_point(prior, AWGN(1), (0.8, 1.7), (0.005, 0.5)).beta == pytest.approx(beta, abs=1e-4)


def test_sparse_thresholds():
    deltas = [1 / theory.threshold(BernoulliGaussian(rho), AWGN(0), (1.5, 9), **COMPLEX) for rho in (0.1, 0.3)]
    assert deltas == pytest.approx([0.16917, 0.41060], abs=1e-5)
    shares = [theory.donoho_tanner(1 / delta, **COMPLEX) for delta in (0.1, 0.25, 0.5, 0.75)]
    assert shares == pytest.approx([0.26434, 0.34563, 0.45789, 0.58983], abs=1e-5)


@pytest.mark.parametrize(
    ("options", "bracket", "delta"),
    [
        ({"kind": "weak-recovery"}, (0.6, 2), 1),
        ({}, (0.4, 0.6), 2.0267),
        ({"kind": "information-theoretic"}, (0.4, 0.6), 2),
        ({"kind": "weak-recovery", "singular_values": unitary}, (0.45, 0.7), 2),
    ],
)
def test_phase_retrieval_thresholds(options, bracket, delta):
    assert 1 / theory.threshold(Gaussian(), Magnitude(), bracket, **COMPLEX, **options) == pytest.approx(
        delta, abs=1e-4
    )


@pytest.mark.parametrize(("options", "delta"), [({}, 1.1285), ({"singular_values": unitary, **COMPLEX}, 2.2640)])
def test_phase_retrieval_loses_its_last_obstacle(options, delta):
    below, above = (theory.fixed_points(Gaussian(), Magnitude(), 1 / (delta + gap), **options) for gap in (-1e-4, 1e-4))
    assert below.query("stable").mse.max() > 0.1
    assert above.query("stable").mse.tolist() == [0]


@pytest.mark.parametrize("var", [10, 0.3, 0.03, 3e-3, 5e-4])
@pytest.mark.parametrize("angle", [None, 0.0, 0.4])
def test_a_grid_is_two_real_signals_down_to_tiny_errors(var, angle):
    prior = QAM(16) if angle is None else as_any_constellation(QAM(16), angle)
    found, real = (theory.state_evolution(p, AWGN(var), 1e-3, iterations=1, start=0.99) for p in (prior, PAM))
    assert found.table.mse[1] == pytest.approx(real.table.mse[1], rel=1e-7, abs=0)
    each = real.scalar_model().symbol_error_rate()
    assert found.scalar_model().symbol_error_rate() == pytest.approx(each * (2 - each), rel=1e-6, abs=0)


def test_psk_error_rate_is_craigs_integral():
    model = theory.state_evolution(PSK(8), AWGN(0.05), 0.5, iterations=2).scalar_model()
    nodes, weights = special.roots_legendre(200)
    angles = (nodes + 1) * 7 * np.pi / 16
    exact = 7 / 16 * weights @ np.exp(-((np.sin(np.pi / 8) / np.sin(angles)) ** 2) / model.xi_r)
    assert model.symbol_error_rate() == pytest.approx(exact, rel=1e-7)


def test_a_huge_offset_and_a_tiny_scale_change_nothing():
    moved = theory.state_evolution(priors.Scaled(PSK(8), 1e-6, 5 + 1j), AWGN(5e-14), 1, iterations=2)
    plain = theory.state_evolution(PSK(8), AWGN(0.05), 1, iterations=2)
    assert (1e12 * moved.table.mse).tolist() == pytest.approx(plain.table.mse.tolist(), rel=1e-6)


@pytest.mark.parametrize(
    ("prior", "channel", "beta"),
    [
        (PSK(8), AWGN(0), 1.5),
        (priors.GaussianMixture([0.8, 0.2], [1 + 1j, 3], [0, 1]), AWGN(0), 1),
        (QAM(4), channels.Probit(), 0.3),
    ],
)
def test_exact_recovery(prior, channel, beta):
    run = theory.state_evolution(prior, channel, beta, tol=1e-9)
    assert (run.status, run.table.mse.iloc[-1]) == ("recovered", 0)
    # The scalar model is that of the last step, whose error was below the floor.
    assert run.scalar_model().absolute_error() < 1e-7


def test_matched_phase_retrieval_stays_matched():
    run = theory.state_evolution(Gaussian(), Magnitude(), 1 / 1.5, start=0.1, iterations=150, **COMPLEX)
    (stable,) = theory.fixed_points(Gaussian(), Magnitude(), 1 / 1.5, **COMPLEX).query("stable").mse
    assert run.table.mse.iloc[-1] == pytest.approx(stable, rel=1e-6)


def test_metrics_against_draws():
    prior, rng = priors.GaussianMixture([0.6, 0.3, 0.1], [0, 1j, 1], [0, 0.2, 1]), np.random.default_rng(0)
    run = theory.state_evolution(prior, AWGN(0.1, 1.3), 1, 1, priors.Laplace(2), AWGN(0.2), iterations=2)
    model, x = run.scalar_model(), prior.sample(rng, 400_000)
    r = AWGN(model.xi_r, model.alpha_r).sample(rng, x)
    x_hat, _ = run.models()[0].g_in(0, r, model.tau_r)
    roc = model.roc([0.8]).iloc[0]
    pairs = [
        (model.mse(), abs(x - x_hat) ** 2),
        (model.absolute_error(), abs(x - x_hat)),
        (model.support_error(0.4), (abs(x) > 0.4) != (abs(x_hat) > 0.4)),
        (model.expect(lambda x, x_hat: (x * x_hat).imag), (x * x_hat).imag),
        (run.k_x[-1, 0, 1].real, (x * x_hat.conj()).real),
        (roc.false_positive, abs(r[x == 0]) > 0.8),
        (roc.true_positive, abs(r[x != 0]) > 0.8),
    ]
    # At 5 standard errors a false alarm has a chance of 4e-6, and an error of 3% passes with less.
    for predicted, draws in pairs:
        assert predicted == pytest.approx(draws.mean(), abs=5 * draws.std() / np.sqrt(draws.size))
    assert model.mse() == pytest.approx(run.table.mse[2], rel=1e-7)


def test_a_turned_estimate_has_a_complex_overlap():
    run = theory.state_evolution(Gaussian(1j), AWGN(1), 1, iterations=0, start=(2, 1))
    assert run.k_x[0].tolist() == [[2, 2j], [-2j, 4]]


def test_a_metric_too_rare_to_sample_raises():
    model = theory.state_evolution(Gaussian(), AWGN(0.1), 1, iterations=1, **COMPLEX).scalar_model()
    with pytest.raises(NumericalError, match="too rare"):
        model.expect(lambda x, x_hat: abs(x - 1) < 0.01)


@pytest.mark.parametrize(
    ("models", "options", "error", "reason"),
    [
        ((priors.NonNegative(), AWGN(1)), COMPLEX, UndefinedError, "NonNegative.* has no complex form"),
        ((PSK(4), channels.Logistic()), {}, UndefinedError, "Logistic.* has no complex form"),
        ((PSK(4), AWGN(1)), {"postulated_channel": channels.Poisson()}, UndefinedError, "has no complex form"),
        ((PSK(4), AWGN(1)), {"field": "real"}, ValueError, "PSK.* is complex"),
        ((Gaussian(), AWGN(1)), {"field": "quaternion"}, ValueError, "field"),
        ((Gaussian(), AWGN(1)), {"start": (1j, 1)}, ValueError, "must be real"),
        ((PSK(4), Magnitude(1)), {"postulated_channel": AWGN(1)}, ValueError, "both channels must see the magnitude"),
        ((Gaussian(1j), Magnitude(1)), {"start": (1, 1)}, ValueError, "turned in phase"),
        ((PSK(4), channels.Probit()), {"start": "spectral"}, ValueError, "is for magnitudes"),
    ],
)
def test_refusals(models, options, error, reason):
    with pytest.raises(error, match=reason):
        theory.state_evolution(*models, 1, **options)


def test_real_recursions_refuse_complex_models():
    for call in (lambda: theory.lasso(PSK(4), 1, 1, 1), lambda: theory.fisher_evolution(Gaussian(), AWGN(1, 1, 1j), 1)):
        with pytest.raises(ValueError, match="complex"):
            call()
