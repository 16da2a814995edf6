"""Complex data against their real form: a circular variance v is two independent real parts of variance v/2."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from hypothesis import strategies as st
from scipy import special, stats

from gamp import channels, priors
from gamp.internal import METHODS, Array, traits
from validation._checks.comparison import Comparison, close
from validation._claims.support.built_ins import each_channel_spec, each_prior_spec, has_complex_form, runs
from validation._claims.support.ranges import Spec
from validation._claims.support.strategies import FACTORS, SEEDS, between, decades
from validation._ledger.authoring import Subject, beyond_paper, for_all

_RTOL = 1e-8
_LOCATIONS = ("mean", "means", "values")


def _parts(values: Array | complex) -> Array:
    return np.array([np.real(values), np.imag(values)])


def _draw(rng: np.random.Generator, *shape: int) -> Array:
    return np.asarray(rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def _is_mixture(prior: priors.Prior) -> bool:
    return hasattr(prior, "terms")


def _sees_both_parts(channel: channels.Channel) -> bool:
    return has_complex_form(channel) and not traits.is_radial(channel)


@for_all(
    share=0.5,
    prior=each_prior_spec(has_complex_form, _is_mixture),
    angle=between(0.2, 3),
    tau=decades(-2, 2),
    seed=SEEDS,
)
def complex_prior(subject: Subject, prior: Spec, angle: float, tau: float, seed: int) -> Iterator[Comparison]:
    """The real prior, turned into the complex plane. Given its term, the two parts of x are independent."""
    turn = np.exp(1j * angle)
    turned = subject.prior(priors.from_spec(prior | {k: turn * np.array(prior[k]) for k in _LOCATIONS if k in prior}))
    weights, means, variances = (values.T for values in priors.from_spec(prior).terms())  # type: ignore[attr-defined]
    r = turn * means[0] + np.sqrt(tau + variances.max()) * _draw(np.random.default_rng(seed), 8)

    # The axes are the part, the term and the point.
    centres, observed, gain = _parts(turn * means), _parts(r)[:, None], variances / (variances + tau)
    with np.errstate(divide="ignore"):
        fits = np.log(weights) + np.sum(stats.norm.logpdf(observed, centres, np.sqrt((variances + tau) / 2)), axis=0)
    shares, estimates = special.softmax(fits, axis=0), centres + gain * (observed - centres)
    mean = (shares * estimates).sum(axis=1)
    var = (shares * (gain * tau / 2 + (estimates - mean[:, None]) ** 2)).sum(axis=(0, 1))

    x_hat, tau_x = turned.g_in(0, r, tau)
    yield close("same", _parts(x_hat), mean, _RTOL, np.abs(r), "the posterior mean")
    yield close("same", tau_x, var, _RTOL, _RTOL * tau, "the posterior variance")
    if runs("max-sum", turned):
        # It has atoms alone, or one Gaussian: the mode is that of the best term.
        mode = estimates[:, fits.argmax(axis=0), np.arange(r.size)]
        yield close("same", _parts(turned.g_in(0, r, tau, "max-sum")[0]), mode, _RTOL, np.abs(r), "the mode")


@for_all(share=0.25, channel=each_channel_spec(_sees_both_parts), tau=decades(-2, 2), seed=SEEDS)
def complex_channel(subject: Subject, channel: Spec, tau: float, seed: int) -> Iterator[Comparison]:
    """Each part has half of the noise. An offset belongs to the real part."""
    whole, halved = subject.channel(channels.from_spec(channel)), channel | {"var": channel["var"] / 2}
    halves = channels.from_spec(halved), channels.from_spec(halved | dict.fromkeys(channel.keys() & {"offset"}, 0.0))
    p, z = _draw(rng := np.random.default_rng(seed), 2, 8)
    y = whole.sample(rng, z)
    real = [
        (half, (p_part, y_part, tau / 2)) for half, p_part, y_part in zip(halves, _parts(p), _parts(y), strict=True)
    ]
    for method in METHODS:
        s_hat, tau_s = whole.g_out(0, p, y, tau, method)
        # Half the variances give twice the score.
        scores, slopes = np.stack([half.g_out(0, *at, method) for half, at in real], axis=1) / 2
        yield close("same", _parts(s_hat), scores, _RTOL, np.abs(s_hat), f"{method} g_out")
        yield close("same", tau_s, slopes.mean(axis=0), _RTOL, where=f"{method} tau_s")
    z_hat, tau_z = whole.posterior(p, y, tau)
    means, variances = np.stack([half.posterior(*at) for half, at in real], axis=1)
    yield close("same", _parts(z_hat), means, _RTOL, np.abs(z_hat), "the posterior mean")
    yield close("same", tau_z, variances.sum(axis=0), _RTOL, where="the posterior variance")
    evidence = np.sum([half.log_evidence(*at) for half, at in real], axis=0)
    yield close("same", whole.log_evidence(p, y, tau), evidence, _RTOL, 1.0, "the log evidence")


@for_all(share=0.25, m=st.integers(1, 20), n=st.integers(1, 20), noise=decades(-2, 1), gain=FACTORS, seed=SEEDS)
def complex_iterates(subject: Subject, m: int, n: int, noise: float, gain: float, seed: int) -> Iterator[Comparison]:
    """With Gaussian models both parts keep the same variance, so the iterates agree, and not just their limit."""
    rng = np.random.default_rng(seed)
    A, y, mean, var = _draw(rng, m, n) / np.sqrt(m), _draw(rng, m), _draw(rng, n), rng.uniform(0.1, 2, n)
    whole = A, y, priors.Gaussian(mean, var), channels.AWGN(noise, gain)
    halves = priors.Gaussian(_parts(mean).ravel(), np.tile(var / 2, 2)), channels.AWGN(noise / 2, gain)
    real = np.block([[A.real, -A.imag], [A.imag, A.real]]), _parts(y).ravel(), *halves
    for variances in ("vector", "scalar"):
        solve = partial(subject.solve, variances=variances, max_iter=3, tol=0)
        found, expected = solve(*whole), solve(*real)
        yield close("same", _parts(found.x).ravel(), expected.x, _RTOL, np.abs(expected.x).max(), f"{variances}, x")
        yield close("same", np.tile(found.x_var / 2, 2), expected.x_var, _RTOL, where=f"{variances}, x_var")


_TOLERANCE = "1e-8 relative, for rounding"

CLAIMS = (
    beyond_paper(
        "equivalence.complex-priors",
        "For every named mixture that has both forms, the complex one is two real parts with half of every variance.",
        ("its g_in", "Bayes' rule on the two parts, written with scipy.stats"),
        _TOLERANCE,
        complex_prior.check("same"),
    ),
    beyond_paper(
        "equivalence.complex-channels",
        "The complex form of a named channel is two real ones, each with half the noise, except for the magnitude.",
        ("its g_out, posterior and evidence", "those of the two real channels"),
        _TOLERANCE,
        complex_channel.check("same"),
    ),
    beyond_paper(
        "equivalence.complex-iterates",
        "For Gaussian models, three steps of Algorithms 1 and 2 on a complex problem end where they do on its"
        " real form.",
        ("gamp.solve on A", "gamp.solve on [[Re A, −Im A], [Im A, Re A]]"),
        _TOLERANCE,
        complex_iterates.check("same"),
    ),
)
