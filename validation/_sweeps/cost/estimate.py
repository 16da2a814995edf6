"""The time and the room on disk of a sweep's remaining work. Some points are timed, and stand for those nearby."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gamp.internal import Array
from validation._sweeps import store
from validation._sweeps.cost import probes, scaling
from validation._sweeps.cost.probes import Probe
from validation._sweeps.plan import Point
from validation._trials.batch import BATCH_SECONDS
from validation._trials.parts import describe

# For all probes of trials, and of state evolution. One probe gets about this share of that.
_BUDGET_SECONDS, _SHARE = {store.TRIALS: 4.0, store.THEORY: 2.0}, 1 / 8


class Cost(NamedTuple):
    """Of one point's trials, or of its state evolution. All are NaN if they could not be timed."""

    seconds_each: float
    seconds: float
    disk_bytes: float


def estimate(points: Sequence[Point], kind: str, counts: Mapping[str, int]) -> dict[str, Cost]:
    """By the key of each point that has a count of trials, or of predictions, to do."""
    groups = defaultdict(list)
    for point in filter(lambda point: counts[point.key], points):
        groups[tuple(estimator.name for estimator in point.experiment.estimators)].append(point)
    costs: dict[str, Cost] = {}
    files = {}
    for group in groups.values():
        try:
            # What a small trial warns of need not hold for the real ones.
            with group[0].code.modules.active(), warnings.catch_warnings(action="ignore"):
                timed = _timed(group, kind, counts, _BUDGET_SECONDS[kind] / len(groups))
        except (Exception, SystemExit) as error:
            logging.getLogger("gamp").warning("the cost is not known, since a small run failed: %s", describe(error))
            costs |= dict.fromkeys((point.key for point in group), Cost(np.nan, np.nan, np.nan))
            continue
        for point, (each, probe) in zip(group, timed, strict=True):
            count, longer = counts[point.key], scaling.steps(probe, point.experiment) / probe.steps
            per_run, per_file = probes.iteration_bytes(point.experiment.iterations)
            rows = probe.row_bytes * longer + per_run * len(point.experiment.solvers)
            costs[point.key] = Cost(each, each * count, rows * count)
            files[point.key] = min(count, 1 + each * count // BATCH_SECONDS), probe.file_bytes + per_file
    are_joined = store.are_worth_joining(sum(number for number, _ in files.values()))
    for key, (number, size) in files.items():
        costs[key] = costs[key]._replace(disk_bytes=costs[key].disk_bytes + size * (1 if are_joined else number))
    return costs


def _timed(points: list[Point], kind: str, counts: Mapping[str, int], budget: float) -> list[tuple[float, Probe]]:
    """For each point, the seconds of one trial and the probe that they come from."""
    is_theory = kind == store.THEORY
    weights = np.array([counts[point.key] * (1 if is_theory else point.memory) for point in points], float)
    heaviest = points[int(weights.argmax())]
    scale, pilot = (scaling.for_predictions if is_theory else scaling.for_trials)(heaviest, budget * _SHARE)

    def probe_at(point: Point) -> Probe:
        # A small grid leaves time for several trials at each point, though not for more than it has.
        seconds = max(min(budget / 2 / len(points), counts[point.key] * pilot.seconds), probes.LEAST_SECONDS)
        if point is heaviest and (is_theory or 2 * pilot.seconds * pilot.repeats > seconds):
            return pilot
        if is_theory:
            return probes.prediction(point, scale.iterations)
        return probes.trials(point, scale.size, scale.iterations, seconds)

    nearest = _nearest_probes(points, weights, probe_at, budget)
    return [(scale.seconds(probe, point.experiment), probe) for point, probe in zip(points, nearest, strict=True)]


def _nearest_probes(
    points: list[Point], weights: Array, probe_at: Callable[[Point], Probe], budget: float
) -> list[Probe]:
    """Each probe goes to a point that is heavy and far from all earlier ones, until the budget is spent."""
    ranks = [np.unique([point.values[axis] for point in points], return_inverse=True)[1] for axis in points[0].values]
    places = np.array([rank / max(rank.max(), 1) for rank in ranks]).reshape(-1, len(points)).T
    distances, owners = np.full(len(points), 1.0 + len(ranks)), np.zeros(len(points), int)
    made: list[Probe] = []
    while distances.any() and sum(max(probe.seconds * probe.repeats, probes.LEAST_SECONDS) for probe in made) < budget:
        chosen = int((distances * np.sqrt(weights)).argmax())
        new = np.linalg.norm(places - places[chosen], axis=1)
        owners[new < distances], distances = len(made), np.minimum(new, distances)
        made.append(probe_at(points[chosen]))
    return [made[owner] for owner in owners]
