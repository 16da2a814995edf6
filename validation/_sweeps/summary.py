"""A sweep's summary: a row for each grid point and estimator, with intervals, beside its prediction."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gamp.internal import Array, argument
from validation._statistics import (
    Interval,
    binomial_interval,
    decibel_interval,
    mean_interval,
    median_interval,
    share_interval,
)
from validation._sweeps import store
from validation._sweeps.columns import ENDINGS, MEAN, MEDIAN, MISSING
from validation._sweeps.layout import places
from validation._sweeps.manifest import require_manifest
from validation._sweeps.results import metric_kinds, shown_metrics
from validation._sweeps.spec import built_in_names
from validation._sweeps.values import Table
from validation._trials.prediction import NO_PREDICTION, SAMPLING_ERROR
from validation._trials.trial import Columns

# In a summary's `attrs`: the spec's fixed keys and the identity of the user's code. From these a figure can compute
# theory between the grid's points.
SPEC, CODE = "gamp-spec", "gamp-code"
_MISS = 0.05
_ERRORS = (*MEDIAN, "q10_db", "q90_db")
# Where state evolution may report an error as 0.
_EXACT_DB = -160.0
# No metric has an empty name.
_POWER = ""
_SAMPLING_DB = "sampling_error_db"


class _Metric(NamedTuple):
    stored: str
    shown: str
    kind: str


def summarize(folder: str | Path, t: int | None = None) -> pd.DataFrame:
    """Summarise a sweep's trials, with confidence intervals, beside the prediction of state evolution.

    `sweep` returns this table for the last iteration. Call `summarize` to read it again later, to look at a sweep that
    is still running, or to choose an earlier iteration. Two averages of the error over the trials are given:

        median_db = median of 10 log₁₀(‖x − x̂(t)‖²/‖x‖²)
        mean_db = 10 log₁₀(Σ ‖x − x̂(t)‖²/Σ ‖x‖²), with both sums over the trials

    A trial that diverged counts with an infinite error. One such trial makes the mean infinite, but not the median of
    many.

    Parameters
    ----------
    folder : str or Path
        The folder that `sweep` wrote.
    t : int, optional
        The iteration whose estimate x̂(t) is summarised. The default is the last.

    Returns
    -------
    pandas.DataFrame
        One row for each grid point and estimator. The Notes list the columns.

    See Also
    --------
    load_trials : The single trials.

    Notes
    -----
    After the grid's axes and `estimator`, the table has these columns:

    - `trials` is the number of trials, and `diverged` is the share of them that diverged.
    - `median_db` has a 95% confidence interval from `low_db` to `high_db`.
    - `q10_db` and `q90_db` are the 10% and 90% quantiles of the error.
    - `predicted_db` is the error by state evolution, and `gap_db` is `median_db` minus `predicted_db`.
    - `mean_db` has a 95% confidence interval from `mean_low_db` to `mean_high_db`.
    - A metric NAME has its mean in `NAME`, a 95% confidence interval from `NAME_low` to `NAME_high`, and its prediction
      in `NAME_predicted`.

    Three more columns appear only where they apply. `failed` is the share of runs that failed, `NAME_missing` counts
    the trials without a value of that metric, and `no_prediction` says why there is no prediction.

    Examples
    --------
    After one iteration, the prediction lies inside the confidence interval of the median:

    >>> from validation import summarize, sweep
    >>> spec = {"prior": "gaussian", "channel": "awgn var=1", "n": 50, "beta": 1}
    >>> spec |= {"seed": 1, "trials": 10, "iterations": 3}
    >>> at_the_end = sweep(spec, "results", workers=0)
    >>> print(summarize("results", t=1)[["low_db", "median_db", "high_db", "predicted_db"]].round(1))
       low_db  median_db  high_db  predicted_db
    0    -2.7       -1.7     -1.1          -1.8
    """
    manifest = require_manifest(Path(folder))
    return _summary(Path(folder), manifest, [_iteration(manifest, t)]).drop(columns="t")


def summarize_iterations(folder: Path, t: int | None, most: int) -> pd.DataFrame:
    """The same with the iteration as one more axis, `t`: at about the `most` values, in even steps up to t."""
    last = _iteration(manifest := require_manifest(folder), t)
    return _summary(folder, manifest, [*range(0, last, -(-last // most) or 1), last])


def _iteration(manifest: Table, t: int | None) -> int:
    last = manifest["fixed"]["iterations"]
    if (t := argument.integer("t", last if t is None else t)) > last:
        raise ValueError(f"t must be at most {last}, the sweep's iterations, but t = {t}")
    return t


def _summary(folder: Path, manifest: Table, times: list[int]) -> pd.DataFrame:
    axes, shown = [*manifest["axes"], "t"], shown_metrics(manifest)
    metrics = [_Metric(name, shown[name], kind) for name, kind in metric_kinds(manifest).items()]
    rows = pd.DataFrame(_rows(folder, manifest, metrics, times))
    columns = [*axes, "estimator", "trials", *_ERRORS, "predicted_db", "gap_db", "diverged", *MEAN]
    columns += [metric.shown + ending for metric in metrics for ending in ENDINGS]
    blanks = {_SAMPLING_DB: 0.0, "failed": 0.0, **{metric.shown + MISSING: 0 for metric in metrics}, NO_PREDICTION: ""}
    blanks = {name: blank for name, blank in blanks.items() if name in rows}
    summary = rows.reindex(columns=[*columns, *blanks]).fillna(blanks)
    summary = summary.sort_values([*axes, "estimator"], ignore_index=True)
    summary.attrs[SPEC] = manifest["fixed"] | {"iterations": times[-1]}
    summary.attrs[CODE] = manifest["code"][-1]["own"]
    return summary


def _rows(folder: Path, manifest: Table, metrics: list[_Metric], times: list[int]) -> Iterator[Table]:
    wanted = ["estimator", "trial", "t", "mse", "nse_db", "status", NO_PREDICTION, *(m.stored for m in metrics)]
    wanted += [SAMPLING_ERROR] * (SAMPLING_ERROR not in wanted)
    for place in places(manifest):
        trials, theory = (_at(folder, kind, place.key, [0, *times], wanted) for kind in (store.TRIALS, store.THEORY))
        trials |= {_POWER: _powers(trials)} if trials else {}
        for name, t in itertools.product(place.estimators, times):
            runs, limit = (_of(table, name, t) for table in (trials, theory))
            if runs or (limit and _has_a_row(manifest, name, t)):
                row = _measured(runs, metrics, manifest["fixed"] | place.points[0])
                row |= _predicted(limit, metrics, row.get("median_db", np.nan))
                yield from (point | {"t": t, "estimator": name} | row for point in place.points)


def _powers(trials: Columns) -> Array:
    """‖x‖²/n for each row, from any row of its trial whose error is neither 0 nor infinite.

    If there is none, and the start was exact, then x = 0. Else it is unknown, and counts as the mean of the others.
    """
    mse, (_, trial) = trials["mse"], np.unique(trials["trial"], return_inverse=True)
    powers, tells = np.full(trial.max(initial=0) + 1, np.nan), (mse > 0) & np.isfinite(mse)
    powers[trial[(trials["t"] == 0) & (mse == 0)]] = 0
    for rows in (tells, tells & (trials["t"] == 0)):
        powers[trial[rows]] = 10 ** (np.log10(mse[rows]) - trials["nse_db"][rows] / 10)
    is_known = np.isfinite(powers)
    # With none known, every error is 0 or infinite, and any power gives the same ratio.
    return np.where(is_known, powers, powers[is_known].mean() if is_known.any() else 1.0)[trial]


def _has_a_row(manifest: Table, name: str, t: int) -> bool:
    """A solver of the user's own has only the last."""
    return t == manifest["fixed"]["iterations"] or name in built_in_names(manifest["fixed"])


