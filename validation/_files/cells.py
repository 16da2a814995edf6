"""Text to rows of cells, and cells to numbers."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import count
from operator import eq
from typing import NamedTuple

import numpy as np

from gamp.internal import Array

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "null", "none", "?", "-", "--", ".", "#div/0!", "#value!", "#num!"}
_TRUTH = {"true": "1", "false": "0"}
_SAMPLE, _SAMPLE_WIDTH = 30, 1000
_GAPS = ",.'’ \u00a0\u202f"
_GROUPED = rf"[-+−]?[1-9]\d{{0,2}}(?P<gap>[{_GAPS}])\d{{3}}(?P<more>(?:(?P=gap)\d{{3}})*(?:(?!(?P=gap))[.,]\d*)?)"
_MAY_BE_GROUPED = re.compile(rf"[-+−]?\d{{1,3}}([{_GAPS}]\d{{2}})*([{_GAPS}]\d{{3}})+([.,]\d*)?")
# Stands for a file of one column. The decoder lets no such character through.
NO_SEPARATOR = "\x1f"


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool
    # Whether its first cell is.
    is_quoted: bool = False


class Marks(NamedTuple):
    """A file's decimal mark and its thousands separator. Each is empty if the file shows none."""

    decimal: str = ""
    thousands: str = ""


def separators(text: str) -> list[str]:
    """The separators that fit the last lines best. Two tie for "1,5": two integers, or one decimal."""
    if declared := re.match(r'"?sep=(.)', text):
        return [declared[1]]
    lines = [line for line in text.rstrip().rsplit("\n", 4 * _SAMPLE)[-4 * _SAMPLE :] if line.strip()]
    sample = "\n".join([_shortened(line) for line in lines if not line.lstrip().startswith(("#", "%"))][-_SAMPLE:])
    found = {}
    for separator in (";", "|", "\t", ",", " ", NO_SEPARATOR):
        rows = [row.cells for row in split(sample, separator, "") if any(row.cells)]
        cells = [cell for row in rows for cell in row]
        if cells and (separator == NO_SEPARATOR or 2 * sum(len(row) > 1 for row in rows) >= len(rows)):
            # A whole line that looks grouped is far more often a row of integers.
            found[separator] = sum(map(_is_plain if separator == NO_SEPARATOR else is_value, cells)) / len(cells)
    for separator in ";|\t":
        if found.get(separator) and (separator != "\t" or found["\t"] >= 0.6 * found.get(" ", 0)):
            return [separator]
    if "," in found and NO_SEPARATOR in found and found[NO_SEPARATOR] >= 0.5:
        return [",", NO_SEPARATOR]
    return [max(found, key=found.__getitem__)] if found else [NO_SEPARATOR]


def _shortened(line: str) -> str:
    start = line[:_SAMPLE_WIDTH]
    return start + '"' * (start.count('"') % 2) if len(line) > _SAMPLE_WIDTH else line


def split(text: str, separator: str, name: str) -> Iterator[Row]:
    """The rows that are not blank lines."""
    comments: set[int] = set()
    quoted: set[int] = set()

    def lines() -> Iterator[str]:
        for number, line in enumerate(io.StringIO(text), 1):
            if re.match(r"\s*[#%]", line) and not is_value(line.split(separator)[0].strip()):
                comments.add(number)
                line = line.lstrip(" \t#%")
            if line.lstrip().startswith('"'):
                quoted.add(number)
            yield " ".join(line.split()) if separator == " " or line.isspace() else line

    reader, line = csv.reader(lines(), delimiter=separator, skipinitialspace=separator != " "), 1
    try:
        for cells in reader:
            if cells:
                yield Row(line, [cell.strip() for cell in cells], line in comments, line in quoted)
            line = reader.line_num + 1
    except csv.Error as error:
        if name:
            raise ValueError(f"{name}, line {line}: {error}; is a quotation mark left open?") from None


