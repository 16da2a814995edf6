"""The `gamp` command.

Each sub-command is a module that imports lazily. It has `add_arguments` and `run`, and for its help a one-line
docstring, a `DESCRIPTION` and `EXAMPLES`.
"""

import argparse
import importlib
import io
import logging
import os
import pkgutil
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from validation._cli._help import Parser
from validation._cli._start import spare_the_collector, telling_of_compilation
from validation._terminal import notify, with_whole, without_addresses

DESCRIPTION = """
Run GAMP (Generalized Approximate Message Passing), predict its error, and check it against its theory.

GAMP estimates a vector x of n unknowns from m measurements y. A known matrix A mixes the unknowns into z = A x. The
prior is the distribution of each unknown, and the channel is the distribution of each measurement given its z. State
evolution is the theory that predicts GAMP's error when A is large and random.
"""
EXAMPLES = {
    "Predict the error of one-bit compressed sensing": (
        'gamp predict --prior "bernoulli-gaussian rho=0.1" --channel "probit var=0.01" --beta 0.5'
    ),
    "Read what a command does, with its options and examples": "gamp sweep --help",
}


class _Version(argparse.Action):
    """Unlike argparse's own, it imports `gamp` only when it is asked."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        import gamp

        print(f"gamp {gamp.__version__}")
        parser.exit()


def parser() -> argparse.ArgumentParser:
    root = Parser(prog="gamp", description=DESCRIPTION, examples=EXAMPLES)
    root.add_argument("--version", action=_Version, nargs=0, help="Show the version and exit.")
    commands = root.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    for name in (module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")):
        module = importlib.import_module(f"validation._cli.{name}")
        description = f"{module.__doc__}\n{module.DESCRIPTION}"
        command = commands.add_parser(name, help=module.__doc__, description=description, examples=module.EXAMPLES)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return root


class _Notices(logging.Handler):
    def __init__(self, tell: Callable[[str, object], None]) -> None:
        super().__init__(logging.WARNING)
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        self._tell("warning", record.getMessage())


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 for success, 1 for a failed result, 2 for bad input, 3 if undecided, 130 when interrupted."""
    if argv is None:
        spare_the_collector()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a letter must not cost a result, even if it is the user's own code that prints it.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = parser().parse_args(argv)
    # As with `python -m`, a model named module:attribute may live in the current folder.
    sys.path.append(str(Path.cwd()))
    paths = _paths(arguments)

    def tell(kind: str, message: object) -> None:
        notify(arguments.command, kind, with_whole(without_addresses(str(message)), paths))

    logging.getLogger("gamp").addHandler(notices := _Notices(tell))
    try:
        with warnings.catch_warnings(), telling_of_compilation(tell):
            warnings.showwarning = lambda message, *_, **__: tell("warning", _with_kind(message))
            status = int(arguments.run(arguments))
        sys.stdout.flush()
        return status
    except (ValueError, OSError, MemoryError, ArithmeticError) as error:
        if isinstance(error, BrokenPipeError) and _has_lost_its_reader():
            return 141
        tell("error", error)
        return 2
    except KeyboardInterrupt:
        print(f"gamp {arguments.command}: interrupted", file=sys.stderr)
        return 130
    finally:
        logging.getLogger("gamp").removeHandler(notices)


def _has_lost_its_reader() -> bool:
    """As after `| head`, which is no error to report. What is left to print is then dropped."""
    try:
        print(flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return True
    return False


def _with_kind(warning: Warning | str) -> str:
    """The class of a warning that is not a plain one helps to trace it, as with NumPy's RuntimeWarning."""
    return str(warning) if type(warning) in (str, UserWarning) else f"{type(warning).__name__}: {warning}"


def _paths(arguments: argparse.Namespace) -> list[str]:
    """Those that a message may name. They can hold spaces, at which no line may end."""
    given = [value for value in vars(arguments).values() if isinstance(value, str | Path)]
    paths = [str(one) for one in given if isinstance(one, Path) or os.path.exists(one) or os.sep in one]  # noqa: PTH110
    return [*paths, str(Path.cwd())]
