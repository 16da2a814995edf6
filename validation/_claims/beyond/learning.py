"""Runs that learn their parameters: the predicted path, and the fixed point at the truth."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gamp import channels, priors
from gamp.internal import Field, traits
from validation._checks.comparison import Comparison, close
from validation._claims.support.built_ins import (
    each_channel,
    each_complex_prior_spec,
    each_prior,
    has_complex_form,
    is_learnable,
)
from validation._claims.support.paths import TENTH_OF_A_DB, Path, follows
from validation._claims.support.strategies import decades
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all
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


@for_all(share=0.2, prior=each_prior(is_learnable, _is_within_reach), noise=_NOISES, beta=decades(-0.5, 0.5))
def real_prior(subject: Subject, prior: priors.Prior, noise: float, beta: float) -> Iterator[Comparison]:
    return _stays(subject, prior, channels.AWGN(noise), "prior", "real", beta)


@for_all(share=0.08, prior=each_complex_prior_spec(is_learnable), noise=_NOISES, beta=decades(-0.5, 0.5))
def complex_prior(subject: Subject, prior: dict[str, object], noise: float, beta: float) -> Iterator[Comparison]:
    return _stays(subject, priors.from_spec(prior), channels.AWGN(noise), "prior", "complex", beta)


@for_all(share=0.1, channel=each_channel(is_learnable, noise=_NOISES), field=Each.of("real", "complex"))
def noise_of_channel(subject: Subject, channel: channels.Channel, field: str) -> Iterator[Comparison]:
    is_complex = field == "complex" and has_complex_form(channel)
    return _stays(subject, priors.Gaussian(), channel, "channel", "complex" if is_complex else "real", 0.5)


_SIDES = "a step of EM as n → ∞", "the true parameters"
_TOLERANCE = "1e-5 relative, for quadrature"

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
    *(
        beyond_paper(
            f"learning.{name}", f"The truth is a fixed point of learning, for {what}.", _SIDES, _TOLERANCE, check
        )
        for name, what, check in (
            ("priors", "every real prior that can learn", real_prior.check("stays")),
            ("complex-priors", "every complex prior that can learn", complex_prior.check("stays")),
            ("channels", "the noise of every channel that can learn", noise_of_channel.check("stays")),
        )
    ),
)
