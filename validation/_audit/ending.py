"""How the end is compared: with which of our variants, and after how many of the solver's iterations."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gamp.internal import Array
from validation._audit.diagnosis import Explanation
from validation._audit.distance import Course, difference, distance
from validation._audit.estimates import x_hat_of
from validation._audit.evidence import LONGEST_RUN, MARGIN, End, Outcome
from validation._audit.mistakes import is_damping
from validation._audit.reading import CASES_TO_CHOOSE, Pilot, Reading, clearly_least, resting_variants
from validation._audit.setting import SMALL
from validation._audit.variant import Variant

# The multiples of our own iterations that a slower solver may take. The last suits a damping of about 0.9.
_STRETCHES = (2, 4, 8, 16, 32)
# The small cases by which one is chosen. A single one may be much faster than most.
_CASES_TO_TIME = 8
_SETTLED = MARGIN / 3
# The distance that an early stop may leave in an end that holds. A variance that is 20% off mostly gives more.
_MOST_EXCUSED = 0.02
# A damped run has arrived if it ends within this distance of the fixed point, which adds 1% to its squared error.
_WIDEST_CIRCLE = 0.1
# For a reference that does not come to rest without it.
_DAMPING = {"damping s_hat=0 tau_s x_hat tau_x": [0.4]}


def judged_end(
    pilot: Pilot, reading: Reading, proof: Explanation | None, on_case: Callable[[], object]
) -> tuple[End, Outcome | None, str]:
    """The stage and its outcome, or else why there is none. `proof` is the solver's departure, if that is known."""
    if proof and (end := _damped_alike(pilot, proof)):
        outcome = end.decide(pilot.cases, on_case)
        if outcome.verdict == "holds":
            return end, outcome, ""
    end, obstacle = _end_for(pilot, reading, is_known=bool(proof or pilot.exact))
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


def _damped_alike(pilot: Pilot, proof: Explanation) -> End | None:
    """Against our code with the solver's own damping, which changes no fixed point but may circle one for long."""
    plain, power = proof.reading.variant, pilot.setting.power
    if not is_damping(proof.mistake) or proof.reading.start_tolerance or plain.by_median:
        return None
    damped = plain.departing({proof.mistake.name: proof.values})
    end = End(proof.reading, pilot.excused, damped, 1)
    cases = pilot.cases.first(SMALL, _CASES_TO_TIME)
    left = [distance(difference(end.course(one).last, Course.of(plain, one).last, one, power)) for one in cases]
    return end if np.median(left) <= _WIDEST_CIRCLE and not np.median(end.distances(cases)) else None


def _end_for(pilot: Pilot, reading: Reading, *, is_known: bool) -> tuple[End, str]:
    variants = [reading.variant]
    if not is_known or reading.variant.by_median:
        variants = [replace(one, start=reading.variant.start) for one in resting_variants(pilot.setting)]
    elif pilot.exact:
        return End(reading, pilot.excused, reading.variant, 1), ""
    if not pilot.course.is_at_rest:
        variants = [one.departing(_DAMPING) for one in variants]
    stretch, obstacle = _stretch(pilot, variants[0])
    stages = [End(reading, pilot.excused, one, stretch) for one in variants]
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


def _stretch(pilot: Pilot, variant: Variant) -> tuple[int, str]:
    """The least after which the solver is as near to its own end as it gets; or why there is none."""
    courses = {case: Course.of(variant, case) for case in pilot.cases.first(SMALL, _CASES_TO_TIME)}
    resting = {case: course for case, course in courses.items() if course.is_at_rest}
    if len(resting) < len(courses) / 2:
        return 1, "GAMP itself does not come to rest on this problem, so there is no fixed point to compare"
    power, longest = pilot.setting.power, min(pilot.estimates.longest, LONGEST_RUN)

    def after(stretch: int, share: float = 1) -> list[Array | None]:
        counts = {case: int(share * min(stretch * len(course), longest)) for case, course in resting.items()}
        return [pilot.estimate(max(count, 1), case) for case, count in counts.items()]

    def apart(some: Sequence[Array | None], others: Sequence[Array | None]) -> float:
        """The distance in one of the slower cases."""
        triples = zip(some, others, resting, strict=True)
        found = [1.0 if b is None else distance(difference(a, b, case, power)) for a, b, case in triples]
        return float(np.quantile(found, 0.6))

    ours = [course.last for course in resting.values()]
    if apart(after(1), ours) <= _SETTLED:
        return 1, ""
    if quick := next((k for k in _STRETCHES[:2] if apart(after(k, 0.75), after(k)) <= _SETTLED), 0):
        return quick, ""
    half, late, last = (after(longest, share) for share in (0.5, 0.75, 1))
    jitter = apart(late, last)
    if jitter > _SETTLED and apart(last, ours) < 0.9 * apart(late, ours) < 0.81 * apart(half, ours):
        return 1, f"after {longest} iterations the solver is still on its way"
    # One that swings for ever gains nothing from more iterations.
    return next((k for k in _STRETCHES if apart(after(k), last) <= max(_SETTLED, 2 * jitter)), longest), ""
