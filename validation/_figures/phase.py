"""The share of successes over two axes of a sweep, under the thresholds of theory."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap

from gamp.internal import argument
from validation._crossings import crossings
from validation._figures.axes import Axis, evenly, first_point, groups, panel_grid, varied_axes
from validation._figures.refinement import Boundary, Deadline, boundary
from validation._figures.style import COLOURS, Plot, styled
from validation._sweeps.anywhere import L1, MATCHED, OPTIMAL, Anywhere
from validation._sweeps.grid import owner
from validation._sweeps.values import Table
from validation._trials.metrics import Success

HALF, OWN = "half of the trials succeed", "state evolution, after as many iterations"
_LINES: dict[str, dict[str, Any]] = {
    MATCHED: {"color": COLOURS[1]},
    L1: {"color": COLOURS[2], "linestyle": "--"},
    OPTIMAL: {"color": COLOURS[3], "linestyle": "-."},
    OWN: {"color": COLOURS[0], "linestyle": ":"},
}
# Light throughout, so that the lines stand out.
_SHADES = LinearSegmentedColormap.from_list("success", ["#ffffff", "#a8b8c8"])
_MOST_PANELS = 6


@styled
def phase_diagram(
    summary: pd.DataFrame, x: str = "delta", y: str = "sparsity", metric: str = "success", *, seconds: float = 60
) -> Plot:
    """The share of successes; where along `y` it is a half, with a 95% interval; and the thresholds of theory.

    The thresholds get a fine grid of their own, for at most so many `seconds`. `data` has the points of every line.
    """
    for name in (x, y):
        argument.choice("axis", name, varied := varied_axes(summary))
    if x == y:
        raise ValueError(f"a phase diagram needs two different axes, but both are {x!r}")
    if f"{metric}_low" not in summary:
        raise ValueError(f'a phase diagram needs the metric {metric!r}: give the spec metrics = ["success"]')
    axes, others = (Axis.of(summary, x), Axis.of(summary, y)), [name for name in varied if name not in (x, y)]
    parts = groups(summary, ["estimator", *others])
    shown, thresholds = evenly(parts, _MOST_PANELS), _Thresholds(summary, axes, metric, Deadline(seconds))
    lines = [thresholds.of_the_problem(rows) for _, rows in shown]
    figure, grid = panel_grid(len(shown))
    tables, has_trials = [], summary["trials"].any()
    legend: dict[str, Any] = {}
    for panel, (label, rows), found in zip(grid, shown, lines, strict=True):
        shares = rows.pivot(index=y, columns=x, values=metric if has_trials else f"{metric}_predicted")
        edges = [_cell_edges(axis, values) for axis, values in zip(axes, (shares.columns, shares.index), strict=True)]
        mesh = panel.pcolormesh(*edges, shares, vmin=0, vmax=1, cmap=_SHADES)
        panel.set(title=label, xlabel=axes[0].label, xscale=axes[0].scale, yscale=axes[1].scale)
        panel.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
        panel.grid(False)
        table = [_draw_half(panel, _half(rows[rows["trials"] > 0], axes, metric), axes, edges[1][[0, -1]])]
        for name, (pieces, _) in (found | thresholds.of_the_estimator(rows)).items():
            for piece in pieces:
                points = pd.DataFrame({axis.name: axis.value(piece[:, k]) for k, axis in enumerate(axes)})
                panel.plot(points[x], points[y], label=name, linewidth=1.7, **_LINES[name])
                table.append(points.assign(line=name))
        legend |= dict(zip(*reversed(panel.get_legend_handles_labels()), strict=True))
        tables.append(pd.concat(table).assign(**rows.iloc[0][["estimator", *others]]))
    figure.supylabel(axes[1].label, fontsize="medium")
    figure.colorbar(mesh, ax=grid, label="Share of trials that succeed" if has_trials else "Predicted success")
    if legend:
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=2)
    notes = [f"{len(shown)} of {len(parts)} diagrams"] * (len(shown) < len(parts)) + list(thresholds.notes)
    key = "Lines: thresholds as $n \\to \\infty$" + (". Bars: 95% intervals" if has_trials else "")
    figure.suptitle("\n".join([key, *notes]), fontsize="small")
    return Plot(figure, pd.concat(tables, ignore_index=True)[["estimator", *others, "line", x, y, "low", "high"]])


def _cell_edges(axis: Axis, values: Any) -> Any:
    places = axis.position(values)
    halves = np.diff(places) / 2 if places.size > 1 else np.array([0.05])
    return axis.value(np.concatenate([places[:1] - halves[0], places[:-1] + halves, places[-1:] + halves[-1]]))


def _half(rows: pd.DataFrame, axes: tuple[Axis, Axis], metric: str) -> pd.DataFrame:
    across, along = axes
    found = []
    for place, column in rows.sort_values(along.name).groupby(across.name):
        trials = np.asarray(column["trials"])
        places, successes = along.position(column[along.name]), np.round(np.asarray(column[metric]) * trials)
        found += [(place, *along.value(interval)) for interval in crossings(places, successes, trials)]
    return pd.DataFrame(found, columns=[across.name, along.name, "low", "high"], dtype=float).assign(line=HALF)


def _draw_half(panel: Any, half: pd.DataFrame, axes: tuple[Axis, Axis], limits: Any) -> pd.DataFrame:
    if len(half):
        x, y = (half[axis.name] for axis in axes)
        bars = y - half["low"].clip(*limits), half["high"].clip(*limits) - y
        panel.errorbar(x, y, bars, fmt="o", color="black", mfc="white", ms=4.5, lw=1, capsize=2, label=HALF, zorder=3)
    return half


class _Thresholds:
    """The lines of each panel. `notes` says what is missing, or coarse."""

    def __init__(self, summary: pd.DataFrame, axes: tuple[Axis, Axis], metric: str, deadline: Deadline) -> None:
        self._axes, self._metric, self._deadline = axes, metric, deadline
        self._known: dict[Any, Boundary] = {}
        self.notes: dict[str, None] = {}
        self._theory: Anywhere | None = None
        try:
            theory = Anywhere(summary, first_point(summary))
        except ValueError as error:
            self.notes[f"No thresholds: {error}"] = None
            return
        if not isinstance(success := theory.metrics[metric], Success):
            raise ValueError(f"a phase diagram needs a metric of success, but {metric!r} is none")
        self._theory, self._success = theory, success

    def of_the_problem(self, rows: pd.DataFrame) -> dict[str, Boundary]:
        if self._theory is None:
            return {}
        values, succeeds = first_point(rows), partial(self._theory.succeeds, success=self._success)
        if departure := self._theory.problem(values).ensemble.departure():
            self.notes[f"No thresholds where {departure}"] = None
        drawn = [axis.name for axis in self._axes]
        truth = tuple(value for axis, value in values.items() if not owner(axis) and axis not in drawn)
        return {
            who: self._trace((who, truth), partial(succeeds, who=who), values, 32) for who in (L1, MATCHED, OPTIMAL)
        }

    def of_the_estimator(self, rows: pd.DataFrame) -> dict[str, Boundary]:
        """Bayes-optimal GAMP has its line already."""
        name, values = rows["estimator"].iloc[0], first_point(rows)
        if self._theory is None or rows["predicted_db"].isna().all():
            return {}
        if self._theory.experiment(values, name).solvers[0].is_matched:
            return {}
        holds = partial(self._theory.predicted, estimator=name, column=self._metric)
        return {OWN: self._trace((name, *values.values()), holds, values, 16)}

    def _trace(self, key: Any, holds: Callable[[Table], float], values: Table, cells: int) -> Boundary:
        def at(*positions: float) -> float:
            return holds(values | {a.name: float(a.value(u)) for a, u in zip(self._axes, positions, strict=True)})

        if key not in self._known:
            self._known[key] = boundary(at, cells, self._deadline)
        if not self._known[key].is_complete:
            self.notes["Time ran out: some thresholds are coarse or missing; raise `seconds`"] = None
        return self._known[key]
