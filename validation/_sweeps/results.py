"""Reading a sweep's folder: its trials, its state evolution, and their summary."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gamp import _arguments
from validation._ledger.statistics import median_interval
from validation._sweeps import store
from validation._sweeps.manifest import read_manifest
from validation._sweeps.spec import Table
from validation._trials.trial import COLUMNS

_SUMMARY = ("trials", "median_db", "low_db", "high_db", "q10_db", "q90_db", "predicted_db", "gap_db", "diverged")


def load_trials(folder: str | Path) -> pd.DataFrame:
    """Every trial stored so far: the grid's axes, estimator, trial, t, mse, nse_db and status, in that order."""
    return _load(Path(folder), store.TRIALS, COLUMNS, ["estimator", "trial", "t"])


def load_theory(folder: str | Path) -> pd.DataFrame:
    """State evolution for every grid point and estimator, with nse_db = 10 log₁₀(mse/E X²)."""
    columns = ("estimator", "t", "mse", "nse_db", "tau_x", "tau_p", "tau_r", "xi_r", "alpha_r", "status")
    return _load(Path(folder), store.THEORY, columns, ["estimator", "t"])


def summarize(folder: str | Path, t: int | None = None) -> pd.DataFrame:
    """For each grid point and estimator, the normalised squared error of x̂(t), by default the last.

    Its median, with a 95% interval from `low_db` to `high_db`; two quantiles; state evolution, and the median's gap
    from it; and the share of trials that diverged. Those count with an infinite error.
    """
    manifest = _manifest(folder := Path(folder))
    last = manifest["fixed"]["iterations"]
    if (t := _arguments.integer("t", last if t is None else t)) > last:
        raise ValueError(f"t must be at most {last}, the sweep's iterations, but t = {t}")
    rows = []
    for key, values in _points(manifest):
        trials, theory = (_at(folder, kind, key, t) for kind in (store.TRIALS, store.THEORY))
        for name in np.unique(trials["estimator"]):
            chosen = trials["estimator"] == name
            errors = trials["nse_db"][chosen]
            median = median_interval(errors, 0.05)
            # NaN until this point's state evolution has been computed.
            predicted = float(next(iter(theory["nse_db"][theory["estimator"] == name]), np.nan))
            gap = 0.0 if median.value == predicted else median.value - predicted
            quantiles = np.quantile(errors, [0.1, 0.9], method="inverted_cdf")
            diverged = np.mean(trials["status"][chosen] == "diverged")
            rows.append((*values, name, errors.size, *median, *quantiles, predicted, gap, diverged))
    return pd.DataFrame(rows, columns=[*manifest["axes"], "estimator", *_SUMMARY])


def _manifest(folder: Path) -> Table:
    if (manifest := read_manifest(folder)) is None:
        raise FileNotFoundError(f"{folder} holds no sweep: it has no manifest.json")
    return manifest


def _points(manifest: Table) -> list[tuple[str, list[float]]]:
    values = {key: [point["values"][axis] for axis in manifest["axes"]] for key, point in manifest["points"].items()}
    return sorted(values.items(), key=lambda item: item[1])


def _load(folder: Path, kind: str, columns: tuple[str, ...], order: list[str]) -> pd.DataFrame:
    manifest = _manifest(folder)
    names = [*manifest["axes"], *columns]
    tables = [table.select(names) for key, _ in _points(manifest) for table in store.read(folder, kind, key)]
    frame: pd.DataFrame = pa.concat_tables(tables).to_pandas() if tables else pd.DataFrame(columns=names)
    return frame.sort_values([*manifest["axes"], *order], ignore_index=True)


def _at(folder: Path, kind: str, key: str, t: int) -> dict[str, Any]:
    """One iterate's rows, file by file, so that a summary never holds a whole sweep."""
    names = ["estimator", "nse_db", "status"]
    parts = [table.select(names).filter(pc.equal(table["t"], t)) for table in store.read(folder, kind, key)]
    return {name: pa.concat_tables(parts)[name].to_numpy() if parts else np.empty(0) for name in names}
