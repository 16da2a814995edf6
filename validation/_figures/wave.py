"""The error of each block of x at each iteration, under a variance profile."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

import gamp
from gamp.internal import argument
from theory import NoPredictionError
from validation._figures.sheet import Sheet, Where
from validation._figures.style import Plot, styled
from validation._trials import damping
from validation._trials.instance import Instance
from validation._trials.problem import MATCHED, Estimator, Problem, signal_power
from validation._trials.simulate import simulate
from validation._trials.solvers import solver_of
from validation._trials.trial import decibels


@styled
def decoding_wave(
    problem: Problem,
    estimator: Estimator = MATCHED[0],
    *,
    iterations: int = 100,
    seed: int = 0,
    lowest_db: float = -60,
    ax: Where = None,
) -> Plot:
    """Draw the error of each block of x at each iteration, as predicted and in one trial.

    Under a band, the blocks at both ends are recovered first, and two waves of recovery travel inwards. The slope of
    their edges is the waves' speed.

    Parameters
    ----------
    problem : Problem
        A problem whose matrix has a variance profile, such as "band width=4 length=16".
    estimator : Estimator, optional
        The default is sum-product GAMP with the true models.
    iterations : int, default 100
        The number of iterations.
    seed : int, default 0
        The seed of the trial.
    lowest_db : float, default -60
        The end of the colour scale. Smaller errors get the same colour.
    ax : sequence of two Axes, optional
        Your own axes to draw on. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has a row for each `t` from 1 and each `block`, with `predicted_db` and `trial_db`. Both are the
        block's mean squared error over E X², in dB.

    Raises
    ------
    ValueError
        If the matrix has no profile, or the estimator's path has no prediction.

    Examples
    --------
    After five iterations, the blocks at the ends are ahead of those in the middle.

    >>> from gamp import channels, priors
    >>> from validation import Problem, figures
    >>> problem = Problem(priors.BernoulliGaussian(0.2), channels.AWGN(1e-4), 400, 2, "band width=2 length=4")
    >>> data = figures.decoding_wave(problem, iterations=5).data
    >>> print(data.query("t == 5")["predicted_db"].round().tolist())
    [-11.0, -7.0, -7.0, -11.0]
    """
    if (profile := problem.ensemble.variance_profile) is None:
        raise ValueError('the matrix must have a variance profile, as "band width=4 length=16" has')
    iterations, count = argument.integer("iterations", iterations, 1), profile.weights.shape[1]
    if not argument.number("lowest_db", lowest_db) < 0:
        raise ValueError(f"lowest_db must be below 0, but lowest_db = {lowest_db!r}")
    evolution = (solver := solver_of(estimator, problem, iterations)).evolve()
    if reason := damping.withheld(solver, evolution, 2)[1]:
        raise NoPredictionError(reason)
    times = pd.RangeIndex(1, iterations + 1, name="t")
    predicted = evolution.blocks.pivot(index="t", columns="block", values="mse").reindex(times)
    predicted = predicted if evolution.status == "diverged" else predicted.ffill()
    rows = simulate(problem, [estimator], trials=1, iterations=iterations, seed=seed, measure=partial(_errors, count))
    measured = rows.set_index("t").reindex(index=times, columns=[f"block {k}" for k in range(count)])
    measured = measured.ffill() if rows["status"].iloc[-1] != "diverged" else measured
    levels = [decibels(table.to_numpy(float), signal_power(problem.prior)) for table in (predicted, measured)]

    sheet = Sheet(ax, 2, sharey=True)
    for panel, values, name in zip(
        sheet.panels, levels, ("State evolution", f"One trial, n = {problem.n:,}"), strict=True
    ):
        extent = -0.5, count - 0.5, 0.5, iterations + 0.5
        shown = np.maximum(values, lowest_db)
        image = panel.imshow(
            shown, origin="lower", aspect="auto", extent=extent, vmin=lowest_db, vmax=0, interpolation="nearest"
        )
        panel.set_xlabel("Block of unknowns")
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
        panel.grid(False)
        sheet.name(panel, name)
    sheet.ylabel("Iteration $t$")
    sheet.figure.colorbar(image, ax=sheet.panels, label="Normalised squared error (dB)", extend="min")
    index = pd.MultiIndex.from_product([times, range(count)], names=["t", "block"])
    data = pd.DataFrame({"predicted_db": levels[0].ravel(), "trial_db": levels[1].ravel()}, index).reset_index()
    return sheet.plot(data, "The error of each block of unknowns at each iteration")


def _errors(count: int, instance: Instance, iteration: gamp.Iteration) -> dict[str, float]:
    errors = np.mean(np.abs(instance.x - iteration.x_hat).reshape(count, -1) ** 2, axis=1)
    return {f"block {k}": error for k, error in enumerate(errors.tolist())}
