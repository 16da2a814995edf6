"""Which lines of a table are no rows. A label may start with # as a comment does, so only the whole table can tell."""

import logging
from collections.abc import Collection, Iterable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from validation._files.cells import Row, is_number, is_value

INDEX_NAMES = {"", "unnamed: 0", "index", "id", "row"}
_MOST_RANGES = 8


class Skipped(NamedTuple):
    """A line that is not read. It `may_be_row` if it is no plain comment, title or blank line."""

    line: int
    what: str
    may_be_row: bool = False


def has_number(cells: Sequence[str]) -> bool:
    return any(map(is_number, cells))


def with_marked_rows(rows: list[Row], separator: str, *, is_sheet: bool, labels: Collection[str] = ()) -> list[Row]:
    """The rows, where a line that starts with # or % is no comment if it fits the table as it stands.

    In text that needs a first column of words, or one that is headed as an index or by one of `labels`. A marked line
    among plain numbers was commented out. A sheet has no comments, but for a note in its first cell.
    """
    if not any(row.is_comment for row in rows):
        return rows
    if is_sheet:
        return [row.turned() if row.is_comment and any(row.other[1:]) else row for row in rows]
    plain = [row for row in rows if not row.is_comment and len(row.cells) > 1]
    written = [row.turned() if row.is_comment else row for row in rows]
    # The last rows show the form: the plain ones, unless they are only a heading.
    data = [row for row in plain if has_number(row.cells)] or [row for row in written if has_number(row.cells[1:])]
    if not (data := data or plain):
        return rows
    model = data[len(data) // 2]
    width, numeric = len(model.cells), [k for k, cell in enumerate(model.cells) if k and is_number(cell)]
    heading = [row for row in plain if row.line < data[0].line and len(row.cells) in (width - 1, width)]
    top = heading[-1] if heading else plain[0] if plain else rows[0]
    is_index = top.cells[0].lower() in INDEX_NAMES or top.cells[0] in labels
    if not is_index and all(is_value(row.cells[0]) for row in data[len(data) > 1 :]):
        return rows

    def fits(row: Row) -> bool:
        if row.line < (heading[0].line if heading else 0) or not any(row.other[1:]):
            return False
        if separator == " " and not row.other[0].strip("#%"):
            return False
        if len(row.other) != width:
            # A row that is cut short must be refused, and not pass for a comment.
            return separator != " " and row.line > data[0].line and all(map(is_value, row.other[1:]))
        if not numeric:
            return row.line > top.line
        values = sum(is_value(row.other[k]) for k in numeric)
        # Prose may hold separators and numbers too. A faulty row among labels with no blank is still refused.
        return values == len(numeric) or (2 * values >= len(numeric) and separator != " " and " " not in row.other[0])

    return [row.turned() if row.is_comment and fits(row) else row for row in rows]


def unused(rows: list[Row], header: Row | None, data: list[Row]) -> tuple[Skipped, ...]:
    """Each line that is neither header nor data, but for the blank ones around the table."""
    used, width = {row.line for row in data} | {header.line if header else 0}, len(data[0].cells)
    start, others = (header or data[0]).line, [row for row in rows if row.line not in used]
    found = [described(row, width) for row in others if any(row.cells) or row.is_comment or row.line > start]
    for row, following in pairwise(rows):
        if row.line >= start:
            found += [Skipped(line, "blank") for line in range(row.line + row.height, following.line)]
    return tuple(sorted(found))


def described(row: Row, width: int) -> Skipped:
    filled = [cell for cell in row.cells if cell]
    if row.is_comment:
        has_values = 2 * sum(map(is_value, filled)) >= max(len(filled), 1)
        return Skipped(row.line, "comment", has_values and len(row.cells) >= width - 1)
    return Skipped(row.line, "heading" if filled else "empty", len(row.cells) >= width and len(filled) > 1)


def in_words(skipped: Iterable[Skipped]) -> str:
    """As in "line 1 (heading); lines 4-6, 9 (comment)"."""
    kinds: dict[str, list[int]] = {}
    for line, what, _ in skipped:
        kinds.setdefault(what, []).append(line)
    return "; ".join(f"{listed(lines)} ({what})" for what, lines in kinds.items())


def listed(lines: Sequence[int]) -> str:
    runs = [[line for _, line in run] for _, run in groupby(enumerate(lines), lambda pair: pair[1] - pair[0])]
    shown = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RANGES])
    more = sum(map(len, runs[_MOST_RANGES:]))
    return f"line{'s' * (len(lines) > 1)} {shown}" + f" and {more:,} more" * bool(more)


def warn(name: str, skipped: Iterable[Skipped], doubts: Iterable[str]) -> None:
    """Whoever calls the readers from Python may never look at what they skipped."""
    rows = in_words(line for line in skipped if line.may_be_row)
    for doubt in (*[f"skipped what may be data: {rows}"] * bool(rows), *doubts):
        logging.getLogger("gamp").warning("%s: %s", name, doubt)
