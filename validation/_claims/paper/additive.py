"""Sections VI-A to VI-C: an estimator that assumes AWGN, against AMP and the replica equations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from hypothesis import strategies as st

import theory
from gamp import channels, priors, related
from gamp.internal import METHODS, Array, Method
from validation._checks.comparison import Comparison, close, worst
from validation._checks.estimators import ACCURACY
from validation._claims.paper.matched import RESOLVED
from validation._claims.support.built_ins import POSTULATES, TRUE_PRIORS, is_distribution, runs, with_power
from validation._claims.support.fixed_cases import on_fixed_cases
from validation._claims.support.strategies import BETAS, SEEDS, between, decades
from validation._ledger.authoring import Claim, Each, Subject, for_all

_NOISE = decades(-6, 1)
_NOISES: dict[str, Any] = {
    "Gaussian": channels.AWGN,
    "uniform": channels.UniformNoise,
    "Laplace": channels.LaplaceNoise,
    "outliers": lambda var: channels.OutlierNoise(var / 2, 0.01, 50.5 * var),
}
_MODELS: dict[str, Any] = {"prior": TRUE_PRIORS, "beta": BETAS, "noise": _NOISE, "assumed": _NOISE}


@for_all(share=0.25, kind=Each.of(*_NOISES), alpha=between(0, 3), **_MODELS)
def any_noise(
    subject: Subject, prior: priors.Prior, beta: float, noise: float, assumed: float, kind: str, alpha: float
) -> Iterator[Comparison]:
    """The input function is a soft threshold, which is no prior's posterior mean."""
    prior, postulate = with_power(prior, 1.0), priors.SoftThreshold(alpha)
    truth = prior, _NOISES[kind](noise)
    table = subject.state_evolution(*truth, beta, 1, postulate, channels.AWGN(assumed), iterations=2).table
    yield close("alpha_r", table["alpha_r"], 1.0, ACCURACY)
    yield close("(59)", table["tau_r"], assumed + beta * table["tau_x"], ACCURACY)

    def denoiser(t: int, r: Array, xi: float) -> Array:
        return np.asarray(np.sign(r) * np.maximum(np.abs(r) - alpha * np.sqrt(table["tau_r"][t]), 0))

    expected = theory.amp_evolution(prior, denoiser, beta, noise, 2)
    yield close("(63)", table["xi_r"], expected["xi_r"], ACCURACY)
    errors = table["mse"][1:]
    yield close("(62)", errors, expected["mse"][1:], ACCURACY, RESOLVED)
    yield close("(62) printed", errors, expected["mse"].to_numpy()[:-1], ACCURACY, RESOLVED)


def _reduces(
    subject: Subject,
    method: Method,
    prior: priors.Prior,
    postulated_prior: priors.Prior,
    beta: float,
    noise: float,
    assumed: float,
) -> Iterator[Comparison]:
    prior, equations = with_power(prior, 1.0), theory.guo_verdu if method == "sum-product" else theory.replica_map
    models = prior, channels.AWGN(noise), beta, 1, postulated_prior, channels.AWGN(assumed), method
    found = subject.state_evolution(*models, iterations=2)
    expected = equations(prior, beta, noise, postulated_prior, assumed, 2, on_jump="ignore")
    if found.status == "diverged":
        raise ArithmeticError(found.message)
    yield close("tau_r", found.table["tau_r"], expected["tau_r"], ACCURACY)
    yield close("xi_r", found.table["xi_r"], expected["xi_r"], ACCURACY)
    yield close("mse", found.table["mse"], expected["mse"], ACCURACY, RESOLVED)


@for_all(share=0.15, postulated_prior=POSTULATES["sum-product"], **_MODELS)
def posterior_mean(subject: Subject, **models: Any) -> Iterator[Comparison]:
    yield from _reduces(subject, "sum-product", **models)


@for_all(share=0.15, postulated_prior=POSTULATES["max-sum"], **_MODELS)
def posterior_mode(subject: Subject, **models: Any) -> Iterator[Comparison]:
    yield from _reduces(subject, "max-sum", **models)


@for_all(
    prior=POSTULATES["sum-product"], m=st.integers(1, 40), n=st.integers(1, 40), assumed=decades(-2, 1), seed=SEEDS
)
def iterates(subject: Subject, prior: priors.Prior, m: int, n: int, assumed: float, seed: int) -> Iterator[Comparison]:
    """The noise is scaled to the prior, since a prior scaled to the noise would bypass its own fast kernel."""
    rng, truth = np.random.default_rng(seed), prior if is_distribution(prior) else priors.Gaussian()
    mean, var = truth.moments()
    noise = assumed * float(mean**2 + var)
    A = rng.standard_normal((m, n))
    A *= np.sqrt(n) / np.linalg.norm(A)
    y = A @ truth.sample(rng, n) + np.sqrt(noise) * rng.standard_normal(m)
    for method in (method for method in METHODS if runs(method, prior)):
        expected = related.amp(A, y, prior, noise, method, 4)[1:]
        options = {"method": method, "variances": "scalar", "max_iter": 4, "tol": 0, "history": True}
        found = [record.x_hat for record in subject.solve(A, y, prior, channels.AWGN(noise), **options).history]
        size = np.abs(expected).max()
        yield worst(
            close("x_hat", *sides, 1e-8, size, f"t = {t}, {method}")
            for t, sides in enumerate(zip(found, expected, strict=True), 1)
        )


