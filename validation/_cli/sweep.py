"""Run Monte Carlo trials over a grid, or resume them."""

import argparse
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC.toml")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder of results; needed unless --dry-run")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes; default: one for each core")
    where.add_argument("--scheduler", "--scheduler-file", metavar="ADDRESS", help="a Dask scheduler's address or file")
    parser.add_argument("--dry-run", action="store_true", help="show the trials to do and their memory, and stop")


def run(arguments: argparse.Namespace) -> int:
    from rich.progress import TimeRemainingColumn

    from validation._figures.folder import draw_folder
    from validation._memory import size_text
    from validation._progress import Bar
    from validation._sweeps.summary import summarize
    from validation._sweeps.sweep import SweepError, dry_run, sweep

    if arguments.dry_run:
        table = dry_run(arguments.spec, arguments.out)
        _print(table.assign(memory=table["bytes"].map(size_text)).drop(columns="bytes"))
        most = size_text(table["bytes"].max())
        print(f"{table['trials'].sum():,} trials to do at {len(table):,} points; one needs up to {most}")
        return 0
    if arguments.out is None:
        raise ValueError("give --out DIR, the folder for the results")

    bar = Bar("trials, time left", TimeRemainingColumn())
    failure = ""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"gamp sweep: warning: {message}", file=sys.stderr)
            summary = sweep(
                arguments.spec, arguments.out, client=arguments.scheduler, workers=arguments.workers, progress=bar.show
            )
    except SweepError as error:
        failure, summary = str(error), summarize(arguments.out)
    finally:
        bar.close()
    if len(summary):
        _print_summary(summary, arguments.out)
        draw_folder(summary, arguments.out / "figures")
    print(f"Computed {bar.done:,} new trials. Results: {arguments.out}")
    if failure:
        print(f"gamp sweep: error: {failure}", file=sys.stderr)
    return int(bool(failure))


def _print(table: "pd.DataFrame") -> None:
    print(table.to_string(index=False, max_rows=100, na_rep="-"))


def _print_summary(summary: "pd.DataFrame", folder: Path) -> None:
    from validation._sweeps.manifest import require_manifest
    from validation._sweeps.results import load_seconds, time_columns
    from validation._trials.prediction import NO_PREDICTION

    shown = summary.drop(columns=NO_PREDICTION, errors="ignore").dropna(axis=1, how="all")
    _print(shown.round(dict.fromkeys(shown.filter(regex="(?<!snr)_db$"), 2)))
    if NO_PREDICTION in summary:
        for name, reason in summary[["estimator", NO_PREDICTION]].drop_duplicates().to_numpy():
            print(f"No prediction for {name}: {reason}\n" * bool(reason), end="")
    if (times := time_columns(manifest := require_manifest(folder))) and summary["trials"].any():
        last = load_seconds(folder).query(f"t == {manifest['fixed']['iterations']}")
        print("Median time of a run:")
        _print(last.groupby([*manifest["axes"], "estimator"], as_index=False)[times].median())
