"""Section VI-D: what Algorithm 3 finds, without assuming it, when the postulated models are the true ones."""

from collections.abc import Iterator

import numpy as np
from hypothesis import strategies as st
from scipy import special

import theory
from gamp import channels, priors
from validation._checks.comparison import Comparison, close, compare
from validation._checks.estimators import ACCURACY
from validation._claims.strategies import BETAS, EVOLVING_CHANNELS, PRIORS, between, decades, with_power
from validation._ledger.claim import Claim
from validation._ledger.properties import for_all
from validation._ledger.subject import Subject

# An error below this share of E X² is known only absolutely, and so is all that follows from it.
RESOLVED = 1e-10


@for_all(
    share=0.4,
    prior=PRIORS,
    channel=EVOLVING_CHANNELS,
    beta=BETAS,
    z_power=decades(-2, 0.5),
    overlap=st.none() | between(1e-3, 0.999),
)
def matched(
    subject: Subject, prior: priors.Prior, channel: channels.Channel, beta: float, z_power: float, overlap: float | None
) -> Iterator[Comparison]:
    mean, var = prior.moments()
    signal, scale = mean**2 + var, z_power / (beta * (mean**2 + var))
    result = subject.state_evolution(
        prior, channel, beta, scale, subject.prior(prior), subject.channel(channel), iterations=2, start=overlap
    )
    if result.status == "diverged":
        raise ArithmeticError(result.message)
    for t, row in enumerate(result.table.to_dict("records")):
        where, floor = f"t = {t}", RESOLVED * signal
        yield close("(80)", row["tau_x"], row["mse"], ACCURACY, floor, where)
        for name, power in (("(72)", signal), ("(72) printed", var)):
            known = power - row["tau_x"]
            yield compare(name, result.k_x[t], [[power, known], [known, known]], ACCURACY * signal, where)
        known = z_power - row["tau_p"]
        yield compare("(73)", result.k_p[t], [[z_power, known], [known, known]], ACCURACY * z_power, where)
        if row["mse"] < floor or row["tau_r"] == np.inf:
            break
        # When matched, Stein's form of (53d) has the integrand of (53c). `derivatives` does without it.
        in_p, in_z = -1 / row["tau_r"], row["alpha_r"] / row["tau_r"]
        fisher = row["xi_r"] / row["tau_r"] ** 2
        for name, left, right in (("(76)", fisher, -in_p), ("(78)", in_p, -in_z)):
            yield close(name, left, right, ACCURACY, where=where)
            yield close(f"{name} printed", left, -right, ACCURACY, where=where)
        yield close("(77)", row["xi_r"], row["tau_r"], ACCURACY, where=where)
        yield close("(79)", row["alpha_r"], 1.0, ACCURACY, where=where)


@for_all(share=0.25, p=between(-2, 2), tau=decades(-4, 0.3), gain=decades(-1, 0.3), noise=decades(-2, 0))
def derivatives(subject: Subject, p: float, tau: float, gain: float, noise: float) -> Iterator[Comparison]:
    """y = tanh(gain z) + w, so that ∂g/∂z = ∂g/∂y · dy/dz. Given p̂, a matched Z is N(p̂, τ^p)."""
    channel, sd = subject.channel(channels.Nonlinear(np.tanh, noise, gain)), np.sqrt(noise)
    u = np.linspace(-8, 8, 1601)
    signal = np.tanh(gain * (p + np.sqrt(tau) * u))
    y = np.arange(signal[0] - 8 * sd, signal[-1] + 8 * sd, sd / 4)
    weights = special.softmax(-0.5 * (u**2 + np.subtract.outer(y, signal) ** 2 / noise))

    step = sd / 200
    g, tau_s = channel.g_out(0, np.array(p), y + step * np.arange(-2, 3)[:, None], tau)
    slope_in_y = np.array([1, -8, 0, 8, -1]) @ g / (12 * step)
    in_p, in_z = -tau_s[2] @ weights.sum(axis=1), slope_in_y @ weights @ (gain * (1 - signal**2))
    yield close("(78)", in_p, -in_z, ACCURACY)


