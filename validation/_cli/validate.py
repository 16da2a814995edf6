"""Check the paper's claims by computation, and write a report."""

import argparse
import gc
import os
from contextlib import closing
from pathlib import Path

from validation._cli import _help
from validation._terminal import say, whole

DESCRIPTION = """
A claim is one statement of the GAMP paper (S. Rangan, arXiv:1010.5141), or of this package beyond the paper. Each claim
is checked by comparing two independent computations, or a simulation with its prediction. Negative controls then plant
faults on purpose, to show that the checks can fail. With --only, a control runs only if you choose it too.

A whole run takes some minutes. It ends with a short summary of the paper's main results, and writes every verdict to
report.html and report.json. Where the paper has a misprint, the expected result is that the corrected form holds and
the printed form is refuted. Anything unexpected or undecided is printed in full, with the command that repeats it.

The exit status is 0 if the validation passed, 1 if a result is unexpected, and 2 for bad input.
"""
EXAMPLES = {
    "Check every claim, with fewer trials": "gamp validate --quick",
    "Check only Stein's lemma, and α = 1 for a GAMP that knows the true models": (
        "gamp validate --only stein matched.alpha"
    ),
}

_PROFILES = {
    "quick": "Use fewer examples and trials. Statistical claims may then hold at a looser margin, or stay undecided."
    " By default the run draws enough trials to decide every claim.",
    "deep": "Try each exact property on 5,000 examples, which takes hours. The default is up to 200.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, profile = parser.add_argument, parser.add_mutually_exclusive_group()
    for name, text in _PROFILES.items():
        profile.add_argument(f"--{name}", dest="profile", action="store_const", const=name, help=text)
    parser.set_defaults(profile="full")
    add("--seed", type=int, default=0, metavar="N", help=_help.SEED)
    add(
        "--out",
        type=Path,
        default="gamp-report",
        metavar="DIR",
        help="Write the report to this folder. The default is gamp-report.",
    )
    add(
        "--only",
        nargs="+",
        action="extend",
        metavar="ID",
        help="Run only these claims or controls, and print each result. Give an id such as lemma-2, a group such as"
        " matched, or a pattern such as '*.start'. By default all are run.",
    )
    add("--list", action="store_true", help="List the claims and controls with their ids, and run nothing.")
    add("--table", action="store_true", help="Print a table of every claim's verdict before the summary.")
    add("--workers", type=int, metavar="N", help="Run so many processes. The default is one for each core, up to 8.")


def run(arguments: argparse.Namespace) -> int:
    from dask.system import CPU_COUNT
    from rich.progress import TimeElapsedColumn

    from gamp.internal import argument
    from validation._files.disk import make_folder
    from validation._progress import Bar
    from validation._reports import runner, terminal
    from validation._trials.cluster import local_cluster

    chosen = runner.select(arguments.only)
    if arguments.list:
        terminal.list_claims(chosen)
        return 0
    argument.integer("--seed", arguments.seed)
    workers = min(CPU_COUNT, 8) if arguments.workers is None else argument.integer("--workers", arguments.workers, 1)
    make_folder(arguments.out)
    if not os.access(arguments.out, os.W_OK):
        raise PermissionError(f"cannot write to {arguments.out}")

    # The claims are loaded and stay, so the garbage collector need not go through them again and again.
    gc.freeze()
    bar = Bar("checks, {task.fields[trials]} trials", TimeElapsedColumn())
    with local_cluster(workers) as client, closing(bar):
        report = runner.validate(
            profile=arguments.profile, seed=arguments.seed, only=arguments.only, client=client, progress=bar.show
        )
    report.save(arguments.out)
    terminal.show(report, table=arguments.table, each=arguments.only is not None)
    say(f"The full table is in the report: {whole(arguments.out / 'report.html')}")
    return 0 if report.passed else 1
