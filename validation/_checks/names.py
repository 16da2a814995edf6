"""Each identity of the battery: its name, what it says, and the claim of the ledger that holds the built-ins to it."""

from typing import NamedTuple

from gamp.internal import Method


class Name(NamedTuple):
    """The `statement` is printed, so it must stand alone. `cause` says what it means if the two sides disagree."""

    identity: str
    statement: str
    claim: str
    cause: str = ""


_BY_FORCE, _SCORE, _VARIANCE = "estimate against brute force", "score is a derivative", "variance is a derivative"
# For a prior and for a channel. The numbers are those of the paper's equations.
_OF_ESTIMATORS = {
    ("sum-product", True): [
        (f"{_BY_FORCE}, (31), (33)", "x̂ is the posterior mean", "sum-product.input"),
        (f"{_SCORE}, (123a)", "(x̂ − r)/τ is the slope of the log-density of r", "lemma-2"),
        (f"{_VARIANCE}, (32)", "the variance is τ times the slope of x̂", "sum-product.input-slope"),
    ],
    ("sum-product", False): [
        (f"{_BY_FORCE}, (35)", "ẑ is the posterior mean", "sum-product.output"),
        (f"{_SCORE}, (38)", "g_out is the slope in p of log P(y | p)", "sum-product.score"),
        (f"{_VARIANCE}, (36), (37), (39)", "tau_s is minus the slope of g_out", "sum-product.score"),
    ],
    ("max-sum", True): [
        (f"{_BY_FORCE}, (18)", "x̂ is the posterior's highest point", "max-sum.input"),
        (f"{_SCORE}, (103a)", "(x̂ − r)/τ is the slope in r of the log-posterior's peak height", "lemma-1.non-concave"),
        (f"{_VARIANCE}, (20)", "the variance is τ times the slope of x̂", "lemma-1.non-concave"),
    ],
    ("max-sum", False): [
        (f"{_BY_FORCE}, (25)", "ẑ is the posterior's highest point", "max-sum.output"),
        (f"{_SCORE}, (113)", "g_out is the slope in p of the log-posterior's peak height", "max-sum.output"),
        (f"{_VARIANCE}, (24), (27)", "tau_s is minus the slope of g_out", "max-sum.output"),
    ],
}

BARE_SLOPE = Name("slope of g_out, (6b)", "tau_s is minus the slope of g_out", "sum-product.score")
MOMENTS = Name("moments against density, (34)", "the mean and variance are those of the density", "sum-product.start")
PRIOR_SAMPLER = Name(
    "sampler against density",
    "the sampler follows the density",
    "definition.prior-samplers",
    "The two describe different distributions.",
)
CHANNEL_SAMPLER = Name(
    "sampler against likelihood",
    "the sampler follows the likelihood",
    "definition.channel-samplers",
    PRIOR_SAMPLER.cause,
)
NORMALISATION = Name("normalisation", "the likelihood has a total probability of 1", "definition.channel-samplers")
PRIOR_JUMPS = Name("jumps are listed", "the density has no unlisted jump", "definition.own-models")
CHANNEL_JUMPS = PRIOR_JUMPS._replace(statement="the likelihood has no unlisted jump")
MATCHED = Name(
    "matched state evolution, (77) to (80)",
    "with the true model, α = 1 and GAMP's variances are right",
    "matched.alpha",
)


def of_estimators(method: Method, *, is_prior: bool) -> list[Name]:
    """Against brute force, for the score, and for the variance."""
    return [
        Name(f"{method} {identity}", f"{method}: {statement}", claim)
        for identity, statement, claim in _OF_ESTIMATORS[method, is_prior]
    ]
