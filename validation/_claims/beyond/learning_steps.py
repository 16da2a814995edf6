"""One step of learning from a wrong model, against the maximum of what that step is meant to raise."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from gamp import channels, priors
from gamp.internal import Array, traits
from validation._checks.comparison import Comparison, close
from validation._claims.support.instances import normal, same_vector
from validation._claims.support.likelihood import STEP, log_evidence, moved, peak_offsets, scale_mixture_merit
from validation._ledger.authoring import Subject

_RTOL = 1e-5
# Of about unit size, so that one grid resolves them all. Each parameter is then moved at random.
_STARTS: dict[str, priors.Prior] = {
    "bernoulli-gaussian": priors.BernoulliGaussian(0.4, 0.5, 0.8),
    "complex-laplace": priors.ComplexLaplace(3.0),
    "discrete": priors.Discrete([-1, 0.2, 1.5], [0.5, 0.3, 0.2]),
    "gaussian": priors.Gaussian(-0.3, 0.7),
    "gaussian-mixture": priors.GaussianMixture([0.3, 0.5, 0.2], [-0.8, 0.9, 0.1], [0.5, 0.8, 0]),
    "laplace": priors.Laplace(2.0),
    "non-negative": priors.NonNegative(1.2, 0.6, 0.7),
    "psk": priors.PSK(3),
    "qam": priors.QAM(4),
    "scale-mixture": priors.ScaleMixture(0.5, 0.7, 0.5),
    "spike-slab": priors.SpikeSlab(0.4, priors.Laplace(2.0)),
}


def _panels(edges: Array, order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return np.ravel(edges[:-1, None] + half * (1 + nodes)), np.ravel(half * weights)


def _plane() -> tuple[Array, Array]:
    (radii, widths), turns = _panels(np.linspace(0, 7, 7), 10), np.exp(2j * np.pi * np.arange(64) / 64)
    return np.outer(radii, turns).ravel(), np.repeat(2 * np.pi * radii * widths / turns.size, turns.size)


# Nodes and weights. Both rules have an edge at 0, where a density may have a kink or a jump.
_LINE, _PLANE = _panels(np.linspace(-12, 12, 25), 10), _plane()


def _hidden(prior: Any) -> tuple[Array, Array, Array]:
    """All that EM takes as unseen, which is x and in a mixture its term: x, a quadrature weight, a log-density."""
    (nodes, widths), half = (_PLANE, 1.0) if prior.is_complex else (_LINE, 0.5)
    if not hasattr(prior, "terms"):
        x = np.append(nodes, atoms := prior.atoms())
        return x, np.append(widths, np.ones(atoms.size)), prior.log_density(x)
    parts = [
        (nodes, widths, np.log(weight) - half * (np.abs(nodes - mean) ** 2 / var + np.log(np.pi * var / half)))
        if var
        else ([mean], [1.0], [np.log(weight)])
        for weight, mean, var in zip(*(values[0] for values in prior.terms()), strict=True)
    ]
    x, weights, logs = map(np.concatenate, zip(*parts, strict=True))
    return x, weights, logs


def _maximises(start: priors.Prior, found: Any, r: Array, tau: Array, shares: Array, how: str) -> Iterator[Comparison]:
    """The expected log-density is that of an exponential family, so its only stationary point is its maximum."""
    x, widths, logs = _hidden(start)
    fits = np.abs(r[:, None] - x) ** 2 / tau[:, None] / (1 if start.is_complex else 2)
    posterior = shares @ special.softmax(np.log(widths) + logs - fits, axis=1)
    is_possible = logs > -np.inf
    yield same_vector("step", np.append(found.atoms(), 1), np.append(start.atoms(), 1), _RTOL, f"the atoms, {how}")
    for name, offset in peak_offsets(found, lambda at: posterior[is_possible] @ _hidden(at)[2][is_possible]).items():
        yield close("step", offset, 0.0, _RTOL, 1.0, f"the way from {name} to its best value, {how}")


def _newton(start: Any, found: Any, merit: Callable[[Any], float], ridge: float, how: str) -> Iterator[Comparison]:
    """Newton's step by finite differences. It goes uphill in every direction, and by at most 1 in each parameter."""
    names = list(traits.learned_parameters(start))

    def at(steps: Array) -> Any:
        model = start
        for name, step in zip(names, steps, strict=True):
            model = moved(model, name, step)
        return model

    axes = 3 * STEP * np.eye(len(names))
    gradient = np.array([merit(at(a)) - merit(at(-a)) for a in axes]) / (6 * STEP)
    signs = list(product((1, -1), repeat=2))
    bends = [[sum(i * j * merit(at(i * a + j * b)) for i, j in signs) for a in axes] for b in axes]
    curvatures, directions = np.linalg.eigh(np.array(bends) / (6 * STEP) ** 2)
    step = directions @ (gradient @ directions / (np.abs(curvatures) + ridge))
    expected = at(step / max(1, np.abs(step).max()))
    for name in names:
        yield close("step", getattr(found, name), getattr(expected, name), 100 * _RTOL, where=f"{name}, {how}")


