"""Profiles and codes. The reference values were computed by quadrature, apart from this project."""

import numpy as np
import pytest
from scipy import special

import theory
from gamp import channels, priors
from theory import NoPredictionError, state_evolution

SPARSE, NOISE = priors.BernoulliGaussian(0.2), channels.AWGN(0.01)


def errors(evolution):
    return evolution.blocks.pivot(index="t", columns="block", values="mse").to_numpy()


def code(length, rate, power=1.0):
    beta = rate * length / np.log2(length)
    return priors.Sections(length, power), channels.AWGN(np.mean(power) * beta / length / 15), beta


def test_two_small_profiles_have_their_reference_values():
    band = errors(state_evolution(SPARSE, NOISE, 2, iterations=40, profile=theory.band(2, 3)))
    edge, middle = [0.10038, 0.064180, 0.028002, 0.011279], [0.12459, 0.090062, 0.044988, 0.016606]
    np.testing.assert_allclose(band[[1, 2, 5, 40]].T, [edge, middle, edge], 1e-4)
    models = priors.BernoulliGaussian(0.1), channels.Probit(0.01), 0.5
    tall = errors(state_evolution(*models, iterations=40, profile=[[4, 1], [1, 1], [0, 2]]))
    expected = [[0.022093, 0.011526, 0.0092459, 0.0092308], [0.018338, 0.010040, 0.0086076, 0.0085995]]
    np.testing.assert_allclose(tall[[1, 2, 5, 40]].T, expected, 1e-4)


@pytest.mark.parametrize(("shape", "delta", "count"), [((1, 1), 0.6, 126), ((4, 32), 0.55, 197), ((6, 64), 0.6, 115)])
def test_a_wave_takes_its_reference_number_of_iterations(shape, delta, count):
    models = priors.BernoulliGaussian(0.4), channels.AWGN(1e-10), 1 / delta
    mse = state_evolution(*models, iterations=count + 1, profile=theory.band(*shape)).table["mse"]
    assert np.argmax(mse < 1e-6) == count


@pytest.mark.parametrize(
    ("length", "rate", "expected"),
    [
        (32, 1.2, [0.66436, 0.51160, 0.39293, 0.14564, 5.416e-7]),
        (32, 1.5, [0.74112, 0.65464, 0.60812, 0.55852, 0.50952]),
        (512, 1.5, [0.86822, 0.82436, 0.80537, 0.79190, 0.78744]),
    ],
)
def test_codes_have_their_reference_values(length, rate, expected):
    table = state_evolution(*code(length, rate), iterations=10).table
    np.testing.assert_allclose(length * table["mse"][[0, 1, 2, 3, 5, 10]], [1 - 1 / length, *expected], 1e-4)
    np.testing.assert_allclose(table["tau_x"], table["mse"], 1e-8)


@pytest.mark.parametrize("noise", [1e-3, 0.02, 0.3, 50])
def test_sections_of_two_are_a_binary_signal(noise):
    """The difference of the two entries is ±1, in twice the noise."""
    found = state_evolution(priors.Sections(2), channels.AWGN(noise), 0.01, iterations=1)
    tau_r, binary = found.table["tau_r"][0], priors.Discrete([-1, 1], [0.5, 0.5])
    assert found.table["mse"][1] == pytest.approx(theory.scalar_channel(binary, 2 * tau_r).mmse / 4, 1e-6, 1e-25)
    assert found.section_error_rate() == pytest.approx(special.ndtr(-((2 * tau_r) ** -0.5)), 1e-6)


def test_many_powers_are_interpolated():
    powers = 2 ** -np.linspace(0, 4, 60)
    prior, channel, _ = code(16, 1.2, powers)
    whole = state_evolution(prior, channel, 4.8, iterations=1).table
    noise = channels.AWGN(whole["tau_r"][0])
    parts = [state_evolution(priors.Sections(16, half), noise, 1e-12, iterations=1) for half in np.split(powers, 2)]
    assert whole["mse"][1] == pytest.approx(np.mean([part.table["mse"][1] for part in parts]), 1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"learn": True, "postulated_prior": priors.BernoulliGaussian(0.5), "postulated_channel": channels.AWGN(1)},
        {"field": "complex", "start": 0.3},
        {"method": "max-sum", "postulated_prior": priors.Laplace(10)},
        {"postulated_prior": priors.SoftThreshold(1.5, level="residual"), "start": (np.arange(4.0), 1)},
    ],
)
def test_a_flat_profile_changes_nothing(options):
    plain = state_evolution(SPARSE, NOISE, 1.5, iterations=5, **options)
    for profile in ([[3]], np.ones((3, 2))):
        found = state_evolution(SPARSE, NOISE, 1.5, iterations=5, profile=profile, **options)
        np.testing.assert_allclose(found.table, plain.table, 1e-7, 1e-12)


