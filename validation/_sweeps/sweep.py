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
    """Raised by `sweep` if a trial, an estimator or a metric failed.

    The sweep finishes its other work first, and stores all other results. The message says what failed and why. You can
    read the folder as usual, and the same call to `sweep` tries the failed parts again.

    Examples
    --------
    `numpy.dot` is no solver: it raises an error, since the shapes of A and y do not match. Every run of that estimator
    fails, and GAMP's results are stored all the same:

    >>> from pathlib import Path
    >>> from validation import SweepError, summarize, sweep
    >>> spec = {"prior": "gaussian", "channel": "awgn var=1", "n": 50, "beta": 2}
    >>> spec |= {"seed": 1, "trials": 2, "iterations": 3}
    >>> spec["estimators"] = {"gamp": {}, "mine": {"solver": "numpy:dot"}}
    >>> try:
    ...     sweep(spec, "results", workers=0)
    ... except SweepError:
    ...     print(summarize("results")[["estimator", "failed"]])
      estimator  failed
    0      gamp     0.0
    1      mine     1.0
    """


def sweep(
    spec: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    client: Client | str | Path | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], object] | None = None,
    accept_edit: str | None = None,
) -> pd.DataFrame:
    """Run an experiment at every point of a grid, store the results in a folder, and return their summary.

    A sweep runs `simulate` and `predict` over a range of settings, such as several noise levels. It computes only what
    the folder lacks. So you can repeat the call to resume after an interruption, or add trials, grid points or
    estimators to the spec and compute only those. The command `gamp sweep` does the same, and also draws figures.

    Parameters
    ----------
    spec : str, Path or dict
        The description of the experiment: a TOML file, or a dictionary with the same keys. The manual's page on sweeps
        lists the keys.
    out : str or Path
        The folder for the results. It is created if it does not exist.
    client : distributed.Client, str or Path, optional
        A Dask client, or the address or the scheduler file of a running scheduler. Without one, the sweep runs on the
        spec's [cluster] if it has one, and otherwise on local workers.
    workers : int, optional
        The number of local worker processes. The default is one for each core, as far as memory allows. With 0 the
        sweep runs in this process. Giving `workers` overrules the spec's [cluster], and cannot be combined with
        `client`.
    progress : callable, optional
        It is called as `progress(done, total)`, with the trials that this call has finished and those that it has to
        do.
    accept_edit : str, optional
        A sweep refuses to add to a folder if your own code that the spec names has changed. If the change cannot affect
        any result, give the reason here. The sweep then goes on, and records the reason.

    Returns
    -------
    pandas.DataFrame
        The table of `summarize` for the whole folder, with one row for each grid point and estimator. It is also
        written to `summary.csv` in the folder.

    Raises
    ------
    SweepError
        If a trial, an estimator or a metric failed. All other results are stored.

    See Also
    --------
    dry_run : Count the work before running it.
    summarize, load_trials, load_theory : Read a sweep's folder.

    Notes
    -----
    Local worker processes import your main script. A script must therefore call `sweep` under
    `if __name__ == "__main__":`, unless it starts no such processes, as with `workers=0`.

    Examples
    --------
    Sweep the signal-to-noise ratio. Even at n = 100, the median error is near the prediction:

    >>> from validation import sweep
    >>> spec = {"seed": 1, "trials": 8, "iterations": 5, "n": 100, "beta": 0.5, "prior": "gaussian", "channel": "awgn"}
    >>> summary = sweep(spec | {"grid": {"snr_db": [0, 10]}}, "results", workers=0)
    >>> print(summary[["snr_db", "trials", "median_db", "predicted_db"]].round(1))
       snr_db  trials  median_db  predicted_db
    0     0.0       8       -3.7          -3.8
    1    10.0       8      -10.7         -10.4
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
