"""Text to rows of cells, and cells to numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from operator import eq
from typing import NamedTuple

import numpy as np

from gamp.internal import Array
from validation._files import complex_text

_SHEET_ERRORS = {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#spill!", "#calc!"}
_MISSING = {"", "na", "n/a", "<na>", "null", "none", "?", "-", "--", ".", *_SHEET_ERRORS}
_TRUTH = {"true": "1", "false": "0"}
_SAMPLE, _SAMPLE_WIDTH = 30, 1000
_GAPS = ",.'’ \u00a0\u202f"
_GROUPED = rf"[-+−]?[1-9]\d{{0,2}}(?P<gap>[{_GAPS}])\d{{3}}(?P<more>(?:(?P=gap)\d{{3}})*(?:(?!(?P=gap))[.,]\d*)?)"
_MAY_BE_GROUPED = re.compile(rf"[-+−]?\d{{1,3}}([{_GAPS}]\d{{2}})*([{_GAPS}]\d{{3}})+([.,]\d*)?")
# Most cells are so, and `number` takes ten times as long.
_USUAL = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?")
# The end of a row that another separator would have cut.
_UNCUT = re.compile(r"[,;|\t] ?[-+]?\d*\.?\d+(e[-+]?\d+)?$")
# Stands for a file of one column. The decoder lets no such character through.
NO_SEPARATOR = "\x1f"


class Row(NamedTuple):
    """A line that starts with # or % has two readings, with that mark and without. It keeps the `other`."""

    line: int
    cells: list[str]
    is_comment: bool
    # Whether its first cell is.
    is_quoted: bool = False
    other: Sequence[str] = ()
    # The lines that it takes.
    height: int = 1

    def turned(self) -> "Row":
        return self._replace(cells=list(self.other), other=self.cells, is_comment=False)


class Marks(NamedTuple):
    """A file's decimal mark and its thousands separator. Each is empty if the file shows none."""

    decimal: str = ""
    thousands: str = ""


def separators(text: str) -> list[str]:
    """The separators that fit the last lines best. Two tie for "1,5": two integers, or one decimal."""
    if declared := re.match(r'"?sep=(.)(?!\w)', text):
        return [declared[1]]
    lines = [line for line in text.rstrip().rsplit("\n", 4 * _SAMPLE)[-4 * _SAMPLE :] if line.strip()]
    # A line with an odd quotation mark may end a quoted cell.
    plain = [line for line in lines if not line.lstrip().startswith(("#", "%")) or line.count('"') % 2]
    # Every row's label may start as a comment does.
    lines = plain if any(re.search(r"\d", line) for line in plain) else [line.lstrip(" #%") for line in lines]
    sample = "\n".join(map(_shortened, lines[-_SAMPLE:]))
    found, uncut = {}, set()
    for separator in (";", "|", "\t", ",", " ", NO_SEPARATOR):
        rows = [row.cells for row in split(sample, separator, "") if any(row.cells)]
        cells = [cell for row in rows for cell in row]
        if cells and (separator == NO_SEPARATOR or 2 * sum(len(row) > 1 for row in rows) >= len(rows)):
            # A whole line that looks grouped is far more often a row of integers.
            found[separator] = sum(map(_is_plain if separator == NO_SEPARATOR else is_value, cells)) / len(cells)
            if 2 * sum(bool(_UNCUT.search(row[-1])) and not is_value(row[-1]) for row in rows) >= len(rows):
                uncut.add(separator)
    for separator in ";|\t":
        # It may only occur in labels.
        if separator in uncut and any(found[other] >= found[separator] for other in found.keys() - uncut):
            del found[separator]
        if found.get(separator) and (separator != "\t" or found["\t"] >= 0.6 * found.get(" ", 0)):
            return [separator]
    if "," in found and NO_SEPARATOR in found and found[NO_SEPARATOR] >= 0.5:
        return [",", NO_SEPARATOR]
    return [max(found, key=found.__getitem__)] if found else [NO_SEPARATOR]


def _shortened(line: str) -> str:
    start = line[:_SAMPLE_WIDTH]
    return start + '"' * (start.count('"') % 2) if len(line) > _SAMPLE_WIDTH else line


