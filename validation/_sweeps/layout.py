"""Where a folder keeps the rows of each estimator at each point.

Estimators that entered the folder together form a group, and share their files. One with axes of its own is a group
by itself, with files for each setting of them. So the others are computed once, whatever is added or varied.
"""

import hashlib
import itertools
import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from validation._sweeps.grid import owner
from validation._sweeps.spec import Spec, estimator_names
from validation._sweeps.values import Table


class Group(NamedTuple):
    """`settings` has the values of the group's own axes, for each combination so far."""

    estimators: list[str]
    settings: list[Table]

    def place(self, number: int, point: str, setting: Table) -> str:
        """The name of its directory at a point. The first group's is the point's own, as in format 1."""
        values = json.dumps({axis: float(value) for axis, value in setting.items()}, sort_keys=True)
        suffix = f"-{hashlib.sha256(values.encode()).hexdigest()[:12]}" if setting else ""
        return f"{point}-{number}{suffix}" if number or setting else point


def grouped(spec: Spec, known: Sequence[Group] = ()) -> list[Group]:
    """The `known` groups and then the spec's new ones, all with the spec's settings."""
    names = [name for name in estimator_names(spec.fixed) if all(name not in group.estimators for group in known)]
    varied = {owner(axis) for axis in spec.grid}
    new = [[name for name in names if name not in varied], *([name] for name in names if name in varied)]
    return [
        Group(members, list(combinations({a: values for a, values in spec.grid.items() if owner(a) in members})))
        for members in (*(group.estimators for group in known), *filter(None, new))
    ]


def combinations(grid: dict[str, list[float]]) -> Iterator[Table]:
    for values in itertools.product(*grid.values()):
        yield dict(zip(grid, values, strict=True))


class Place(NamedTuple):
    """A directory of rows. They stand at each of `points`, which differ only in the axes of other estimators."""

    key: str
    points: list[Table]
    estimators: list[str]


def groups_of(manifest: Table | None) -> list[Group]:
    return [Group(**group) for group in manifest["groups"]] if manifest else []


def places(manifest: Table) -> Iterator[Place]:
    groups = groups_of(manifest)
    for number, group in enumerate(groups):
        others = itertools.product(*(other.settings for other in groups if other is not group))
        elsewhere = [{axis: value for part in parts for axis, value in part.items()} for parts in others]
        for (key, point), setting in itertools.product(manifest["points"].items(), group.settings):
            points = [point["values"] | setting | values for values in elsewhere]
            yield Place(group.place(number, key, setting), points, group.estimators)
