"""Simulated runs against state evolution."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from scipy import stats

from gamp import Iteration
from gamp.internal import argument
from validation._figures.sheet import Sheet, Where, literal
from validation._figures.style import (
    COLOURS,
    ERROR_LABEL,
    GREY,
    Plot,
    next_series,
    simulated_points,
    styled,
    theory_line,
)
from validation._ledger.results import Results
from validation._statistics import mean_interval, median_interval
from validation._trials import damping
from validation._trials.instance import Instance
from validation._trials.prediction import NO_PREDICTION, STATE, predict
from validation._trials.problem import MATCHED, Estimator, Problem
from validation._trials.simulate import simulate
from validation._trials.solvers import solver_of


@styled
def error_curves(
    problem: Problem,
    estimators: Sequence[Estimator] = MATCHED,
    *,
    trials: int = 50,
    iterations: int = 15,
    seed: int = 0,
    ax: Where = None,
) -> Plot:
    """Each estimator's error at each iteration."""
    (axes,) = (sheet := Sheet(ax)).panels
    data = _medians(problem, estimators, trials, iterations, seed)
    for series, (name, rows) in enumerate(data.groupby("estimator", sort=False), next_series(axes)):
        theory_line(axes, rows["t"], rows["predicted_db"], series, linestyle=sheet.dashes(series))
        simulated_points(axes, rows["t"], rows["median_db"], rows["low_db"], rows["high_db"], series, literal(name))
    axes.set(xlabel="Iteration $t$", ylabel=ERROR_LABEL)
    sheet.key(_key([problem], trials))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    sheet.legend(axes)
    sheet.footnote(_why_not(data))
    return sheet.plot(data, f"The error at each iteration, for n = {problem.n:,} and β = {problem.beta:g}")


@styled
def learning_curves(
    problem: Problem, estimator: Estimator, *, trials: int = 10, iterations: int = 15, seed: int = 0, ax: Where = None
) -> Plot:
    """The error and each learned parameter at each iteration, for an estimator that learns."""
    evolution = (solver := solver_of(estimator, problem, iterations)).evolve()
    is_predicted = damping.withheld(solver, evolution, len(evolution.table)) == ""
    predicted = evolution.table.drop(columns=list(STATE[1:]))[is_predicted]
    if not (parameters := list(predicted)[1:]):
        raise ValueError(f"the estimator {estimator.name!r} learns nothing; give it learn=True")
    sheet = Sheet(ax, predicted.shape[1], 3, 2.8)
    metrics = [{"name": "learned", "parameter": name, "column": name} for name in parameters]
    trials = argument.integer("trials", trials, 2)
    rows = simulate(problem, [estimator], trials=trials, iterations=iterations, seed=seed, metrics=metrics)
    data = pd.DataFrame(
        [
            (name, t, predicted[name].get(t, np.nan), *mean_interval(values.to_numpy(), 0.05))
            for name in map(str, predicted)
            for t, values in rows.groupby("t")[name]
        ],
        columns=["quantity", "t", "predicted", "mean", "low", "high"],
    )
    for axes, (name, curve) in zip(sheet.panels, data.groupby("quantity", sort=False), strict=True):
        theory_line(axes, curve["t"], curve["predicted"], 0)
        simulated_points(axes, curve["t"], curve["mean"], curve["low"], curve["high"], 0)
        is_log = 0 < 30 * curve["predicted"].min() < curve["predicted"].max() and "mean" not in str(name)
        axes.set(ylabel=literal(name), xlabel="Iteration $t$", yscale="log" if is_log else "linear")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    sheet.key(f"Lines: state evolution. Points: mean of {trials} trials at n = {problem.n:,}, with 95% interval")
    return sheet.plot(data, "The error and each learned parameter, at each iteration")


