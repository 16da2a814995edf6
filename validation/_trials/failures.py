"""What failed in a table of results, told once for each estimator or metric."""

from collections.abc import Mapping
from typing import Any

from validation._trials.trial import FAILURE


class Failures:
    """Counts the runs in which each part failed, and keeps the first cause."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._first: dict[str, str] = {}

    def add(self, columns: Mapping[str, Any], place: str = "") -> None:
        if FAILURE not in columns:
            return
        seen = set()
        for row in columns[FAILURE].nonzero()[0]:
            what = f"trial {columns['trial'][row]}" if "trial" in columns else "state evolution"
            for cause in columns[FAILURE][row].split("\n"):
                part, _, error = cause.partition(": ")
                if (run := (part, what, columns["estimator"][row])) not in seen:
                    seen.add(run)
                    self._counts[part] = self._counts.get(part, 0) + 1
                    self._first.setdefault(part, f"{what}{place}, t = {columns['t'][row]}: {error}")

    def lines(self) -> list[str]:
        return [
            f"{part} failed in {count:,} run{'s' * (count > 1)}, as in {self._first[part]}"
            for part, count in self._counts.items()
        ]
