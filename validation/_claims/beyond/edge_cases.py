"""Problems for which `solve` takes a path of its own, each with a known answer."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize

from gamp import channels, priors
from gamp.internal import Array
from validation._checks.comparison import Comparison, close
from validation._claims.support.instances import normal, same_vector
from validation._claims.support.strategies import SEEDS
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all

_SHARE = 0.08
_ITERATIONS: dict[str, dict[str, Any]] = {
    "Algorithm 1": {"variances": "vector"},
    "Algorithm 2": {"variances": "scalar"},
    "VAMP": {"algorithm": "vamp"},
}
# Both are log-concave. After a negative precision, undamped steps magnify rounding, so that equal runs would part.
_NOISY = {"awgn": channels.AWGN, "probit": channels.Probit}


def _gaussian(mean: float, var: float, *, is_complex: bool) -> priors.Prior:
    prior = priors.Gaussian(mean, var)
    return prior.as_complex() if is_complex else prior


def _orthonormal(rng: np.random.Generator, m: int, n: int, *, is_complex: bool = False) -> Array:
    return np.linalg.qr(normal(rng, m, n, is_complex=is_complex))[0]


@for_all(share=_SHARE, iteration=Each.of(*_ITERATIONS), noise=Each.of(*_NOISY), seed=SEEDS)
def empty(subject: Subject, iteration: str, noise: str, seed: int) -> Iterator[Comparison]:
    rng, prior, channel = np.random.default_rng(seed), priors.BernoulliGaussian(0.6, 1, 0.5), _NOISY[noise](0.3)
    rows, columns = rng.permutation(63) >= 3, rng.permutation(22) >= 2
    A = normal(rng, 63, 22) / 5 * np.outer(rows, columns)
    y = channel.sample(rng, A @ prior.sample(rng, 22))
    options = {"learn": True, "tol": 0, "max_iter": 3, **_ITERATIONS[iteration]}
    found = subject.solve(A, y, prior, channel, **options)
    rest = subject.solve(A[rows][:, columns], y[rows], prior, channel, **options)
    for name, of_prior in (("x", 0.6), ("x_var", 0.6 * 1.5 - 0.6**2)):
        yield same_vector("empty", getattr(found, name)[columns], getattr(rest, name), 1e-8, name)
        yield same_vector("empty", getattr(found, name)[~columns], of_prior, 1e-8, f"{name} of the empty columns")
    yield same_vector("empty", np.array(found.prior.moments()), np.array(rest.prior.moments()), 1e-8, "the prior")
    yield close("empty", vars(found.channel)["var"], vars(rest.channel)["var"], 1e-8, where="the learned noise")


@for_all(share=_SHARE, iteration=Each.of(*_ITERATIONS), noise=Each.of(*_NOISY, "magnitude"), seed=SEEDS)
def thresholds(subject: Subject, iteration: str, noise: str, seed: int) -> Iterator[Comparison]:
    """Thresholds A d undo a shift of x by d. The prior is narrow, so that magnitudes too give positive precisions."""
    rng, channel = np.random.default_rng(seed), _NOISY.get(noise, channels.Magnitude)(0.3)
    A, d = normal(rng, 60, 20) / 5, normal(rng, 20)
    y = channel.sample(rng, A @ (4 + 0.3 * normal(rng, 20)))
    options = {"learn": "channel", "tol": 0, "max_iter": 3, **_ITERATIONS[iteration]}
    found: Any = subject.solve(A, y, priors.Gaussian(4 + d, 0.1), channels.Shifted(channel, A @ d), **options)
    plain: Any = subject.solve(A, y, priors.Gaussian(4, 0.1), channel, **options)
    yield same_vector("noise", found.x - d, plain.x, 1e-6, "x")
    yield close("noise", found.channel.base.var, plain.channel.var, 1e-6, where="the learned noise")


@for_all(share=_SHARE, form=Each.of("counts", "variances"), field=Each.of("real", "complex"), seed=SEEDS)
def uneven_noise(subject: Subject, form: str, field: str, seed: int) -> Iterator[Comparison]:
    """With a variance for each component, VAMP's posterior of a Gaussian problem is exact, and so is EM."""
    rng, m, n, is_complex = np.random.default_rng(seed), 24, 4, field == "complex"
    A, counts, gain = normal(rng, m, n, is_complex=is_complex), rng.integers(1, 4, m), rng.uniform(1.5, 2)
    offset, prior = normal(rng, 1, is_complex=is_complex).item(), _gaussian(0, 1, is_complex=is_complex)
    y = gain * A @ normal(rng, n, is_complex=is_complex) + normal(rng, m, is_complex=is_complex)
    if form == "counts":
        channel: Any = channels.Weighted(channels.AWGN(2, gain, offset), counts)
        B, b = np.repeat(A, counts, axis=0), np.repeat(y, counts)
    else:
        channel = channels.AWGN(2 / counts, gain, offset)  # type: ignore[arg-type]
        B, b = np.sqrt(counts)[:, None] * A, np.sqrt(counts) * y
    squares, axes = np.linalg.eigh(gain**2 * B @ B.conj().T)
    powers = np.abs(b @ axes.conj()) ** 2
    best = optimize.brentq(lambda var: np.sum((powers / (squares + var) - 1) / (squares + var)), 1e-3, 1e2)
    options = {"learn": "channel", "algorithm": "vamp", "variances": "vector", "tol": 1e-9}
    learned: Any = subject.solve(A, y + offset, prior, channel, **options).channel
    yield close("noise", learned.base.var if form == "counts" else learned.var * counts, best, 1e-6)


