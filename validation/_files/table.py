"""A text table, in each of the ways that it can be read: where its title, header and index column end."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from validation._files.cells import NO_SEPARATOR, Row, is_value, number, numbers, separators, split

_INDEX_NAMES = {"", "unnamed: 0", "index", "id", "row"}


@dataclass(frozen=True)
class Reading:
    """One way to read a file. `how` names the choices that it took, and `skipped` the lines that it passed over."""

    values: Any
    names: list[str] | None = None
    labels: list[str] | None = None
    line: int = 1
    how: tuple[str, ...] = ()
    skipped: str = ""


def readings(text: str, name: str) -> list[Reading]:
    """More than one if the file alone does not decide. Raises, with line and cause, if there is none."""
    found, errors, candidates = [], [], separators(text)
    for separator in candidates:
        how = ("commas separate columns" if separator == "," else "commas are decimal marks",) * (len(candidates) > 1)
        try:
            found += [replace(r, how=how + r.how) for r in _read(list(split(text, separator, name)), separator, name)]
        except ValueError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    # A header of several names shows what the commas are.
    return [r for r in found if r.names and len(r.names) + (r.labels is not None) > 1] or found


def _read(rows: list[Row], separator: str, name: str) -> Iterator[Reading]:
    # A spreadsheet saves a blank line as a row of separators.
    rows = [row for row in rows if any(row.cells) or len(row.cells) == 1]
    body = [row for row in rows if not row.is_comment]
    width = Counter(len(row.cells) for row in body[len(body) // 2 :]).most_common(1)[0][0] if body else 0
    start = next((k for k, row in enumerate(body) if _is_data(row, width)), None)
    if start is None:
        raise ValueError(f"{name} holds no row of numbers" + (f"; its last is line {rows[-1].line}" if rows else ""))
    data, above = body[start:], [row for row in rows if row.line < body[start].line]
    if len(data[0].cells) == width - 1 and _counts(data[0].cells, 0):
        above, data = [*above, data[0]], data[1:]
    for row in data:
        if len(row.cells) != width:
            raise ValueError(f"{name}, line {row.line}: {len(row.cells)} cells, where other rows have {width}")
    header = _header(above, width, separator)
    if width > 1 and not any(row.cells[-1] for row in data) and not (header and header.cells[width - 1 :] > [""]):
        width -= 1
        data = [row._replace(cells=row.cells[:width]) for row in data]
        header = header and header._replace(cells=header.cells[:width])

    for names, table, how in _header_choices(header, data):
        for has_index, more in _index_choices(names, table, name):
            first = int(has_index)
            comma = _has_decimal_comma(table, first, separator, name)
            yield Reading(
                np.array([numbers(row, first, comma, name) for row in table]),
                None if names is None else names.cells[first - width :],
                [row.cells[0] for row in table] if has_index else None,
                table[0].line,
                how + more,
                _skipped(table, above),
            )


def _is_data(row: Row, width: int) -> bool:
    """Mostly numbers: a first row with a bad cell must be an error, and not pass for a header."""
    cells = [cell for cell in row.cells if cell]
    values = sum(map(is_value, cells))
    if len(row.cells) != width:
        return values == len(cells) > 0
    is_padded_title = width > 2 and len(cells) == 1 and not values
    # pandas' own header: nothing over the index, then 0, 1, 2, ...
    is_default_header = width > 1 and not row.cells[0] and _counts(row.cells[1:], 0)
    is_named_index = width > 1 and not is_value(row.cells[0]) and _counts(row.cells[1:], 0) and width != 3
    return 2 * values >= len(cells) > 0 and not (is_padded_title or is_default_header or is_named_index)


def _header(above: list[Row], width: int, separator: str) -> Row | None:
    """The line of names. A title has one cell, or too many or too few."""
    fitting = [
        row
        for row in above
        if len(row.cells) in (width, width - 1)
        and (any(row.cells[1:]) or (row.cells[0] and len(row.cells) == 1 == width))
        and (len(row.cells) == width or (separator != " " and not row.is_comment))
    ]
    full = [row for row in fitting if len(row.cells) == width and not row.is_comment]
    # Of two lines the second holds units; but words between spaces may be a title's.
    return full[0] if full and separator not in (" ", NO_SEPARATOR) else fitting[-1] if fitting else None


def _header_choices(header: Row | None, data: list[Row]) -> Iterator[tuple[Row | None, list[Row], tuple[str, ...]]]:
    """Without an index, pandas heads unnamed columns 0, 1, 2, ..., which could be data if there are few."""
    first, rest = data[0], data[1:]
    if not (rest and _counts(first.cells, 0)) or (header and len(first.cells) > 1):
        yield header, data, ()
        return
    has_fractions = any(re.search(r"[.,]", cell) for cell in rest[0].cells)
    if len(first.cells) >= (3 if has_fractions else 5):
        yield first, rest, ()
        return
    yield header, data, (f"line {first.line} is data",)
    yield first, rest, (f"line {first.line} is a header",)


def _index_choices(header: Row | None, data: list[Row], name: str) -> list[tuple[bool, tuple[str, ...]]]:
    """Whether the first column labels the rows."""
    column, width = [row.cells[0] for row in data], len(data[0].cells)
    if width == 1:
        return [(False, ())]
    is_counter = len(column) > 2 and (_counts(column, 0) or _counts(column, 1))
    if not any(number(cell.replace(",", ".")) is not None for cell in column) and all(column):
        return [(True, ())]
    if header is not None and len(header.cells) < width:
        if not is_counter:
            raise ValueError(f"{name}, line {header.line}: {width - 1} names, but the rows have {width} cells")
        return [(True, ())]
    if header is not None and (not header.cells[0] or (is_counter and header.cells[0].lower() in _INDEX_NAMES)):
        return [(True, ())]
    if header is not None and (header.cells[0] == "Unnamed: 0" or width > 2 or not is_counter):
        return [(header.cells[0] == "Unnamed: 0", ())]
    return [(False, ("column 1 is data",)), (True, ("column 1 numbers the rows",))] if is_counter else [(False, ())]


def _has_decimal_comma(data: list[Row], first: int, separator: str, name: str) -> bool:
    has_comma = any("," in cell for row in data for cell in row.cells[first:])
    # The mark that this separator's users would put between thousands.
    mark = "." if separator == ";" else ","
    if has_comma == (mark == ","):
        marked = ((row.line, cell) for row in data for cell in row.cells[first:] if mark in cell)
        line, example = next(marked, (0, ""))
        pattern = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
        if pattern.fullmatch(example) and all(pattern.fullmatch(cell) for _, cell in marked):
            raise ValueError(
                f"{name}, line {line}: ambiguous; the mark in {example!r} may be decimal, or for thousands"
            )
    return has_comma


def _counts(cells: list[str], start: int) -> bool:
    return all(cell == str(k) for k, cell in enumerate(cells, start))


def _skipped(data: list[Row], above: list[Row]) -> str:
    lines = np.array([row.line for row in data])
    gaps = lines[:-1][np.diff(lines) > 1] + 1
    heading = f", below the heading {' '.join(above[-1].cells)!r:.40}" if above else ""
    return heading + (f", and line {gaps[0]} among them is blank or a comment" if gaps.size else "")
