"""What state evolution says in words: how a run ends, and whether Claim 1 applies to it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats

import theory
from gamp import channels, priors
from gamp.internal import Array
from validation._checks.comparison import Comparison, close
from validation._checks.estimators import ACCURACY
from validation._claims.support.fixed_cases import on_fixed_cases, same_word
from validation._ledger.authoring import Subject, in_subclass

_NOISE = channels.AWGN(0.1)


def _shrinking(factor: Callable[[int], float]) -> priors.Prior:
    return priors.FromEstimator(lambda t, r, tau: (factor(t) * r, factor(t) * tau))


def _statuses(subject: Subject) -> Iterator[Comparison]:
    """X̂ = c R̂ has E(t + 1) = (1 − c)² + c² (noise + β E(t))."""
    cases: list[tuple[str, Callable[[int], float], float, int]] = [
        ("converged", lambda t: 0.1, 1e-8, 16),
        ("max-iter", lambda t: 0.9, 1e-8, 16),
        ("max-iter", lambda t: 0.5 + 0.3 * (-0.8) ** t, 0, 16),
        ("oscillating", lambda t: 0.3 + 0.2 * (t % 2), 0, 16),
        ("diverged", lambda t: 300.0, 0, 16),
    ]
    for status, factor, tol, iterations in cases:
        truth = priors.Gaussian(), _NOISE, 0.8, 1
        run, errors = subject.state_evolution(*truth, _shrinking(factor), iterations=iterations, tol=tol), [1.0]
        for c in map(factor, range(len(run.table) - 1)):
            errors.append((1 - c) ** 2 + c**2 * (0.1 + 0.8 * errors[-1]))
        yield close("closed", run.table["mse"], errors, ACCURACY, where=status)
        yield same_word("status", run.status, status, "a linear g_in")
        if status == "converged":
            fixed_point = (0.9**2 + 0.1**2 * 0.1) / (1 - 0.1**2 * 0.8)
            yield close("closed", run.table["mse"].iloc[-1], fixed_point, ACCURACY, where="the fixed point")
        elif status != "diverged":
            yield close("closed", len(run.table), iterations + 1, 0, where="the number of rows")

    # To first order the score of exact magnitudes is p (y² − 1). So an overlap doubles at β = 1, and none stays none.
    magnitudes = priors.Gaussian(), channels.Magnitude(), 1
    run = subject.state_evolution(*magnitudes, iterations=3)
    yield same_word("status", run.status, "uninformative", "no overlap")
    yield close("closed", run.table["mse"][[0, 3]], 1, ACCURACY, where="no overlap")
    run = subject.state_evolution(*magnitudes, iterations=1, start=1e-12, tol=1e-6)
    yield same_word("status", run.status, "max-iter", "a tiny overlap")
    yield close("closed", 1 / run.table["tau_r"], [2e-12, 4e-12], ACCURACY, where="a tiny overlap")


def _with_step_in(gap: float) -> priors.Prior:
    """At t = 0, R̂ ~ N(1, 1.6). The Onsager term misses the step's height times the density there."""
    height = gap / stats.norm.pdf(0.4, 1, 1.6**0.5)
    return priors.FromEstimator(lambda t, r, tau: (r / 2 + height * (r > 0.4), tau / 2))


def _with_step_out(gap: float) -> channels.Channel:
    """At t = 0, P̂ ~ N(0, 0.5). The gap is a share of the slope, which is 2."""
    height = 2 * gap / stats.norm.pdf(0.4, 0, 0.5**0.5)
    return channels.FromEstimator(lambda t, p, y, tau: (2 * (y - p) - height * (p > 0.4), 2))


def _kinked(t: int, r: Array, tau: Array) -> tuple[Array, Array]:
    return np.maximum(r, 0), tau * (r > 0)


def _halved(prior: priors.Prior, t: int, r: Array, tau: Array, *method: str) -> tuple[Array, Array]:
    return r / 2, np.full(r.shape, tau / 2)


def _assumptions(subject: Subject) -> Iterator[Comparison]:
    offset, psk = priors.Gaussian(1, 1), priors.PSK(4)
    own_in, own_out = priors.FromEstimator, channels.FromEstimator
    late = own_in(lambda t, r, tau: (r / 2 + (t == 2) * (r > 0.4), tau / 2))
    same = in_subclass(_NOISE, g_out=lambda own, *at: channels.AWGN.g_out(own, *at))
    turning = in_subclass(_NOISE, g_out=lambda own, t, p, y, *rest: channels.AWGN.g_out(own, t, p, y.conj(), *rest))
    cases: dict[str, tuple[str, priors.Prior, dict[str, Any]]] = {
        "a step in g_in": ("jumps", offset, {"postulated_prior": _with_step_in(1.3e-3)}),
        "a tiny step in g_in": ("applies", offset, {"postulated_prior": _with_step_in(0.8e-3)}),
        "a step in g_out": ("jumps", offset, {"postulated_channel": _with_step_out(1.3e-3), "iterations": 0}),
        "a tiny step in g_out": ("applies", offset, {"postulated_channel": _with_step_out(0.8e-3), "iterations": 0}),
        "a kink": ("applies", offset, {"postulated_prior": own_in(_kinked)}),
        "a late step": ("jumps", offset, {"postulated_prior": late, "iterations": 3}),
        "complex decisions": ("jumps", psk, {"method": "max-sum"}),
        "a smooth complex g_in": ("applies", psk, {"postulated_prior": in_subclass(priors.Gaussian(), g_in=_halved)}),
        "a complex channel's subclass": ("applies", psk, {"postulated_channel": same, "iterations": 0}),
        "a g_out that turns z": ("as its parent", psk, {"postulated_channel": turning, "iterations": 0}),
        "a wrong slope": ("not its own", offset, {"postulated_prior": own_in(lambda t, r, tau: (r / 2, tau / 3))}),
        "neighbours": ("componentwise", offset, {"postulated_prior": own_in(lambda t, r, tau: (np.roll(r, 1), 0))}),
        "a mean": ("componentwise", offset, {"postulated_channel": own_out(lambda t, p, y, tau: (y - p.mean(), 1))}),
    }
    for where, (expected, prior, options) in cases.items():
        try:
            settings = {"iterations": 1, "start": 0.3 if prior is psk else None} | options
            subject.state_evolution(prior, _NOISE, 0.5, on_jump="raise", **settings)
            found = "applies"
        except theory.NoPredictionError as error:
            found = expected if expected in str(error) else str(error)
        yield same_word("verdict", found, expected, where)


CLAIMS = (
    on_fixed_cases(
        "closed-form.statuses",
        "For a linear g_in the error follows an affine recursion, and the status says whether that converges,"
        " oscillates or diverges. Magnitudes teach nothing without an overlap, and double a tiny one at β = 1.",
        ("state_evolution", "the recursions in closed form"),
        _statuses,
    ),
    on_fixed_cases(
        "closed-form.assumptions",
        "A prediction is refused for a jump whose height times its density moves the Onsager term by a thousandth,"
        " for a wrong slope, and for coupled components. It is given for a kink, and for a smaller jump.",
        ("state_evolution", "functions with a known step, slope or coupling"),
        _assumptions,
        "none: the verdicts are equal",
    ),
)
