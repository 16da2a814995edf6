"""The cause of a departure. One is named only if, put into our own code, it reproduces the solver's run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product, takewhile

import numpy as np

from gamp.internal import Array
from validation._audit.fitting import agreeing_steps, fitted_departures
from validation._audit.mistakes import (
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
from validation._audit.setting import LARGE, SIZE_RATIO, Case

# A suspicion must explain so many iterations beyond those that agree anyway.
_FITTED_STEPS = 5
# Where no fit is exact, one counts if it leaves at most this share of the gap in each of them.
_LEFT = 0.1
# A g_in is to blame if a function of r̂ leaves at most this share of the squared difference.
_ROUGHNESS = 0.03
# Over so many large cases, factors that scatter are averaged.
_CASES_FOR_FACTORS = 8


@dataclass(frozen=True)
class Explanation:
    """With `is_proof`, the same values fit both sizes to rounding. Such a mistake does not fade as n grows."""

    reading: Reading
    mistake: Mistake
    values: list[float]
    text: str
    is_proof: bool


def exact_explanation(pilot: Pilot) -> Explanation | None:
    """The plainest single mistake that fits the pilot, and then a large case, to rounding."""
    large, beta = pilot.cases.first(LARGE, 1)[0], pilot.setting.problems[0].beta
    found: list[tuple[int, Reading, Mistake, list[float]]] = []
    for fit in _fits(pilot):
        found.append(fit)
        if fit[0] == 1:
            break
    for _, reading, mistake, values in sorted(found, key=lambda fit: fit[0]):
        theirs = _finite_path(pilot, reading, large)
        is_proof = _fits_all(reading, large, theirs, mistake, values)
        again = values if is_proof else _schedule(reading, large, theirs, mistake)
        if again and (text := sentence(mistake, again, beta)):
            if mistake is ONSAGER:
                text += " In AMP, the Onsager term is the correction that is added to the residual y − A x̂."
            if mistake is ONSAGER and reading.variant.residual is not None and min(again) > 0.01:
                text += " A wrong slope of the denoiser g_in would have the same effect."
            if not is_proof:
                text = _one_of([mistake, *(other for _, _, other, _ in found if not other.steady)]) or text
            text += " With the same change, the reference reproduces your estimates to rounding."
            return Explanation(reading, mistake, again, text, is_proof)
    return None


def _one_of(mistakes: Sequence[Mistake]) -> str:
    """A free factor for each iteration can stand for several mistakes. It is empty if these are all the same."""
    subjects = dict.fromkeys(one.subject[0].lower() + one.subject[1:].rstrip(",") for one in mistakes if one.subject)
    text = f"The exact cause is unknown, but one of these is off by a factor in each iteration: {'; '.join(subjects)}."
    return text * (len(subjects) > 1)


def _fits(pilot: Pilot) -> Iterator[tuple[int, Reading, Mistake, list[float]]]:
    """Each with a rank, which is the count of numbers that it takes. A start of its own counts as one."""
    beta, listed = pilot.setting.problems[0].beta, [one for one in pilot.leaders if one.shift >= 0 or pilot.agreeing]
    for extra, readings in enumerate([listed, [] if pilot.agreeing else pilot.own_starts]):
        paths = [(reading, _finite_path(pilot, reading, pilot.case)) for reading in readings]
        for mistake, (reading, theirs) in product(mistakes_for(pilot.setting), paths):
            values = _schedule(reading, pilot.case, theirs, mistake)
            if values and sentence(mistake, values, beta):
                is_named = is_damping(mistake) or not mistake.subject
                rank = 2 if common_ratio(values) else min(len(values), 2 if is_named else 9)
                yield rank + extra, reading, mistake, values


def _finite_path(pilot: Pilot, reading: Reading, case: Case) -> list[Array]:
    """The estimates that a mistake must explain. There are none if all agree anyway, or nearly all are constant."""
    path = reading.path(case, min(pilot.agreeing + _FITTED_STEPS, pilot.length))
    finite = [x_hat for x_hat in takewhile(lambda x_hat: x_hat is not None, path) if x_hat is not None]
    if agreeing_steps(reading.on(case), case, finite) == len(finite):
        return []
    return finite * (sum(bool(np.any(x_hat != x_hat[0])) for x_hat in finite) > 1)


def _schedule(reading: Reading, case: Case, theirs: Sequence[Array], mistake: Mistake) -> list[float]:
    """The fewest values that fit, of which the last repeats. None fit if it is empty."""
    guess = {mistake.name: 0.3 if is_damping(mistake) else right_value(mistake)}
    if len(theirs) < 2 or not (fitted := fitted_departures(reading.on(case), case, theirs, guess)):
        return []
    values = fitted[mistake.name]
    shorter = ([*values[:k], values[-1]] for k in range(len(values) - 1))
    return next((one for one in shorter if _fits_all(reading, case, theirs, mistake, one)), values)


def _fits_all(reading: Reading, case: Case, theirs: Sequence[Array], mistake: Mistake, values: list[float]) -> bool:
    return agreeing_steps(reading.on(case).departing({mistake.name: values}), case, theirs) == len(theirs) > 1


def looser_explanation(pilot: Pilot, reading: Reading, first_departure: int) -> str:
    """For a run that is known to be wrong, where no single mistake fits to rounding. It is empty if none is found."""
    case, beta = pilot.cases.first(LARGE, 1)[0], pilot.setting.problems[0].beta
    if len(theirs := _finite_path(pilot, reading, case)) < 2:
        return ""
    if first_departure == 1 and (text := _wrong_function(reading, case, theirs[0])):
        return text
    for variances in dict.fromkeys([reading.variant.variances, "scalar", "nominal"]):
        form = replace(reading, variant=replace(reading.variant, variances=variances))
        if (both := _two_factors(pilot, form)) is not None:
            return both
    texts = {}
    for mistake in (one for one in mistakes_for(pilot.setting) if not one.steady):
        fitted = fitted_departures(reading.on(case), case, theirs, {mistake.name: 1}, _LEFT)
        if fitted and (text := sentence(mistake, fitted[mistake.name], beta)):
            texts[mistake] = text
    if not texts:
        return ""
    text = _one_of([*texts]) or f"The exact cause is unknown, but one suspect comes near. {next(iter(texts.values()))}"
    return f"{text} The same change to the reference removes at least {1 - _LEFT:.0%} of the difference."


def _two_factors(pilot: Pilot, reading: Reading) -> str | None:
    """For a solver that estimates the Onsager term or the variance in its own way. None if that is not what it does."""
    suspects, rows = (ONSAGER, LEVEL), []
    for case in pilot.cases.first(LARGE, _CASES_FOR_FACTORS):
        theirs, guesses = _finite_path(pilot, reading, case), {one.name: 1 for one in suspects}
        if len(theirs) > 1 and (both := fitted_departures(reading.on(case), case, theirs, guesses)):
            rows.append([np.median(both[one.name][1:]) for one in suspects])
    # A fit can miss a solution that exists, but it finds none by chance.
    if len(rows) < _CASES_FOR_FACTORS / 2:
        return None
    # A right estimate of either scatters by up to 2.4/√m, as one from a median does. This is four such deviations.
    scatter = 10 / np.sqrt(pilot.case.y.size * SIZE_RATIO * len(rows))
    factors = zip(suspects, np.mean(rows, axis=0), strict=True)
    texts = [f"{one.subject} is scaled by about {factor:.2g}." for one, factor in factors if abs(factor - 1) > scatter]
    return " ".join([*texts, "With a factor fitted for each iteration, the runs agree to rounding."]) * bool(texts)


def _wrong_function(reading: Reading, case: Case, first: Array) -> str:
    """Whether x̂(1) is a function of our r̂(0), but not our function. Sorted by r̂, the difference is then smooth."""
    # If the right g_in gives it from a scaled r̂ and τ^r, the mistake may as well lie before g_in.
    if fitted_departures(reading.variant, case, [first], {"step": 1, LEVEL.name: 1}, _LEFT):
        return ""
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
        "The solver's denoiser g_in is wrong, or uses another variance or scale. Its first input r̂(0) is right, but"
        f" its output is not that of equation (8a). At r̂ = {record.r_hat[j]:.3g} and τ^r = {np.mean(record.tau_r):.3g}"
        f" it gives {first[j]:.3g}, but should give {record.x_hat[j]:.3g}."
    )
