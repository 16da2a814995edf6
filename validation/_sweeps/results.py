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
    """Read every trial that a sweep has stored so far.

    Use it for an analysis that the summary does not offer, such as a histogram of the errors. It works while the sweep
    is still running.

    Parameters
    ----------
    folder : str or Path
        The folder that `sweep` wrote.

    Returns
    -------
    pandas.DataFrame
        One row for each grid point, estimator, trial and iteration. The columns are the grid's axes, then `estimator`,
        `trial`, `t`, `mse`, `nse_db`, `status` and the metrics, as in `simulate`. If something failed, a column
        `failure` gives the cause.

    See Also
    --------
    summarize : Medians, means and intervals over the trials.
    load_theory : The predictions for the same grid.
    load_seconds : The running times.

    Notes
    -----
    An axis of the grid may vary a setting of one estimator alone. The other estimators are then run once, and their
    rows are repeated for each value on that axis.

    Examples
    --------
    The final errors of three trials show how much a problem with n = 50 scatters:

    >>> from validation import load_trials, sweep
    >>> spec = {"prior": "gaussian", "channel": "awgn var=1", "n": 50, "beta": 1}
    >>> spec |= {"seed": 1, "trials": 3, "iterations": 5}
    >>> summary = sweep(spec, "results", workers=0)
    >>> print(load_trials("results").query("t == 5")[["trial", "nse_db"]].round(1).to_string(index=False))
     trial  nse_db
         0    -4.0
         1    -1.7
         2    -1.6
    """
    manifest = require_manifest(Path(folder))
    return _load(Path(folder), manifest, store.TRIALS, [*COLUMNS, *metric_kinds(manifest)], [FAILURE])


def load_seconds(folder: str | Path) -> pd.DataFrame:
    """Read the running times that a sweep recorded with the metric "seconds".

    Times differ from run to run, while all other results repeat. The times are therefore left out of `load_trials` and
    `summarize`, and this function reads them.

    Parameters
    ----------
    folder : str or Path
        The folder that `sweep` wrote. Its spec must have had "seconds" among its `metrics`.

    Returns
    -------
    pandas.DataFrame
        One row for each grid point, estimator, trial and iteration. The columns are the grid's axes, `estimator`,
        `trial`, `t` and `seconds`. The last is the solver's time until it had x̂(t), without the time spent on metrics.

    Raises
    ------
    ValueError
        If the sweep recorded no times.

    Examples
    --------
    The times add up over the iterations, so the row with the last t has the time of the whole run:

    >>> from validation import load_seconds, sweep
    >>> spec = {"prior": "gaussian", "channel": "awgn var=1", "n": 50, "beta": 1}
    >>> spec |= {"seed": 1, "trials": 1, "iterations": 3}
    >>> summary = sweep(spec | {"metrics": ["seconds"]}, "results", workers=0)
    >>> times = load_seconds("results")
    >>> print(times.t.tolist(), times.seconds.is_monotonic_increasing)
    [0, 1, 2, 3] True
    """
    manifest = require_manifest(Path(folder))
    if not (times := time_columns(manifest)):
        raise ValueError(f'the sweep in {folder} recorded no times: its metrics do not include "seconds"')
    return _load(Path(folder), manifest, store.TRIALS, ["estimator", "trial", "t", *times], [])


def load_theory(folder: str | Path) -> pd.DataFrame:
    """Read the predictions of state evolution that a sweep has stored.

    The summary has the prediction for one iteration. This table has every iteration, and the inner variances too.

    Parameters
    ----------
    folder : str or Path
        The folder that `sweep` wrote.

    Returns
    -------
    pandas.DataFrame
        One row for each grid point, estimator and iteration t. The columns are the grid's axes and those of `predict`.

    See Also
    --------
    predict : The meaning of the columns.
    load_trials : The simulations for the same grid.

    Examples
    --------
    A sweep with no trials computes state evolution alone. The predicted error falls from Var X = 1 towards
    (√5 − 1)/2 = 0.618:

    >>> from validation import load_theory, sweep
    >>> spec = {"trials": 0, "iterations": 4, "beta": 1, "prior": "gaussian", "channel": "awgn var=1"}
    >>> summary = sweep(spec, "results", workers=0)
    >>> load_theory("results").mse.round(3).tolist()
    [1.0, 0.667, 0.625, 0.619, 0.618]
    """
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
