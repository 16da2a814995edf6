"""The unit of every check: two sides, and how far apart they may be."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

CODE, _REFERENCE = "the code", "an independent computation"


class Comparison(NamedTuple):
    """`left` is the number under test and `right` the reference's. `where` says at which arguments they were taken.

    Claims pick their comparisons by `name`. A message shows the `quantity` instead, if there is one, and names the
    `source` of `left` and the `reference`. The reference is empty if `right` is a plain requirement, such as 1.

    A relative tolerance is `rtol` times a scale: the quantity's natural size, plus the floor below which
    rounding or the check's own error hides it. With rtol = 0 the tolerance is absolute.
    """

    name: str
    left: float
    right: float
    tolerance: float
    where: str = ""
    rtol: float = 0.0
    quantity: str = ""
    reference: str = _REFERENCE
    source: str = CODE

    @property
    def excess(self) -> float:
        """The gap in units of the tolerance. Anything not finite fails."""
        if not all(map(math.isfinite, (self.left, self.right, self.tolerance))):
            return math.inf
        gap = abs(self.left - self.right)
        return gap / self.tolerance if self.tolerance else math.inf if gap else 0.0

    @property
    def error(self) -> float:
        """The gap, relative to the tolerance's scale if it has one."""
        return self.excess * self.rtol if self.rtol else abs(self.left - self.right)

    def __str__(self) -> str:
        where = f" at {self.where}" if self.where else ""
        other = f"{self.reference} gives" if self.reference else "it should be"
        sides = f"{self.source} gives {self.left:.10g}, {'and' if self.excess <= 1 else 'but'} {other}"
        if "printed" in self.name:
            # A form that the paper prints is what is under test, and it may stand on either side.
            sides = f"the two sides of the equation are {self.left:.10g} and"
        return f"{self.quantity or self.name}{where}: {sides} {self.right:.10g} (tolerance {self.tolerance:.2g})"


def compare(
    name: str,
    left: Any,
    right: Any,
    tolerance: Any,
    where: str = "",
    *,
    rtol: float = 0.0,
    quantity: str = "",
    reference: str = _REFERENCE,
) -> Comparison:
    """The worst entry of arrays that broadcast.

    If `left` is a table or one of its columns, that names the quantity and the iteration.
    """
    found, expected, allowed = np.broadcast_arrays(left, right, tolerance)
    is_complex = np.iscomplexobj(found) or np.iscomplexobj(expected)
    parts = {"real part": np.real, "imaginary part": np.imag} if is_complex else {"": np.real}
    entries = {
        (index, part): Comparison(name, float(take(found[index])), float(take(expected[index])), float(allowed[index]))
        for index in np.ndindex(found.shape)
        for part, take in parts.items()
    }
    (index, part), entry = max(entries.items(), key=lambda item: item[1].excess)
    column, place = _position(left, index, found.shape)
    return entry._replace(
        where=", ".join(filter(None, [where, place, part])),
        rtol=rtol,
        quantity=quantity or ("" if column in name else column),
        reference=reference,
    )


def _position(values: Any, index: tuple[int, ...], shape: tuple[int, ...]) -> tuple[str, str]:
    """The column of an entry if it has one, and its row or else its index."""
    if not isinstance(values, pd.Series | pd.DataFrame) or values.shape != shape:
        return "", f"index {list(index)}" if math.prod(shape) > 1 else ""
    column = values.name if isinstance(values, pd.Series) else values.columns[index[1]]
    return str(column or ""), f"{values.index.name or 'row'} = {values.index[index[0]]}"


def close(
    name: str, left: Any, right: Any, rtol: float, floor: Any = 0.0, where: str = "", **labels: str
) -> Comparison:
    """As `compare`, with a tolerance of rtol (|right| + floor). `labels` are its `quantity` and `reference`."""
    return compare(name, left, right, rtol * (np.abs(right) + floor), where, rtol=rtol, **labels)


def worst(comparisons: Iterable[Comparison]) -> Comparison:
    """The one nearest to failing. No comparison at all is an error, never a pass."""
    return max(comparisons, key=lambda comparison: comparison.excess)


def summary(comparisons: Iterable[Comparison], examples: int | None = None) -> str:
    """What was measured, as in "largest relative error 3e-11 in 200 examples"; without them, "in 9 comparisons"."""
    errors: dict[str, list[float]] = {"relative": [], "absolute": []}
    for comparison in comparisons:
        errors["relative" if comparison.rtol else "absolute"].append(comparison.error)
    if not (made := sum(map(len, errors.values()))):
        raise ValueError("nothing was compared")
    largest = " and ".join(f"{kind} error {np.max(values):.2g}" for kind, values in errors.items() if values)
    count, unit = (made, "comparison") if examples is None else (examples, "example")
    return f"largest {largest} in {count:,} {unit}{'s' * (count != 1)}"
