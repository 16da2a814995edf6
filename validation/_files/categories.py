"""Columns of labels as numbers: two classes as 0 and 1, and categories as indicators."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gamp.internal import Array, require_memory
from validation._files.cells import is_missing, number


def coded(cells: Sequence[str], what: str, *, is_declared: bool = False) -> tuple[list[str], Array]:
    """The distinct labels in order, and each cell's place among them. Numbers go by value, so 2 and 2.0 are one.

    Labels that a file has declared mark no missing value, even if one is NA.
    """
    # An accented letter has two encodings, which look alike.
    cells = [unicodedata.normalize("NFC", cell) for cell in cells]
    labels = sorted(set(cells))
    # "None" may be an answer, and so may the opposite of "+".
    answers = ("none", "-") if "+" in labels else ("none",)
    gaps = {label for label in labels if is_missing(label) and label.lower() not in answers and not is_declared}
    if row := next((k for k, cell in enumerate(cells, 1) if cell in gaps), 0):
        raise ValueError(f"{what} is missing in row {row} of the data, where it is {cells[row - 1]!r}")
    values = [number(label) for label in labels]
    keys: list[Any] = values if all(isinstance(value, float) for value in values) else labels
    _, first, inverse = np.unique(np.array(keys, object), return_index=True, return_inverse=True)
    place = dict(zip(labels, inverse.tolist(), strict=True))
    return [labels[k] for k in first], np.array([place[cell] for cell in cells])


def slips(labels: Sequence[str], column: str) -> list[str]:
    """A doubt for each set of categories that differ only as one word typed twice would."""
    alike: dict[str, list[str]] = {}
    for label in labels:
        alike.setdefault("".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split()), []).append(label)
    groups = (" and ".join(map(repr, group)) for group in alike.values() if len(group) > 1)
    return [f"{group} are read as different categories of {column!r}" for group in groups]


def two_classes(cells: Sequence[str], what: str, *, is_declared: bool = False) -> tuple[tuple[str, str], Array]:
    classes, y = coded(cells, what, is_declared=is_declared)
    if len(classes) != 2:
        shown = ", ".join(map(repr, classes[:5])) + ", ..." * (len(classes) > 5)
        raise ValueError(f"{what} must hold numbers or two words, but it has {len(classes)}: {shown}")
    return (classes[0], classes[1]), 1.0 * y


def indicators(codes: Array, count: int, what: str, *, is_sparse: bool) -> Any:
    """A column for each category but the first: with all of them, their sum would repeat an intercept."""
    rows = np.flatnonzero(codes)
    found = sparse.csc_array((np.ones(rows.size), (rows, codes[rows] - 1)), (codes.size, count - 1))
    if is_sparse:
        return found
    require_memory(f"{what}, with its {count:,} categories,", 24 * codes.size * count)
    return found.toarray()
