"""A scale mixture has fewer landmarks than its terms would give, and they must serve as well."""

import pytest

import theory
from gamp import channels, priors


@pytest.mark.parametrize("noise", [1e-8, 0.1])
@pytest.mark.parametrize("spread", [0, 1, 5, 30])
def test_a_scale_mixture_evolves_as_the_mixture_of_its_terms(spread, noise):
    prior = priors.ScaleMixture(0.2, 0.5, spread)
    terms = priors.GaussianMixture(*(values[0].tolist() for values in prior.terms()))
    var = prior.moments()[1]
    models = channels.AWGN(noise * var), 10 * noise, 1, priors.Laplace(var**-0.5)
    found, expected = (theory.state_evolution(truth, *models, iterations=2) for truth in (prior, terms))
    assert found.table.to_numpy() == pytest.approx(expected.table.to_numpy(), rel=1e-7, abs=0)
