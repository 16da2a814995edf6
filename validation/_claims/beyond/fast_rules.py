"""State evolution's fast rules against its general one, which sees a model only through its public methods."""

from collections.abc import Iterator

from hypothesis import strategies as st

from gamp import channels, priors
from gamp.internal import Method
from validation._checks.comparison import Comparison, close
from validation._claims.support.built_ins import TRUE_PRIORS, each_channel_spec
from validation._claims.support.ranges import Spec
from validation._claims.support.strategies import between, decades
from validation._ledger.authoring import Subject, beyond_paper, for_all, in_subclass

_MIXTURES = TRUE_PRIORS.only("gaussian", "bernoulli-gaussian", "gaussian-mixture", "discrete", "scale-mixture")
_WRONG = between(1.3, 2)


@for_all(share=0.2, prior=_MIXTURES, snr=decades(-2, 4), doubt=decades(-0.5, 0.5), gain=between(0.8, 1.2), wrong=_WRONG)
def inputs(
    subject: Subject, prior: priors.Prior, snr: float, doubt: float, gain: float, wrong: float
) -> Iterator[Comparison]:
    mean, var = map(float, prior.moments())
    truth, postulate = channels.AWGN(var / snr), channels.AWGN(doubt * var / snr, gain)
    other = priors.GaussianMixture([0.3, 0.7], [mean - var**0.5, mean + var**0.5 / wrong], [0, wrong * var])
    for kind, assumed in (("the true prior", prior), ("a wrong prior", other)):
        fast, general = (
            subject.state_evolution(true, truth, 1 / snr, 1, used, postulate, iterations=1).table
            for true, used in ((prior, assumed), (in_subclass(prior), in_subclass(subject.prior(assumed))))
        )
        for name in ("mse", "tau_x"):
            yield close("agree", fast[name], general[name], 1e-6, 1e-16 * (mean**2 + var), f"{name}, under {kind}")


def _mistaken(spec: Spec, wrong: float) -> channels.Channel:
    """Of the same family. With more noise, it allows every y that the truth does."""
    changed = {key: wrong * (spec.get(key) or 0.05) for key in ("var", "a")} | {
        "offset": spec.get("offset", 0) + wrong - 1
    }
    return channels.from_spec({key: changed.get(key, value) for key, value in spec.items()})


@for_all(
    share=0.02,
    channel=each_channel_spec(noise=decades(-2, 0)),
    error=between(0.05, 0.5),
    doubt=decades(-0.3, 0.3),
    wrong=_WRONG,
    method=st.sampled_from(["sum-product", "max-sum"]),
)
def outputs(
    subject: Subject, channel: Spec, error: float, doubt: float, wrong: float, method: Method
) -> Iterator[Comparison]:
    """X̂(0) = 0.8 for an X of mean 0.7, with a τ^x(0) that is off by the factor `doubt`. Max-sum has a fast rule only
    under a linear postulate.
    """
    prior, start, truth = priors.Gaussian(0.7, error), (0.8, doubt * error), channels.from_spec(channel)
    for assumed, how in ((_mistaken(channel, wrong), "sum-product"), (channels.AWGN(0.3, wrong, 0.1), method)):
        fast, general = (
            subject.state_evolution(prior, true, 1, 1, prior, used, how, iterations=0, start=start).table
            for true, used in ((truth, assumed), (in_subclass(truth), in_subclass(subject.channel(assumed))))
        )
        for name in ("tau_r", "xi_r", "alpha_r"):
            yield close("agree", fast[name], general[name], 1e-6, where=f"{name}, under {assumed!r}")


CLAIMS = tuple(
    beyond_paper(
        f"equivalence.fast-{name}",
        f"State evolution's fast rules for {what} give what adaptive quadrature of {function} gives, {postulates}.",
        ("built-in models", "the same models in subclasses"),
        "1e-6 relative, state evolution's accuracy",
        check.check("agree"),
    )
    for name, what, function, postulates, check in (
        ("priors", "real mixtures", "g_in", "under the true prior and under another mixture", inputs),
        ("channels", "real channels", "g_out", "for a postulate with wrong parameters, and for AWGN", outputs),
    )
)
