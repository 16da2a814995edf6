"""The `gamp` command. Each sub-command is a module with `add_arguments` and `run`, and imports lazily."""

import argparse
import importlib
import io
import logging
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path


class _Version(argparse.Action):
    """Unlike argparse's own, it imports `gamp` only when it is asked."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        import gamp

        print(f"gamp {gamp.__version__}")
        parser.exit()


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(prog="gamp", description="Run GAMP, and check it against its theory.")
    root.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = root.add_subparsers(dest="command", required=True)
    for name in (module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")):
        module = importlib.import_module(f"validation._cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return root


class _Notices(logging.Handler):
    def __init__(self, command: str) -> None:
        super().__init__(logging.WARNING)
        self._command = command

    def emit(self, record: logging.LogRecord) -> None:
        # To stderr as it is now: a progress bar puts its own in its place.
        print(f"gamp {self._command}: warning: {record.getMessage()}", file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 for success, 1 for a failed result, 2 for bad input, 3 if undecided, 130 when interrupted."""
    arguments = parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a letter must not cost a result.
        sys.stdout.reconfigure(errors="backslashreplace")
    # As with `python -m`, a model named module:attribute may live in the current folder.
    sys.path.append(str(Path.cwd()))
    logging.getLogger("gamp").addHandler(notices := _Notices(arguments.command))
    try:
        return int(arguments.run(arguments))
    except (ValueError, OSError, MemoryError, ArithmeticError) as error:
        print(f"gamp {arguments.command}: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"gamp {arguments.command}: interrupted", file=sys.stderr)
        return 130
    finally:
        logging.getLogger("gamp").removeHandler(notices)
