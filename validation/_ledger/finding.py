"""The unit of every statistical check: a measured quantity, and the range in which it must lie."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

from validation._statistics import Interval

# From a miss rate to a confidence interval. Each of its two ends may be wrong at half that rate.
Intervals: TypeAlias = Callable[[float], Interval]

_ROUNDING = 1e-9


def known(value: float) -> Intervals:
    """For a quantity that is computed, and so has no sampling error."""
    return lambda miss: Interval(value, value, value)


class Finding(NamedTuple):
    """A measured quantity, its `predicted` value, and the bounds that the claim allows. One may be infinite.

    A margin is the distance from the prediction to a bound. `sources` say where the measurement and the prediction
    come from, so that a failure shows which number is the product's. The second is empty for a plain number.
    """

    name: str
    interval: Intervals
    predicted: float
    lowest: float = -math.inf
    highest: float = math.inf
    unit: str = ""
    where: str = ""
    trials: int = 0
    sources: tuple[str, str] = ("gamp.solve", "state evolution")
    # How far beyond a bound a finite n alone may take the measurement. There it neither holds nor fails.
    bias: float = 0.0

    @classmethod
    def within(cls, name: str, interval: Intervals, predicted: float, margin: float, **labels: Any) -> "Finding":
        """The same margin on both sides."""
        return cls(name, interval, predicted, predicted - margin, predicted + margin, **labels)


class Judgement(NamedTuple):
    """A finding with two intervals: the `narrow` one can show that it holds, and the `wide` one that it fails.

    To hold, it may use margins that are so many times `coarser`. It fails by its own margins, whatever that number.
    """

    finding: Finding
    narrow: Interval
    wide: Interval
    coarser: float = 1

    @property
    def fails(self) -> bool:
        """Whether the wide interval lies wholly outside the bounds."""
        finding = self.finding
        return self.wide.high < finding.lowest - finding.bias or finding.highest + finding.bias < self.wide.low

    @property
    def holds(self) -> bool:
        """Whether the narrow interval lies wholly inside them."""
        lowest, highest = self.bounds
        return not self.fails and lowest <= self.narrow.low and self.narrow.high <= highest

    @property
    def interval(self) -> Interval:
        """The one on which the verdict rests."""
        return self.wide if self.fails else self.narrow

    @property
    def bounds(self) -> tuple[float, float]:
        """Those on which the verdict rests."""
        predicted, lowest, highest = self.finding.predicted, self.finding.lowest, self.finding.highest
        if self.fails or self.coarser == 1:
            return lowest, highest
        more = self.coarser - 1
        return lowest - more * max(predicted - lowest, 0), highest + more * max(highest - predicted, 0)

    @property
    def excess(self) -> float:
        """How far the interval reaches towards a bound, in margins: more than 1 if it crosses one."""
        lowest, highest = self.bounds
        overshoots = (lowest - self.interval.low, lowest), (self.interval.high - highest, highest)
        return max(
            1 + overshoot / (abs(bound - self.finding.predicted) or math.ulp(bound))
            for overshoot, bound in overshoots
            if math.isfinite(bound)
        )

    def shifted(self, margins: float) -> Iterator["Judgement"]:
        """For each bound, the judgement if every measurement were so many margins further that way."""
        for bound in filter(math.isfinite, self.bounds):
            shift = margins * (bound - self.finding.predicted)
            narrow, wide = (Interval(*(end + shift for end in interval)) for interval in (self.narrow, self.wide))
            yield self._replace(narrow=narrow, wide=wide)

    def __str__(self) -> str:
        finding, (value, low, high), (lowest, highest) = self.finding, self.interval, self.bounds
        radius, unit = (high - low) / 2, f" {finding.unit}" if finding.unit else ""
        # Two digits of the uncertainty.
        spec = f".{max(0, 1 - math.floor(math.log10(radius)))}f" if _ROUNDING < radius < math.inf else ".4g"
        if radius <= _ROUNDING:
            measured = f"{value:{spec}}"
        elif radius < math.inf and math.isclose(value - low, radius, rel_tol=1e-6):
            measured = f"{value:{spec}} ± {radius:{spec}}"
        else:
            measured = f"{self.interval:{spec}}"
        notes = [finding.where] if finding.where else []
        first, second = ("" if self.holds or not source else f" from {source}" for source in finding.sources)
        if highest == math.inf:
            target = f"at least {lowest:.4g}{unit}"
        elif lowest == -math.inf:
            target = f"at most {highest:.4g}{unit}"
        else:
            target = f"{finding.predicted:{'g' if float(finding.predicted).is_integer() else spec}}{unit}{second}"
            notes.insert(0, f"margin {highest - finding.predicted:.2g}{unit}")
        text = f"{finding.name} = {measured}{unit}{first} against {target}"
        return f"{text} ({'; '.join(notes)})" if notes else text


def judgement(finding: Finding, rate: float, among: int, coarser: float = 1) -> Judgement:
    """For one `among` so many findings, whose joint "holds" and joint "fails" may each be false at this rate."""
    return Judgement(finding, finding.interval(2 * rate), finding.interval(rate / among), coarser)
