"""A dry run: what a sweep would do, what it would cost, and what would go wrong. Nothing is written or submitted."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from validation._sweeps import store
from validation._sweeps.cost.estimate import Cost, estimate
from validation._sweeps.cost.words import time_text
from validation._sweeps.engines import local_workers, queue_for
from validation._sweeps.identity import history
from validation._sweeps.layout import combinations, groups_of
from validation._sweeps.plan import Point, plan
from validation._sweeps.queues.review import review
from validation._sweeps.remaining import earlier_manifest, tasks_left
from validation._sweeps.spec import read_spec
from validation._sweeps.values import Table

_LOG = logging.getLogger("gamp")


def dry_run(
    spec: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    accept_edit: str | None = None,
    cost: bool = False,
) -> pd.DataFrame:
    """Check a sweep's spec, and count the work that the sweep would do, without running it.

    Use it before a long sweep, to find mistakes in the spec and to learn how much memory and time to ask for. Nothing
    is written. If the spec has a [cluster] table, that table is checked too, but no job is submitted.

    Parameters
    ----------
    spec : str, Path or dict
        A TOML file, or a dictionary with the same keys, as for `sweep`.
    out : str or Path, optional
        The folder of an earlier sweep. The trials that it already holds are not counted.
    accept_edit : str, optional
        The reason why a change to your own code cannot affect a result, as for `sweep`.
    cost : bool, default False
        Whether to estimate time and disk space. That times some small trials, and takes a few seconds.

    Returns
    -------
    pandas.DataFrame
        One row for each grid point. It has the grid's axes, the number of measurements `m` if the spec has an n, the
        `trials` that are still to run, and the `bytes` of memory that one trial needs. With `cost` it also has
        `trial_seconds` for one trial, and `core_hours` and `disk_bytes` for all that the point lacks. These estimates
        are NaN if a small trial fails.

    See Also
    --------
    sweep : Run the sweep.

    Examples
    --------
    Ten times as many unknowns need about a hundred times the memory, since A has m × n entries:

    >>> from validation import dry_run
    >>> spec = {"seed": 1, "trials": 100, "beta": 2, "prior": "gaussian", "channel": "awgn var=0.1"}
    >>> for row in dry_run(spec | {"grid": {"n": [1000, 10000]}}).itertuples():
    ...     print(f"m = {row.m}: {row.trials} trials, each in {row.bytes / 1e6:.0f} MB")
    m = 500: 100 trials, each in 4 MB
    m = 5000: 100 trials, each in 403 MB
    """
    preview = Preview(spec, out, accept_edit)
    return preview.table_with_costs() if cost else preview.table()


class Preview:
    """Making one raises if the sweep would be refused. Unless it `is_queued`, the [cluster] table is left aside."""

    def __init__(
        self,
        spec: str | Path | Mapping[str, Any],
        out: str | Path | None,
        accept_edit: str | None,
        *,
        is_queued: bool = True,
    ) -> None:
        self._spec = checked = read_spec(spec)
        old = None if out is None else earlier_manifest(checked, Path(out))
        self._points = points = plan(checked, groups_of(old))
        history(old, points[0].code, Path(out or ""), accept_edit)
        self._largest = max(points, key=lambda point: point.memory)
        self.queue = queue_for(checked.cluster, self._largest) if checked.cluster is not None and is_queued else None
        self.jobs = self.queue and review(self.queue)
        if self.jobs:
            for notice in (*self.jobs.notices, *(f"{one}, so no sweep can start here" for one in self.jobs.obstacles)):
                _LOG.warning("%s", notice)
        self._left = {store.TRIALS: Counter[str](), store.THEORY: Counter[str]()}
        for task in tasks_left(points, checked.trials, None if out is None else Path(out), mend=False):
            self._left[task.kind][task.point.key] += len(task.numbers)

    def cores(self, workers: int | None) -> int:
        """Those of all jobs, or else of the local workers."""
        if self.queue:
            return int(self.queue.jobs * self.queue.options["cores"])
        try:
            return max(local_workers(self._largest, workers), 1)
        except MemoryError as error:
            _LOG.warning("this machine would refuse the sweep: %s", error)
            return workers or 1

    def table(self) -> pd.DataFrame:
        rows = []
        for values, here in self._grid():
            size = {"m": here[0].experiment.problem.m} if "n" in self._spec.fixed | values else {}
            trials = max(self._left[store.TRIALS][point.key] for point in here)
            rows.append(values | size | {"trials": trials, "bytes": max(point.memory for point in here)})
        return pd.DataFrame(rows)

    def table_with_costs(self) -> pd.DataFrame:
        """Work that several rows share, as along another estimator's axis, is divided among them."""
        costs = {kind: estimate(self._points, kind, counts) for kind, counts in self._left.items()}
        self._warn_of_the_walltime(costs)
        grid, rows = [here for _, here in self._grid()], []
        sharing = Counter(point.key for here in grid for point in here)
        for here in grid:
            parts = [(kind, costs[kind][p.key], sharing[p.key]) for kind in costs for p in here if p.key in costs[kind]]
            rows.append(
                {
                    "trial_seconds": sum(cost.seconds_each for kind, cost, _ in parts if kind == store.TRIALS),
                    "core_hours": sum(cost.seconds / shares for _, cost, shares in parts) / 3600,
                    "disk_bytes": sum(cost.disk_bytes / shares for _, cost, shares in parts),
                }
            )
        return self.table().join(pd.DataFrame(rows, dtype=float))

    def _grid(self) -> Iterator[tuple[Table, list[Point]]]:
        """The values of each point of the grid, and the work of each group of estimators there."""
        by_values = defaultdict(list)
        for point in self._points:
            by_values[frozenset(point.values.items())].append(point)
        axes = {tuple(point.values) for point in self._points}
        for values in combinations(self._spec.grid):
            yield values, [point for some in axes for point in by_values[frozenset((a, values[a]) for a in some)]]

    def _warn_of_the_walltime(self, costs: dict[str, dict[str, Cost]]) -> None:
        if not self.jobs or (limit := self.jobs.seconds) is None:
            return
        for kind, what in ((store.TRIALS, "one trial"), (store.THEORY, "state evolution")):
            times = {key: cost.seconds_each for key, cost in costs[kind].items() if cost.seconds_each > limit / 2}
            if times:
                point = max(self._points, key=lambda point: times.get(point.key, 0))
                _LOG.warning(
                    "%s at %s %s outlast the walltime, and never end: it takes about %s, and a worker lives for %s",
                    *(what, point, "would" if times[point.key] > limit else "may"),
                    *(time_text(times[point.key]), time_text(limit)),
                )