def is_value(cell: str) -> bool:
    """Whether the cell is a number, or marks a missing one."""
    return _is_plain(cell) or bool(_MAY_BE_GROUPED.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or cell.lower() == "nan"


def is_number(cell: str) -> bool:
    return is_value(cell) and not is_missing(cell)


def _is_plain(cell: str) -> bool:
    return cell.lower() in _MISSING or number(cell.replace(",", ".")) is not None


def counts(cells: Sequence[str], start: int | None = None) -> bool:
    """Whether they count upwards from `start`; by default from 0 or 1."""
    if start is None:
        return counts(cells, 0) or counts(cells, 1)
    return all(map(eq, cells, map(str, count(start))))


def number(cell: str) -> complex | None:
    """Also TRUE and FALSE, a typographic minus, Fortran's 1D-3, and complex numbers with i or j."""
    text = _TRUTH.get(cell.lower()) or re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", cell.replace("−", "-"))
    if "_" in text or not (re.search(r"\d", text) or text.lower().lstrip("+-") in ("nan", "inf", "infinity")):
        return None
    # Only with an imaginary unit: complex() would read an accountant's (5) as +5.
    imaginary, is_complex = re.subn(r"[ij](?=\)?$)", "j", text.replace("+-", "-"))
    try:
        return complex(imaginary) if is_complex else float(text)
    except ValueError:
        return None


def marks_of(rows: Sequence[Row], columns: Sequence[int], separator: str, name: str) -> Marks:
    """A point or a comma separates thousands only if some number proves it, as 1,234.5 and 1.234.567 do."""
    text = "\n".join(row.cells[k] for row in rows for k in columns)
    grouped = (found for found in re.finditer(rf"(?m)^{_GROUPED}$", text) if found["more"] or found["gap"] not in ",.")
    thousands = next((found["gap"] for found in grouped), "")
    if thousands in (",", "."):
        return Marks("," if thousands == "." else ".", thousands)
    decimal = "," if "," in text else "." if "." in text else ""
    # The mark that this separator's users would put between thousands.
    if not thousands and decimal == ("." if separator == ";" else ","):
        marked = ((row.line, row.cells[k]) for row in rows for k in columns if decimal in row.cells[k])
        (line, example), pattern = next(marked), re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
        if pattern.fullmatch(example) and all(pattern.fullmatch(cell) for _, cell in marked):
            raise ValueError(
                f"{name}, line {line}: ambiguous; the mark in {example!r} may be decimal, or for thousands"
            )
    return Marks(decimal, thousands)


class CellError(ValueError):
    def __init__(self, name: str, row: Row, column: int, cause: str) -> None:
        super().__init__(f"{name}, line {row.line}, column {column + 1}: {cause}")
        self.row, self.column = row, column


def numbers(row: Row, columns: Sequence[int], marks: Marks, name: str) -> Array:
    """The cells in these columns. Raises at one that is not a finite number."""
    texts = cells = [row.cells[k] for k in columns]
    if marks.thousands:
        is_grouped = [(found := re.fullmatch(_GROUPED, cell)) and found["gap"] == marks.thousands for cell in cells]
        texts = [cell.replace(marks.thousands, "") if ok else cell for cell, ok in zip(cells, is_grouped, strict=True)]
    if marks.decimal == ",":
        # Swapping the marks makes a stray point an error, where it may have separated thousands.
        texts = [text.translate(str.maketrans(",.", ".,")) for text in texts]
    try:
        values = np.array(texts, float)
        if np.isfinite(values).all() and "_" not in "".join(texts):
            return values
    except ValueError:
        pass
    parsed = [number(text) for text in texts]
    for column, cell, value in zip(columns, cells, parsed, strict=True):
        if value is None or not np.isfinite(value):
            cause = f"{cell!r:.40} is not a finite number" if cell else "the cell is empty"
            cause += ", in a file with decimal commas" * (marks.decimal == "," and "." in cell)
            if _MAY_BE_GROUPED.fullmatch(cell) or (marks.decimal == "," and "." in cell):
                cause += "; if the file has thousands separators, save it without them"
            raise CellError(name, row, column, cause)
    return np.array(parsed)
