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
    """Simulate each estimator, and draw its error at each iteration against state evolution.

    Points show the median over the trials, with its 95% interval, of the normalised squared error

        10 log₁₀(‖x − x̂(t)‖²/‖x‖²)  dB

    Lines show the prediction for a Gaussian matrix, whatever the problem's own matrix is. If an estimator has no
    prediction, the figure says why.

    Parameters
    ----------
    problem : Problem
        The true models and the size of the random problems.
    estimators : sequence of Estimator, optional
        The estimators to compare. The default is sum-product GAMP with the true models.
    trials : int, default 50
        The number of random problems.
    iterations : int, default 15
        The number of iterations.
    seed : int, default 0
        The seed of the random trials.
    ax : matplotlib.axes.Axes, optional
        Your own axes to draw on. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has a row for each `estimator` and `t`, with `median_db`, the interval's ends `low_db` and `high_db`,
        and `predicted_db`. `failed` is the share of trials whose error is above 0 dB.

    Examples
    --------
    The simulated medians lie within 1 dB of the prediction.

    >>> from gamp import channels, priors
    >>> from validation import Problem, figures
    >>> problem = Problem(priors.Gaussian(), channels.AWGN(0.1), n=200, beta=0.5)
    >>> data = figures.error_curves(problem, trials=10, iterations=3).data
    >>> print(data["predicted_db"].round(1).tolist())
    [0.0, -4.3, -6.5, -7.6]
    >>> print((data["median_db"] - data["predicted_db"]).abs().max() < 1)
    True
    """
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
    """Simulate an estimator that learns, and draw its error and its parameters at each iteration.

    One panel shows the mean squared error, and each learned parameter gets another. Points show the mean over the
    trials, with its 95% interval, and lines show state evolution.

    Parameters
    ----------
    problem : Problem
        The true models and the size of the random problems.
    estimator : Estimator
        An estimator with `learn` set. Its postulated models give the starting values.
    trials : int, default 10
        The number of random problems, at least 2.
    iterations : int, default 15
        The number of iterations.
    seed : int, default 0
        The seed of the random trials.
    ax : sequence of Axes, optional
        Your own axes to draw on: one for the error, and one for each learned parameter. By default the function makes a
        figure.

    Returns
    -------
    Plot
        Its `data` has a row for each `quantity` and `t`, with `predicted`, `mean`, and the interval's ends `low` and
        `high`.

    Raises
    ------
    ValueError
        If the estimator learns nothing.

    Examples
    --------
    The estimator starts from a noise variance of 1, and its predicted estimate falls towards the true 0.1.

    >>> from gamp import channels, priors
    >>> from validation import Estimator, Problem, figures
    >>> problem = Problem(priors.Gaussian(), channels.AWGN(0.1), n=100, beta=0.5)
    >>> learner = Estimator("EM", channel=channels.AWGN(1), learn="channel")
    >>> data = figures.learning_curves(problem, learner, trials=2, iterations=3).data
    >>> print(data.query("quantity == 'channel.var'")["predicted"].round(2).tolist())
    [1.0, 0.4, 0.19, 0.12]
    """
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
    """Simulate a family of problems, and draw the final error and the share of failed runs.

    Use it to see where an estimator breaks down as a problem departs from the theory's assumptions. The left panel
    shows the median normalised squared error after the last iteration, where it is below 0 dB, against state evolution
    for a Gaussian matrix. The right panel shows the share of runs that end above 0 dB, which is worse than the estimate
    x̂ = 0. Both have 95% intervals.

    Parameters
    ----------
    problems : mapping from float to Problem
        The problems, each under its positive position on a logarithmic horizontal axis.
    estimators : sequence of Estimator
        The estimators to compare.
    label : str
        The label of the horizontal axis.
    trials : int, default 20
        The number of trials of each problem.
    iterations : int, default 50
        The number of iterations.
    seed : int, default 0
        The seed of the random trials.
    ax : sequence of two Axes, optional
        Your own axes to draw on, one for each panel. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has the columns of `error_curves` at the last iteration, and the position `x`.

    Examples
    --------
    Vary the size of an easy problem. No run fails, and the prediction does not depend on n.

    >>> from gamp import channels, priors
    >>> from validation import Estimator, Problem, figures
    >>> problems = {n: Problem(priors.Gaussian(), channels.AWGN(0.1), n=n, beta=0.5) for n in (50, 100)}
    >>> plot = figures.final_errors(problems, [Estimator("gamp")], "Unknowns n", trials=3, iterations=5)
    >>> print(plot.data[["x", "predicted_db", "failed"]].round(1).to_string(index=False))
      x  predicted_db  failed
     50          -8.2     0.0
    100          -8.2     0.0
    """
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
    """Run one trial, and draw histograms of r̂(t) against the density that state evolution predicts.

    The vector r̂(t) is the input of GAMP's denoiser. In a large problem, its components are distributed as

        R̂ = α^r X + N(0, ξ^r)

    where X follows the true prior, and state evolution gives α^r and ξ^r. Each histogram has 40 bins, with 95%
    intervals.

    Parameters
    ----------
    problem : Problem
        The true models and the size. The problem should be real, and a large n gives a smooth histogram.
    estimator : Estimator, optional
        The default is sum-product GAMP with the true models.
    times : sequence of int, default (0, 2, 9)
        The iterations t to show, each in a panel.
    seed : int, default 0
        The seed of the trial.
    ax : Axes or sequence of Axes, optional
        Your own axes to draw on, one for each time. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has a row for each `t` and each bin's centre `r`, with the `measured` and the `predicted` density.

    Raises
    ------
    ValueError
        If the estimator has no prediction at these times.

    Examples
    --------
    The histogram of 20,000 components follows the predicted density closely.

    >>> from gamp import channels, priors
    >>> from validation import Problem, figures
    >>> problem = Problem(priors.Gaussian(), channels.AWGN(0.1), n=20_000, beta=1, matrix="matrix-free")
    >>> data = figures.histograms(problem, times=[1]).data
    >>> print((data["measured"] - data["predicted"]).abs().max() < 0.03)
    True
    """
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
    """Draw how far the error of one run lies from state evolution, as n grows.

    The gap of a run is 10 log₁₀(its MSE/the predicted MSE), in dB. The left panel shows the median gap and the range
    from 10% to 90% of the runs. The right panel shows the root mean square gap, with its 95% interval, beside a line
    proportional to 1/√n.

    Parameters
    ----------
    report : Report
        A result of `validation.validate` or `validation.load_report` that includes the claim "limit.scatter".
    ax : sequence of two Axes, optional
        Your own axes to draw on, one for each panel. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has a row for each `n`, with `trials`, `rms_db`, and the quantiles `q10_db`, `median_db` and
        `q90_db`.

    Examples
    --------
    The gap shrinks at each step in n.

    >>> import validation
    >>> from validation import figures
    >>> report = validation.validate(profile="quick", only="limit.scatter")
    >>> data = figures.approach_to_the_limit(report).data
    >>> print(data["n"].tolist(), data["rms_db"].is_monotonic_decreasing)
    [100, 1000, 10000, 100000] True
    """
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
    """Draw the error of the exact posterior mean at small n, and the replica prediction for n → ∞.

    For a few binary unknowns, the posterior can be summed over every x. The figure shows the resulting minimum mean
    squared error (MMSE) against 1/n, with 95% intervals. A least-squares line extends the points to n = ∞, where it
    should meet the value of `theory.mmse`.

    Parameters
    ----------
    report : Report
        A result of `validation.validate` or `validation.load_report` that includes the claim "exact.mmse".
    ax : matplotlib.axes.Axes, optional
        Your own axes to draw on. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has a row for each `n`, with `trials`, `mmse`, the interval's ends `low` and `high`, and `predicted`.

    Examples
    --------
    These are the sizes that are summed exactly, and the limit that their errors should approach.

    >>> import validation
    >>> from validation import figures
    >>> data = figures.exact_mmse(validation.validate(profile="quick", only="exact.mmse")).data
    >>> print(data["n"].tolist(), f"{data['predicted'].iloc[0]:.3f}")
    [3, 4, 6, 12] 0.354
    """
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
