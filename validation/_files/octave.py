"""Arrays in the text format that Octave's `save` writes by default, also inside structs and cells."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from validation._files.arrays import USUAL_NAMES, choose, explained, require_room
from validation._files.disk import decode, encodings_of

_NUMERIC = re.compile(r"(sparse |float )?(u?int\d+ |bool |complex )?(diagonal )?(matrix|scalar)|bool|.*range")
_NAME = re.compile(r"(?m)^[#%] name: ")
_KEY = re.compile(r"(?m)^[#%] (\w+): (.*?)\s*$")
_STRING = re.compile(r".*\n\s*[#%] type: .*string\s*\n[#%] (?:elements: (\d+)|ndims: \d+\s+([\d ]+)) *\n")
_LENGTH = re.compile(r"\s*[#%] length: (\d+) *\n")


@dataclass
class _Entry:
    """A variable's "# key: value" lines, its other ones, and the entries that are nested in it."""

    keys: dict[str, str]
    lines: list[str]
    members: list["_Entry"] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.keys["type"].removeprefix("global ")

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.keys:
            return tuple(map(int, self.lines[0].split()))
        if "range" in self.kind:
            first, last, step = map(float, self.lines[0].split()[:3])
            # A constant range has its length in place of its limit.
            count = (last - first) / step + 1 + 1e-10 if step else last
            return 1, max(math.floor(count), 0) if math.isfinite(count) else 0
        if self.kind == "cell" or "matrix" in self.kind:
            return int(self.keys["rows"]), int(self.keys["columns"])
        return int(self.keys.get("rows", 1)), int(self.keys.get("columns", 1))

    @property
    def member_count(self) -> int:
        """A handle to a subfunction holds a cell of its parents. An anonymous one holds the variables it captured."""
        if self.kind == "cell" or (self.kind == "function handle" and "rows" in self.keys):
            return math.prod(self.shape)
        if self.kind.endswith("struct") or self.kind == "class":
            return int(self.keys["length"])
        return int(self.keys.get("length", 0)) if self.kind == "function handle" else int(self.kind == "lazy_index")


def load_octave(data: bytes, path: Path, variable: str | None, role: str) -> Any:
    with explained(path, "Octave"):
        text = _text(data, str(path))
        flat = _entries(text)
        entries = [_with_members(entry, flat) for entry in flat]
        found = dict(pair for entry in entries for pair in _inside(entry.keys["name"], entry))
        _require_end(text, entries[-1])
        shapes = {name: entry.shape for name, entry in found.items()}
        # A range is an axis or an index far more often than data.
        is_axis = {name: "range" in found[name].kind and name not in USUAL_NAMES[role] for name in found}
        outer = {name: shape for name, shape in shapes.items() if name.isidentifier() and not is_axis[name]}
        name = choose(path, outer, variable, role, shapes)
        require_room(str(path), shapes[name], 0)
        return _values(found[name])


def _text(data: bytes, name: str) -> str:
    """One character for each byte, since a string may hold any bytes, and its length counts them."""
    if encodings_of(data)[0] != "utf-8":
        data = decode(data, name).encode()
    ending = re.search(rb"\r?\n|\r", data)
    return data.replace(ending[0] if ending else b"\n", b"\n").decode("latin-1")


def _entries(text: str) -> Iterator[_Entry]:
    """In the order of the file, whatever their depth."""
    found = _NAME.search(text)
    while found:
        start, string = found.start(), _STRING.match(text, found.start())
        found = _NAME.search(text, _end_of_string(text, string) if string else found.end())
        part = string[0] if string else text[start : found.start() if found else None]
        lines = [line for line in part.split("\n") if line.strip() and line[0] not in "#%"]
        yield _Entry(dict(_KEY.findall(part)), lines)


def _end_of_string(text: str, head: re.Match[str]) -> int:
    """Its characters may look like entries."""
    end = head.end() + (math.prod(map(int, head[2].split())) if head[2] else 0)
    for _ in range(int(head[1] or 0)):
        if not (length := _LENGTH.match(text, end)):
            raise ValueError("a string lacks some of its rows")
        end = length.end() + int(length[1])
    if end > len(text):
        raise ValueError("it ends within a string")
    return end


def _with_members(entry: _Entry, following: Iterator[_Entry]) -> _Entry:
    try:
        for _ in range(entry.member_count):
            entry.members.append(_with_members(next(following), following))
        if _NUMERIC.fullmatch(entry.kind) and math.prod(entry.shape) and not (entry.lines or "nnz" in entry.keys):
            raise IndexError
    except (StopIteration, KeyError, IndexError):
        raise ValueError(f"{entry.keys.get('name', 'its last entry')} is incomplete") from None
    return entry


def _require_end(text: str, last: _Entry) -> None:
    """A cut spoils only the last entry, which need not be the one that is wanted."""
    while last.members:
        last = last.members[-1]
    if _NUMERIC.fullmatch(last.kind) and "range" not in last.kind:
        _numbers(last)
    if not text.rstrip(" \t\x1a").endswith("\n"):
        raise ValueError("its last line has no line break, which Octave always writes")


def _inside(name: str, entry: _Entry) -> Iterator[tuple[str, _Entry]]:
    """What a function handle or an object holds is no variable."""
    if entry.kind == "cell":
        for k, member in enumerate(entry.members, 1):
            yield from _inside(f"{name}{{{k}}}", member)
    elif entry.kind.endswith("struct"):
        for member in entry.members:
            # In an array of structs, each field is a cell.
            items = member.members if entry.kind == "struct" and member.kind == "cell" else [member]
            for k, item in enumerate(items, 1):
                yield from _inside(f"{name}{f'({k})' * (len(items) > 1)}.{member.keys['name']}", item)
    elif entry.kind == "lazy_index":
        yield from _inside(name, entry.members[0])
    elif _NUMERIC.fullmatch(entry.kind) and math.prod(entry.shape):
        yield name, entry


def _numbers(entry: _Entry) -> Any:
    """A row for each value, after its indices if the matrix is sparse."""
    kind, shape = entry.kind, entry.shape
    words = re.sub(r"[(,)]", " ", " ".join(entry.lines["ndims" in entry.keys :]).replace("NA", "nan")).split()
    count = int(entry.keys["nnz"]) if "sparse" in kind else min(shape) if "diagonal" in kind else math.prod(shape)
    width = 1 + ("complex" in kind) + 2 * ("sparse" in kind)
    if len(words) != count * width:
        raise ValueError(f"{entry.keys['name']} should have {count} entries, but it has {len(words) // width}")
    return np.array(words, float).reshape(count, width)


def _values(entry: _Entry) -> Any:
    kind, shape = entry.kind, entry.shape
    if "range" in kind:
        first, _, step = map(float, entry.lines[0].split()[:3])
        return (first + step * np.arange(shape[1]))[None]
    table = _numbers(entry)
    values = table[:, -2] + 1j * table[:, -1] if "complex" in kind else table[:, -1]
    if "sparse" in kind:
        return scipy.sparse.coo_array((values, table[:, :2].T.astype(int) - 1), shape)
    if "diagonal" in kind:
        return scipy.sparse.coo_array((values, (np.arange(len(table)), np.arange(len(table)))), shape)
    return values.reshape(shape, order="F" if "ndims" in entry.keys else "C")