@styled
def final_errors(
    problems: Mapping[float, Problem],
    estimators: Sequence[Estimator],
    label: str,
    *,
    trials: int = 20,
    iterations: int = 50,
    seed: int = 0,
    ax: Where = None,
) -> Plot:
    """The last error and the share of runs that end above 0 dB, for problems along a logarithmic axis."""
    left, right = (sheet := Sheet(ax, 2, sharex=True)).panels
    parts = (_medians(problem, estimators, trials, iterations, seed).assign(x=x) for x, problem in problems.items())
    data = pd.concat(parts).query(f"t == {iterations}")
    spread = max(problems) / min(problems)
    for series, (name, rows) in enumerate(data.groupby("estimator", sort=False)):
        theory_line(left, rows["x"], rows["predicted_db"], series, linestyle=["-", "--"][series % 2])
        # Side by side, since estimators that agree would hide each other.
        rows = rows.assign(x=rows["x"] * spread ** (0.015 * (series - (len(estimators) - 1) / 2)))
        useful = rows[rows["median_db"] < 0]
        high = useful["high_db"].clip(upper=0)
        simulated_points(left, useful["x"], useful["median_db"], useful["low_db"], high, series, literal(name))
        ends = np.array([stats.binomtest(round(share * trials), trials).proportion_ci() for share in rows["failed"]])
        simulated_points(right, rows["x"], rows["failed"], ends.min(axis=1), ends.max(axis=1), series, literal(name))
    for panel, ylabel in ((left, f"{ERROR_LABEL}, if below 0"), (right, "Share of runs that end above 0 dB")):
        panel.set(xlabel=label, ylabel=ylabel, xscale="log")
        panel.set_xticks(list(problems), [f"{x:g}" for x in problems])
        panel.set_xticks([], minor=True)
    sheet.legend(right)
    sheet.key(_key(problems.values(), trials))
    sheet.footnote(_why_not(data))
    return sheet.plot(data, f"The error after {iterations:,} iterations, and the share of runs that end above 0 dB")


@styled
def histograms(
    problem: Problem,
    estimator: Estimator = MATCHED[0],
    times: Sequence[int] = (0, 2, 9),
    seed: int = 0,
    *,
    ax: Where = None,
) -> Plot:
    """The components of r̂(t) in one run, against the scalar model's density."""
    evolution, kept = (solver := solver_of(estimator, problem, max(times) + 1)).evolve(), {}
    if reason := max(damping.withheld(solver, evolution, max(times) + 2)[list(times)]):
        raise ValueError(f"the estimator {estimator.name!r} has no scalar model at these times: {reason}")

    def keep(_: Instance, record: Iteration) -> dict[str, float]:
        kept[record.t] = record.r_hat
        return {}

    sheet = Sheet(ax, len(times), height=3.4, sharey=True)
    simulate(problem, [estimator], trials=1, iterations=max(times) + 1, seed=seed, measure=keep)
    tables = []
    for panel, t in zip(sheet.panels, times, strict=True):
        counts, edges = np.histogram(kept[t], 40, tuple(np.quantile(kept[t], [5e-4, 1 - 5e-4])))
        model, centres, unit = evolution.scalar_model(t + 1), (edges[1:] + edges[:-1]) / 2, problem.n * np.diff(edges)
        low, high = (np.array(stats.poisson.interval(0.95, counts)) / unit).clip(1 / unit)
        theory_line(panel, fine := np.linspace(edges[0], edges[-1], 400), model.density(fine), 0, "scalar model")
        density = np.where(counts > 0, counts / unit, np.inf)
        simulated_points(panel, centres, density, low, high, 1, f"one run, $n$ = {problem.n:,}")
        title = f"$t$ = {t}, $\\alpha^r$ = {model.alpha_r:.2f}, $\\xi^r$ = {model.xi_r:.3f}"
        sheet.name(panel, title)
        panel.set(xlabel="$\\hat r$", yscale="log")
        table = {"t": t, "r": centres, "measured": counts / unit, "predicted": model.density(centres)}
        tables.append(pd.DataFrame(table))
    sheet.ylabel("Density, with 95% interval")
    sheet.legend_below(2)
    return sheet.plot(pd.concat(tables), "The components of r̂(t) in one run, against the scalar model")