def prior_step(subject: Subject, name: str, seed: int, *, is_complex: bool) -> Iterator[Comparison]:
    """On a sample, and for a real prior also as n → ∞."""
    if name not in _STARTS:
        raise LookupError(f"the built-in {name!r} can learn, and needs a start in {__name__}")
    rng, start = np.random.default_rng(seed), _STARTS[name].as_complex() if is_complex else _STARTS[name]
    for parameter in traits.learned_parameters(start) if name not in ("psk", "qam") else ():
        start = moved(start, parameter, rng.uniform(-0.3, 0.3))
    r, tau = 1 + 0.6 * normal(rng, 24, is_complex=is_complex), rng.uniform(0.3, 0.8, 24)
    found = subject.prior(start).learned(r, tau)
    if name == "scale-mixture":
        yield from _newton(start, found, partial(scale_mixture_merit, r=r, tau=tau), 1.0, "on a sample")
    else:
        yield from _maximises(start, found, r, tau, np.full(r.size, 1 / r.size), "on a sample")
    if is_complex:
        return

    truth, (r, widths) = (priors.Gaussian(1.0, 0.5), channels.AWGN(0.2, 1.1)), _panels(np.linspace(-7, 9, 9), 10)
    run = subject.state_evolution(*truth, 0.3, 1, start, channels.AWGN(0.4), iterations=1, learn="prior")
    tau_r, xi_r, alpha_r = run.table[["tau_r", "xi_r", "alpha_r"]].to_numpy()[0]
    shares, found = widths * stats.norm.pdf(r, alpha_r, np.sqrt(0.5 * alpha_r**2 + xi_r)), run.models(1)[0]
    if name == "scale-mixture":
        yield from _newton(start, found, lambda at: shares @ log_evidence(at, r, tau_r), 1e-6, "in the limit")
    else:
        yield from _maximises(start, found, r, np.full(r.size, tau_r), shares, "in the limit")


_M = 400
_UNEVEN = np.resize([0.5, 1.0, 2.0], _M)
# The true channels. Their noise is well above τ^p, so that its likeliest variance is never 0.
_TRUTHS: dict[str, list[channels.Channel]] = {
    "awgn": [
        channels.AWGN(1.0, 1.3, 0.4),
        channels.AWGN(_UNEVEN),  # type: ignore[arg-type]
        channels.Weighted(channels.AWGN(20.0, 1.3), 2 * _UNEVEN),
    ],
    "clipped": [channels.Clipped(1.0, -1.5, 2.0)],
    "magnitude": [channels.Magnitude(1.0)],
    "outlier-noise": [channels.OutlierNoise(1.0, 0.3, 100.0)],
    "probit": [channels.Probit(1.0), channels.Shifted(channels.Probit(1.0), _UNEVEN)],
    "quantizer": [channels.Quantizer([-1, 0.5, 2], 1.0)],
}


def _slopes(log_evidence: Callable[[Any], Array], *, is_complex: bool) -> tuple[Array, Array]:
    """The squared score and the curvature at a shift of 0, by five-point differences. Complex ones are Wirtinger's."""
    step, axes = 0.02, (1, 1j)[: 1 + is_complex]
    values = np.array([[log_evidence(k * step * axis) for k in range(-2, 3)] for axis in axes])
    first, second = np.array([1, -8, 0, 8, -1]) @ values / step, np.array([1, -16, 30, -16, 1]) @ values / step**2
    return np.sum((first / 12) ** 2, axis=0) / len(axes) ** 2, np.sum(second / 12, axis=0) / len(axes) ** 2


