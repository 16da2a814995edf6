"""Weka's ARFF, dense or sparse. SciPy's reader takes neither sparse rows nor strings, and names no line."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, overload

import numpy as np
from scipy import sparse

from validation._files.arrays import PER_NON_ZERO, require_room
from validation._files.cells import CellError, Marks, Row, numbers
from validation._files.columns import Columns, Request, places, roles
from validation._files.reading import Reading
from validation._files.skipped import described

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# A value; a mark; or the start of a comment, or of a quotation that is not closed.
_TOKEN = re.compile(rf"""{_QUOTED}|[^\s,{{}}%'"][^\s,{{}}%]*|\S""")
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{.*|[a-z]+)")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_NUMERIC = ("numeric", "real", "integer")


class _Attribute(NamedTuple):
    """`labels` are those that a nominal one declares."""

    name: str
    kind: str
    labels: tuple[str, ...] = ()


class _Entries(NamedTuple):
    """A row, whose cells lie in these columns."""

    row: Row
    columns: Sequence[int]


def arff_reading(text: str, name: str, request: Request | None) -> Reading:
    """Without a request, all attributes are the values, and must be numeric."""
    lines = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
    attributes = _attributes(lines, name)
    names, rows, unused = [attribute.name for attribute in attributes], [], []
    for number, line in lines:
        if line.startswith("%"):
            unused.append(described(Row(number, line.lstrip("% ").split(","), True), len(names)))
        elif line:
            rows.append(_entries(line, number, len(names), f"{name}, line {number}"))
    if not rows:
        raise ValueError(f"{name} has no rows below @data")
    cells = _Cells(rows, attributes)
    if request is None:
        if other := next((attribute for attribute in attributes if attribute.kind not in _NUMERIC), None):
            raise ValueError(f"{name}: the attribute {other.name!r} is {other.kind}; such a table needs --response")
        return Reading(_values(rows, range(len(names)), names, name), names, line=0, unused=tuple(unused))
    chosen = places(request, names, len(names), name)
    columns = roles(names, cells, chosen, name, {k for k, attribute in enumerate(attributes) if attribute.labels})
    _require_declared(columns, cells, attributes, rows, name)
    values, texts = _values(rows, columns.numeric, names, name), [cells[k] for k in columns.textual]
    return Reading(values, None, texts, columns=columns, header=1, unused=tuple(unused), doubts=chosen.doubts)


def _attributes(lines: Iterator[tuple[int, str]], name: str) -> list[_Attribute]:
    """It reads up to @data."""
    attributes: list[_Attribute] = []
    for number, line in lines:
        place = f"{name}, line {number}"
        if re.fullmatch(r"(?i)@data\s*(%.*)?", line) and attributes:
            return attributes
        if not line or line.lower().startswith(("%", "@relation")):
            continue
        if not (found := _ATTRIBUTE.match(line)):
            raise ValueError(f"{place}: {line!r:.60} is no ARFF attribute with a name and a type")
        if found[2].startswith("{"):
            declared = found[2]
            while "}" not in _tokens(declared, place) and (following := next(lines, None)):
                declared = " ".join([*_tokens(declared, place), following[1]])
            attributes.append(_Attribute(_bare(found[1]), "nominal", tuple(_cells(_tokens(declared, place)[1:-1]))))
        elif (kind := found[2].lower()) in (*_NUMERIC, "string", "date"):
            attributes.append(_Attribute(_bare(found[1]), kind))
        else:
            raise ValueError(f"{place}: ARFF attributes of the type {found[2]!r} are not read")
    raise ValueError(f"{name} is an ARFF file with no @data; it may be cut short")


def _tokens(line: str, place: str) -> list[str]:
    tokens = _TOKEN.findall(line)
    tokens = tokens[: tokens.index("%")] if "%" in tokens else tokens
    if "'" in tokens or '"' in tokens:
        raise ValueError(f"{place}: a quotation mark is left open; the file may be cut short")
    return tokens


def _bare(token: str) -> str:
    if token[0] not in "'\"":
        return token
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), token[1:-1])


def _groups(tokens: list[str]) -> list[list[str]]:
    """The tokens between commas."""
    groups: list[list[str]] = [[]]
    for token in tokens:
        if token == ",":
            groups.append([])
        else:
            groups[-1].append(_bare(token))
    return groups if tokens else []


