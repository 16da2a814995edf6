"""Table I and Lemma 2: the estimation functions, and the derivatives that GAMP takes from them."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from gamp import channels, priors
from gamp.internal import METHODS, Array, Method, log_normal
from validation._checks import brute_force, estimators
from validation._checks.comparison import Comparison, close, compare
from validation._checks.estimators import ACCURACY, Point
from validation._checks.slopes import EPS, Ladder, bend
from validation._claims.support.built_ins import (
    TRUE_PRIORS,
    each_prior,
    each_prior_spec,
    has_density,
    runs,
    with_other_priors,
)
from validation._claims.support.points import INPUT, OUTPUT, input_point, output_point
from validation._claims.support.ranges import Spec
from validation._claims.support.strategies import SIGMAS, VARIANCES, arrays, between, decades
from validation._ledger.authoring import Claim, Subject, for_all

_DIFFERENCES = "1e-6 relative (1e-5 for max-sum), the models' accuracy, plus the finite difference's own error bound"
_BRUTE_FORCE = "1e-6 of the posterior's deviation or variance, the models' accuracy, plus rounding"


# τ^x(0) of max-sum, where the mode may be a kink, an edge or an atom.
_START_VARIANCES: dict[str, Callable[..., Any]] = {
    "discrete": lambda values, probs, **_: np.cov(values, aweights=probs, ddof=0),
    "flat": lambda lower, upper, **_: (upper - lower) ** 2 / 12 if upper < np.inf else 1,
    "generalized-gaussian": lambda shape, scale, **_: stats.gennorm.var(shape, scale=scale) * (shape >= 2),
    "laplace": lambda **_: 0,
    "non-negative": lambda var, **_: var,
}


def _all_identities(point: Point, method: Method) -> Iterator[Comparison]:
    for form, identity in product(point.both_forms(), estimators.identities(method, is_prior=point.y is None)):
        yield from identity(form)


@for_all(share=1.4, prior=with_other_priors(each_prior(has_density)), **INPUT)
def sum_product_input(subject: Subject, prior: priors.Prior, **where: Any) -> Iterator[Comparison]:
    yield from _all_identities(input_point(subject, prior, **where), "sum-product")


@for_all(share=1.4, prior=with_other_priors(each_prior(has_density, partial(runs, "max-sum"))), **INPUT)
def max_sum_input(subject: Subject, prior: priors.Prior, **where: Any) -> Iterator[Comparison]:
    yield from _all_identities(input_point(subject, prior, **where), "max-sum")


@for_all(share=1.4, **OUTPUT)
def sum_product_output(subject: Subject, channel: channels.Channel, **where: Any) -> Iterator[Comparison]:
    yield from _all_identities(output_point(subject, channel, **where), "sum-product")


@for_all(share=1.4, **OUTPUT)
def max_sum_output(subject: Subject, channel: channels.Channel, **where: Any) -> Iterator[Comparison]:
    yield from _all_identities(output_point(subject, channel, **where), "max-sum")


@for_all(rate=decades(-1, 2), tau=VARIANCES, thresholds=between(-3, 3))
def laplace_variance(subject: Subject, rate: float, tau: float, thresholds: float) -> Iterator[Comparison]:
    point = Point(subject.prior(priors.Laplace(rate)), thresholds * rate * tau, tau)
    ladder = Ladder(point.centre, rate * tau, rate * tau)
    estimates = point.estimate(ladder.points, "max-sum")[0]
    noise = 8 * EPS * rate * tau
    x_hat, tau_x = map(float, point.estimate(point.centre, "max-sum"))
    yield ladder.compare("slope", estimates, noise, tau_x / tau, 1e-9, str(point))
    yield compare("slope", tau_x / tau, x_hat != 0, 1e-9, str(point), quantity="tau_x/tau_r")


def _quartic(coefficients: Array, u: Array) -> Array:
    a, b, c, d = coefficients
    return np.asarray((-(1.1 + a) * u**2 / 4 + b * u + 2 * c) * u**2 + d * np.abs(u - 0.5))


@for_all(share=0.5, coefficients=arrays(4), v=between(-30, 30))
def exponential_family(subject: Subject, coefficients: Array, v: float) -> Iterator[Comparison]:
    """φ₀(u) = quartic − u²/2, with one peak or two. Z(v) is then the evidence at r = v and τ = 1, rescaled."""
    prior = subject.prior(priors.FromLogDensity(partial(_quartic, coefficients), points=[0.5]))
    mean, var = map(float, prior.posterior(v, 1.0))
    ladder = Ladder(v, 1.0, 1.0)
    log_z = prior.log_evidence(ladder.points, 1.0) + ladder.points**2 / 2
    yield ladder.compare("mean, (123a)", log_z, 1e-10, mean, ACCURACY * np.sqrt(var), "", ACCURACY)
    means = prior.posterior(ladder.points, 1.0)[0]
    yield ladder.compare("variance, (123c)", means, 1e-10, var, ACCURACY * var, "", ACCURACY)
    curvature, error = bend(lambda v: prior.log_evidence(v, 1.0) + v**2 / 2, v, 1.0, 1e-10)
    yield Comparison("variance, (123b)", var, curvature, ACCURACY * var + error, rtol=ACCURACY)


@for_all(share=0.5, mean=between(-2, 2), var=decades(-6, 3), tau=VARIANCES, sigmas=SIGMAS)
def gaussian_row(subject: Subject, mean: float, var: float, tau: float, sigmas: float) -> Iterator[Comparison]:
    """The built-in Gaussians, and the same ones as a user would give them, which know no closed form."""
    centre, total = mean + sigmas * np.sqrt(var + tau), var + tau
    own_prior = priors.FromLogDensity(lambda x: log_normal(x - mean, var), points=[mean])
    own_channel = channels.FromLogLikelihood(lambda y, z: log_normal(y - z, var))
    estimate, variance = mean + var / total * (centre - mean), var * tau / total
    allowed = ACCURACY * np.sqrt(variance) + 16 * EPS * (abs(centre) + abs(mean))
    for method, vector_tau in product(METHODS, (False, True)):
        for prior in (priors.Gaussian(mean, var), own_prior):
            x_hat, tau_x = Point(subject.prior(prior), centre, tau, None, vector_tau).estimate(centre, method)
            yield compare("(44)", x_hat, estimate, allowed, method, rtol=ACCURACY, quantity="x_hat")
            yield close("(44)", tau_x, variance, ACCURACY, where=method, quantity="tau_x")
        for channel in (channels.AWGN(var), own_channel):
            point = Point(subject.channel(channel), centre, tau, mean, vector_tau)
            (z_hat, tau_z), (s_hat, tau_s) = point.estimate(centre, method), point.g_out(centre, method)
            yield compare("(41)", z_hat, estimate, allowed, method, rtol=ACCURACY, quantity="z_hat")
            yield close("(41)", tau_z, variance, ACCURACY, where=method, quantity="tau_z")
            yield close("(42)", s_hat, (mean - centre) / total, ACCURACY, total**-0.5, method, quantity="s_hat")
            yield close("(43)", tau_s, 1 / total, ACCURACY, (mean - centre) ** 2 / total**2, method, quantity="tau_s")
        point = Point(subject.channel(channels.AWGN(0)), centre, tau, mean, vector_tau)
        where, moved = f"{method}, no noise", (mean - centre) / tau
        yield close("(41)", point.estimate(centre, method), [mean, 0], ACCURACY, 0.0, where, quantity="(z_hat, tau_z)")
        yield close("(42)", point.g_out(centre, method), [moved, 1 / tau], ACCURACY, 0.0, where, quantity="g_out")


@for_all(share=0.5, prior=TRUE_PRIORS.only("gaussian", "gaussian-mixture"), r=between(-3, 3))
def max_sum_start(subject: Subject, prior: priors.Prior, r: float) -> Iterator[Comparison]:
    x_hat, tau_x = map(float, subject.prior(prior).start("max-sum"))
    # The log-density is a sum of logarithms up to 10 in size, each of them rounded.
    second, error = bend(prior.log_density, x_hat, np.sqrt(tau_x), 32 * EPS)
    for name, expected in (("corrected", -second), ("printed", second)):
        yield compare(name, 1 / tau_x, expected, ACCURACY / tau_x + error, rtol=ACCURACY, quantity="1/tau_x(0)")
    # Heights, since two peaks may tie. A gap between their logarithms is relative.
    top = prior.log_density(brute_force.peaks(prior.log_density, prior.kinks()[0], np.sqrt(tau_x))[0])
    limit = Point(subject.prior(prior), r, 1e14).estimate(r, "max-sum")[0]
    for where, x in (("the start", x_hat), ("the limit of g_in", limit)):
        yield compare("corrected", prior.log_density(np.array(x)), top, 1e-9, where, rtol=1e-9, quantity="log p(x)")


@for_all(share=0.25, prior=each_prior_spec(partial(runs, "max-sum")).only(*_START_VARIANCES))
def other_starts(subject: Subject, prior: Spec) -> Iterator[Comparison]:
    model = priors.from_spec(prior)
    x_hat, tau_x = subject.prior(model).start("max-sum")
    anchors = np.append(model.kinks(), 0.0)
    top = model.log_density(np.append(brute_force.peaks(model.log_density, anchors, 1.0), anchors)).max()
    yield compare("start", model.log_density(np.array(x_hat)), top, 1e-9, "x_hat(0)", rtol=1e-9, quantity="log p(x)")
    yield close("start", tau_x, _START_VARIANCES[prior["name"]](**prior), ACCURACY, quantity="tau_x(0)")


@for_all(share=0.5, prior=with_other_priors(TRUE_PRIORS), r=between(-3, 3))
def sum_product_start(subject: Subject, prior: priors.Prior, r: float) -> Iterator[Comparison]:
    centre, spread = map(float, prior.moments())
    anchors, tested = np.append(prior.kinks(), centre), subject.prior(prior)
    _, mean, var = brute_force.moments(prior.log_density, anchors, np.sqrt(spread), prior.atoms())
    limits = {str(point): point.estimate(r, "sum-product") for point in Point(tested, r, 1e18).both_forms()}
    for where, found in {"the start": tested.start(), "the moments": tested.moments(), **limits}.items():
        yield close("(34)", found[0], mean, ACCURACY, np.sqrt(var), where, quantity="mean")
        yield close("(34)", found[1], var, ACCURACY, where=where, quantity="variance")


@for_all(share=0.25, var=decades(-2, 2), y=between(-3, 3), p=between(-3, 3), tau=decades(-2, 2))
def output_potential(subject: Subject, var: float, y: float, p: float, tau: float) -> Iterator[Comparison]:
    channel, ladder = subject.channel(channels.LaplaceNoise(var)), Ladder(p, np.sqrt(tau), abs(y))
    s_hat = float(Point(channel, p, tau, y).g_out(p, "sum-product")[0])
    evidence = channel.log_evidence(ladder.points, y, tau)
    # log p(z | p, y, τ) at z = y, less the terms that do not depend on p.
    posterior = log_normal(y - ladder.points, tau) - evidence
    for name, values in (("corrected", evidence), ("printed", posterior)):
        yield ladder.compare(name, values, 1e-10, s_hat, ACCURACY * abs(s_hat), "", ACCURACY)._replace(quantity="s_hat")


CLAIMS = (
    Claim(
        "sum-product.input",
        ("Table I", "(23)", "(31)", "(33)"),
        "Sum-product's g_in is the posterior mean, for every real built-in prior that has a density.",
        ("the prior's closed form or quadrature", "brute-force integration of its density"),
        _BRUTE_FORCE,
        sum_product_input.check("posterior mean", "posterior variance"),
    ),
    Claim(
        "sum-product.input-slope",
        ("Table I", "(32)"),
        "τ times the slope of g_in is the posterior variance, for every real built-in prior that has a density.",
        ("the posterior's mean and variance", "finite differences of g_in and of the evidence"),
        _DIFFERENCES,
        sum_product_input.check("sum-product variance", "sum-product score"),
    ),
    Claim(
        "sum-product.output",
        ("Table I", "(28)", "(35)", "(36)", "(37)"),
        "Sum-product's g_out and τ^s follow from the posterior mean and variance of z, for every built-in channel.",
        ("the channel's g_out and τ^s", "its posterior, itself held against brute-force integration"),
        _BRUTE_FORCE,
        sum_product_output.check("posterior mean", "posterior variance", "sum-product g_out", "sum-product tau_s"),
    ),
    Claim(
        "sum-product.score",
        ("(38)", "(39)", "(74)", "(129)"),
        "g_out is the slope of log p(y | p̂, τ^p), and τ^s is minus its second derivative, for every built-in channel.",
        ("the channel's g_out and τ^s", "finite differences of the evidence and of g_out"),
        _DIFFERENCES,
        sum_product_output.check("sum-product score", "sum-product slope of g_out"),
    ),
    Claim(
        "sum-product.potential",
        ("(130)",),
        "The function H whose slope is g_out is log p(y | p̂, τ^p), here for Laplace noise.",
        ("the channel's g_out", "finite differences of H"),
        _DIFFERENCES,
        output_potential.check("corrected"),
        "H is log p(z | p̂, y, τ^p), up to a constant.",
        output_potential.check_printed("printed"),
    ),
    Claim(
        "sum-product.start",
        ("(34)",),
        "For every real built-in distribution, sum-product starts at the mean and variance, which are what the input"
        " step gives as τ^r → ∞.",
        ("the start, the moments, and g_in at τ^r = 1e18", "brute-force integration of the density"),
        "1e-6 relative, the models' accuracy",
        sum_product_start.check("(34)"),
    ),
    Claim(
        "lemma-2",
        ("Lemma 2", "(123)"),
        "For a density exp(φ₀(u) + u v)/Z(v), the first two derivatives of log Z(v) are the mean and the variance of u,"
        " here for a quartic φ₀ with a kink.",
        ("the moments, by quadrature", "finite differences of log Z, for generated φ₀"),
        _DIFFERENCES,
        exponential_family.check("mean, (123a)", "variance, (123b)", "variance, (123c)"),
    ),
    Claim(
        "max-sum.input",
        ("Table I", "(18)", "(20)"),
        "Max-sum's g_in is the global maximiser of F_in, and τ^x is τ times its slope, for every real built-in prior"
        " that has a mode.",
        ("the prior's mode and variance", "a brute-force search, and finite differences"),
        _DIFFERENCES,
        max_sum_input.check("global maximum", "max-sum variance", "max-sum score"),
    ),
    Claim(
        "max-sum.kink",
        ("(20)",),
        "For a Laplace prior, τ^x is τ^r where the estimate is not 0. At 0, where (20) has no value, it is 0.",
        ("the prior's τ^x", "finite differences of g_in, and the formula"),
        "1e-9, plus the finite difference's own error bound",
        laplace_variance.check("slope"),
    ),
    Claim(
        "max-sum.output",
        ("Table I", "(24)", "(25)", "(27)", "(109)", "(113)"),
        "Max-sum's g_out is (ẑ − p̂)/τ^p and the slope of H, and τ^s is minus its slope, for every built-in channel.",
        ("the channel's mode, g_out and τ^s", "a brute-force search, and finite differences"),
        _DIFFERENCES,
        max_sum_output.check(
            "global maximum", "max-sum g_out", "max-sum tau_s", "max-sum score", "max-sum slope of g_out"
        ),
    ),
    Claim(
        "max-sum.start",
        ("(22)",),
        "For Gaussians and their mixtures, max-sum starts at the mode, which is g_in as τ^r → ∞, with τ^x = −1/f″.",
        ("the start, and the limit of g_in", "a brute-force search, and finite differences of the log-density"),
        _DIFFERENCES,
        max_sum_start.check("corrected"),
        "τ^x(0) = +1/f″, which is negative.",
        max_sum_start.check_printed("printed"),
    ),
    Claim(
        "max-sum.other-starts",
        ("(22)",),
        "For five families of prior whose mode can be a kink, an edge or an atom, max-sum starts at a highest point,"
        " with the documented τ^x.",
        ("the start", "a brute-force search, and the table of starts in the manual"),
        "1e-9 in the log-density, and 1e-6 relative in τ^x",
        other_starts.check("start"),
    ),
    Claim(
        "gaussian-row",
        ("Table I", "(40)", "(41)", "(42)", "(43)", "(44)"),
        "For a Gaussian prior or channel, max-sum and sum-product are the same linear functions.",
        ("both methods, in closed form and by the numerics for users' models", "the last row of Table I"),
        "1e-6 relative, the accuracy of numerical models",
        gaussian_row.check("(41)", "(42)", "(43)", "(44)"),
    ),
)
