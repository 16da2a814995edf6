"""Reading a sweep's folder: its trials, their times, its state evolution, and how far it has come."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from validation._sweeps import store
from validation._sweeps.columns import distinct_names
from validation._sweeps.grid import owner
from validation._sweeps.layout import places
from validation._sweeps.manifest import require_manifest
from validation._sweeps.values import Table
from validation._trials.prediction import NO_PREDICTION
from validation._trials.trial import COLUMNS, FAILURE


def load_trials(folder: str | Path) -> pd.DataFrame:
    """Every trial stored so far: the grid's axes, estimator, trial, t, mse, nse_db, status and the metrics.

    If something failed, `failure` has the cause. Along another estimator's axis, an estimator's rows repeat.
    """
    manifest = require_manifest(Path(folder))
    return _load(Path(folder), manifest, store.TRIALS, [*COLUMNS, *metric_kinds(manifest)], [FAILURE])


def load_seconds(folder: str | Path) -> pd.DataFrame:
    """The metric "seconds". It is kept apart from the other results, which repeat from run to run."""
    manifest = require_manifest(Path(folder))
    if not (times := time_columns(manifest)):
        raise ValueError(f'the sweep in {folder} recorded no times: its metrics do not include "seconds"')
    return _load(Path(folder), manifest, store.TRIALS, ["estimator", "trial", "t", *times], [])


def load_theory(folder: str | Path) -> pd.DataFrame:
    """State evolution for every grid point and estimator, as `predict` gives it."""
    manifest = require_manifest(Path(folder))
    columns = ["estimator", "t", "mse", "nse_db", "tau_x", "tau_p", "tau_r", "xi_r", "alpha_r", "status"]
    return _load(Path(folder), manifest, store.THEORY, [*columns, *metric_kinds(manifest)], [NO_PREDICTION, FAILURE])


def metric_kinds(manifest: Table) -> dict[str, str]:
    """Those whose values repeat from run to run."""
    return {column: kind for column, kind in manifest["metrics"].items() if kind != "time"}


def time_columns(manifest: Table) -> list[str]:
    return [column for column, kind in manifest["metrics"].items() if kind == "time"]


def shown_metrics(manifest: Table) -> dict[str, str]:
    """Each metric's name in the files, and its column in a table."""
    names = distinct_names(manifest["metrics"], manifest["axes"])
    for stored, shown in names.items():
        if stored != shown:
            logging.getLogger("gamp").warning("the metric %r has another column's name, so it is %r", stored, shown)
    return names


def _load(folder: Path, manifest: Table, kind: str, columns: list[str], notes: list[str]) -> pd.DataFrame:
    axes, shown = manifest["axes"], shown_metrics(manifest)

    def tables() -> Iterator[Any]:
        for place in places(manifest):
            for table in store.read(folder, kind, place.key, lambda table: table):
                own = {shown.get(name, name): table[name] for name in (*columns, *notes) if name in table.column_names}
                for point in place.points:
                    yield pa.table({axis: pa.repeat(point[axis], len(table)) for axis in axes} | own)

    if not (parts := list(tables())):
        return pd.DataFrame(columns=[*axes, *(shown.get(name, name) for name in columns)])
    frame: pd.DataFrame = pa.concat_tables(parts, promote_options="permissive").to_pandas()
    order = [*axes, *(name for name in ("estimator", "trial", "t") if name in columns)]
    return frame.fillna({name: "" for name in notes if name in frame}).sort_values(order, ignore_index=True)


def progress_table(folder: Path) -> pd.DataFrame:
    """For each point and group of estimators: trials `done`, to be repeated since something `failed`, and `left`.

    Nothing is written, and none of the user's code is imported.
    """
    manifest = require_manifest(folder)
    columns = [*manifest["axes"], "estimators", "done", "failed", "left", "theory"]
    table = pd.DataFrame(_progress_rows(folder, manifest)).reindex(columns=columns)
    return table.sort_values([*manifest["axes"], "estimators"], ignore_index=True)


def _progress_rows(folder: Path, manifest: Table) -> Iterator[Table]:
    for place in places(manifest):
        point = manifest["points"][place.key.partition("-")[0]]
        gaps = store.missing(folder, store.TRIALS, place.key, point["trials"], mend=False)
        failed, left = (sum(len(gap.numbers) for gap in gaps if bool(gap.failed) == kind) for kind in (True, False))
        theory = store.missing(folder, store.THEORY, place.key, 1, mend=False)
        yield {axis: value for axis, value in place.points[0].items() if owner(axis) in (None, *place.estimators)} | {
            "estimators": ", ".join(place.estimators),
            "done": point["trials"] - failed - left,
            "failed": failed,
            "left": left,
            "theory": "done" if not theory else "failed" if theory[0].failed else "left",
        }
