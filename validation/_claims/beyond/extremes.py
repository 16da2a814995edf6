"""Arguments for which a prior or a channel takes a path of its own, each with a closed form or a direct sum."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special, stats

from gamp import channels, priors
from gamp.internal import Array
from validation._checks.comparison import Comparison, close
from validation._claims.support.instances import normal
from validation._claims.support.strategies import SEEDS
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all

_SHARE = 0.08


def _parts(values: Any) -> Array:
    return np.append(np.real(values), np.imag(values))


@for_all(share=_SHARE, field=Each.of("real", "complex"), seed=SEEDS)
def many_values(subject: Subject, field: str, seed: int) -> Iterator[Comparison]:
    """There are enough values and observations to be taken in blocks, and one value is impossible."""
    rng, is_complex = np.random.default_rng(seed), field == "complex"
    values = rng.permutation(70) + 0.1 * normal(rng, 70, is_complex=is_complex)
    probs = special.softmax(np.append(rng.uniform(0, 5, 69), -np.inf))
    r = rng.uniform(-1, 70, 1100) + 0.3 * normal(rng, 1100, is_complex=is_complex)
    tau, prior = 10 ** rng.uniform(-1, 1, 1100), subject.prior(priors.Discrete(values.tolist(), probs.tolist()))
    half, values = 1 if is_complex else 0.5, values[:-1]
    logs = np.log(probs[:-1]) - half * np.abs(r[:, None] - values) ** 2 / tau[:, None]
    shares = special.softmax(logs, axis=1)
    mean, var = prior.posterior(r, tau)
    for quantity, found, expected in (
        ("mean", mean, shares @ values),
        ("variance", var, np.sum(shares * np.abs(values - (shares @ values)[:, None]) ** 2, axis=1)),
        ("mode", prior.mode(r, tau)[0], values[logs.argmax(axis=1)]),
        ("evidence", prior.log_evidence(r, tau), special.logsumexp(logs, axis=1) - half * np.log(np.pi * tau / half)),
        ("learned probabilities", vars(prior.learned(r, tau))["probs"], np.append(shares.mean(axis=0), 0)),
    ):
        yield close("sums", _parts(found), _parts(expected), 1e-9, 1.0, quantity=quantity)


_Sides = Iterator[tuple[str, Any, Any]]


def _known_magnitude(subject: Subject, rng: np.random.Generator) -> _Sides:
    """At τ = 0, ŝ is half the gradient of the log-likelihood in the plane, and τ^s a quarter of minus its Laplacian."""
    p, y, var = rng.uniform(1, 2, 4) * np.exp(7j * rng.random(4)), rng.uniform(0.5, 3, 4), rng.uniform(0.3, 2)
    steps = 3e-4 * np.array([1, -1, 1j, -1j])
    rises = ((y - np.abs(p)) ** 2 - (y - np.abs(p + steps[:, None])) ** 2) / (2 * var)
    s_hat, tau_s = subject.channel(channels.Magnitude(var)).g_out(0, p, y, 0.0)
    yield "score", s_hat, steps @ rises / (4 * 3e-4**2)
    yield "curvature", tau_s, -rises.sum(axis=0) / (4 * 3e-4**2)


def _distant_cells(subject: Subject, rng: np.random.Generator) -> _Sides:
    """The label 1 is impossible both at z = 1 and at z = 0, where the search for its support begins."""
    edge, side = rng.uniform(2, 3), rng.choice([-1, 1])

    def label(z: Array) -> Array:
        return np.asarray(np.abs(side * z - edge - 0.25) < 0.25, float)

    own = channels.FromLogLikelihood(lambda y, z: np.where(y == label(z), 0, -np.inf), lambda _, z: label(z), (0, 1))
    channel, p, sd = subject.channel(own), rng.uniform(-1, 1, 2), rng.uniform(0.7, 1.5)
    mean, var = stats.truncnorm.stats((edge - side * p) / sd, (edge + 0.5 - side * p) / sd, side * p, sd)
    yield "posterior", channel.posterior(p, 1, sd**2), (side * mean, var)
    yield "draws", channel.sample(rng, side * (edge + np.array([-0.1, 0.1]))), (0, 1)


def _far_observation(subject: Subject, rng: np.random.Generator) -> _Sides:
    """The log-density is too large for quadrature to resolve."""
    var, tau, r = rng.uniform(0.5, 2), rng.uniform(0.5, 2), rng.uniform(2e5, 4e5) * np.array([-1, 1])
    mean, spread = subject.prior(priors.FromLogDensity(lambda x: -(x**2) / (2 * var))).posterior(r, tau)
    yield "posterior", (mean, spread), (var * r / (var + tau), np.full(2, var * tau / (var + tau)))


def _far_learning(subject: Subject, rng: np.random.Generator) -> _Sides:
    """The mean moves by a million deviations, and so far from 0 that a truncation there takes nothing."""
    r, tau = 1e6 + normal(rng, 12), rng.uniform(0.5, 2, 12)
    means, variances = (1e7 * r + 5 * tau) / (1e7 + tau), 1e7 * tau / (1e7 + tau)
    for start in (priors.Gaussian(5, 1e7), priors.GaussianMixture([1], [5], [1e7]), priors.NonNegative(5, 1e7)):
        mean, var = subject.prior(start).learned(r, tau).moments()
        yield f"the step from {start}", (mean - 1e6, var), (means.mean() - 1e6, means.var() + variances.mean())


def _complex_shift(subject: Subject, rng: np.random.Generator) -> _Sides:
    """The prior is complex, and r is given as a real number."""
    (shift, x), r, (scale, tau) = normal(rng, 2, is_complex=True), rng.normal(), rng.uniform(0.5, 2, 2)
    prior = subject.prior(priors.Scaled(priors.Gaussian(0.5, 2), scale, shift))
    var = 1 / (1 / (2 * scale**2) + 1 / tau)
    mean = var * ((shift + 0.5 * scale) / (2 * scale**2) + r / tau)
    yield "posterior", prior.posterior(r, tau), (mean, var)
    yield "marginal", prior.log_marginal(x, r, tau), -np.log(np.pi * var) - abs(x - mean) ** 2 / var


def _own_panels(subject: Subject, rng: np.random.Generator) -> _Sides:
    """State evolution integrates over these panels, so they must hold all of a Gaussian r or y, and resolve it."""
    centre, (var, tau) = rng.uniform(-30, 30), 10 ** rng.uniform(-2, 2, 2)
    noise, (nodes, weights) = channels.AWGN(var), np.polynomial.legendre.leggauss(24)
    prior = subject.prior(priors.FromLogDensity(lambda x: -((x - centre) ** 2) / (2 * var), points=[centre]))
    channel = subject.channel(channels.FromLogLikelihood(noise.log_likelihood, noise.sample))
    for name, edges in (("r", prior.landmarks(tau)), ("y", channel.outputs(np.array([centre]), tau).edges)):
        ends = (np.unique(np.asarray(edges)) - centre) / np.sqrt(var + tau)
        half = np.diff(ends)[:, None] / 2
        u = ends[:-1, None] + half * (1 + nodes)
        masses = half * weights * np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi)
        yield f"the moments of {name}", [np.sum(masses * u**k) for k in range(3)], (1, 0, 1)


def _scaled_mixture(subject: Subject, rng: np.random.Generator) -> _Sides:
    """Both terms are the same Gaussian, so the first step of state evolution is that of ridge regression."""
    var, noise, beta, scale = rng.uniform(0.5, 2, 4).tolist()
    prior = priors.Scaled(priors.GaussianMixture([0.3, 0.7], [1, 1], [var / scale**2] * 2), scale, -3)
    found = subject.state_evolution(prior, channels.AWGN(noise), beta, iterations=1)
    yield "the error", found.table["mse"][1], 1 / (1 / var + 1 / (noise + beta * var))


_CASES = {
    "the panels of a user's model": _own_panels,
    "a scaled mixture": _scaled_mixture,
    "a complex magnitude at zero variance": _known_magnitude,
    "a label with a distant support": _distant_cells,
    "an observation far in the tail": _far_observation,
    "a long step of learning": _far_learning,
    "a complex shift": _complex_shift,
}


@for_all(share=_SHARE, case=Each.of(*_CASES), seed=SEEDS)
def extreme(subject: Subject, case: str, seed: int) -> Iterator[Comparison]:
    for quantity, found, expected in _CASES[case](subject, np.random.default_rng(seed)):
        yield close("limits", _parts(found), _parts(expected), 1e-5, 1.0, quantity=quantity)


CLAIMS = (
    beyond_paper(
        "definition.many-values",
        "A discrete prior with many values, real or complex, has the estimates, the evidence and the learned"
        " probabilities that sums over all its values give.",
        ("Discrete, which takes blocks of observations and only the values near them", "the direct sums"),
        "1e-9, relative beyond 1",
        many_values.check("sums"),
    ),
    beyond_paper(
        "definition.extremes",
        "Priors and channels follow their definitions also for a complex magnitude at zero variance, a label with a"
        " distant support, an observation far in the tail, a long step of learning, a complex shift and a scaled"
        " mixture. The panels of a user's own model hold all of its mass.",
        ("the model's own methods", "Gaussian and truncated Gaussian moments, and finite differences"),
        "1e-5, relative beyond 1",
        extreme.check("limits"),
    ),
)
