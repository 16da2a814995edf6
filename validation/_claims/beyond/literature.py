"""Results that others have published, computed here by the general code. δ is m/n."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import pandas as pd

import theory
from gamp import channels, priors
from validation._checks.comparison import Comparison
from validation._ledger.authoring import Evidence, Run, Subject, beyond_paper

_BINARY, _SIGN, _EXACT = priors.Discrete([-1, 1], [0.5, 0.5]), channels.Probit(), channels.AWGN(0)
_NOTEBOOK = "Perceptrondemo.ipynb, in sphinxteam/GeneralizedLinearModel2017"


class _Row(NamedTuple):
    """`within` is the precision of the published value."""

    model: str
    quantity: str
    computed: float
    published: float
    within: float
    source: str


def _perceptron(subject: Subject) -> Iterator[_Row]:
    model, threshold = "x = ±1, y = sign z", partial(subject.version_of(theory.threshold), _BINARY, _SIGN, (0.5, 1))
    best = 1 / threshold(kind="information-theoretic")
    yield _Row(model, "δ at which the exact posterior recovers x", best, 1.245, 5e-4, "Györgyi, Phys. Rev. A 41, 7097")
    yield _Row(model, "δ at which GAMP recovers x", 1 / threshold(), 1.4925, 5e-4, _NOTEBOOK)
    for delta, overlap in ((1.24, 0.69108), (1.3, 0.72585), (1.4, 0.78966)):
        mse = subject.state_evolution(_BINARY, _SIGN, 1 / delta, tol=1e-10).table["mse"].iloc[-1]
        yield _Row(model, f"GAMP's final MSE at δ = {delta}", mse, 1 - overlap, 1e-4, _NOTEBOOK)


def _compressed_sensing(subject: Subject) -> Iterator[_Row]:
    source, quantity = "cs_critical_lines.csv, in sphinxteam/tramp", "δ at which GAMP recovers x"
    for rho, published in ((0.1, 0.2075), (0.3, 0.4810), (0.4, 0.5894), (0.5, 0.6860)):
        delta = 1 / subject.version_of(theory.threshold)(priors.BernoulliGaussian(rho), _EXACT, (1, 10))
        yield _Row(f"Bernoulli-Gaussian, ρ = {rho}, y = z", quantity, delta, published, 1e-3, source)


def _regression(subject: Subject) -> Iterator[_Row]:
    truth, beta = (priors.Gaussian(0, 25), channels.Logistic()), 0.2
    row = subject.state_evolution(*truth, beta, 1, priors.Flat(), method="max-sum", tol=1e-7).table.iloc[-1]
    computed = {"α^r": row["alpha_r"], "√ξ^r": row["xi_r"] ** 0.5, "τ^p": row["tau_p"]}
    source = "test-se.R in ikosmidis/brglm2, after Zhao, Sur and Candès"
    for (name, value), published in zip(computed.items(), (1.50, 4.75, 3.03), strict=True):
        yield _Row(f"logistic maximum likelihood, Var z = 5, β = {beta}", name, value, published, 1e-2, source)


def _phase_retrieval(subject: Subject) -> Iterator[_Row]:
    threshold = partial(subject.version_of(theory.threshold), priors.Gaussian(), channels.Magnitude())
    source, weak = "Maillard and others, arXiv:2006.05228", "δ of weak recovery"
    for field, orthogonal, first in (("real", "orthogonal", 0.5), ("complex", "unitary", 1.0)):
        model = f"{field} Gaussian x, y = |z|"
        of_kind: Callable[..., float] = partial(threshold, kind="weak-recovery", field=field)
        yield _Row(model, weak, 1 / of_kind((0.6, 3)), first, 1e-4, source)
        delta = 1 / of_kind((0.45, 0.8), singular_values=lambda beta: [1.0])
        yield _Row(f"{model}, {orthogonal} A", weak, delta, first + 1, 1e-4, source)
    delta, source = 1 / threshold((0.45, 0.6), field="complex"), "data in sphinxteam/PhaseRetrieval_demo"
    yield _Row(model, "δ at which GAMP recovers x", delta, 2.027, 5e-4, source)


def _rows(group: Callable[[Subject], Iterator[_Row]], subject: Subject) -> list[_Row]:
    return list(group(subject))


def _check(run: Run) -> Evidence:
    groups = _perceptron, _compressed_sensing, _regression, _phase_retrieval
    if run.is_control:
        # The first miss is enough.
        rows = []
        for row in chain.from_iterable(group(run.subject) for group in groups):
            rows.append(row)
            if abs(row.computed - row.published) > row.within:
                break
    else:
        rows = list(chain.from_iterable(run.map(_rows, [(group, run.subject) for group in groups])))
    run.tables["literature"] = pd.DataFrame(rows)
    comparisons = [Comparison(row.quantity, row.computed, row.published, row.within, row.model) for row in rows]
    return Evidence.of(comparisons, f"{len(rows)} published values")


CLAIMS = (
    beyond_paper(
        "literature",
        "State evolution and the replica free energy give thresholds and constants that others have published, for"
        " the perceptron, compressed sensing, logistic regression and phase retrieval.",
        ("general code, with no case for these models", "the published values"),
        "each published value's own precision",
        _check,
    ),
)