@for_all(share=_SHARE, family=Each.of("real", "complex", "non-negative"), seed=SEEDS)
def narrow_prior(subject: Subject, family: str, seed: int) -> Iterator[Comparison]:
    """Fisher's information on a variance of 0 is the sum of 1/τ² over the unknowns, halved if they are real."""
    rng, is_complex = np.random.default_rng(seed), family == "complex"
    A = normal(rng, 30, 10, is_complex=is_complex) * rng.uniform(0.5, 2, 10)
    prior = priors.NonNegative(2, 1e-8) if family == "non-negative" else _gaussian(2, 1e-8, is_complex=is_complex)
    y = 2 * A.sum(axis=1) + normal(rng, 30)
    found: Any = subject.solve(A, y, prior, channels.AWGN(1), learn="prior", tol=0, max_iter=1)
    information = np.sum(np.sum(np.abs(A) ** 2, axis=0) ** 2) / (1 if is_complex else 2)
    yield close("floor", found.prior.var, information**-0.5, 1e-5)


@for_all(share=_SHARE, algorithm=Each.of("gamp", "vamp"), seed=SEEDS)
def absolute_error(subject: Subject, algorithm: str, seed: int) -> Iterator[Comparison]:
    """The optimum fits three rows, and y is so far from the start that the loss is at first linear in every z."""
    rng, m, n, rate = np.random.default_rng(seed), 16, 8, 2.0
    A, is_fitted = _orthonormal(rng, m, m)[:, :n], np.arange(m) < 3
    A[:3] = _orthonormal(rng, n, 3).T
    scores = rate * rng.choice([-1, 1], m) * np.where(is_fitted, rng.uniform(0.3, 0.7, m), 1)
    best = A.T @ scores + normal(rng, n)
    y = A @ best + ~is_fitted * scores * rng.uniform(20, 40, m)
    given = A, y, priors.Gaussian(best - A.T @ scores, 1), channels.LaplaceNoise(2 / rate**2)
    start = best + 30 * A[:3].sum(axis=0), 1.0
    found = subject.solve(*given, method="max-sum", algorithm=algorithm, damping="auto", tol=1e-9, start=start)
    yield same_vector("optimum", found.x, best, 1e-6, f"x ({found.message:.60})")


