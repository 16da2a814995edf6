"""Defaults, both sides of each limit on an argument, and models as immutable values."""

import dataclasses
import pickle
import re

import numpy as np
import pytest
from scipy import stats

import gamp
from gamp import channels, priors
from tests.validation.built_ins import CHANNELS, PRIORS

TINY, RNG = 1e-300, np.random.default_rng(0)
FINITE = [-1e30, 0, 1e30], [np.inf, np.nan, None, "1"]
POSITIVE = [TINY, 1e30], [0, -1, np.inf, np.nan, 1j]
NON_NEGATIVE = [0, 1e30], [-TINY, np.inf, np.nan, 1j]
SHARE = [TINY, 1], [0, 1 + 1e-15, np.nan]
DOMAINS = [
    (priors.Gaussian(), {"mean": FINITE, "var": POSITIVE}),
    (priors.BernoulliGaussian(0.5), {"rho": SHARE, "mean": FINITE, "var": POSITIVE}),
    (priors.NonNegative(), {"rho": SHARE, "mean": FINITE, "var": POSITIVE}),
    (priors.Laplace(1), {"rate": POSITIVE}),
    (priors.GeneralizedGaussian(1), {"shape": POSITIVE, "scale": POSITIVE}),
    (priors.Scaled(priors.Laplace(1)), {"scale": POSITIVE, "shift": FINITE}),
    (priors.SoftThreshold(1), {"alpha": NON_NEGATIVE, "tau0": NON_NEGATIVE}),
    (priors.FromEstimator(max), {"x0": FINITE, "tau0": NON_NEGATIVE}),
    (priors.Flat(0, 1), {"lower": ([-np.inf, 0.5], [1, 2, np.nan]), "upper": ([np.inf, TINY], [0, -1, np.nan])}),
    (channels.AWGN(1), {"var": NON_NEGATIVE, "gain": ([-1, TINY, 1], [0, np.inf]), "offset": FINITE}),
    (channels.UniformNoise(1), {"var": POSITIVE}),
    (channels.LaplaceNoise(1), {"var": POSITIVE}),
    (channels.HuberNoise(1), {"var": POSITIVE, "threshold": POSITIVE}),
    (channels.OutlierNoise(1, 0.5, 2), {"var": POSITIVE, "rho": ([0, 1], [-TINY, 1.001]), "outlier_var": POSITIVE}),
    (channels.Logistic(), {"a": POSITIVE}),
    (channels.Probit(), {"var": NON_NEGATIVE}),
    (channels.Quantizer([0]), {"var": NON_NEGATIVE}),
    (channels.Magnitude(), {"var": NON_NEGATIVE}),
    (channels.Poisson(), {"gain": POSITIVE, "offset": FINITE}),
    (channels.Nonlinear(np.tanh, 1), {"var": POSITIVE, "gain": FINITE}),
]


def kind(value):
    return type(value).__name__


@pytest.mark.parametrize(("model", "domains"), DOMAINS, ids=kind)
def test_each_parameter_takes_its_whole_domain_and_nothing_else(model, domains):
    for name, (allowed, refused) in domains.items():
        for value in allowed:
            assert getattr(dataclasses.replace(model, **{name: value}), name) == value
        for value in [*refused, [], [[1.0]]]:
            with pytest.raises(ValueError, match=name):
                dataclasses.replace(model, **{name: value})


@pytest.mark.parametrize(
    ("short", "documented"),
    [
        (priors.Gaussian(), (0, 1)),
        (priors.BernoulliGaussian(0.5), (0.5, 0, 1)),
        (priors.GeneralizedGaussian(3), (3, 1)),
        (priors.NonNegative(), (0, 1, 1)),
        (priors.Flat(), (-np.inf, np.inf)),
        (priors.Scaled(priors.Laplace(1)), (priors.Laplace(1), 1, 0)),
        (priors.SoftThreshold(2), (2, 1)),
        (priors.FromEstimator(max), (max, 0, 1)),
        (priors.FromLogDensity(abs), (abs, (-np.inf, np.inf), [0], None)),
        (channels.AWGN(2), (2, 1, 0)),
        (channels.Logistic(), (1,)),
        (channels.Probit(), (0,)),
        (channels.Quantizer([1]), ([1], 0)),
        (channels.Magnitude(), (0,)),
        (channels.Poisson(), (1, 0)),
        (channels.Nonlinear(np.tanh, 2), (np.tanh, 2, 1)),
    ],
    ids=kind,
)
def test_defaults_are_the_documented_ones(short, documented):
    assert short == type(short)(*documented)


