"""A matrix and its measurements, from two files or from one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gamp.internal import Array, argument
from validation._files import workbook
from validation._files.cells import counts, is_missing, is_number
from validation._files.matlab import load_mat
from validation._files.named import named_reading
from validation._files.npy import load_npy, load_npz
from validation._files.octave import load_octave
from validation._files.reading import Reading, require_samples
from validation._files.source import Source
from validation._files.sparse_text import load_libsvm, load_market
from validation._files.table import IS_HEADER, readings

LOADERS: dict[str, Callable[[Source, str], Any]] = {
    "npy": lambda source, _: load_npy(source.path),
    "npz": lambda source, role: load_npz(source.path, source.part, role),
    "mat": lambda source, role: load_mat(source.path, source.part, role),
    "octave": lambda source, role: load_octave(source.text(), source.path, source.part, role),
    "market": lambda source, _: load_market(source.text(), source.path),
    "libsvm": lambda source, role: load_libsvm(source.text(), source.path, role),
}


@dataclass(frozen=True)
class Data:
    """A, y, and the names of A's columns if its file has any.

    Where y was two words, it is 0 and 1 for these `classes`. `ignored` names a table's column of row labels.
    """

    A: Any
    y: Array
    names: list[str] | None
    classes: tuple[str, str] | None = None
    ignored: tuple[str, ...] = ()


def read_table(table: str | Path, response: str, drop: Sequence[str] = ()) -> Data:
    """Read a text table or an .xlsx sheet with a header. A is all columns but the response, `drop` and row labels."""
    source, drop = Source.of(table), [drop] if isinstance(drop, str) else drop
    if source.kind not in ("table", "workbook"):
        raise ValueError(f"{table} is no table with a header, so it has no column {response!r}")
    read = partial(named_reading, name=str(source), response=str(response), drop=drop)
    (found,) = _tables(source, "table", lambda text, known=None: [read(text, known=known)])
    assert found.names is not None
    require_samples(found.texts[0] if found.ignored else None, str(source))
    if found.values.shape[1] > len(found.names):
        return Data(found.values[:, :-1], found.values[:, -1].copy(), found.names, None, found.ignored)
    words = found.texts[-1]
    if row := next((k for k, word in enumerate(words, 1) if is_missing(word) and word.lower() != "none"), 0):
        raise ValueError(f"{table}: {response!r} is missing in row {row} of the data, where it is {words[row - 1]!r}")
    classes, y = np.unique(words, return_inverse=True)
    if classes.size != 2:
        shown = ", ".join(map(repr, classes[:5].tolist())) + ", ..." * (classes.size > 5)
        raise ValueError(f"{table}: {response!r} must hold numbers or two words, but it has {classes.size}: {shown}")
    return Data(found.values, 1.0 * y, found.names, (str(classes[0]), str(classes[1])), found.ignored)


def read_data(matrix: str | Path, measurements: str | Path | None = None) -> Data:
    """Read A and y from two files, or from one that holds both. "file.npz:name" chooses a variable or a sheet.

    Where a text file could be read in two ways, the other file's size decides. If it does not, this raises.
    """
    if measurements is None and Source.of(matrix).kind in ("table", "npy", "market"):
        raise ValueError(f"{matrix} holds one table; give a file of measurements too, or name a column as the response")
    measurements = matrix if measurements is None else measurements
    matrices = _readings(Source.of(matrix), "matrix")
    for reading in matrices:
        if reading.values.ndim != 2:
            raise ValueError(f"{matrix} must hold a matrix, but its shape is {reading.values.shape}")
    tables = _readings(Source.of(measurements), "measurements")
    vectors = [_as_vector(r) for r in tables if max(r.values.shape, default=1) == np.prod(r.values.shape)]
    if not vectors:
        shape, line = " × ".join(map(str, tables[0].values.shape)), tables[0].line
        raise ValueError(
            f"{measurements} must hold one row or one column, but {f'from line {line} ' * bool(line)}it is {shape}"
            + "; thousands separators would also cut its numbers so" * _may_be_cut(tables[0])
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
    # A's first row looks like a header of numbers, and so may y's be.
    with_header = next((other for other in matrices if other.line > A.line and IS_HEADER in "".join(other.how)), None)
    if with_header and y.layout and y.names is None and y.values[0].real % 1 == 0 and np.any(y.values[1:].real % 1):
        raise ValueError(
            f"{matrix}, line {A.line}, and {measurements}, line {y.line}: ambiguous; they may be data, or headers."
            " Give one of the files a header that is not a number"
        )
    _require_same_rows(
        A.labels, y.labels if y.labels and len(y.labels) == y.values.size else None, matrix, measurements
    )
    return Data(A.values, y.values, A.names)


def _require_same_rows(first: list[str] | None, second: list[str] | None, *names: str | Path) -> None:
    """Labels that only count the rows say nothing against words, or against another count."""
    for labels, name in zip((first, second), names, strict=True):
        require_samples(labels, str(name))
    if not (first and second) or first == second:
        return
    both = " and ".join(map(str, names))
    if sorted(first) == sorted(second):
        raise ValueError(f"{both} have the same row labels in different orders; sort them alike")
    if any(counts(a) and (counts(b) or not any(map(is_number, b))) for a, b in ((first, second), (second, first))):
        return
    row, a, b = next((k, a, b) for k, (a, b) in enumerate(zip(first, second, strict=True), 1) if a != b)
    raise ValueError(
        f"{both} have different row labels: row {row} of the data is {a!r} in one, and {b!r} in the other. Give them"
        " the same rows; or, to pair the rows by position, remove the labels from one"
    )


def _tables(source: Source, role: str, read: Callable[..., list[Reading]]) -> list[Reading]:
    if source.kind == "workbook":
        return read(workbook.sheet_text(source.path, source.part, role), known=workbook.SEPARATOR)
    return source.table(read)


def _readings(source: Source, role: str) -> list[Reading]:
    if source.kind in LOADERS:
        return [_checked(LOADERS[source.kind](source, role), str(source))]
    return _tables(source, role, partial(readings, name=str(source)))


def _may_be_cut(reading: Reading) -> bool:
    is_narrow = reading.layout is not None and reading.layout.separator in ", " and reading.values.shape[1] <= 3
    return bool(is_narrow and np.abs(reading.values).max() < 1000 and not np.any(reading.values[:, 0].real % 1))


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
