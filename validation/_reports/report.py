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
    """The result of a validation: a verdict on each claim, and whether each negative control was caught.

    `validate` and `load_report` return a report. Print it for a short tally. `passed` tells whether everything went as
    expected, and `claims` and `controls` have the details.

    Attributes
    ----------
    data : dict
        Everything that the report knows, as `save` writes it to report.json. The manual's page on validation lists the
        keys.

    Examples
    --------
    The claim holds for the real code, and it catches the planted fault:

    >>> from validation import validate
    >>> report = validate(profile="quick", only=["matched.mismatch", "control.alpha-forced"])
    >>> report.passed
    True
    >>> report.claims.verdict.to_dict()
    {'matched.mismatch': 'holds'}
    >>> report.controls.caught.to_dict()
    {'control.alpha-forced': True}
    """

    def save(self, folder: str | Path) -> None:
        """Write the report into a folder: report.json for programs, and report.html with its figures for people.

        Parameters
        ----------
        folder : str or Path
            The folder is created if it does not exist. A report that is already there is replaced.

        See Also
        --------
        load_report : Read the report back.
        """
        # Reading a report should not need Matplotlib.
        from validation._reports.page import write_page

        folder = Path(folder)
        make_folder(folder)
        text = json.dumps(_plain(self.data), indent=1, ensure_ascii=False, allow_nan=False)
        write_atomically(folder / "report.json", text.encode())
        write_page(self, folder)


def load_report(path: str | Path) -> Report:
    """Read a report that `gamp validate` or `Report.save` wrote.

    Use it to look at the numbers behind a validation without running it again. Reports in earlier formats load too.

    Parameters
    ----------
    path : str or Path
        The report's folder, or its file report.json.

    Returns
    -------
    Report
        The stored verdicts and evidence. A number that was missing or infinite comes back as None in its `data`.

    Raises
    ------
    ValueError
        If the file is not a validation report, is damaged, or has a later format than this release reads.

    Examples
    --------
    A saved report keeps its verdicts:

    >>> from validation import load_report, validate
    >>> validate(profile="quick", only="matched.mismatch").save("report")
    >>> load_report("report").claims.verdict.to_dict()
    {'matched.mismatch': 'holds'}
    """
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
