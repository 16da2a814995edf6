"""What the commands on sweeps print and draw."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from validation._sweeps.columns import MEAN, MEDIAN, MISSING
from validation._sweeps.manifest import require_manifest
from validation._sweeps.results import load_seconds, time_columns
from validation._terminal import fields, say, table, whole
from validation._trials.prediction import NO_PREDICTION

# A longer table of a grid shows only its first and last rows.
_MOST_ROWS = 100
_FIRST = ("trials", *MEDIAN, "predicted_db", "gap_db", "diverged", "failed")
_SPREAD = ("q10_db", "q90_db", *MEAN)
_LEGEND = {
    "median_db": "The median error of the trials. Its 95% interval runs from low_db to high_db.",
    "predicted_db": "The error that state evolution predicts.",
    "gap_db": "The median minus the prediction.",
    "diverged": "The share of the trials that diverged. They count with an infinite error.",
    "failed": "The share of the trials that raised an error.",
    "q10_db": "A tenth of the trials lie below this error, and a tenth above q90_db.",
    "mean_db": "The mean error. Its 95% interval runs from mean_low_db to mean_high_db.",
}


def print_table(
    frame: pd.DataFrame, keys: int = 1, *, starts: Iterable[str] = (), most_rows: int | None = _MOST_ROWS
) -> None:
    """Numbers have six digits, and a missing one is a dash. `keys` and `starts` are those of `table`."""
    if hidden := max(len(frame) - (most_rows or len(frame)), 0):
        half = (len(frame) - hidden) // 2
        frame = pd.concat([frame.head(half), frame.tail(half)])
    columns = {str(name): list(map(_cell, values.tolist())) for name, values in frame.items()}
    for cells in columns.values() if hidden else ():
        cells.insert(len(cells) // 2, "...")
    print(table(columns, keys, text={"estimator", "estimators"}, starts=starts))
    if hidden:
        say(f"The dots stand for {hidden:,} more row{'s' * (hidden > 1)}.")


def _cell(value: object) -> str:
    return "-" if value is None or value != value else f"{value:.6g}" if isinstance(value, float) else str(value)


def show_results(summary: pd.DataFrame, folder: Path) -> None:
    from validation._figures.folder import draw_folder

    if not len(summary):
        return
    manifest = require_manifest(folder)
    _print_summary(summary, manifest["fixed"]["iterations"])
    if NO_PREDICTION in summary:
        reasons = summary[["estimator", NO_PREDICTION]]
        # Of reasons that differ only in their numbers, as along an axis, one is enough.
        kinds = reasons.replace({NO_PREDICTION: r"[-+.\d]+(e[-+]\d+)?"}, {NO_PREDICTION: ""}, regex=True)
        for name, reason in reasons[~kinds.duplicated() & (reasons[NO_PREDICTION] != "")].to_numpy():
            say(f"No prediction for {name}: {reason}", rest="  ")
    if (times := time_columns(manifest)) and summary["trials"].any():
        last = load_seconds(folder).query(f"t == {manifest['fixed']['iterations']}")
        keys = [*manifest["axes"], "estimator"]
        print("The median time of a run, in seconds:")
        print_table(last.groupby(keys, as_index=False)[times].median(), len(keys))
        print()
    draw_folder(summary, folder / "figures")
    say(f"Table: {whole(folder / 'summary.csv')}")
    if (folder / "figures").is_dir():
        say(f"Figures: {whole(folder / 'figures')}")


def _print_summary(summary: pd.DataFrame, iterations: int) -> None:
    shown = summary.drop(columns=NO_PREDICTION, errors="ignore").dropna(axis=1, how="all")
    names = list(map(str, shown))
    keys = names[: names.index("trials")]
    usual = [name for name in (*_FIRST, *_SPREAD) if name in shown]
    others = [name for name in names if name not in (*keys, *usual)]
    metrics = [name for name in others if f"{name}_predicted" in summary]
    decibels = {name: shown[name].map("{:.2f}".format, na_action="ignore") for name in usual if name.endswith("_db")}
    say(f"The error after {iterations:,} iterations, as 10 log₁₀(‖x̂ − x‖²/‖x‖²) in dB. Lower is better.\n\n")
    print_table(shown.assign(**decibels)[[*keys, *usual, *others]], len(keys), starts=[_SPREAD[0], *metrics])
    legend = {name: text for name, text in _LEGEND.items() if name in shown}
    if others:
        legend["a metric"] = (
            "Its mean over the trials. The columns that end in _low and _high hold its 95% interval, and the one that"
            " ends in _predicted holds its prediction."
        )
        if any(name.endswith(MISSING) for name in others):
            legend["a metric"] += f" The one that ends in {MISSING} counts the trials that gave no value."
    print(f"\n{fields(legend)}\n")
