"""A sweep from start to finish."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from distributed import Client

from validation._files.disk import write_csv
from validation._sweeps import store
from validation._sweeps.driver import Driver
from validation._sweeps.engines import engine
from validation._sweeps.identity import history
from validation._sweeps.layout import groups_of, places
from validation._sweeps.lock import locked
from validation._sweeps.manifest import extended, write_manifest
from validation._sweeps.plan import plan
from validation._sweeps.remaining import earlier_manifest, tasks_left
from validation._sweeps.spec import read_spec
from validation._sweeps.summary import summarize
from validation._trials.cluster import stop_if_imported_by_a_worker


class SweepError(RuntimeError):
    """A trial, an estimator or a metric failed. All other results are stored, and the same call tries these again."""


def sweep(
    spec: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    client: Client | str | Path | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], object] | None = None,
    accept_edit: str | None = None,
) -> pd.DataFrame:
    """Compute what the folder `out` lacks of the spec's trials, and return the folder's summary.

    spec: a TOML file, or a dictionary with the same keys.
    client: a `distributed.Client`, or the address or file of a scheduler. Without one the sweep runs on the spec's
        [cluster] if it has one, and else on local `workers`, by default one for each core. With `workers=0` it runs
        in this process.
    progress: called with the number of trials done and the number to do.
    accept_edit: why a change to the code that the spec names cannot change a result. Without it, one is refused.
    """
    stop_if_imported_by_a_worker()
    checked, folder = read_spec(spec), Path(out)
    old = earlier_manifest(checked, folder)
    points = plan(checked, groups_of(old))
    cluster = engine(max(points, key=lambda point: point.memory), checked.cluster, client, workers)
    with locked(folder) as pulse:
        if (latest := earlier_manifest(checked, folder)) != old:
            points = plan(checked, groups_of(latest))
        manifest, failures = extended(latest, checked, points, history(latest, points[0].code, folder, accept_edit)), []
        keys = [place.key for place in places(manifest)]
        store.remove_drafts(folder)
        for key in set(keys) - {point.key for point in points}:
            for kind in (store.TRIALS, store.THEORY):
                store.missing(folder, kind, key, 0, mend=True)
        if todo := tasks_left(points, checked.trials, folder, mend=True):
            counts = [0, sum(len(task.numbers) for task in todo if task.kind == store.TRIALS)]

            def advance(trials: int) -> None:
                counts[0] += trials
                if progress is not None and counts[1]:
                    progress(*counts)

            with cluster as (connected, supplier):
                write_manifest(folder, manifest)
                advance(0)
                failures = Driver(todo, folder, manifest, pulse, advance).run(connected, supplier)
        else:
            write_manifest(folder, manifest)
        store.join_files(folder, keys, pulse.require)
        write_csv(folder / "summary.csv", summary := summarize(folder))
    if failures:
        raise SweepError("\n".join(["these failed; all other results are stored:", *failures]))
    return summary