def _failing_once(prior: priors.Prior, call: int) -> priors.Prior:
    calls = iter(range(10**9))

    def g(t: int, r: Array, tau: Array) -> tuple[Array, Array]:
        x_hat, tau_x = prior.g_in(t, r, tau)
        return x_hat * (np.nan if t == call and not next(calls) else 1), tau_x

    return priors.FromEstimator(g, *prior.moments())


@for_all(share=_SHARE, trouble=Each.of("low rank", "a tolerance below rounding", "a failed step"), seed=SEEDS)
def troubled(subject: Subject, trouble: str, seed: int) -> Iterator[Comparison]:
    rng, is_singular = np.random.default_rng(seed), trouble == "low rank"
    for m, n, is_complex in ((12, 8, False), (8, 12, True))[: 1 + is_singular]:
        left, right = (_orthonormal(rng, size, 8, is_complex=is_complex) for size in (m, n))
        A = left * (rng.uniform(0.7, 1.5, 8) * (np.arange(8) >= 3 * is_singular)) @ right.conj().T
        y, prior = normal(rng, m, is_complex=is_complex), _gaussian(0, 0.7, is_complex=is_complex)
        covariance = np.linalg.inv(A.conj().T @ A / 0.5 + np.eye(n) / 0.7)
        options: dict[str, Any] = {"algorithm": "vamp", "variances": "scalar"} if is_singular else {}
        options |= {"damping": "auto", "tol": 1e-30 if "rounding" in trouble else 1e-9, "max_iter": 1000}
        given = _failing_once(prior, 2) if trouble == "a failed step" else prior
        found = subject.solve(A, y, given, channels.AWGN(0.5), **options)
        yield close("ridge", float(found.status == "converged"), 1.0, 1e-6, where=f"convergence ({found.message:.60})")
        yield same_vector("ridge", found.x, covariance @ A.conj().T @ y / 0.5, 1e-6, "x")
        if is_singular:
            yield close("ridge", found.x_var.mean(), covariance.trace().real / n, 1e-6, where="the mean variance")


CLAIMS = (
    beyond_paper(
        "solve.empty",
        "Rows and columns of zeros change neither the estimates nor the learned models. The unknown of an empty column"
        " keeps the mean and the variance that it started with.",
        ("gamp.solve on the whole matrix", "gamp.solve without those rows and columns"),
        "1e-8 of the largest entry",
        empty.check("empty"),
    ),
    beyond_paper(
        "solve.thresholds",
        "Thresholds that undo a shift of the unknowns leave the learned noise as it is, and only shift the estimate.",
        ("gamp.solve with a Shifted channel", "gamp.solve with the plain channel and the unshifted prior"),
        "1e-6, relative",
        thresholds.check("noise"),
    ),
    beyond_paper(
        "solve.uneven-noise",
        "With a count or a relative variance for each row of a Gaussian problem, real or complex, VAMP with vector"
        " variances learns the noise level of greatest likelihood.",
        ("gamp.solve", "the stationary point of the exact likelihood of repeated or rescaled rows"),
        "1e-6, relative",
        uneven_noise.check("noise"),
    ),
    beyond_paper(
        "solve.narrow-prior",
        "A learned variance that is too small for the data to show is raised to its own standard error.",
        ("one iteration of gamp.solve", "Fisher's information, from the lengths of the columns"),
        "1e-5, relative",
        narrow_prior.check("floor"),
    ),
    beyond_paper(
        "solve.absolute-error",
        "Max-sum GAMP and VAMP minimise the absolute error plus a ridge penalty, also from a start at which the loss"
        " has no curvature.",
        ("gamp.solve with Laplace noise", "an optimum for which y was made"),
        "1e-6 of the largest entry",
        absolute_error.check("optimum"),
    ),
    beyond_paper(
        "solve.troubles",
        "A Gaussian problem converges to its posterior mean by VAMP on a matrix of low rank, and by GAMP with a"
        " tolerance below rounding or after a step that was not finite.",
        ("gamp.solve", "the inverse of the posterior precision matrix"),
        "1e-6 of the largest entry",
        troubled.check("ridge"),
    ),
)
