"""Rows of short decimal numbers in one compiled pass, since general converters spend longer on a cell than it needs.

Up to 15 digits and a power of ten up to 1e22 are both exact in double precision, so their product or quotient is
rounded correctly (Clinger, How to read floating point numbers accurately, 1990).
"""

from typing import Any

import numpy as np
import pyarrow as pa

from gamp.internal import Array, kernel
from validation._files.reading import Layout

_POWERS = np.array([float(10**k) for k in range(23)])
_BREAK, _SPACE, _PLUS, _MINUS, _ZERO, _NINE, _SMALL_E, _LARGE_E = b"\n +-09eE"


def of_short_numbers(text: str, layout: Layout) -> tuple[Array, Any] | None:
    """The numbers, and the other cells row by row. None unless each line is a full row, and each number is short."""
    if not layout.numeric or not layout.separator.isascii():
        return None
    first, _, rest = text.partition("\n")
    if rest and not of_short_numbers(first, layout):
        return None
    codes = np.frombuffer(text.removesuffix("\n").encode() + b"\n", np.uint8)
    slots = np.full(layout.width + layout.padding, -1)
    slots[list(layout.numeric)] = range(len(layout.numeric))
    count = np.count_nonzero(codes == _BREAK)
    if count * slots.size > codes.size:
        return None
    values, others = np.empty((count, len(layout.numeric))), np.empty_like(codes)
    ends = np.zeros(1 + count * np.count_nonzero(slots < 0), np.int64)
    if not _scan(codes, ord(layout.separator), ord(layout.marks.decimal or "."), slots, values, others, ends):
        return None
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(others)]
    return values, pa.Array.from_buffers(pa.large_string(), ends.size - 1, buffers)


@kernel
def _scan(codes: Array, separator: int, point: int, slots: Array, values: Array, others: Array, ends: Array) -> bool:
    """Every loop stops at a line break, and there is one for each row, so no read leaves `codes`."""

    # Inner functions are inlined. Separate kernels would count references to `codes`, at thrice the time.
    def code(at: int) -> int:
        return int(codes[np.uint64(at)])

    def sign(at: int) -> tuple[int, int]:
        is_negative = code(at) == _MINUS
        return at + (is_negative | (code(at) == _PLUS)), 1 - 2 * is_negative

    def digits(at: int, value: int) -> tuple[int, int]:
        while _ZERO <= code(at) <= _NINE:
            at, value = at + 1, 10 * value + (code(at) - _ZERO)
        return at, value

    at = kept = cells = 0
    for row in range(len(values)):
        for k in range(len(slots)):
            while code(at) == _SPACE:
                at += 1
            if slots[k] >= 0:
                start, factor = sign(at)
                at, whole = digits(start, 0)
                count, exponent = at - start, 0
                if code(at) == point:
                    start = at + 1
                    at, whole = digits(start, whole)
                    count, exponent = count + at - start, start - at
                if code(at) == _SMALL_E or code(at) == _LARGE_E:
                    start, direction = sign(at + 1)
                    at, power = digits(start, 0)
                    exponent = exponent + direction * power if 0 < at - start <= 3 else len(_POWERS)
                if not 0 < count <= 15 or abs(exponent) >= len(_POWERS):
                    return False
                size = whole / _POWERS[-exponent] if exponent < 0 else whole * _POWERS[exponent]
                values[row, slots[k]] = factor * size
            else:
                while code(at) != separator and code(at) >= _SPACE:
                    others[kept] = code(at)
                    at, kept = at + 1, kept + 1
                if separator == _SPACE and kept == ends[cells]:
                    return False
                cells += 1
                ends[cells] = kept
            ending = _BREAK if k == len(slots) - 1 else separator
            while code(at) == _SPACE != ending:
                at += 1
            if code(at) != ending:
                return False
            at += 1
    return True
