"""The stored form of a validation, report.json."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from validation._files.disk import make_folder, read_text, write_atomically
from validation._ledger.results import Results

FORMAT, VERSION = "gamp-validation-report", 3


@dataclass(frozen=True, repr=False)
class Report(Results):
    """The result of a validation. `data` is what report.json holds."""

    def save(self, folder: str | Path) -> None:
        """Write report.json, report.html and the figures."""
        # Reading a report should not need Matplotlib.
        from validation._reports.page import write_page

        folder = Path(folder)
        make_folder(folder)
        text = json.dumps(_plain(self.data), indent=1, ensure_ascii=False, allow_nan=False)
        write_atomically(folder / "report.json", text.encode())
        write_page(self, folder)


def load_report(path: str | Path) -> Report:
    """The report that `gamp validate` wrote, from its folder or its report.json."""
    path = Path(path)
    path = path / "report.json" if path.is_dir() else path
    try:
        data = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is not JSON: {error}") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise ValueError(f"{path} is not a validation report")
    if (version := data.get("version")) not in range(1, VERSION + 1):
        raise ValueError(f"{path} has format version {version!r}; this release reads up to {VERSION}, so upgrade")
    if missing := {"claims", "controls", "tables", "provenance"} - set(data):
        raise ValueError(f"{path} is damaged: it has no {missing.pop()!r}")
    return Report(data)


def _plain(value: Any) -> Any:
    """Strict JSON: a number that is missing or unbounded becomes null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
