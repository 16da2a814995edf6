"""What a folder already holds of a spec, and the tasks that are left."""

from pathlib import Path

from validation._sweeps import store
from validation._sweeps.backlog import Task
from validation._sweeps.manifest import read_manifest, require_agreement
from validation._sweeps.plan import Point
from validation._sweeps.spec import Spec
from validation._sweeps.values import Table

_OUTPUTS = (store.TRIALS, store.THEORY, "summary.csv")


def earlier_manifest(spec: Spec, folder: Path) -> Table | None:
    """The folder's manifest, if it has one. Raises unless the spec can go on there."""
    if (old := read_manifest(folder)) is not None:
        require_agreement(old, spec, folder)
        return old
    for name in _OUTPUTS:
        if (folder / name).exists():
            raise FileExistsError(f"{folder} holds {name} but no manifest.json; use another folder")
    return None


def tasks_left(points: list[Point], trials: int, folder: Path | None, *, mend: bool) -> list[Task]:
    """With no folder, all of them."""
    return [
        Task(point, kind, *gap)
        for point in points
        for kind, count in ((store.THEORY, 1), (store.TRIALS, trials))
        for gap in (store.missing(folder, kind, point.key, count, mend=mend) if folder else [store.Gap(range(count))])
    ]
