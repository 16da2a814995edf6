"""Appendices A, B and F: the vector-valued recursion, and GAMP as a case of it."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special

import theory
from gamp import channels, priors, related
from gamp._types import Array
from validation._checks.comparison import Comparison, close, compare
from validation._checks.estimators import ACCURACY
from validation._claims.strategies import SEEDS, between, decades
from validation._ledger.claim import Claim, Evidence
from validation._ledger.properties import for_all
from validation._ledger.run import Run
from validation._ledger.statistics import means_match
from validation._ledger.subject import Subject
from validation._trials.threads import single_threaded

_BETA, _STEPS = 2.0, 3
# n_b = 3 and n_d = 2. The mean of U₀ is not 0: the claim turns out not to need that.
_MIXING_IN = np.array([[0.9, 0.3], [-0.5, 0.8], [0.4, -0.7]])
_MIXING_OUT = np.array([[0.5, -0.3, 0.2], [0.1, 0.4, -0.5]])
_START = np.array([[1.0, 0.3, -0.5], [-0.2, 0.8, 0.6]])
_THETA = np.array([-0.4, 0.8]), np.array([0.5, 0.5])


def _smooth(mixing: Array, t: int, arguments: Array, theta: Array) -> tuple[Array, Array]:
    inner = arguments @ mixing.T + theta[:, None] / (t + 1)
    return np.sin(inner) + inner / 2, (np.cos(inner) + 0.5)[:, :, None] * mixing


_FUNCTIONS = partial(_smooth, _MIXING_IN), partial(_smooth, _MIXING_OUT)


def _evolution() -> theory.VectorEvolution:
    return theory.vector_evolution(*_FUNCTIONS, _START.T @ _START / 2, _THETA, _THETA, _BETA, _STEPS)


def _trial(expected: theory.VectorEvolution, n: int, seed: int) -> dict[tuple[str, str], tuple[Array, Array]]:
    """For each form of the update: statistics, and what they should be."""
    rng, m = np.random.default_rng(seed), round(n / _BETA)
    A = rng.normal(scale=m**-0.5, size=(m, n))
    u0, theta_u, theta_v = rng.choice(_START, n), rng.choice(_THETA[0], n), rng.choice(_THETA[0], m)
    updates: dict[str, dict[str, Any]] = {
        "empirical": {},
        "expected": {"xi": expected.xi, "lam": expected.lam},
        "λ without β": {"xi": expected.xi, "lam": expected.lam / _BETA},
    }
    found = {}
    for update, options in updates.items():
        with single_threaded():
            u, b, v, d = related.vector_amp(A, *_FUNCTIONS, u0, theta_u, theta_v, _STEPS, **options)
        for name, values, theta, k, source in (("b", b, theta_v, expected.k_b, u), ("d", d, theta_u, expected.k_d, v)):
            found[f"covariance of {name}", update] = np.einsum("tia,tib->tab", values, values) / theta.size, k
            wave = np.cos(values.sum(axis=2)) @ theta / theta.size
            found[f"E θ cos Σ{name}", update] = wave, _THETA[0].mean() * np.exp(-k.sum(axis=(1, 2)) / 2)
            across = (
                np.einsum("ria,sib->rsab", values, values) / theta.size - np.einsum("ria,sib->rsab", source, source) / m
            )
            found[f"{name} across times", update] = across, 0 * across
    return found


def _trials(run: Run) -> list[dict[tuple[str, str], tuple[Array, Array]]]:
    expected, n = run.call(_evolution), run.size(1200, 2400)
    return run.map(_trial, [(expected, n, run.seed_for(f"vector {k}")) for k in range(run.size(16, 32))])


def _agree(update: str, across: bool, run: Run) -> Evidence:
    trials = run.shared(_trials)
    keys = [key for key in trials[0] if key[1] == update and ("across" in key[0]) == across]
    samples = {key: (np.array([trial[key][0] for trial in trials]), trials[0][key][1]) for key in keys}
    tried = f"{len(trials)} trials at n = {run.size(1200, 2400):,}, β = {_BETA:g}, n_b = 3, n_d = 2, t < {_STEPS}"
    return Evidence.of(means_match(samples, run.false_alarm), tried)


@for_all(
    share=0.1, high=between(0.1, 0.9), beta=between(0.3, 0.9), noise=decades(-1, 0), assumed=decades(0, 0.5), seed=SEEDS
)
def embedded(
    subject: Subject, high: float, beta: float, noise: float, assumed: float, seed: int
) -> Iterator[Comparison]:
    """A binary x with a mean and y = tanh z + w, read as AWGN: α^r ≠ 1 and ξ^r ≠ τ^r."""
    law, linear = (np.array([-0.5, 1.0]), np.array([1 - high, high])), channels.AWGN(assumed)
    prior = priors.Discrete(*law)  # type: ignore[arg-type]
    evolution = subject.state_evolution(prior, channels.Nonlinear(np.tanh, noise), beta, 1, None, linear, iterations=3)
    tau_p, tau_r, xi, alpha = evolution.table[["tau_p", "tau_r", "xi_r", "alpha_r"]].to_numpy().T
    functions = theory.embedding(evolution, lambda z, w: np.tanh(z) + w)
    nodes, weights = special.roots_hermitenorm(3)
    noises = np.sqrt(noise) * nodes, weights / weights.sum()
    found = theory.vector_evolution(*functions, evolution.k_x[0], law, noises, beta, 3)
    yield compare("(97)", found.k_b, evolution.k_p[:3], ACCURACY * beta, "K^b")
    yield close("(97)", tau_r[:3] ** 2 * found.k_d.ravel(), xi[:3], ACCURACY, where="K^d")
    yield close("(97)", found.xi[:, 0], np.array([alpha / tau_r, -1 / tau_r]).T[:3], ACCURACY, where="ξ")
    yield close("(95)", found.lam[:, 1, 0], tau_p[1:], ACCURACY)
    yield close("(95) printed", found.lam[:, 1, 0] / beta, tau_p[1:], ACCURACY)

    # Section V-D's Algorithm 2, with its variances and ‖A‖²_F set to their limits.
    rng, n = np.random.default_rng(seed), 30
    A, x, w = rng.standard_normal((50, n)), prior.sample(rng, n), np.sqrt(noise) * rng.standard_normal(50)
    A *= np.sqrt(n) / np.linalg.norm(A)
    limits = tau_p * 50 / n
    fixed = priors.FromEstimator(
        lambda t, r, tau: (prior.g_in(t, r, tau)[0], limits[t + 1]), prior.moments()[0], limits[0]
    )
    expected = subject.solve(A, np.tanh(A @ x) + w, fixed, linear, variances="scalar", max_iter=2, tol=0).x
    u0 = np.column_stack([x, np.full(n, fixed.x0)])
    for name, memory in (("(92)", tau_p[1:]), ("(92) printed", tau_p[:-1])):
        lam, slopes = np.multiply.outer(memory, [[0], [1]]), np.array([alpha / tau_r, -1 / tau_r]).T[:, None]
        yield compare(
            name, related.vector_amp(A, *functions, u0, x, w, 3, xi=slopes, lam=lam).u[2, :, 1], expected, 1e-10
        )


_SIDES = ("means over the components of simulated runs", "(87), by quadrature")
_STUDENT = "Student's interval over trials, for all statistics at once"

CLAIMS = (
    Claim(
        "claim-2.empirical",
        ("Claim 2", "(83)", "(84)", "(85)", "(87)", "(88)", "(89)", "(91)"),
        "With the empirical update, b and d are Gaussian with the covariances (87), and independent of θ.",
        _SIDES,
        _STUDENT,
        partial(_agree, "empirical", False),
        statistical=True,
    ),
    Claim(
        "claim-2.expected",
        ("Claim 2", "(90)"),
        "Claim 2 holds for the expected update, if λ is β times the mean derivative of G_in.",
        _SIDES,
        _STUDENT,
        partial(_agree, "expected", False),
        "The same with λ as in (90b), without the factor β.",
        partial(_agree, "λ without β", False),
        statistical=True,
    ),
    Claim(
        "lemma-3",
        ("Lemma 3",),
        "(c) Between any two iterations, d has the covariance of v, and b has β times that of u.",
        ("products of b and of d", "products of u and of v, in the same runs"),
        _STUDENT,
        partial(_agree, "empirical", True),
        statistical=True,
    ),
    Claim(
        "embedding.iterates",
        ("(92)", "(93)"),
        "With λ(t + 1) = (0, τ^p(t + 1)), the vector-valued recursion gives GAMP's iterates.",
        ("that recursion, with the functions (93)", "gamp.solve, with its variances set to their limits"),
        "1e-10, for rounding",
        embedded.check("(92)"),
        "The same with τ^p(t), as in (92e).",
        embedded.check_printed("(92) printed"),
    ),
    Claim(
        "embedding.evolution",
        ("(96)", "(97)"),
        "For the functions (93), the state evolution (87) is Algorithm 3.",
        ("(87), by Gauss–Hermite rules", "Algorithm 3"),
        "1e-6 relative, state evolution's accuracy",
        embedded.check("(97)"),
    ),
    Claim(
        "embedding.memory",
        ("(94)", "(95)"),
        "τ^p(t + 1) is the sum of G_in's derivatives over m.",
        ("the limit of that sum", "Algorithm 3"),
        "1e-6 relative, state evolution's accuracy",
        embedded.check("(95)"),
        "It is their sum over n.",
        embedded.check_printed("(95) printed"),
    ),
)
