"""Section VI-D: what Algorithm 3 finds, without assuming it, when the postulated models are the true ones."""

from collections.abc import Iterator

import numpy as np
from hypothesis import strategies as st
from scipy import special

import theory
from gamp import channels, priors
from gamp.internal import Array
from validation._checks.comparison import Comparison, close, compare, worst
from validation._checks.estimators import ACCURACY
from validation._claims.support import direct_sums
from validation._claims.support.built_ins import EVOLVING_CHANNELS, TRUE_PRIORS, with_power
from validation._claims.support.direct_sums import MODERATE_CHANNELS, SIZES
from validation._claims.support.ranges import Spec
from validation._claims.support.strategies import BETAS, between, decades
from validation._ledger.authoring import Claim, Subject, for_all

# An error below this share of E X² is known only absolutely, and so is all that follows from it.
RESOLVED = 1e-10


@for_all(
    share=0.4,
    channel=EVOLVING_CHANNELS,
    prior=TRUE_PRIORS,
    beta=BETAS,
    z_power=decades(-2, 0.5),
    overlap=st.none() | between(1e-3, 0.999),
)
def matched(
    subject: Subject, prior: priors.Prior, channel: channels.Channel, beta: float, z_power: float, overlap: float | None
) -> Iterator[Comparison]:
    mean, var = map(float, prior.moments())
    signal, scale = mean**2 + var, z_power / (beta * (mean**2 + var))
    postulates = subject.prior(prior), subject.channel(channel)
    result = subject.state_evolution(prior, channel, beta, scale, *postulates, iterations=2, start=overlap)
    if result.status == "diverged":
        raise ArithmeticError(result.message)
    for t, row in enumerate(result.table.to_dict("records")):
        where = f"t = {t}"
        yield close(
            "(80)",
            row["tau_x"],
            row["mse"],
            ACCURACY,
            RESOLVED * signal,
            where,
            quantity="tau_x",
            reference="the MSE's formula",
        )
        # K^p is a multiple of K^x, so (72) and (73) make one comparison.
        for name, power in (("(72)", signal), ("(72) printed", var)):
            forms = (
                compare(name, k[t], form, ACCURACY * size, where, rtol=ACCURACY, quantity=quantity)
                for quantity, k, form, size in (
                    ("K^x", result.k_x, _form(power, row["tau_x"]), signal),
                    ("K^p", result.k_p, _form(z_power, row["tau_p"]), z_power),
                )
            )
            yield worst(forms)
        # (76) is (77) over (τ^r)², and (78) is (79) over τ^r. Stein's form gives (53d) the integrand of (53c),
        # so all four are one identity; two columns of the table carry it.
        xi, tau = _finite(row["xi_r"], row["tau_r"])
        yield close("(77)", xi, tau, ACCURACY, where=where, quantity="xi_r", reference="the formula for tau_r")
        yield close("(79)", row["alpha_r"], 1.0, ACCURACY, where=where, quantity="alpha_r")
    # Algorithm 3's own error is a mean of the same posterior variance; this one comes from the density.
    is_blind = result.table["tau_r"][0] == np.inf
    error = (1 - (overlap or 0)) * var if is_blind else result.scalar_model(1).mse()
    yield close(
        "(80) by density", result.table["tau_x"][1], error, ACCURACY, RESOLVED * signal, "t = 1", quantity="tau_x"
    )


def _form(power: float, tau: float) -> Array:
    """The matrix of (72) and (73)."""
    return np.array([[power, power - tau], [power - tau, power - tau]])


def _finite(left: float, right: float) -> tuple[float, float]:
    """Two variances; or their precisions, where a channel that tells nothing makes one infinite."""
    return (1 / left, 1 / right) if np.inf in (left, right) else (left, right)


@for_all(share=0.25, p=between(-2, 2), tau=decades(-4, 0.3), gain=decades(-1, 0.3), noise=decades(-2, 0))
def derivatives(subject: Subject, p: float, tau: float, gain: float, noise: float) -> Iterator[Comparison]:
    """y = tanh(gain z) + w, so that ∂g/∂z = ∂g/∂y · dy/dz. Given p̂, a matched Z is N(p̂, τ^p)."""
    channel, sd = subject.channel(channels.Nonlinear(np.tanh, noise, gain)), np.sqrt(noise)
    u = np.linspace(-8, 8, 1601)
    signal = np.tanh(gain * (p + np.sqrt(tau) * u))
    y = np.arange(signal[0] - 8 * sd, signal[-1] + 8 * sd, sd / 4)
    weights = special.softmax(-0.5 * (u**2 + np.subtract.outer(y, signal) ** 2 / noise))

    step = sd / 200
    around = (y + step * np.arange(-2, 3)[:, None]).ravel()
    g, tau_s = np.reshape(channel.g_out(0, np.full(around.size, p), around, tau), (2, 5, y.size))
    slope_in_y = np.array([1, -8, 0, 8, -1]) @ g / (12 * step)
    in_p, in_z = -tau_s[2] @ weights.sum(axis=1), slope_in_y @ weights @ (gain * (1 - signal**2))
    yield close("(78)", in_p, -in_z, ACCURACY, quantity="the mean of ∂g_out/∂p̂")


