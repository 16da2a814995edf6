"""How far a folder has come. Nothing is written, and none of the user's code is imported."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from validation._sweeps import store
from validation._sweeps.grid import owner
from validation._sweeps.layout import places
from validation._sweeps.manifest import require_manifest
from validation._sweeps.values import Table


def progress_table(folder: Path) -> pd.DataFrame:
    """For each point and group of estimators: trials `done`, to be repeated since something `failed`, and `left`."""
    manifest = require_manifest(folder)
    columns = [*manifest["axes"], "estimators", "done", "failed", "left", "theory"]
    table = pd.DataFrame(_rows(folder, manifest)).reindex(columns=columns)
    return table.sort_values([*manifest["axes"], "estimators"], ignore_index=True)


def _rows(folder: Path, manifest: Table) -> Iterator[Table]:
    for place in places(manifest):
        point = manifest["points"][place.key.partition("-")[0]]
        gaps = store.missing(folder, store.TRIALS, place.key, point["trials"], mend=False)
        failed, left = (sum(len(gap.numbers) for gap in gaps if bool(gap.failed) == kind) for kind in (True, False))
        theory = store.missing(folder, store.THEORY, place.key, 1, mend=False)
        yield {axis: value for axis, value in place.points[0].items() if owner(axis) in (None, *place.estimators)} | {
            "estimators": ", ".join(place.estimators),
            "done": point["trials"] - failed - left,
            "failed": failed,
            "left": left,
            "theory": "done" if not theory else "failed" if theory[0].failed else "left",
        }
