"""The sentences of a report, apart from the mistakes."""

import numpy as np

from gamp import reference
from gamp.internal import Array
from validation._audit.distance import ROUNDING, gap
from validation._audit.evidence import Outcome, Stage
from validation._audit.reading import Pilot, Reading
from validation._audit.setting import LARGE
from validation._audit.variant import Variant

_VARIANCES = {
    "vector": "GAMP with a variance for each component (Algorithm 1)",
    "scalar": "GAMP with one shared variance (Algorithm 2)",
    "nominal": "GAMP with one shared variance (Algorithm 2, using the expected value of ‖A‖²)",
}


def name_of(variant: Variant) -> str:
    residual = "AMP with variances from the residual" + "'s median" * variant.by_median
    name = _VARIANCES[variant.variances] if variant.residual is None else residual
    return f"a damped form of {name}" if variant.departures else name


def conventions(pilot: Pilot, reading: Reading, *, is_confirmed: bool) -> list[str]:
    """The reading's own are named only if it is confirmed."""
    found, own, power = [], pilot.setting.own_start, pilot.setting.power
    if reading.start_tolerance and not is_confirmed:
        found.append("The solver has a start of its own, which the audit inferred from x̂(1).")
    if is_confirmed:
        found.append(f"The solver is written as {name_of(reading.variant)}.")
        if not np.allclose(start := reading.on(pilot.cases.first(LARGE, 1)[0]).start, own):
            mean = f"x̂ = {np.round(start[0], 6) + 0:.3g} and " * (not np.isclose(start[0], own[0], atol=1e-6))
            found.append(f"The solver starts at {mean}τ^x = {start[1]:.3g}, where the prior gives τ^x = {own[1]:.3g}.")
        if reading.shift > 0:
            found.append("The solver's count of iterations includes the start.")
        if reading.shift < 0:
            found.append("The solver's count of iterations leaves out the first, so x̂(1) was not seen.")
    # An x̂ that has reached x stands still without any rule for stopping.
    if (stop := pilot.stop) and stop.excused and gap(pilot.estimate(stop.after), pilot.case.x, power) > ROUNDING:
        found.append(
            f"The solver stops early, once a step is about {stop.last_step:.0e} of the size of x. From then on, the"
            f" audit allows a difference of {stop.excused:.0e} of that size."
        )
    return found + list(pilot.estimates.habits.values())


def gap_to_the_reference(pilot: Pilot, reading: Reading, length: int) -> tuple[str, float] | None:
    """If the solver is Algorithm 1 or 2 as it stands: its name, and the largest gap from that public function."""
    case, setting = pilot.cases.first(LARGE, 1)[0], pilot.setting
    variant, (prior, channel) = reading.on(case), setting.models
    if variant.residual is not None or variant.variances == "nominal" or setting.learn:
        return None
    algorithm = reference.algorithm_1 if variant.variances == "vector" else reference.algorithm_2
    times_in, times_out = iter(range(length)), iter(range(length))

    def g_in(r: Array, tau: Array) -> tuple[Array, Array]:
        return prior.g_in(next(times_in), r, tau, setting.method)

    def g_out(p: Array, y: Array, tau: Array) -> tuple[Array, Array]:
        return channel.g_out(next(times_out), p, y, tau, setting.method)

    start = variant.begin(case).last
    records = algorithm(case.matrix.entries, case.y, g_in, g_out, start.x_hat, start.tau_x, length)
    pairs = zip(reading.path(case, length), records, strict=True)
    return f"gamp.reference.{algorithm.__name__}", max(gap(x_hat, one.x_hat, setting.power) for x_hat, one in pairs)


def references(path: Variant | None, end: Variant | None, *, is_confirmed: bool) -> str:
    """Which form of GAMP each judged stage was held against, unless the conventions have named it."""
    first, last = (one and name_of(one) for one in (path, end))
    if first and last and first != last:
        return (
            f"For the path, the reference is {first}. For the fixed point, it is {last}. GAMP has several correct"
            " forms, and the audit chooses for each test the form that suits your solver best."
        )
    if not (name := first or last) or (is_confirmed and first):
        return ""
    return f"The reference is {name}. Of the correct forms of GAMP, this suits your solver best."


def grounds(stage: Stage, outcome: Outcome) -> str:
    """What a stage's verdict rests on."""
    small, large = outcome.cases
    if (largest := stage.largest_gap(large)) <= ROUNDING:
        return f"The solver matches the reference to {largest:.0e} of the size of x."
    if not stage.distances(large).any():
        return "The solver matches the reference as closely as its early stop allows."
    means = [stage.distances(cases).mean(axis=0) for cases in outcome.cases]
    # The first that fails, or else the first that is undecided.
    place, worst = min(enumerate(outcome.judgements), key=lambda pair: (not pair[1].fails, pair[1].holds))
    if worst.finding.name == "factor":
        side = "large" if worst.interval.value > 1 else "small"
        return (
            f"The solver differs from the reference as if {worst.finding.where} were too {side}. A rough fit gives"
            f" the factor {worst.interval:.3f}."
        )
    k = int(np.argmax(means[1])) if worst.holds else place % len(stage.labels)
    text = (
        f"At {stage.labels[k]}, the distance from the reference is {means[0][k]:.2g} for n = {small[0].x.size:,}"
        f" and {means[1][k]:.2g} for n = {large[0].x.size:,}."
    )
    ending = {
        "holds": " This fits correct code, whose distance is small or shrinks as n grows.",
        "fails": " For correct code, the distance would shrink clearly as n grows.",
        "inconclusive": f" After {len(large)} large cases, the audit cannot tell whether it shrinks enough as n grows.",
    }
    return text + ending[outcome.verdict]