def split(text: str, separator: str, name: str) -> Iterator[Row]:
    """The rows that are not blank lines. Without a name, it stops at a fault where it would raise."""
    source, taken = enumerate(io.StringIO(text), 1), list[str]()
    is_complex = complex_text.may_be_cut(text, separator)

    def spanned(line: str) -> Iterator[str]:
        """This line, and as many more as a quoted cell takes."""
        yield line
        for _, more in source:
            taken.append(more)
            yield more

    def cells_of(lines: Iterable[str]) -> list[str]:
        lines = (" ".join(line.split()) for line in lines) if separator == " " else lines
        found = next(csv.reader(lines, delimiter=separator, skipinitialspace=separator != " "), [])
        found = [cell.strip() for cell in found]
        return complex_text.rejoined(found, separator) if is_complex else found

    for number, line in source:
        if line.isspace():
            continue
        taken[:] = [line]
        try:
            if is_marked(line, separator):
                # A quotation mark in a comment must not reach into the rows below.
                yield Row(number, cells_of([line.lstrip(" \t#%")]) or [""], True, other=cells_of([line]))
                continue
            cells = cells_of(spanned(line))
            if len(taken) > 1 and _hides_rows(taken, separator, len(cells)):
                raise csv.Error(f"a quoted cell runs on to line {number + len(taken) - 1}, over what look like rows")
        except csv.Error as error:
            if not name:
                return
            raise ValueError(f"{name}, line {number}: {error}; is a quotation mark left open?") from None
        yield Row(number, cells, False, line.lstrip().startswith('"'), height=len(taken))


def is_marked(line: str, separator: str) -> bool:
    """Whether it starts as a comment does. A spreadsheet's #N/A is a cell."""
    return line.lstrip().startswith(("#", "%")) and not is_value(line.split(separator)[0].strip() or "#")


def _hides_rows(lines: list[str], separator: str, width: int) -> bool:
    """Whether two of the lines of one row would each be a row with a number, but for the quotation marks."""
    rows = [line.split(None if separator == " " else separator) for line in lines]
    return sum(len(row) >= width and any(is_number(cell.strip()) for cell in row) for row in rows) > 1


def is_value(cell: str) -> bool:
    """Whether the cell is a number, or marks a missing one."""
    return _is_plain(cell) or bool(_MAY_BE_GROUPED.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or cell.lower() == "nan"


def is_number(cell: str) -> bool:
    return is_value(cell) and not is_missing(cell)


def _is_plain(cell: str) -> bool:
    return bool(_USUAL.fullmatch(cell)) or cell.lower() in _MISSING or number(with_points(cell)) is not None


def with_points(cell: str) -> str:
    """With any decimal comma replaced."""
    return cell if cell.startswith("(") else cell.replace(",", ".")


def counts(cells: Sequence[str], start: int | None = None) -> bool:
    """Whether they count upwards from `start`; by default from 0 or 1."""
    if start is None:
        return counts(cells, 0) or counts(cells, 1)
    return all(map(eq, cells, map(str, count(start))))


def number(cell: str) -> complex | None:
    """Also TRUE and FALSE, a typographic minus, Fortran's 1D-3, and complex numbers with i, j or im, or as a pair."""
    text = cell.replace("−", "-")
    if text.endswith((")", "i", "j", "im")):
        text = complex_text.parts(text) or text.replace("im", "j")
    text = _TRUTH.get(text.lower()) or re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text)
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
    if "(" in text and complex_text.PAIR.search(text):
        _require_pairs(rows, columns, name)
        return Marks(".")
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


def _require_pairs(rows: Sequence[Row], columns: Sequence[int], name: str) -> None:
    """An accountant writes (1,234) for a negative number, among others that have no brackets."""
    pairs = [(row, k) for row in rows for k in columns if complex_text.PAIR.fullmatch(row.cells[k])]
    paired = Counter(k for _, k in pairs)
    mixed = [(row, k) for row, k in pairs if paired[k] < len(rows)]
    if pairs and (mixed or all(_MAY_BE_GROUPED.fullmatch(row.cells[k][1:-1]) for row, k in pairs)):
        row, k = (mixed or pairs)[0]
        cause = "may be a complex number, or a negative one in brackets; write it as 1+2j, or with a minus sign"
        raise ValueError(f"{name}, line {row.line}, column {k + 1}: ambiguous; {row.cells[k]!r} {cause}")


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
            cause = (
                f"{cell!r:.40} is not a finite number"
                if cell
                else "the cell is empty; fill it in, or remove its row or its column"
            )
            cause += ", in a file with decimal commas" * (marks.decimal == "," and "." in cell)
            if _MAY_BE_GROUPED.fullmatch(cell) or (marks.decimal == "," and "." in cell):
                cause += "; if the file has thousands separators, save it without them"
            raise CellError(name, row, column, cause)
    return np.array(parsed)
