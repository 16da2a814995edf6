"""The claim that every crossing of the covering set follows its prediction."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gamp import Iteration
from gamp.internal import Array
from validation._claims.crossings.cover import CHECKED, WITHHELD, Cover
from validation._claims.crossings.features import Crossing, features, may_be_withheld
from validation._ledger.authoring import Evidence, Finding, Look, Run, Subject, beyond_paper, decide
from validation._statistics import mean_interval
from validation._trials.batch import run_batch
from validation._trials.instance import Instance
from validation._trials.prediction import predicted_columns
from validation._trials.problem import signal_power
from validation._trials.trial import Columns

# In decibels. Slow crossings can afford only a twentieth of the unknowns. At that size the spectral start and phase
# retrieval scatter twice as much as the others, and a start that finds nothing is off by n^(−1/3).
_MARGIN, _SMALL_MARGIN, _HARD_MARGIN = 0.2, 0.8, 1.5
# Each quantity, and the share of E X², or for τ^p of E Z², below which its margin shrinks no further. A smaller error
# of a discrete x comes from rare events.
_QUANTITIES, _FLOORS = ("MSE", "τ^x", "τ^r", "τ^p"), (0.15, 0.15, 0.05, 0.15)
_VARIANCES = ("tau_x", "tau_r", "tau_p")
# A trial that goes astray counts as so many times the prediction. A prediction of no bound counts as the second number.
_WORST, _UNBOUNDED = 4, 1e100
# A mean may be off by this share times 1/n without failing. It is twice the largest steady bias that was seen.
_BIAS = 60
# A crossing that is undecided after so many times its second look's trials starts again, with so many times its n.
_ENLARGED, _SECOND_LOOK = 3, 1.5


def follow(run: Run) -> Evidence:
    predictions, table = run.call(_cover, run.subject, run.seed_for("crossings"), run.is_control)
    run.tables["pairs"] = table
    tried = f"{len(predictions)} crossings, which have {sum(table.status == CHECKED)} of the {len(table)} pairs"
    named = features()
    for first, second, _, reason, _ in table[table.status == WITHHELD].to_numpy():
        if not may_be_withheld(named[first], named[second]):
            complaint = f"{first} + {second} should have a prediction, but predict says: {reason}"
            return Evidence(False, complaint, tried, counterexample=complaint)
    return decide(run, tried, *(partial(findings, run, *one) for one in predictions.items()), coarser=4)


def _cover(subject: Subject, seed: int, only_options: bool) -> tuple[dict[Crossing, Columns], pd.DataFrame]:
    cover = Cover(subject.version_of(predicted_columns), seed, only_options=only_options)
    return cover.predictions, cover.table()


def findings(run: Run, crossing: Crossing, predicted: Columns, look: Look) -> list[Finding]:
    problem = crossing.experiment().problem
    # A larger n takes away the bias that more trials cannot. A matrix that is drawn soon grows too costly.
    enlargements = int(np.log(look.growth / run.size(1, _SECOND_LOOK)) / np.log(_ENLARGED))
    factor = _ENLARGED ** min(enlargements, 1 if problem.ensemble.has_entries else 2)
    n, trials = factor * problem.n, max(look.trials(run.size(7, 13)) // factor, 7)
    values, power = run.sample(_measured, crossing, n, trials=trials), signal_power(problem.prior)
    margin = _HARD_MARGIN if crossing.is_hard else _SMALL_MARGIN if crossing.is_small else _MARGIN
    share, found = 10 ** (margin / 10) - 1, []
    for t, k, expected in _expected(predicted):
        size = max(expected, _FLOORS[k] * power * (problem.matrix_scale * problem.beta if k == 3 else 1))
        measured = np.fmin(values[:, t, k], min(_WORST * size, _UNBOUNDED))
        if k == 0:
            # The power of x scatters around a known mean, and much of the error's scatter goes with it.
            measured -= min(expected / power, 1) * (values[:, 0, -1] - power)
        where = f"{crossing}, β = {problem.beta:.2f}, n = {n}, t = {t - (k > 1)}"
        labels = {"where": where, "trials": trials, "bias": _BIAS / n * size}
        found.append(Finding.within(_QUANTITIES[k], partial(mean_interval, measured), expected, share * size, **labels))
    return found


def _expected(predicted: Columns) -> Iterator[tuple[int, int, float]]:
    """A trial's row t has x̂(t) and τ^x(t), and the τ^r(t − 1) and τ^p(t − 1) that made them."""
    earlier = [np.append(np.nan, predicted[name][:-1]) for name in ("tau_r", "tau_p")]
    table = np.column_stack([predicted["mse"], predicted["tau_x"], *earlier])
    table[0, 1] = np.nan
    return ((t, k, min(value, _UNBOUNDED)) for (t, k), value in np.ndenumerate(table) if not np.isnan(value))


def _measured(run: Run, crossing: Crossing, n: int, numbers: range) -> Array:
    values = run.call(_trials, crossing, n, numbers)
    if run.on_trials is not None:
        run.on_trials(len(numbers))
    return values


def _trials(crossing: Crossing, n: int, numbers: range) -> Array:
    """For each trial and iteration, the quantities and the power of x."""
    experiment = crossing.experiment()
    larger = replace(experiment, problem=replace(experiment.problem, n=n), stream=(n,), measure=_measure)
    columns = run_batch(larger, numbers).columns
    values = np.column_stack([columns.get(name, np.nan * columns["t"]) for name in ("mse", *_VARIANCES)])
    with np.errstate(invalid="ignore"):
        powers = columns["mse"] / 10 ** (columns["nse_db"] / 10)
    return np.column_stack([values, powers]).reshape(len(numbers), -1, len(_QUANTITIES) + 1)


def _measure(_: Instance, record: Iteration) -> dict[str, float]:
    return {name: float(np.mean(getattr(record, name))) for name in _VARIANCES}


CLAIMS = (
    beyond_paper(
        "crossings.pairs",
        "For every pair of features, predict either gives the error and the variances of the first iterations, or says"
        " why it cannot.",
        ("the means of simulated runs", "predict"),
        f"{_MARGIN} dB; {_SMALL_MARGIN} dB where the matrix is drawn or a feature is slow; and {_HARD_MARGIN} dB for"
        " the spectral start and magnitudes. A value below"
        f" {_FLOORS[0]:.0%} of E X², or {_FLOORS[2]:.0%} for τ^r, gets the margin of that share. No trial counts as"
        f" more than {_WORST} times the prediction, and to fail, a mean must be a further share of {_BIAS}/n outside",
        follow,
        statistical=True,
    ),
)
