"""Claim 1, as statements about the distribution of components, and the printed forms of Algorithm 3."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from validation._checks.comparison import Comparison
from validation._claims.scenarios import HARD, ITERATIONS, SCENARIOS, Scenario, expected_for, observed
from validation._ledger.claim import Claim, Evidence
from validation._ledger.run import Run
from validation._ledger.statistics import means_match
from validation._trials.problem import Ensemble

_MATRICES: tuple[Ensemble, ...] = ("gaussian", "matrix-free")
_SIGN, _LASSO = ({name: SCENARIOS[name]} for name in ("sign", "lasso"))


def _agree(
    columns: Sequence[str], scenarios: Mapping[str, Scenario], run: Run, instead: pd.DataFrame | None = None
) -> Evidence:
    samples, sizes = {}, set()
    for name, scenario in scenarios.items():
        expected = run.shared(expected_for, scenario) if instead is None else instead
        for matrix in _MATRICES:
            rows = run.shared(observed, scenario, matrix)
            sizes.add(f"{len(rows) // ITERATIONS} {matrix} trials at n = {rows['n'].iloc[0]:,}")
            for column in columns:
                known = expected[column].notna().to_numpy()
                values = rows[column].to_numpy().reshape(-1, ITERATIONS)[:, known]
                samples[column, f"{name}, {matrix}"] = values, expected[column].to_numpy(float)[known]
    tried = f"{', '.join(scenarios)}; {' and '.join(sorted(sizes))}; t < {ITERATIONS}; means of {', '.join(columns)}"
    return Evidence.of(means_match(samples, run.false_alarm), tried)


def _beta_inverted(run: Run) -> Evidence:
    inverted = replace(SCENARIOS["sign"], beta=1 / SCENARIOS["sign"].beta)
    return _agree(["tau_p", "squared"], _SIGN, run, run.shared(expected_for, inverted))


def _centred(run: Run) -> Evidence:
    scenario = SCENARIOS["sign"]
    offset = scenario.beta * scenario.problem(20).prior.moments()[0] ** 2
    return _agree(["z²", "z p", "p²"], _SIGN, run, run.shared(expected_for, scenario) - offset)


def _plain_derivative(run: Run) -> Evidence:
    # Wherever sign(z) has a derivative, it is 0.
    return _agree(["alpha_r"], _SIGN, run, pd.DataFrame({"alpha_r": np.zeros(ITERATIONS)}))


def _is_definite(run: Run) -> Evidence:
    row = run.shared(observed, SCENARIOS["lasso"], "matrix-free").iloc[0]
    determinant = float(row["z²"] * row["p²"] - row["z p"] ** 2)
    return Evidence(determinant > 0, f"the measured K^p(0) has the determinant {determinant:g}", "lasso")


def _hard_threshold(run: Run) -> Evidence:
    evidence = _agree(["xi_r", "squared"], {"hard threshold": HARD}, run)
    measured = run.shared(observed, HARD, "matrix-free").query(f"t == {ITERATIONS}")["squared"].mean()
    final = Comparison("", measured, run.shared(expected_for, HARD)["squared"].iloc[-1], 0.0)
    text = f"the MSE at t = {ITERATIONS} is {final.left:.3g}, but state evolution gives {final.right:.3g}"
    return replace(evidence, measured=text, numbers={"measured": final.left, "predicted": final.right})


_SIDES = ("means over the components of simulated runs", "Algorithm 3 and its scalar model")
_STUDENT = "Student's interval over trials, for all statistics and iterations at once"


def _claim(name: str, place: tuple[str, ...], statement: str, *columns: str) -> Claim:
    check = partial(_agree, columns, SCENARIOS)
    return Claim(f"claim-1.{name}", ("Claim 1", *place), statement, _SIDES, _STUDENT, check, statistical=True)


CLAIMS = (
    _claim("variances", ("(55)",), "(a) τ^r and τ^p approach the values of Algorithm 3.", "tau_r", "tau_p"),
    _claim(
        "gaussian",
        ("(49)", "(56)", "(98)", "Figure 2"),
        "(b) r̂ − α^r x is Gaussian, with mean 0 and variance ξ^r.",
        *("alpha_r", "xi_r", "v", "cos v", "cos 2v", "sin v"),
    ),
    _claim("independent", ("(56)",), "(b) r̂ − α^r x is independent of x and q.", "v tanh x", "v² tanh² x", "v² q"),
    _claim(
        "metrics",
        ("(56)", "Figure 2"),
        "(b) The scalar model gives the squared, the absolute and a bounded error.",
        *("squared", "absolute", "capped"),
    ),
    _claim(
        "outputs",
        ("(51)", "(57)"),
        "(c) (z, p̂) is Gaussian with covariance K^p, and y depends on it through z alone.",
        *("z²", "z p", "p²", "(z − p)²", "cos(z − p)", "error of z"),
    ),
    Claim(
        "claim-1.beta",
        ("Algorithm 3", "(45)"),
        "Algorithm 3 predicts GAMP with β = n/m.",
        _SIDES,
        _STUDENT,
        partial(_agree, ["tau_p", "squared"], _SIGN),
        "It does so with β = m/n, as its heading says.",
        _beta_inverted,
        statistical=True,
    ),
    Claim(
        "claim-1.second-moments",
        ("(52)", "(54)"),
        "For a prior with a mean, K^p is β times the second moments of (X, X̂).",
        _SIDES,
        _STUDENT,
        partial(_agree, ["z²", "z p", "p²"], _SIGN),
        "It is β times their centred covariance.",
        _centred,
        statistical=True,
    ),
    Claim(
        "claim-1.sign",
        ("(53d)",),
        "For the sign channel, α^r follows from (53d) read through Stein's lemma.",
        _SIDES,
        _STUDENT,
        partial(_agree, ["alpha_r"], _SIGN),
        "It follows from the derivative of h(z, w), which is 0 almost everywhere.",
        _plain_derivative,
        statistical=True,
    ),
    Claim(
        "claim-1.singular",
        ("(50)",),
        "Algorithm 3 holds from x̂(0) = 0, although K^p(0) is then singular.",
        _SIDES,
        _STUDENT,
        partial(_agree, ["p²", "xi_r"], _LASSO),
        "K^p is positive definite.",
        _is_definite,
        statistical=True,
    ),
    Claim(
        "claim-1.hard-threshold",
        ("Claim 1",),
        "State evolution also predicts hard thresholding, which is not Lipschitz.",
        _SIDES,
        _STUDENT,
        _hard_threshold,
        outside=True,
    ),
)
