"""What a reader finds in a file, and the checks that all tables share."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from validation._files.cells import CellError, Marks, Row, counts, is_missing, is_number, is_value, marks_of, numbers
from validation._files.columns import Columns
from validation._files.skipped import Skipped, listed

_SUMMARIES = {"total", "totals", "sum", "mean", "average"}


class Layout(NamedTuple):
    """How the rows of a text table are read. `padding` counts empty cells at their ends.

    `is_counted` says that the first column was taken for labels only because it counts the rows.
    """

    separator: str
    width: int
    padding: int
    numeric: tuple[int, ...]
    textual: tuple[int, ...]
    marks: Marks
    is_counted: bool


@dataclass(frozen=True)
class Reading:
    """One way to read a file. `how` names the choices that it took, and `unused` the lines that it passed over.

    `texts` has the columns that were kept as text: the row labels first, if there are any. `doubts` are warnings. A
    table with a response has `columns` in place of `names`, and the line of its `header`, or 0.
    """

    values: Any
    names: list[str] | None = None
    texts: list[list[str]] = field(default_factory=list)
    line: int = 1
    how: tuple[str, ...] = ()
    origin: str = ""
    layout: Layout | None = None
    unused: tuple[Skipped, ...] = ()
    doubts: tuple[str, ...] = ()
    columns: Columns | None = None
    header: int = 0
    # The words that values of 0 and 1 stand for.
    classes: tuple[str, str] | None = None

    @property
    def labels(self) -> list[str] | None:
        return self.texts[0] if self.layout and self.layout.textual[:1] == (0,) else None


def filled(rows: list[Row]) -> list[Row]:
    """A spreadsheet saves a blank line as a row of separators."""
    return [row for row in rows if any(row.cells) or len(row.cells) == 1]


def marked_among(data: list[Row]) -> tuple[str, ...]:
    """A doubt, if some rows start as comments do: they may have been commented out."""
    lines = [row.line for row in data if row.other]
    doubt = f"{listed(lines)}: a label starts with # or %, and is read as that of a row; delete any that is a comment"
    return (doubt,) * (0 < len(lines) < len(data))


def usual_width(body: list[Row]) -> int:
    """That of the later rows. The very last has no say against another, since it may be cut short."""
    later = body[(len(body) - 1) // 2 :] if len(body) > 2 else body[-1:]
    return Counter(len(row.cells) for row in later).most_common(1)[0][0] if body else 0


def require_width(data: list[Row], width: int, name: str) -> None:
    for row in data:
        if len(row.cells) != width:
            longer = row if len(row.cells) > width else max(data, key=lambda other: len(other.cells))
            is_cut = row is data[-1] and len(row.cells) < width
            raise ValueError(
                f"{name}, line {row.line}: {len(row.cells)} cells, where other rows have {width}"
                + (_split_thousands(longer.cells) or "; the file may be cut short, or end in a note" * is_cut)
            )


def _split_thousands(cells: Sequence[str]) -> str:
    """A clause for an error, if two neighbours may be one number that the separator has cut."""
    found = re.search(r"(?m)^([-+]?[1-9]\d{0,2})\n(\d{3}([.,]\d*)?)$", "\n".join(cells))
    return f"; if {found[1]} and {found[2]} are one number, remove its thousands separator" if found else ""


def has_row_names(data: list[Row]) -> bool:
    """Whether the first column is quoted or is words, or holds distinct whole numbers beside fractions."""
    column = [row.cells[0] for row in data]
    if len(set(column)) < len(column):
        return False
    if all(row.is_quoted for row in data) or not any(map(is_value, column)):
        return True
    is_whole = all(map(str.isdigit, column)) and len(column) > 2
    return is_whole and (counts(column, 1) or any("." in cell for cell in data[0].cells[1:]))


def require_row_names(header: Row, data: list[Row], name: str) -> None:
    """For a header that is one name short, as R writes it."""
    is_cut = not data[0].is_quoted and all(_split_thousands(row.cells) for row in data)
    if is_cut or not has_row_names(data):
        raise unfitting(header, data, name)


def unfitting(header: Row, data: list[Row], name: str) -> ValueError:
    cause = f"{len(header.cells)} names, but the rows have {len(data[0].cells)} cells"
    return ValueError(f"{name}, line {header.line}: {cause}{_split_thousands(data[0].cells)}")


def parsed(data: list[Row], layout: Layout, name: str, *, has_header: bool) -> Reading:
    """With the layout's marks filled in."""
    layout = layout._replace(marks=marks_of(data, layout.numeric, layout.separator, name))
    try:
        values = np.array([numbers(row, layout.numeric, layout.marks, name) for row in data])
    except CellError as error:
        cells = [error.row.cells[k] for k in layout.numeric]
        if has_header and error.row is data[0] and _may_be_units(cells):
            error.args = (f"{error}; if this line holds units, remove it",)
        raise
    return Reading(values, None, [[row.cells[k] for row in data] for k in layout.textual], data[0].line, layout=layout)


def _may_be_units(cells: list[str]) -> bool:
    return not any(is_number(cell) for cell in cells if cell != "1") and (
        "-" in cells or not all(map(is_missing, cells))
    )


def require_samples(labels: Sequence[str] | None, name: str) -> None:
    if labels and len(labels) > 2 and labels[-1].lower().rstrip(":") in _SUMMARIES:
        raise ValueError(f"{name}: the last row is labelled {labels[-1]!r}; remove it if it is no sample, or rename it")
