"""Test whether your own AMP or GAMP code is right."""

import argparse
import os
from pathlib import Path

from validation._cli import _help
from validation._cli._setting import NAMES, add_setting, given_setting

DESCRIPTION = f"""
An audit runs your solver beside the reference implementation, on random problems with n unknowns x and m measurements y
of z = A x. If the two part ways, it names the first wrong iteration, and the cause if it recognises one. Most audits
take a few seconds, but one with a model of your own can take minutes. A solver that yields each estimate is quicker.

In Python, your solver is a function of (A, y, iterations) that returns its estimate of x. For any other language, write
the problems with `gamp cases`, save your estimates in that folder, and give the folder here with no further settings.
{_help.MODELS}
The exit status is 0 if the verdict is "holds", 1 if it is "fails", 3 if it is "inconclusive", and 2 for bad input.
"""
EXAMPLES = {
    "Audit the function my_amp in the file amp.py": (
        'gamp audit amp.py:my_amp --prior "bernoulli-gaussian rho=0.1" --channel "awgn var=0.01" --beta 2'
    ),
    "Audit the estimates that you saved in the folder cases": "gamp audit cases",
}

_STATUS = {"holds": 0, "fails": 1, "inconclusive": 3}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "solver",
        help="Name your code as module:function or file.py:function, or give a folder that `gamp cases` wrote.",
    )
    parser.add_argument(
        "--figure", type=Path, metavar="STEM", help="Draw the error at each iteration, in STEM.png and STEM.pdf."
    )
    add_setting(parser)


def run(arguments: argparse.Namespace) -> int:
    from validation._audit.audit import audit
    from validation._audit.folder import audit_folder, setting_of

    if Path(arguments.solver).is_dir():
        if given := [name for name in NAMES if getattr(arguments, name) is not None]:
            raise ValueError(f"a folder has its own settings, so give --{given[0].replace('_', '-')} to `gamp cases`")
        found = audit_folder(arguments.solver)
    elif ":" in os.path.splitdrive(arguments.solver)[1]:
        setting = setting_of(given_setting(arguments))
        found = audit(arguments.solver, **{name: getattr(setting, name) for name in NAMES})
    else:
        raise ValueError(f"{arguments.solver} is no folder; name a function as module:function or file.py:function")
    print(found)
    if arguments.figure and len(found.table):
        found.plot().save(arguments.figure)
    return _STATUS[found.verdict]