def _cells(tokens: list[str]) -> list[str]:
    """Blanks separate values only where no commas do."""
    return [" ".join(group) for group in _groups(tokens)] if "," in tokens else list(map(_bare, tokens))


def _entries(line: str, number: int, width: int, place: str) -> _Entries:
    if "," in line and not re.search(r"""[\s{%'"]""", line):
        cells = line.split(",")
    elif "{" in (tokens := _tokens(line, place))[1:]:
        raise ValueError(f"{place}: the row has a weight in braces, and weights are not read; remove them")
    elif tokens[0] == "{":
        return _sparse_entries(tokens, number, width, place)
    else:
        cells = _cells(tokens)
    if len(cells) == width + 1 and not cells[-1]:
        cells.pop()
    if len(cells) != width:
        cause = "; the file may be cut short" * (len(cells) < width)
        raise ValueError(f"{place}: {len(cells)} values, but the ARFF file has {width} attributes{cause}")
    return _Entries(Row(number, cells, False), range(width))


def _sparse_entries(tokens: list[str], number: int, width: int, place: str) -> _Entries:
    if tokens[-1] != "}":
        raise ValueError(f"{place}: the sparse row has no closing brace; the file may be cut short")
    cells: dict[int, str] = {}
    for pair in _groups(tokens[1:-1]):
        if len(pair) != 2 or not pair[0].isdecimal() or int(pair[0]) >= width or int(pair[0]) in cells:
            raise ValueError(f"{place}: {' '.join(pair)!r:.40} is no new index from 0 to {width - 1} with its value")
        cells[int(pair[0])] = pair[1]
    return _Entries(Row(number, list(cells.values()), False), list(cells))


class _Cells(Sequence[list[str]]):
    """Each column's, made when asked for: those of a large sparse table would not fit in memory at once."""

    def __init__(self, rows: list[_Entries], attributes: list[_Attribute]) -> None:
        self._count, self._attributes = len(rows), attributes
        self._stored: list[dict[int, str]] = [{} for _ in attributes]
        for i, (row, columns) in enumerate(rows):
            for k, cell in zip(columns, row.cells, strict=True):
                self._stored[k][i] = cell

    def __len__(self) -> int:
        return len(self._attributes)

    @overload
    def __getitem__(self, k: int) -> list[str]: ...
    @overload
    def __getitem__(self, k: slice) -> Sequence[list[str]]: ...
    def __getitem__(self, k: Any) -> Any:
        # A sparse row leaves out a 0, or the first label that was declared.
        column = [(*self._attributes[k].labels, "0")[0]] * self._count
        for i, cell in self._stored[k].items():
            column[i] = cell
        return column


def _require_declared(
    columns: Columns, cells: _Cells, attributes: list[_Attribute], rows: list[_Entries], name: str
) -> None:
    for k in set(columns.textual) - set(columns.labels):
        declared = set(attributes[k].labels)
        for (row, _), cell in zip(rows, cells[k], strict=True):
            if cell == "?" or (declared and cell not in declared):
                cause = "is missing" if cell == "?" else f"is {cell!r:.40}, which is none of its declared labels"
                raise ValueError(f"{name}, line {row.line}: {attributes[k].name!r} {cause}")


def _values(rows: list[_Entries], numeric: Sequence[int], names: list[str], name: str) -> Any:
    slots, values, indices = {k: slot for slot, k in enumerate(numeric)}, [], []
    for row, columns in rows:
        kept = [at for at, k in enumerate(columns) if k in slots]
        try:
            values.append(numbers(row, kept, Marks(), name))
        except CellError as error:
            cell = row.cells[error.column]
            cause = "is missing" if cell == "?" else f"is {cell!r:.40}, which is not a finite number"
            raise ValueError(f"{name}, line {row.line}: {names[columns[error.column]]!r} {cause}") from None
        indices.append(np.array([slots[columns[at]] for at in kept], int))
    starts, shape = np.cumsum([0, *map(len, values)]), (len(rows), len(slots))
    require_room(name, shape, PER_NON_ZERO * int(starts[-1]))
    found = sparse.csr_array((np.concatenate(values), np.concatenate(indices), starts), shape)
    return found.toarray() if all(isinstance(columns, range) for _, columns in rows) else found.sorted_indices()
