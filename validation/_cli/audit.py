"""Judge your own AMP code. The exit status is 0 if it holds, 1 if it fails, and 3 if that is inconclusive."""

import argparse
from pathlib import Path

from validation._cli._setting import NAMES, add_setting, given_setting

_STATUS = {"holds": 0, "fails": 1, "inconclusive": 3}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("solver", help="module:function, file.py:function, or a folder that `gamp cases` wrote")
    add_setting(parser)
    parser.add_argument("--figure", type=Path, metavar="STEM", help="draw the errors, as STEM.png and STEM.pdf")


def run(arguments: argparse.Namespace) -> int:
    from validation._audit.audit import audit
    from validation._audit.folder import audit_folder, setting_of

    if Path(arguments.solver).is_dir():
        if given := [name for name in NAMES if getattr(arguments, name) is not None]:
            raise ValueError(f"a folder has its own settings, so give --{given[0].replace('_', '-')} to `gamp cases`")
        found = audit_folder(arguments.solver)
    elif ":" in arguments.solver:
        setting = setting_of(given_setting(arguments))
        found = audit(arguments.solver, **{name: getattr(setting, name) for name in NAMES})
    else:
        raise ValueError(f"{arguments.solver} is no folder; name a function as module:function or file.py:function")
    print(found)
    if arguments.figure and len(found.table):
        found.plot().save(arguments.figure)
    return _STATUS[found.verdict]