def per_component():
    q = np.array([0.25, 0.5])
    simple = priors.Gaussian, priors.BernoulliGaussian, priors.Laplace, priors.NonNegative
    others = priors.GeneralizedGaussian(3, q), priors.Scaled(priors.Laplace(1), q), priors.FromEstimator(max, q)
    return [make(q) for make in simple] + list(others)


MODELS = [*PRIORS.values(), *CHANNELS.values(), *per_component(), channels.FromEstimator(max)]


@pytest.mark.parametrize("model", MODELS, ids=kind)
def test_a_model_is_an_immutable_value(model):
    twin = dataclasses.replace(model)
    assert twin == model and hash(twin) == hash(model)
    assert sum(other == model for other in [*MODELS, None]) == 1
    for field in dataclasses.fields(model):
        with pytest.raises(AttributeError):
            setattr(model, field.name, 1)


def test_an_array_of_parameters_cannot_be_changed_from_outside():
    prior = priors.Laplace(rates := np.array([1.0, 2.0]))
    rates[0] = 3
    for model in (prior, pickle.loads(pickle.dumps(prior))):
        assert model.rate.tolist() == [1, 2]
        with pytest.raises(ValueError, match="read-only"):
            model.rate[0] = 3


@pytest.mark.parametrize("name", CHANNELS)
def test_a_lasso_starts_with_no_variance_only_if_the_likelihood_is_smooth(name):
    channel = CHANNELS[name]
    has_kinks = name in (
        "uniform-noise",
        "huber-noise",
        "laplace-noise",
        "sign",
        "magnitude, noiseless",
        "from a log-likelihood",
    )
    result = gamp.solve(np.eye(2), channel.sample(RNG, np.ones(2)), priors.Laplace(1), channel, "max-sum", max_iter=0)
    assert (result.x_var > 0).tolist() == [has_kinks] * 2


