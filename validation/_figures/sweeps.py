"""A sweep's summary, drawn. Each function takes the table that `summarize` returns."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patheffects import withStroke

from gamp import _arguments
from validation._figures.style import COLOURS, ERROR_LABEL, Plot, panels, simulated_points, styled, theory_line

_SYMBOLS = {"beta": "β", "snr_db": "SNR", "n": "n"}
_LABELS = {"beta": r"$\beta = n/m$", "snr_db": "SNR (dB)", "n": "Unknowns $n$"}
_MOST_MAPS = 6


@styled
def error_against(summary: pd.DataFrame, axis: str) -> Plot:
    """The median error along one axis of the grid, with its 95% interval, over state evolution."""
    _arguments.choice("axis", axis, axes := varied_axes(summary))
    others, estimators = [name for name in axes if name != axis], list(summary.groupby("estimator"))
    figure, grid = _grid(len(estimators))
    for panel, (estimator, rows) in zip(grid, estimators, strict=True):
        curves = _groups(rows, others)
        shown = _evenly(curves, len(COLOURS))
        for series, (label, curve) in enumerate(shown):
            curve = curve.sort_values(axis)
            theory_line(panel, curve[axis], curve["predicted_db"], series)
            simulated_points(panel, curve[axis], curve["median_db"], curve["low_db"], curve["high_db"], series, label)
        notes = [f"{len(shown)} of {len(curves)} curves"] * (len(shown) < len(curves))
        if lost := int(np.isinf(rows["median_db"]).sum()):
            notes.append(f"{lost} infinite medians left out")
        values = summary[axis]
        is_log = axis != "snr_db" and values.min() > 0 and values.max() > 30 * values.min()
        title = "; ".join([str(estimator), *notes])
        panel.set(title=title, xlabel=_LABELS.get(axis, axis), xscale="log" if is_log else "linear")
    if others:
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.suptitle("Lines: state evolution. Points: median of the trials, with 95% interval", fontsize="small")
    figure.supylabel(ERROR_LABEL, fontsize="medium")
    return Plot(figure, summary)


@styled
def error_map(summary: pd.DataFrame, x: str = "beta", y: str = "snr_db") -> Plot:
    """The median error over two axes of the grid, with contours of state evolution."""
    for axis in (x, y):
        _arguments.choice("axis", axis, axes := varied_axes(summary))
    groups = _groups(summary, ["estimator", *(name for name in axes if name not in (x, y))])
    figure, grid = _grid(len(shown := _evenly(groups, _MOST_MAPS)))
    finite = summary["median_db"][np.isfinite(summary["median_db"])]
    for panel, (label, rows) in zip(grid, shown, strict=True):
        measured, predicted = (rows.pivot(index=y, columns=x, values=name) for name in ("median_db", "predicted_db"))
        mesh = panel.pcolormesh(
            measured.columns, measured.index, measured, vmin=finite.min(), vmax=finite.max(), cmap="cividis"
        )
        if min(predicted.shape) > 1 and np.isfinite(predicted.to_numpy()).any():
            lines = panel.contour(
                predicted.columns, predicted.index, predicted, 5, colors="white", linestyles="solid", linewidths=1
            )
            for artist in (lines, *panel.clabel(lines, fmt="%g dB", fontsize="small")):
                artist.set_path_effects([withStroke(linewidth=2, foreground="black")])
        panel.set(title=label, xlabel=_LABELS.get(x, x), ylabel=_LABELS.get(y, y))
        panel.grid(False)
    figure.colorbar(mesh, ax=grid, label=ERROR_LABEL)
    part = f" ({len(shown)} of {len(groups)} maps)" * (len(shown) < len(groups))
    figure.suptitle(
        f"Colour: median of the trials, blank if infinite. Contours: state evolution{part}", fontsize="small"
    )
    return Plot(figure, summary)


def varied_axes(summary: pd.DataFrame) -> list[str]:
    """The grid's axes that take more than one value."""
    names = list(summary.columns)
    return [name for name in names[: names.index("estimator")] if summary[name].nunique() > 1]


def _groups(rows: pd.DataFrame, names: list[str]) -> list[tuple[str, pd.DataFrame]]:
    def text(name: str, value: Any) -> str:
        return value if name == "estimator" else f"{_SYMBOLS.get(name, name)} = {value:g}{' dB' * (name == 'snr_db')}"

    return [(", ".join(map(text, names, key)), group) for key, group in rows.groupby(names)] if names else [("", rows)]


def _evenly(items: list[Any], most: int) -> list[Any]:
    return [items[k] for k in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def _grid(count: int) -> tuple[Any, list[Any]]:
    figure, axes = panels(min(count, 2), (count + 1) // 2, height=4.2, sharey=True)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]
