"""A sweep's summary in colour, over two axes of its grid."""

from typing import Any

import contourpy
import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.contour import ContourSet
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from gamp.internal import Array
from validation._figures.axes import Axis, evenly, groups, symbol, two_axes, varied_axes
from validation._figures.quantities import circumstances, quantity, trials_text
from validation._figures.sheet import Sheet, Where, given_axes
from validation._figures.style import GREY, Plot, sized, styled

_MOST_PANELS = 6
# A contour's label, with some air, as shares of a narrow panel's width and height.
_LABEL_SIZE = np.array([0.3, 0.14])
_TIPS = {(True, True): "both", (True, False): "min", (False, True): "max", (False, False): "neither"}


class Maps:
    """A panel for each estimator, and for each value of the other axes. `notes` say what is left out."""

    def __init__(self, summary: pd.DataFrame, x: str, y: str, ax: Where) -> None:
        self.axes = two_axes(summary, x, y)
        self.others = [name for name in varied_axes(summary) if name not in (x, y)]
        parts = groups(summary, ["estimator", *self.others])
        if (given := given_axes(ax)) and len(given) != len(parts):
            raise ValueError(
                f"this figure has a panel for each {' and '.join(['estimator', *self.others])}, so ax must hold"
                f" {len(parts)} Axes, not {len(given)}; or choose rows first, as with summary.query"
            )
        shown = parts if given else evenly(parts, _MOST_PANELS)
        self.notes = dict.fromkeys([f"{len(shown)} of {len(parts)} panels"] * (len(shown) < len(parts)))
        self.sheet, self.rows = Sheet(ax, len(shown), min(len(shown), 2), 4.2, sharey=True), [rows for _, rows in shown]
        for panel, (label, _) in zip(self.sheet.panels, shown, strict=True):
            self.sheet.name(panel, label)
            panel.set_xlabel(self.axes[0].label)
            self.axes[0].set_on(panel, "x")
            self.axes[1].set_on(panel, "y")
            panel.grid(False)
        self.sheet.ylabel(self.axes[1].label)
        self.limits = [axis.edges(np.unique(summary[axis.name]))[[0, -1]] for axis in self.axes]

    def table(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        return rows.pivot(index=self.axes[1].name, columns=self.axes[0].name, values=column).astype(float)

    def fill(self, panel: Axes, table: pd.DataFrame, **colours: Any) -> QuadMesh:
        edges = self.axes[0].edges(table.columns), self.axes[1].edges(table.index)
        # Without edges, PDF and SVG viewers show white seams between the cells.
        mesh = panel.pcolormesh(*edges, table, edgecolors="face", linewidth=0.2, **colours)
        rows, columns = np.nonzero(table.isna().to_numpy())
        if rows.size:
            # An empty cell is white, and so is a share of 0.
            panel.plot(table.columns[columns], table.index[rows], "x", color=GREY, ms=sized(4), mew=sized(0.8))
            self.notes["Crosses: no result"] = None
        panel.set(xlim=self.limits[0], ylim=self.limits[1])
        return mesh

    def colour_bar(self, mesh: QuadMesh, label: str, **style: Any) -> None:
        panels = self.sheet.panels
        panels[0].figure.colorbar(mesh, ax=panels, label=label, **style)


@styled
def error_map(
    summary: pd.DataFrame, x: str = "beta", y: str = "snr_db", metric: str | None = None, *, ax: Where = None
) -> Plot:
    """Draw a sweep's error, or another metric, in colour over two axes of its grid.

    The colour shows the trials, and the contours show state evolution on the same grid. If the sweep has no trials, the
    colour too shows state evolution. Each estimator, and each value of any other axis, gets a panel. Without `ax`, at
    most six panels are drawn.

    Parameters
    ----------
    summary : pandas.DataFrame
        The summary of a sweep, from `validation.sweep` or `validation.summarize`.
    x, y : str, default "beta" and "snr_db"
        The axes of the grid that run horizontally and vertically.
    metric : str, optional
        "median_db", which is the default, for the median of the normalised squared error in dB; "mean_db" for the mean
        error over the mean power; or the column of one of the sweep's metrics.
    ax : Axes or sequence of Axes, optional
        Your own axes to draw on, one for each panel. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` is the summary.

    See Also
    --------
    error_against : Curves along one axis.
    phase_diagram : The share of successes over two axes.

    Examples
    --------
    A sweep without trials gives a map of the prediction. It stores its results in the folder "map".

    >>> import validation
    >>> from validation import figures
    >>> grid = {"beta": [0.5, 1], "snr_db": [10, 20]}
    >>> spec = {"trials": 0, "prior": "gaussian", "channel": "awgn", "grid": grid}
    >>> plot = figures.error_map(validation.sweep(spec, "map", workers=0))
    >>> print(plot.data[["beta", "snr_db", "predicted_db"]].round(1).to_string(index=False))
     beta  snr_db  predicted_db
      0.5    10.0         -10.7
      0.5    20.0         -20.1
      1.0    10.0          -5.7
      1.0    20.0         -10.1
    """
    shown, maps, has_trials = quantity(summary, metric), Maps(summary, x, y, ax), summary["trials"].any()
    values, is_log = summary[shown.measured if has_trials else shown.predicted], shown.spans_decades(summary)
    least = 0 if is_log else -np.inf
    inside = values[(values > least) & (values < np.inf)]
    low, high = (inside.min(), inside.max()) if len(inside) else (1, 10) if is_log else (-1, 1)
    norm, has_contours = (LogNorm if is_log else Normalize)(low, high), False
    for panel, rows in zip(maps.sheet.panels, maps.rows, strict=True):
        mesh = maps.fill(panel, maps.table(rows, str(values.name)).clip(low, high), norm=norm, cmap="cividis")
        has_contours |= _contours(panel, maps.table(rows, shown.predicted), maps.axes, is_log, " dB" * shown.is_in_db)
    tips = bool((values <= least).any()), bool((values == np.inf).any())
    maps.colour_bar(mesh, shown.label, extend=_TIPS[tips])
    source = f"{shown.average} of {trials_text(summary, shown)}" if has_trials else "state evolution"
    key = [f"Colour: {source}", *["Contours: state evolution on the same grid"] * has_contours]
    notes = [f"A tip of the colour bar stands for {'0 or ' * is_log}an infinite value" * any(tips), *maps.notes]
    maps.sheet.key(". ".join(key), ". ".join(filter(None, notes)))
    return maps.sheet.plot(summary, f"{shown.label} over {symbol(x)} and {symbol(y)}", *circumstances(summary))


def _contours(panel: Axes, table: pd.DataFrame, axes: tuple[Axis, Axis], is_log: bool, unit: str) -> bool:
    """Interpolated on the scales that are drawn. Returns whether there are any."""
    with np.errstate(divide="ignore"):
        heights = np.ma.masked_invalid(np.log10(table.to_numpy()) if is_log else table.to_numpy())
    if min(table.shape) < 2 or not heights.count():
        return False
    tracer = contourpy.contour_generator(axes[0].position(table.columns), axes[1].position(table.index), heights)
    found = {
        10**level if is_log else level: [
            np.column_stack([axis.value(np.asarray(line)[:, k]) for k, axis in enumerate(axes)]) for line in lines
        ]
        for level in MaxNLocator(6, integer=is_log).tick_values(heights.min(), heights.max())
        if heights.min() < level < heights.max() and (lines := tracer.lines(level))
    }
    if not found:
        return False
    drawn = ContourSet(panel, list(found), list(found.values()), colors="white", linestyles="solid", linewidths=1)
    drawn.set_path_effects([withStroke(linewidth=2, foreground="black")])
    taken = np.empty((0, 2))
    for level, lines in found.items():
        place = _free_place(max(lines, key=len), axes, taken)
        taken, text = np.vstack([taken, place]), f"{level:.3g}{unit}".replace("-", "−")
        x, y = (float(axis.value(position)) for axis, position in zip(axes, place, strict=True))
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        panel.text(x, y, text, ha="center", va="center", size=rcParams["legend.fontsize"], bbox=box, in_layout=False)
    return True


def _free_place(line: Array, axes: tuple[Axis, Axis], taken: Array) -> Array:
    """For a label: near the middle of its line, and clear of the others. `clabel` would not survive a new layout."""
    points = [axis.position(values) for axis, values in zip(axes, line.T, strict=True)]
    along = np.append(0, np.hypot(*np.diff(points)).cumsum())
    shares = np.array(sorted(np.linspace(0.05, 0.95, 19), key=lambda share: abs(share - 0.5)))
    places = np.column_stack([np.interp(shares * along[-1], along, positions) for positions in points])
    room = (np.abs(places[:, None] - taken) / _LABEL_SIZE).max(axis=2).min(axis=1, initial=1)
    return np.asarray(places[room.argmax()])