def _noise_factor(channel: Any, p: Array, y: Array, tau: Array) -> float:
    """The slope of the log-evidence in a variance is half of a squared score less a curvature. This is their ratio."""
    if traits.is_radial(channel):
        power, bend = _slopes(lambda shift: channel.log_evidence(p, y + shift, tau), is_complex=False)
        return float(np.sum(power + np.maximum(-bend, 0)) / np.sum(np.maximum(bend, 0)))
    power, bend = _slopes(lambda shift: channel.log_evidence(p + shift, y, tau), is_complex=np.iscomplexobj(p))
    var = linear.var / linear.gain**2 if (linear := traits.linear_form(channel)) else 1.0
    return float(np.sum(var * power) / np.sum(var * bend + vars(channel).get("weights", 1) - 1))


def _outlier_step(channel: Any, residual: Array, tau: Array) -> Any:
    """The same ratio for each kind of noise, over the measurements that it explains."""
    variances = np.array([channel.var, channel.outlier_var])
    total = variances[:, None] + tau
    shares = np.array([[1 - channel.rho], [channel.rho]]) * stats.norm.pdf(residual, 0, np.sqrt(total))
    shares /= shares.sum(axis=0)
    var, outlier_var = variances * np.sum(shares * residual**2 / total**2, axis=1) / np.sum(shares / total, axis=1)
    return replace(channel, var=var, rho=shares[1].mean(), outlier_var=outlier_var)


def _noise(channel: Any) -> Any:
    return vars(channel).get("base", channel).var


def _parameters(channel: Any) -> Array:
    return np.hstack([_noise(channel), *(vars(channel).get(name, []) for name in ("rho", "outlier_var"))])


def _displaced(channel: Any, steps: Array) -> Any:
    channel = channel.with_noise(_noise(channel) * np.exp(steps[0]))
    return moved(moved(channel, "rho", steps[1]), "outlier_var", steps[2]) if steps.size > 1 else channel


def channel_step(subject: Subject, name: str, seed: int, *, is_complex: bool) -> Iterator[Comparison]:
    """A has two columns, of which the start makes one the first ẑ, and the other the root of τ^p. The step goes on
    from a run whose ŝ has settled, so that ẑ = p̂ + τ^p ŝ. With counts, a step reads the misfit of ẑ too.
    """
    if name not in _TRUTHS:
        raise LookupError(f"the built-in {name!r} can learn, and needs a truth in {__name__}")
    rng, count = np.random.default_rng(seed), 3 if name == "outlier-noise" else 1
    p, tau = 2 * normal(rng, _M, is_complex=is_complex), rng.uniform(0.05, 0.2, _M)
    z = p + np.sqrt(tau) * normal(rng, _M, is_complex=is_complex)

    def step(channel: channels.Channel, y: Array) -> Array:
        s_hat, x_hat = channel.g_out(0, p, y, tau)[0], np.array([1.0, 0.0])
        given = np.column_stack([p + tau * s_hat, np.sqrt(tau)]), y, priors.Gaussian(), channel
        some = subject.solve(*given, max_iter=1, tol=0)
        assert some.last is not None
        settled = replace(some, x=x_hat, x_var=1 - x_hat, last=some.last._replace(x_hat=x_hat, s_hat=s_hat))
        return _parameters(subject.solve(*given, learn="channel", start=settled, max_iter=1, tol=0).channel)

    def loss(steps: Array, truth: channels.Channel, y: Array) -> float:
        return -float(_displaced(truth, steps).log_evidence(p, y, tau).mean())

    for truth in _TRUTHS[name]:
        y, kind = (vars(truth)["base"] if "weights" in vars(truth) else truth).sample(rng, z), type(truth).__name__
        start = _displaced(truth, rng.choice([-1, 1], count) * rng.uniform(0.4, 1, count))
        if count > 1:
            expected = _outlier_step(start, y - p, tau)
        else:
            expected = start.with_noise(_noise(start) * _noise_factor(start, p, y, tau))
        yield close("step", step(start, y)[:3], _parameters(expected)[:3], _RTOL, where=f"{kind}, from a wrong start")
        best = _displaced(truth, optimize.minimize(loss, np.zeros(count), (truth, y), jac="3-point", tol=1e-7).x)
        yield close("step", step(best, y)[:3], _parameters(best)[:3], _RTOL, where=f"{kind}, from the likeliest")
