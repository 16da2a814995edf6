"""What users see of priors and channels: names, errors, starts, marginals, side information, complex data."""

import pickle
import re

import numpy as np
import pytest
from scipy import integrate, stats

from gamp import NumericalError, channels, priors
from tests.gamp.models.definitions import CASES

OWN_PRIOR = priors.Laplace(3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: priors.Gaussian(var=-1), "var = -1.0"),
        (lambda: priors.Gaussian(mean=np.nan), "mean = nan"),
        (lambda: priors.Gaussian(var=[1, 0, 2]), "var[1] = 0.0"),
        (lambda: priors.Gaussian([0, 1], [1, 1, 1]), "one length"),
        (lambda: priors.BernoulliGaussian(0), "rho must be in (0, 1], but rho = 0.0"),
        (lambda: priors.BernoulliGaussian(1.5), "rho = 1.5"),
        (lambda: priors.BernoulliGaussian("high"), "rho must be numeric"),
        (lambda: priors.Discrete([0, 1], [0.5, 0.6]), "probs must sum to 1"),
        (lambda: priors.Discrete([0, 1, 2], [0.5, 0.5]), "values has 3 entries"),
        (lambda: priors.GaussianMixture([1], [0], [-2]), "variances[0] = -2.0"),
        (lambda: priors.Laplace(np.inf), "rate = inf"),
        (lambda: priors.Flat(1, 1), "lower must be below upper"),
        (lambda: priors.Flat().sample(np.random.default_rng(), 3), "not a distribution"),
        (lambda: priors.SoftThreshold(1).moments(), "only be a postulate"),
        (lambda: priors.from_scipy(stats.cauchy()).moments(), "no finite variance"),
        (lambda: priors.from_scipy(stats.poisson(2)), "finite support"),
        (lambda: priors.BernoulliGaussian(0.1).start("max-sum"), "max-sum is undefined"),
        (lambda: priors.NonNegative(rho=0.5).start("max-sum"), "max-sum is undefined"),
        (lambda: priors.Gaussian().start("maxsum"), "did you mean 'max-sum'"),
        (lambda: priors.Gaussian().posterior(0, 0), "tau = 0.0"),
        (lambda: priors.Gaussian().posterior([0, 1], [1, 1, 1]), "r has shape (2,), tau has shape (3,)"),
        (lambda: priors.Gaussian([0, 1]).sample(np.random.default_rng(), 3), "2 components, but there are 3"),
        (lambda: priors.Laplace(1).posterior(1j, 1), "r must be real"),
        (lambda: channels.AWGN(-0.5), "var = -0.5"),
        (lambda: channels.Nonlinear("tan", 1), "did you mean 'tanh'"),
        (lambda: channels.Nonlinear(np.sum, 1).posterior([0, 1], 0, 1), "f must map shape"),
        (lambda: channels.Quantizer([0, 1, 1]), "edges[2] = 1.0"),
        (lambda: channels.Probit().posterior(0, 1, -1), "tau = -1.0"),
        (lambda: channels.Logistic().posterior(1j, 1, 1), "p must be real"),
        (lambda: priors.from_spec("laplace rat=2"), "did you mean 'rate'"),
        (lambda: priors.from_spec("laplace"), "needs a value for rate"),
        (lambda: priors.from_spec("laplace rate"), "expected key=value"),
        (lambda: priors.from_spec("laplace rate=1 rate=2"), "given twice"),
        (lambda: priors.from_spec("laplace rate=1+1"), "rate must be numeric"),
        (lambda: priors.from_spec("bernouli-gaussian"), "did you mean 'bernoulli-gaussian'"),
        (lambda: priors.from_spec("math:pi"), "must be a prior"),
        (lambda: channels.from_spec("no_such_module:x"), "cannot import"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        make()


@pytest.mark.parametrize(
    ("channel", "y"),
    [
        (channels.Logistic(), [0, 1, 2, 3]),
        (channels.Poisson(), [0, 7, -1, -2]),
        (channels.Poisson(), [0, 7, 0.5]),
        (channels.Probit(), [-1, 1, 0]),
        (channels.Quantizer([0, 1]), [0, 2, 3]),
        (channels.Magnitude(), [0, 1, -1]),
        (channels.AWGN(1), [0, 1, np.inf]),
        (channels.FromLogLikelihood(np.subtract, values=[3, 4]), [3, 4, 5]),
    ],
)
def test_an_impossible_observation_is_refused_at_its_first_index(channel, y):
    with pytest.raises(ValueError, match=re.escape(f"y[2] = {float(y[2])}")):
        channel.check_observations(y)


def test_a_log_density_that_is_nan_is_not_passed_on():
    with pytest.raises(NumericalError, match="NaN"):
        priors.FromLogDensity(np.log).posterior(1, 1)


@pytest.mark.parametrize(
    ("spec", "model"),
    [
        ("gaussian", priors.Gaussian()),
        ("bernoulli-gaussian rho = 0.1 mean=2", priors.BernoulliGaussian(0.1, 2)),
        ("discrete values=-1,1 probs=[0.5, 0.5]", priors.Discrete([-1, 1], [0.5, 0.5])),
        ("gaussian-mixture weights=1 means=0 variances=2", priors.GaussianMixture([1], [0], [2])),
        ("generalized-gaussian shape=1.5", priors.GeneralizedGaussian(1.5)),
        ("non-negative rho=0.5", priors.NonNegative(rho=0.5)),
        ("flat lower=0", priors.Flat(0)),
        ("soft-threshold alpha=1.2", priors.SoftThreshold(1.2)),
        ("scaled base.name=laplace base.rate=2 scale=1,2", priors.Scaled(priors.Laplace(2), np.array([1, 2]))),
        ({"name": "laplace", "rate": 2}, priors.Laplace(2)),
        (f"{__name__}:OWN_PRIOR", OWN_PRIOR),
        (f"{__name__}:OWN_PRIOR rate=4", priors.Laplace(4)),
        ("awgn var=1e-2 gain=2", channels.AWGN(0.01, 2)),
        ("uniform-noise var=1", channels.UniformNoise(1)),
        ("laplace-noise var=1", channels.LaplaceNoise(1)),
        ("outlier-noise var=1 rho=0.1 outlier_var=9", channels.OutlierNoise(1, 0.1, 9)),
        ("logistic a=2", channels.Logistic(2)),
        ("probit", channels.Probit()),
        ("quantizer edges=-1,0,1", channels.Quantizer([-1, 0, 1])),
        ("magnitude var=0.1", channels.Magnitude(0.1)),
        ("poisson offset=1", channels.Poisson(offset=1)),
        ("nonlinear f=tanh var=1", channels.Nonlinear(np.tanh, 1)),
        ("nonlinear f=numpy:sinh var=1", channels.Nonlinear(np.sinh, 1)),
    ],
)
def test_models_by_name_are_equal_picklable_values(spec, model):
    built = (priors if isinstance(model, priors.Prior) else channels).from_spec(spec)
    assert built == model == pickle.loads(pickle.dumps(built))
    assert hash(built) == hash(model)
    with pytest.raises(AttributeError):
        built.var = 1


@pytest.mark.parametrize("name", CASES)
def test_inputs_are_left_alone_and_shapes_kept(name):
    case, centre, tau = CASES[name], np.linspace(-1, 1, 6).reshape(2, 3), np.full(3, 0.5)
    centre.flags.writeable = tau.flags.writeable = False
    arguments = (centre, tau) if case.y is None else (centre, case.y, tau)
    mean, var = case.model.posterior(*arguments)
    assert mean.shape == var.shape == (2, 3)
    assert not np.shares_memory(mean, centre)
    assert case.model.posterior(centre[:0], *arguments[1:])[0].shape == (0, 3)


@pytest.mark.parametrize(
    ("prior", "method", "start"),
    [
        (priors.BernoulliGaussian(0.25, 2, 1), "sum-product", (0.5, 1.0)),
        (priors.Gaussian(1, 3), "max-sum", (1, 3)),
        (priors.Laplace(2), "sum-product", (0, 0.5)),
        (priors.Laplace(2), "max-sum", (0, 0)),
        (priors.Flat(), "max-sum", (0, 1)),
        (priors.Flat(lower=2), "sum-product", (2, 1)),
        (priors.Discrete([0, 4], [0.25, 0.75]), "max-sum", (4, 3)),
        (priors.from_scipy(stats.gamma(3)), "sum-product", (3, 3)),
        (priors.from_scipy(stats.gamma(3)), "max-sum", (2, 2)),
        (priors.from_scipy(stats.binom(4, 0.5)), "sum-product", (2, 1)),
        (priors.FromLogDensity(lambda x: -np.maximum(np.abs(x) - 1, 0)), "max-sum", (0, 1)),
    ],
)
def test_starts(prior, method, start):
    np.testing.assert_allclose(prior.start(method), start, rtol=1e-6, atol=1e-9)


def test_the_sum_product_marginal_is_a_distribution_with_the_posterior_mean():
    prior = priors.BernoulliGaussian(0.3, 1, 2)

    def moment(power):
        def integrand(x):
            return x**power * np.exp(prior.log_marginal(x, 0.7, 0.2))

        return integrate.quad(integrand, -9, 0)[0] + integrate.quad(integrand, 0, 9)[0] + integrand(0.0)

    np.testing.assert_allclose([moment(0), moment(1)], [1, prior.posterior(0.7, 0.2)[0]], rtol=1e-9)


def test_the_max_sum_marginal_is_zero_at_the_mode():
    x = np.array([0.0, 1.0, 2.0])
    expected = -2 * np.abs(x) - (x - 2) ** 2 + 3
    np.testing.assert_allclose(priors.Laplace(2).log_marginal(x, 2, 0.5, "max-sum"), expected, atol=1e-14)


@pytest.mark.parametrize(
    "make",
    [
        lambda q: priors.Gaussian(q, q),
        lambda q: priors.BernoulliGaussian(q / 4, q),
        lambda q: priors.Laplace(q),
        lambda q: priors.GeneralizedGaussian(1.5, q),
        lambda q: priors.NonNegative(q - 1, q),
        lambda q: priors.Scaled(priors.Discrete([-1, 1], [0.5, 0.5]), q, -q),
    ],
)
def test_side_information_acts_component_by_component(make):
    q, r = np.array([0.5, 1.0, 3.0]), np.array([0.3, -2.0, 4.0])
    names = ["posterior"] if isinstance(make(q), priors.BernoulliGaussian) else ["posterior", "mode"]
    for name in names:
        apart = [getattr(make(q_j), name)(r_j, 0.4) for q_j, r_j in zip(q, r, strict=True)]
        np.testing.assert_allclose(getattr(make(q), name)(r, 0.4), np.transpose(apart), rtol=1e-9)
    np.testing.assert_allclose(make(q).moments(), np.transpose([make(q_j).moments() for q_j in q]))


def test_a_negative_tau_s_is_kept():
    """At p = 0 the posterior of z = ±2 has variance 4, so τ^s = (1 − 4)/1."""
    assert channels.Magnitude().g_out(0, np.zeros(1), np.full(1, 2.0), 1.0)[1] == pytest.approx(-3)


def test_qam_is_two_real_decisions_with_half_the_noise_each():
    qam = priors.Discrete([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], [0.25] * 4)
    r = np.array([0.3 - 0.1j, -2 + 0.05j])
    real, imaginary = np.tanh(r.real / 0.25), np.tanh(r.imag / 0.25)
    mean, var = qam.posterior(r, 0.5)
    np.testing.assert_allclose(mean, real + 1j * imaginary)
    np.testing.assert_allclose(var, 2 - real**2 - imaginary**2)
    np.testing.assert_array_equal(qam.mode(r, 0.5)[0], [1 - 1j, -1 + 1j])
