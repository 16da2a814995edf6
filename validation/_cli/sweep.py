"""Simulate GAMP over a grid of settings, and compare it with the prediction."""

import argparse
import re
from pathlib import Path

from validation._terminal import fields, line_width, notify, say, whole, with_whole

DESCRIPTION = """
A sweep draws random problems, called trials, at each point of a grid, such as a list of noise levels. It solves each
trial, and sets the errors beside the prediction of state evolution. A TOML file, called the spec, names the models, the
grid and the number of trials. `gamp examples` writes some specs to start from.

The folder of results gets every trial, a table called summary.csv, and figures. You can stop a sweep at any time, and
the same command resumes it. To extend a sweep, raise `trials` or add values to the grid, and run the command again.

The exit status is 1 if some of the work failed, 2 for bad input, and otherwise 0.
"""
EXAMPLES = {
    "See what a sweep would cost": "gamp sweep examples/sigmoid.toml --dry-run",
    "Run it, or resume it": "gamp sweep examples/sigmoid.toml --out sigmoid",
}

_DRY_RUN = {
    "m": "The number of measurements.",
    "trials": "The number of trials that are still to do.",
    "memory, time": "What one trial needs. The time is estimated from small trials on this machine.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", type=Path, metavar="SPEC.toml", help="Read the experiment from this file.")
    add("--out", type=Path, metavar="DIR", help="Keep the results in this folder. Only --dry-run can do without it.")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="Run so many processes on this machine. The default is one for each core, unless the spec has a [cluster]"
        " table, which sends the work to a queue such as Slurm.",
    )
    where.add_argument(
        "--scheduler",
        "--scheduler-file",
        metavar="ADDRESS",
        help="Run on a Dask cluster that you have started. Give its scheduler's address, or its scheduler file.",
    )
    add(
        "--accept-edit",
        metavar="REASON",
        help="Resume although your own code has changed since the stored trials ran, and record this reason. By default"
        " such a sweep is refused.",
    )
    add(
        "--dry-run",
        action="store_true",
        help="Check the spec, show the estimated cost and any job script, and stop. Nothing is written or submitted.",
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
    shown = shown.assign(memory=table["bytes"].map(size_text), time=times)
    print_table(shown, list(shown).index("trials"))
    print(f"\n{fields({name: text for name, text in _DRY_RUN.items() if name != 'm' or name in shown})}\n")
    if preview.queue and preview.jobs:
        script = "\n".join(map(_continued, preview.jobs.script.split("\n")))
        print(f"The script of each job ({preview.queue.jobs:,} at a time):\n\n{script}")
    most = size_text(table["bytes"].max())
    say(f"There are {table['trials'].sum():,} trials to do at {len(table):,} points; one needs up to {most} of memory.")
    say(f"{cost_text(table, cores)}.")
    return 0


def _continued(line: str) -> str:
    """The long command that starts a worker, over several lines that a shell reads as one. Others stay as given."""
    if "distributed.cli" not in line or re.search(r"^\w+ *=|#", line):
        return line
    lines = [""]
    # Each part is an option with its value. A quoted text is never split.
    for part in re.findall(r"""(?:"[^"]*"|'[^']*'|(?! --| -m | tcp:| tls:).)+| """, line):
        if lines[-1].strip() and part != " " and len(lines[-1] + part) + 1 > line_width():
            lines.append("    ")
        lines[-1] += part
    return "\\\n".join(lines)


def _sweep(arguments: argparse.Namespace) -> int:
    from rich.progress import TimeRemainingColumn

    from validation._cli._output import show_results
    from validation._progress import Bar
    from validation._sweeps.endings import ending_in_order, is_signal
    from validation._sweeps.summary import summarize
    from validation._sweeps.sweep import SweepError, sweep

    bar = Bar("trials, time left", TimeRemainingColumn())
    failure, stop = "", None
    try:
        with ending_in_order():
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
    except (KeyboardInterrupt, SystemExit) as error:
        stop = error
    finally:
        bar.close()
    if stop is not None:
        stored = "This run stored no trials"
        if bar.done:
            stored = f"This run stored {bar.done:,} of its {bar.tasks[0].total:,} trials in {whole(arguments.out)}"
        if isinstance(stop, KeyboardInterrupt) or is_signal(stop):
            notify("sweep", "interrupted", f"{stored}. Run the same command to resume.")
        if isinstance(stop, SystemExit):
            raise stop
        return 130
    show_results(summary, arguments.out)
    say(f"Computed {bar.done:,} new trials. Results: {whole(arguments.out)}")
    if failure:
        notify("sweep", "error", with_whole(failure, [str(arguments.out)]))
    return int(bool(failure))
