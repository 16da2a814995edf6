"""A text table, one of whose columns is the response."""

from dataclasses import replace

from validation._files import reading, skipped
from validation._files.cells import CellError, Marks, Row, counts, is_number, is_value, split
from validation._files.columns import AS_CATEGORIES, Request, places, roles
from validation._files.header import separator_of, top_of
from validation._files.reading import Layout, Reading


def named_reading(text: str, name: str, request: Request, known: str | None = None) -> Reading:
    """`known` is the separator of a sheet's text."""
    separator = separator_of(text, request, known)
    labels = (*request.drop, *request.categorical)
    lines = skipped.with_marked_rows(list(split(text, separator, name)), separator, is_sheet=bool(known), labels=labels)
    rows = reading.filled(lines)
    header, end, doubts = top_of(rows, separator, request, name)
    data = [row for row in rows if row.line > end and not row.is_comment]
    if not data:
        raise ValueError(f"{name} has no rows below its header, which is line {end}")
    units = data.pop(0).line if header and len(data) > 1 and _holds_units(data) else 0
    width = reading.usual_width(data if len(data) > 2 else data[:1])
    reading.require_width(data, width, name)
    cells = [[row.cells[k] for row in data] for k in range(width)]
    names = _names(header, data, name) if header else [f"column {k + 1}" * any(cells[k]) for k in range(width)]
    used = max(k + 1 for k in range(width) if names[k] or any(cells[k]))
    chosen = places(request, names if header else [], used, name)
    columns = roles(names, cells, chosen, name)

    layout = Layout(separator, used, width - used, columns.numeric, columns.textual, Marks(), False)
    try:
        found = reading.parsed(data, layout, name, has_header=header is not None)
    except CellError as error:
        is_word = error.column != columns.response and not is_value(error.row.cells[error.column])
        advice = f". If that is on purpose, {AS_CATEGORIES}" * (is_word and len(set(cells[error.column])) < len(data))
        raise ValueError(str(error) + f" (the column {names[error.column]!r})" * bool(header) + advice) from None
    unused = [s._replace(what="units") if s.line == units else s for s in skipped.unused(lines, header, data)]
    doubts += chosen.doubts + found.doubts + (() if known else reading.marked_among(data))
    return replace(found, columns=columns, header=header.line if header else 0, unused=tuple(unused), doubts=doubts)


def _holds_units(data: list[Row]) -> bool:
    """Whether the first row has no number, where the next has. A 1 and a dash are units too, but no category."""
    numeric = [k for k, cell in enumerate(data[1].cells[: len(data[0].cells)]) if is_number(cell)]
    units = [data[0].cells[k] for k in numeric]
    if any(is_number(unit) for unit in units if unit != "1") or (all(map(is_value, units)) and set(units) != {"-"}):
        return False
    words = [(k, unit) for k, unit in zip(numeric, units, strict=True) if not is_value(unit)]
    return not any(row.cells[k : k + 1] == [word] for k, word in words for row in data[1:])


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
