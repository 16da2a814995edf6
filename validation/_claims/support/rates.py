"""Claims that a distance vanishes as n grows, judged by the power of n with which it falls."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gamp.internal import METHODS, Array, Method
from validation._ledger.authoring import Evidence, Finding, Look, Run, decide
from validation._statistics import fitted_slope

# (run, method, n, the trials' numbers) to a distance for each trial.
Distances = Callable[[Run, Method, int, range], Array]


def vanishes(
    distances: Distances, source: str, t: int, predicted: float, sizes: Sequence[int], first_trials: int, run: Run
) -> Evidence:
    """For both methods, the fitted exponent must be at least half as steep as the `predicted` one.

    `source` says whose distance from what is measured, at iteration `t`.
    """

    def experiment(method: Method, look: Look) -> list[Finding]:
        trials = look.trials(first_trials)
        logs = [np.log(run.sample(distances, method, n, trials=trials)) for n in sizes]
        exponent = partial(fitted_slope, np.log(sizes), logs)
        labels: dict[str, Any] = {"where": f"{method}, t = {t}", "trials": trials, "sources": (source, "")}
        return [Finding("exponent", exponent, predicted, highest=predicted / 2, **labels)]

    tried = f"m = n = {', '.join(map(str, sizes))}"
    evidence = decide(run, tried, *(partial(experiment, method) for method in METHODS), coarser=1.5)
    exponents = {method: one.interval.value for method, one in zip(METHODS, evidence.judgements, strict=False)}
    return replace(evidence.with_numbers(**exponents), measured="; ".join(map(str, evidence.judgements)))


def margin(predicted: float) -> str:
    """The margin of `vanishes`, in words."""
    return f"the exponent of n, which is {predicted:g} in the limit, must be below {predicted / 2:g}".replace("-", "−")
