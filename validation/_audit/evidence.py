"""Whether the solver's distance from the reference falls as n grows, on the path and at its end.

A legitimate variant estimates a variance in another way, and so differs by about 1/√n. A mistake's distance stays.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gamp.internal import Array
from validation._audit.distance import ROUNDING, Course, difference, distance, gap, size_of, unit_of
from validation._audit.estimates import Step, x_hat_of
from validation._audit.reading import LONGEST_LAST_STEP, Reading
from validation._audit.setting import LARGE, LOOKS, Case, Cases
from validation._audit.variant import Variant
from validation._ledger.finding import Finding, Judgement, judgement
from validation._statistics import Interval, mean_interval, sum_of_means

Verdict: TypeAlias = Literal["holds", "fails", "inconclusive"]

# The chance of a false "fails", and again of a false "holds".
ERROR_RATE = 0.01
# At the larger n a legitimate distance is 41% of that at the smaller, and a mistake's 100%. The line lies between.
FALL = 0.75
# By so much the distance may exceed that line. A distance of 0.012 that does not fall at all just reaches it.
MARGIN = 0.003
# A shift like that of a factor within the first of 1 is no mistake. To hold, it must be within so many times that.
FACTOR_MARGIN, COARSER = 0.025, 4
# At the smaller n, no distance counts as more than so many times the median.
_OUTLIER = 3
# A mean distance above this never holds: so many runs have then parted that nothing can be told.
_LARGEST = 0.4
# Where a factor moves x̂ less than this for each unit of its logarithm, a shift is not scaled up any further.
_LEAST_SENSITIVITY = 0.1
# Each probe is a departure that fades as n grows, with its sign. It is as large as a variance's own sampling error.
_PROBES = {"onsager": ("the Onsager term", -1), "level": ("the variance in g_in", 1)}
# A probe fades as it should if its distance falls to this share.
_FADING = 0.6
# In units of a probe's square. It is twice the largest bias that was seen in a right solver.
_BIAS = 10
# From the fixed point, so many iterations take a probe most of the way to its own.
_PROBE_STEPS = 12
# The most iterations that a solver is asked for. It is a judgement: with more, an audit would take minutes.
LONGEST_RUN = 600


class Sample(NamedTuple):
    """One case. For each time, the solver's step, the reference's estimate, and their `difference`."""

    theirs: list[Step | None]
    ours: list[Array]
    changes: list[Array | None]


class Outcome(NamedTuple):
    """`judgements` begin with one for each time. They rest on the `cases`, small and large."""

    verdict: Verdict
    judgements: list[Judgement]
    cases: tuple[list[Case], list[Case]]


@dataclass(eq=False)
class Stage(ABC):
    """The solver beside the reference at some times.

    After an early stop the share `excused` of x̂ may differ, but by no more than the distance `most_excused`.
    """

    reading: Reading
    excused: float
    most_excused: float = field(default=np.inf, kw_only=True)
    # The cases in which the solver gave nothing, where the reference had no trouble.
    broken: list[Case] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self.power = self.reading.variant.setting.power
        self.course: Callable[[Case], Course] = cache(self._course)
        self.sample: Callable[[Case], Sample] = cache(self._sample)
        self.probes: Callable[[Case], list[list[Array | None]]] = cache(self._probes)

    @property
    @abstractmethod
    def labels(self) -> list[str]:
        """One for each time."""

    @abstractmethod
    def _course(self, case: Case) -> Course: ...

    @abstractmethod
    def _sides(self, case: Case) -> tuple[list[Step | None], list[Array], list[bool]]:
        """The solver's steps, our estimates, and whether the solver may have stopped."""

    @abstractmethod
    def _probed(self, case: Case, departure: dict[str, list[float]]) -> list[Array | None]: ...

    def _sample(self, case: Case) -> Sample:
        theirs, ours, stopped = self._sides(case)
        if None in theirs and self._is_sound(case):
            self.broken.append(case)
        changes = [
            difference(x_hat_of(step), x_hat, case, self.power, ROUNDING + has_stopped * self._excuse(x_hat, case))
            for step, x_hat, has_stopped in zip(theirs, ours, stopped, strict=True)
        ]
        return Sample(theirs, ours, changes)

    def _excuse(self, x_hat: Array, case: Case) -> float:
        return min(self.excused, self.most_excused * unit_of(x_hat, case, self.power) / size_of(x_hat, self.power))

    def _is_sound(self, case: Case) -> bool:
        return self.course(case).is_at_rest

    def _probes(self, case: Case) -> list[list[Array | None]]:
        moved = [self._probed(case, {name: [1 + sign * _nudge(case)]}) for name, (_, sign) in _PROBES.items()]
        ours = self.sample(case).ours
        return [[difference(*pair, case, self.power, 0) for pair in zip(row, ours, strict=True)] for row in moved]

    def distances(self, cases: Sequence[Case]) -> Array:
        return np.array([[distance(change) for change in self.sample(case).changes] for case in cases])

    def largest_gap(self, cases: Sequence[Case]) -> float:
        pairs = (pair for case in cases for pair in zip(*self.sample(case)[:2], strict=True))
        return max(gap(x_hat_of(step), x_hat, self.power) for step, x_hat in pairs)

    def decide(self, cases: Cases, on_case: Callable[[], object]) -> Outcome:
        """Looks at more cases until it is decided. The looks share the error rate equally.

        A false "fails" could come from any finding of either stage, so for that verdict they share it too.
        """
        seen = 0
        for count in LOOKS:
            small, large = cases.at_look(count)
            for case in large[seen:]:
                self.sample(case)
                on_case()
            seen, findings = count, self._findings(small, large)
            found = [
                judgement(one, ERROR_RATE / len(LOOKS), 2 * len(findings), COARSER if one.name == "factor" else 1)
                for one in findings
            ]
            if any(one.fails for one in found) or any(case.size == LARGE for case in self.broken):
                return Outcome("fails", found, (small, large))
            if all(one.holds for one in found):
                return Outcome("holds", found, (small, large))
        return Outcome("inconclusive", found, (small, large))

    def _findings(self, small: list[Case], large: list[Case]) -> list[Finding]:
        both, places = (self.distances(small), self.distances(large)), list(enumerate(self.labels))
        if not both[LARGE].any():
            return [staying(both[0][:, k], both[1][:, k], MARGIN, where) for k, where in places]
        probed = [
            np.mean([[list(map(distance, row)) for row in self.probes(case)] for case in some], axis=0).max(axis=0)
            for some in (small, large)
        ]
        # Where even our probes keep their distance, as when the error is a few rare events, so may the solver.
        natural = np.where(probed[1] > _FADING * probed[0], probed[1], 0)
        # A finite n has a bias of the second order in the probes, and far more where they do not fade.
        bias = _BIAS * _nudge(large[0]) ** 2 + float(np.mean(natural**2)) / _nudge(large[0])
        factors = [
            Finding.within("factor", partial(mean_interval, values), 1, FACTOR_MARGIN, where=what, bias=bias)
            for (what, _), values in zip(_PROBES.values(), self._factors(large), strict=True)
        ]
        # Most of a right solver's distance is the scatter of those factors about 1. The rest falls far more surely.
        is_scatter = all(one.interval(0.05).low - bias <= 1 <= one.interval(0.05).high + bias for one in factors)
        rest = [np.array([self._unexplained(case) for case in some]) for some in (small, large)] * is_scatter
        return [
            *(
                staying(both[0][:, k], both[1][:, k], MARGIN + natural[k], where, [one[:, k] for one in rest])
                for k, where in places
            ),
            *(
                Finding("distance", partial(mean_interval, values), 0, highest=_LARGEST, bias=np.inf)
                for values in both[LARGE].T
            ),
            *factors,
        ]

    def _directions(self, case: Case, k: int) -> tuple[Array, Array]:
        """At the k-th time: the solver's difference, and a row for each probe, of how x̂ moves with its factor."""
        zero, signs = 0 * self.sample(case).ours[k], [sign for _, sign in _PROBES.values()]
        change, *moved = (zero if row[k] is None else row[k] for row in (self.sample(case).changes, *self.probes(case)))
        return np.asarray(change), np.array(moved) / (_nudge(case) * np.array(signs)[:, None])

    def _factors(self, cases: Sequence[Case], only: int | None = None) -> Array:
        """For each probe and case, the factor that best explains the differences at all times, or at `only` one."""
        found = []
        for case in cases:
            pairs = [self._directions(case, k) for k in (range(len(self.labels)) if only is None else [only])]
            overlaps = sum((slopes.conj() @ change).real / max(np.linalg.norm(change), 1) for change, slopes in pairs)
            weights = sum(np.linalg.norm(slopes, axis=1) ** 2 for _, slopes in pairs)
            found.append(1 + overlaps / np.maximum(weights, len(pairs) * _LEAST_SENSITIVITY**2))
        return np.array(found).T

    def _unexplained(self, case: Case) -> list[float]:
        """For each time, the distance that is left beside the probes' directions."""
        found = []
        for k, given in enumerate(self.sample(case).changes):
            change, slopes = self._directions(case, k)
            left = change - np.linalg.lstsq(slopes.T, change, rcond=1e-3)[0] @ slopes
            found.append(distance(None if given is None else left))
        return found

    def first_departure(self, outcome: Outcome) -> int:
        """The place of the first time at which the distance clearly stays, or a factor is clearly not 1.

        The run is known to be wrong, and this only says where, so each interval may miss at the whole error rate.
        """
        excesses = [one.finding.interval(2 * ERROR_RATE) for one in outcome.judgements[: len(self.labels)]]
        for k, excess in enumerate(excesses):
            factors = [mean_interval(values, ERROR_RATE) for values in self._factors(outcome.cases[LARGE], k)]
            if excess.low > 0 or any(max(one.low - 1, 1 - one.high) > FACTOR_MARGIN for one in factors):
                return k
        return int(np.argmax([excess.value for excess in excesses]))