@for_all(share=0.2, prior=PRIORS, channel=EVOLVING_CHANNELS, beta=BETAS, z_power=decades(-2, 0.5))
def fisher(
    subject: Subject, prior: priors.Prior, channel: channels.Channel, beta: float, z_power: float
) -> Iterator[Comparison]:
    prior = with_power(prior, z_power / beta)
    found, expected = (
        subject.state_evolution(prior, channel, beta, iterations=1),
        theory.fisher_evolution(prior, channel, beta, 1),
    )
    yield close("tau_x", found.table["tau_x"], expected["tau_x"], ACCURACY, RESOLVED * z_power / beta)
    rows = expected["tau_x"] > RESOLVED * z_power / beta
    yield close("F", 1 / found.table["tau_r"][rows], expected["fisher"][rows], ACCURACY, 1e-3 / z_power)


@for_all(share=0.5, z_var=decades(-4, 4), noise=st.just(0.0) | decades(-4, 4), excess=decades(-2, 2), beta=BETAS)
def mismatched_probit(subject: Subject, z_var: float, noise: float, excess: float, beta: float) -> Iterator[Comparison]:
    """The estimator takes the variance of z + noise for 1 + excess times what it is."""
    assumed = channels.Probit(noise + excess * (z_var + noise))
    result = subject.state_evolution(
        priors.Gaussian(0, z_var / beta), channels.Probit(noise), beta, 1, None, assumed, iterations=0
    )
    yield close("alpha_r", result.table["alpha_r"], np.sqrt(1 + excess), ACCURACY)


_TOLERANCE = "1e-6 relative, state evolution's accuracy"

CLAIMS = (
    Claim(
        "matched.alpha",
        ("(79)",),
        "With matched models, α^r = 1 at every iteration, for every channel.",
        ("Algorithm 3's quadratures of (53b) and (53d)", "1"),
        _TOLERANCE,
        matched.check("(79)"),
    ),
    Claim(
        "matched.variances",
        ("(77)", "(80)"),
        "With matched models, ξ^r = τ^r, and τ^x is the mean squared error.",
        ("the variances that GAMP believes in, (53b) and (54a)", "the true ones, (53c) and (54b)"),
        _TOLERANCE,
        matched.check("(77)", "(80)"),
    ),
    Claim(
        "matched.covariance",
        ("(72)", "(73)"),
        "K^x and K^p have the forms (72) and (73), with τ^x0 = E X².",
        ("Algorithm 3's K^x and K^p", "the forms, from τ^x alone"),
        "1e-6 of E X², state evolution's accuracy",
        matched.check("(72)", "(73)"),
        "The same with τ^x0 = Var X.",
        matched.check_printed("(72) printed"),
    ),
    Claim(
        "matched.information",
        ("(75)", "(76)"),
        "The Fisher information is minus the mean second derivative of log p(y | p̂).",
        ("quadrature of the squared score", "quadrature of the second derivative"),
        _TOLERANCE,
        matched.check("(76)"),
        "The same without the minus sign.",
        matched.check_printed("(76) printed"),
    ),
    Claim(
        "matched.derivatives",
        ("(78)",),
        "E ∂g_out/∂p̂ = −E ∂g_out/∂z.",
        ("quadrature of τ^s", "quadrature of the derivative in z, which Stein's lemma turns into that of (76)"),
        _TOLERANCE,
        matched.check("(78)"),
        "The same without the minus sign.",
        matched.check_printed("(78) printed"),
    ),
    Claim(
        "matched.derivatives-direct",
        ("(78)",),
        "For a tanh channel, the corrected (78) holds at each p̂, with the derivative in z taken directly.",
        ("a sum over τ^s", "a sum over finite differences of g_out"),
        "1e-6 relative, the models' accuracy",
        derivatives.check("(78)"),
    ),
    Claim(
        "matched.fisher-recursion",
        ("Algorithm 3", "(75)", "(77)", "(80)"),
        "Algorithm 3 reduces to Guo and Wang's recursion τ^r = 1/F, τ^x = E Var(X | R̂).",
        ("Algorithm 3", "that recursion, from the prior's density"),
        _TOLERANCE,
        fisher.check("tau_x", "F"),
    ),
    Claim(
        "matched.mismatch",
        ("(53d)", "(79)"),
        "Under mismatch α^r ≠ 1: a probit estimator that overrates Var(z + noise) by a factor k starts at α^r = √k.",
        ("Algorithm 3", "the closed form"),
        _TOLERANCE,
        mismatched_probit.check("alpha_r"),
    ),
)
