"""Curves and boundaries of theory, on grids of their own that are fine where they need to be."""

import heapq
import itertools
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import contourpy
import numpy as np

from gamp.internal import Array, argument

# As shares of an axis: the least step of a curve, and how far it may stray from a chord.
_FINEST, _STRAY = 1 / 500, 0.004
_FIRST_CELLS, _BISECTIONS = 4, 4


class Deadline:
    """State evolution takes from a millisecond to a minute, so a figure is given a time, and says if that ran out."""

    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + argument.number("seconds", seconds, "a number")

    def has_passed(self) -> bool:
        return time.monotonic() >= self._end


class Curve(NamedTuple):
    """Values by position, which runs from 0 to 1 along the axis; and the function that gives more."""

    known: dict[float, float]
    function: Callable[[float], float]


def refine(curves: Sequence[Curve], height: Callable[[float], float], deadline: Deadline) -> bool:
    """Halve the steps, the steepest first, until each is straight. Returns whether there was time for that.

    `height` maps a value to its share of the vertical axis.
    """
    queue: list[tuple[float, int, float, float]] = []

    def add(number: int, left: float, right: float) -> None:
        rise = abs(height(curves[number].known[right]) - height(curves[number].known[left]))
        if right - left > _FINEST and rise > 0:
            heapq.heappush(queue, (-rise, number, left, right))

    for number, curve in enumerate(curves):
        for ends in itertools.pairwise(sorted(curve.known)):
            add(number, *ends)
    while queue:
        _, number, left, right = heapq.heappop(queue)
        known, middle = curves[number].known, (left + right) / 2
        if deadline.has_passed():
            return False
        known[middle] = curves[number].function(middle)
        low, centre, high = (height(known[place]) for place in (left, middle, right))
        if abs(centre - (low + high) / 2) > _STRAY or abs(high - low) > 25 * _STRAY:
            add(number, left, middle)
            add(number, middle, right)
    return True


class Boundary(NamedTuple):
    """Lines in the unit square, as arrays of points."""

    lines: list[Array]
    is_complete: bool


def boundary(holds: Callable[[float, float], float], cells: int, deadline: Deadline) -> Boundary:
    """Where `holds` changes between 1 and 0; it is NaN where it is unknown. Only cells that it crosses are divided."""

    def ask(point: Array) -> float:
        if deadline.has_passed():
            raise TimeoutError
        return holds(*point)

    lines: list[Array] = []
    try:
        steps = np.linspace(0, 1, _FIRST_CELLS + 1)
        lattice = np.array([[ask(np.array([u, v])) for u in steps] for v in steps])
        lines = _lines(lattice)
        while len(lattice) <= cells:
            lines = _lines(lattice := _divided(lattice, ask))
        lines = [np.array([_on_edge(point, lattice, ask) for point in line]) for line in lines]
    except TimeoutError:
        return Boundary(lines, False)
    return Boundary(lines, True)


def _lines(lattice: Array) -> list[Array]:
    """Through the middles of the edges whose ends differ."""
    steps = np.linspace(0, 1, len(lattice))
    generator = contourpy.contour_generator(steps, steps, np.ma.masked_invalid(lattice), corner_mask=False)
    return [np.asarray(line) for line in generator.lines(0.5)]


def _divided(lattice: Array, ask: Callable[[Array], float]) -> Array:
    cells = 2 * (len(lattice) - 1)
    finer = np.repeat(np.repeat(lattice, 2, 0), 2, 1)[:-1, :-1]
    asked = np.zeros(finer.shape, bool)
    asked[::2, ::2] = True
    # A line may bulge into a cell whose corners agree, so go on until none is left that it enters.
    is_done = False
    while not is_done:
        is_done = True
        for row, column in itertools.product(range(0, cells, 2), repeat=2):
            cell = np.s_[row : row + 3, column : column + 3]
            if np.ptp(finer[cell][asked[cell]]) == 0:
                finer[cell] = finer[row, column]
                continue
            for i, j in np.argwhere(~asked[cell]) + np.array([row, column]):
                finer[i, j], asked[i, j], is_done = ask(np.array([j, i]) / cells), True, False
    return finer


def _on_edge(point: Array, lattice: Array, ask: Callable[[Array], float]) -> Array:
    cells = len(lattice) - 1
    doubled = np.round(2 * cells * point).astype(int)
    first, last = doubled // 2 / cells, (doubled + 1) // 2 / cells
    at_first = lattice[doubled[1] // 2, doubled[0] // 2]
    for _ in range(_BISECTIONS):
        if np.isnan(value := ask(middle := (first + last) / 2)):
            break
        first, last = (middle, last) if value == at_first else (first, middle)
    return np.asarray((first + last) / 2)
