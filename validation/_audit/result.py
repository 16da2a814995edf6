"""What an audit found."""

import textwrap
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from validation._audit.evidence import Verdict

if TYPE_CHECKING:
    from validation._figures.style import Plot

_WIDTH = 100
_HEADINGS = {
    "t": "t",
    "solver_db": "your error (dB)",
    "reference_db": "reference",
    "predicted_db": "state evolution",
    "distance_small": "distance, small n",
    "distance_large": "large n",
}


@dataclass(frozen=True, repr=False, eq=False)
class Audit:
    """The result of `audit`. It is true only if the verdict is "holds", so `assert found, found` is a test.

    verdict: "holds", "fails" or "inconclusive", for the path and its end; for a damped solver, for the end alone.
    path, fixed_point: the same words for each alone. `path` is None where it was not judged.
    first_departure: the least t at which x̂(t) is wrong, where one iteration gives x̂(1); or None.
    first_wrong: the name of the first wrong quantity, if the solver shows any besides x̂; or None.
    diagnosis: the cause in words, or that it is unknown.
    conventions: the harmless ways in which the solver differs from the paper, a sentence for each.
    details: what each verdict rests on, and its error rates.
    table: for each t, and at t = ∞ for the end: the solver's median error in dB with its 95% interval, the reference's,
        the prediction, and the mean distance between solver and reference at each size.
    """

    verdict: Verdict
    path: Verdict | None
    fixed_point: Verdict
    first_departure: int | None
    first_wrong: str | None
    diagnosis: str
    conventions: tuple[str, ...]
    details: dict[str, str]
    table: pd.DataFrame

    def __bool__(self) -> bool:
        return self.verdict == "holds"

    def plot(self) -> "Plot":
        """The solver's error at each iteration, over the prediction."""
        from validation._figures.audit import audit_curves

        if not len(self.table):
            raise ValueError(f"the solver gave no estimate to draw. {self.diagnosis}")
        return audit_curves(self.table, self.verdict, self.first_departure)

    @property
    def _title(self) -> str:
        return f"Audit: {self.verdict}" + f", first at iteration {self.first_departure}" * bool(self.first_departure)

    @property
    def _rows(self) -> dict[str, str]:
        rows = {"Diagnosis": self.diagnosis, "Conventions": " ".join(self.conventions)} | self.details
        return {name: text for name, text in rows.items() if text}

    def _shown(self) -> pd.DataFrame:
        """The table as text."""
        formats = {name: "{:.2f}" if name.endswith("_db") else "{:.2g}" for name in _HEADINGS} | {"t": "{:.0f}"}
        shown = {name: self.table[name].map(form.format).replace("nan", "-") for name, form in formats.items()}
        shown["t"] = shown["t"].where(np.isfinite(self.table["t"]), "end")
        return pd.DataFrame(shown).rename(columns=_HEADINGS)

    def __repr__(self) -> str:
        width = max(map(len, self._rows)) + 4
        lines = [
            textwrap.fill(text, _WIDTH, initial_indent=f"  {name}".ljust(width), subsequent_indent=" " * width)
            for name, text in self._rows.items()
        ]
        table = ["", self._shown().to_string(index=False, col_space=5)] if len(self.table) else []
        return "\n".join([self._title, *lines, *table])

    def _repr_html_(self) -> str:
        style = ' style="text-align: left; vertical-align: top; padding-right: 1em"'
        rows = "".join(f"<tr><th{style}>{k}</th><td{style}>{escape(text)}</td></tr>" for k, text in self._rows.items())
        table = self._shown().to_html(index=False, border=0) if len(self.table) else ""
        table = table.replace("<th>", f"<th{style}>").replace("<td>", f"<td{style}>")
        return f"<div><b>{self._title}</b><table>{rows}</table>{table}</div>"