@pytest.mark.parametrize(
    ("prior", "start"),
    [
        (priors.Flat(upper=-2), (-2, 1)),
        (priors.Flat(-1, 5), (2, 3)),
        (priors.GeneralizedGaussian(1.9, 3), (0, 0)),
        (priors.GeneralizedGaussian(2, 3), (0, 4.5)),
        (priors.GeneralizedGaussian(4), (0, stats.gennorm(4).var())),
        (priors.NonNegative(2, 3), (2, 3)),
        (priors.NonNegative(-2, 3), (0, 3)),
        (priors.GaussianMixture([0.1, 0.9], [-9, 4], [1, 0.25]), (4, 0.25)),
        (priors.Gaussian(np.array([1, 2]), 3), ([1, 2], [3, 3])),
        (priors.Scaled(priors.Gaussian(1, 2), 3, 4), (7, 18)),
        (priors.SoftThreshold(1, 5), (0, 5)),
        (priors.FromEstimator(max, 2, 3), (2, 3)),
        (priors.FromLogDensity(lambda x: -((x - 3) ** 2) / 200), (3, 100)),
        (priors.FromLogDensity(np.zeros_like, (2, np.inf)), (2, 0)),
    ],
    ids=kind,
)
def test_max_sum_starts(prior, start):
    np.testing.assert_allclose(prior.start("max-sum"), start, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: priors.Discrete([1, 1], [0.5, 0.5]), "distinct"),
        (lambda: priors.Discrete([], []), "list of numbers"),
        (lambda: priors.Discrete([[0, 1]], [0.5, 0.5]), "list of numbers"),
        (lambda: priors.Discrete([0, 1], [0.5, 0.4999]), "sum to 1"),
        (lambda: priors.Discrete([0, 1], [1.5, -0.5]), "probs[0] = 1.5"),
        (lambda: priors.GaussianMixture([1], [0], [1, 1]), "variances has 2 entries"),
        (lambda: priors.GaussianMixture([1], [0], [1j]), "must be real"),
        (lambda: priors.Laplace(1j), "must be real"),
        (lambda: priors.NonNegative(1j), "must be real"),
        (lambda: priors.Scaled(1), "base must be"),
        (lambda: priors.Scaled(priors.Laplace([1, 2])), "base must be"),
        (lambda: priors.FromLogDensity(None), "f must be a function"),
        (lambda: priors.FromLogDensity(abs, sampler=1), "sampler must be a function"),
        (lambda: priors.FromLogDensity(abs, (1, 1)), "support must be"),
        (lambda: priors.FromLogDensity(abs, (0, 1, 2)), "support must be"),
        (lambda: priors.FromLogDensity(abs, sampler=lambda rng, n: [0]).sample(RNG, 2), "2 draws"),
        (lambda: priors.FromLogDensity(np.zeros_like).sample(RNG, 2), "no finite integral"),
        (lambda: priors.from_scipy(stats.t(2)).moments(), "no finite variance"),
        (lambda: priors.from_scipy(np.random), "frozen scipy.stats"),
        (lambda: priors.FromEstimator(None), "g must be a function"),
        (lambda: priors.FromEstimator(lambda t, r, tau: r).g_in(0, np.ones(2), 1), "two real arrays"),
        (lambda: priors.FromEstimator(lambda t, r, tau: (r, 1j)).g_in(0, np.ones(2), 1), "two real arrays"),
        (lambda: priors.FromEstimator(lambda t, r, tau: (r, [1, 2, 3])).g_in(0, np.ones(2), 1), "two real arrays"),
        (lambda: priors.Gaussian().sample(RNG, True), "n = True"),
        (lambda: priors.Gaussian().sample(RNG, -1), "n = -1"),
        (lambda: priors.BernoulliGaussian(0.5).posterior(np.array([0, np.nan]), np.ones(2)), "r[1] = nan"),
        (lambda: priors.BernoulliGaussian(0.5).posterior(np.ones(2), np.array([1.0, 0])), "tau[1] = 0"),
        (lambda: priors.BernoulliGaussian(0.5).posterior(np.ones(2), np.ones(3)), "do not fit"),
        (lambda: priors.NonNegative(rho=0.99).mode(1, 1), "max-sum is undefined"),
        (lambda: channels.Quantizer([1, 0]), "increasing"),
        (lambda: channels.Nonlinear(1, 1), "f must be a function"),
        (lambda: channels.Nonlinear(lambda z: 1j * z, 1).sample(RNG, [1]), "real values"),
        (lambda: channels.FromLogLikelihood(max, points=1), "points must be a function"),
        (lambda: channels.FromLogLikelihood(max).sample(RNG, [1]), "no sampler"),
        (lambda: channels.FromLogLikelihood(max, lambda rng, z: 0).sample(RNG, [1]), "one y for each z"),
        (lambda: channels.Poisson().with_noise(1), "no noise variance"),
        (lambda: priors.from_spec(3), "as text or as a table"),
        (lambda: priors.from_spec(""), "needs a name"),
        (lambda: priors.from_spec("laplace rate="), "expected key=value"),
        (lambda: priors.from_spec("scaled base=1 base.rate=2"), "given twice"),
        (lambda: priors.from_spec("gamp:priors:Laplace"), "module:attribute"),
        (lambda: priors.from_spec("gamp.priors:Laplac"), "did you mean 'Laplace'"),
        (lambda: priors.from_spec("gamp.channels:AWGN"), "must be a prior"),
        (lambda: gamp.solve([[1]], [1], callback=1), "callback must be"),
        (lambda: gamp.solve([[1]], [1], damping=-TINY), "damping"),
        (lambda: gamp.solve([[1]], [1], damping=False), "damping"),
        (lambda: gamp.solve([[1]], [1], damping="0.5"), "damping"),
        (lambda: gamp.solve([[1]], [1], learn=1), "unknown learn"),
        (lambda: gamp.solve([[1]], [1], variances="both"), "unknown variances"),
        (lambda: gamp.solve([[1]], [1], start=(0, 1, 2)), "must be a pair"),
        (lambda: gamp.solve([[1]], [1], start=0), "must be a pair"),
        (lambda: gamp.solve([[1]], [1], start=(0, [1, 1])), "start[1]"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        call()


@pytest.mark.parametrize("role", ["prior", "channel"])
def test_a_model_in_the_wrong_role_is_refused(role):
    with pytest.raises(TypeError, match=f"{role} must be a"):
        gamp.solve([[1]], [1], **{role: channels.AWGN(1) if role == "prior" else priors.Gaussian()})


@pytest.mark.parametrize("shape", [(3,), (3, 1), (1, 3)])
def test_y_may_be_a_row_or_a_column(shape):
    result = gamp.solve(np.ones((3, 1)), np.reshape([1, 2, 6], shape), priors.Gaussian(), channels.AWGN(1))
    assert result.x == pytest.approx([9 / 4], rel=1e-5)


def test_specs_take_classes_and_complex_numbers():
    assert priors.from_spec("gamp.priors:Laplace rate=2") == priors.Laplace(2)
    assert priors.from_spec("discrete values=1j,-1j probs=0.5,0.5") == priors.Discrete([1j, -1j], [0.5, 0.5])


def test_models_of_ones_own_class_are_equal_only_to_themselves():
    class Own(priors.Prior):
        pass

    first, second = Own(), Own()
    assert len({first, first, second}) == 2


@pytest.mark.parametrize("name", [name for name, channel in CHANNELS.items() if hasattr(channel, "var")])
def test_a_channel_with_almost_no_noise_reports_its_signal(name):
    channel, z = CHANNELS[name].with_noise(1e-20), np.array([-1.5, 0.3, 2.0])
    if isinstance(channel, channels.Probit | channels.Quantizer | channels.Clipped | channels.OutlierNoise):
        np.testing.assert_array_equal(channel.signal(z), z)
    else:
        np.testing.assert_allclose(channel.sample(RNG, z), channel.signal(z), atol=1e-8)


@pytest.mark.parametrize(
    ("channel", "y", "z", "is_possible"),
    [
        (channels.AWGN(0, 2, 1), 5, [2, 2.001, -2], [True, False, False]),
        (channels.Magnitude(), 2, [2, 2.001, -2], [True, False, True]),
        (channels.Quantizer([0, 1]), 1, [-TINY, 0, 1, 1.001], [False, True, True, False]),
    ],
    ids=kind,
)
def test_a_noiseless_likelihood_is_one_or_zero(channel, y, z, is_possible):
    assert np.exp(channel.log_likelihood(np.array(y), np.array(z))).tolist() == is_possible


def test_an_estimate_of_zero_has_no_variance_even_on_the_threshold():
    assert np.array(priors.SoftThreshold(2).g_in(0, np.array([-1.0, 1.0]), 0.25)).tolist() == [[0, 0], [0, 0]]


def test_with_tau_zero_z_is_known():
    channel, p = channels.AWGN(0.5, 2, 1), np.array([0.3, -1])
    np.testing.assert_allclose(channel.posterior(p, 2, [0, 0.125]), [[0.3, -0.25], [0, 0.0625]])
    np.testing.assert_allclose(channel.log_evidence(p, 2, [0, 0.125]), stats.norm.logpdf(2, 1 + 2 * p, [0.5**0.5, 1]))
    np.testing.assert_array_equal(channels.Probit().g_out(0, p, np.sign(p), 0.0), 0)


@pytest.mark.parametrize("base", [priors.Discrete([0, 1], [0.5, 0.5]), priors.BernoulliGaussian(0.5)])
@pytest.mark.parametrize("shift", [-1 / 3, 0.0])
def test_the_neighbours_of_a_scaled_atom_have_none_of_its_mass(base, shift):
    for scale in 10 ** np.linspace(-1, 1, 41):
        prior = priors.Scaled(base, scale, shift)
        for atom in prior.atoms():
            beside = prior.log_density(np.nextafter(atom, [-np.inf, np.inf]))
            np.testing.assert_allclose(beside, prior.log_density(atom + np.array([-1e-9, 1e-9])))
            assert prior.log_density(atom) == pytest.approx(np.log(0.5))


@pytest.mark.parametrize("r", [0.0, 0j])
def test_a_threshold_of_zero_has_the_slope_one_also_at_zero(r):
    assert priors.SoftThreshold(0).g_in(0, np.array([r]), 2.0)[1] == 2


def test_an_atom_of_no_weight_does_not_move_the_mode():
    mode = priors.GaussianMixture([0, 0.5, 0.5], [0, 0, 0], [0, 1, 1]).mode([0, 2], 1)
    np.testing.assert_allclose(mode, [[0, 1], [0.5, 0.5]], atol=1e-9)