@styled
def approach_to_the_limit(report: Results, *, ax: Where = None) -> Plot:
    """How far one run's error lies from state evolution, as n grows."""
    data = report.table("scatter")
    left, right = (sheet := Sheet(ax, 2, sharex=True)).panels
    left.axhline(0, color=COLOURS[0], label="state evolution")
    simulated_points(
        left, data["n"], data["median_db"], data["q10_db"], data["q90_db"], 1, "median, and 10% to 90% of runs"
    )
    low, high = (data["rms_db"] * np.sqrt(data["trials"] / stats.chi2.ppf(q, data["trials"])) for q in (0.975, 0.025))
    simulated_points(right, data["n"], data["rms_db"], low, high, 1, "measured, with 95% interval")
    scale = np.average(data["rms_db"] * np.sqrt(data["n"]), weights=data["trials"])
    right.plot(data["n"], scale / np.sqrt(data["n"]), color=GREY, label="a line of slope −1/2")
    left.set(xscale="log", xlabel="Unknowns $n$", ylabel="Error minus its prediction (dB)")
    right.set(xscale="log", yscale="log", xlabel="Unknowns $n$", ylabel="Root mean square of that gap (dB)")
    left.legend()
    right.legend()
    return sheet.plot(data, "How far the error of one run lies from state evolution, as n grows")


@styled
def exact_mmse(report: Results, *, ax: Where = None) -> Plot:
    """The error of the exact posterior mean at small n, and the replica prediction for n → ∞."""
    data = report.table("exact-mmse")
    (axes,) = (sheet := Sheet(ax)).panels
    inverse = np.append(0, 1 / data["n"])
    line = np.polynomial.Polynomial.fit(inverse[1:], data["mmse"], 1)
    axes.axhline(data["predicted"].iloc[0], color=COLOURS[0], label="replica prediction")
    axes.plot(inverse, line(inverse), color=GREY, ls="--", lw=1, label="least-squares line")
    simulated_points(axes, inverse[1:], data["mmse"], data["low"], data["high"], 1, "exact, with 95% interval")
    axes.set_xticks(inverse, ["∞", *data["n"]])
    axes.set(xlabel="Unknowns $n$, on a scale of $1/n$", ylabel="Least mean squared error")
    sheet.legend(axes)
    return sheet.plot(data, "The error of the exact posterior mean at small n, and the replica prediction")


def _key(problems: Iterable[Problem], trials: int) -> str:
    is_other = any(problem.ensemble.departure() for problem in problems)
    lines = "state evolution" + " of a Gaussian matrix, for comparison" * is_other
    return f"Lines: {lines}.{chr(10) if is_other else ' '}Points: median of {trials} trials, with 95% interval"


def _why_not(data: pd.DataFrame) -> list[str]:
    """The reason for each estimator whose line is missing or has gaps."""
    if NO_PREDICTION not in data:
        return []
    reasons = data[data[NO_PREDICTION].fillna("") != ""].groupby("estimator", sort=False)[NO_PREDICTION].first()
    return [literal(f"No prediction for {name}: {why}") for name, why in reasons.items()]


def _medians(
    problem: Problem, estimators: Sequence[Estimator], trials: int, iterations: int, seed: int
) -> pd.DataFrame:
    runs = simulate(problem, estimators, trials=trials, iterations=iterations, seed=seed)
    rows = [
        (*key, *median_interval(errors.to_numpy(), 0.05), np.mean(errors > 0))
        for key, errors in runs.groupby(["estimator", "t"], sort=False)["nse_db"]
    ]
    measured = pd.DataFrame(rows, columns=["estimator", "t", "median_db", "low_db", "high_db", "failed"])
    # These figures hold every ensemble against the Gaussian one.
    predicted = predict(replace(problem, matrix="gaussian"), estimators, iterations)
    return measured.merge(
        predicted.filter(["estimator", "t", "nse_db", NO_PREDICTION]).rename(columns={"nse_db": "predicted_db"})
    )