@for_all(
    share=0.25,
    levels=st.lists(decades(-2, 2), min_size=1, max_size=3),
    beta=BETAS,
    noise=decades(-2, 2),
    scale=decades(-1, 0),
)
def linear(subject: Subject, levels: list[float], beta: float, noise: float, scale: float) -> Iterator[Comparison]:
    result = subject.state_evolution(priors.Gaussian(0, np.array(levels)), channels.AWGN(noise), beta, scale, tol=1e-10)
    expected = theory.tse_hanly(levels, beta, noise / scale)
    yield close("tau_r", result.table["tau_r"].iloc[-1], expected, ACCURACY, where="the fixed point")


def residual_level(subject: Subject) -> Iterator[Comparison]:
    """The assumed noise, too large or none at all, must not matter."""
    prior, noise = priors.BernoulliGaussian(0.1), 0.02
    for beta, alpha, assumed in ((1.3, 1.6, 1.0), (0.5, 2.0, 0.0)):
        estimator = priors.SoftThreshold(alpha, level="residual"), channels.AWGN(assumed)
        found = subject.state_evolution(prior, channels.AWGN(noise), beta, 1, *estimator, iterations=25).table.iloc[-1]
        expected, where = theory.lasso(prior, beta, noise, alpha=alpha), f"β = {beta}, α = {alpha}"
        yield close("mse", found["mse"], expected.mse, ACCURACY, where=where)
        yield close("active", found["tau_x"] / found["tau_r"], expected.active, ACCURACY, where=where)


_TOLERANCE = "1e-6 relative, state evolution's accuracy"

CLAIMS = (
    Claim(
        "awgn.alpha",
        ("(58)", "(59)"),
        "For Gaussian, uniform, Laplace or outlier noise, read as AWGN, α^r = 1 and τ^r = τ^w_post + β τ^x, for t ≤ 2.",
        ("Algorithm 3", "the formulas"),
        _TOLERANCE,
        any_noise.check("alpha_r", "(59)"),
    ),
    Claim(
        "awgn.amp-iterates",
        ("Algorithm 2", "(9)", "(10)", "(11)", "(12)"),
        "With the AWGN output function, Algorithm 2's first four iterates are AMP's, for every real named prior.",
        ("gamp.solve", "the classic AMP iteration, with the same g_in"),
        "1e-8 of the largest entry: rounding, magnified by four steps on a tiny matrix",
        iterates.check("x_hat"),
    ),
    Claim(
        "awgn.amp-evolution",
        ("Algorithm 3", "(60)", "(61)", "(63)", "(64)"),
        "For a soft threshold and noise of four laws, two steps of Algorithm 3 are Bayati and Montanari's.",
        ("Algorithm 3", "their scalar equation, from the prior's density"),
        _TOLERANCE,
        any_noise.check("(63)"),
    ),
    Claim(
        "awgn.error-index",
        ("(62)",),
        "ξ^x(t + 1) is the error of X̂(t + 1), here for a soft threshold and t ≤ 1.",
        ("Algorithm 3", "AMP's scalar equation: the same comparison as awgn.amp-evolution, and counted only there"),
        _TOLERANCE,
        any_noise.check(repeated=["(62)"]),
        "It is the error of X̂(t).",
        any_noise.check_printed("(62) printed"),
    ),
    Claim(
        "awgn.guo-verdu",
        ("Algorithm 3", "(66)", "(67)", "(68)"),
        "For sum-product in AWGN, two steps of Algorithm 3 are Guo and Verdú's, with mismatched prior and noise.",
        ("Algorithm 3", "their equations, from the prior's density"),
        _TOLERANCE,
        posterior_mean.check("tau_r", "mse", repeated=["xi_r"]),
    ),
    Claim(
        "awgn.replica-map",
        ("Algorithm 3", "(69)", "(70)", "(71)"),
        "For max-sum in AWGN, two steps of Algorithm 3 are those of the replica equations of MAP estimation.",
        ("Algorithm 3", "those equations, from the prior's density"),
        _TOLERANCE,
        posterior_mode.check("tau_r", "mse", repeated=["xi_r"]),
    ),
    Claim(
        "awgn.tse-hanly",
        ("Section VI-B",),
        "For Gaussian priors with up to three power levels, the fixed point solves Tse and Hanly's equation.",
        ("Algorithm 3, run to its fixed point", "a root of that equation"),
        _TOLERANCE,
        linear.check("tau_r"),
    ),
    on_fixed_cases(
        "awgn.residual-level",
        "With a soft threshold at α √ξ^r, Algorithm 3 ends at the LASSO's error and share of non-zeros for that α.",
        ("Algorithm 3, after 25 steps", "theory.lasso, a root of the LASSO's own equation"),
        residual_level,
    ),
)