def _measured(runs: Columns, metrics: list[_Metric], spec: Table) -> Table:
    if not runs:
        return {"trials": 0}
    errors = runs["nse_db"]
    quantiles = np.quantile(errors, [0.1, 0.9], method="inverted_cdf")
    row: Table = dict(zip(_ERRORS, (*median_interval(errors, _MISS), *quantiles), strict=True))
    row |= dict(zip(MEAN, decibel_interval(runs["mse"], runs[_POWER], _MISS), strict=True))
    row |= {"trials": errors.size, "diverged": np.mean(runs["status"] == "diverged")}
    if failed := np.mean(runs["status"] == "failed"):
        row["failed"] = failed
    for stored, name, kind in metrics:
        values = runs[stored][~np.isnan(runs[stored])]
        row |= _interval(values, kind, spec).numbers(name) if values.size else {}
        row |= {name + MISSING: errors.size - values.size} if values.size < errors.size else {}
    return row


def _interval(values: Array, kind: str, spec: Table) -> Interval:
    if kind == "event":
        return binomial_interval(values.sum(), values.size, _MISS)
    if kind == "share":
        return share_interval(values, spec.get("n", 1), _MISS)
    if kind == "share of sections":
        # Of a user's own prior the length is not stored. One section for each trial is then the cautious count.
        return share_interval(values, round(spec["n"] / spec.get("prior.length", spec["n"])), _MISS)
    if values.size > 1 and np.abs(values).max() < 1e150:
        return mean_interval(values, _MISS)
    with np.errstate(all="ignore"):
        return Interval(float(values.mean()), -np.inf, np.inf)


def _predicted(limit: Columns, metrics: list[_Metric], median: float) -> Table:
    """Empty until this point's state evolution has been computed."""
    if not limit:
        return {}
    predicted, reason = float(limit["nse_db"][0]), limit.get(NO_PREDICTION, [""])[0]
    row = {"predicted_db": predicted, "gap_db": _gap(median, predicted)} | ({NO_PREDICTION: reason} if reason else {})
    is_own = any(metric.stored == SAMPLING_ERROR for metric in metrics)
    if not is_own and (error := limit.get(SAMPLING_ERROR, [0])[0]) > 0:
        row[_SAMPLING_DB] = 10 * np.log10(1 + error / limit["mse"][0])
    return row | {f"{metric.shown}_predicted": limit[metric.stored][0] for metric in metrics}


def _gap(median: float, predicted: float) -> float:
    """Against an error of exactly 0, one at the level of rounding makes no gap."""
    if -np.inf in (median, predicted):
        median, predicted = np.maximum([median, predicted], _EXACT_DB).tolist()
    return 0.0 if median == predicted else median - predicted


def _of(table: Columns, estimator: str, t: int) -> Columns:
    chosen = (table["estimator"] == estimator) & (table["t"] == t) if table else np.zeros(0, bool)
    return {name: values[chosen] for name, values in table.items()} if chosen.any() else {}


def _at(folder: Path, kind: str, key: str, times: list[int], names: list[str]) -> Columns:
    """Some iterates' rows, file by file, so that a summary never holds a whole sweep."""

    def keep(table: Any) -> Any:
        is_wanted = pc.is_in(table["t"], pa.array(times))
        return table.select([name for name in names if name in table.column_names]).filter(is_wanted)

    parts = store.read(folder, kind, key, keep)
    joined = pa.concat_tables(parts, promote_options="permissive") if parts else pa.table({})
    return {name: joined[name].to_numpy() for name in joined.column_names}
