"""What the readers of arrays share: choosing a variable, refusing what cannot fit, and explaining a failure."""

import importlib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from gamp.internal import argument, require_memory

Shapes: TypeAlias = Mapping[str, Sequence[int]]

# The iteration holds about this many bytes for each row and column, and for each non-zero of a sparse matrix.
_PER_COMPONENT, PER_NON_ZERO = 320, 48
USUAL_NAMES = {"matrix": ("A", "X", "Phi"), "measurements": ("y", "Y", "b")}


class Refusal(ValueError):
    """An error whose message is complete."""


def library(module: str, extra: str, path: Path) -> Any:
    """A module that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise Refusal(f'reading {path} needs {module.partition(".")[0]}, which the extra "{extra}" installs') from None


def with_checked_indices(values: Any) -> Any:
    """SciPy trusts the indices of a stored sparse matrix."""
    if hasattr(values, "check_format"):
        values.check_format(full_check=True)
    return values


def require_room(name: str, shape: Sequence[int], stored: float) -> None:
    require_memory(f"{name}, of shape {tuple(shape)},", stored + _PER_COMPONENT * sum(shape))


def require_among(what: str, name: str, present: Mapping[str, Any]) -> None:
    try:
        argument.choice(what, name, present)
    except ValueError as error:
        raise Refusal(error) from None


def choose(path: Path, outer: Shapes, variable: str | None, role: str, inner: Shapes | None = None) -> str:
    """The variable that was asked for, or has the usual name, or is the only one of a fitting shape.

    Those that are `inner` to a struct or a cell count only where the `outer` ones do not decide.
    """
    shapes = {**outer, **(inner or {})}
    if not shapes:
        raise Refusal(f"{path} holds no array of numbers")
    if variable is not None and variable not in shapes:
        # It may name a struct or a cell, to choose within.
        within = {name: shape for name, shape in shapes.items() if name.startswith(tuple(variable + c for c in ".({"))}
        require_among(f"numeric variable of {path}", next(iter(within), variable), shapes)
        return choose(path, within, None, role)
    if variable is not None:
        return variable
    dimensions = 2 if role == "matrix" else 1
    fitting = [name for name, shape in shapes.items() if sum(size > 1 for size in shape) == dimensions]
    usual = [name for name in fitting if re.sub(r".*\.|\{\d+\}$", "", name) in USUAL_NAMES[role]]
    own = [[name for name in names if name in outer] for names in (usual, fitting)]
    for names in (own[0], own[1], usual, fitting, list(shapes)):
        if len(names) == 1:
            return names[0]
    raise Refusal(f"{path} holds the arrays [{', '.join(shapes)}]; name the {role} as {path}:NAME")


@contextmanager
def explained(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (Refusal, MemoryError):
        raise
    except Exception as error:
        # The parsers raise all manner of errors for a damaged file.
        raise unreadable(path, kind, error) from error


def unreadable(path: Path, kind: str, error: Exception) -> ValueError:
    return ValueError(f"{path} is not a readable {kind} file, and may be cut short or damaged: {error}")
