"""The figures that the command line keeps in a sweep's folder."""

import re
from pathlib import Path

import pandas as pd

from validation._figures.axes import varied_axes
from validation._figures.phase import phase_diagram
from validation._figures.sweeps import error_against, error_map, metrics_of
from validation._sweeps.summary import SPEC

# For the theory of each figure: a sweep of a slow channel should not end in a long wait.
_SECONDS = 10
# The usual order of a map's axes, across and then up.
_ACROSS = ("delta", "beta")


def draw_folder(summary: pd.DataFrame, folder: Path) -> None:
    """The error and each metric along each axis; and over the first two, a map and a phase diagram."""
    axes = sorted(varied_axes(summary), key=lambda name: (name not in _ACROSS, name != "snr_db"))
    specs = summary.attrs[SPEC].get("metrics", [])
    successes = [spec.get("column", "success") for spec in specs if spec["name"] == "success"]
    for axis in axes:
        error_against(summary, axis, seconds=_SECONDS).save(folder / _safe(f"error-against-{axis}"))
        for metric in metrics_of(summary):
            if metric not in successes or len(axes) == 1:
                error_against(summary, axis, metric, seconds=_SECONDS).save(folder / _safe(f"{metric}-against-{axis}"))
    if len(axes) > 1:
        error_map(summary, *axes[:2]).save(folder / "map")
        for metric in successes:
            phase_diagram(summary, axes[0], axes[1], metric).save(folder / _safe(f"{metric}-diagram"))


def _safe(name: str) -> str:
    return re.sub(r"[^\w.-]", "_", name)
