"""What an audit found."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from validation._audit.evidence import Verdict
from validation._terminal import fields, paragraph, table

if TYPE_CHECKING:
    from validation._figures.style import Plot

_HEADINGS = {
    "t": "t",
    "solver_db": "your error",
    "reference_db": "reference's error",
    "predicted_db": "predicted error",
    "distance_small": "distance, small n",
    "distance_large": "distance, large n",
}
_LEGEND = (
    "The errors are those of x̂(t), the estimate after t iterations, in dB; lower is better. The prediction is that of"
    " state evolution. The last two columns show how far your estimate is from the reference's, on problems of two"
    ' sizes. The row "end" is the fixed point.'
)


@dataclass(frozen=True, repr=False, eq=False)
class Audit:
    """The result of `audit` or `audit_folder`: a verdict on a solver, with its reasons.

    Print it to read the whole report. A result is true only if the verdict is "holds", so `assert found, found` is a
    complete test that shows the report when it fails.

    Attributes
    ----------
    verdict : {"holds", "fails", "inconclusive"}
        The verdict on the path and the fixed point together. For a damped solver it covers the fixed point alone.
    path : {"holds", "fails", "inconclusive"} or None
        The verdict on the first iterations, or None if they were not judged.
    fixed_point : {"holds", "fails", "inconclusive"}
        The verdict on the estimate at which the solver comes to rest.
    first_departure : int or None
        The first t at which x̂(t) is wrong, where one iteration gives x̂(1). It is None if no such t was found.
    first_wrong : str or None
        The name of the first wrong quantity, such as "p_hat". It is None unless the solver shows more than x̂.
    diagnosis : str
        The cause of a failure in words, or a statement that the cause is unknown or that no mistake was found.
    conventions : tuple of str
        The harmless ways in which the solver differs from the paper, with a sentence for each.
    details : dict of str to str
        What each verdict rests on, which form of GAMP served as the reference, and the audit's error rates.
    table : pandas.DataFrame
        One row for each iteration `t` of the path, and one with t = ∞ for the fixed point. `solver_db` is the solver's
        median error in dB, with a 95% confidence interval from `low_db` to `high_db`. `reference_db` is the reference's
        median error, and `predicted_db` is state evolution. `distance_small` and `distance_large` are the mean
        distances between solver and reference at the two sizes. The table is empty if the solver gave no estimate.

    Examples
    --------
    This solver returns m numbers where it should return n, so the audit ends at once:

    >>> from gamp import channels, priors
    >>> from validation import audit
    >>> def my_amp(A, y, iterations):
    ...     return y
    >>> found = audit(my_amp, priors.Gaussian(), channels.AWGN(1), beta=2, progress=False)
    >>> bool(found), found.verdict
    (False, 'fails')
    >>> print(found.diagnosis)
    The solver gave x_hat the shape (144,), where it must have 288 entries, in the case ...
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
        """Draw the solver's error at each iteration, over the prediction of state evolution.

        Returns
        -------
        Plot
            The figure, with the numbers that it shows. Its method `save(stem)` writes them to files.

        Raises
        ------
        ValueError
            If the solver gave no estimate.
        """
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
        lines = [self._title, fields(self._rows)]
        if len(self.table):
            columns = {str(name): cells.tolist() for name, cells in self._shown().items()}
            lines += ["", table(columns, indent="  "), "", paragraph(_LEGEND, "  ")]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        style = ' style="text-align: left; vertical-align: top; padding-right: 1em"'
        rows = "".join(f"<tr><th{style}>{k}</th><td{style}>{escape(text)}</td></tr>" for k, text in self._rows.items())
        numbers = self._shown().to_html(index=False, border=0) if len(self.table) else ""
        numbers = numbers.replace("<th>", f"<th{style}>").replace("<td>", f"<td{style}>")
        legend = f"<p>{escape(_LEGEND)}</p>" * bool(numbers)
        return f"<div><b>{self._title}</b><table>{rows}</table>{numbers}{legend}</div>"
