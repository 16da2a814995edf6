"""Statistical verdicts by equivalence, from as many trials as they need."""

from collections.abc import Callable, Sequence
from operator import methodcaller
from typing import NamedTuple, TypeAlias

from validation._ledger.claim import Evidence
from validation._ledger.finding import Finding, Judgement, judgement
from validation._ledger.run import Run

# The last look has 38 times the trials of the first; in the quick profile, 3.4 times.
_LOOKS, _QUICK_LOOKS, _GROWTH = 10, 4, 1.5


class Look(NamedTuple):
    """One look at an experiment."""

    growth: float

    def trials(self, first: int) -> int:
        """How many trials to use now, if the first look used `first`."""
        return round(first * self.growth)


Experiment: TypeAlias = Callable[[Look], Sequence[Finding]]


def decide(run: Run, tried: str, *experiments: Experiment, coarser: float = 1) -> Evidence:
    """Holds if every finding does, and fails if one does. An experiment that does neither gets more trials.

    Either verdict is false with a chance of at most `run.error_rate`. The first look spends half of that, the second
    a quarter, and so on, so it does not matter when an experiment stops.

    A false "holds" needs a quantity that is truly beyond a bound to seem inside it. That is one end of one interval,
    however many others there are, so each end may be wrong at the look's whole rate (an intersection-union test).
    A false "fails" can come from any quantity, so there the rate is split among the experiments and their findings.

    In the quick profile, findings may hold within margins so many times `coarser`, and the verdict then says so.
    """
    looks = _QUICK_LOOKS if run.profile == "quick" and not run.is_control else _LOOKS
    coarser = run.size(coarser, 1)
    parts: list[list[Judgement]] = [[] for _ in experiments]
    for number in range(looks):
        rate = run.error_rate / 2 ** (number + 1)
        undecided = [k for k, part in enumerate(parts) if not (part and all(one.holds for one in part))]
        measure, chosen = methodcaller("__call__", Look(_GROWTH**number)), [experiments[k] for k in undecided]
        outcomes = map(measure, chosen) if run.is_control else run.together(measure, chosen)
        for k, findings in zip(undecided, outcomes, strict=True):
            if not findings:
                raise LookupError("an experiment measured nothing")
            parts[k] = [judgement(one, rate, len(experiments) * len(findings), coarser) for one in findings]
            # A control asks only whether the claim fails.
            if run.is_control and any(one.fails for one in parts[k]):
                break
        judged = tuple(one for part in parts for one in part)
        holds, fails = all(one.holds for one in judged), any(one.fails for one in judged)
        if holds or fails:
            break

    if fails or all(one._replace(coarser=1).holds for one in judged):
        coarser, judged = 1, tuple(one._replace(coarser=1) for one in judged)
    worst = max(judged, key=lambda one: (one.fails, one.excess))
    counts = sorted({one.finding.trials for one in judged if one.finding.trials})
    trials = f"{counts[0]:,}" + f" to {counts[-1]:,}" * (len(counts) > 1)
    measured = str(worst) + f"; the worst of {len(judged)} comparisons" * (len(judged) > 1)
    numbers = {"excess": worst.excess, "comparisons": len(judged), "trials": counts[-1], "looks": number + 1}
    counterexample = "" if holds else "{}; the claim allows {:.6g} to {:.6g}".format(worst, *worst.bounds)
    tried = f"{trials} trials; {tried}"
    return Evidence(holds, measured, tried, numbers, counterexample, holds or fails, judged, coarser)
