"""A text table, in each of the ways that it can be read: where its title, header and index column end."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from validation._files import reading, skipped
from validation._files.cells import NO_SEPARATOR, Marks, Row, counts, is_value, number, separators, split, with_points
from validation._files.columns import are_names
from validation._files.reading import Layout, Reading, has_row_names
from validation._files.skipped import INDEX_NAMES

IS_HEADER = "is a header of numbers"


def readings(text: str, name: str, known: str | None = None) -> list[Reading]:
    """More than one if the file alone does not decide. Raises, with line and cause, if there is none."""
    found, errors, candidates = [], [], [known] if known else separators(text)
    for separator in candidates:
        how = ("commas separate columns" if separator == "," else "commas are decimal marks",) * (len(candidates) > 1)
        try:
            rows = skipped.with_marked_rows(list(split(text, separator, name)), separator, is_sheet=bool(known))
            found += [replace(r, how=how + r.how) for r in _read(rows, separator, name, is_sheet=bool(known))]
        except ValueError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    # A header of several names shows what the commas are.
    named = [r for r in found if r.names and len(r.names) + (r.labels is not None) > 1]
    return [r for r in named if IS_HEADER not in "".join(r.how)] or found


def _read(lines: list[Row], separator: str, name: str, *, is_sheet: bool) -> Iterator[Reading]:
    rows = reading.filled(lines)
    body = [row for row in rows if not row.is_comment]
    width = reading.usual_width(body)
    start = next((k for k, row in enumerate(body) if _is_data(row, width)), None)
    if start is None:
        raise ValueError(f"{name} holds no row of numbers" + (f"; its last is line {rows[-1].line}" if rows else ""))
    data, above = body[start:], [row for row in rows if row.line < body[start].line]
    if len(data[0].cells) == width - 1 and counts(data[0].cells, 0):
        above, data = [*above, data[0]], data[1:]
    reading.require_width(data, width, name)
    header, padding = header_among(above, width, separator, data), 0
    if width > 1 and not any(row.cells[-1] for row in data) and not (header and header.cells[width - 1 :] > [""]):
        width, padding = width - 1, 1
        data = [row._replace(cells=row.cells[:width]) for row in data]
        header = header and header._replace(cells=header.cells[:width])

    for names, table, how in _header_choices(header, data):
        for has_index, more in _index_choices(names, table, name):
            first = int(has_index)
            is_counted = has_index and counts([row.cells[0] for row in table]) and not _heads_no_index(names, width)
            layout = Layout(separator, width, padding, tuple(range(first, width)), (0,) * first, Marks(), is_counted)
            yield replace(
                reading.parsed(table, layout, name, has_header=names is not None),
                names=None if names is None else names.cells[first - width :],
                how=how + more,
                origin=_origin(table, above),
                unused=skipped.unused(lines, names, table),
                doubts=() if is_sheet else reading.marked_among(table),
            )


def _heads_no_index(header: Row | None, width: int) -> bool:
    return header is not None and (len(header.cells) < width or not header.cells[0])


def _is_data(row: Row, width: int) -> bool:
    """Mostly numbers: a first row with a bad cell must be an error, and not pass for a header."""
    cells = [cell for cell in row.cells if cell]
    values = sum(map(is_value, cells))
    if len(row.cells) != width:
        return values == len(cells) > 0
    is_padded_title = width > 2 and len(cells) == 1 and not values
    # pandas' own header: nothing over the index, then 0, 1, 2, ...
    is_pandas_header = width > 1 and not row.cells[0] and counts(row.cells[1:], 0)
    is_named_index = width > 1 and not is_value(row.cells[0]) and counts(row.cells[1:], 0) and width != 3
    return 2 * values >= len(cells) > 0 and not (is_padded_title or is_pandas_header or is_named_index)


def header_among(above: list[Row], width: int, separator: str, data: list[Row]) -> Row | None:
    """The line of names. A title has one cell, or too many or too few."""
    # Between spaces, a line that is one word short may be a title, unless R has written it.
    may_be_short = separator != " " or has_row_names(data)
    fitting = [
        row
        for row in above
        if len(row.cells) in (width, width - 1)
        and (any(row.cells[1:]) or (row.cells[0] and len(row.cells) == 1 and (width == 1 or has_row_names(data))))
        and (len(row.cells) == width or (may_be_short and not row.is_comment))
    ]
    full = [row for row in fitting if len(row.cells) == width and not row.is_comment]
    # Of two lines the second holds units; but words between spaces may be a title's.
    if full and separator not in (" ", NO_SEPARATOR):
        # A line of groups, above the names, leaves cells empty.
        return next((row for row in full if all(row.cells[1:-1]) and any(row.cells[-2:])), full[0])
    names = [row for row in fitting if not all(cell[:1] in "([" for cell in row.cells)] or fitting
    return names[-1] if names else None


def _header_choices(header: Row | None, data: list[Row]) -> Iterator[tuple[Row | None, list[Row], tuple[str, ...]]]:
    """Without an index, pandas heads unnamed columns 0, 1, 2, ..., which could be data if there are few."""
    first, rest = data[0], data[1:]
    is_default = bool(rest) and counts(first.cells, 0)
    if (header and len(first.cells) > 1) or not (is_default or stands_apart(first, rest)):
        yield header, data, ()
        return
    if is_default_header(first, rest):
        yield first, rest, ()
        return
    yield header, data, (f"line {first.line} is data",)
    yield first, rest, (f"line {first.line} {'is a header' if is_default else IS_HEADER}",)


def is_default_header(first: Row, rest: list[Row]) -> bool:
    """Whether it counts from 0 for too long to be data."""
    has_fractions = any(re.search(r"[.,]", cell) for cell in rest[0].cells)
    return counts(first.cells, 0) and len(first.cells) >= (3 if has_fractions else 5)


def stands_apart(first: Row, rest: list[Row]) -> bool:
    """Whether distinct numbers differ from the rows below as wavelengths, times or codes would."""
    if len(rest) < 2 or len(first.cells) < 2 or len(set(first.cells)) < len(first.cells):
        return False
    if first.is_quoted and not rest[0].is_quoted:
        return True
    try:
        top, *below = np.array(
            [[cell.replace(",", ".") for cell in row.cells[:50]] for row in (first, *rest[:20])], float
        )
    except ValueError:
        return False
    if not np.isfinite([top, *below]).all():
        return False
    low, high, steps = np.min(below, axis=0), np.max(below, axis=0), np.diff([top, *below])
    is_even = (np.ptp(steps, axis=1) <= 0.02 * np.abs(steps[:, 0])) & (top.size > 2)
    is_whole = ~np.any(np.mod([top, *below], 1), axis=1)
    is_remote = len(below) > 4 and (np.maximum(top - high, low - top) > 2 * (high - low)).mean() > 0.7
    return bool(is_remote or any(found[0] and not found[1:].any() for found in (is_even, is_whole)))


def _index_choices(header: Row | None, data: list[Row], name: str) -> list[tuple[bool, tuple[str, ...]]]:
    """Whether the first column labels the rows."""
    column, width = [row.cells[0] for row in data], len(data[0].cells)
    if width == 1:
        return [(False, ())]
    is_counter = len(column) > 2 and counts(column)
    if (not any(number(with_points(cell)) is not None for cell in column) and all(column)) or are_names(column):
        return [(True, ())]
    if header is not None and len(header.cells) < width:
        if not is_counter:
            reading.require_row_names(header, data, name)
        return [(True, ())]
    is_index = is_counter or not all(map(is_value, column))
    if header is not None and (not header.cells[0] or (is_index and header.cells[0].lower() in INDEX_NAMES)):
        return [(True, ())]
    if header is not None and (header.cells[0] == "Unnamed: 0" or width > 2 or not is_counter):
        return [(header.cells[0] == "Unnamed: 0", ())]
    return [(False, ("column 1 is data",)), (True, ("column 1 numbers the rows",))] if is_counter else [(False, ())]


def _origin(data: list[Row], above: list[Row]) -> str:
    lines = np.array([row.line for row in data])
    gaps = lines[:-1][np.diff(lines) > 1] + 1
    heading = f", below the heading {' '.join(above[-1].cells)!r:.40}" if above else ""
    return heading + (f", and line {gaps[0]} among them is blank or a comment" if gaps.size else "")
