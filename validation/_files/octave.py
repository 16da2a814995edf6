"""Arrays in the text format that Octave's `save` writes by default, also inside scalar structs and cells."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from validation._files.arrays import choose, explained, require_room

_NUMERIC = re.compile(r"(global )?(sparse |float )?(u?int\d+ |bool |complex )?(diagonal )?(matrix|scalar)|bool|.*range")


class _Block(NamedTuple):
    """A variable's "# key: value" lines, and its other ones."""

    keys: dict[str, str]
    lines: list[str]

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.keys:
            return tuple(map(int, self.lines[0].split()))
        if "range" in self.keys["type"]:
            first, last, step = map(float, self.lines[0].split()[:3])
            return 1, math.floor((last - first) / step + 1e-10) + 1
        return int(self.keys.get("rows", 1)), int(self.keys.get("columns", 1))


def load_octave(text: str, path: Path, variable: str | None, role: str) -> Any:
    with explained(path, "Octave"):
        blocks = _blocks(text)
        found = dict(pair for block in blocks for pair in _inside(block.keys["name"], block, blocks))
        shapes = {name: block.shape for name, block in found.items()}
        outer = {name: shape for name, shape in shapes.items() if name.isidentifier()}
        name = choose(path, outer, variable, role, shapes)
        require_room(str(path), shapes[name], 0)
        return _values(found[name])


def _blocks(text: str) -> Iterator[_Block]:
    for part in re.split(r"(?m)^(?=[#%] name: )", text)[1:]:
        lines = [line for line in part.split("\n") if line.strip()]
        yield _Block(dict(re.findall(r"(?m)^[#%] (\w+): (.*?)\s*$", part)), [s for s in lines if s[0] not in "#%"])


def _inside(name: str, block: _Block, following: Iterator[_Block]) -> Iterator[tuple[str, _Block]]:
    """The members of a struct or a cell are the blocks that follow it."""
    kind = block.keys["type"].removeprefix("global ")
    if kind == "cell":
        for k in range(math.prod(block.shape)):
            yield from _inside(f"{name}{{{k + 1}}}", _next(following), following)
    elif kind.endswith("struct"):
        for _ in range(int(block.keys["length"])):
            member = _next(following)
            for inner, found in _inside("", member, following):
                # In an array of structs, each field is a cell.
                index, rest = re.match(r"(?:\{(\d+)\})?(.*)", inner).groups() if kind == "struct" else ("", inner)  # type: ignore[union-attr]
                place = f"({index})" if math.prod(block.shape) > 1 else ""
                yield f"{name}{place}.{member.keys['name']}{rest}", found
    elif _NUMERIC.fullmatch(kind) and math.prod(block.shape):
        yield name, block


def _next(blocks: Iterator[_Block]) -> _Block:
    if (block := next(blocks, None)) is None:
        raise ValueError("it ends within a struct or a cell")
    return block


def _values(block: _Block) -> Any:
    kind, shape = block.keys["type"], block.shape
    text = " ".join(block.lines["ndims" in block.keys :]).replace("NA", "nan")
    words = np.array(re.sub(r"[(,)]", " ", text).split(), float)
    if "range" in kind:
        return (words[0] + words[2] * np.arange(shape[1]))[None]
    is_sparse, parts = "sparse" in kind, 1 + ("complex" in kind)
    count = int(block.keys["nnz"]) if is_sparse else min(shape) if "diagonal" in kind else math.prod(shape)
    if words.size != count * (parts + 2 * is_sparse):
        raise ValueError(f"{block.keys['name']} should have {count} entries, but it is cut short or too long")
    table = words.reshape(count, parts + 2 * is_sparse)
    values = table[:, -2] + 1j * table[:, -1] if parts == 2 else table[:, -1]
    if is_sparse:
        return scipy.sparse.coo_array((values, table[:, :2].T.astype(int) - 1), shape)
    if "diagonal" in kind:
        return scipy.sparse.coo_array((values, (np.arange(count), np.arange(count))), shape)
    return values.reshape(shape, order="F" if "ndims" in block.keys else "C")
