"""VAMP: its errors against its state evolution, and its fixed points against three things that are known."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy import linalg, optimize, special

import theory
from gamp import channels, priors
from gamp.internal import METHODS, Array, Method
from theory.internal import recursion_of
from validation._checks.comparison import Comparison, close
from validation._claims.paper.claim_1 import GAUSSIAN, INDEPENDENT, agree
from validation._claims.paper.fixed_points import FAST_CHANNELS
from validation._claims.support.built_ins import FAST_PRIORS, with_power
from validation._claims.support.scenarios import INVARIANT, Scenario
from validation._claims.support.strategies import BETAS, FACTORS, SEEDS, between, decades
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all
from validation._trials.ensembles import RotationInvariant
from validation._trials.problem import Estimator

_VAMP = partial(Estimator, "vamp", algorithm="vamp")
_WRONG = priors.BernoulliGaussian(0.2, 0.5), channels.AWGN(0.02)
_SCENARIOS = {
    "sign": Scenario(priors.BernoulliGaussian(0.4, 1.0), channels.Probit(), 0.5, _VAMP(), metrics=False),
    "mismatch": Scenario(
        priors.BernoulliGaussian(0.3, 1, 0.25), channels.AWGN(0.01, 1.1, 0.05), 1.25, _VAMP(*_WRONG), metrics=False
    ),
}
_COLUMNS = "tau_r", "tau_p", *GAUSSIAN, *INDEPENDENT, "squared", "(z − p)²", "cos(z − p)"
_CONVERGING: dict[str, Any] = {"algorithm": "vamp", "damping": "auto", "tol": 1e-9}


@for_all(share=0.08, prior=FAST_PRIORS, channel=FAST_CHANNELS, beta=BETAS)
def marchenko_pastur(
    subject: Subject, prior: priors.Prior, channel: channels.Channel, beta: float
) -> Iterator[Comparison]:
    models = with_power(prior, 1.0), channel, beta
    last = subject.vamp_evolution(*models, theory.marchenko_pastur(beta), tol=1e-8).table.iloc[-1]
    recursion = recursion_of(subject.state_evolution(*models, iterations=0))
    scalar = recursion.output_step(0, recursion.inputs.matched(last["mse"]))
    found = scalar.tau_r, recursion.input_step(0, scalar).mse
    yield close("fixed", found[0], last["tau_r"], 1e-5)
    # The MSE of a discrete x falls exponentially, and so magnifies any error in τ^r.
    yield close("fixed", found[1], last["mse"], 1e-5, last["tau_r"])


@for_all(share=0.04, method=Each.of(*METHODS), beta=decades(-0.6, 0.1), scale=FACTORS, wrong=between(1.3, 3))
def mismatched(subject: Subject, method: Method, beta: float, scale: float, wrong: float) -> Iterator[Comparison]:
    """The postulates are log-concave, so that the fixed point is unique."""
    truth = priors.BernoulliGaussian(0.5, 0.7 / scale**0.5, 1 / scale), channels.Probit(0.2), beta
    channel = channels.AWGN(0.5 * wrong, 0.8, 0.1) if method == "max-sum" else channels.Probit(0.3 * wrong)
    rest = scale, priors.Gaussian(-0.2 / scale**0.5, wrong / scale), channel, method
    found = subject.vamp_evolution(*truth, theory.marchenko_pastur(beta), *rest, tol=1e-8).table.iloc[-1]
    for name, value in subject.state_evolution(*truth, *rest, tol=1e-8).table.iloc[-1].items():
        yield close("fixed", found[str(name)], value, 1e-5, where=str(name))


@for_all(
    share=0.25, m=st.integers(1, 40), n=st.integers(1, 40), condition=decades(0, 6), noise=decades(-3, 1), seed=SEEDS
)
def linear(subject: Subject, m: int, n: int, condition: float, noise: float, seed: int) -> Iterator[Comparison]:
    rng = np.random.default_rng(seed)
    A, y, mean = RotationInvariant(condition).draw(rng, m, n, 1), rng.standard_normal(m), rng.standard_normal(n)
    for variances, var in (("scalar", np.full(n, 0.7)), ("vector", rng.uniform(0.1, 2, n))):
        covariance = np.linalg.inv(A.T @ A / noise + np.diag(1 / var))
        exact, x_var = covariance @ (A.T @ y / noise + mean / var), np.diag(covariance)
        for method in METHODS:
            models, where = (priors.Gaussian(mean, var), channels.AWGN(noise)), f"{method}, {variances} variances"
            result = subject.solve(A, y, *models, method=method, variances=variances, **_CONVERGING)
            yield close("mean", np.abs(result.x - exact).max(), 0.0, 1e-7, np.abs(exact).max(), where)
            ratios = result.x_var / (x_var if variances == "vector" else x_var.mean())
            yield close("variance", ratios[np.abs(ratios - 1).argmax()], 1.0, 1e-7, where=where)


def _lasso(rng: np.random.Generator, A: Array, z: Array) -> tuple[Array, priors.Prior, channels.Channel, Array]:
    """Its dual is a least-squares problem with bounds."""
    y = z + 0.1 * rng.standard_normal(z.size)
    rate = 10 ** rng.uniform(-3, 0) * np.abs(A.T @ y).max()
    Q, R = np.linalg.qr(A)
    inverse = linalg.solve_triangular(R, np.eye(len(R)))
    slopes = rate * optimize.lsq_linear(rate * inverse.T, y @ Q, (-1, 1), "bvls", 1e-15, max_iter=1000).x
    return y, priors.Laplace(rate), channels.AWGN(1), inverse @ (y @ Q - slopes @ inverse)


def _non_negative(rng: np.random.Generator, A: Array, z: Array) -> tuple[Array, priors.Prior, channels.Channel, Array]:
    y = z + 0.1 * rng.standard_normal(z.size)
    return y, priors.Flat(0), channels.AWGN(1), optimize.nnls(A, y, maxiter=1000)[0]


def _logistic(rng: np.random.Generator, A: Array, z: Array) -> tuple[Array, priors.Prior, channels.Channel, Array]:
    y, var, x = 1.0 * (z + rng.logistic(size=z.size) > 0), 10 ** rng.uniform(-1, 1), np.zeros(A.shape[1])
    for _ in range(60):
        fitted = special.expit(A @ x)
        step = np.linalg.solve(A.T * (fitted * (1 - fitted)) @ A + np.eye(x.size) / var, (y - fitted) @ A - x / var)
        x = x + step / max(1, np.abs(A @ step).max())
    return y, priors.Gaussian(0, var), channels.Logistic(), x


_CONVEX = {"lasso": _lasso, "non-negative least squares": _non_negative, "logistic ridge": _logistic}


@for_all(
    share=0.25,
    kind=Each.of(*_CONVEX),
    n=st.integers(1, 20),
    more=st.integers(1, 30),
    condition=decades(0, 3),
    seed=SEEDS,
)
def convex(subject: Subject, kind: str, n: int, more: int, condition: float, seed: int) -> Iterator[Comparison]:
    rng = np.random.default_rng(seed)
    A = RotationInvariant(condition).draw(rng, n + more, n, 1)
    y, prior, channel, best = _CONVEX[kind](rng, A, A @ rng.standard_normal(n))
    solve = partial(subject.solve, A, y, prior, channel, method="max-sum")
    found = solve(**_CONVERGING)
    kept = solve(algorithm="vamp", variances="scalar", start=found, max_iter=2, tol=0)
    for result, where in ((found, "a variance for each component"), (kept, "scalar variances")):
        yield close("optimum", np.abs(result.x - best).max(), 0.0, 1e-6, 1 + np.abs(best).max(), where)


CLAIMS = (
    beyond_paper(
        "vamp.evolution",
        "On a rotation-invariant matrix of condition number 100, VAMP's variances and MSE follow its state evolution."
        " Statistics of r̂ − α^r x and z − p̂ are those of Gaussians, of which the first is independent of x.",
        ("means over the components of simulated runs", "vamp_evolution"),
        "4% (0.17 dB) of each variance and error, and 0.04 in a standardised statistic",
        partial(agree, _COLUMNS, _SCENARIOS, matrix=INVARIANT),
        statistical=True,
    ),
    beyond_paper(
        "vamp.marchenko-pastur",
        "With the Marchenko–Pastur law and matched AWGN or probit, the fixed point that VAMP's state evolution reaches"
        " is one of Algorithm 3.",
        ("a step of Algorithm 3", "vamp_evolution, run until it converges"),
        "1e-5 of τ^r, and of τ^r plus the MSE: the error of 20,000 quantiles of the law",
        marchenko_pastur.check("fixed"),
    ),
    beyond_paper(
        "vamp.mismatch",
        "With that law, a probit channel and wrong log-concave postulates, the two state evolutions end at the same"
        " errors and variances, by either method.",
        ("vamp_evolution", "Algorithm 3"),
        "1e-5 relative: the error of 20,000 quantiles of the law",
        mismatched.check("fixed"),
    ),
    beyond_paper(
        "vamp.linear",
        "With real Gaussian models, VAMP ends at the exact posterior mean, up to a condition number of 1e6. Its"
        " variances are the exact ones, or their mean if they are scalar.",
        ("VAMP's fixed point, by each method", "the inverse of the posterior's precision"),
        "1e-7 of the largest entry, and of each variance",
        linear.check("mean", "variance"),
    ),
    beyond_paper(
        "vamp.convex",
        "For the LASSO, non-negative least squares and logistic ridge regression on a tall matrix, max-sum VAMP ends"
        " at the optimum, which is a fixed point with scalar variances too.",
        ("VAMP's fixed point", "SciPy's active-set solvers, and Newton's method"),
        "1e-6 of one plus the largest entry",
        convex.check("optimum"),
    ),
)
