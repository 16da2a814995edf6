"""Arrays in NumPy's, MATLAB's and Matrix Market's formats. Sizes are read first, and nothing is unpickled."""

import io
import math
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from gamp.internal import argument, require_memory

# The iteration holds about this many bytes for each row and column, and for each non-zero of a sparse matrix.
_PER_COMPONENT, _PER_NON_ZERO = 320, 48
_USUAL_NAMES = {"matrix": ("A", "X", "Phi"), "measurements": ("y", "Y", "b")}


class _Refusal(ValueError):
    pass


def load_npy(path: Path) -> Any:
    with _explained(path, ".npy"), path.open("rb") as file:
        return _read_array(file, str(path))


def load_npz(path: Path, variable: str | None, role: str) -> Any:
    with _explained(path, ".npz"), zipfile.ZipFile(path) as archive:
        shapes = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shapes[member.removesuffix(".npy")] = _header(file)[0]
        if not shapes:
            raise _Refusal(f"{path} is an archive or a workbook with no NumPy array in it; save the data as CSV")
        if variable is None and {"format", "shape", "data"} <= set(shapes):
            with archive.open("shape.npy") as file:
                _require_room(
                    str(path), _read_array(file, str(path)).tolist(), _PER_NON_ZERO * math.prod(shapes["data"])
                )
            return _checked(scipy.sparse.load_npz(path))
        with archive.open(f"{_choose(path, shapes, variable, role)}.npy") as file:
            return _read_array(file, str(path))


def load_mat(path: Path, variable: str | None, role: str) -> Any:
    with _explained(path, "MATLAB"):
        if scipy.io.matlab.matfile_version(str(path))[0] == 2:
            raise _Refusal(f"{path} is in MATLAB's format 7.3; save it with the option -v7")
        found = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(str(path))}
        numeric = {name: shape for name, (shape, kind) in found.items() if kind not in ("char", "cell", "struct")}
        name = _choose(path, numeric, variable, role)
        shape, kind = found[name]
        _require_room(str(path), shape, 0 if kind in ("sparse", "logical") else 16 * math.prod(shape))
        return _checked(scipy.io.loadmat(str(path), variable_names=[name])[name])


def load_market(text: str, path: Path) -> Any:
    with _explained(path, "Matrix Market"):
        m, n, entries, layout, *_ = scipy.io.mminfo(io.BytesIO(text.encode()))
        _require_room(str(path), (m, n), 16 * m * n if layout == "array" else _PER_NON_ZERO * entries)
        # SciPy would stop at the comma of "1,5", and read 1.
        for line, content in enumerate(text.split("\n"), 1):
            if not content.startswith("%") and (stray := set(content.lower()) - set("0123456789+-.e \tnaif")):
                raise _Refusal(f"{path}, line {line}: {min(stray)!r} has no place in a Matrix Market number")
        return scipy.io.mmread(io.BytesIO(text.encode() + b"\n"))


def _checked(values: Any) -> Any:
    """SciPy trusts the indices of a stored sparse matrix."""
    if hasattr(values, "check_format"):
        values.check_format(full_check=True)
    return values


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0)(file)
    return shape, dtype


def _read_array(file: IO[bytes], name: str) -> Any:
    shape, dtype = _header(file)
    if dtype.hasobject:
        raise _Refusal(f"{name} holds pickled Python objects, which are never loaded; save an array of numbers")
    converted = 0 if dtype.kind in "fc" and dtype.itemsize >= 4 else 8
    _require_room(name, shape, (dtype.itemsize + converted) * math.prod(shape))
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _require_room(name: str, shape: Sequence[int], stored: float) -> None:
    require_memory(f"{name}, of shape {tuple(shape)},", stored + _PER_COMPONENT * sum(shape))


def _choose(path: Path, shapes: Mapping[str, Sequence[int]], variable: str | None, role: str) -> str:
    """The variable that was asked for, or has the usual name, or is the only one of a fitting shape."""
    if variable is not None:
        try:
            argument.choice(f"numeric variable of {path}", variable, shapes)
        except ValueError as error:
            raise _Refusal(error) from None
        return variable
    dimensions = 2 if role == "matrix" else 1
    fitting = [name for name, shape in shapes.items() if sum(size > 1 for size in shape) == dimensions]
    for names in ([name for name in fitting if name in _USUAL_NAMES[role]], fitting, list(shapes)):
        if len(names) == 1:
            return names[0]
    raise _Refusal(f"{path} holds the arrays [{', '.join(shapes)}]; name the {role} as {path}:NAME")


@contextmanager
def _explained(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (_Refusal, MemoryError):
        raise
    except Exception as error:
        # The parsers raise all manner of errors for a damaged file.
        raise ValueError(f"{path} is not a readable {kind} file: {error}") from error
