"""The unit of every statistical check: a confidence interval, and the range in which it must lie."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from validation._statistics import Interval

_ROUNDING = 1e-9


class Finding(NamedTuple):
    """A measured quantity, its `predicted` value, and the bounds that the claim allows. One may be infinite.

    A margin is the distance from the prediction to a bound.
    """

    name: str
    interval: Interval
    predicted: float
    lowest: float = -math.inf
    highest: float = math.inf
    unit: str = ""
    where: str = ""
    trials: int = 0

    @classmethod
    def within(cls, name: str, interval: Interval, predicted: float, margin: float, **labels: Any) -> "Finding":
        """The same margin on both sides."""
        return cls(name, interval, predicted, predicted - margin, predicted + margin, **labels)

    @property
    def holds(self) -> bool:
        """Whether the interval lies wholly inside the bounds."""
        return self.lowest <= self.interval.low and self.interval.high <= self.highest

    @property
    def fails(self) -> bool:
        """Whether it lies wholly outside them."""
        return self.interval.high < self.lowest or self.highest < self.interval.low

    @property
    def excess(self) -> float:
        """How far the interval reaches towards a bound, in margins: more than 1 if it crosses one."""
        overshoots = (self.lowest - self.interval.low, self.lowest), (self.interval.high - self.highest, self.highest)
        return max(
            1 + overshoot / (abs(bound - self.predicted) or math.ulp(bound))
            for overshoot, bound in overshoots
            if math.isfinite(bound)
        )

    def shifted(self, margins: float) -> Iterator["Finding"]:
        """For each bound, the finding if every measurement were so many margins further that way."""
        for bound in filter(math.isfinite, (self.lowest, self.highest)):
            shift = margins * (bound - self.predicted)
            yield self._replace(interval=Interval(*(end + shift for end in self.interval)))

    def __str__(self) -> str:
        value, low, high = self.interval
        radius, unit = (high - low) / 2, f" {self.unit}" if self.unit else ""
        # Two digits of the uncertainty.
        spec = f".{max(0, 1 - math.floor(math.log10(radius)))}f" if _ROUNDING < radius < math.inf else ".4g"
        if radius <= _ROUNDING:
            measured = f"{value:{spec}}"
        elif radius < math.inf and math.isclose(value - low, radius, rel_tol=1e-6):
            measured = f"{value:{spec}} ± {radius:{spec}}"
        else:
            measured = f"{self.interval:{spec}}"
        notes = [self.where] if self.where else []
        if self.highest == math.inf:
            target = f"at least {self.lowest:.4g}"
        elif self.lowest == -math.inf:
            target = f"at most {self.highest:.4g}"
        else:
            target = f"{self.predicted:{'g' if float(self.predicted).is_integer() else spec}}"
            notes.insert(0, f"margin {self.highest - self.predicted:.2g}{unit}")
        text = f"{self.name} = {measured}{unit} against {target}{unit}"
        return f"{text} ({'; '.join(notes)})" if notes else text
