"""One figure for a paper, from a choice among the stored results of a sweep."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gamp.internal import argument
from validation._figures.axes import all_axes
from validation._figures.folder import usual_order
from validation._figures.maps import error_map
from validation._figures.phase import phase_diagram
from validation._figures.quantities import quantity, successes_of
from validation._figures.style import Page, Plot
from validation._figures.sweeps import error_against
from validation._sweeps.grid import owner
from validation._sweeps.summary import summarize, summarize_iterations

# More points than this run together in a column's width.
_MOST_ITERATIONS = 30
# A value of a logarithmic grid may be given as a table prints it, or a legend, with six digits.
_SAME_VALUE = 1e-5


class Choice(NamedTuple):
    """None leaves the choice open. `at` has the values to keep, by axis."""

    x: str | None
    y: str | None
    metric: str | None
    estimators: Sequence[str] | None
    at: Mapping[str, Sequence[float]]
    iteration: int | None


def draw_choice(folder: Path, choice: Choice, page: Page, seconds: float) -> Plot:
    x, y, metric = choice.x, choice.y, choice.metric
    summary = _chosen(summarize(folder, choice.iteration), choice, folder)
    for axis in filter(None, (x, y)):
        argument.choice("axis", axis, [*all_axes(summary), "t"])
    x = x or next((axis for axis in usual_order(summary) if axis != y), "t")
    if "t" in (x, y):
        summary = _chosen(summarize_iterations(folder, choice.iteration, _MOST_ITERATIONS), choice, folder)
    shown = quantity(summary, metric)
    if summary[[shown.measured, shown.predicted]].isna().all(axis=None):
        raise ValueError(f"{folder} holds no value of {shown.measured} for this choice, measured or predicted")
    if y is None:
        return error_against(summary, x, metric, seconds=seconds, ax=page)
    if metric in successes_of(summary) and "t" not in (x, y):
        return phase_diagram(summary, x, y, metric, seconds=seconds, ax=page)
    return error_map(summary, x, y, metric, ax=page)


def _chosen(summary: pd.DataFrame, choice: Choice, folder: Path) -> pd.DataFrame:
    if summary.empty:
        raise ValueError(f"the sweep in {folder} has stored no results for this iteration")
    keep = np.ones(len(summary), bool)
    if choice.estimators:
        for name in choice.estimators:
            argument.choice("estimator", name, sorted(set(summary["estimator"])))
        keep &= summary["estimator"].isin(choice.estimators).to_numpy()
    for axis, values in choice.at.items():
        argument.choice("axis", axis, all_axes(summary))
        keep &= summary[axis].isin([_nearest(summary[axis], value) for value in values]).to_numpy()
    if not keep.any():
        raise ValueError(f"the sweep in {folder} has stored no results for this choice")
    return _without_repeats(summary[keep])


def _nearest(column: "pd.Series[float]", value: float) -> float:
    known = np.unique(column)
    if not np.isclose(nearest := known[np.abs(known - value).argmin()], value, rtol=_SAME_VALUE, atol=0):
        listed = ", ".join(f"{each:g}" for each in known)
        raise ValueError(f"the axis {column.name} has no value {value:g}; it has {listed}")
    return float(nearest)


def _without_repeats(summary: pd.DataFrame) -> pd.DataFrame:
    """Rows repeat along the axes of an estimator that is left out, so those go with it."""
    names = {None, *summary["estimator"]}
    gone = [axis for axis in all_axes(summary) if owner(axis) not in names]
    kept = summary.drop(columns=gone)
    return kept[~kept.duplicated([*all_axes(kept), "estimator"])]
