"""A matrix and its measurements from two files, and the estimates to a third."""

import gzip
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gamp import Result
from gamp.internal import Array, argument, require_memory
from validation._files import binary, table
from validation._files.disk import decode, write_csv
from validation._files.table import Reading

# Cells are held as Python strings while a table is read.
_BYTES_PER_CHARACTER = 12


@dataclass(frozen=True)
class Data:
    """A, y, and the names of A's columns if its file has any."""

    A: Any
    y: Array
    names: list[str] | None


def read_data(matrix: str | Path, measurements: str | Path) -> Data:
    """Read text tables, .npy, .npz, .mat or Matrix Market files. "file.npz:name" chooses a variable.

    Where a text file could be read in two ways, the other file's size decides. If it does not, this raises.
    """
    matrices = _readings(str(matrix), "matrix")
    for reading in matrices:
        if reading.values.ndim != 2:
            raise ValueError(f"{matrix} must hold a matrix, but its shape is {reading.values.shape}")
    tables = _readings(str(measurements), "measurements")
    vectors = [_as_vector(r) for r in tables if max(r.values.shape, default=1) == np.prod(r.values.shape)]
    if not vectors:
        shape = " × ".join(map(str, tables[0].values.shape))
        raise ValueError(
            f"{measurements} must hold one row or one column, but from line {tables[0].line} it is {shape}"
        )

    pairs = [(A, y) for A in matrices for y in vectors if A.values.shape[0] == y.values.size]
    if not pairs:
        A, y = matrices[0], vectors[0]
        turned = "; the matrix may be transposed" if A.values.shape[1] == y.values.size else ""
        raise ValueError(
            f"{matrix} has {A.values.shape[0]} rows{_origin(A)}, but {measurements} has {y.values.size} values"
            f"{_origin(y)}{turned}"
        )
    for name, one, other in zip((matrix, measurements), pairs[0], pairs[-1], strict=True):
        if one is not other:
            choices = next(pair for pair in zip(one.how, other.how, strict=False) if pair[0] != pair[1])
            raise ValueError(
                f"{name}, line {one.line}: ambiguous; either {choices[0]}, or {choices[1]}."
                " Add a header of names that are not numbers, with none over an index column"
            )
    A, y = pairs[0]
    if A.labels and y.labels and A.labels != y.labels and sorted(A.labels) == sorted(y.labels):
        raise ValueError(f"{matrix} and {measurements} have the same row labels in different orders; sort them alike")
    return Data(A.values, y.values, A.names)


def write_estimates(path: Path, result: Result, names: list[str] | None) -> None:
    """A CSV file with a row for each unknown."""
    frame = pd.DataFrame({"estimate": result.x + 0.0, "variance": result.x_var})
    if names is not None:
        frame.insert(0, "name", names)
    write_csv(path, frame)


def _readings(source: str, role: str) -> list[Reading]:
    path, variable = Path(source), None
    if not path.exists() and Path(source.rpartition(":")[0]).is_file():
        name, _, variable = source.rpartition(":")
        path = Path(name)
    with path.open("rb") as file:
        magic = file.read(8)
        size = path.stat().st_size
        if magic.startswith(b"PK") and magic[2:3] < b" ":
            return [_checked(binary.load_npz(path, variable, role), source)]
        if magic.startswith(b"MATLAB ") or (path.suffix.lower() == ".mat" and 0 in magic):
            return [_checked(binary.load_mat(path, variable, role), source)]
        if variable is not None:
            raise ValueError(f"{path} has no variables to choose {variable!r} from; only .npz and .mat files do")
        if magic.startswith(b"\x93NUMPY"):
            return [_checked(binary.load_npy(path), source)]
        require_memory(f"reading {path} as text", _BYTES_PER_CHARACTER * size, advice="; a .npy file needs far less")
        content = magic + file.read()
    if magic.startswith(b"\x1f\x8b"):
        require_memory(f"unpacking {path}", _BYTES_PER_CHARACTER * int.from_bytes(content[-4:], "little"))
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{path} is not a readable gzip file: {error}") from None
    text = decode(content, source)
    if text.lstrip().lower().startswith("%%matrixmarket"):
        return [_checked(binary.load_market(text.lstrip(), path), source)]
    return table.readings(text, source)


def _checked(values: Any, source: str) -> Reading:
    entries = values if isinstance(values, np.ndarray) else values.data
    if entries.dtype.kind not in "biufc":
        raise ValueError(f"{source} must hold numbers, but its type is {entries.dtype}")
    if isinstance(values, np.ndarray) and not np.isfinite(values.sum()):
        argument.array(source, values, complex_ok=True)
    return Reading(values, line=0)


def _as_vector(reading: Reading) -> Reading:
    values = reading.values if isinstance(reading.values, np.ndarray) else reading.values.toarray()
    return replace(reading, values=np.ravel(values))


def _origin(reading: Reading) -> str:
    return f" (from line {reading.line}{reading.skipped})" if reading.line else ""
