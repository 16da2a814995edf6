"""From a small probe to the real trial: finding a size that is quick to time, and scaling its time up."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from validation._sweeps.cost import probes
from validation._sweeps.cost.probes import Probe
from validation._sweeps.plan import Point
from validation._trials.experiment import Experiment

# The first size, at which nearly all of a step's time is Python's; and the first number of iterations.
_SMALLEST, _FEWEST = 64, 4
# A factorisation takes n³ operations on n² entries.
_STEEPEST = 1.5
# How many times its share of the time a probe may take, if it tells much. A round number.
_PATIENCE = 3


class Scaling(NamedTuple):
    """Probes have at most this `size` and so many `iterations`.

    A step takes `overhead` seconds at any size. The rest of its time grows as the size of A, to this `power`.
    """

    size: float
    iterations: int
    overhead: float
    power: float = 1.0

    def seconds(self, probe: Probe, whole: Experiment) -> float:
        each = probe.seconds / probe.steps
        fixed = min(self.overhead, each)
        growth = math.pow(_touched(whole) / _touched(probe.experiment), self.power)
        return (fixed + (each - fixed) * growth) * steps(probe, whole)


def steps(probe: Probe, whole: Experiment) -> float:
    """A run that the probe cut short is taken to use all its iterations."""
    return probe.steps + probe.unfinished * (whole.iterations - probe.experiment.iterations)


def for_predictions(point: Point, seconds: float) -> tuple[Scaling, Probe]:
    """So that a probe takes about so many seconds at most; and this point's probe. No time depends on n."""
    probe, iterations = _longest(partial(probes.prediction, point), point.experiment, seconds)
    return Scaling(math.inf, iterations, overhead=math.inf), probe


def for_trials(point: Point, seconds: float) -> tuple[Scaling, Probe]:
    """The same for trials, whose size is doubled until they take that long."""
    whole = point.experiment
    size, first, iterations = _smallest(point, seconds / 2)
    ladder = [first]
    while True:
        # Without a tiny trial nothing tells the overhead from the rest.
        is_tiny = first.experiment.problem.n <= _SMALLEST
        scaling = Scaling(size, iterations, is_tiny * min(probe.seconds / probe.steps for probe in ladder))
        last, larger = ladder[-1], probes.reduced(whole, 2 * size, iterations)
        # It pays to wait longer for the real size, or while the overhead hides the part that grows. One size
        # alone shows no growth at all.
        is_worth_more = larger.problem.n == whole.problem.n or last.seconds < 3 * scaling.overhead * last.steps
        patience = _PATIENCE ** (is_worth_more + (len(ladder) == 1))
        is_slow = scaling.seconds(last, larger) > patience * seconds
        if last.experiment.problem.n == whole.problem.n or is_slow or not probes.fits(larger):
            return scaling._replace(power=_power(ladder, scaling.overhead)), last
        ladder.append(probes.trials(point, size := 2 * size, iterations))


def _smallest(point: Point, seconds: float) -> tuple[int, Probe, int]:
    """The least size that runs, since a model may fit only one, and the user's code may need a least one."""
    size, problem = _SMALLEST, point.experiment.problem
    while True:
        try:
            return size, *_longest(partial(probes.trials, point, size), point.experiment, seconds)
        except Exception:
            if size > max(problem.m + 1, problem.n):
                raise
        size *= 4


def _longest(probe_with: Callable[[int], Probe], whole: Experiment, seconds: float) -> tuple[Probe, int]:
    """A probe with as many iterations as the time allows, and the most iterations for other probes."""
    probe = probe_with(_FEWEST)
    while probe.unfinished and (done := probe.experiment.iterations) < whole.iterations:
        if probe.seconds * min(2, whole.iterations / done) > seconds:
            return probe, done
        probe = probe_with(round(done * min(8, max(2, seconds / max(probe.seconds, 1e-6)))))
    # These runs ended early, but those at other points and sizes may go on.
    return probe, min(whole.iterations, max(probe.experiment.iterations, _affordable(probe, 2 * seconds)))


def _affordable(probe: Probe, seconds: float) -> int:
    return int(seconds * probe.steps / max(probe.seconds, 1e-6) / len(probe.experiment.solvers))


def _power(ladder: list[Probe], overhead: float) -> float:
    """Only a trial that holds more than A may be factorising it. Elsewhere a steep rise is a cache that has filled."""
    problem, solvers = ladder[-1].experiment.problem, ladder[-1].experiment.solvers
    is_drawn_with_more = problem.ensemble.memory(problem.m, problem.n, 0) > 2 * 8 * problem.m * problem.n
    if len(ladder) < 3 or not (is_drawn_with_more or any(one.workspace() or one.copies() for one in solvers)):
        return 1.0
    before, after = (probe.seconds / probe.steps - overhead for probe in ladder[-2:])
    growth = _touched(ladder[-1].experiment) / _touched(ladder[-2].experiment)
    return min(max(math.log(after / before, growth), 1.0), _STEEPEST) if min(before, after) > 0 and growth > 1 else 1.0


def _touched(experiment: Experiment) -> int:
    """The bytes that a step goes through: those of A, or of all that a matrix-free A has revealed, and of a vector."""
    m, n, products = experiment.problem.m, experiment.problem.n, sum(one.products() for one in experiment.solvers)
    return experiment.problem.ensemble.memory(m, n, products) + 8 * (m + n)
