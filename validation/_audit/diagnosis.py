"""The cause of a departure. One is named only if, put into our own code, it reproduces the solver's run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from gamp.internal import Array
from validation._audit.fitting import agreeing_steps, fitted_departures
from validation._audit.mistakes import (
    LEAST_MISTAKE,
    LEVEL,
    ONSAGER,
    Mistake,
    common_ratio,
    is_damping,
    mistakes_for,
    right_value,
    sentence,
)
from validation._audit.reading import Pilot, Reading
from validation._audit.setting import LARGE, Case

# A suspicion must explain so many iterations beyond those that agree anyway.
_FITTED_STEPS = 5
# Where no fit is exact, one counts if it leaves at most this share of the gap in each of them.
_LEFT = 0.1
# A g_in is to blame if a function of r̂ leaves at most this share of the squared difference.
_ROUGHNESS = 0.03


@dataclass(frozen=True)
class Explanation:
    """With `is_proof`, the same values fit both sizes to rounding. Such a mistake does not fade as n grows."""

    reading: Reading
    mistake: Mistake
    text: str
    is_proof: bool


def exact_explanation(pilot: Pilot) -> Explanation | None:
    """The plainest single mistake that fits the pilot, and then a large case, to rounding."""
    large, beta = pilot.cases.first(LARGE, 1)[0], pilot.setting.problems[0].beta
    found = []
    for rank, reading, mistake, values in _fits(pilot):
        found.append((rank, reading, mistake, values))
        if rank == 1:
            break
    for _, reading, mistake, values in sorted(found, key=lambda fit: fit[0]):
        theirs = _finite_path(pilot, reading, large)
        is_proof = _fits_all(reading, large, theirs, mistake, values)
        again = values if is_proof else _schedule(reading, large, theirs, mistake)
        if again and (text := sentence(mistake, again, beta)):
            is_large = not mistake.subject or max(abs(value - 1) for value in again) > LEAST_MISTAKE
            if mistake is ONSAGER and reading.variant.residual is not None and min(again) > 0.01:
                text += " A wrong slope of g_in has this effect too."
            text += " With that put into our own code, the two runs agree to rounding."
            return Explanation(reading, mistake, text, is_proof and is_large)
    return None


def _fits(pilot: Pilot) -> Iterator[tuple[int, Reading, Mistake, list[float]]]:
    """Each with a rank, which is the count of numbers that it takes."""
    beta = pilot.setting.problems[0].beta
    for mistake in mistakes_for(pilot.setting):
        for reading in (one for one in pilot.leaders if one.shift >= 0 or pilot.agreeing):
            values = _schedule(reading, pilot.case, _finite_path(pilot, reading, pilot.case), mistake)
            if values and sentence(mistake, values, beta):
                is_named = is_damping(mistake) or not mistake.subject
                yield 2 if common_ratio(values) else min(len(values), 2 if is_named else 9), reading, mistake, values


def _finite_path(pilot: Pilot, reading: Reading, case: Case) -> list[Array]:
    """It is empty if the estimates are nearly all constant, such as 0, since many mistakes would fit those."""
    path = reading.path(case, min(pilot.agreeing + _FITTED_STEPS, pilot.length))
    finite = [x_hat for x_hat in takewhile(lambda x_hat: x_hat is not None, path) if x_hat is not None]
    return finite * (sum(bool(np.any(x_hat != x_hat[0])) for x_hat in finite) > 1)


def _schedule(reading: Reading, case: Case, theirs: Sequence[Array], mistake: Mistake) -> list[float]:
    """The fewest values that fit, of which the last repeats. None fit if it is empty."""
    guess = {mistake.name: 0.3 if is_damping(mistake) else right_value(mistake)}
    if len(theirs) < 2 or not (fitted := fitted_departures(reading.variant, case, theirs, guess)):
        return []
    values = fitted[mistake.name]
    shorter = ([*values[:k], values[-1]] for k in range(len(values) - 1))
    return next((one for one in shorter if _fits_all(reading, case, theirs, mistake, one)), values)


def _fits_all(reading: Reading, case: Case, theirs: Sequence[Array], mistake: Mistake, values: list[float]) -> bool:
    return agreeing_steps(reading.variant.departing({mistake.name: values}), case, theirs) == len(theirs) > 1


def looser_explanation(pilot: Pilot, reading: Reading, first_departure: int) -> str:
    """For a run that is known to be wrong, where no single mistake fits to rounding. It is empty if none is found."""
    case, beta = pilot.cases.first(LARGE, 1)[0], pilot.setting.problems[0].beta
    if len(theirs := _finite_path(pilot, reading, case)) < 2:
        return ""
    if first_departure == 1 and (text := _wrong_function(reading, case, theirs[0])):
        return text
    if both := fitted_departures(reading.variant, case, theirs, {ONSAGER.name: 1, LEVEL.name: 1}):
        # A right estimate of either scatters by about √(2/m).
        wrong = [one for one in (ONSAGER, LEVEL) if abs(np.median(both[one.name][1:]) - 1) > 3 / case.y.size**0.5]
        texts = [f"{one.subject} is scaled by about {np.median(both[one.name][1:]):.2g}." for one in wrong]
        return " ".join([*texts, "With a factor fitted for each iteration, the runs agree to rounding."]) * bool(texts)
    for mistake in (one for one in mistakes_for(pilot.setting) if not one.steady):
        if fitted := fitted_departures(reading.variant, case, theirs, {mistake.name: 1}, _LEFT):
            text = sentence(mistake, fitted[mistake.name], beta)
            return f"{text} With that put into our own code, at least {1 - _LEFT:.0%} of the difference goes."
    return ""


def _wrong_function(reading: Reading, case: Case, first: Array) -> str:
    """Whether x̂(1) is a function of our r̂(0), but not our function. Sorted by r̂, the difference is then smooth."""
    _, record = next(reading.variant.run(case))
    is_complex, change = np.iscomplexobj(first), first - record.x_hat
    if is_complex:
        change = change * np.exp(-1j * np.angle(record.r_hat))
    smooth = change[np.argsort(np.abs(record.r_hat) if is_complex else record.r_hat)]
    # The median passes over the wide gaps in the tails of r̂, and over jumps.
    steps = np.sort(np.abs(np.diff(smooth)) ** 2)[: int(0.98 * smooth.size)]
    if not steps.sum() < _ROUGHNESS * np.sum(np.abs(smooth - smooth.mean()) ** 2):
        return ""
    j = np.argmax(np.abs(change))
    return (
        "Its g_in is wrong, or works on another variance or scale: x̂(1) is a function of the right r̂(0), but not the"
        f" function of equation (8a). At r̂ = {record.r_hat[j]:.3g} and τ^r = {np.mean(record.tau_r):.3g} it gives"
        f" {first[j]:.3g}, where g_in gives {record.x_hat[j]:.3g}."
    )
