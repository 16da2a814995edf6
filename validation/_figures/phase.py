"""The share of successes over two axes of a sweep, under the thresholds of theory."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap

from validation._crossings import crossings
from validation._figures.axes import Axis, first_point, symbol, two_axes
from validation._figures.maps import Maps
from validation._figures.quantities import circumstances, trials_text
from validation._figures.refinement import Boundary, Deadline, boundary
from validation._figures.sheet import Where
from validation._figures.style import COLOURS, Plot, bar_style, sized, styled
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


@styled
def phase_diagram(
    summary: pd.DataFrame,
    x: str = "delta",
    y: str = "sparsity",
    metric: str = "success",
    *,
    seconds: float = 60,
    ax: Where = None,
) -> Plot:
    """Draw the share of a sweep's trials that succeed, over two axes of its grid, with the thresholds of theory.

    A trial succeeds if its normalised squared error is below the level of the metric "success", by default −40 dB. The
    shade of each cell shows the share of successes, or the predicted success if the sweep has no trials. In each
    column, a point with a 95% interval marks where along `y` half of the trials succeed. Lines show the thresholds for
    n → ∞, where they apply: those of Bayes-optimal GAMP, of the best estimator, of ℓ1 minimisation, and of a mismatched
    estimator's own state evolution.

    Parameters
    ----------
    summary : pandas.DataFrame
        The summary of a sweep whose spec has the metric "success", from `validation.sweep` or `validation.summarize`.
    x, y : str, default "delta" and "sparsity"
        The axes of the grid that run horizontally and vertically.
    metric : str, default "success"
        The column of the metric of success.
    seconds : float, default 60
        The time allowed for computing the thresholds on a fine grid of their own. If the time runs out, the figure says
        so.
    ax : Axes or sequence of Axes, optional
        Your own axes to draw on, one for each estimator and each value of any other axis. By default the function makes
        a figure.

    Returns
    -------
    Plot
        Its `data` has the points of every line, with the columns `estimator`, any other axes, `line`, and the two drawn
        axes. `low` and `high` hold the interval where half of the trials succeed.

    Raises
    ------
    ValueError
        If the summary has no such metric of success.

    Examples
    --------
    In noiseless compressed sensing, GAMP succeeds at a low sparsity, which is the number of non-zeros for each
    measurement. The half-way point of each column lies between the two sparsities of this tiny grid. `seconds=0` leaves
    out the thresholds, to save time.

    >>> import validation
    >>> from validation import figures
    >>> spec = {"seed": 0, "trials": 2, "n": 200, "prior": "bernoulli-gaussian", "channel": "awgn var=0"}
    >>> spec |= {"metrics": ["success"], "grid": {"delta": [0.4, 0.6], "sparsity": [0.1, 0.9]}}
    >>> data = figures.phase_diagram(validation.sweep(spec, "phase", workers=0), seconds=0).data
    >>> print(data[["line", "delta", "sparsity"]].round(1).to_string(index=False))
                          line  delta  sparsity
    half of the trials succeed    0.4       0.5
    half of the trials succeed    0.6       0.5
    """
    axes = two_axes(summary, x, y)
    if f"{metric}_low" not in summary:
        raise ValueError(f'a phase diagram needs the metric {metric!r}: give the spec metrics = ["success"]')
    thresholds, maps = _Thresholds(summary, axes, metric, Deadline(seconds)), Maps(summary, x, y, ax)
    lines = [thresholds.of_the_problem(rows) for rows in maps.rows]
    tables, has_trials, sheet, names = [], summary["trials"].any(), maps.sheet, ["estimator", *maps.others]
    for panel, rows, found in zip(sheet.panels, maps.rows, lines, strict=True):
        shares = maps.table(rows, metric if has_trials else f"{metric}_predicted")
        mesh = maps.fill(panel, shares, vmin=0, vmax=1, cmap=_SHADES)
        table = [_draw_half(panel, _half(rows[rows["trials"] > 0], axes, metric), axes, maps.limits[1])]
        for name, (pieces, _) in (found | thresholds.of_the_estimator(rows)).items():
            for piece in pieces:
                points = pd.DataFrame({axis.name: axis.value(piece[:, k]) for k, axis in enumerate(axes)})
                panel.plot(points[x], points[y], label=name, linewidth=sized(1.7), **_LINES[name])
                table.append(points.assign(line=name))
        tables.append(pd.concat(table).assign(**rows.iloc[0][names]))
    maps.colour_bar(mesh, "Share of trials that succeed" if has_trials else "Predicted success")
    sheet.legend_below(2)
    sheet.key("Lines: thresholds as n → ∞" + ". Bars: 95% intervals" * bool(has_trials), *maps.notes, *thresholds.notes)
    share = f"The share of {trials_text(summary)} that succeed" if has_trials else "Predicted success"
    data = pd.concat(tables, ignore_index=True)[[*names, "line", x, y, "low", "high"]]
    return sheet.plot(data, f"{share}, over {symbol(x)} and {symbol(y)}", thresholds.meaning, *circumstances(summary))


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
        panel.errorbar(x, y, bars, fmt="o", color="black", mfc="white", label=HALF, zorder=3, **bar_style())
    return half


class _Thresholds:
    """The lines of each panel. `notes` says what is missing, or coarse."""

    def __init__(self, summary: pd.DataFrame, axes: tuple[Axis, Axis], metric: str, deadline: Deadline) -> None:
        self._axes, self._metric, self._deadline = axes, metric, deadline
        self._known: dict[Any, Boundary] = {}
        self.notes: dict[str, None] = {}
        self.meaning = ""
        self._theory: Anywhere | None = None
        try:
            theory = Anywhere(summary, first_point(summary))
        except ValueError as error:
            self.notes[f"No thresholds: {error}"] = None
            return
        if not isinstance(success := theory.metrics[metric], Success):
            raise ValueError(f"a phase diagram needs a metric of success, but {metric!r} is none")
        self._theory, self._success = theory, success
        self.meaning = f"Success is a normalised squared error below {success.level_db:g} dB"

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
