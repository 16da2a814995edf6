"""What happens as n grows: the scatter, the number of iterations, and the distance to BP and to the exact marginals."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

import gamp
from gamp import channels, priors, related
from gamp.internal import Array, Method, log_normal
from validation._claims.support import rates
from validation._claims.support.scenarios import SPARSE
from validation._ledger.authoring import Claim, Evidence, Finding, Look, Run, decide
from validation._statistics import median_interval, scatter_exponent
from validation._trials.instance import Instance
from validation._trials.problem import Estimator, Problem

_STEPS, _LONG_RUN, _SETTLED_DB = 3, 20, 0.1
_GAUSSIAN = priors.Gaussian(), channels.AWGN(0.5)
_CASES = {
    "sum-product": (priors.BernoulliGaussian(0.4, 1.0), channels.Probit(0.05)),
    "max-sum": (priors.Gaussian(0, 3), channels.Logistic()),
}


def _errors(run: Run, n: int, iterations: int, numbers: range) -> Array:
    rows = run.simulate(f"sparse {n} {iterations}", SPARSE.problem(n), SPARSE.estimator, iterations, numbers)
    return rows["mse"].to_numpy().reshape(len(numbers), -1)


def _scatter(run: Run) -> Evidence:
    plan = run.size({100: 30, 1000: 60, 10**4: 30, 10**5: 12}, {100: 400, 1000: 400, 10**4: 200, 10**5: 80, 10**6: 12})
    predicted = run.call(SPARSE.evolve, run.subject, _STEPS).table["mse"].iloc[-1]

    def experiment(look: Look) -> list[Finding]:
        finals = {n: run.sample(_errors, n, _STEPS, trials=look.trials(first))[:, -1] for n, first in plan.items()}
        gaps = {n: 10 * np.log10(errors / predicted) for n, errors in finals.items()}
        run.tables["scatter"] = pd.DataFrame(
            [(n, gap.size, np.sqrt(np.mean(gap**2)), *np.quantile(gap, [0.1, 0.5, 0.9])) for n, gap in gaps.items()],
            columns=["n", "trials", "rms_db", "q10_db", "median_db", "q90_db"],
        )
        # At n = 100 the error is not yet Gaussian, so it is shown but not fitted.
        del gaps[100]
        exponent = partial(scatter_exponent, np.array(list(gaps)), list(gaps.values()))
        trials, sources = sum(map(len, gaps.values())), ("the scatter of gamp.solve around state evolution", "")
        return [Finding.within("exponent", exponent, -0.5, 0.1, where=f"t = {_STEPS}", trials=trials, sources=sources)]

    evidence = decide(run, f"n from 1,000 to {max(plan):,}; t = {_STEPS}", experiment, coarser=2)
    return evidence.with_numbers(**evidence.judgements[0].interval.numbers("exponent"))


def _settling_time(errors: Array) -> float:
    """When the error last comes within the margin of its final value, interpolated between iterations."""
    if not np.isfinite(errors).all():
        return np.inf
    distance = np.abs(10 * np.log10(errors / errors[-1]))
    if not (far := np.flatnonzero(distance > _SETTLED_DB)).size:
        return 0.0
    before, after = distance[far[-1] : far[-1] + 2]
    return float(far[-1] + (before - _SETTLED_DB) / (before - after))


def _iterations(run: Run) -> Evidence:
    predicted = _settling_time(run.call(SPARSE.evolve, run.subject, _LONG_RUN).table["mse"].to_numpy())
    plan = run.size({1000: 40, 10**4: 16}, {1000: 300, 10**4: 40, 10**5: 14})

    def experiment(n: int, look: Look) -> list[Finding]:
        errors = run.sample(_errors, n, _LONG_RUN, trials=look.trials(plan[n]))
        count = partial(median_interval, np.array([_settling_time(row) for row in errors]))
        return [Finding.within("iterations", count, predicted, 1, where=f"n = {n:,}", trials=len(errors))]

    tried = f"n = {', '.join(f'{n:,}' for n in plan)}; {_LONG_RUN} iterations"
    return decide(run, tried, *(partial(experiment, n) for n in plan), coarser=2).with_numbers(predicted=predicted)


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


def _distances(kind: str, run: Run, method: Method, n: int, numbers: range) -> Array:
    models, steps = (_CASES[method], _STEPS) if kind == "bp" else (_GAUSSIAN, _LONG_RUN)
    measure = partial(_distance_to_bp if kind == "bp" else _distance_to_marginals, method)
    problem, estimator = Problem(*models, n, 1.0), Estimator("gamp", method=method)
    rows = run.simulate(f"{kind} {method} {n}", problem, estimator, steps, numbers, measure)
    return rows.query(f"t == {steps}")["gap"].to_numpy()


def _vanishes(kind: str, predicted: float, run: Run) -> Evidence:
    sizes = run.size((40, 160), (40, 100, 250))
    source = "the distance of gamp.solve to " + ("BP" if kind == "bp" else "the exact marginals")
    t = _STEPS if kind == "bp" else _LONG_RUN
    return rates.vanishes(partial(_distances, kind), source, t, predicted, sizes, run.size(10, 12), run)


_statistical = partial(Claim, statistical=True)

CLAIMS = (
    _statistical(
        "limit.scatter",
        ("Claim 1",),
        "For a sparse x, one run's error after three iterations scatters around state evolution as n^(−1/2).",
        ("matrix-free runs, up to n = 10⁶ in a full validation", "Algorithm 3"),
        "0.1 in the exponent of n",
        _scatter,
    ),
    _statistical(
        "limit.iterations",
        ("Section III-A",),
        "For a sparse x, the iterations needed to come within 0.1 dB of the final error are the same at each n tried.",
        ("the median count of simulated runs", "Algorithm 3's count, which has no n"),
        "one iteration in the median count, at each n",
        _iterations,
    ),
    _statistical(
        "limit.belief-propagation",
        ("Algorithm 1", "(5)", "(6)", "(7)", "(8)", "(119)", "(122)", "Figure 5"),
        "After three iterations of either method, GAMP's estimate approaches that of BP with Gaussian messages.",
        ("Algorithm 1", "per-edge BP on the same instances"),
        rates.margin(-1),
        partial(_vanishes, "bp", -1),
    ),
    _statistical(
        "limit.marginals",
        ("(17)", "(21)", "(30)", "(33)"),
        "For Gaussian models, GAMP's marginals approach the exact ones, compared two deviations from the mean.",
        ("(21) and (33) at the fixed point", "the inverse of the posterior's precision matrix"),
        rates.margin(-0.5),
        partial(_vanishes, "marginals", -0.5),
    ),
)
