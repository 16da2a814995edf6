"""The claim that every crossing of the covering set follows its prediction."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gamp import Iteration
from gamp.internal import Array
from validation._claims.crossings.cover import CHECKED, Cover
from validation._claims.crossings.features import Crossing
from validation._ledger.authoring import Evidence, Finding, Look, Run, Subject, beyond_paper, decide
from validation._statistics import mean_interval
from validation._trials.batch import run_batch
from validation._trials.instance import Instance
from validation._trials.prediction import predicted_columns
from validation._trials.problem import signal_power
from validation._trials.trial import Columns

# In decibels. Small trials have a bias of order 1/n, and slow ones cannot be many.
_MARGIN, _SMALL_MARGIN = 0.2, 0.6
# An error below this share of E X² comes from rare events, and gets the margin of this one.
_LEAST_ERROR = 0.05
# A trial that goes astray counts as so many times the prediction. A prediction of no bound counts as the second number.
_WORST, _UNBOUNDED = 4, 1e100
_QUANTITIES = ("MSE", "τ^x", "1/τ^r")


def follow(run: Run) -> Evidence:
    predictions, table = run.call(_cover, run.subject, run.seed_for("crossings"), run.is_control)
    run.tables["pairs"] = table
    tried = f"{len(predictions)} crossings, which have {sum(table.status == CHECKED)} of the {len(table)} pairs"
    experiments = [partial(findings, run, *one) for one in predictions.items()]
    return decide(run, tried, *experiments, coarser=4)


def _cover(subject: Subject, seed: int, only_options: bool) -> tuple[dict[Crossing, Columns], pd.DataFrame]:
    cover = Cover(subject.version_of(predicted_columns), seed, only_options=only_options)
    list(cover.crossings())
    return cover.predictions, cover.table()


def findings(run: Run, crossing: Crossing, predicted: Columns, look: Look) -> list[Finding]:
    problem, trials = crossing.experiment().problem, look.trials(run.size(8, 20))
    values = run.sample(_measured, crossing, trials=trials)
    share = 10 ** ((_SMALL_MARGIN if crossing.is_small else _MARGIN) / 10) - 1
    floors = _LEAST_ERROR * signal_power(problem.prior) * np.array([1, 1, 0])
    found = []
    for t, k, expected in _expected(predicted):
        size, where = max(expected, floors[k]), f"{crossing}, β = {problem.beta:.2f}, t = {t - (k == 2)}"
        means = partial(mean_interval, np.fmin(values[:, t, k], _WORST * size))
        found.append(Finding.within(_QUANTITIES[k], means, expected, share * size, where=where, trials=trials))
    return found


def _expected(predicted: Columns) -> Iterator[tuple[int, int, float]]:
    """A trial's row t has x̂(t) and τ^x(t), and the τ^r(t − 1) that made them."""
    table = np.column_stack([predicted["mse"], predicted["tau_x"], 1 / np.append(np.nan, predicted["tau_r"][:-1])])
    table[0, 1] = np.nan
    return ((t, k, min(value, _UNBOUNDED)) for (t, k), value in np.ndenumerate(table) if not np.isnan(value))


def _measured(run: Run, crossing: Crossing, numbers: range) -> Array:
    values = run.call(_trials, crossing, numbers)
    if run.on_trials is not None:
        run.on_trials(len(numbers))
    return values


def _trials(crossing: Crossing, numbers: range) -> Array:
    columns = run_batch(replace(crossing.experiment(), measure=_variances), numbers).columns
    return np.column_stack([columns[name] for name in ("mse", "tau_x", "precision")]).reshape(len(numbers), -1, 3)


def _variances(_: Instance, record: Iteration) -> dict[str, float]:
    return {"tau_x": float(np.mean(record.tau_x)), "precision": float(np.mean(1 / record.tau_r))}


CLAIMS = (
    beyond_paper(
        "crossings.pairs",
        "For every pair of features, `predict` either gives the error and the variances of each iteration, or says why"
        " it cannot.",
        ("the means of simulated runs", "predict"),
        f"{_MARGIN} dB; {_SMALL_MARGIN} dB for small trials",
        follow,
        statistical=True,
    ),
)
