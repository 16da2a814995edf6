"""State evolution's fast rules against its general one, which sees a model only through its public methods."""

from collections.abc import Iterator

from gamp import channels, priors
from validation._checks.comparison import Comparison, close
from validation._claims.support.built_ins import TRUE_PRIORS, each_channel
from validation._claims.support.strategies import between, decades
from validation._ledger.authoring import Subject, beyond_paper, for_all, in_subclass

_MIXTURES = TRUE_PRIORS.only("gaussian", "bernoulli-gaussian", "gaussian-mixture", "discrete")


@for_all(share=0.2, prior=_MIXTURES, snr=decades(-2, 4), doubt=decades(-0.5, 0.5), gain=between(0.8, 1.2))
def inputs(subject: Subject, prior: priors.Prior, snr: float, doubt: float, gain: float) -> Iterator[Comparison]:
    mean, var = map(float, prior.moments())
    truth, postulate = channels.AWGN(var / snr), channels.AWGN(doubt * var / snr, gain)
    fast, general = (
        subject.state_evolution(true, truth, 1 / snr, 1, assumed, postulate, iterations=1).table
        for true, assumed in ((prior, prior), (in_subclass(prior), in_subclass(subject.prior(prior))))
    )
    for name in ("mse", "tau_x"):
        yield close("agree", fast[name], general[name], 1e-6, 1e-16 * (mean**2 + var), name)


@for_all(share=0.02, channel=each_channel(noise=decades(-2, 0)), error=between(0.05, 0.5), doubt=decades(-0.3, 0.3))
def outputs(subject: Subject, channel: channels.Channel, error: float, doubt: float) -> Iterator[Comparison]:
    """X̂(0) = 0.8 for an X of mean 0.7, with a τ^x(0) that is off by the factor `doubt`."""
    prior, start = priors.Gaussian(0.7, error), (0.8, doubt * error)
    fast, general = (
        subject.state_evolution(prior, true, 1, 1, prior, assumed, iterations=0, start=start).table
        for true, assumed in ((channel, channel), (in_subclass(channel), in_subclass(subject.channel(channel))))
    )
    for name in ("tau_r", "xi_r", "alpha_r"):
        yield close("agree", fast[name], general[name], 1e-6, where=name)


CLAIMS = tuple(
    beyond_paper(
        f"equivalence.fast-{name}",
        f"State evolution's fast rules for {what} give what adaptive quadrature of {function} gives, under mismatch.",
        ("a built-in model", "the same model in a subclass"),
        "1e-6 relative, state evolution's accuracy",
        check.check("agree"),
    )
    for name, what, function, check in (
        ("priors", "mixtures", "g_in", inputs),
        ("channels", "channels", "g_out", outputs),
    )
)
