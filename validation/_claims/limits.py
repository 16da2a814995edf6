"""What happens as n grows: the scatter, the number of iterations, and the distance to BP and to the exact marginals."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

import gamp
from gamp import channels, priors, related
from gamp._numerics.tilted import log_normal
from gamp._types import METHODS, Array, Method
from validation._claims.scenarios import SPARSE
from validation._ledger.claim import Claim, Evidence
from validation._ledger.run import Run
from validation._ledger.statistics import median_interval, power_law
from validation._trials.instance import Instance
from validation._trials.problem import Estimator, Problem
from validation._trials.trial import Measure

_STEPS, _LONG_RUN, _SETTLED_DB = 3, 20, 0.1
_GAUSSIAN = priors.Gaussian(), channels.AWGN(0.5)
_CASES = {
    "sum-product": (priors.BernoulliGaussian(0.4, 1.0), channels.Probit(0.05)),
    "max-sum": (priors.Gaussian(0, 3), channels.Logistic()),
}


def _scatter(run: Run) -> Evidence:
    plan = run.size({100: 60, 1000: 60, 10**4: 40, 10**5: 30}, {100: 400, 1000: 400, 10**4: 200, 10**5: 80, 10**6: 24})
    predicted, rows = run.call(SPARSE.evolve, run.subject, _STEPS).table["mse"].iloc[-1], []
    for n, trials in plan.items():
        found = run.simulate(f"scatter {n}", SPARSE.problem(n), [SPARSE.estimator], trials=trials, iterations=_STEPS)
        gaps = 10 * np.log10(found.query(f"t == {_STEPS}")["mse"].to_numpy() / predicted)
        rows.append((n, trials, np.sqrt(np.mean(gaps**2)), *np.quantile(gaps, [0.1, 0.5, 0.9])))
    table = run.tables["scatter"] = pd.DataFrame(
        rows, columns=["n", "trials", "rms_db", "q10_db", "median_db", "q90_db"]
    )
    # At n = 100 the error is not yet Gaussian, so it is shown but not fitted.
    n, trials, rms = table[["n", "trials", "rms_db"]].to_numpy(float)[1:].T
    # The mean square is χ² with `trials` degrees of freedom; these are the bias and variance of half its log.
    exponent = power_law(n, np.log(rms) + 1 / (2 * trials), 1 / (2 * trials - 2), run.false_alarm)
    tried = ", ".join(f"{trials} trials at n = {n:,}" for n, trials in plan.items())
    return Evidence(
        exponent.low <= -0.5 <= exponent.high, f"exponent {exponent:.2f}", tried, exponent.numbers("exponent")
    )


def _iterations(run: Run) -> Evidence:
    def count(errors: Array) -> Array:
        """One more than the last iteration that is further than the margin from the final error."""
        is_far = np.abs(10 * np.log10(errors / errors[:, -1:])) > _SETTLED_DB
        return np.asarray(_LONG_RUN + 1 - is_far[:, ::-1].argmax(axis=1), float)

    predicted, found = count(run.call(SPARSE.evolve, run.subject, _LONG_RUN).table["mse"].to_numpy()[None])[0], {}
    for n in (sizes := run.size((1000, 10**4), (1000, 10**4, 10**5))):
        rows = run.simulate(f"iterations {n}", SPARSE.problem(n), [SPARSE.estimator], trials=21, iterations=_LONG_RUN)
        found[n] = median_interval(count(rows["mse"].to_numpy().reshape(21, -1)), run.false_alarm / len(sizes))
    measured = ", ".join(f"{interval:.0f} at n = {n:,}" for n, interval in found.items())
    holds = all(interval.low <= predicted + 1 for interval in found.values())
    return Evidence(
        holds, f"{measured}; state evolution {predicted:.0f}", "21 trials at each n", {"predicted": predicted}
    )


def _distance_to_bp(method: Method, instance: Instance, record: gamp.Iteration) -> Mapping[str, float]:
    if record.t + 1 < _STEPS:
        return {}
    exact = related.belief_propagation(instance.A, instance.y, *_CASES[method], method, _STEPS)[-1]
    return {"gap": float(np.linalg.norm(record.x_hat - exact) / np.linalg.norm(exact))}


def _distance_to_marginals(method: Method, instance: Instance, record: gamp.Iteration) -> Mapping[str, float]:
    """For Gaussian models the exact marginals are known. They are compared two deviations from their centres."""
    if record.t + 1 < _LONG_RUN:
        return {}
    A, (prior, channel) = instance.A, _GAUSSIAN
    covariance = np.linalg.inv(A.T @ A / channel.var + np.eye(A.shape[1]) / prior.var)
    mean, var = covariance @ A.T @ instance.y / channel.var, np.diag(covariance)
    exact = log_normal(2 * np.sqrt(var), var) if method == "sum-product" else -2.0
    found = prior.log_marginal(mean + 2 * np.sqrt(var), record.r_hat, record.tau_r, method)
    return {"gap": float(np.sqrt(np.mean((found - exact) ** 2)))}


def _vanishes(kind: str, run: Run) -> Evidence:

    exponents, sizes, trials = {}, np.array(run.size([40, 160], [40, 100, 250])), run.size(10, 20)
    for method in METHODS:
        models, steps = (_CASES[method], _STEPS) if kind == "bp" else (_GAUSSIAN, _LONG_RUN)
        measure: Measure = partial(_distance_to_bp if kind == "bp" else _distance_to_marginals, method)
        logs = []
        for n in sizes.tolist():
            problem, estimators = Problem(*models, n, 1.0), [Estimator("gamp", method=method)]
            rows = run.simulate(
                f"{kind} {method} {n}", problem, estimators, trials=trials, iterations=steps, measure=measure
            )
            logs.append(np.log(rows.query(f"t == {steps}")["gap"].to_numpy()))
        variances = np.full(sizes.size, np.var(logs, axis=1, ddof=1).mean() / trials)
        exponents[method] = power_law(sizes, np.mean(logs, axis=1), variances, run.false_alarm / 2)
    measured = "; ".join(f"{method}: exponent {exponent:.2f}" for method, exponent in exponents.items())
    holds = all(exponent.value < -0.25 and exponent.high < 0 for exponent in exponents.values())
    numbers = {str(method): exponent.value for method, exponent in exponents.items()}
    return Evidence(holds, measured, f"{trials} trials at m = n = {', '.join(map(str, sizes))}", numbers)


_FALLS = "the fitted exponent must be nearer to −1/2, or beyond, than to 0, and its interval must exclude 0"

CLAIMS = (
    Claim(
        "limit.scatter",
        ("Claim 1",),
        "One run's error scatters around state evolution by an amount that falls as n^(−1/2).",
        ("matrix-free runs, up to n = 10⁶ in a full validation", "Algorithm 3"),
        "the interval of the fitted exponent must hold −1/2",
        _scatter,
        statistical=True,
    ),
    Claim(
        "limit.iterations",
        ("Section III-A",),
        "The iterations needed to come within 0.1 dB of the final error do not grow with n.",
        ("the median count of simulated runs", "Algorithm 3's count, which has no n"),
        "the interval must reach that count plus 1, since the margin falls between two iterations",
        _iterations,
        statistical=True,
    ),
    Claim(
        "limit.belief-propagation",
        ("Algorithm 1", "(5)", "(6)", "(7)", "(8)", "(119)", "(122)", "Figure 5"),
        "GAMP's estimate approaches that of BP with a Gaussian message on every edge, for both methods.",
        ("Algorithm 1", "per-edge BP on the same instances"),
        _FALLS,
        partial(_vanishes, "bp"),
        statistical=True,
    ),
    Claim(
        "limit.marginals",
        ("(17)", "(21)", "(30)", "(33)"),
        "GAMP's marginals approach the exact ones, where those are known: for Gaussian models.",
        ("(21) and (33) at the fixed point", "the inverse of the posterior's precision matrix"),
        _FALLS,
        partial(_vanishes, "marginals"),
        statistical=True,
    ),
)
