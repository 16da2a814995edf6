"""Where a table with a response has its header, if it has one."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from gamp.internal import argument
from validation._files import reading
from validation._files.cells import NO_SEPARATOR, Row, counts, is_number, is_value, separators, split
from validation._files.columns import LABEL_NAMES, Request, is_position
from validation._files.table import header_among, is_default_header, stands_apart

_SEARCHED = 200
_SEPARATORS = ";|\t, "


class Top(NamedTuple):
    """The header, the line after which the data begin, and what was unsure about these."""

    header: Row | None
    end: int
    doubts: tuple[str, ...] = ()


def separator_of(text: str, request: Request, known: str | None) -> str:
    """The one that shows the response's name in a row of about the usual width; or else gives rows of one width."""
    if known:
        return known
    usual = [separator for separator in separators(text) if separator != NO_SEPARATOR]
    tops = {separator: _first_rows(text, separator) for separator in dict.fromkeys([*usual, *_SEPARATORS])}
    if not is_position(request.response):
        for separator, rows in tops.items():
            if _named(rows, request):
                return separator
        return (usual or [NO_SEPARATOR])[0]
    for separator, rows in tops.items():
        widths = [len(row.cells) for row in [row for row in rows if not row.is_comment][-30:][1:] or rows]
        if widths and (width := max(set(widths), key=widths.count)) > 1 and widths.count(width) > 0.8 * len(widths):
            return separator
    return (usual or [NO_SEPARATOR])[0]


def top_of(rows: list[Row], separator: str, request: Request, name: str) -> Top:
    if not (body := [row for row in rows if not row.is_comment]):
        raise ValueError(f"{name} holds no row of a table")
    if is_position(request.response) or request.first_row == "data":
        return _by_form(rows, body, separator, request, name)
    rows, response = rows[:_SEARCHED], request.response
    if header := _named(rows, request) or next((row for row in rows if response in row.cells), None):
        return Top(header, header.line)
    header = next(_full(rows, reading.usual_width(rows)), None)
    if header is None or 2 * sum(map(is_value, header.cells)) > len(header.cells) == len(body[-1].cells):
        with suppress(ValueError):
            header = _by_form(rows, body, separator, request, name).header
    if header is None or all(map(is_value, header.cells)):
        raise ValueError(f'{name} has no header, so it has no column {response!r}; give a position, or "last"')
    for cell in header.cells:
        if cell.casefold() == response.casefold():
            raise ValueError(f"unknown response in {name} {response!r}; did you mean {cell!r}?")
    argument.choice(f"response in {name}", response, [cell for cell in header.cells if cell])
    raise AssertionError


def _named(rows: list[Row], request: Request) -> Row | None:
    """The row that has the response's name, and about as many cells as the others."""
    width = reading.usual_width([row for row in rows if not row.is_comment])
    naming = [
        (not row.is_comment, _as_asked(row, request))
        for row in rows
        if request.response in row.cells or request.response in row.other
    ]
    fitting = [pair for pair in naming if min(width, len(pair[1].cells)) > 1 and abs(len(pair[1].cells) - width) <= 1]
    best = max(fitting, key=lambda pair: (pair[0], len(pair[1].cells) == width, -pair[1].line), default=None)
    return best and best[1]


def _as_asked(row: Row, request: Request) -> Row:
    """A mark at the start of a header may belong to the first name, as in "%fat"."""
    wanted = set(request.columns)
    return row.turned() if len(wanted.intersection(row.other)) > len(wanted.intersection(row.cells)) else row


