"""Functions of `theory` that no simulation meets, each in a case that can be worked out in another way."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy import optimize, special

import theory
from gamp import channels, priors
from gamp.internal import FIELDS, Field
from theory.internal import generalization_error
from validation._checks.comparison import Comparison, close
from validation._checks.estimators import ACCURACY
from validation._claims.support.strategies import BETAS, FACTORS, OFFSETS, SEEDS, between, decades
from validation._ledger.authoring import Each, Evidence, Run, Subject, beyond_paper, for_all


@for_all(share=0.1, field=Each.of(*FIELDS), beta=BETAS, scale=FACTORS, var=FACTORS, noise=decades(-2, 0), seed=SEEDS)
def gaussian_signal(
    subject: Subject, field: Field, beta: float, scale: float, var: float, noise: float, seed: int
) -> Iterator[Comparison]:
    """Each singular direction is a scalar problem of its own, and a null direction keeps the prior."""
    values = 10 ** np.random.default_rng(seed).uniform(-1, 0.5, 5)
    squares, rank, parts = scale * values**2, min(1, 1 / beta), 1 + (field == "complex")
    truth = priors.Gaussian(0, var), channels.AWGN(noise), beta
    options: dict[str, Any] = {"singular_values": values, "field": field}
    least = var * (1 - rank + rank * np.mean(noise / (noise + var * squares)))
    yield close("closed", subject.version_of(theory.mmse)(*truth, scale, **options), least, ACCURACY, where="mmse")
    information = rank * np.log1p(var * squares / noise).mean()
    entropy = parts / 2 * (information + (1 + np.log(2 * np.pi * noise / parts)) / beta)
    energy = subject.version_of(theory.free_energy)(*truth, least, scale, **options)
    yield close("closed", energy, entropy, ACCURACY, 1.0, "free_energy")

    # Ridge regression with the wrong penalty and gain, which VAMP solves in one step.
    postulates = priors.Gaussian(0, 2 * var), channels.AWGN(0.3, 1.2)
    table = subject.vamp_evolution(*truth, values, scale, *postulates, iterations=3, field=field).table
    gains = 1.2 * 2 * var / (0.3 + 1.2**2 * 2 * var * squares)
    error = var * (1 - rank) + rank * np.mean(var * (1 - gains * squares) ** 2 + noise * gains**2 * squares)
    yield close("closed", table["mse"][1:], error, ACCURACY, where="the error of ridge regression")
    claimed = 2 * var * (1 - rank * np.mean(1.2 * gains * squares))
    yield close("closed", table["tau_x"][1:], claimed, ACCURACY, where="its posterior variance")


@for_all(share=0.1, field=Each.of(*FIELDS), beta=decades(0.05, 2))
def minimax(subject: Subject, field: Field, beta: float) -> Iterator[Comparison]:
    """ℓ1 succeeds if some threshold α has a risk below m/n. A non-zero risks 1 + α², and a zero E (|W| − α)₊²."""

    def sparsity(alpha: float) -> float:
        if field == "real":
            idle = (1 + alpha**2) * special.erfc(alpha / 2**0.5) - alpha * np.sqrt(2 / np.pi) * np.exp(-(alpha**2) / 2)
        else:
            idle = np.exp(-(alpha**2)) - alpha * np.sqrt(np.pi) * special.erfc(alpha)
        return float((1 - beta * idle) / (1 + alpha**2 - idle))

    best = optimize.minimize_scalar(lambda alpha: -sparsity(alpha), bounds=(1e-3, 5), options={"xatol": 1e-9})
    yield close("closed", subject.version_of(theory.donoho_tanner)(beta, field=field), -best.fun, ACCURACY)


@for_all(share=0.1, signal=FACTORS, power=FACTORS, cosine=between(0.1, 0.95), noise=decades(-2, 0), gain=OFFSETS)
def new_measurement(
    subject: Subject, signal: float, power: float, cosine: float, noise: float, gain: float
) -> Iterator[Comparison]:
    """Z and Ẑ have these powers and this correlation."""
    overlap = cosine * np.sqrt(signal * power)
    mse = signal - 2 * overlap + power
    magnitudes = 2 / np.pi * np.sqrt(signal * power) * (np.sqrt(1 - cosine**2) + cosine * np.arcsin(cosine))
    known = {
        channels.AWGN(noise, gain, 0.5): gain**2 * mse + noise,
        channels.LaplaceNoise(noise): mse + noise,
        channels.Magnitude(noise): signal + power - 2 * magnitudes + noise,
        channels.Probit(): np.arccos(cosine) / np.pi,
        channels.Probit(noise): np.arccos(cosine * np.sqrt(signal / (signal + noise))) / np.pi,
    }
    for channel, expected in known.items():
        found = subject.version_of(generalization_error)(channel, mse, overlap - power, power)
        yield close("closed", found, expected, ACCURACY, where=repr(channel))


_BINARY = priors.Discrete([-1, 1], [0.5, 0.5])
# τ^r along the curve of fixed points, and a rule for the standard normal.
_TAUS, _U = np.geomspace(0.08, 2, 41), np.linspace(-10, 10, 401)
_SHARES = special.softmax(-(_U**2) / 2)


def _binary(tau: Any) -> tuple[Any, Any]:
    """The MMSE and the mutual information of x = ±1 in noise of variance τ."""
    fields = 1 / tau + _U / np.sqrt(tau)
    return _SHARES @ (1 - np.tanh(fields)), np.log(2) - _SHARES @ np.logaddexp(0, -2 * fields)


def _transitions(noise: float) -> dict[str, float]:
    """Each τ^r is a fixed point at one β. That curve turns back at the spinodal and at the algorithmic threshold."""

    def beta_at(tau: float) -> float:
        return float((tau - noise) / _binary(tau)[0])

    def turn(sign: int, low: float, high: float) -> Any:
        return optimize.minimize_scalar(lambda t: sign * beta_at(t), bounds=(low, high), options={"xatol": 1e-9}).x

    taus = _TAUS[noise < _TAUS]
    first, last = np.flatnonzero(np.diff(list(map(beta_at, taus))) < 0)[[0, -1]]
    top, bottom = turn(-1, taus[first - 1], taus[first + 1]), turn(1, taus[last], taus[last + 2])

    def energy(beta: float, low: float, high: float) -> float:
        tau = optimize.brentq(lambda t: beta_at(t) - beta, low, high)
        return float(_binary(tau)[1] + (np.log(tau / noise) + noise / tau) / (2 * beta))

    ends = beta_at(bottom), beta_at(top)
    inside = ends[0] * (1 + 1e-9), ends[1] * (1 - 1e-9)
    even = optimize.brentq(lambda beta: energy(beta, noise, top) - energy(beta, bottom, 50), *inside)
    return {"algorithmic": ends[0], "information-theoretic": even, "spinodal": ends[1]}


@for_all(
    share=0.03,
    kind=Each.of("algorithmic", "information-theoretic", "spinodal"),
    along=Each.of("beta", "noise"),
    noise=between(0.09, 0.13),
    scale=st.sampled_from([0.25, 3.0]),
)
def binary_threshold(subject: Subject, kind: Any, along: str, noise: float, scale: float) -> Iterator[Comparison]:
    beta, threshold = _transitions(noise)[kind], subject.version_of(theory.threshold)
    where = ((1.4, 6),) if along == "beta" else (beta, (0.8 * scale * noise, 1.1 * scale * noise))
    found = threshold(_BINARY, channels.AWGN(scale * noise), *where, kind=kind, matrix_scale=scale)
    yield close("closed", found, beta if along == "beta" else scale * noise, 10 * ACCURACY)


def _critical(run: Run) -> Evidence:
    """On τ = noise + β mmse(τ), fixed points merge at the inflection of the MMSE, where β times its slope is 1."""

    def slope(tau: float) -> float:
        return float(_binary(tau + 1e-4)[0] - _binary(tau - 1e-4)[0]) / 2e-4

    tau = optimize.brentq(lambda tau: slope(tau + 1e-3) - slope(tau - 1e-3), 0.2, 0.6)
    beta, search = 1 / slope(tau), run.subject.version_of(theory.critical_point)
    found = run.call(search, _BINARY, channels.AWGN(0.1), (1.4, 1.6), (0.1, 0.4), 2.0)
    expected = [beta, 2 * (tau - beta * _binary(tau)[0])]
    return Evidence.of([close("β and the noise", [found.beta, found.noise], expected, 10 * ACCURACY)], "one point")


_TOLERANCE = "1e-6 relative, state evolution's accuracy"
_CURVE = "the curve of fixed points, from a sum over the noise"

CLAIMS = (
    beyond_paper(
        "closed-form.gaussian",
        "For a Gaussian x in AWGN and any singular values, the MMSE and the free energy are those of linear algebra."
        " So is VAMP's predicted error under wrong Gaussian postulates.",
        ("mmse, free_energy and vamp_evolution, real and complex", "sums over the singular directions"),
        _TOLERANCE,
        gaussian_signal.check("closed"),
    ),
    beyond_paper(
        "closed-form.donoho-tanner",
        "The Donoho–Tanner transition, real or complex, is the most non-zeros that any soft threshold can recover.",
        ("donoho_tanner", "a direct maximisation over the threshold"),
        _TOLERANCE,
        minimax.check("closed"),
    ),
    beyond_paper(
        "closed-form.generalization",
        "For signs, magnitudes and additive noise, the predicted error on a new measurement has its closed form.",
        ("quadrature over z and y", "moments of two correlated Gaussians"),
        _TOLERANCE,
        new_measurement.check("closed"),
    ),
    beyond_paper(
        "closed-form.thresholds",
        "For a binary x in AWGN, the algorithmic and spinodal thresholds are the turns of the curve of fixed points,"
        " and the information-theoretic one is where its two stable branches have one free energy.",
        ("threshold, in β and in the noise", _CURVE),
        "1e-5 relative, for the search",
        binary_threshold.check("closed"),
    ),
    beyond_paper(
        "closed-form.critical-point",
        "For a binary x in AWGN, the critical point lies at the inflection of the scalar MMSE.",
        ("critical_point", _CURVE),
        "1e-5 relative, for the search",
        _critical,
    ),
)