def test_each_block_has_its_own_part_of_a_prior_and_its_own_scalar_model():
    rates = np.repeat([0.1, 0.3], 3)
    found = state_evolution(priors.BernoulliGaussian(rates), NOISE, 2, iterations=3, profile=np.eye(2))
    for block, rho in enumerate((0.1, 0.3)):
        alone = state_evolution(priors.BernoulliGaussian(rho), NOISE, 2, iterations=3).scalar_model()
        assert found.scalar_model(block=block).absolute_error() == pytest.approx(alone.absolute_error())


@pytest.mark.parametrize(
    ("models", "status"),
    [
        ((SPARSE, channels.AWGN(0), 1), "recovered"),
        ((priors.Sections(8), channels.AWGN(0), 2), "recovered"),
        ((SPARSE, NOISE, 2), "converged"),
        ((priors.Gaussian(), channels.Magnitude(0.1), 0.3), "uninformative"),
    ],
)
def test_a_run_with_a_profile_ends_as_others_do(models, status):
    assert state_evolution(*models, tol=1e-8, profile=theory.band(2, 3)).status == status


def test_the_threshold_of_a_profile_is_where_its_wave_stops():
    models, band = (priors.BernoulliGaussian(0.4), channels.AWGN(1e-8)), theory.band(2, 8)
    flat = theory.threshold(*models, (1.5, 2.4), profile=np.ones((2, 2)))
    assert flat == pytest.approx(theory.threshold(*models, (1.5, 2.4)), 1e-3)
    beta = theory.threshold(*models, (1.3, 2.4), profile=band)
    below, above = (
        state_evolution(*models, beta * k, tol=1e-7, profile=band).table["mse"].iloc[-1] for k in (0.997, 1.003)
    )
    assert below < 1e-7 < 1e-3 < above
    with pytest.raises(ValueError, match="no transition"):
        theory.threshold(priors.Gaussian(), NOISE, (1.5, 2.4), profile=band)


def test_a_code_has_a_threshold_in_the_noise():
    prior, channel, beta = code(32, 1.5)
    noise = theory.threshold(prior, channel, beta, noise=(0, 0.1))
    rates = [
        state_evolution(prior, channels.AWGN(k * noise), beta, tol=1e-5).section_error_rate() for k in (0.99, 1.01)
    ]
    assert rates[0] < 1e-3 < 0.1 < rates[1]


def test_what_has_no_theory_is_refused_by_name():
    denoiser, band = priors.FromDenoiser(lambda r, sigma: r), theory.band(2, 3)
    for reason, call in {
        "validation.predict": lambda: state_evolution(SPARSE, NOISE, 2, postulated_prior=denoiser),
        "spectral": lambda: state_evolution(SPARSE, channels.Magnitude(), 0.2, start="spectral", profile=band),
        "information-theoretic": lambda: theory.threshold(
            SPARSE, NOISE, (1, 4), kind="information-theoretic", profile=band
        ),
        "VAMP": lambda: theory.vamp_evolution(priors.Sections(4), NOISE, 2, [1.0]),
        "section error rate": lambda: state_evolution(SPARSE, NOISE, 2).section_error_rate(),
        "couples": lambda: state_evolution(*code(4, 1), iterations=1).scalar_model(),
        "rows of A": lambda: state_evolution(SPARSE, NOISE, 2, profile=band).scalar_model(block=0).z_error(),
    }.items():
        with pytest.raises(NoPredictionError, match=reason):
            call()
    for reason, profile in {"a matrix": [1, 2], "non-negative": [[1, -1]], "column 1 is 0": [[1, 0]]}.items():
        with pytest.raises(ValueError, match=reason):
            state_evolution(SPARSE, NOISE, 2, profile=profile)
    with pytest.raises(ValueError, match="shared equally"):
        state_evolution(priors.Sections(3, [1, 2]), NOISE, 2, profile=band)
    with pytest.raises(ValueError, match="block must be from 0 to 2"):
        state_evolution(SPARSE, NOISE, 2, profile=band).scalar_model()
