"""Write the problems of an audit as files, for code in MATLAB, Octave or any other language."""

import argparse
from pathlib import Path

from validation._cli._setting import add_setting, given_setting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting(parser)
    parser.add_argument("--iterations", type=int, metavar="T", help="default: twice what the reference needs")
    parser.add_argument("--out", type=Path, default="cases", metavar="DIR", help="default: %(default)s")


def run(arguments: argparse.Namespace) -> int:
    from validation._audit.folder import PAGE, write_cases

    write_cases(arguments.out, **given_setting(arguments), iterations=arguments.iterations)
    print(f"{arguments.out / PAGE} says what to run and save. Then: gamp audit {arguments.out}")
    return 0
