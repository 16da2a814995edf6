"""The result of a validation, and its stored form, report.json."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from validation._files.disk import make_folder, read_text, write_atomically

FORMAT, VERSION = "gamp-validation-report", 1


@dataclass(frozen=True, repr=False)
class Report:
    """`data` is what report.json holds."""

    data: dict[str, Any]

    @property
    def passed(self) -> bool:
        """Whether every verdict is the expected one, and every negative control was caught."""
        return not self.surprises

    @property
    def surprises(self) -> list[str]:
        """The ids of claims with an unexpected verdict, and of controls that were not caught."""
        claims = [claim["id"] for claim in self.data["claims"] if claim["verdict"] != claim["expected"]]
        return claims + [control["id"] for control in self.data["controls"] if not control["caught"]]

    @property
    def claims(self) -> pd.DataFrame:
        """One row for each claim, by id."""
        return _by_id(self.data["claims"])

    @property
    def controls(self) -> pd.DataFrame:
        """One row for each negative control, by id."""
        return _by_id(self.data["controls"])

    def table(self, name: str) -> pd.DataFrame:
        """The numbers behind a claim or a figure, such as "literature" or "section-vii.bipolar"."""
        if name not in self.data["tables"]:
            raise ValueError(f"this report has no table {name!r}; it has {', '.join(self.data['tables'])}")
        return pd.DataFrame(self.data["tables"][name])

    def numbers(self, claim: str, *, printed: bool = False) -> dict[str, float]:
        """What a claim measured, for its corrected form or for the `printed` one."""
        record = self.claims.loc[claim]
        evidence: Any = record["printed_evidence"] if printed else record
        return dict(evidence["numbers"])

    def save(self, folder: str | Path) -> None:
        """Write report.json, report.html and the figures."""
        from validation._ledger.page import write_page

        folder = Path(folder)
        make_folder(folder)
        text = json.dumps(_plain(self.data), indent=1, ensure_ascii=False, allow_nan=False)
        write_atomically(folder / "report.json", text.encode())
        write_page(self, folder)

    def __repr__(self) -> str:
        verdicts = pd.Series([claim["verdict"] for claim in self.data["claims"]]).value_counts()
        parts = [f"{verdict}: {count}" for verdict, count in verdicts.items()]
        if controls := self.data["controls"]:
            parts.append(f"negative controls caught: {sum(c['caught'] for c in controls)} of {len(controls)}")
        outcome = "Every result is as expected" if self.passed else f"UNEXPECTED: {', '.join(self.surprises)}"
        return f"{outcome} ({'; '.join(parts)})."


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
    if data.get("version") != VERSION:
        raise ValueError(f"{path} has format version {data.get('version')!r}; this release reads {VERSION}, so upgrade")
    if missing := {"claims", "controls", "tables", "provenance"} - set(data):
        raise ValueError(f"{path} is damaged: it has no {missing.pop()!r}")
    return Report(data)


def _by_id(records: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(records, index=pd.Index([record["id"] for record in records], name="id")).iloc[:, 1:]


def _plain(value: Any) -> Any:
    """Strict JSON: a number that is missing or unbounded becomes null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
