"""Write the problems of an audit as files, for code in another language."""

import argparse
from pathlib import Path

from validation._cli import _help
from validation._cli._setting import add_setting, given_setting
from validation._terminal import say, whole

DESCRIPTION = f"""
Use this command to audit an AMP or GAMP solver that is written in MATLAB, Octave or any language other than Python. It
writes random problems, each with n unknowns x and m measurements y of z = A x, and a README.md that says what to run
and what to save. When your solver has saved its estimates in the folder, `gamp audit DIR` judges them.
{_help.MODELS}"""
EXAMPLES = {
    "Write problems with a sparse x and Gaussian noise to the folder cases": (
        'gamp cases --prior "bernoulli-gaussian rho=0.1" --channel "awgn var=0.01" --beta 2'
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default="cases", metavar="DIR", help="Write to this folder. The default is cases.")
    add(
        "--iterations",
        type=int,
        metavar="T",
        help="Ask your solver for so many iterations. The default is twice as many as the reference needs.",
    )
    add_setting(parser)


def run(arguments: argparse.Namespace) -> int:
    from validation._audit.folder import PAGE, write_cases

    write_cases(arguments.out, **given_setting(arguments), iterations=arguments.iterations)
    say(f"{whole(arguments.out / PAGE)} says what to run and what to save. Afterwards, get the verdict with:")
    say(whole(f"gamp audit {_quoted(str(arguments.out))}"), "  ")
    return 0


def _quoted(path: str) -> str:
    """Double quotes serve the shells of Windows too."""
    return f'"{path}"' if " " in path else path
