"""Run Monte Carlo trials over a grid, or resume them."""

import argparse
import sys
import warnings
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC.toml")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder of results; needed unless --dry-run")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes; default: one for each core")
    where.add_argument("--scheduler", "--scheduler-file", metavar="ADDRESS", help="a Dask scheduler's address or file")
    parser.add_argument("--accept-edit", metavar="REASON", help="go on although your code has changed, and record why")
    parser.add_argument(
        "--dry-run", action="store_true", help="check the spec, show its job script and its estimated cost, and stop"
    )


def run(arguments: argparse.Namespace) -> int:
    from validation._sweeps.endings import outliving_the_terminal

    if arguments.dry_run:
        return _dry_run(arguments)
    if arguments.out is None:
        raise ValueError("give --out DIR, the folder for the results")
    with outliving_the_terminal():
        return _sweep(arguments)


def _dry_run(arguments: argparse.Namespace) -> int:
    from gamp.internal import size_text
    from validation._cli._output import print_table
    from validation._sweeps.cost.words import cost_text, time_text
    from validation._sweeps.preview import Preview

    is_queued = arguments.workers is None and arguments.scheduler is None
    preview = Preview(arguments.spec, arguments.out, arguments.accept_edit, is_queued=is_queued)
    cores = 1 if arguments.scheduler else preview.cores(arguments.workers)
    table = preview.table_with_costs()
    shown = table.drop(columns=["bytes", "trial_seconds", "core_hours", "disk_bytes"])
    times = table["trial_seconds"].map(lambda seconds: time_text(seconds) if seconds > 0 else "-")
    print_table(shown.assign(memory=table["bytes"].map(size_text), time=times))
    if preview.queue and preview.jobs:
        print(f"\nThe script of each job ({preview.queue.jobs:,} at a time):\n\n{preview.jobs.script}")
    most = size_text(table["bytes"].max())
    print(f"{table['trials'].sum():,} trials to do at {len(table):,} points; one needs up to {most}")
    print(cost_text(table, cores))
    return 0


def _sweep(arguments: argparse.Namespace) -> int:
    from rich.progress import TimeRemainingColumn

    from validation._cli._output import show_results
    from validation._progress import Bar
    from validation._sweeps.endings import ending_in_order
    from validation._sweeps.summary import summarize
    from validation._sweeps.sweep import SweepError, sweep

    bar = Bar("trials, time left", TimeRemainingColumn())
    failure = ""
    try:
        with warnings.catch_warnings(), ending_in_order():
            warnings.showwarning = lambda message, *_, **__: print(f"gamp sweep: warning: {message}", file=sys.stderr)
            summary = sweep(
                arguments.spec,
                arguments.out,
                client=arguments.scheduler,
                workers=arguments.workers,
                progress=bar.show,
                accept_edit=arguments.accept_edit,
            )
    except SweepError as error:
        failure, summary = str(error), summarize(arguments.out)
    finally:
        bar.close()
    show_results(summary, arguments.out)
    print(f"Computed {bar.done:,} new trials. Results: {arguments.out}")
    if failure:
        print(f"gamp sweep: error: {failure}", file=sys.stderr)
    return int(bool(failure))