def staying(small: Array, large: Array, margin: float, where: str, rest: Sequence[Array] = ()) -> Finding:
    """The mean distance at the larger n, less `FALL` times that at the smaller. It is negative if it falls.

    It also holds if the larger n's distance is itself within the margin; or if the `rest`, small and large, falls.
    """

    def excess(small: Array, large: Array, miss: float) -> Interval:
        # The few small runs that go astray would otherwise rule the scatter.
        return sum_of_means([-FALL, 1], [np.minimum(small, _OUTLIER * np.median(small) + margin), large], miss)

    def interval(miss: float) -> Interval:
        ways = [excess(small, large, miss / 3), mean_interval(large, miss / 3)]
        ways += [excess(rest[0], rest[1], miss / 3)] if rest else []
        return excess(small, large, miss)._replace(high=min(one.high for one in ways))

    return Finding("excess", interval, 0, highest=margin, where=where)


def _nudge(case: Case) -> float:
    return float(np.sqrt(2 / min(case.y.size, case.x.size)))


@dataclass(eq=False)
class Path(Stage):
    times: Sequence[int]

    @property
    def labels(self) -> list[str]:
        return [f"iteration {t}" for t in self.times]

    def _course(self, case: Case) -> Course:
        return Course.of(self.reading.on(case), case, self.times[-1])

    def _is_sound(self, case: Case) -> bool:
        return self.course(case).is_at_rest or len(self.course(case)) == self.times[-1]

    def _reached(self, case: Case) -> list[int]:
        return [min(t, len(self.course(case))) for t in self.times]

    def _sides(self, case: Case) -> tuple[list[Step | None], list[Array], list[bool]]:
        theirs = self.reading.steps(case, times := self._reached(case))
        estimates = [x_hat_of(step) for step in theirs]
        stopped = [k > 0 and not gap(estimates[k - 1], one, self.power) for k, one in enumerate(estimates)]
        return theirs, [self.course(case).at(t) for t in times], stopped

    def _probed(self, case: Case, departure: dict[str, list[float]]) -> list[Array | None]:
        found = self.reading.on(case).departing(departure).estimates(case, (times := self._reached(case))[-1])
        return [found[t - 1] if t <= len(found) else None for t in times]


