"""What the commands on sweeps print and draw."""

from pathlib import Path

import pandas as pd

from validation._sweeps.manifest import require_manifest
from validation._sweeps.results import load_seconds, time_columns
from validation._trials.prediction import NO_PREDICTION


def print_table(table: pd.DataFrame) -> None:
    print(table.to_string(index=False, max_rows=100, na_rep="-"))


def show_results(summary: pd.DataFrame, folder: Path) -> None:
    from validation._figures.folder import draw_folder

    if not len(summary):
        return
    shown = summary.drop(columns=NO_PREDICTION, errors="ignore").dropna(axis=1, how="all")
    print_table(shown.round(dict.fromkeys(shown.filter(regex="(?<!snr)_db$"), 2)))
    if NO_PREDICTION in summary:
        reasons = summary[["estimator", NO_PREDICTION]]
        # Of reasons that differ only in their numbers, as along an axis, one is enough.
        kinds = reasons.replace({NO_PREDICTION: r"[-+.\d]+(e[-+]\d+)?"}, {NO_PREDICTION: ""}, regex=True)
        for name, reason in reasons[~kinds.duplicated()].to_numpy():
            print(f"No prediction for {name}: {reason}\n" * bool(reason), end="")
    if (times := time_columns(manifest := require_manifest(folder))) and summary["trials"].any():
        last = load_seconds(folder).query(f"t == {manifest['fixed']['iterations']}")
        print("Median time of a run:")
        print_table(last.groupby([*manifest["axes"], "estimator"], as_index=False)[times].median())
    draw_folder(summary, folder / "figures")
