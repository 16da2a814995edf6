"""Check the paper's claims, and write a report."""

import argparse
import gc
import os
from contextlib import closing
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    profile = parser.add_mutually_exclusive_group()
    for name, text in (("quick", "fewer examples and trials"), ("deep", "5,000 examples for each property")):
        profile.add_argument(f"--{name}", dest="profile", action="store_const", const=name, help=text)
    parser.set_defaults(profile="full")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: %(default)s")
    parser.add_argument("--out", type=Path, default="gamp-report", metavar="DIR", help="default: %(default)s")
    parser.add_argument("--only", nargs="+", action="extend", metavar="ID", help="ids, groups or shell patterns")
    parser.add_argument("--list", action="store_true", help="list the claims and controls, and run nothing")
    parser.add_argument("--workers", type=int, metavar="N", help="default: one for each core, up to 8")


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
    terminal.show(report)
    print(f"Report: {arguments.out / 'report.html'}")
    return 0 if report.passed else 1
