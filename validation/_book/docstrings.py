"""Docstrings for the book's reference. They have NumPy's sections, but their text is plain: `code`, |x| and x_j."""

import inspect
import re
from typing import Any

# The sections that list names, each with its text indented below it.
_LISTS = ("Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns", "See Also")


def to_restructured_text(app: Any, kind: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Escape what reStructuredText would take for markup. Napoleon then lays the sections out."""
    rewritten, section, is_example, is_formula = [], "", False, False
    for before, line, after in zip(["", *lines], lines, [*lines[1:], ""], strict=False):
        text = line.lstrip()
        indent = line.removesuffix(text)
        section = line if re.fullmatch("-{4,}", after) else section
        is_example = text.startswith(">>>") or (is_example and bool(text))
        is_formula = bool(indent and text) and section not in _LISTS and (is_formula or not before)
        if is_example or (section in _LISTS and not indent) or section == "See Also":
            rewritten.append(line)
        else:
            rewritten.append(indent + "| " * is_formula + _inline(text))
    lines[:] = rewritten


def _inline(line: str) -> str:
    pieces = enumerate(line.split("`"))
    escaped = "".join(f"``{piece}``\\ " if k % 2 else re.sub(r"[*|_\\]", r"\\\g<0>", piece) for k, piece in pieces)
    # At the end of a line, an escaped space would swallow the line break.
    return escaped.removesuffix("\\ ")


def without_private_fields(app: Any, kind: str, name: str, value: Any, options: Any, text: str | None, _: Any) -> Any:
    if not re.search(r"[( ]_", text or ""):
        return None
    public = [slot for name, slot in inspect.signature(value).parameters.items() if not name.startswith("_")]
    return str(inspect.Signature([slot.replace(annotation=slot.empty) for slot in public])), None


def is_left_out(app: Any, kind: str, name: str, value: Any, *_: Any) -> bool | None:
    """A named tuple's fields, an override with nothing to add, and the methods that scikit-learn adds by itself."""
    text = value.__doc__
    return not text or text.startswith("Alias for field") or name.endswith("_request") or None
