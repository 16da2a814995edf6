"""The values behind Table I, of which the other claims see only slopes: evidence, maxima and marginals."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gamp import Tilted, channels, priors
from gamp.internal import METHODS, Array, Method, log_probability
from validation._checks import brute_force
from validation._checks.comparison import Comparison, close, compare
from validation._checks.estimators import ACCURACY, Point
from validation._checks.slopes import EPS, Ladder, bend
from validation._claims.support import built_ins
from validation._claims.support.points import INPUT, OUTPUT, input_point, output_point
from validation._claims.support.strategies import SEEDS, decades
from validation._ledger.authoring import Claim, Subject, for_all


def _exact_value(point: Point, method: Method) -> float:
    """The log of the integral of exp F, or the maximum of F."""
    anchors, sd = np.append(point.kinks, point.centre), np.sqrt(point.tau)
    if method == "sum-product":
        return brute_force.moments(point.objective, anchors, sd, point.atoms)[0]
    return float(point.objective(np.append(brute_force.peaks(point.objective, anchors, sd), anchors)).max())


def _allowed(point: Point, value: float, row: Tilted) -> float:
    """In a logarithm. Rounding moves the arguments, and the score says how much that matters."""
    return float(ACCURACY + 64 * EPS * (abs(value) + max(point.size, abs(row.mean[0])) * abs(row.score[0])))


def _of_prior(point: Point, method: Method) -> Iterator[Comparison]:
    prior, r, tau, where = point.model, point.centre, point.tau, str(point)
    assert isinstance(prior, priors.Prior)
    row = (prior.integrate if method == "sum-product" else prior.maximize)(np.array([r]), np.array([tau]))
    value = _exact_value(point, method)
    allowed, (mean, var) = _allowed(point, value, row), map(float, point.estimate(r, method))
    x = np.append(point.atoms, mean + np.sqrt(var) * np.array([-0.3, 0.4]))
    found, expected = np.exp(prior.log_marginal(x, r, tau, method)), np.exp(point.objective(x) - value)
    yield close(method, found, expected, 2 * allowed, 1e-3 * expected.max() + 1e-250, where, quantity="marginal")
    if method == "sum-product":
        inside = np.append(point.kinks, mean)
        inside = inside[point.log_f(inside).argmax()]
        value += log_probability(prior, inside) - point.log_f(inside) - np.log(2 * np.pi * tau) / 2
        yield compare(method, point.log_evidence(r), value, allowed, where, rtol=ACCURACY, quantity="log evidence")
    # Noise that is described by this prior has these as its ŝ and τ^s.
    rounding = 16 * EPS * max(point.size, abs(mean)) / ACCURACY
    yield close(method, tau * row.score, mean - r, ACCURACY, np.sqrt(var) + rounding, where, quantity="tau · score")
    yield close(method, tau * row.curvature, 1 - var / tau, 10 * ACCURACY, 1.0, where, quantity="tau · curvature")


@for_all(share=0.5, prior=built_ins.with_other_priors(built_ins.each_prior(built_ins.has_density)), **INPUT)
def prior_evidence(subject: Subject, prior: priors.Prior, **where: Any) -> Iterator[Comparison]:
    yield from _of_prior(input_point(subject, prior, **where), "sum-product")


_WITH_MODE = built_ins.each_prior(built_ins.has_density, partial(built_ins.runs, "max-sum"))


@for_all(share=0.25, prior=built_ins.with_other_priors(_WITH_MODE), **INPUT)
def prior_maximum(subject: Subject, prior: priors.Prior, **where: Any) -> Iterator[Comparison]:
    yield from _of_prior(input_point(subject, prior, **where), "max-sum")


@for_all(share=0.5, **OUTPUT)
def channel_values(subject: Subject, channel: channels.Channel, **where: Any) -> Iterator[Comparison]:
    point = output_point(subject, channel, **where)
    assert isinstance(point.model, channels.Channel)
    row = point.model.maximize(*np.array([[point.centre], [point.y], [point.tau]]))
    sides = {
        "log evidence": (point.log_evidence(point.centre) + np.log(2 * np.pi * point.tau) / 2, "sum-product"),
        "maximum": (row.log_evidence, "max-sum"),
    }
    for name, (found, method) in sides.items():
        value = _exact_value(point, method)  # type: ignore[arg-type]
        yield compare(name, found, value, _allowed(point, value, row), str(point), rtol=ACCURACY)


def _is_smooth(channel: channels.Channel) -> bool:
    return not channel.sharp


@for_all(share=0.5, channel=built_ins.each_channel(_is_smooth, noise=decades(-2, 1)), seed=SEEDS)
def known_z(subject: Subject, channel: channels.Channel, seed: int) -> Iterator[Comparison]:
    """The first measurement has τ^p = 0 and the second has not, as after a start that some rows know exactly."""
    rng, tested = np.random.default_rng(seed), subject.channel(channel)
    z, tau = rng.uniform(-2, 2, 2), np.array([0.0, 0.5])
    y, p = channel.sample(rng, z), z + 0.2 * rng.standard_normal(2)

    def log_f(z: Array) -> Array:
        return channel.log_likelihood(np.full(z.shape, y[0]), z)

    ladder, (second, error) = Ladder(p[0], 1.0, abs(y[0])), bend(log_f, p[0], 0.1, 1e-13)
    for method in METHODS:
        (s_hat, tau_s), where = tested.g_out(0, p, y, tau, method), f"{method}, p = {p[0]}, y = {y[0]}"
        yield ladder.compare("s_hat", log_f(ladder.points), 1e-13, s_hat[0], ACCURACY * (1 + abs(s_hat[0])), where)
        yield compare("tau_s", tau_s[0], -second, 10 * ACCURACY * (1 + abs(second)) + error, where)
        alone = np.ravel(channel.g_out(0, p[1:], y[1:], 0.5, method))
        yield close("the other g_out", [s_hat[1], tau_s[1]], alone, ACCURACY, 1.0, method)


_TOLERANCE = "1e-6 in a logarithm, the models' accuracy, plus rounding"

CLAIMS = (
    Claim(
        "sum-product.marginal",
        ("(33)",),
        "For every real built-in prior that has a density, the marginal is (33), and the evidence is its normaliser.",
        ("the prior's marginal, evidence and score", "brute-force integration of its density"),
        _TOLERANCE,
        prior_evidence.check("sum-product"),
    ),
    Claim(
        "max-sum.marginal",
        ("(21)",),
        "For every real built-in prior that has a mode, the marginal is F_in less its maximum.",
        ("the prior's marginal and score", "a brute-force search"),
        _TOLERANCE,
        prior_maximum.check("max-sum"),
    ),
    Claim(
        "sum-product.evidence",
        ("(129)",),
        "For every built-in channel, p(y | p̂, τ^p) is the mean of the likelihood over z.",
        ("the channel's evidence", "brute-force integration of its likelihood"),
        _TOLERANCE,
        channel_values.check("log evidence"),
    ),
    Claim(
        "max-sum.value",
        ("(25)",),
        "For every built-in channel, max-sum reports the greatest value of F_out.",
        ("the channel's maximum", "a brute-force search"),
        _TOLERANCE,
        channel_values.check("maximum"),
    ),
    Claim(
        "sum-product.known-z",
        ("(27)", "(38)", "(39)"),
        "At τ^p = 0, both methods give the log-likelihood's slope as ŝ and minus its second derivative as τ^s, for"
        " every named channel that has no edges.",
        ("the channel's g_out and τ^s", "finite differences of its log-likelihood"),
        "1e-6 in ŝ and 1e-5 in τ^s, relative beyond 1, plus the finite difference's own error bound",
        known_z.check("s_hat", "tau_s", "the other g_out"),
    ),
)
