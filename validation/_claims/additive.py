"""Sections VI-A to VI-C: an estimator that assumes AWGN, against AMP and the replica equations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from hypothesis import strategies as st

import theory
from gamp import channels, priors, related
from gamp._types import Array, Method
from validation._checks.comparison import Comparison, close, compare
from validation._checks.estimators import ACCURACY
from validation._claims.matched import RESOLVED
from validation._claims.strategies import BETAS, MAX_SUM_PRIORS, PRIORS, SEEDS, between, decades, with_power
from validation._ledger.claim import Claim
from validation._ledger.properties import for_all
from validation._ledger.subject import Subject

_NOISE = decades(-6, 1)
_NOISES: dict[str, Any] = {
    "Gaussian": channels.AWGN,
    "uniform": channels.UniformNoise,
    "Laplace": channels.LaplaceNoise,
    "outliers": lambda var: channels.OutlierNoise(var / 2, 0.01, 50.5 * var),
}
_MODELS: dict[str, Any] = {"prior": PRIORS, "beta": BETAS, "noise": _NOISE, "assumed": _NOISE}


@for_all(share=0.25, kind=st.sampled_from(list(_NOISES)), alpha=between(0, 3), **_MODELS)
def any_noise(
    subject: Subject, prior: priors.Prior, beta: float, noise: float, assumed: float, kind: str, alpha: float
) -> Iterator[Comparison]:
    """The input function is a soft threshold, which is no prior's posterior mean."""
    prior, postulate = with_power(prior, 1.0), priors.SoftThreshold(alpha)
    table = subject.state_evolution(
        prior, _NOISES[kind](noise), beta, 1, postulate, channels.AWGN(assumed), iterations=2
    ).table
    yield close("alpha_r", table["alpha_r"], 1.0, ACCURACY)
    yield close("(59)", table["tau_r"], assumed + beta * table["tau_x"], ACCURACY)

    def denoiser(t: int, r: Array, xi: float) -> Array:
        return np.asarray(np.sign(r) * np.maximum(np.abs(r) - alpha * np.sqrt(table["tau_r"][t]), 0))

    expected = theory.amp_evolution(prior, denoiser, beta, noise, 2)
    yield close("(63)", table["xi_r"], expected["xi_r"], ACCURACY)
    errors = table["mse"].to_numpy()[1:]
    yield close("(62)", errors, expected["mse"][1:], ACCURACY, RESOLVED)
    yield close("(62) printed", errors, expected["mse"][:-1], ACCURACY, RESOLVED)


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
    found, expected = (
        subject.state_evolution(*models, iterations=2),
        equations(prior, beta, noise, postulated_prior, assumed, 2),
    )
    if found.status == "diverged":
        raise ArithmeticError(found.message)
    for name in ("tau_r", "xi_r") if found.status != "recovered" else ():
        yield close("variances", found.table[name], expected[name], ACCURACY, where=name)
    yield close("mse", found.table["mse"], expected["mse"], ACCURACY, RESOLVED)


@for_all(share=0.15, postulated_prior=PRIORS, **_MODELS)
def posterior_mean(subject: Subject, **models: Any) -> Iterator[Comparison]:
    yield from _reduces(subject, "sum-product", **models)


@for_all(share=0.15, postulated_prior=MAX_SUM_PRIORS, **_MODELS)
def posterior_mode(subject: Subject, **models: Any) -> Iterator[Comparison]:
    yield from _reduces(subject, "max-sum", **models)


@for_all(
    share=0.5,
    postulated_prior=PRIORS,
    method=st.just("sum-product") | st.just("max-sum"),
    m=st.integers(1, 40),
    n=st.integers(1, 40),
    assumed=decades(-2, 1),
    seed=SEEDS,
)
def iterates(
    subject: Subject, postulated_prior: priors.Prior, method: Method, m: int, n: int, assumed: float, seed: int
) -> Iterator[Comparison]:
    """Max-sum has no estimate for some priors, and runs the LASSO."""
    prior = with_power(postulated_prior, 1.0) if method == "sum-product" else priors.Laplace(1.0)
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n))
    A *= np.sqrt(n) / np.linalg.norm(A)
    y = A @ prior.sample(rng, n) + np.sqrt(assumed) * rng.standard_normal(m)
    expected = related.amp(A, y, prior, assumed, method, 4)
    options = {"method": method, "variances": "scalar", "max_iter": 4, "tol": 0, "history": True}
    for record in subject.solve(A, y, prior, channels.AWGN(assumed), **options).history:
        yield close("x_hat", record.x_hat, expected[record.t + 1], 1e-8, np.abs(expected).max(), f"t = {record.t}")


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
    yield compare("tau_r", result.table["tau_r"].iloc[-1], expected, ACCURACY * expected)


_TOLERANCE = "1e-6 relative, state evolution's accuracy"

CLAIMS = (
    Claim(
        "awgn.alpha",
        ("(58)", "(59)"),
        "For additive noise of any law, read as AWGN of any variance, α^r = 1 and τ^r = τ^w_post + β τ^x.",
        ("Algorithm 3", "the formulas"),
        _TOLERANCE,
        any_noise.check("alpha_r", "(59)"),
    ),
    Claim(
        "awgn.amp-iterates",
        ("Algorithm 2", "(9)", "(10)", "(11)", "(12)"),
        "With the AWGN output function, Algorithm 2's iterates are AMP's.",
        ("gamp.solve", "the classic AMP iteration"),
        "1e-8 of the largest entry: rounding, magnified by four steps on a tiny matrix",
        iterates.check("x_hat"),
    ),
    Claim(
        "awgn.amp-evolution",
        ("Algorithm 3", "(60)", "(61)", "(63)", "(64)"),
        "Algorithm 3 reduces to Bayati and Montanari's state evolution, also for noise that is not Gaussian.",
        ("Algorithm 3", "their scalar equation, from the prior's density"),
        _TOLERANCE,
        any_noise.check("(63)"),
    ),
    Claim(
        "awgn.error-index",
        ("(62)",),
        "ξ^x(t + 1) is the error of X̂(t + 1).",
        ("Algorithm 3", "AMP's scalar equation"),
        _TOLERANCE,
        any_noise.check("(62)"),
        "It is the error of X̂(t).",
        any_noise.check_printed("(62) printed"),
    ),
    Claim(
        "awgn.guo-verdu",
        ("Algorithm 3", "(66)", "(67)", "(68)"),
        "For sum-product, Algorithm 3 reduces to Guo and Verdú's equations, under any mismatch.",
        ("Algorithm 3", "their equations, from the prior's density"),
        _TOLERANCE,
        posterior_mean.check("variances", "mse"),
    ),
    Claim(
        "awgn.replica-map",
        ("Algorithm 3", "(69)", "(70)", "(71)"),
        "For max-sum, Algorithm 3 reduces to the replica equations of MAP estimation.",
        ("Algorithm 3", "those equations, from the prior's density"),
        _TOLERANCE,
        posterior_mode.check("variances", "mse"),
    ),
    Claim(
        "awgn.tse-hanly",
        ("Section VI-B",),
        "For Gaussian priors of any powers, the fixed point solves Tse and Hanly's equation.",
        ("Algorithm 3, run to its fixed point", "a root of that equation"),
        _TOLERANCE,
        linear.check("tau_r"),
    ),
)
