"""Every built-in prior and channel by name: those of the registries, and those that are built around something else.

What one can do is asked of the model.
"""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, cast

import numpy as np
from hypothesis import strategies as st
from scipy import stats

from gamp import UndefinedError, channels, priors
from gamp.internal import CHANNEL_REGISTRY, PRIOR_REGISTRY, Array, Method, Registry
from validation._checks.battery import refusal_of
from validation._claims.support.ranges import Spec, channel_specs, defaults, prior_specs
from validation._claims.support.strategies import FACTORS, OFFSETS, between, decades
from validation._ledger.authoring import Each, Strategy, drive

Ability = Callable[[Any], bool]

# These come last, so that a control has stopped before them.
_SLOW = ("generalized-gaussian", "scaled", "spike-slab", "logistic", "magnitude", "poisson", "nonlinear")
_PROBES, _ATTEMPTS = 30, 10
_PROBED: dict[tuple[type, int], list[Spec]] = {}


def has_density(prior: priors.Prior) -> bool:
    return not refusal_of(lambda: prior.log_density(np.zeros(1)))


def is_distribution(prior: priors.Prior) -> bool:
    """Whether it can be the truth."""
    return not refusal_of(prior.moments)


def runs(method: Method, prior: priors.Prior) -> bool:
    """Whether it can be the postulate of this method."""
    return not refusal_of(lambda: (prior.start(method), prior.g_in(0, np.zeros(1), 1.0, method)))


def has_complex_form(model: priors.Prior | channels.Channel) -> bool:
    return not refusal_of(model.as_complex) if isinstance(model, priors.Prior) else model.supports_complex


def is_learnable(model: priors.Prior | channels.Channel) -> bool:
    return not refusal_of(model.check_learnable)


def each_spec(registry: Registry[Any], specs: Callable[[], Mapping[str, Strategy]], *abilities: Ability) -> Each:
    """The specs of all models that have these abilities. A name is left out only if none of its probes has them."""

    def is_able(spec: Spec) -> bool:
        try:
            model = registry.build(spec)
            return all(ability(model) for ability in abilities)
        except Exception as error:
            raise ValueError(f"the built-in {spec['name']!r} cannot be tried as {spec}: {error!r}") from error

    def first_able(name: str, strategy: Strategy) -> Spec | None:
        # Mostly the plainest model settles it.
        probes = (spec for count in (1, _PROBES) for spec in _probes(registry.models[name], strategy, count))
        return next(filter(is_able, probes), None)

    @st.composite
    def able(draw: st.DrawFn, strategy: Strategy, known: Spec) -> Spec:
        # A filter may give up where few are able, as for max-sum with a Bernoulli-Gaussian prior, which needs rho = 1.
        for _ in range(_ATTEMPTS):
            if is_able(spec := draw(strategy)):
                return cast(Spec, spec)
        return known

    @cache
    def cases(registered: frozenset[object]) -> dict[str, Strategy]:
        ordered = sorted(specs().items(), key=lambda item: (item[0] in _SLOW) and _SLOW.index(item[0]) + 1)
        return {name: able(strategy, known) for name, strategy in ordered if (known := first_able(name, strategy))}

    return Each(lambda: cases(frozenset(registry.models.items())))


def _probes(model: type, strategy: Strategy, count: int) -> list[Spec]:
    """So many specs of the model, drawn once for all who ask what it can do."""
    if (model, count) not in _PROBED:
        found: list[Spec] = []
        drive(found.append, strategy, 0, count)
        _PROBED[model, count] = found
    return _PROBED[model, count]


def each_prior_spec(*abilities: Ability) -> Each:
    return each_spec(PRIOR_REGISTRY, prior_specs, *abilities)


def each_complex_prior_spec(*abilities: Ability) -> Each:
    """Of those that have a complex form, or no other."""
    return each_spec(PRIOR_REGISTRY, partial(prior_specs, also_complex=True), has_complex_form, *abilities)


def each_channel_spec(*abilities: Ability, noise: Strategy | None = None) -> Each:
    return each_spec(CHANNEL_REGISTRY, partial(channel_specs, decades(-6, 2) if noise is None else noise), *abilities)


def each_prior(*abilities: Ability) -> Each:
    return each_prior_spec(*abilities).apply(lambda specs: specs.map(priors.from_spec))


def each_channel(*abilities: Ability, noise: Strategy | None = None) -> Each:
    return each_channel_spec(*abilities, noise=noise).apply(lambda specs: specs.map(channels.from_spec))


