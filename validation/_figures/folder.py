"""The figures that the command line keeps in a sweep's folder."""

import re
from pathlib import Path

import pandas as pd

from validation._figures.axes import varied_axes
from validation._figures.maps import error_map
from validation._figures.phase import phase_diagram
from validation._figures.quantities import metrics_of, successes_of
from validation._figures.sweeps import error_against

# For the theory of each figure: a sweep of a slow channel should not end in a long wait.
_SECONDS = 10
# The usual order of a map's axes, across and then up.
_ACROSS = ("delta", "beta")


def draw_folder(summary: pd.DataFrame, folder: Path) -> None:
    """The error and each metric along each axis; and over the first two, a map and a phase diagram."""
    axes, successes, used = usual_order(summary), successes_of(summary), set[str]()

    def place(name: str) -> Path:
        """A metric may be called "error", and two names may differ only in what a file's name cannot hold."""
        stem = re.sub(r"[^\w.-]", "_", name)
        while stem.casefold() in used:
            stem += "_"
        used.add(stem.casefold())
        return folder / stem

    for axis in axes:
        error_against(summary, axis, seconds=_SECONDS).save(place(f"error-against-{axis}"))
        for metric in metrics_of(summary):
            if metric not in successes or len(axes) == 1:
                error_against(summary, axis, metric, seconds=_SECONDS).save(place(f"{metric}-against-{axis}"))
    if len(axes) > 1:
        error_map(summary, *axes[:2]).save(place("map"))
        for metric in successes:
            phase_diagram(summary, axes[0], axes[1], metric).save(place(f"{metric}-diagram"))


def usual_order(summary: pd.DataFrame) -> list[str]:
    """Of the axes that vary."""
    return sorted(varied_axes(summary), key=lambda name: (name not in _ACROSS, name != "snr_db"))