@dataclass(eq=False)
class End(Stage):
    """The solver gets `stretch` times the iterations in which the `variant` comes to rest."""

    variant: Variant
    stretch: int

    @property
    def labels(self) -> list[str]:
        return ["the end"]

    def _on(self, case: Case) -> Variant:
        return self.reading.on(case) if self.variant is self.reading.variant else self.variant

    def _course(self, case: Case) -> Course:
        return Course.of(self._on(case), case)

    def _sides(self, case: Case) -> tuple[list[Step | None], list[Array], list[bool]]:
        course = self.course(case)
        t = len(course) * (self.stretch if course.is_at_rest else 1)
        t = min(t, LONGEST_RUN, self.reading.estimates.longest - self.reading.shift)
        theirs = self.reading.steps(case, [t])
        # A solver that stops early on one of our own iterates, which has nearly come to rest, is on its way to our end.
        pairs = pairwise(record.x_hat for record in course.records) if self.excused else ()
        resting = (later for earlier, later in pairs if gap(earlier, later, self.power) <= LONGEST_LAST_STEP)
        met = (x_hat for x_hat in resting if gap(x_hat_of(theirs[0]), x_hat, self.power) <= ROUNDING)
        return theirs, [next(met, course.at(t))], [True]

    def _probed(self, case: Case, departure: dict[str, list[float]]) -> list[Array | None]:
        found = self._on(case).departing(departure).estimates(case, _PROBE_STEPS, self.course(case).state)
        return [found[-1] if found else self.sample(case).ours[0]]
