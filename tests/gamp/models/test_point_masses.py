"""Priors, noises and outputs that have both point masses and a density."""

import doctest
import pickle

import numpy as np
import pytest
from scipy import stats

import gamp
import theory
from gamp import UndefinedError, channels, priors

EXPONENTIAL = priors.SpikeSlab(0.1, priors.from_scipy(stats.expon()))
R, TAU = np.linspace(-4, 5, 19), np.geomspace(1e-4, 10, 19)


class Written(priors.Prior):
    """Atoms at 0 and 1 and a Gaussian, in the ratio 5 : 1 : 4."""

    def atoms(self):
        return [1, 0]

    def log_density(self, x):
        return np.select([x == 0, x == 1], [np.log(5), 0], np.log(4) + stats.norm.logpdf(x, 0.5))


class OnlyAtoms(priors.Prior):
    def atoms(self):
        return (-1, 2)

    def log_density(self, x):
        return np.select([x == -1, x == 2], [700 + np.log(3), 700], -np.inf)


SAME = {
    "subclass": (Written(), priors.GaussianMixture([0.5, 0.1, 0.4], [0, 1, 0.5], [0, 0, 1])),
    "only atoms": (OnlyAtoms(), priors.Discrete([-1, 2], [0.75, 0.25])),
    "closed slab": (priors.SpikeSlab(0.2, priors.Gaussian(1, 2)), priors.BernoulliGaussian(0.2, 1, 2)),
    "slab not normalised": (
        priors.SpikeSlab(0.2, priors.FromLogDensity(lambda x: 7 - x**2 / 2, (0, np.inf))),
        priors.NonNegative(rho=0.2),
    ),
    "slab with an atom at 0": (priors.SpikeSlab(0.5, priors.BernoulliGaussian(0.4)), priors.BernoulliGaussian(0.2)),
    "discrete slab": (priors.SpikeSlab(0.25, priors.Discrete([2], [1])), priors.Discrete([0, 2], [0.75, 0.25])),
    "no spike": (priors.SpikeSlab(1, priors.Laplace(2)), priors.Laplace(2)),
    "scaled": (priors.Scaled(Written(), 2, 1), priors.GaussianMixture([0.5, 0.1, 0.4], [1, 3, 2], [0, 0, 4])),
    "by component": (
        priors.SpikeSlab(np.linspace(0.1, 1, 19), priors.Gaussian(R, 2)),
        priors.BernoulliGaussian(np.linspace(0.1, 1, 19), R, 2),
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_a_prior_with_atoms_is_the_mixture_that_it_equals(name):
    own, known = SAME[name]
    np.testing.assert_allclose(own.moments(), known.moments(), atol=1e-9)
    np.testing.assert_allclose(own.posterior(R, TAU), known.posterior(R, TAU), rtol=1e-8, atol=1e-14)
    np.testing.assert_allclose(own.log_evidence(R, TAU), known.log_evidence(R, TAU), rtol=1e-9, atol=1e-9)
    for x in (0.0, 0.3, 1.0):
        np.testing.assert_allclose(own.log_marginal(x, R, TAU), known.log_marginal(x, R, TAU), rtol=1e-8, atol=1e-8)
    # Without noise the last rows integrate over the atoms one by one.
    tables = [theory.state_evolution(prior, channels.AWGN(0), 0.5, iterations=3).table.mse for prior in (own, known)]
    np.testing.assert_allclose(*tables, rtol=1e-6, atol=1e-15)


@pytest.mark.parametrize("name", ["only atoms", "discrete slab", "no spike"])
def test_max_sum_takes_a_prior_that_has_only_one_part(name):
    own, known = SAME[name]
    np.testing.assert_allclose(own.mode(R, TAU), known.mode(R, TAU))
    np.testing.assert_allclose(own.start("max-sum"), known.start("max-sum"))


@pytest.mark.parametrize("prior", [Written(), EXPONENTIAL, priors.from_scipy(stats.gamma(0.5))])
def test_max_sum_refuses_what_it_could_never_leave(prior):
    with pytest.raises(UndefinedError, match="would never leave"):
        prior.start("max-sum")


@pytest.mark.parametrize(("spike", "slab"), [(0.9, 0.1), (0.1, 0.9), (0.5, 0.2)])
def test_an_atom_that_is_not_declared_is_refused(spike, slab):
    prior = priors.FromLogDensity(lambda x: np.where(x == 0, np.log(spike), np.log(slab) - x), (0, np.inf))
    with pytest.raises(UndefinedError, match=r"value at 0 .* use priors\.SpikeSlab"):
        prior.moments()


@pytest.mark.parametrize("law", [stats.beta(2, 0.5), stats.gamma(0.5, loc=1), stats.beta(0.5, 0.5, -1, 2)])
def test_a_pole_is_no_atom(law):
    np.testing.assert_allclose(priors.from_scipy(law).moments(), law.stats(), atol=1e-7)


@pytest.mark.parametrize("law", [stats.beta(0.3, 0.3), stats.gamma(0.1, loc=1)])
def test_a_pole_that_rounding_blurs_is_refused(law):
    with pytest.raises(gamp.NumericalError, match="within rounding of its pole at 1"):
        priors.from_scipy(law).moments()


def test_a_narrow_peak_in_a_heavy_tail_is_found():
    prior = priors.FromLogDensity(lambda x: np.log(0.98 * stats.t.pdf(x, 5) + 0.02 * stats.norm.pdf(x, 20, 0.05)))
    assert prior.moments()[0] == pytest.approx(0.4)


def test_the_middle_of_a_step_is_no_atom():
    prior = priors.FromLogDensity(lambda x: np.sign(x) - abs(x))
    assert prior.moments()[0] == pytest.approx(np.tanh(1))


def test_an_atom_without_a_probability_is_refused():
    class Lacking(priors.Prior):
        def atoms(self):
            return 0

        def log_density(self, x):
            return np.where(x > 0, -x, -np.inf)

    with pytest.raises(ValueError, match="atom at 0, where its log_density must be the log"):
        Lacking().moments()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: priors.SpikeSlab(0.1, stats.expon()), "slab must be a Prior"),
        (lambda: priors.SpikeSlab(0.1, priors.Flat()), "slab must be a distribution"),
        (lambda: priors.SpikeSlab(0.1, priors.SoftThreshold(1)), "no density"),
        (lambda: priors.SpikeSlab(0.1, priors.QAM(4)), "slab must be real"),
        (lambda: priors.SpikeSlab([0.1, 0.2], priors.Laplace([1, 2, 3])), "one length"),
        (lambda: priors.SpikeSlab(0, priors.Laplace(1)), "rho"),
        (lambda: channels.Clipped(0.1, 1, 1), "lower must be below upper"),
        (lambda: channels.Clipped(0.1, 0, 1).posterior(0, [0.5, 1.5], 1), r"y\[1\]"),
        (lambda: channels.Weighted(channels.FromNoise(EXPONENTIAL), [1, 2]), "takes no weights"),
        (lambda: channels.FromLogLikelihood(np.add, values=[0], atoms=[0]), "not both"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()


@pytest.mark.parametrize("places", [0.5, [0.5], np.array([0.5, 9.0]), [[0.5]]])
def test_a_prior_may_list_its_kinks_in_any_shape(places):
    class Own(priors.Prior):
        def log_density(self, x):
            return -abs(x - 0.5)

        def kinks(self):
            return places

    assert Own().mode(0.6, 1) == (0.5, 0)


@pytest.mark.parametrize("kinks", [lambda y: y, lambda y: y[:, None], lambda y: [1.0, 2.0]])
def test_a_channel_may_list_its_kinks_for_each_y_or_for_all(kinks):
    own = type("Own", (channels.Channel,), {"kinks": lambda _, y: kinks(y)})()
    y = np.array([1.0, 2.0])
    assert own.kinks(y=y).tolist() == ([[1, 2]] if isinstance(kinks(y), list) else [[1], [2]])


def test_specs_nest_a_slab():
    found = priors.from_spec("spike-slab rho=0.1 slab.name=scaled slab.scale=2 slab.base.name=laplace slab.base.rate=3")
    assert found == priors.SpikeSlab(0.1, priors.Scaled(priors.Laplace(3), 2))
    assert channels.from_spec("clipped var=0.1 lower=0") == channels.Clipped(0.1, 0, np.inf)


def test_a_prior_can_be_pickled_once_it_is_tabulated():
    prior = Written()
    expected = prior.posterior(R, TAU)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(prior)).posterior(R, TAU), expected)