def _by_form(rows: list[Row], body: list[Row], separator: str, request: Request, name: str) -> Top:
    """A header has words where the rows have numbers."""
    width = reading.usual_width(body)
    full = [row.cells for row in body[len(body) // 2 :][:30] if len(row.cells) == width]
    numeric = [k for k in range(width) if 2 * sum(is_number(cells[k]) for cells in full) > len(full)]
    start = next((k for k, row in enumerate(body) if _is_data(row, width, numeric, separator)), 0)
    data = body[start:]
    above = [row for row in rows if row.line < data[0].line]
    if request.first_row == "data":
        return Top(None, min(row.line for row in (data[0], *_full(above, width))) - 1)
    header = header_among(above, width, separator, data)
    if header and not header.is_comment:
        doubts = () if request.first_row else _despite_numbers(header, data, numeric, name)
        return Top(_as_asked(header, request), header.line, doubts)
    first = data[0]
    if request.first_row == "names" or _is_header(first, data[1:], numeric, request, name):
        return Top(_as_asked(first, request), first.line)
    if header:
        return Top(_as_asked(header, request), header.line)
    is_unsure = (
        request.response in first.cells and len(set(first.cells)) == width and all(map(str.isdigit, first.cells))
    )
    doubt = f"line {first.line} is read as data, and {request.response} as a position; see --first-row"
    return Top(None, first.line - 1, (doubt,) * is_unsure)


def _is_data(row: Row, width: int, numeric: list[int], separator: str) -> bool:
    """A ragged row of numbers counts, so that it is refused."""
    filled = [cell for cell in row.cells if cell]
    if len(row.cells) != width:
        values = sum(map(is_value, filled))
        return values > 0 and (values == len(filled) or (separator != " " and 2 * values >= len(filled) > 2))
    is_title = len(filled) == 1 and not is_value(filled[0])
    return not is_title and all(is_value(row.cells[k]) for k in numeric)


def _is_header(first: Row, rest: list[Row], numeric: list[int], request: Request, name: str) -> bool:
    """For a first row that has no word over a column of numbers."""
    cells, rest = first.cells, [row for row in rest[:_SEARCHED] if len(row.cells) == len(first.cells)]
    if not rest or len(set(cells)) < len(cells):
        return not (rest or numeric)
    if cells[0].lower() in LABEL_NAMES and rest[0].cells[0] and (cells[0] or counts(cells[1:], 0)):
        return True
    if is_default_header(first, rest):
        return True
    # A number that is no position can only be a name.
    if any(column in cells and not (column.isdigit() and 0 < int(column) <= len(cells)) for column in request.columns):
        return not any(column in row.cells for column in request.columns if not is_position(column) for row in rest)
    textual = [(cells[k], [row.cells[k] for row in rest]) for k in set(range(len(cells))) - set(numeric)]
    if any(word and word in below for word, below in textual):
        return False
    if not numeric:
        return True
    if not _stands_apart(first, rest, numeric):
        return False
    if request.response in cells and all(map(str.isdigit, cells)):
        return True
    raise _ambiguous(first, name)


def _despite_numbers(header: Row, data: list[Row], numeric: list[int], name: str) -> tuple[str, ...]:
    """A header that is mostly numbers may be a first row with a slip in it. Codes are whole, or stand apart."""
    if len(header.cells) != len(data[0].cells):
        return ()
    numbers = [k for k in numeric if is_number(header.cells[k])]
    if 2 * len(numbers) < max(len(numeric), 1) or _stands_apart(header, data, numbers):
        return ()
    if not all(header.cells[k].isdigit() for k in numbers):
        raise _ambiguous(header, name)
    return (f"line {header.line} is read as the header, since it has a word where other rows have a number",)


def _stands_apart(first: Row, rest: list[Row], columns: list[int]) -> bool:
    rows = (row for row in (first, *rest[:20]) if len(row.cells) == len(first.cells))
    top, *below = (Row(0, [row.cells[k] for k in columns], False, row.is_quoted and 0 in columns) for row in rows)
    return stands_apart(top, below)


def _ambiguous(row: Row, name: str) -> ValueError:
    return ValueError(
        f"{name}, line {row.line}: ambiguous; it may be data, or a header with numbers. Say which with --first-row data"
        " or --first-row names"
    )


def _first_rows(text: str, separator: str) -> list[Row]:
    """With marked lines as they stand, if hardly any others are there."""
    rows = reading.filled(list(islice(split(text, separator, ""), _SEARCHED)))
    is_all_marked = sum(not row.is_comment for row in rows) <= 1 and rows and rows[-1].is_comment
    return [row.turned() if is_all_marked and row.is_comment else row for row in rows]


def _full(rows: list[Row], width: int) -> Iterator[Row]:
    return (row for row in rows if sum(map(bool, row.cells)) >= max(width - 1, 1) and not row.is_comment)
