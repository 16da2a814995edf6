"""A solver from its name."""

import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gamp.internal import argument
from validation._trials.parts import OwnFunction, describe


def load_solver(given: Callable[..., Any] | str) -> OwnFunction:
    """From the function, "module:function" or "file.py:function". Raises unless it takes (A, y, iterations)."""
    if isinstance(given, str) and (parts := given.rpartition(":"))[0].endswith(".py"):
        given = _from_file(Path(parts[0]), parts[2])
    return OwnFunction.of("solver", given, {}, "A", "y", "iterations")


def _from_file(path: Path, name: str) -> Any:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    spec = importlib.util.spec_from_file_location(f"_audited_{path.stem}", path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # As when Python runs a script, the modules beside it can be imported.
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot import {path}: {describe(error)}") from error
    argument.choice(f"function in {path}:", name, [key for key, value in vars(module).items() if callable(value)])
    return getattr(module, name)
