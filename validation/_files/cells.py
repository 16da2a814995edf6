"""Text to rows of cells, and cells to numbers."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gamp.internal import Array

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "null", "none", "?", "-", "--", ".", "#div/0!", "#value!", "#num!"}
_TRUTH = {"true": "1", "false": "0"}
_SAMPLE = 30
# Stands for a file of one column. The decoder lets no such character through.
NO_SEPARATOR = "\x1f"


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool


def separators(text: str) -> list[str]:
    """The separators that fit the last lines best. Two tie for "1,5": two integers, or one decimal."""
    if declared := re.match(r'"?sep=(.)', text):
        return [declared[1]]
    lines = [line for line in text.rstrip().rsplit("\n", 4 * _SAMPLE)[-4 * _SAMPLE :] if line.strip()]
    sample = "\n".join([line for line in lines if not line.lstrip().startswith(("#", "%"))][-_SAMPLE:])
    found = {}
    for separator in (";", "|", "\t", ",", " ", NO_SEPARATOR):
        rows = [row.cells for row in split(sample, separator, "") if any(row.cells)]
        cells = [cell for row in rows for cell in row]
        if cells and (separator == NO_SEPARATOR or 2 * sum(len(row) > 1 for row in rows) >= len(rows)):
            found[separator] = sum(map(is_value, cells)) / len(cells)
    for separator in ";|\t":
        if found.get(separator) and (separator != "\t" or found["\t"] >= 0.6 * found.get(" ", 0)):
            return [separator]
    if "," in found and NO_SEPARATOR in found and found[NO_SEPARATOR] >= 0.5:
        return [",", NO_SEPARATOR]
    return [max(found, key=found.__getitem__)] if found else [NO_SEPARATOR]


def split(text: str, separator: str, name: str) -> Iterator[Row]:
    """The rows that are not blank lines."""
    comments: set[int] = set()

    def lines() -> Iterator[str]:
        for number, line in enumerate(io.StringIO(text), 1):
            if re.match(r"\s*[#%]", line) and not is_value(line.split(separator)[0].strip()):
                comments.add(number)
                line = line.lstrip(" \t#%")
            yield " ".join(line.split()) if separator == " " or line.isspace() else line

    reader, line = csv.reader(lines(), delimiter=separator, skipinitialspace=separator != " "), 1
    try:
        for cells in reader:
            if cells:
                yield Row(line, [cell.strip() for cell in cells], line in comments)
            line = reader.line_num + 1
    except csv.Error as error:
        if name:
            raise ValueError(f"{name}, line {line}: {error}; is a quotation mark left open?") from None


def is_value(cell: str) -> bool:
    """Whether the cell is a number, or marks a missing one."""
    return cell.lower() in _MISSING or number(cell.replace(",", ".")) is not None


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


def numbers(row: Row, first: int, decimal_comma: bool, name: str) -> Array:
    """The cells from `first` on. Raises at one that is not a finite number."""
    cells = row.cells[first:]
    # Swapping the marks makes a stray point an error, where it may have separated thousands.
    texts = [cell.translate(str.maketrans(",.", ".,")) for cell in cells] if decimal_comma else cells
    try:
        values = np.array(texts, float)
        if np.isfinite(values).all() and "_" not in "".join(texts):
            return values
    except ValueError:
        pass
    parsed = [number(text) for text in texts]
    for column, (cell, value) in enumerate(zip(cells, parsed, strict=True), first + 1):
        if value is None or not np.isfinite(value):
            cause = f"{cell!r:.40} is not a finite number" if cell else "the cell is empty"
            mixed = ", in a file with decimal commas" if decimal_comma and "." in cell else ""
            raise ValueError(f"{name}, line {row.line}, column {column}: {cause}{mixed}")
    return np.array(parsed)
