"""Simulated runs against their state evolution, iteration by iteration: the error, and any learned parameters."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gamp import Iteration
from gamp.internal import Array, mean_square
from validation._ledger.authoring import Evidence, Finding, Look, Run, Subject, decide
from validation._statistics import adjusted_mean_interval
from validation._trials.instance import Instance
from validation._trials.problem import Estimator, Problem, signal_power

TENTH_OF_A_DB = 10**0.01 - 1


class Path(NamedTuple):
    """`trials` are those of the full profile's first look."""

    name: str
    problem: Problem
    estimator: Estimator
    iterations: int
    trials: int
    parameters: tuple[str, ...] = ()


def follows(paths: Sequence[Path], margin: float, run: Run, *, coarser: float = 1, quick_trials: int = 4) -> Evidence:
    """Whether each mean is within this share of its prediction. `quick_trials` are those of a quick first look."""

    def experiment(path: Path, look: Look) -> list[Finding]:
        trials = look.trials(run.size(quick_trials, path.trials))
        predicted = run.shared(Run.call, _prediction, run.subject, path)
        values, names = run.sample(_measured, path, trials=trials), ["MSE", *path.parameters]
        # The power of x scatters around a known mean, and much of the error's scatter goes with it.
        power = values[:, -1, -1:] / signal_power(path.problem.prior) - 1
        return [
            Finding.within(
                names[k],
                partial(adjusted_mean_interval, values[:, t, k], power),
                *(expected, margin * abs(expected)),
                where=f"{path.name}, t = {t}",
                trials=trials,
            )
            for (t, k), expected in np.ndenumerate(predicted)
        ]

    tried = "; ".join(f"{path.name} at n = {path.problem.n:,}, t ≤ {path.iterations}" for path in paths)
    return decide(run, tried, *(partial(experiment, path) for path in paths), coarser=coarser)


def _measured(run: Run, path: Path, numbers: range) -> Array:
    metrics = [{"name": "learned", "parameter": name, "column": name} for name in path.parameters]
    rows = run.simulate(path.name, path.problem, path.estimator, path.iterations, numbers, _power, metrics)
    return rows[["mse", *path.parameters, "power"]].to_numpy().reshape(len(numbers), path.iterations + 1, -1)


def _power(instance: Instance, _: Iteration) -> dict[str, float]:
    return {"power": mean_square(instance.x)}


def _prediction(subject: Subject, path: Path) -> Array:
    return np.asarray(subject.evolve(path.problem, path.estimator, path.iterations).table[["mse", *path.parameters]])
