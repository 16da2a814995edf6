"""Phase retrieval: the spectral start against its state evolution, and the threshold of weak recovery."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import integrate, optimize

import theory
from gamp import channels, priors
from gamp.internal import FIELDS, Array, Field
from validation._checks.comparison import Comparison, close, compare
from validation._claims.support.instances import normal, same_vector
from validation._claims.support.paths import Path, follows
from validation._claims.support.strategies import SEEDS, between, decades
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all
from validation._trials.problem import Estimator, Problem

_PATHS = (
    Path(
        "a wrong prior and noise",
        Problem(priors.BernoulliGaussian(0.7, 0.3), channels.Magnitude(0.02), 6000, 0.4, "matrix-free"),
        Estimator("gamp", priors.Gaussian(), channels.Magnitude(0.2), start="spectral"),
        iterations=3,
        trials=16,
    ),
    Path(
        "complex",
        Problem(priors.Gaussian(), channels.Magnitude(), 2500, 0.2, "matrix-free", field="complex"),
        Estimator("gamp", start="spectral"),
        iterations=2,
        trials=14,
    ),
)
_OVERLAP = 1e-6


@for_all(share=0.03, field=Each.of(*FIELDS), rho=decades(-1, 0), noise=decades(-3, -0.5))
def weak_recovery(subject: Subject, field: Field, rho: float, noise: float) -> Iterator[Comparison]:
    models = priors.BernoulliGaussian(rho, 0, 1 / rho), channels.Magnitude(noise)

    def growth(beta: float, scale: float) -> float:
        k_x = subject.state_evolution(*models, beta, scale, iterations=1, start=_OVERLAP, field=field).k_x
        return float(k_x[1, 1, 1].real / _OVERLAP)

    # The power of z falls with β, so under much noise there may be no threshold. This scale has one, near a power of 1.
    scale = 1.1 / growth(1, 1)
    beta = subject.version_of(theory.threshold)(
        *models, (0.2, 6), kind="weak-recovery", matrix_scale=scale, field=field
    )
    for factor in (0.9, 1, 1.1):
        yield close("growth", growth(factor * beta, scale / factor), 1 / factor, 1e-4)


@for_all(share=0.03, field=Each.of(*FIELDS), beta=between(0.15, 0.5), mean=between(0.3, 1), scale=between(1.5, 4))
def overlap(subject: Subject, field: Field, beta: float, mean: float, scale: float) -> Iterator[Comparison]:
    """With the weights T of the rows, Lu and Li (arXiv:1702.06435) give the squared overlap as ψ′/(ψ′ − φ′).

    Here φ(λ) = λ E[T s/(λ − T)] for s = |z|²/E|z|², ψ(λ) = λ (β + E[T/(λ − T)]), and λ is where the two meet.
    """
    size, step = np.linspace(0, 9, 9001, retstep=True)
    density = 2 * size * np.exp(-(size**2)) if field == "complex" else (2 / np.pi) ** 0.5 * np.exp(-(size**2) / 2)
    s = size**2
    weights = (s - 1) / (s + 0.3 * beta**2)

    def average(values: Array) -> float:
        return float(integrate.simpson(density * values, dx=step))

    meeting = optimize.brentq(lambda level: average(weights * (s - 1) / (level - weights)) - beta, 1, 100)
    slopes = (weights / (meeting - weights)) ** 2
    squared = (beta - average(slopes)) / (beta - average(slopes) + average(slopes * s))
    noise = (mean**2 + 1) * (1 - squared) / squared
    models = priors.Gaussian(mean), channels.Magnitude(), beta, scale
    found = subject.state_evolution(*models, iterations=0, start="spectral", field=field).table.mse[0]
    yield close("first", found, noise / (1 + noise), 1e-5, quantity="the first mse")


@for_all(share=0.05, field=Each.of(*FIELDS), beta=between(0.08, 0.2), noise=decades(-3, -1.5), seed=SEEDS)
def eigenvector(subject: Subject, field: Field, beta: float, noise: float, seed: int) -> Iterator[Comparison]:
    """The rows and columns are unequal, and the prior overrates the power of x, so each has to be scaled."""
    rng, (m, n), is_complex = np.random.default_rng(seed), (round(30 / beta), 30), field == "complex"
    A = normal(rng, m, n, is_complex=is_complex) * np.outer(rng.uniform(0.7, 1.4, m), rng.uniform(0.7, 1.4, n)) / n**0.5
    channel = channels.Magnitude(noise)
    y = channel.sample(rng, A @ normal(rng, n, is_complex=is_complex))
    mean = np.array(np.exp(2j * np.pi * rng.random()) if is_complex else rng.choice([-1.0, 1.0]))
    start = subject.solve(A, y, priors.Gaussian(mean, 3), channel, start="spectral", max_iter=0).last
    assert start is not None
    # Of all signs or phases, the prior finds the one likeliest that points to its mean.
    total = 3 + start.tau_r
    yield compare("start", np.angle(np.sum(start.r_hat / total) / mean), 0.0, 1e-3, "the phase")
    yield same_vector("start", start.x_hat, mean + 3 / total * (start.r_hat - mean), 1e-3, "x_hat")

    def ratios(powers: Array) -> Array:
        mean, var = channel.posterior(np.zeros(m, A.dtype), y, powers)
        return np.asarray((np.abs(mean) ** 2 + var) / powers)

    powers = np.sum(np.abs(A) ** 2, axis=1)
    powers *= optimize.brentq(lambda scale: ratios(scale * powers).mean() - 1, 0.05, 20, rtol=1e-7)
    weights = (ratios(powers) - 1) / (ratios(powers) + 0.3 * (n / m) ** 2)
    lengths = np.linalg.norm(rows := A / np.sqrt(powers)[:, None], axis=0)
    B = rows / lengths
    values, vectors = np.linalg.eigh(B.conj().T * weights @ B)
    v = start.r_hat * lengths / (size := np.linalg.norm(start.r_hat * lengths))
    # The search ends at a residual of 1e-3, which allows an angle of that over the gap.
    sine = np.linalg.norm(v @ vectors[:, :-1].conj())
    yield compare("start", sine * (values[-1] - values[-2]), 0.0, 1.2e-3, "the angle to the eigenvector, times the gap")
    # r̂ is x plus noise of variance τ^r, and its ŝ makes it a fixed point of the linear steps.
    signal = size**2 - start.tau_r @ lengths**2
    yield compare("start", signal / m, 1.0, 1e-3, "the power of z that r_hat and tau_r imply")
    scores = weights * (A @ start.r_hat) / powers
    memory = (
        np.vdot(scores, start.s_hat * np.mean(start.tau_r * lengths**2)).real / np.vdot(scores, scores).real * n / m
    )
    yield compare(
        "start", n / m / memory + np.mean(weights / (1 - memory * weights)), values[-1], 1e-3, "the eigenvalue"
    )
    share = 1 - m / n * memory**2 * np.sum(np.abs(weights * (B @ v)) ** 2)
    yield compare("start", signal / size**2, np.maximum(share, (n + 1) ** (-1 / 3)), 1e-3, "the share of signal")


CLAIMS = (
    beyond_paper(
        "spectral.evolution",
        "In real and complex phase retrieval, state evolution predicts the error of the spectral start, and of the"
        " first iterations after it.",
        ("the mean error of matrix-free runs, up to sign or phase", "Algorithm 3, from the channel's overlap"),
        "7% (0.3 dB) of each error",
        partial(follows, _PATHS, 0.07, coarser=4, quick_trials=6),
        statistical=True,
    ),
    beyond_paper(
        "spectral.overlap",
        "In noiseless phase retrieval of a Gaussian x with a mean, real or complex and at any matrix scale, the"
        " predicted error of the spectral start is that of the eigenvector's known overlap.",
        ("state_evolution", "the formula of Lu and Li, by Simpson's rule"),
        "1e-5 relative, for quadrature",
        overlap.check("first"),
    ),
    beyond_paper(
        "spectral.eigenvector",
        "In real and complex phase retrieval, the spectral start is the top eigenvector of the documented matrix, with"
        " the memory and the variance that its eigenvalue implies, and the sign or phase that the prior finds"
        " likeliest.",
        ("the start of gamp.solve", "a dense eigendecomposition"),
        "1e-3, the residual at which the search ends, and 2e-4 more for the fitted power of z",
        eigenvector.check("start"),
    ),
    beyond_paper(
        "spectral.weak-recovery",
        "In sparse phase retrieval, a tiny overlap neither grows nor shrinks at the weak-recovery threshold. At the"
        " same power of z, a step multiplies it by the threshold's β over the problem's.",
        ("a step of Algorithm 3", "threshold, from the landscape"),
        "1e-4 relative, for a first overlap of 1e-6",
        weak_recovery.check("growth"),
    ),
)
