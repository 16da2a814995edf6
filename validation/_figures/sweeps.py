"""A sweep's summary, drawn. Each function takes the table that `summarize` returns."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from gamp.internal import argument
from validation._figures.axes import Axis, evenly, first_point, groups, literal, panel_grid, varied_axes
from validation._figures.refinement import Curve, Deadline, refine
from validation._figures.style import COLOURS, ERROR_LABEL, Plot, simulated_points, styled, theory_line
from validation._sweeps.anywhere import Anywhere
from validation._sweeps.grid import is_count

_MOST_MAPS = 6


class _Quantity(NamedTuple):
    """Its columns in a summary, and in a prediction."""

    measured: str
    low: str
    high: str
    predicted: str
    column: str


_ERROR = _Quantity("median_db", "low_db", "high_db", "predicted_db", "nse_db")


@styled
def error_against(summary: pd.DataFrame, axis: str, metric: str | None = None, *, seconds: float = 30) -> Plot:
    """The median error, or a metric's mean, along one axis of the grid, with its 95% interval, over state evolution.

    Theory gets a fine grid of its own, for at most so many `seconds`. Infinite values stand on the frame as triangles.
    """
    argument.choice("axis", axis, axes := varied_axes(summary))
    if metric is not None:
        argument.choice("metric", metric, metrics_of(summary))
    shown = _ERROR if metric is None else _Quantity(*(metric + end for end in ("", "_low", "_high", "_predicted", "")))
    along, others = Axis.of(summary, axis), [name for name in axes if name != axis]
    parts = groups(summary, ["estimator"] if others else [])
    figure, grid = panel_grid(len(parts))
    drawn = []
    for panel, (title, rows) in zip(grid, parts, strict=True):
        curves = groups(rows, others or ["estimator"])
        some = evenly(curves, len(COLOURS))
        drawn += [(panel, series, label, curve.sort_values(axis)) for series, (label, curve) in enumerate(some)]
        notes = [title] * bool(title) + [f"{len(some)} of {len(curves)} curves"] * (len(some) < len(curves))
        panel.set(title="; ".join(notes), xlabel=along.label, xscale=along.scale)
        if is_count(axis) and not along.is_log:
            panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    is_log = metric is not None and _spans_decades(summary[[shown.measured, shown.predicted]].to_numpy(float))
    lines, note = _theory(summary, [curve for *_, curve in drawn], along, shown, is_log, Deadline(seconds))
    grid[0].set_yscale("log" if is_log else "linear")
    legend: dict[str, Any] = {}
    for (panel, series, label, curve), line in zip(drawn, lines, strict=True):
        places = sorted(line)
        theory_line(panel, along.value(places), [line[place] for place in places], series, label)
        if curve["trials"].any():
            values = (curve[name].where(curve[name] > 0, -np.inf) if is_log else curve[name] for name in shown[:3])
            columns = [v.where(curve["trials"] > 0).to_numpy() for v in values]
            _points(panel, curve[axis].to_numpy(), columns, series, label)
        legend |= dict(zip(*reversed(panel.get_legend_handles_labels()), strict=True))
    _run_along_the_frame(drawn, lines, along)
    if legend:
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=5 if others else 3)
    figure.suptitle(_key(summary, shown, note), fontsize="small")
    figure.supylabel(ERROR_LABEL if metric is None else literal(metric), fontsize="medium")
    return Plot(figure, summary)


def metrics_of(summary: pd.DataFrame) -> list[str]:
    return [name for name in summary.columns if f"{name}_predicted" in summary]


def _spans_decades(values: Any) -> bool:
    positive = values[(values > 0) & np.isfinite(values)]
    return bool(positive.size and positive.max() > 200 * positive.min() and not (values < 0).any())


def _points(panel: Any, x: Any, columns: list[Any], series: int, label: str) -> None:
    y, low, high = columns
    simulated_points(panel, x, y, low, high, series, label)
    for infinity, edge, marker in ((-np.inf, 0, "v"), (np.inf, 1, "^")):
        if (places := x[y == infinity]).size:
            style = {"color": COLOURS[series], "clip_on": False, "transform": panel.get_xaxis_transform()}
            panel.plot(places, np.full(places.size, abs(edge - 0.02 * series)), marker, **style)


def _run_along_the_frame(drawn: list[Any], lines: list[dict[float, float]], along: Axis) -> None:
    """Where theory is infinite, or 0 on a logarithmic scale."""
    bottom, top = drawn[0][0].get_ylim()
    for (panel, series, *_), line in zip(drawn, lines, strict=True):
        places, values = np.array(sorted(line.items())).T
        if (is_beyond := (values < bottom) | (values > top)).any():
            is_near = np.convolve(is_beyond, [1, 1, 1])[1:-1] > 0
            theory_line(panel, along.value(places), np.where(is_near, values.clip(bottom, top), np.nan), series)
            panel.set_ylim(bottom, top)


def _key(summary: pd.DataFrame, shown: _Quantity, note: str) -> str:
    average = "median" if shown is _ERROR else "mean"
    parts = {
        "Lines: state evolution": summary[shown.predicted].notna().any(),
        f"Points: {average} of the trials, with 95% interval": summary["trials"].any(),
        "Triangles on the frame: infinite": np.isinf(summary[shown.measured]).any(),
    }
    lines = [". ".join(text for text, is_shown in list(parts.items())[k] if is_shown) for k in (np.s_[:2], np.s_[2:])]
    return "\n".join(filter(None, [*lines, literal(note)]))


def _theory(
    summary: pd.DataFrame, curves: list[pd.DataFrame], along: Axis, shown: _Quantity, is_log: bool, deadline: Deadline
) -> tuple[list[dict[float, float]], str]:
    """Each curve's prediction by position, and a note if it is only at the grid's points."""
    lines = [dict(zip(along.position(c[along.name]), c[shown.predicted], strict=True)) for c in curves]
    with np.errstate(divide="ignore"):
        heights = (np.log if is_log else np.asarray)(summary[shown.predicted].to_numpy(float))
    if is_count(along.name) or np.isnan(heights).all():
        return lines, ""
    finite = heights[np.isfinite(heights)] if np.isfinite(heights).any() else np.zeros(1)
    span = np.ptp(finite) or 1.0

    def height(value: float) -> float:
        with np.errstate(divide="ignore"):
            return float(np.clip(((np.log(value) if is_log else value) - finite.min()) / span, -0.5, 1.5))

    def predicted(theory: Anywhere, rows: pd.DataFrame, position: float) -> float:
        values = first_point(rows) | {along.name: float(along.value(position))}
        return theory.predicted(values, rows["estimator"].iloc[0], shown.column)

    try:
        theory = Anywhere(summary, first_point(summary))
        functions = [partial(predicted, theory, rows) for rows in curves]
        is_fine = refine(list(map(Curve, lines, functions)), height, deadline)
    except ValueError as error:
        return lines, f"Theory is joined straight between the grid's points: {error!s:.70}"
    return lines, "" if is_fine else "Time ran out, so parts of the theory are coarse; raise `seconds`"


@styled
def error_map(summary: pd.DataFrame, x: str = "beta", y: str = "snr_db") -> Plot:
    """The median error over two axes of the grid, with contours of state evolution. With no trials, that alone."""
    for axis in (x, y):
        argument.choice("axis", axis, axes := varied_axes(summary))
    parts = groups(summary, ["estimator", *(name for name in axes if name not in (x, y))])
    figure, grid = panel_grid(len(shown := evenly(parts, _MOST_MAPS)))
    has_trials = summary["trials"].any()
    colour, source = ("median_db", "median of the trials") if has_trials else ("predicted_db", "state evolution")
    finite = summary[colour][np.isfinite(summary[colour])]
    low, high = (finite.min(), finite.max()) if len(finite) else (-1, 1)
    for panel, (label, rows) in zip(grid, shown, strict=True):
        measured, predicted = (rows.pivot(index=y, columns=x, values=name) for name in (colour, "predicted_db"))
        mesh = panel.pcolormesh(
            measured.columns, measured.index, measured.clip(low, high), vmin=low, vmax=high, cmap="cividis"
        )
        if min(predicted.shape) > 1 and np.isfinite(predicted.to_numpy()).any():
            lines = panel.contour(
                predicted.columns, predicted.index, predicted, 5, colors="white", linestyles="solid", linewidths=1
            )
            lines.set_path_effects([withStroke(linewidth=2, foreground="black")])
            for text in panel.clabel(lines, fmt="%g dB", fontsize="small", colors="black"):
                text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 1})
        panel.set(title=label, xlabel=Axis.of(summary, x).label, ylabel=Axis.of(summary, y).label)
        panel.grid(False)
    extend = {(True, True): "both", (True, False): "min", (False, True): "max", (False, False): "neither"}
    infinite = bool((summary[colour] == -np.inf).any()), bool((summary[colour] == np.inf).any())
    figure.colorbar(mesh, ax=grid, label=ERROR_LABEL + ", infinite at a tip" * any(infinite), extend=extend[infinite])
    part = f" ({len(shown)} of {len(parts)} maps)" * (len(shown) < len(parts))
    figure.suptitle(f"Colour: {source}. Contours: state evolution on the same grid{part}", fontsize="small")
    return Plot(figure, summary)
