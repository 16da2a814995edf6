"""Complex numbers that hold a separator: (1,2) as C++ and Fortran print them, and 1.0 + 2.0im as Julia does."""

import re

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[eEdDf][-+]?\d+)?"
_PART = rf"(?:{_REAL}|(?i:nan|inf))"
PAIR = re.compile(rf"\(([-+]?{_PART}),([-+]?{_PART})\)")
_SUM = re.compile(rf"([-+]?{_PART}) ?([-+]) ?({_PART})\*?(?:im|i|j)")
# For each separator that cuts such a number: a sign of one in a text, its form, and its most pieces.
_CUT = {",": (re.compile(r"\([-+.\w]+,"), PAIR, 2), " ": (re.compile(r"\s[-+](?:\s|[\d.][\d.eE+-]*[ij])"), _SUM, 3)}


def parts(cell: str) -> str | None:
    """The number as Python writes it."""
    if found := PAIR.fullmatch(cell):
        text = f"{found[1]}{'+' * (found[2][0] not in '+-')}{found[2]}j"
    elif found := _SUM.fullmatch(cell):
        text = f"{found[1]}{found[2]}{found[3]}j"
    else:
        return None
    # Julia marks single precision so.
    return re.sub(r"(?<=[\d.])f", "e", text)


def may_be_cut(text: str, separator: str) -> bool:
    return separator in _CUT and _CUT[separator][0].search(text) is not None


def rejoined(cells: list[str], separator: str) -> list[str]:
    """C's "%g %+gi" prints 1.0 +2.0i. A cell that is only imaginary needs no plus, so one with a sign is joined too."""
    (_, form, most), whole, k = _CUT[separator], [], 0
    while k < len(cells):
        count = next((count for count in range(most, 1, -1) if form.fullmatch(separator.join(cells[k : k + count]))), 1)
        whole.append(separator.join(cells[k : k + count]))
        k += count
    return whole
