"""What a validation found."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gamp.internal import as_html

# How the id of a shifted control begins.
SHIFTED = "control.shifted."


@dataclass(frozen=True, repr=False)
class Results:
    """`data` is what report.json holds."""

    data: dict[str, Any]

    @property
    def passed(self) -> bool:
        """Whether every claim has its expected verdict and every control was caught, so that `surprises` is empty."""
        return not self.surprises

    @property
    def surprises(self) -> list[str]:
        """A list of the ids of claims with an unexpected verdict, and of controls that were not caught.

        The quick profile does not draw enough trials to decide every claim, so "inconclusive" is no surprise there.
        """
        excused = self.inconclusive if self.data.get("profile") == "quick" else []
        claims = [c["id"] for c in self.data["claims"] if c["verdict"] != c["expected"] and c["id"] not in excused]
        return claims + [control["id"] for control in self.data["controls"] if not control["caught"]]

    @property
    def inconclusive(self) -> list[str]:
        """A list of the ids of claims whose confidence intervals lie neither inside nor outside their margins."""
        return [claim["id"] for claim in self.data["claims"] if claim["verdict"] == "inconclusive"]

    @property
    def claims(self) -> pd.DataFrame:
        """A DataFrame with one row for each claim, indexed by id.

        Its main columns are `statement`, `verdict`, `expected`, `measured` and `tolerance`. The column `replay` has the
        command that runs the claim again.
        """
        return _by_id(self.data["claims"])

    @property
    def controls(self) -> pd.DataFrame:
        """A DataFrame with one row for each negative control, indexed by id.

        `fault` says what was made wrong, `claim` is the claim that must notice, `caught` tells whether it did, and
        `measured` is what it saw.
        """
        return _by_id(self.data["controls"])

    def table(self, name: str) -> pd.DataFrame:
        """Return the numbers behind a claim or a figure.

        Parameters
        ----------
        name : str
            The table's name, such as "literature" or "section-vii.bipolar". `data["tables"]` has the names as its keys.

        Returns
        -------
        pandas.DataFrame
            The table. Its columns depend on the name.

        Raises
        ------
        ValueError
            If the report has no such table, as when the claim that makes it was not run.
        """
        if name not in self.data["tables"]:
            raise ValueError(f"this report has no table {name!r}; it has {', '.join(self.data['tables'])}")
        return pd.DataFrame(self.data["tables"][name])

    def numbers(self, claim: str, *, printed: bool = False) -> dict[str, float]:
        """Return the numbers that a claim measured.

        Parameters
        ----------
        claim : str
            The claim's id.
        printed : bool, default False
            Where a claim corrects the paper, True gives the numbers for the form that the paper prints. The default
            gives those for the corrected form.

        Returns
        -------
        dict of str to float
            The names depend on the claim. Many claims have `excess`, the largest difference between their two sides
            divided by its tolerance.
        """
        record = self.claims.loc[claim]
        evidence: Any = record["printed_evidence"] if printed else record
        return dict(evidence["numbers"])

    def __repr__(self) -> str:
        lines = [f"{title}: {_tally(claims)}." for title, claims in by_scope(self).items()]
        for title, controls in by_kind(self).items():
            lines.append(f"{title}: {sum(c['caught'] for c in controls)} of {len(controls)} caught.")
        if self.surprises:
            lines.append(f"UNEXPECTED: {', '.join(self.surprises)}.")
        elif self.inconclusive:
            lines.append("Nothing is unexpected. Run without --quick to decide the inconclusive claims.")
        elif any(map(margin_text, self.data["claims"])):
            lines.append("Nothing is unexpected. Run without --quick to hold every claim to its own margin.")
        else:
            lines.append("Every result is as expected.")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        *tallies, conclusion = repr(self).splitlines()
        rows = {title: tally for title, _, tally in (line.partition(": ") for line in tallies)}
        return as_html(conclusion, rows | {"Run": f"profile {self.data['profile']}, seed {self.data['seed']}"})


def by_scope(report: Results) -> dict[str, list[dict[str, Any]]]:
    """The paper's claims, and apart from them those that have no place in it."""
    scopes = {"The paper's claims": True, "Beyond the paper": False}
    parts = {
        title: [c for c in report.data["claims"] if bool(c["place"]) == placed] for title, placed in scopes.items()
    }
    return {title: claims for title, claims in parts.items() if claims}


def by_kind(report: Results) -> dict[str, list[dict[str, Any]]]:
    """The controls that test whether a claim sees wrong code, and apart from them those that test the statistics."""
    kinds = {"Planted faults, which test the claims": False, "Shifted numbers, which test the statistics": True}
    parts = {
        title: [c for c in report.data["controls"] if c["id"].startswith(SHIFTED) == is_shift]
        for title, is_shift in kinds.items()
    }
    return {title: controls for title, controls in parts.items() if controls}


def error_rates(report: Results) -> str:
    """What chance alone can do to this report's statistical verdicts, in words. Empty if it has none."""
    if not report.data["false_alarm"]:
        return ""
    alarm = f'a false "fails" has a chance of at most {100 * report.data["false_alarm"]:.2g}%'
    if report.data["version"] == 1:
        return f'In this run {alarm}. In format 1, a statistical "holds" means only that nothing was disproved.'
    return f'In this run {alarm}, and a false "holds" of at most {100 * report.data["false_pass"]:.2g}%.'


def verdict_text(claim: dict[str, Any]) -> str:
    """The verdict, with a word on a failure that is expected."""
    return "fails as expected" if claim["verdict"] == claim["expected"] == "fails" else str(claim["verdict"])


def margin_text(claim: dict[str, Any]) -> str:
    """What must follow the verdict, if it rests on a coarser margin than the claim's own."""
    coarser = claim.get("coarser", 1)
    return f", with the margin loosened {coarser:g}-fold by --quick" if coarser != 1 else ""


def _tally(claims: list[dict[str, Any]]) -> str:
    counts = Counter(map(verdict_text, claims)).most_common()
    plurals = ((count, verdict.replace("holds", "hold").replace("fails", "fail"), verdict) for verdict, count in counts)
    tally = ", ".join(f"{count} {plural if count > 1 else singular}" for count, plural, singular in plurals)
    coarse = sum(bool(margin_text(claim)) for claim in claims)
    return f"{tally}; {coarse} of these with a looser margin" if coarse else tally


def _by_id(records: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(records, index=pd.Index([record["id"] for record in records], name="id")).iloc[:, 1:]
