"""Claim 1, as statements about the distribution of components, and the printed forms of Algorithm 3."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from validation._claims.support.scenarios import (
    HARD,
    INVARIANT,
    ITERATIONS,
    SCENARIOS,
    Scenario,
    covariates,
    expected_for,
    observe,
    size,
)
from validation._ledger.authoring import Claim, Evidence, Finding, Look, Run, decide
from validation._statistics import adjusted_mean_interval

_SIGN, _LASSO = ({name: SCENARIOS[name]} for name in ("sign", "lasso"))
_MARGINS: dict[str, float] = {"matrix-free": 0.02, "gaussian": 0.1, INVARIANT: 0.04}
# For each matrix: the first look's trials in the quick and the full profile, and the quick one's coarser margin.
_PLANS = {"matrix-free": (14, 32, 3), "gaussian": (20, 64, 3), INVARIANT: (12, 32, 2)}
GAUSSIAN = ("alpha_r", "xi_r", "v", "cos v", "cos 2v", "sin v")
INDEPENDENT = ("v tanh x", "v² tanh² x", "v² q")
_METRICS = ("squared", "absolute", "capped")
_MOMENTS = ("z²", "z p", "p²")
_OUTPUTS = (*_MOMENTS, "(z − p)²", "cos(z − p)", "error of z")
_NAMES = {"tau_r": "τ^r", "tau_p": "τ^p", "alpha_r": "α^r", "xi_r": "ξ^r", "squared": "MSE"}
_NAMES |= {"absolute": "absolute error", "capped": "bounded error", "error of z": "MSE of z"}


def _scale(column: str, expected: pd.DataFrame, t: int) -> float:
    """What a margin is a share of. A prediction that can be 0 is no scale."""
    if column in (*GAUSSIAN[2:], *INDEPENDENT, "cos(z − p)"):
        return 1.0
    if column in _MOMENTS:
        return float(max(expected["z²"][t], expected["p²"][t]))
    return float(expected[column][t] or expected[column].max())


def agree(
    columns: Sequence[str],
    scenarios: Mapping[str, Scenario],
    run: Run,
    instead: pd.DataFrame | None = None,
    matrix: str = "matrix-free",
) -> Evidence:
    quick, full, coarser = _PLANS[matrix]
    sources = "gamp.solve", "state evolution" if instead is None else "the printed form"

    def experiment(name: str, look: Look) -> list[Finding]:
        expected = run.shared(expected_for, scenarios[name])
        predicted = expected if instead is None else instead
        trials = look.trials(run.size(quick, full))
        values, findings = run.sample(observe, scenarios[name], matrix, trials=trials), []
        of_x = covariates(scenarios[name], matrix, values)
        places = [(column, t) for column in columns for t in np.flatnonzero(predicted[column].notna()).tolist()]
        for column, t in places:
            mean = partial(adjusted_mean_interval, values[:, t, list(expected).index(column)], of_x)
            margin, label = _MARGINS[matrix] * _scale(column, expected, t), _NAMES.get(column, f"mean of {column}")
            # Iteration t ends with x̂(t + 1).
            labels = {"where": f"{name}, t = {t + (column in _METRICS)}", "trials": trials, "sources": sources}
            findings.append(Finding.within(label, mean, predicted[column][t], margin, **labels))
        return findings

    tried = f"{matrix} at n = {size(matrix):,}; {', '.join(scenarios)}; {ITERATIONS} iterations"
    tried += f"; means of {', '.join(columns)}"
    return decide(run, tried, *(partial(experiment, name) for name in scenarios), coarser=coarser)


def _beta_inverted(run: Run) -> Evidence:
    inverted = replace(SCENARIOS["sign"], beta=1 / SCENARIOS["sign"].beta, metrics=False)
    return agree(["tau_p", "squared"], _SIGN, run, run.shared(expected_for, inverted))


def _centred(run: Run) -> Evidence:
    scenario = SCENARIOS["sign"]
    offset = scenario.beta * scenario.problem(20).prior.moments()[0] ** 2
    return agree(_MOMENTS, _SIGN, run, run.shared(expected_for, scenario) - offset)


def _plain_derivative(run: Run) -> Evidence:
    # Wherever sign(z) has a derivative, it is 0.
    return agree(["alpha_r"], _SIGN, run, pd.DataFrame({"alpha_r": np.zeros(ITERATIONS)}))


def _is_definite(run: Run) -> Evidence:
    scenario = SCENARIOS["lasso"]
    first = run.sample(observe, scenario, "matrix-free", trials=1)[0, 0]
    row = dict(zip(run.shared(expected_for, scenario), first, strict=False))
    determinant = float(row["z²"] * row["p²"] - row["z p"] ** 2)
    return Evidence(determinant > 0, f"the measured K^p(0) has the determinant {determinant:g}", "lasso")


def _hard_threshold(run: Run) -> Evidence:
    evidence = agree(["xi_r", "squared"], {"hard threshold": HARD}, run)
    final = evidence.judgements[-1]
    return evidence.with_numbers(measured=final.interval.value, predicted=final.finding.predicted)


_SIDES = ("means over the components of simulated runs", "Algorithm 3 and its scalar model")
_MARGIN = (
    "2% (0.09 dB) of each variance and error, 2% of the largest entry of K^p, and 0.02 in a standardised statistic"
)
_simulated = partial(Claim, sides=_SIDES, tolerance=_MARGIN, statistical=True)


def _claim(name: str, place: tuple[str, ...], statement: str, *columns: str) -> Claim:
    return _simulated(f"claim-1.{name}", ("Claim 1", *place), statement, check=partial(agree, columns, SCENARIOS))


CLAIMS = (
    _claim("variances", ("(55)",), "(a) At a large n, τ^r and τ^p have the values of Algorithm 3.", "tau_r", "tau_p"),
    _claim(
        "gaussian",
        ("(49)", "(56)", "(98)", "Figure 2"),
        "(b) r̂ − α^r x has mean 0 and variance ξ^r, and three of its sines and cosines have a Gaussian's means.",
        *GAUSSIAN,
    ),
    _claim(
        "independent",
        ("(56)",),
        "(b) As if independent, r̂ − α^r x is uncorrelated with tanh x, and its square with q and a function of x.",
        *INDEPENDENT,
    ),
    _claim(
        "metrics",
        ("(56)", "Figure 2"),
        "(b) The scalar model gives the squared, the absolute and a bounded error.",
        *_METRICS,
    ),
    _claim(
        "outputs",
        ("(51)", "(57)"),
        "(c) (z, p̂) has the second moments K^p, cos(z − p̂) has a Gaussian's mean, and ẑ has the predicted error.",
        *_OUTPUTS,
    ),
    Claim(
        "claim-1.drawn",
        ("Claim 1",),
        "The statistics of (a) to (c) are near their limits at n = 1,000, for a matrix that is drawn entry by entry.",
        _SIDES,
        "10% (0.4 dB) of each variance and error, 10% of the largest entry of K^p, and 0.1 in a standardised statistic",
        partial(agree, ["tau_r", "tau_p", *GAUSSIAN, *INDEPENDENT, *_METRICS, *_OUTPUTS], SCENARIOS, matrix="gaussian"),
        statistical=True,
    ),
    _simulated(
        "claim-1.beta",
        ("Algorithm 3", "(45)"),
        "Algorithm 3 predicts GAMP's τ^p and error with β = n/m.",
        check=partial(agree, ["tau_p", "squared"], _SIGN),
        printed="It does so with β = m/n, as its heading says.",
        check_printed=_beta_inverted,
    ),
    _simulated(
        "claim-1.second-moments",
        ("(52)", "(54)"),
        "For a prior with a mean, K^p is β times the second moments of (X, X̂).",
        check=partial(agree, _MOMENTS, _SIGN),
        printed="It is β times their centred covariance.",
        check_printed=_centred,
    ),
    _simulated(
        "claim-1.sign",
        ("(53d)",),
        "For the sign channel, α^r follows from (53d) read through Stein's lemma.",
        check=partial(agree, ["alpha_r"], _SIGN),
        printed="It follows from the derivative of h(z, w), which is 0 almost everywhere.",
        check_printed=_plain_derivative,
    ),
    _simulated(
        "claim-1.singular",
        ("(50)",),
        "Algorithm 3 predicts ξ^r and the power of p̂ from x̂(0) = 0, although K^p(0) is then singular.",
        check=partial(agree, ["p²", "xi_r"], _LASSO),
        printed="K^p is positive definite.",
        check_printed=_is_definite,
    ),
    _simulated(
        "claim-1.hard-threshold",
        ("Claim 1",),
        "State evolution also predicts hard thresholding, which is not Lipschitz.",
        check=_hard_threshold,
        outside=True,
    ),
)
