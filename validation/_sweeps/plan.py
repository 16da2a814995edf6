"""From a spec to the work at each grid point, with its random stream."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from validation._code.modules import importing_from
from validation._code.own import OwnCode
from validation._sweeps.columns import require_own_columns
from validation._sweeps.grid import owner
from validation._sweeps.layout import Group, combinations, grouped
from validation._sweeps.models import beta_of, experiment_at
from validation._sweeps.spec import Spec, references, without_defaults
from validation._sweeps.values import Table
from validation._trials.experiment import Experiment
from validation._trials.prediction import predict

# What the instances do not depend on.
_NOT_THE_TRUTH = ("seed", "iterations", "estimators", "metrics")


@dataclass(frozen=True)
class Point:
    """One group of estimators at one point. `key` names its files, and `truth` its instances."""

    key: str
    truth: str
    values: Table
    experiment: Experiment
    # Bytes that one task needs.
    memory: int
    code: OwnCode

    def __str__(self) -> str:
        return _describe(self.values)


def plan(spec: Spec, known: Sequence[Group] = ()) -> list[Point]:
    """Every point, for a folder that has the groups `known`. Raises for whatever would make a point's trials fail."""
    groups, points = grouped(spec, known), []
    code = OwnCode.load(references(spec.fixed), spec.folder)
    with code.modules.active(), importing_from(spec.folder):
        for truth in combinations({axis: values for axis, values in spec.grid.items() if not owner(axis)}):
            for number, group in enumerate(groups):
                points += [_point(spec, truth | setting, number, group, code) for setting in group.settings]
        if not known:
            require_own_columns(points[0].experiment.metrics, spec.grid)
        for first in (point.experiment for point in points if point.truth == points[0].truth):
            predict(first.problem, [replace(estimator, max_iter=None) for estimator in first.estimators], iterations=0)
    return points


def _point(spec: Spec, values: Table, number: int, group: Group, code: OwnCode) -> Point:
    try:
        experiment = experiment_at(spec.fixed, values, group.estimators)
    except ValueError as error:
        raise ValueError(f"{error} (at {_describe(values)})" if values else error) from None
    digest = _digest(spec.fixed | values)
    truth, stream = digest[:8].hex(), tuple(np.frombuffer(digest[:16], "<u4").tolist())
    key = group.place(number, truth, {axis: value for axis, value in values.items() if owner(axis)})
    memory = experiment.memory if spec.trials else experiment.table_memory
    return Point(key, truth, values, replace(experiment, seed=spec.fixed.get("seed", 0), stream=stream), memory, code)


def _digest(table: Table) -> bytes:
    """Of the truth's values, whether they are fixed or in the grid, and however they are spelt."""
    truth = {key: value for key, value in without_defaults(table).items() if key.split(".")[0] not in _NOT_THE_TRUTH}
    truth["beta"] = beta_of(truth)
    truth.pop("delta", None)
    truth.pop("rate", None)
    if "bits" in truth or "channel.bits" in truth:
        truth["channel.bits"] = float(truth.pop("bits", None) or truth["channel.bits"])
    truth |= {key: float(value) for key, value in truth.items() if key.startswith("matrix.") and type(value) is int}
    return hashlib.sha256(json.dumps(truth, sort_keys=True).encode()).digest()


def _describe(values: Table) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items()) or "the only point"
