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
    r"""Read a table of samples, and split it into a matrix A of predictors and a response y.

    Each row of the table is a sample. One column is the response, and the other columns make up A, apart from row
    labels and the columns that you drop. This is the reader behind `gamp solve --response`.

    Give a column by its name, by its position counted from 1, or as "last". If a column has that very name, such as "3"
    or "last", the name wins.

    Parameters
    ----------
    table : str or Path
        A text table such as a CSV file, an .xlsx workbook, or an ARFF file. "book.xlsx:name" chooses a sheet.
    response : str or int
        The column that holds y.
    drop : sequence of str or int, optional
        Columns to leave out.
    categorical : sequence of str or int, optional
        Columns that hold categories. Each becomes an indicator, a column of 0 and 1, for every category but the first.
    first_row : {"names", "data"}, optional
        Whether the table starts with a header or with a sample. It is needed only where the file does not show which.

    Returns
    -------
    Data
        A record with the attributes below, for m samples and n predictors.

        - `A`: an array of shape (m, n), which is sparse for a sparse ARFF file.
        - `y`: an array of shape (m,).
        - `names`: the n names of the columns of A.
        - `classes`: if the response was two words, the words that became 0 and 1 in y; otherwise None.
        - `categories`: a dictionary with the categories of each categorical column. The first has no indicator.
        - `response`: a description of the column that became y.
        - `ignored`: the names of the columns that were taken for row labels.
        - `skipped`: a description of the lines that were neither header nor data.

    Raises
    ------
    ValueError
        If the table is malformed or ambiguous, or has no such column.

    See Also
    --------
    read_data : Read A and y from separate files or variables.

    Examples
    --------
    The column `soil` has three categories. "clay" comes first in sorted order, so the other two get indicators:

    >>> from pathlib import Path
    >>> from validation import read_table
    >>> _ = Path("plants.csv").write_text("light,soil,height\n1.5,clay,20\n2.5,sand,31\n2.0,loam,28\n1.0,sand,17\n")
    >>> data = read_table("plants.csv", "height", categorical=["soil"])
    >>> data.names
    ['light', 'soil=loam', 'soil=sand']
    >>> print(data.A[1], data.y[1])
    [2.5 0.  1. ] 31.0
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
    r"""Read a matrix A and its measurements y, from two files or from one file that holds both.

    This is the reader behind `gamp solve`. It takes text tables, .xlsx workbooks, NumPy's .npy and .npz, MATLAB's .mat,
    Octave's text files, ARFF, Matrix Market and LIBSVM. The manual's page on files describes each format.

    Parameters
    ----------
    matrix : str or Path
        The file that holds A. Add a name after a colon, as in "file.npz:name", to choose a variable or a sheet.
    measurements : str or Path, optional
        The file that holds y, as one row or one column. By default y is read from the same file as A.

    Returns
    -------
    Data
        A record with the attributes below.

        - `A`: an array of shape (m, n), which is sparse if the file's matrix is.
        - `y`: an array of shape (m,).
        - `names`: the n names of the columns of A, or None if the file has none.
        - `classes`: if the measurements were two words, the words that became 0 and 1 in y; otherwise None.
        - `skipped`: a description of the lines that were neither header nor data.

    Raises
    ------
    ValueError
        If a file is malformed or ambiguous, or if the sizes of A and y do not agree.

    See Also
    --------
    read_table : Read one table in which y is a column.

    Notes
    -----
    Some text files can be read in two ways. For example, a first column 0, 1, 2, … may be data or row numbers. The size
    of the other file then decides. If it does not decide, the function raises an error rather than guess.

    Examples
    --------
    From two CSV files, where the header gives the names of the columns:

    >>> from pathlib import Path
    >>> import numpy as np
    >>> from validation import read_data
    >>> _ = Path("A.csv").write_text("left,right\n0.5,1.5\n2.5,-1.0\n0.25,3.0\n")
    >>> _ = Path("y.csv").write_text("2.0\n1.5\n3.25\n")
    >>> data = read_data("A.csv", "y.csv")
    >>> print(data.A.shape, data.y.tolist(), data.names)
    (3, 2) [2.0, 1.5, 3.25] ['left', 'right']

    From one file, in which the variables have the usual names:

    >>> np.savez("both.npz", A=data.A, y=data.y)
    >>> read_data("both.npz").A.shape
    (3, 2)
    """
    first, is_alone = Source.of(matrix), measurements is None
    measurements = matrix if measurements is None else measurements
    second = Source.of(measurements, "measurements")
    if is_alone and first == second and first.kind in ("table", "npy", "market", "arff"):
        raise ValueError(
            f"{matrix} holds one table; give a file of measurements too, or name a column as the response"
            " with --response"
        )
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