@for_all(share=0.05, channel=MODERATE_CHANNELS, z_power=SIZES, overlap=between(0.3, 0.7))
def information(subject: Subject, channel: Spec, z_power: float, overlap: float) -> Iterator[Comparison]:
    """In Algorithm 3 both sides of (76) and of (78) come from one quadrature. Here the right ones are plain sums."""
    truth = channels.from_spec(channel)
    models = priors.Gaussian(0, z_power), truth, 1.0, 1, None, subject.channel(truth)
    in_p = -1 / subject.state_evolution(*models, iterations=0, start=overlap).table["tau_r"][0]
    tau_p = (1 - overlap) * z_power
    grid = direct_sums.grid(truth, _form(z_power, tau_p), tau_p)
    in_z = grid.slope @ truth.g_out(0, grid.p, grid.y, tau_p)[0]
    for name, other in (("(76)", grid.information), ("(78)", in_z)):
        yield close(name, in_p, -other, ACCURACY, where="t = 0", quantity="the mean of ∂g_out/∂p̂")
        yield close(f"{name} printed", in_p, other, ACCURACY, where="t = 0", quantity="the mean of ∂g_out/∂p̂")


@for_all(share=0.2, channel=EVOLVING_CHANNELS, prior=TRUE_PRIORS, beta=BETAS, z_power=decades(-2, 0.5))
def fisher(
    subject: Subject, prior: priors.Prior, channel: channels.Channel, beta: float, z_power: float
) -> Iterator[Comparison]:
    prior = with_power(prior, z_power / beta)
    found = subject.state_evolution(prior, channel, beta, 1, iterations=1)
    expected = theory.fisher_evolution(prior, channel, beta, 1)
    yield close("tau_x", found.table["tau_x"], expected["tau_x"], ACCURACY, RESOLVED * z_power / beta)
    for t, (tau_r, fisher) in enumerate(zip(found.table["tau_r"], expected["fisher"], strict=True)):
        if tau_r == 0 or fisher == np.inf:
            yield close("F", tau_r, 1 / fisher, ACCURACY, where=f"t = {t}", quantity="tau_r")
        else:
            yield close("F", 1 / tau_r, fisher, ACCURACY, 1e-3 / z_power, f"t = {t}", quantity="1/tau_r")


@for_all(share=0.5, z_var=decades(-4, 4), noise=st.just(0.0) | decades(-4, 4), excess=decades(-2, 2), beta=BETAS)
def mismatched_probit(subject: Subject, z_var: float, noise: float, excess: float, beta: float) -> Iterator[Comparison]:
    """The estimator takes the variance of z + noise for 1 + excess times what it is."""
    assumed = channels.Probit(noise + excess * (z_var + noise))
    truth = priors.Gaussian(0, z_var / beta), channels.Probit(noise)
    result = subject.state_evolution(*truth, beta, 1, None, assumed, iterations=0)
    yield close("alpha_r", result.table["alpha_r"], np.sqrt(1 + excess), ACCURACY)


_TOLERANCE = "1e-6 relative, state evolution's accuracy"

CLAIMS = (
    Claim(
        "matched.alpha",
        ("(79)",),
        "With matched models, α^r = 1 for t ≤ 2, for each real named distribution and each named"
        " channel, and for noise from a prior.",
        ("Algorithm 3's quadrature of τ^s, (53b)", "its quadrature of (53d), in Stein's form the squared score"),
        _TOLERANCE,
        matched.check("(79)"),
    ),
    Claim(
        "matched.variances",
        ("(77)", "(80)"),
        "With matched models, τ^x is the mean squared error and ξ^r = τ^r, for t ≤ 2.",
        (
            "the variances that GAMP believes in, (54a) and (53b)",
            "the error, at t = 1 from the prior's density; and (53c), which repeats matched.alpha and is not counted",
        ),
        _TOLERANCE,
        matched.check("(80) by density", repeated=["(77)", "(80)"]),
    ),
    Claim(
        "matched.covariance",
        ("(72)", "(73)"),
        "With matched models and t ≤ 2, K^x and K^p have the forms (72) and (73), with τ^x0 = E X².",
        ("Algorithm 3's K^x and K^p", "the forms, from τ^x alone"),
        "1e-6 of E X², state evolution's accuracy",
        matched.check("(72)"),
        "The same with τ^x0 = Var X.",
        matched.check_printed("(72) printed"),
    ),
    Claim(
        "matched.information",
        ("(75)", "(76)"),
        "The Fisher information is minus the mean second derivative of log p(y | p̂), for every named channel at a"
        " moderate noise.",
        ("Algorithm 3's quadrature of τ^s", "a sum of squared scores, from the likelihood alone"),
        _TOLERANCE,
        information.check("(76)"),
        "The same without the minus sign.",
        information.check_printed("(76) printed"),
    ),
    Claim(
        "matched.derivatives",
        ("(78)",),
        "With matched models, E ∂g_out/∂p̂ = −E ∂g_out/∂z, for every named channel at a moderate noise.",
        ("Algorithm 3's quadrature of τ^s", "a sum over g_out, with finite differences in a shift of z"),
        _TOLERANCE,
        information.check("(78)"),
        "The same without the minus sign.",
        information.check_printed("(78) printed"),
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
        "With matched models, the first step of Algorithm 3 is one"
        " of Guo and Wang's recursion τ^r = 1/F, τ^x = E Var(X | R̂).",
        ("Algorithm 3", "that recursion, from the prior's density; its F repeats matched.alpha and is not counted"),
        _TOLERANCE,
        fisher.check("tau_x", repeated=["F"]),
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
