"""A fast rule must take its common cases, agree with the general rule, and decline what it cannot do."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import theory
from gamp import channels, priors
from gamp.internal import interpreting, panels, traits
from theory._evolution import cuts
from theory._evolution.fast.choice import fast_moments
from theory._evolution.fast.mixtures import mixture_moments
from theory._evolution.inputs import InputSide
from theory._evolution.outputs import general_moments, output_moments
from theory._evolution.predictions import Predictions
from theory._evolution.quadrature import integrate, within

TANH = channels.Nonlinear("tanh", 0.01, 3.05)
LAPLACE = channels.LaplaceNoise(0.5)
PAIRS = {
    "sign": (channels.Probit(), channels.Probit()),
    "probit": (channels.Probit(0.01), channels.Probit(0.05)),
    "uneven cells": (channels.Quantizer([-1, 0.1, 0.101, 2], 0.001),) * 2,
    "four bits": (channels.Quantizer.uniform(4),) * 2,
    "magnitude": (channels.Magnitude(0.01), channels.Magnitude(0.03)),
    "exact magnitude": (channels.Magnitude(),) * 2,
    "logistic": (channels.Logistic(3), channels.Logistic()),
    "poisson": (channels.Poisson(1, 1), channels.Poisson(0.9, 1.2)),
    "tanh": (TANH, TANH),
    "tanh as linear": (TANH, channels.AWGN(0.01, 3.05)),
}
STATES = {"first": (Predictions(0.0, 0.0, 0.3), 0.3), "mismatched": (Predictions(0.4, -0.1, 0.05), 0.08)}


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("pair", PAIRS)
def test_output_rules_agree_with_the_general_one(pair, state):
    step = 0, *PAIRS[pair], *STATES[state], "sum-product"
    if "magnitude" in pair and state == "first":
        # There g_out is 0, which takes the general rule's care.
        assert fast_moments(*step) is None
    else:
        assert fast_moments(*step) == pytest.approx(general_moments(*step), rel=1e-8)


@pytest.mark.parametrize("method", ["sum-product", "max-sum"])
@pytest.mark.parametrize("postulate", [channels.LaplaceNoise(0.1), channels.AWGN(0.1, offset=0.2)])
def test_additive_noise_needs_only_one_integral(postulate, method):
    step = 0, channels.OutlierNoise(0.01, 0.1, 1), postulate, *STATES["mismatched"], method
    assert output_moments(*step) == pytest.approx(general_moments(*step), rel=1e-7)


@pytest.mark.parametrize(
    ("truth", "postulate", "state"),
    [
        (TANH, TANH, (Predictions(0.4, 0.0, 1e-12), 1e-12)),
        (channels.Probit(1), channels.Probit(), (Predictions(1.0, 0.0, 1e-4), 1e-4)),
        (channels.Quantizer([20]), channels.Quantizer([20]), STATES["mismatched"]),
        (channels.Quantizer([0]), channels.Quantizer([0.1]), STATES["mismatched"]),
        (channels.Magnitude(), channels.Magnitude(), (Predictions(1e-7, 0.0, 1.0), 1.0)),
    ],
    ids=["tiny error", "overconfident", "far edge", "other edges", "little overlap"],
)
def test_output_rules_decline(truth, postulate, state):
    assert fast_moments(0, truth, postulate, *state, "sum-product") is None


@pytest.mark.parametrize("xi", [1e-2, 1.0, 1e3])
@pytest.mark.parametrize("alpha", [1.0, -0.7])
@pytest.mark.parametrize(
    ("truth", "postulate"),
    [
        (priors.BernoulliGaussian(0.1), priors.BernoulliGaussian(1.0)),
        (priors.BernoulliGaussian(0.1, 2), priors.BernoulliGaussian(0.3)),
        (priors.Discrete([-1, 0, 3], [0, 0.9, 0.1]), priors.GaussianMixture([0.5, 0.5], [0, 1], [0.1, 4])),
    ],
)
def test_the_mixture_rule_agrees_with_the_general_one(truth, postulate, xi, alpha):
    fast = mixture_moments(traits.mixture_table(truth), traits.mixture_table(postulate), 2 * xi, xi, alpha)
    general = InputSide.of(truth, postulate).general_update(0, 2 * xi, xi, alpha, "sum-product")
    assert fast == pytest.approx(general[:4], rel=1e-8)


@pytest.mark.parametrize(("prior", "xi"), [(priors.Discrete([-1, 1], [0.5, 0.5]), 0.01), (priors.Gaussian(1e9), 1.0)])
def test_the_mixture_rule_declines_an_error_that_is_tiny_beside_x(prior, xi):
    assert mixture_moments(traits.mixture_table(prior), traits.mixture_table(prior), xi, xi, 1.0) is None


def test_a_subclass_is_seen_through_its_own_methods():
    @dataclass(frozen=True, eq=False)
    class Halved(priors.Gaussian):
        def g_in(self, *arguments):
            return tuple(part / 2 for part in super().g_in(*arguments))

    @dataclass(frozen=True, eq=False)
    class Doubled(channels.Probit):
        def g_out(self, *arguments):
            s_hat, tau_s = super().g_out(*arguments)
            return s_hat, 2 * tau_s

    def second_row(prior, channel):
        truth = priors.Gaussian(), channels.Probit()
        return theory.state_evolution(*truth, 1, 1, prior, channel, iterations=1, on_jump="ignore").table

    plain = second_row(None, None)
    assert second_row(Halved(), None).tau_x[1] == pytest.approx(plain.tau_x[1] / 2)
    assert second_row(None, Doubled()).tau_r[0] == pytest.approx(plain.tau_r[0] / 2)


def test_the_parts_of_a_complex_channel_may_differ():
    """The two parts swap under a quarter turn."""
    tables = [
        theory.state_evolution(priors.Gaussian(), channels.Probit(), 1, 1, None, channels.AWGN(1, offset=offset)).table
        for offset in (0.5 + 0j, 0.5j)
    ]
    np.testing.assert_allclose(*tables, rtol=1e-9)
    assert np.isfinite(tables[0].mse[20])


def test_compiled_panels_are_those_of_the_solver():
    edges = np.random.default_rng(0).integers(-20, 20, (3, 50)) / 4
    owner, lower, upper = panels.from_edges(edges)
    row, ends = cuts.first_panels(edges.copy())
    np.testing.assert_array_equal([row, *ends.T], [owner, lower, upper])
    x, _ = cuts.nodes(row, ends)
    np.testing.assert_array_equal(x, panels.nodes(lower, upper).ravel())
    values = np.array([np.abs(x - 0.1), np.sin(60 * x)])
    errors = cuts.measure(values, row, ends, np.zeros((2, 2, 3)))[1][1]
    expected = panels.error(values.reshape(2, -1, panels.ORDER)) * (upper - lower)
    np.testing.assert_allclose(errors, expected, rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize("factor", [1.0, 1 + 2j, np.inf])
def test_panels_are_measured_alike_without_compiling(factor):
    row, ends = cuts.first_panels(np.random.default_rng(0).integers(-20, 20, (3, 50)) / 4)
    x, _ = cuts.nodes(row, ends)
    given = factor * np.array([np.abs(x - 0.1), np.sin(60 * x)]), row, ends, np.ones((2, 2, 3))
    with interpreting():
        *found, is_finite = cuts.measure(*given)
    *expected, should_be_finite = cuts.measure(*given)
    assert is_finite == should_be_finite == np.isfinite(factor)
    for one, other in zip(found, expected, strict=True) if is_finite else ():
        np.testing.assert_allclose(one, other, rtol=1e-10, atol=1e-14)


def test_noise_from_a_prior_is_the_channel_of_its_likelihood():
    noise = stats.t(3, 0.02, 0.05)
    channel = channels.FromNoise(priors.from_scipy(noise))
    same = channels.FromLogLikelihood(lambda y, z: noise.logpdf(y - z), lambda rng, z: z + noise.rvs(z.shape, rng))
    for method in ("sum-product", "max-sum"):
        at = 0, np.array([0.0, 1.0, -3.0]), np.array([0.1, 1.0, 2.0]), 0.01, method
        np.testing.assert_allclose(channel.g_out(*at), same.g_out(*at), rtol=1e-6)
    first = [theory.state_evolution(priors.Gaussian(), one, 0.1, iterations=0).table for one in (channel, same)]
    np.testing.assert_allclose(*first, rtol=1e-6)
    # A linear g_out sees the second moment, of which much lies far out in these tails.
    naive = theory.state_evolution(priors.Gaussian(), channel, 0.1, 1, None, channels.AWGN(1), iterations=0)
    assert naive.table.xi_r[0] == pytest.approx(0.1 + noise.moment(2), rel=1e-6)


def test_noise_need_not_be_normalised():
    channel = channels.FromNoise(priors.FromLogDensity(lambda w: 5 - 2 * np.abs(w)))
    assert channel.log_likelihood(np.ones(1), np.zeros(1)) == pytest.approx(-2)
    tables = [theory.state_evolution(priors.Gaussian(), one, 1, iterations=2).table for one in (channel, LAPLACE)]
    np.testing.assert_allclose(*tables, rtol=1e-6)


@pytest.mark.parametrize(
    ("noise", "cause"),
    [
        (stats.t(3), "must be a Prior"),
        (priors.Gaussian([0, 1]), "the same for all"),
        (priors.Gaussian(1j), "must be real"),
        (priors.SoftThreshold(1), "no density"),
    ],
)
def test_unfit_noise_is_refused(noise, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        channels.FromNoise(noise)


def test_the_kernels_of_quadrature_never_get_arrays_of_the_wrong_shape():
    edges = np.array([[0.0, 1.0], [2.0, 4.0]])
    assert within(edges, np.array([3.0])).tolist() == [[0, 1, 1], [2, 4, 3]]
    with pytest.raises(ValueError, match="3 rows"):
        within(edges, np.zeros((3, 1)))
    with pytest.raises(ValueError, match="reshape"):
        integrate(lambda x, _: x[None, 1:], edges)
