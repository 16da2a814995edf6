"""Appendices A, B and F: the vector-valued recursion, and GAMP as a case of it."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import special

import theory
from gamp import channels, priors, related
from gamp.internal import Array
from validation._checks.comparison import Comparison, close, compare
from validation._checks.estimators import ACCURACY
from validation._claims.support.strategies import SEEDS, between, decades
from validation._ledger.authoring import Claim, Evidence, Finding, Look, Run, Subject, decide, for_all
from validation._statistics import mean_interval
from validation._trials.gaussian import fill_gaussian

_N, _BETA, _STEPS = 1200, 2.0, 3
# n_b = 3 and n_d = 2. The mean of U₀ is not 0: the claim turns out not to need that.
_MIXING_IN = np.array([[0.9, 0.3], [-0.5, 0.8], [0.4, -0.7]])
_MIXING_OUT = np.array([[0.5, -0.3, 0.2], [0.1, 0.4, -0.5]])
_START = np.array([[1.0, 0.3, -0.5], [-0.2, 0.8, 0.6]])
_THETA = np.array([-0.4, 0.8]), np.array([0.5, 0.5])


def _smooth(mixing: Array, t: int, arguments: Array, theta: Array) -> tuple[Array, Array]:
    inner = arguments @ mixing.T + theta[:, None] / (t + 1)
    return np.sin(inner) + inner / 2, (np.cos(inner) + 0.5)[:, :, None] * mixing


_FUNCTIONS = partial(_smooth, _MIXING_IN), partial(_smooth, _MIXING_OUT)


def _evolution(subject: Subject) -> theory.VectorEvolution:
    return subject.version_of(theory.vector_evolution)(
        *_FUNCTIONS, _START.T @ _START / 2, _THETA, _THETA, _BETA, _STEPS
    )


def _trial(subject: Subject, expected: theory.VectorEvolution, update: str, rng: np.random.Generator) -> list[float]:
    """The statistics that `_predictions` lists, in its order."""
    m = round(_N / _BETA)
    fill_gaussian(rng, entries := np.empty(m * _N), m**-0.5)
    u0, theta_u, theta_v = rng.choice(_START, _N), rng.choice(_THETA[0], _N), rng.choice(_THETA[0], m)
    updates: dict[str, dict[str, Any]] = {
        "empirical": {},
        "expected": {"xi": expected.xi, "lam": expected.lam},
        "λ without β": {"xi": expected.xi, "lam": expected.lam / _BETA},
    }
    A = entries.reshape(m, _N)
    u, b, v, d = subject.version_of(related.vector_amp)(A, *_FUNCTIONS, u0, theta_u, theta_v, _STEPS, **updates[update])
    found: list[float] = []
    for values, theta, source in ((b, theta_v, u), (d, theta_u, v)):
        products, sources = _products(values) / theta.size, _products(source) / m
        for i, j in zip(*np.triu_indices(len(products)), strict=True):
            found += [products[i, j], products[i, j] - sources[i, j]]
        found += list(np.cos(values.sum(axis=2)) @ theta / theta.size)
    return found


def _products(values: Array) -> Array:
    """Sums over the components, for each pair of (iteration, dimension)."""
    table = np.concatenate(list(values), axis=1)
    return np.asarray(table.T @ table)


def _predictions(expected: theory.VectorEvolution) -> Iterator[tuple[str, str, int, float, float]]:
    """For each statistic: the claim that it serves, its name, its last t, its limit, and the scale of its margin."""
    for name, k in (("b", expected.k_b), ("d", expected.k_d)):
        for (r, i), (s, j) in combinations_with_replacement(np.ndindex(k.shape[:2]), 2):
            label, scale = f"mean of {name}{i + 1}({r}) {name}{j + 1}({s})", np.sqrt(k[r, i, i] * k[s, j, j])
            yield "claim 2" if r == s else "none", label, s, float(k[r, i, j]), scale
            yield "lemma 3", f"{label}, minus its match in {'u' if name == 'b' else 'v'}", s, 0.0, scale
        for t in range(_STEPS):
            yield "claim 2", f"mean of θ cos Σ{name}({t})", t, _THETA[0].mean() * np.exp(-k[t].sum() / 2), 1.0


def _trials(run: Run, update: str, numbers: range) -> Array:
    return run.repeat(
        "vector", partial(_trial, run.subject, run.shared(Run.call, _evolution, run.subject), update), numbers
    )


def _agree(update: str, part: str, run: Run) -> Evidence:
    predictions = list(_predictions(run.shared(Run.call, _evolution, run.subject)))

    def experiment(look: Look) -> list[Finding]:
        values = run.sample(_trials, update, trials=look.trials(run.size(32, 100)))
        chosen = [(column, *row[1:]) for column, row in zip(values.T, predictions, strict=True) if row[0] == part]
        sources = "related.vector_amp", "theory.vector_evolution" if part == "claim 2" else ""
        near = partial(Finding.within, trials=len(values), sources=sources)
        return [
            near(name, partial(mean_interval, column), limit, 0.05 * scale, where=f"t = {t}")
            for column, name, t, limit, scale in chosen
        ]

    return decide(run, f"n = {_N:,}; β = {_BETA:g}; n_b = 3; n_d = 2; t < {_STEPS}", experiment, coarser=2)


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
    for t in range(3):
        where = f"t = {t}"
        yield compare("(97)", evolution.k_p[t], found.k_b[t], ACCURACY * beta, where, quantity="K^p")
        yield close("(97)", xi[t], tau_r[t] ** 2 * found.k_d[t], ACCURACY, where=where, quantity="xi_r")
        slopes = [alpha[t] / tau_r[t], -1 / tau_r[t]]
        yield close("(97)", slopes, found.xi[t, 0], ACCURACY, where=where, quantity="(alpha_r, −1)/tau_r")
        for name, total in (("(95)", found.lam[t, 1, 0]), ("(95) printed", found.lam[t, 1, 0] / beta)):
            yield close(name, tau_p[t + 1], total, ACCURACY, where=f"t = {t + 1}", quantity="tau_p")

    # Section V-D's Algorithm 2, with its variances and ‖A‖²_F set to their limits.
    rng, n = np.random.default_rng(seed), 30
    A, x, w = rng.standard_normal((50, n)), prior.sample(rng, n), np.sqrt(noise) * rng.standard_normal(50)
    A *= np.sqrt(n) / np.linalg.norm(A)
    limits = tau_p * 50 / n
    fixed = priors.FromEstimator(
        lambda t, r, tau: (prior.g_in(t, r, tau)[0], limits[t + 1]), prior.moments()[0], limits[0]
    )
    steps = subject.solve(A, np.tanh(A @ x) + w, fixed, linear, variances="scalar", max_iter=2, tol=0, history=True)
    u0 = np.column_stack([x, np.full(n, fixed.x0)])
    for name, memory in (("(92)", tau_p[1:]), ("(92) printed", tau_p[:-1])):
        lam, xis = np.multiply.outer(memory, [[0], [1]]), np.array([alpha / tau_r, -1 / tau_r]).T[:, None]
        iterates = related.vector_amp(A, *functions, u0, x, w, 3, xi=xis, lam=lam)
        for t, step in enumerate(steps.history, 1):
            yield compare(name, step.x_hat, iterates.u[t, :, 1], 1e-10, f"t = {t}", quantity="x_hat")


_SIDES = ("means over the components of simulated runs", "(87), by quadrature")
_MARGIN = "5% of the two deviations' product in a covariance, and 0.05 in a bounded statistic"

CLAIMS = (
    Claim(
        "claim-2.empirical",
        ("Claim 2", "(83)", "(84)", "(85)", "(87)", "(88)", "(89)", "(91)"),
        "With the empirical update, b and d have the covariances (87). θ times a cosine of either has the mean that"
        " it has for a Gaussian independent of θ.",
        _SIDES,
        _MARGIN,
        partial(_agree, "empirical", "claim 2"),
        statistical=True,
    ),
    Claim(
        "claim-2.expected",
        ("Claim 2", "(90)"),
        "These statistics of Claim 2 hold for the expected update, if λ is β times the mean derivative of G_in.",
        _SIDES,
        _MARGIN,
        partial(_agree, "expected", "claim 2"),
        "The same with λ as in (90b), without the factor β.",
        partial(_agree, "λ without β", "claim 2"),
        statistical=True,
    ),
    Claim(
        "lemma-3",
        ("Lemma 3",),
        "Let b be A u and d be Aᵀv, each less its Onsager term. Between any two of the first three iterations, d has"
        " the covariance of v, and b has β times that of u.",
        ("products of b and of d", "products of u and of v, in the same runs"),
        _MARGIN,
        partial(_agree, "empirical", "lemma 3"),
        statistical=True,
    ),
    Claim(
        "embedding.iterates",
        ("(92)", "(93)"),
        "With λ(t + 1) = (0, τ^p(t + 1)), the vector-valued recursion gives GAMP's first two iterates, here for a"
        " binary x and a tanh channel that is read as AWGN.",
        ("gamp.solve, with its variances set to their limits", "that recursion, with the functions (93)"),
        "1e-10, for rounding",
        embedded.check("(92)"),
        "The same with τ^p(t), as in (92e).",
        embedded.check_printed("(92) printed"),
    ),
    Claim(
        "embedding.evolution",
        ("(96)", "(97)"),
        "For the functions (93) of a binary x and a tanh channel that is read as AWGN, three steps of the state"
        " evolution (87) are those of Algorithm 3.",
        ("Algorithm 3", "(87), by Gauss–Hermite rules"),
        "1e-6 relative, state evolution's accuracy",
        embedded.check("(97)"),
    ),
    Claim(
        "embedding.memory",
        ("(94)", "(95)"),
        "τ^p(t + 1) is the sum of G_in's derivatives, divided by m, here for a binary x and t ≤ 2.",
        ("Algorithm 3", "the limit of that sum"),
        "1e-6 relative, state evolution's accuracy",
        embedded.check("(95)"),
        "It is their sum, divided by n.",
        embedded.check_printed("(95) printed"),
    ),
)
