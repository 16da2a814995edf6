"""How the end is compared: with which of our variants, and after how many of the solver's iterations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from validation._audit.distance import Course, difference, distance
from validation._audit.estimates import x_hat_of
from validation._audit.evidence import LONGEST_RUN, MARGIN, End, Outcome
from validation._audit.reading import CASES_TO_CHOOSE, Pilot, Reading, clearly_least, right_variants
from validation._audit.setting import SMALL

# The multiples of our own iterations that a slower solver may take. The last suits a damping of about 0.9.
_STRETCHES = (1, 2, 4, 8, 16, 32)
_SETTLED = MARGIN / 3
# Twice the iterations square a distance. One below this that does not even halve is no longer a matter of time.
_NEAR = 0.5
# The distance that an early stop may leave in an end that holds. A variance that is 20% off mostly gives more.
_MOST_EXCUSED = 0.02
# For a reference that does not come to rest without it.
_DAMPING = {"damping s_hat=0 tau_s x_hat tau_x": [0.4]}


def judged_end(
    pilot: Pilot, reading: Reading, on_case: Callable[[], object], *, is_known: bool
) -> tuple[End, Outcome | None, str]:
    """The stage and its outcome, or else why there is none. With `is_known`, the reading's variant is the solver's."""
    end, obstacle = _end_for(pilot, reading, is_known=is_known)
    if obstacle:
        return end, None, obstacle
    outcome = end.decide(pilot.cases, on_case)
    if outcome.verdict != "holds" or pilot.exact or not end.excused:
        return end, outcome, ""
    # What is allowed for an early stop could hide a wrong fixed point.
    strict = replace(end, most_excused=_MOST_EXCUSED)
    if (outcome := strict.decide(pilot.cases, on_case)).verdict == "holds":
        return strict, outcome, ""
    return end, None, "the solver stops too early to tell a right end from a wrong one. Tighten its tolerance"


def _end_for(pilot: Pilot, reading: Reading, *, is_known: bool) -> tuple[End, str]:
    excused = pilot.stop.excused if pilot.stop else 0.0
    variants = [reading.variant]
    # A median jumps from one measurement to another, so such a run never comes to rest.
    if not is_known or reading.variant.by_median:
        smooth = [one for one in right_variants(pilot.setting) if not one.by_median]
        variants = [replace(one, start=reading.variant.start) for one in smooth]
    elif pilot.exact:
        return End(reading, excused, reading.variant, 1), ""
    if not pilot.course.is_at_rest:
        variants = [one.departing(_DAMPING) for one in variants]
    stretch, obstacle = _stretch(pilot, Course.of(variants[0], pilot.case))
    stages = [End(reading, excused, one, stretch) for one in variants]
    # Our variants come to rest at different times, and each would ask the solver anew.
    small, power = pilot.cases.first(SMALL, CASES_TO_CHOOSE), pilot.setting.power
    theirs = [x_hat_of(step) for case in small for step in stages[0].sample(case).theirs]
    totals = [
        float(
            np.median(
                [
                    distance(difference(x_hat, stage.course(case).last, case, power))
                    for x_hat, case in zip(theirs, small, strict=True)
                ]
            )
        )
        for stage in stages
    ]
    return stages[clearly_least(totals)], obstacle


def _stretch(pilot: Pilot, course: Course) -> tuple[int, str]:
    if not course.is_at_rest:
        return 1, "GAMP itself does not come to rest on this problem, so there is no fixed point to compare"

    def apart(count: int, other: int | None = None) -> float:
        """From the solver's own estimate after the `other` count, or else from our end."""
        target = course.last if other is None else pilot.estimate(other)
        return 1.0 if target is None else distance(difference(pilot.estimate(count), target, pilot.case, power))

    power, longest = pilot.setting.power, min(pilot.estimates.longest, LONGEST_RUN)
    for stretch in _STRETCHES:
        count = min(stretch * len(course), longest)
        if pilot.estimate(count) is None:
            return max(stretch // 2, 1), ""
        if min(apart(count, 3 * count // 4), apart(count) if stretch == 1 else 1) <= _SETTLED:
            return stretch, ""
        if stretch > 1 and apart(count // 2) < min(_NEAR, apart(count) / _NEAR):
            return stretch, ""
        if count == longest:
            break
    # One that swings, or drifts away, gains nothing from more iterations.
    if apart(count) < 0.9 * apart(3 * count // 4) < 0.81 * apart(count // 2):
        return 1, f"after {count} iterations the solver is still on its way"
    return 2, ""
