"""A run that learns, against its predicted path."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from gamp.internal import argument
from validation._figures.axes import literal
from validation._figures.style import Plot, panels, simulated_points, styled, theory_line
from validation._statistics import mean_interval
from validation._trials.prediction import STATE, evolve
from validation._trials.problem import Estimator, Problem
from validation._trials.simulate import simulate


@styled
def learning_curves(
    problem: Problem, estimator: Estimator, *, trials: int = 10, iterations: int = 15, seed: int = 0
) -> Plot:
    """The error and each learned parameter at each iteration, for an estimator that learns."""
    predicted = evolve(problem, estimator, iterations).table.drop(columns=list(STATE[1:]))
    if not (parameters := list(predicted)[1:]):
        raise ValueError(f"the estimator {estimator.name!r} learns nothing; give it learn=True")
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
    figure, grid = panels(3, -(-predicted.shape[1] // 3), height=2.8)
    for axes, (name, curve) in zip(grid, data.groupby("quantity", sort=False), strict=False):
        theory_line(axes, curve["t"], curve["predicted"], 0)
        simulated_points(axes, curve["t"], curve["mean"], curve["low"], curve["high"], 0)
        is_log = 0 < 30 * curve["predicted"].min() < curve["predicted"].max() and "mean" not in str(name)
        axes.set(title=literal(name), xlabel="Iteration $t$", yscale="log" if is_log else "linear")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    for axes in grid[predicted.shape[1] :]:
        axes.remove()
    key = f"Lines: state evolution. Points: mean of {trials} trials at n = {problem.n:,}, with 95% interval"
    figure.suptitle(key, fontsize="small")
    return Plot(figure, data)
