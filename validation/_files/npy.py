"""Arrays in NumPy's formats. Sizes are read first, and nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse

from validation._files.arrays import PER_NON_ZERO, Refusal, choose, explained, require_room, with_checked_indices


def load_npy(path: Path) -> Any:
    with explained(path, ".npy"), path.open("rb") as file:
        return _read_array(file, str(path))


def load_npz(path: Path, variable: str | None, role: str) -> Any:
    with explained(path, ".npz"), zipfile.ZipFile(path) as archive:
        shapes = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shapes[member.removesuffix(".npy")] = _header(file)[0]
        if variable is None and {"format", "shape", "data"} <= set(shapes):
            with archive.open("shape.npy") as file:
                require_room(str(path), _read_array(file, str(path)).tolist(), PER_NON_ZERO * math.prod(shapes["data"]))
            return with_checked_indices(scipy.sparse.load_npz(path))
        with archive.open(f"{choose(path, shapes, variable, role)}.npy") as file:
            return _read_array(file, str(path))


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0)(file)
    return shape, dtype


def _read_array(file: IO[bytes], name: str) -> Any:
    shape, dtype = _header(file)
    if dtype.hasobject:
        raise Refusal(f"{name} holds pickled Python objects, which are never loaded; save an array of numbers")
    converted = 0 if dtype.kind in "fc" and dtype.itemsize >= 4 else 8
    require_room(name, shape, (dtype.itemsize + converted) * math.prod(shape))
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)
