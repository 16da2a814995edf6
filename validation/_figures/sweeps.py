"""A sweep's summary, drawn along one axis of its grid."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from validation._figures.axes import Axis, evenly, first_point, groups, require_varied, symbol, varied_axes
from validation._figures.quantities import Quantity, circumstances, quantity, trials_text
from validation._figures.refinement import Curve, Deadline, refine
from validation._figures.sheet import Sheet, Where, given_axes, literal
from validation._figures.style import COLOURS, Plot, next_series, simulated_points, sized, styled, theory_line
from validation._sweeps.anywhere import Anywhere

# Theory that falls further than this, as it does for a discrete x, would flatten all else. It is the depth at which
# the summary takes an error for 0.
_DECADES = 16


@styled
def error_against(
    summary: pd.DataFrame, axis: str, metric: str | None = None, *, seconds: float = 30, ax: Where = None
) -> Plot:
    """Draw a sweep's error, or another metric, along one axis of its grid.

    Points show the trials, with 95% intervals, and lines show state evolution. Each estimator, and each value of any
    other axis, gets a curve. Without `ax`, a panel holds at most seven curves. Infinite values stand on the frame as
    triangles.

    Parameters
    ----------
    summary : pandas.DataFrame
        The summary of a sweep, from `validation.sweep` or `validation.summarize`.
    axis : str
        The axis of the grid that runs horizontally, such as "beta" or "snr_db".
    metric : str, optional
        "median_db", which is the default, for the median of the normalised squared error in dB; "mean_db" for the mean
        error over the mean power; or the column of one of the sweep's metrics.
    seconds : float, default 30
        The time allowed for computing state evolution on a finer grid of its own. If the time runs out, the figure says
        so.
    ax : Axes or sequence of Axes, optional
        Your own axes to draw on: one for all curves, or one for each estimator. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` is the summary.

    See Also
    --------
    error_map : Colour over two axes.

    Examples
    --------
    Draw the predicted error against the signal-to-noise ratio. The sweep stores its results in the folder "snr". With a
    `seed`, an `n` and some `trials` in the spec, the figure also gets simulated points.

    >>> import validation
    >>> from validation import figures
    >>> spec = {"trials": 0, "beta": 0.5, "prior": "gaussian", "channel": "awgn", "grid": {"snr_db": [10, 20]}}
    >>> plot = figures.error_against(validation.sweep(spec, "snr", workers=0), "snr_db")
    >>> print(plot.data[["snr_db", "predicted_db"]].round(1).to_string(index=False))
     snr_db  predicted_db
       10.0         -10.7
       20.0         -20.1
    """
    require_varied(summary, axis)
    shown, along, deadline = quantity(summary, metric), Axis(summary, axis), Deadline(seconds)
    others = [name for name in varied_axes(summary) if name != axis]
    is_split = _is_split(summary, others, ax)
    parts = groups(summary, ["estimator"] * is_split)
    sheet, drawn = Sheet(ax, len(parts), min(len(parts), 2), 4.2, sharey=True), []
    for panel, (title, rows) in zip(sheet.panels, parts, strict=True):
        curves = groups(rows, others if is_split else ["estimator", *others])
        some = curves if given_axes(ax) else evenly(curves, len(COLOURS) * (1 if sheet.is_own else 2))
        numbered = enumerate(some, next_series(panel))
        drawn += [(panel, series, label, curve.sort_values(axis)) for series, (label, curve) in numbered]
        notes = [title] * bool(title) + [f"{len(some)} of {len(curves)} curves"] * (len(some) < len(curves))
        sheet.name(panel, ", ".join(notes))
        panel.set_xlabel(along.label)
        along.set_on(panel, "x")
        panel.set_yscale("log" if (is_log := shown.spans_decades(summary)) else "linear")
    lines, note = _theory(summary, [curve for *_, curve in drawn], along, shown, is_log, deadline)
    lines, cut = _cut_off(lines, summary, shown, is_log)
    for (panel, series, label, curve), line in zip(drawn, lines, strict=True):
        places, values = np.array(sorted(line.items())).T
        is_seen = not np.isnan(values).all()
        theory_line(
            panel, along.value(places), values, series, label if is_seen else None, linestyle=sheet.dashes(series)
        )
        if curve["trials"].any():
            ends = (curve[name].mask(curve[name] <= 0, -np.inf) if is_log else curve[name] for name in shown[:3])
            _points(panel, curve[axis].to_numpy(), [end.to_numpy(float) for end in ends], series, label)
    _run_along_the_frame(sheet, drawn, lines, along)
    sheet.legend_below(5 if others else 3)
    # A figure of its own has one line for it.
    sheet.key(*_key(summary, shown, is_log), cut, literal(textwrap.shorten(note, 120) if sheet.is_own else note))
    sheet.ylabel(shown.label)
    is_open = np.isfinite(summary[shown.measured]) & ~np.isfinite(summary[[shown.low, shown.high]]).all(axis=1)
    open_ends = "A point lacks its bar where the interval has no end" * bool(is_open.any())
    return sheet.plot(summary, f"{shown.label} against {symbol(axis)}", open_ends, *circumstances(summary))


def _is_split(summary: pd.DataFrame, others: list[str], ax: Where) -> bool:
    """Whether each estimator gets a panel of its own, which then names it."""
    if ax is None:
        return bool(others)
    if summary["estimator"].nunique() == 1:
        return bool(others) or not given_axes(ax)
    if given := given_axes(ax):
        return len(given) > 1
    return bool(others) and len(groups(summary, ["estimator", *others])) > len(COLOURS)


def _points(panel: Any, x: Any, columns: list[Any], series: int, label: str) -> None:
    y, low, high = columns
    simulated_points(panel, x, y, low, high, series, label)
    for infinity, edge, marker in ((-np.inf, 0, "v"), (np.inf, 1, "^")):
        if (places := x[y == infinity]).size:
            style = {"color": COLOURS[series % len(COLOURS)], "clip_on": False, "ms": sized(6)}
            heights = np.full(places.size, abs(edge - 0.02 * series))
            panel.plot(places, heights, marker, transform=panel.get_xaxis_transform(), **style)
            # Marks on the frame do not widen the axis by themselves.
            panel.update_datalim(np.column_stack([places, places]), updatey=False)


def _cut_off(
    lines: list[dict[float, float]], summary: pd.DataFrame, shown: Quantity, is_log: bool
) -> tuple[list[dict[float, float]], str]:
    """With −∞ for what lies far below all else, and for 0 on a logarithmic scale; and a note on the former."""
    if not (is_log or shown.is_in_db):
        return lines, ""
    zero = 0 if is_log else -np.inf
    measured = summary[shown.measured].to_numpy(float)
    values = np.array([*measured, *(value for line in lines for value in line.values())])
    top = values[np.isfinite(values)].max(initial=zero)
    floor = measured[measured > zero].min(initial=top / 10**_DECADES if is_log else min(top, 0) - 10 * _DECADES)
    is_cut = ((values > zero) & (values < floor)).any()
    note = f"Theory below {floor:.3g}{' dB' * shown.is_in_db} runs along the frame".replace(" -", " −")
    return [{x: -np.inf if y < floor else y for x, y in line.items()} for line in lines], note * bool(is_cut)


def _run_along_the_frame(sheet: Sheet, drawn: list[Any], lines: list[dict[float, float]], along: Axis) -> None:
    """Where theory is infinite, or has been cut off."""
    for (panel, series, *_), line in zip(drawn, lines, strict=True):
        (bottom, top), (places, values) = panel.get_ylim(), np.array(sorted(line.items())).T
        if (is_beyond := np.isinf(values)).any():
            is_near = np.convolve(is_beyond, [1, 1, 1])[1:-1] > 0
            heights = np.where(is_near, values.clip(*sorted((bottom, top))), np.nan)
            theory_line(panel, along.value(places), heights, series, linestyle=sheet.dashes(series))
            panel.set_ylim(bottom, top)


def _key(summary: pd.DataFrame, shown: Quantity, is_log: bool) -> list[str]:
    marks = ["Lines: state evolution"] * bool(summary[shown.predicted].notna().any())
    if summary["trials"].any():
        marks.append(f"Points: {shown.average} of {trials_text(summary, shown)}, with 95% interval")
    is_beyond = np.isinf(summary[shown.measured]) | ((summary[shown.measured] == 0) & is_log)
    return [". ".join(marks), f"Triangles on the frame: {'0 or ' * is_log}infinite" * bool(is_beyond.any())]


def _theory(
    summary: pd.DataFrame, curves: list[pd.DataFrame], along: Axis, shown: Quantity, is_log: bool, deadline: Deadline
) -> tuple[list[dict[float, float]], str]:
    """Each curve's prediction by position, and a note if it is only at the grid's points."""
    lines = [dict(zip(along.position(c[along.name]), c[shown.predicted], strict=True)) for c in curves]
    with np.errstate(divide="ignore"):
        heights = (np.log if is_log else np.asarray)(summary[shown.predicted].to_numpy(float))
    if along.is_whole or np.isnan(heights).all():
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
        return lines, f"Theory is joined straight between the grid's points: {error}"
    return lines, "" if is_fine else "Time ran out, so parts of the theory are coarse; raise `seconds`"
