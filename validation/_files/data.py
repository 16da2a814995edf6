"""A matrix and its measurements, from two files or from one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gamp.internal import argument
from validation._files import skipped, workbook
from validation._files.arff import arff_reading
from validation._files.cells import counts, is_number
from validation._files.columns import Request
from validation._files.matlab import load_mat
from validation._files.named import named_reading
from validation._files.npy import load_npy, load_npz
from validation._files.octave import load_octave
from validation._files.reading import Reading, require_samples
from validation._files.samples import Data, samples_of
from validation._files.source import Source
from validation._files.sparse_text import load_libsvm, load_market
from validation._files.table import IS_HEADER, readings
from validation._files.words import word_readings

LOADERS: dict[str, Callable[[Source, str], Any]] = {
    "npy": lambda source, _: load_npy(source.path),
    "npz": lambda source, role: load_npz(source.path, source.part, role),
    "mat": lambda source, role: load_mat(source.path, source.part, role),
    "octave": lambda source, role: load_octave(source.unpacked(), source.path, source.part, role),
    "market": lambda source, _: load_market(source.text(), source.path),
    "libsvm": lambda source, role: load_libsvm(source.text(), source.path, role),
}


def read_table(
    table: str | Path,
    response: str | int,
    drop: Sequence[str | int] = (),
    *,
    categorical: Sequence[str | int] = (),
    first_row: Literal["names", "data"] | None = None,
) -> Data:
    """Read a text table, an .xlsx sheet or an ARFF file. A is all columns but the response, `drop` and row labels.

    Each column is given by its name; or, if no column has that name, by its position from 1, or as "last".
    categorical: columns that become an indicator for each of their categories but the first.
    first_row: whether the table starts with "names" or with "data", where the file does not show it.
    """
    source = Source.of(table, "table")
    if first_row is not None:
        argument.choice("first_row", first_row, ("names", "data"))
    request = Request(str(response), _listed(drop), _listed(categorical), first_row)
    if source.kind == "arff":
        return samples_of(arff_reading(source.text(), str(source), request), str(source))
    if source.kind not in ("table", "workbook"):
        raise ValueError(f"{table} is no text table, sheet or ARFF file, so it has no column {response!r}")
    (found,) = _tables(source, "table", lambda text, known=None: [named_reading(text, str(source), request, known)])
    return samples_of(found, str(source))


def _listed(columns: Sequence[str | int]) -> tuple[str, ...]:
    return tuple(map(str, [columns] if isinstance(columns, str | int) else columns))


def read_data(matrix: str | Path, measurements: str | Path | None = None) -> Data:
    """Read A and y from two files, or from one that holds both. "file.npz:name" chooses a variable or a sheet.

    Where a text file could be read in two ways, the other file's size decides. If it does not, this raises.
    """
    first, is_alone = Source.of(matrix), measurements is None
    measurements = matrix if measurements is None else measurements
    second = Source.of(measurements, "measurements")
    if is_alone and first == second and first.kind in ("table", "npy", "market", "arff"):
        raise ValueError(f"{matrix} holds one table; give a file of measurements too, or name a column as the response")
    matrices = _readings(first, "matrix")
    for reading in matrices:
        if reading.values.ndim != 2:
            raise ValueError(f"{matrix} must hold a matrix, but its shape is {reading.values.shape}")
    tables = _measurements(second, {reading.values.shape[0] for reading in matrices})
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
    unused = []
    for source, reading in ((first, A), (second, y)):
        skipped.warn(str(source), reading.unused, reading.doubts)
        unused += [f"in {source}, {skipped.in_words(reading.unused)}"] * bool(reading.unused)
    return Data(A.values, y.values, A.names, y.classes, skipped="; ".join(unused))


def _measurements(source: Source, sizes: set[int]) -> list[Reading]:
    """Numbers; or else two words, with or without a header as the matrix's size has it."""
    try:
        return _readings(source, "measurements")
    except ValueError:
        if found := _words(source, sizes):
            return found
        raise


def _words(source: Source, sizes: set[int]) -> list[Reading]:
    if source.kind not in ("table", "workbook"):
        return []
    is_sheet = source.kind == "workbook"
    text = workbook.sheet_text(source.path, source.part, "measurements") if is_sheet else source.text()
    return word_readings(text, str(source), sizes, workbook.SEPARATOR if is_sheet else None)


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
    if source.kind == "arff":
        return [arff_reading(source.text(), str(source), None)]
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
    return f" (from line {reading.line}{reading.origin})" if reading.line else ""
