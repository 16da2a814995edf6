"""A sweep's summary: a row for each grid point and estimator, with intervals, beside its prediction."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gamp.internal import Array, argument
from validation._statistics import Interval, binomial_interval, mean_interval, median_interval, share_interval
from validation._sweeps import store
from validation._sweeps.layout import places
from validation._sweeps.manifest import require_manifest
from validation._sweeps.results import metric_kinds
from validation._sweeps.spec import built_in_names
from validation._sweeps.values import Table
from validation._trials.prediction import NO_PREDICTION
from validation._trials.trial import Columns

# In a summary's `attrs`: the spec's fixed keys and the identity of the user's code. From these a figure can compute
# theory between the grid's points.
SPEC, CODE = "gamp-spec", "gamp-code"
_MISS = 0.05
_ERRORS = ("median_db", "low_db", "high_db", "q10_db", "q90_db")
# Where state evolution may report an error as 0.
_EXACT_DB = -160.0


def summarize(folder: str | Path, t: int | None = None) -> pd.DataFrame:
    """For each grid point and estimator, the normalised squared error of x̂(t), by default the last, and the metrics.

    The error's median, with a 95% interval from `low_db` to `high_db`; two quantiles; state evolution, and the median's
    gap from it; and the share of trials that diverged. Those count with an infinite error.
    A metric has its mean, a 95% interval from NAME_low to NAME_high, and NAME_predicted.
    Only where they apply: the share of runs that `failed`, the count NAME_missing, and why there is `no_prediction`.
    """
    manifest = require_manifest(folder := Path(folder))
    last, axes, metrics = manifest["fixed"]["iterations"], manifest["axes"], metric_kinds(manifest)
    if (t := argument.integer("t", last if t is None else t)) > last:
        raise ValueError(f"t must be at most {last}, the sweep's iterations, but t = {t}")
    rows = pd.DataFrame(_rows(folder, manifest, t))
    columns = [*axes, "estimator", "trials", *_ERRORS, "predicted_db", "gap_db", "diverged"]
    columns += [f"{name}{suffix}" for name in metrics for suffix in ("", "_low", "_high", "_predicted")]
    blanks = {"failed": 0.0, **{f"{name}_missing": 0 for name in metrics}, NO_PREDICTION: ""}
    blanks = {name: blank for name, blank in blanks.items() if name in rows}
    summary = rows.reindex(columns=[*columns, *blanks]).fillna(blanks)
    summary = summary.sort_values([*axes, "estimator"], ignore_index=True)
    summary.attrs[SPEC] = manifest["fixed"] | {"iterations": t}
    summary.attrs[CODE] = manifest["code"][-1]["own"]
    return summary


def _rows(folder: Path, manifest: Table, t: int) -> Iterator[Table]:
    metrics = metric_kinds(manifest)
    for place in places(manifest):
        wanted = ["estimator", "nse_db", "status", NO_PREDICTION, *metrics]
        trials, theory = (_at(folder, kind, place.key, t, wanted) for kind in (store.TRIALS, store.THEORY))
        for name in place.estimators:
            runs, limit = (_of(table, name) for table in (trials, theory))
            if runs or (limit and _has_a_row(manifest, name, t)):
                row = _measured(runs, metrics, (manifest["fixed"] | place.points[0]).get("n", 1))
                row |= _predicted(limit, metrics, row.get("median_db", np.nan))
                yield from (point | {"estimator": name} | row for point in place.points)


def _has_a_row(manifest: Table, name: str, t: int) -> bool:
    """A solver of the user's own has only the last."""
    return t == manifest["fixed"]["iterations"] or name in built_in_names(manifest["fixed"])


def _measured(runs: Columns, metrics: dict[str, str], n: int) -> Table:
    if not runs:
        return {"trials": 0}
    errors = runs["nse_db"]
    quantiles = np.quantile(errors, [0.1, 0.9], method="inverted_cdf")
    row: Table = dict(zip(_ERRORS, (*median_interval(errors, _MISS), *quantiles), strict=True))
    row |= {"trials": errors.size, "diverged": np.mean(runs["status"] == "diverged")}
    if failed := np.mean(runs["status"] == "failed"):
        row["failed"] = failed
    for name, kind in metrics.items():
        values = runs[name][~np.isnan(runs[name])]
        row |= _interval(values, kind, n).numbers(name) if values.size else {}
        row |= {f"{name}_missing": errors.size - values.size} if values.size < errors.size else {}
    return row


def _interval(values: Array, kind: str, n: int) -> Interval:
    if kind == "event":
        return binomial_interval(values.sum(), values.size, _MISS)
    if kind == "share":
        return share_interval(values, n, _MISS)
    if values.size > 1 and np.abs(values).max() < 1e150:
        return mean_interval(values, _MISS)
    with np.errstate(all="ignore"):
        return Interval(float(values.mean()), -np.inf, np.inf)


def _predicted(limit: Columns, metrics: dict[str, str], median: float) -> Table:
    """Empty until this point's state evolution has been computed."""
    if not limit:
        return {}
    predicted, reason = float(limit["nse_db"][0]), limit.get(NO_PREDICTION, [""])[0]
    row = {"predicted_db": predicted, "gap_db": _gap(median, predicted)} | ({NO_PREDICTION: reason} if reason else {})
    return row | {f"{name}_predicted": limit[name][0] for name in metrics}


def _gap(median: float, predicted: float) -> float:
    """Against an error of exactly 0, one at the level of rounding makes no gap."""
    if -np.inf in (median, predicted):
        median, predicted = np.maximum([median, predicted], _EXACT_DB).tolist()
    return 0.0 if median == predicted else median - predicted


def _of(table: Columns, estimator: str) -> Columns:
    chosen = table["estimator"] == estimator if table else np.zeros(0, bool)
    return {name: values[chosen] for name, values in table.items()} if chosen.any() else {}


def _at(folder: Path, kind: str, key: str, t: int, names: list[str]) -> Columns:
    """One iterate's rows, file by file, so that a summary never holds a whole sweep."""

    def keep(table: Any) -> Any:
        return table.select([name for name in names if name in table.column_names]).filter(pc.equal(table["t"], t))

    parts = store.read(folder, kind, key, keep)
    joined = pa.concat_tables(parts, promote_options="permissive") if parts else pa.table({})
    return {name: joined[name].to_numpy() for name in joined.column_names}
