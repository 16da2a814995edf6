"""Claims that a distance vanishes as n grows, judged by the power of n with which it falls."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gamp.internal import METHODS, Array, Method
from validation._ledger.authoring import Evidence, Finding, Look, Run, decide
from validation._statistics import fitted_line

# (run, method, n, the trials' numbers) to a distance for each trial.
Distances = Callable[[Run, Method, int, range], Array]


def vanishes(distances: Distances, predicted: float, sizes: Sequence[int], first_trials: int, run: Run) -> Evidence:
    """For both methods, the fitted exponent must be at least half as steep as the `predicted` one."""

    def experiment(method: Method, look: Look) -> list[Finding]:
        trials = look.trials(first_trials)
        logs = [np.log(run.sample(distances, method, n, trials=trials)) for n in sizes]
        _, exponent = fitted_line(np.log(sizes), logs, look.miss)
        return [Finding("exponent", exponent, predicted, highest=predicted / 2, where=method, trials=trials)]

    tried = f"m = n = {', '.join(map(str, sizes))}"
    evidence = decide(run, tried, *(partial(experiment, method) for method in METHODS))
    evidence = evidence.with_numbers(**{finding.where: finding.interval.value for finding in evidence.findings})
    return replace(evidence, measured="; ".join(map(str, evidence.findings)))


def margin(predicted: float) -> str:
    """The margin of `vanishes`, in words."""
    return f"the exponent of n, which is {predicted:g} in the limit, must be below {predicted / 2:g}".replace("-", "−")
