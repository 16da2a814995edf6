"""The solver's conventions: which right variant it is nearest to, how it counts, and whether it stops early."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product, takewhile
from typing import Any, NamedTuple

import numpy as np

from gamp import UndefinedError
from gamp.internal import Array, traits
from validation._audit.distance import ROUNDING, Course, difference, distance, gap
from validation._audit.estimates import Estimates, Step, x_hat_of
from validation._audit.fitting import agreeing_steps, with_fitted_start
from validation._audit.setting import LARGE, SMALL, Case, Cases, Setting, Start
from validation._audit.variant import Variant

# The most iterations that the pilot follows one by one, and the count by which an early stop must have come.
_FOLLOWED, _FAR = 40, 200
# A last step above this share of the size of x is no convergence. One below the second is the end of the digits.
LONGEST_LAST_STEP, _SHORTEST_LAST_STEP = 0.02, 1e-13
# A less usual variant is preferred only if it leaves at most this share of the distance.
_CLEARLY_NEARER = 0.9
# The small cases by which one is chosen. There the variants differ most.
CASES_TO_CHOOSE = 12


class Stop(NamedTuple):
    """On the pilot, nothing changes `after` so many iterations. `excused` is the share of x̂ that may be left."""

    after: int
    last_step: float
    excused: float


@dataclass(frozen=True)
class Reading:
    """The solver taken as a `variant` that needs a count of t + `shift` to give x̂(t).

    With a `start_tolerance`, the variant's start is found anew for each case, so that it gives the solver's x̂(1).
    """

    estimates: Estimates
    variant: Variant
    shift: int = 0
    start_tolerance: float = 0
    _started: dict[Case, Variant] = field(default_factory=dict, init=False, compare=False)

    def steps(self, case: Case, times: Sequence[int]) -> list[Step | None]:
        """A solver that takes a first step before its loop never shows x̂(1), so the variant's own stands in."""
        unseen: list[Step | None] = [
            next(({"x_hat": x_hat} for x_hat in self.variant.estimates(case, 1)), None)
            for t in times
            if t + self.shift < 1
        ]
        return unseen + self.estimates.after(case, [t + self.shift for t in times[len(unseen) :]])

    def path(self, case: Case, length: int) -> list[Array | None]:
        return [x_hat_of(step) for step in self.steps(case, range(1, length + 1))]

    def on(self, case: Case) -> Variant:
        if self.start_tolerance and case not in self._started:
            fitted = with_fitted_start(self.variant, case, self.path(case, 1)[0], self.start_tolerance)
            self._started[case] = fitted or self.variant
        return self._started.get(case, self.variant)

    def agreeing(self, case: Case, length: int) -> int:
        return agreeing_steps(self.on(case), case, self.path(case, length))


def right_variants(setting: Setting) -> list[Variant]:
    """With the setting's start, the usual ones first."""
    forms: list[tuple[Any, int | None]] = [("vector", None), ("scalar", None), ("nominal", None)]
    if traits.reads_residual(setting.models[0]):
        forms = [("nominal", 0), ("scalar", 0), ("vector", 0)]
    elif setting.method == "sum-product" or traits.at_residual_level(setting.models[0]):
        # For max-sum, τ^r is no estimate of the noise. Another level would minimise another function.
        forms += [("nominal", 0), ("scalar", 0)]
    found = [Variant(setting, *form, setting.own_start) for form in forms]
    if setting.profile is not None and setting.assumed_channel.linear_gaussian:
        found += [
            replace(one, weighs_by_residual=True) for one in found if one.residual == 0 and one.variances != "vector"
        ]
    return found + [Variant(setting, "nominal", 0, setting.own_start, by_median=True)] * (("nominal", 0) in forms)


def resting_variants(setting: Setting) -> list[Variant]:
    """A median jumps from one measurement to another, so a run that takes one never comes to rest."""
    return [one for one in right_variants(setting) if not one.by_median]


def _starts(setting: Setting) -> list[Start]:
    own = setting.own_start
    if setting.start is not None:
        return [own]
    try:
        var = float(setting.models[0].moments()[1])
    except UndefinedError:
        var = 1.0
    return list(dict.fromkeys([own, (own[0], 1.0), (0.0, 1.0), (0.0, setting.power), (0.0, var), (own[0], 0.0)]))


