"""check_prior and check_channel. Each sampler test has a false-alarm rate of 1e-6."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

from gamp import channels, priors
from tests.terminal import unwrapped
from tests.validation.built_ins import CHANNELS, COMPLEX_PRIORS, PRIORS
from validation import check_channel, check_prior
from validation._checks.comparison import worst
from validation._checks.sampler import sampler_matches
from validation._cli import main


def test_the_examples_cover_every_named_model():
    for module, examples in ((priors, [*PRIORS.values(), *COMPLEX_PRIORS]), (channels, CHANNELS.values())):
        assert {model for model in module._REGISTRY.models.values() if model.separable} <= set(map(type, examples))


@pytest.mark.parametrize("name", PRIORS)
def test_built_in_priors_pass(name):
    result = check_prior(PRIORS[name], draws=300_000)
    assert result.passed, result


@pytest.mark.parametrize("name", CHANNELS)
def test_built_in_channels_pass(name):
    result = check_channel(CHANNELS[name], draws=100_000)
    assert result.passed, result


def test_a_posterior_variance_one_percent_off_is_found():
    class Careless(priors.Gaussian):
        def posterior(self, r, tau):
            mean, var = super().posterior(r, tau)
            return mean, 1.01 * var

    result = check_prior(Careless(), draws=1000)
    assert not result.passed
    heading = "FAILED  sum-product: the variance is τ times the slope of x̂, (32)"
    assert f"{heading} [sum-product.input-slope] sum-product variance at r = " in unwrapped(repr(result))
    assert re.search(r"the model gives \S+ but a numerical derivative gives", unwrapped(repr(result)))
    assert re.fullmatch(r"The model FAILED: \d of \d+ checks failed\.", repr(result).splitlines()[-1])


def test_the_closing_count_keeps_skipped_checks_apart():
    result = check_prior(priors.FromEstimator(lambda t, r, tau: (r / 2, tau / 2)))
    assert repr(result).endswith("The model passed: 2 of 2 checks passed, and 7 more were skipped.")
    assert "The model FAILED" in repr(replace(result, table=result.table.query("status == 'skipped'")))


def test_a_sampler_whose_variance_is_one_percent_off_is_found():
    result = check_prior(
        priors.FromLogDensity(lambda x: -(x**2) / 2, sampler=lambda rng, n: rng.normal(0, 1.01**0.5, n))
    )
    assert result.table.query("status == 'failed'").identity.tolist() == ["sampler against density"]


def _normal_in_single_precision(rng, mean):
    return rng.normal(mean).astype(np.float32).astype(float)


def test_an_atom_that_the_pilot_misses_counts():
    """Here the pilot's 20,000 draws hold the atom less than twice for 1 seed in 4."""
    prior, rng = priors.BernoulliGaussian(1 - 1.3e-4), np.random.default_rng(0)
    for _ in range(50):
        found = sampler_matches(partial(prior.sample, rng), prior.log_density, np.zeros(1), prior.atoms(), 1000, 2e-8)
        assert worst(found).excess <= 1


def test_draws_that_repeat_by_rounding_are_no_atoms():
    prior = priors.FromLogDensity(
        lambda x: -((x - 30) ** 2) / 2, sampler=lambda rng, n: _normal_in_single_precision(rng, np.full(n, 30))
    )
    channel = channels.FromLogLikelihood(lambda y, z: stats.norm.logpdf(y, z), _normal_in_single_precision)
    for result in (check_prior(prior, draws=1000), check_channel(channel, draws=1000)):
        assert result.passed, result


def test_an_atom_that_the_density_lacks_is_found():
    prior = priors.FromLogDensity(
        lambda x: -(x**2) / 2, sampler=lambda rng, n: rng.normal(size=n) * (rng.random(n) > 0.01)
    )
    assert check_prior(prior).table.query("status == 'failed'").identity.tolist() == ["sampler against density"]


def test_a_likelihood_that_is_not_normalised_is_found():
    channel = channels.FromLogLikelihood(lambda y, z: -((y - z) ** 2) / 2, lambda rng, z: rng.normal(z))
    assert "total probability" in repr(result := check_channel(channel, draws=1000))
    assert not result.passed


def test_a_prior_that_differs_by_component():
    assert check_prior(priors.Laplace(np.array([1.0, 2, 30])), draws=10_000).passed


def test_the_command(capsys):
    assert main(["check", "--channel", "probit var=0.1"]) == 0
    printed = capsys.readouterr().out
    assert "Checks of the channel probit var=0.1\n" in printed
    assert re.search(r"The model passed: (\d+) of \1 checks passed\.\n$", printed)
    assert main(["check", "--prior", "laplas"]) == 2
    assert "did you mean 'laplace'" in unwrapped(capsys.readouterr().err)
