"""Each built-in against the formula that defines it. All other checks start from the model's own density."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gamp import channels, priors
from gamp.internal import CHANNEL_REGISTRY, METHODS, NONLINEARITIES, PRIOR_REGISTRY, Array, Registry
from validation._checks.comparison import Comparison, close
from validation._claims.support import formulas
from validation._claims.support.built_ins import each_channel_spec, each_prior_spec, has_density, is_distribution, runs
from validation._claims.support.ranges import Spec, defaults
from validation._claims.support.strategies import SEEDS
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all

_POINTS = 60
_RTOL = 1e-9
# A formula's density underflows where a model's logarithm does not.
_LEAST = 1e-250


def _off_defaults(registry: Registry[Any], specs: Each) -> Each:
    def is_off(spec: Spec) -> bool:
        usual = {key: value for key, value in defaults(registry.models[spec["name"]]).items() if type(value) is not str}
        return not any(np.allclose(spec[key], value, rtol=0.05, atol=0.05) for key, value in usual.items())

    return specs.apply(lambda strategy: strategy.filter(is_off))


def _with_and_without_defaults(registry: Registry[Any], spec: Spec) -> tuple[Spec, Spec]:
    """The formulas have the documented defaults, so the second spec checks those."""
    optional = defaults(registry.models[spec["name"]])
    return spec, {key: value for key, value in spec.items() if key not in optional}


def _offsets(rng: np.random.Generator) -> Array:
    """Of both signs and all sizes, since a model's own scale is not known."""
    return np.asarray(rng.choice([-1, 1], _POINTS) * 10 ** rng.uniform(-4, 0.7, _POINTS))


def _same_density(log_density: Array, expected: Array, spec: Spec) -> Comparison:
    return close("formula", np.exp(log_density), np.asarray(expected, float), _RTOL, _LEAST, str(spec))


def _is_usable(prior: priors.Prior) -> bool:
    return has_density(prior) or runs("sum-product", prior)


@for_all(share=0.4, prior=_off_defaults(PRIOR_REGISTRY, each_prior_spec(_is_usable)), seed=SEEDS)
def prior_formula(subject: Subject, prior: Spec, seed: int) -> Iterator[Comparison]:
    rng = np.random.default_rng(seed)
    for spec in _with_and_without_defaults(PRIOR_REGISTRY, prior):
        model, law = subject.prior(priors.from_spec(spec)), formulas.formula(formulas.PRIORS, **spec)
        if isinstance(law, formulas.Shrinkage):
            r, tau = _offsets(rng), _offsets(rng) ** 2
            for method in METHODS:
                yield close("formula", model.start(method), law.start, _RTOL, where=str(spec))
                yield close("formula", model.g_in(0, r, tau, method), law.estimate(r, tau), _RTOL, abs(r), str(spec))
        else:
            draws = model.sample(rng, _POINTS) if is_distribution(model) else _offsets(rng)
            x = np.concatenate([list(law.atoms), draws, draws + _offsets(rng)])
            yield _same_density(model.log_density(x), law(x), spec)


@for_all(share=0.4, channel=_off_defaults(CHANNEL_REGISTRY, each_channel_spec()), seed=SEEDS)
def channel_formula(subject: Subject, channel: Spec, seed: int) -> Iterator[Comparison]:
    rng = np.random.default_rng(seed)
    for named in [channel | {"f": name} for name in NONLINEARITIES] if "f" in channel else [channel]:
        for spec in _with_and_without_defaults(CHANNEL_REGISTRY, named):
            model, likelihood = subject.channel(channels.from_spec(spec)), formulas.formula(formulas.CHANNELS, **spec)
            source = rng.uniform(-3, 3, _POINTS)
            y, z = np.tile(model.sample(rng, source), 2), np.concatenate([source, source + _offsets(rng)])
            yield _same_density(model.log_likelihood(y, z), likelihood(y, z), spec)


_TOLERANCE = "1e-9 relative: rounding, in an exponent of up to 600"

CLAIMS = (
    beyond_paper(
        "definition.priors",
        "Every named real prior is its documented formula, with all parameters off their defaults, and with all on"
        " them.",
        ("the prior's density, or its g_in if it has none", "the formula, written with scipy.stats"),
        _TOLERANCE,
        prior_formula.check("formula"),
    ),
    beyond_paper(
        "definition.channels",
        "Every named channel is its documented formula, with all parameters off their defaults, and with all on them.",
        ("the channel's likelihood", "the formula, written with scipy.stats"),
        _TOLERANCE,
        channel_formula.check("formula"),
    ),
)
