"""Runs that learn their parameters: the predicted path, one step, and the fixed point at the truth."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gamp import channels, priors
from gamp.internal import FIELDS, Field, traits
from validation._checks.comparison import Comparison, close
from validation._claims.beyond.learning_steps import channel_step, prior_step
from validation._claims.support.built_ins import (
    each_channel_spec,
    each_complex_prior_spec,
    each_prior_spec,
    has_complex_form,
    is_learnable,
)
from validation._claims.support.paths import TENTH_OF_A_DB, Path, follows
from validation._claims.support.ranges import Spec
from validation._claims.support.strategies import SEEDS, decades
from validation._ledger.authoring import Subject, beyond_paper, for_all
from validation._trials.problem import Estimator, Problem

_PATHS = (
    Path(
        "sparse",
        Problem(priors.BernoulliGaussian(0.3, 1), channels.AWGN(0.1), 30_000, 1, "matrix-free"),
        Estimator("gamp", priors.BernoulliGaussian(0.6, 0.3, 3), channels.AWGN(1), learn=True),
        *(5, 32),
        ("prior.rho", "prior.mean", "prior.var", "channel.var"),
    ),
    Path(
        "complex Laplace and probit",
        Problem(priors.ComplexLaplace(2), channels.Probit(0.2), 10_000, 0.5, "matrix-free", field="complex"),
        Estimator("gamp", priors.ComplexLaplace(1), channels.Probit(2), learn=True),
        *(3, 16),
        ("prior.rate", "channel.var"),
    ),
)
_NOISES = decades(-2, 0)


def _stays(
    subject: Subject, prior: priors.Prior, channel: channels.Channel, learn: str, field: Field, beta: float
) -> Iterator[Comparison]:
    """From half of X's variance explained, which also starts a symmetric model."""
    mean, var = prior.moments()
    scale = 1 / (beta * (np.abs(mean) ** 2 + var))
    run = subject.state_evolution(prior, channel, beta, scale, iterations=1, start=0.5, field=field, learn=learn)
    for name, (before, after) in run.table.filter(like=f"{learn}.").items():
        # A mean may be 0, and a truncated Gaussian's is only loosely tied to its moments.
        yield close(
            "stays", after, before, 1e-5, np.sqrt(vars(prior).get("var", var)) * ("mean" in str(name)), str(name)
        )


def _is_within_reach(prior: priors.Prior) -> bool:
    """Learning keeps a truncated Gaussian's mean above −10 deviations."""
    found, is_truncated = traits.learned_parameters(prior), prior.log_density(np.array([-1.0]))[0] == -np.inf
    return not (is_truncated and "mean" in found) or found["mean"] >= -10 * found["var"] ** 0.5


_SHARED = {"noise": _NOISES, "beta": decades(-0.5, 0.5), "seed": SEEDS}


@for_all(share=0.15, prior=each_prior_spec(is_learnable, _is_within_reach), **_SHARED)
def real_prior(subject: Subject, prior: Spec, noise: float, beta: float, seed: int) -> Iterator[Comparison]:
    yield from prior_step(subject, prior["name"], seed, is_complex=False)
    yield from _stays(subject, priors.from_spec(prior), channels.AWGN(noise), "prior", "real", beta)


@for_all(share=0.08, prior=each_complex_prior_spec(is_learnable), **_SHARED)
def complex_prior(subject: Subject, prior: Spec, noise: float, beta: float, seed: int) -> Iterator[Comparison]:
    yield from prior_step(subject, prior["name"], seed, is_complex=True)
    yield from _stays(subject, priors.from_spec(prior), channels.AWGN(noise), "prior", "complex", beta)


@for_all(share=0.05, channel=each_channel_spec(is_learnable, noise=_NOISES), seed=SEEDS)
def noise_of_channel(subject: Subject, channel: Spec, seed: int) -> Iterator[Comparison]:
    model = channels.from_spec(channel)
    for field in FIELDS[: 1 + has_complex_form(model)]:
        yield from channel_step(subject, channel["name"], seed, is_complex=field == "complex")
        yield from _stays(subject, priors.Gaussian(), model, "channel", field, 0.5)


_SIDES = "a step of learning", "the peak of the expected log-density, on a grid; and the true parameters"

CLAIMS = (
    beyond_paper(
        "learning.evolution",
        "From a poor start, the state evolution of adaptive GAMP predicts the error and each learned parameter in the"
        " first iterations.",
        ("the means of matrix-free runs", "state_evolution with learn=True"),
        "2.3% (0.1 dB) of each error and parameter",
        partial(follows, _PATHS, TENTH_OF_A_DB, coarser=3, quick_trials=8),
        statistical=True,
    ),
    beyond_paper(
        "learning.priors",
        "For every real prior that can learn, a step from wrong parameters maximises EM's objective, on a sample and in"
        " state evolution; a scale mixture takes Newton's step instead. The truth is a fixed point, if it is within the"
        " bounds of learning.",
        _SIDES,
        "1e-5 relative, for quadrature; 1e-3 for Newton's step by finite differences",
        real_prior.check("step", "stays"),
    ),
    beyond_paper(
        "learning.complex-priors",
        "For every complex prior that can learn, a step on a sample, from wrong parameters, maximises EM's objective."
        " In state evolution the truth is a fixed point.",
        _SIDES,
        "1e-5 relative, for quadrature",
        complex_prior.check("step", "stays"),
    ),
    beyond_paper(
        "learning.channels",
        "For every named channel that can learn, real or complex, a step multiplies a noise variance by the squared"
        " score over the curvature, and stays where the evidence is largest. In state evolution the truth is a fixed"
        " point.",
        (
            "a step of learning, also with a variance, weight or threshold for each row",
            "finite differences and a direct maximisation of the evidence; and the true parameters",
        ),
        "1e-5 relative, for quadrature and differences",
        noise_of_channel.check("step", "stays"),
    ),
)