def with_and_without_noise(each: Each) -> Each:
    """A channel that may have no noise has other code for that, and so makes two cases."""

    def cases() -> dict[str, Strategy]:
        found = dict(each.cases())
        for name, strategy in each.cases().items():
            if defaults(CHANNEL_REGISTRY.models[name]).get("var") == 0:
                found[name] = strategy.filter(lambda channel: channel.var > 0)
                found[f"noiseless {name}"] = strategy.map(lambda channel: channel.with_noise(0))
        return found

    return Each(cases)


TRUE_PRIORS = each_prior(is_distribution)
POSTULATES = {method: each_prior(partial(runs, method)) for method in ("sum-product", "max-sum")}
# For the checks that take hundreds of steps of state evolution.
FAST_PRIORS = TRUE_PRIORS.only(
    "gaussian", "bernoulli-gaussian", "gaussian-mixture", "discrete", "laplace", "non-negative"
)


def _any_of(each: Each) -> Strategy:
    return st.one_of(list(each.cases().values()))


def has_noise(channel: channels.Channel) -> bool:
    """Whether its likelihood is more than the indicator of an equation, whose solutions rounding would lose."""
    z = np.array([0.3, 0.3 + 1e-12])
    return bool(np.isfinite(channel.log_likelihood(channel.sample(np.random.default_rng(0), z[:1]), z)).all())


def _is_noise(prior: priors.Prior) -> bool:
    return is_distribution(prior) and not prior.atoms().size


def _tilted_normal(rate: float, x: Array) -> Array:
    """Not normalised."""
    return np.asarray(-rate * x - x**2 / 2)


def _skewed(rate: float, lower: float) -> priors.Prior:
    return priors.FromLogDensity(partial(_tilted_normal, rate), (lower, np.inf))


def _student_likelihood(scale: float, y: Array, z: Array) -> Array:
    return np.asarray(np.log(8 / (3 * np.pi * 5**0.5 * scale)) - 3 * np.log1p(((y - z) / scale) ** 2 / 5))


def _student(scale: float) -> channels.Channel:
    """Noise with five degrees of freedom, whose likelihood is not log-concave."""
    return channels.FromLogLikelihood(
        partial(_student_likelihood, scale), lambda rng, z: z + scale * rng.standard_t(5, z.shape)
    )


def _other_priors() -> dict[str, Strategy]:
    return {
        "cusped": st.builds(priors.GeneralizedGaussian, between(0.5, 0.95), FACTORS),
        "from-log-density": st.builds(_skewed, between(-2, 2), OFFSETS),
        "from-scipy": st.builds(stats.logistic, OFFSETS, FACTORS).map(priors.from_scipy),
    }


@cache
def _other_channels() -> dict[str, Strategy]:
    """The wrappers, and two cases that the registry's ranges lack. A vector of one entry serves all measurements."""
    bases = _any_of(each_channel(has_noise))
    return {
        "shifted": st.builds(channels.Shifted, bases, st.tuples(OFFSETS)),
        "weighted": st.builds(channels.Weighted, bases, st.tuples(FACTORS)),
        "falling-awgn": st.builds(channels.AWGN, decades(-6, 2), FACTORS.map(np.negative), OFFSETS),
        "square": st.builds(channels.Nonlinear, st.just("square"), decades(-4, 1), FACTORS),
        "from-noise": _any_of(each_prior(_is_noise)).map(channels.FromNoise),
        "from-log-likelihood": decades(-2, 1).map(_student),
    }


def with_other_priors(each: Each) -> Each:
    """Also the distributions that have no name in the registry, and one whose mode jumps, which few draws give."""
    return each.joined(Each(_other_priors))


CHANNELS = with_and_without_noise(each_channel()).joined(Each(_other_channels))
# State evolution refuses a parameter for each measurement, and takes seconds for a bare log-likelihood.
EVOLVING_CHANNELS = each_channel(noise=decades(-4, 1)).joined(CHANNELS.only("from-noise"))


def observe(channel: channels.Channel, rng: np.random.Generator, z: Array) -> Array:
    """A y for each z. A weighted channel has no sampler, and gets that of its base."""
    try:
        return channel.sample(rng, z)
    except UndefinedError:
        return observe(vars(channel)["base"], rng, z)


def with_power(prior: priors.Prior, power: float) -> priors.Prior:
    """The prior scaled to E X² = power, so that the signal-to-noise ratio is the example's to set."""
    mean, var = prior.moments()
    return priors.Scaled(prior, np.sqrt(power / (mean**2 + var)))
