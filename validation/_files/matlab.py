"""Arrays in MATLAB's files. Those inside structs and cells are named as MATLAB would: Problem.A, runs(2).y, C{1}."""

import math
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from validation._files.arrays import PER_NON_ZERO, choose, explained, library, require_room, with_checked_indices

_CONTAINERS = ("cell", "struct")
_NUMERIC = {"double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_DEEPEST = 8


def load_mat(path: Path, variable: str | None, role: str) -> Any:
    with explained(path, "MATLAB"):
        if (version := scipy.io.matlab.matfile_version(str(path))[0]) == 2:
            return with_checked_indices(_load_hdf5(path, variable, role))
        _require_whole(path, version)
        return with_checked_indices(_load_classic(path, variable, role))


def _require_whole(path: Path, version: int) -> None:
    """SciPy skips the variables that are not wanted, and does not notice if the last of them is cut."""
    if version == 0:
        scipy.io.loadmat(str(path), variable_names=[name for name, _, _ in scipy.io.whosmat(str(path))[-1:]])
        return
    with path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        # Each variable starts with its type and its number of bytes.
        while len(tag := file.read(8)) == 8:
            file.seek(struct.unpack(f"{order}II", tag)[1], os.SEEK_CUR)
        if tag or file.tell() > path.stat().st_size:
            raise ValueError("it ends within a variable")


def _load_classic(path: Path, variable: str | None, role: str) -> Any:
    found = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(str(path))}
    shapes = {name: shape for name, (shape, kind) in found.items() if kind in (*_NUMERIC, "sparse")}
    inner: dict[str, Any] = {}
    containers = [name for name, (_, kind) in found.items() if kind in _CONTAINERS]
    if containers and variable not in shapes:
        loaded = scipy.io.loadmat(str(path), variable_names=containers)
        inner = {name: value for outer in containers for name, value in _inside(outer, loaded[outer])}
    name = choose(path, shapes, variable, role, {name: value.shape for name, value in inner.items()})
    if name in inner:
        require_room(str(path), inner[name].shape, 0)
        return inner[name]
    shape, kind = found[name]
    require_room(str(path), shape, 0 if kind in ("sparse", "logical") else 16 * math.prod(shape))
    return scipy.io.loadmat(str(path), variable_names=[name])[name]


def _inside(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if scipy.sparse.issparse(value) or (value.dtype.kind in "biufc" and value.size):
        yield name, value
    elif value.dtype.names or value.dtype.kind == "O":
        for k, item in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names or ():
                yield from _inside(f"{name}({k}).{field}" if value.size > 1 else f"{name}.{field}", item[field])
            if not value.dtype.names and item is not None:
                yield from _inside(f"{name}{{{k}}}", item)


def _load_hdf5(path: Path, variable: str | None, role: str) -> Any:
    """Version 7.3. It stores each array transposed."""
    h5py = library("h5py", "files", path)

    def members(group: Any) -> Iterator[tuple[str, Any]]:
        # Other links could lead to other files.
        return ((key, group[key]) for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink))

    def walk(name: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
        kind = np.bytes_(node.attrs.get("MATLAB_class", "")).decode()
        if depth > _DEEPEST or node.attrs.get("MATLAB_empty"):
            return
        if kind in _NUMERIC:
            yield name, node
        elif kind == "cell":
            for k, reference in enumerate(node[()].ravel(), 1):
                yield from walk(f"{name}{{{k}}}", file[reference], depth + 1)
        elif kind == "struct":
            for key, member in members(node):
                if "MATLAB_class" in member.attrs:
                    yield from walk(f"{name}.{key}", member, depth + 1)
                else:
                    for k, reference in enumerate(member[()].ravel(), 1):
                        yield from walk(f"{name}({k}).{key}", file[reference], depth + 1)

    with h5py.File(path, "r") as file:
        nodes = {name: node for key, member in members(file) for name, node in walk(key, member, 0)}
        shapes = {name: _shape(node) for name, node in nodes.items()}
        outer = {name: shape for name, shape in shapes.items() if name.isidentifier()}
        node = nodes[name := choose(path, outer, variable, role, shapes)]
        if "MATLAB_sparse" not in node.attrs:
            require_room(str(path), shapes[name], 16 * node.size)
            return _values(node).T
        require_room(str(path), shapes[name], PER_NON_ZERO * node["data"].size if "data" in node else 0)
        data, rows = (_values(node[key]) if key in node else np.empty(0) for key in ("data", "ir"))
        return scipy.sparse.csc_array((data, rows.astype(int), node["jc"][()].astype(int)), shapes[name])


def _shape(node: Any) -> Any:
    is_sparse = "MATLAB_sparse" in node.attrs
    return (int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1) if is_sparse else node.shape[::-1]


def _values(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise ValueError("its values lie in other files")
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
