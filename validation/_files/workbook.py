"""A sheet of an .xlsx workbook, as the text of a table."""

import csv
import io
import warnings
from pathlib import Path
from typing import Any

from validation._files.arrays import USUAL_NAMES, Refusal, explained, library, require_among

SEPARATOR = "\t"


def sheet_text(path: Path, sheet: str | None, role: str) -> str:
    """Line k is row k. Formulas give the values that were saved with them. Empty columns at the edges are left out."""
    openpyxl = library("openpyxl", "files", path)
    with explained(path, ".xlsx"), path.open("rb") as file, warnings.catch_warnings():
        # They are about styles and the like.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {found.title: found for found in book.worksheets}
        for found in sheets.values():
            # Some programs store wrong ones.
            found.reset_dimensions()
        rows = [list(map(_text, row)) for row in sheets[_chosen(path, sheets, sheet, role)].values]
    used = {k for row in rows for k, cell in enumerate(row) if cell} or {0}
    first, end, text = min(used), max(used) + 1, io.StringIO()
    writer = csv.writer(text, delimiter=SEPARATOR, lineterminator="\n")
    writer.writerows((row + [""] * end)[first:end] if any(row) else [] for row in rows)
    return text.getvalue()


def _chosen(path: Path, sheets: dict[str, Any], sheet: str | None, role: str) -> str:
    if sheet is not None:
        require_among(f"sheet of {path}", sheet, sheets)
        return sheet
    numeric = [name for name, found in sheets.items() if any(_is_number(cell) for row in found.values for cell in row)]
    for names in (numeric, [name for name in numeric if name in USUAL_NAMES.get(role, ())], list(sheets)):
        if len(names) == 1:
            return names[0]
    raise Refusal(f"{path} has the sheets [{', '.join(sheets)}]; name one as {path}:SHEET")


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float)


def _text(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).split())