class Pilot:
    """One small case, on which the solver is followed step by step."""

    def __init__(self, setting: Setting, estimates: Estimates, cases: Cases) -> None:
        self.setting, self.estimates, self.cases = setting, estimates, cases
        plain, *others = resting_variants(setting)
        # Unless it is a typical one, a case may have a tiny x, or go astray.
        courses = {case: Course.of(plain, case) for case in cases.first(SMALL, 5)}
        ranked = sorted(courses, key=lambda case: (not courses[case].is_at_rest, len(courses[case])))
        resting = (case for case in ranked[2::-1] if all(Course.of(one, case).is_at_rest for one in others))
        self.case = next(resting, ranked[2])
        self.course = courses[self.case]
        if self.course.state.t == 0:
            # This raises the models' own error.
            plain.step(self.case, plain.begin(self.case), {})

    def estimate(self, count: int, case: Case | None = None) -> Array | None:
        (step,) = self.estimates.after(case or self.case, [count])
        return x_hat_of(step)

    @cached_property
    def stop(self) -> Stop | None:
        far, power = min(_FAR, self.estimates.longest), self.setting.power
        if (last := self.estimate(far)) is None or gap(self.estimate(far - 1), last, power):
            return None
        count = bisect_left(range(far), True, 1, key=lambda count: not gap(self.estimate(count), last, power))
        if count < 3:
            return Stop(count, np.inf, 0.0)
        before, step = (gap(self.estimate(k - 1), self.estimate(k), power) for k in (count - 1, count))
        if step <= (ROUNDING / 20 if "single" in self.estimates.habits else _SHORTEST_LAST_STEP):
            return None
        # The rest of a geometric series, with room for cases that converge more slowly.
        rate = np.clip(step / (before or step), 0.5, 0.97)
        return Stop(count, step, 3 * max(before, step) * rate / (1 - rate) if step <= LONGEST_LAST_STEP else 0.0)

    @property
    def excused(self) -> float:
        return self.stop.excused if self.stop else 0.0

    @cached_property
    def length(self) -> int:
        """How many iterations can be compared one by one."""
        stops_at = self.stop.after - 1 if self.stop and self.stop.excused else _FOLLOWED
        return min(len(self.course), _FOLLOWED, stops_at, self.estimates.longest - 1)

    @cached_property
    def ranked(self) -> list[tuple[Reading, int]]:
        """Each reading with the iterations for which it agrees to rounding, the longest first."""
        listed = [
            Reading(self.estimates, replace(variant, start=start), shift)
            for shift, start, variant in product(self._shifts, _starts(self.setting), right_variants(self.setting))
        ]
        # Without noise, a start at τ^x = 0 has no first step.
        found = [(one, one.agreeing(self.case, self.length)) for one in listed if one.variant.estimates(self.case, 1)]
        if self.length > 1 and all(steps < self.length for _, steps in found):
            # Any two numbers are a fair start. But they could hide a wrong first step, unless all the rest agrees.
            fitted = ((one, one.agreeing(self.case, self.length)) for one in self.own_starts)
            found += [(one, steps) for one, steps in fitted if steps == self.length]
        return sorted(found, key=self._merit, reverse=True)

    @property
    def _shifts(self) -> tuple[int, int]:
        first = self.estimate(1)
        return (0, 1) if first is not None and np.all(first == first[0]) else (0, -1)

    def _merit(self, pair: tuple[Reading, int]) -> float:
        """How many of the solver's own estimates agree. An x̂(1) that only stands in does not count."""
        reading, steps = pair
        return np.inf if steps == self.length else steps and steps + reading.shift

    @property
    def agreeing(self) -> int:
        """For how many iterations the best reading agrees to rounding."""
        return self.ranked[0][1]

    @cached_property
    def own_starts(self) -> list[Reading]:
        """The readings whose fitted start gives the solver's x̂(1) to rounding."""
        return [one for one in self._with_fitted_start(ROUNDING) if one.agreeing(self.case, 1)]

    def _with_fitted_start(self, tolerance: float) -> Iterator[Reading]:
        for variant in right_variants(self.setting) if self.setting.start is None else ():
            for residual in (None,) if variant.residual is None else (0, 1):
                yield Reading(self.estimates, replace(variant, residual=residual), max(self._shifts), tolerance)

    def restarted(self, reading: Reading) -> Reading | None:
        """The nearest with a start of its own, if such a start takes away most of this reading's gap in x̂(1)."""
        case, power = self.cases.first(LARGE, 1)[0], self.setting.power

        def first_gap(one: Reading) -> float:
            return gap(one.path(case, 1)[0], next(iter(one.on(case).estimates(case, 1)), None), power)

        if reading.start_tolerance or (before := first_gap(reading)) <= ROUNDING:
            return None
        better = [one for one in self._with_fitted_start(np.inf) if first_gap(one) < before / 2]
        return self.nearest(better) if better else None

    @property
    def exact(self) -> Reading | None:
        return self.ranked[0][0] if self.agreeing == self.length else None

    @cached_property
    def leaders(self) -> list[Reading]:
        """Those that agree longest. Of several that give the same run, the first stands for all."""
        distinct: dict[tuple[int, bytes], Reading] = {}
        for one, _ in takewhile(lambda pair: self._merit(pair) == self._merit(self.ranked[0]), self.ranked):
            run = np.array(one.variant.estimates(self.case, 3)) / self.setting.power**0.5
            distinct.setdefault((one.shift, (np.round(run, 8) + 0.0).tobytes()), one)
        return list(distinct.values())

    def nearest(self, readings: Sequence[Reading]) -> Reading:
        """The one that stays nearest in the first iterations."""
        length, power = min(self.agreeing + 3, self.length), self.setting.power

        def total(reading: Reading) -> float:
            changes = [
                distance(difference(theirs, ours, case, power))
                for case in self.cases.first(SMALL, CASES_TO_CHOOSE)
                for theirs, ours in zip(
                    reading.path(case, length), reading.on(case).estimates(case, length), strict=False
                )
            ]
            return float(np.mean(changes[reading.shift < 0 :] or [1.0])) * (1 + (reading.shift < 0))

        return readings[clearly_least([total(reading) for reading in readings])]


def clearly_least(distances: Sequence[float]) -> int:
    """The place of the first that is nearly as small as any."""
    return next(k for k, value in enumerate(distances) if _CLEARLY_NEARER * value <= min(distances))