@pytest.mark.parametrize("algorithm", ["gamp", "vamp"])
@pytest.mark.parametrize(
    "channel",
    [channels.Clipped(0, 0), channels.Clipped(0, -0.3, 0.3), channels.FromNoise(priors.BernoulliGaussian(0.1))],
)
def test_the_exact_measurements_among_others_recover_x(channel, algorithm):
    rng, prior = np.random.default_rng(0), priors.SpikeSlab(0.1, priors.Laplace(2))
    A, x = rng.standard_normal((200, 200)) / 200**0.5, prior.sample(rng, 200)
    result = gamp.solve(A, channel.sample(rng, A @ x), prior, channel, algorithm=algorithm)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, x, atol=1e-8)


def test_rho_and_the_noise_are_learned():
    truth, poor = channels.Clipped(0.01, -0.5, 0.5), channels.Clipped(0.1, -0.5, 0.5)
    prior, start = (priors.SpikeSlab(rho, priors.Laplace(1)) for rho in (0.1, 0.5))
    learned = theory.state_evolution(prior, truth, 1, 1, start, poor, learn=True, tol=1e-5).models()
    assert (learned[0].rho, learned[1].var) == pytest.approx((0.1, 0.01), rel=1e-3)
    assert learned[0].slab == prior.slab


@pytest.mark.parametrize(
    "owner",
    [
        priors.Prior,
        priors.SpikeSlab,
        priors.FromLogDensity,
        channels.Channel,
        channels.Clipped,
        channels.FromLogLikelihood,
        theory.scalar_channel,
        theory.best_lasso,
        theory.l1_threshold,
    ],
)
def test_the_examples_in_docstrings_are_right(owner):
    names = {"np": np, owner.__name__: owner}
    example = doctest.DocTestParser().get_doctest(owner.__doc__, names, owner.__name__, None, 0)
    assert doctest.DocTestRunner().run(example) == (0, len(example.examples))
    assert example.examples
