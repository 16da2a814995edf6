"""Each built-in's sampler against its own density. Trials would show a wrong one only as a small gap to theory."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gamp import channels, priors
from gamp.internal import Array, log_probability, traits
from validation._checks.comparison import Comparison
from validation._checks.sampler import listed_outputs, sampler_matches
from validation._claims.support.built_ins import CHANNELS, TRUE_PRIORS, each_channel, with_other_priors
from validation._claims.support.strategies import SEEDS, between, decades
from validation._ledger.authoring import Subject, beyond_paper, for_all

_DRAWS = 100_000
# For each example. It is so small that the claims can count as exact.
_FALSE_ALARM = 1e-10


@for_all(share=0.25, prior=with_other_priors(TRUE_PRIORS), seed=SEEDS)
def prior_draws(subject: Subject, prior: priors.Prior, seed: int) -> Iterator[Comparison]:
    rng = np.random.default_rng(seed)
    sample = partial(subject.prior(prior).sample, rng)
    law = partial(log_probability, prior), prior.kinks()[0], prior.atoms()
    yield from sampler_matches(sample, *law, _DRAWS, _FALSE_ALARM)

    def every_other(n: int) -> Array:
        """From a prior whose even components have other parameters."""
        vectors = {name: getattr(prior, name) * np.tile([0.5, 1], n) for name in traits.may_vary(prior)}
        return subject.prior(replace(prior, **vectors)).sample(rng, 2 * n)[1::2]  # type: ignore[type-var]

    if traits.may_vary(prior):
        yield from sampler_matches(every_other, *law, _DRAWS, _FALSE_ALARM, "vector parameters")


_SAMPLED = each_channel(noise=decades(-2, 1)).joined(CHANNELS.only("from-noise", "from-log-likelihood"))


@for_all(share=0.25, channel=_SAMPLED, z=between(-1.5, 1.5), seed=SEEDS)
def channel_draws(subject: Subject, channel: channels.Channel, z: float, seed: int) -> Iterator[Comparison]:
    rng, tested = np.random.default_rng(seed), subject.channel(channel)

    def log_f(y: Array) -> Array:
        return channel.log_likelihood(y, np.full(y.shape, z))

    # Additive noise has its kinks as far from z in y as they are from y in z.
    kinks = np.append(z, z - channel.kinks(np.zeros(1)))
    atoms = np.append(listed_outputs(channel, np.array([z]))[0], z + traits.noise_atoms(channel))
    yield from sampler_matches(lambda n: tested.sample(rng, np.full(n, z)), log_f, kinks, atoms, _DRAWS, _FALSE_ALARM)


CLAIMS = tuple(
    beyond_paper(
        f"definition.{name}-samplers",
        statement,
        ("shares of 100,000 draws, on atoms and below quantiles", "brute-force integration of the density"),
        "at most 0.012 in a share, by Bernstein's inequality. A sound sampler fails a set of draws with a chance of"
        " 1e-10, and one that is 0.024 off passes with no greater chance",
        draws.check("sampler"),
    )
    for name, statement, draws in (
        (
            "prior",
            "Every real built-in distribution draws x from its density, also with vector parameters.",
            prior_draws,
        ),
        ("channel", "Every built-in channel that state evolution takes draws y from its likelihood.", channel_draws),
    )
)
