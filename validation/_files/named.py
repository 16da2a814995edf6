"""A text table with a header, one of whose columns is the response."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from gamp.internal import argument
from validation._files import reading
from validation._files.cells import CellError, Marks, Row, counts, is_number, is_value, separators, split
from validation._files.reading import INDEX_NAMES, Layout, Reading

_SEARCHED = 200
_INDEX_NAMES = {*INDEX_NAMES, "rownames", "row.names"}
# A number with a currency, a unit or brackets.
_QUANTITY = re.compile(r"\W{0,3}\d[\d.,]*\D{0,8}")


def named_reading(text: str, name: str, response: str, drop: Sequence[str], known: str | None = None) -> Reading:
    """The response is the last of the values; or, if it is words, the last of the texts."""
    separator, header = _header(text, name, response, known)
    rows = reading.filled(list(split(text, separator, name)))
    data = [row for row in rows if row.line > header.line and not row.is_comment]
    if not data:
        raise ValueError(f"{name} has no rows below its header, which is line {header.line}")
    width = reading.usual_width(data)
    if len(data) > 1 and _holds_units(data):
        data = data[1:]
    reading.require_width(data, width, name)
    names = _names(header, data, name)
    if names.count(response) > 1:
        raise ValueError(f"{name}, line {header.line}: {names.count(response)} columns are named {response!r}")
    for column in drop:
        argument.choice("column to drop", column, [other for other in names if other != response])

    place = names.index(response)
    columns = [[row.cells[k] for row in data] for k in range(width)]
    blank = [k for k in range(width) if not (names[k] or any(columns[k]))]
    first = next(k for k in range(width) if k not in blank)
    others = [k for k in range(width) if k not in (place, *blank) and names[k] not in drop]
    labels = [k for k in others if _are_names(columns[k]) or (k == first and names[k].lower() in _INDEX_NAMES)]
    kept = [k for k in others if k not in labels]
    if not kept:
        raise ValueError(f"{name} has no column left to predict {response!r} from")
    for k in kept:
        if not names[k]:
            raise ValueError(f"{name}, line {header.line}: column {k + 1} has no name")
        if not any(map(is_value, columns[k])):
            raise ValueError(
                f"{name}: the column {names[k]!r} holds text, such as {columns[k][0]!r:.40}; code it as numbers, or"
                " leave it out with --drop"
            )
    words = [] if any(map(is_number, columns[place])) else [place]
    numeric, padding = (*kept, *([] if words else [place])), sum(k >= len(names) - len(blank) for k in blank)
    layout = Layout(separator, width - padding, padding, numeric, (*labels, *words), Marks(), False)
    try:
        found = reading.parsed(data, layout, name, has_header=True)
    except CellError as error:
        raise ValueError(f"{error} (the column {names[error.column]!r})") from None
    return replace(found, names=[names[k] for k in kept], ignored=tuple(names[k] or f"column {k + 1}" for k in labels))


def _header(text: str, name: str, response: str, known: str | None) -> tuple[str, Row]:
    """The row that has the response's name, and about as many cells as the others."""
    usual = [known] if known else separators(text)
    tops = {separator: _top(text, separator) for separator in dict.fromkeys(usual if known else [*usual, *";|\t, "])}
    for separator, rows in tops.items():
        naming = [row for row in rows if response in row.cells and len(row.cells) > 1]
        width = reading.usual_width([row for row in rows if not row.is_comment])
        if width > 1 and (fitting := [row for row in naming if abs(len(row.cells) - width) <= 1]):
            return separator, max(fitting, key=lambda row: (not row.is_comment, len(row.cells) == width, -row.line))
    for separator in usual:
        if header := next((row for row in tops[separator] if response in row.cells), None):
            return separator, header
    rows = tops[usual[0]]
    header = next(_full(rows, reading.usual_width(rows)), None)
    if header is None or all(map(is_value, header.cells)):
        raise ValueError(f"{name} has no header, so it has no column {response!r}")
    for cell in header.cells:
        if cell.casefold() == response.casefold():
            raise ValueError(f"unknown response in {name} {response!r}; did you mean {cell!r}?")
    argument.choice(f"response in {name}", response, [cell for cell in header.cells if cell])
    raise AssertionError


def _top(text: str, separator: str) -> list[Row]:
    with suppress(ValueError):
        return reading.filled(list(islice(split(text, separator, ""), _SEARCHED)))
    return []


def _full(rows: list[Row], width: int) -> Iterator[Row]:
    return (row for row in rows if sum(map(bool, row.cells)) >= max(width - 1, 1) and not row.is_comment)


def _holds_units(data: list[Row]) -> bool:
    """Whether the first row has no number, where the next has. A 1 and a dash are units too."""
    units = [unit for unit, cell in zip(data[0].cells, data[1].cells, strict=False) if is_number(cell)]
    return not any(is_number(unit) for unit in units if unit != "1") and (
        not all(map(is_value, units)) or set(units) == {"-"}
    )


def _names(header: Row, data: list[Row], name: str) -> list[str]:
    """One for each cell of a row."""
    names, width = list(header.cells), len(data[0].cells)
    while len(names) > width and not names[-1]:
        names.pop()
    if len(names) == width - 1:
        if not any(row.cells[-1] for row in data):
            return [*names, ""]
        if not (len(data) > 2 and counts([row.cells[0] for row in data])):
            reading.require_row_names(header, data, name)
        return ["", *names]
    if len(names) != width:
        raise reading.unfitting(header, data, name)
    return names


def _are_names(column: list[str]) -> bool:
    """Words that never repeat could predict nothing. But measurements with a unit must not be lost for names."""
    is_words = not any(map(is_value, column)) and not all(map(_QUANTITY.fullmatch, column))
    return is_words and len(set(column)) == len(column)
