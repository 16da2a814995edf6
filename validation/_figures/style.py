"""The shared look: theory as lines, simulation as points with intervals, colours safe for colour blindness."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from io import BytesIO
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from validation._files.disk import make_folder, write_atomically, write_csv

# Okabe and Ito's palette, without its yellow. Markers repeat the distinction in grey-scale print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
ERROR_LABEL = "Normalised squared error (dB)"
GREY = "#666666"

_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 10.5,
    "grid.color": "#e6e6e6",
    "legend.fontsize": "small",
    "legend.frameon": False,
}
_P = ParamSpec("_P")
# Matplotlib's settings belong to the process: two threads at once would restore each other's.
_DRAWING = threading.RLock()


@dataclass(frozen=True)
class Plot:
    """A figure, and the numbers that it shows."""

    figure: Figure
    data: pd.DataFrame

    def save(self, stem: str | Path) -> None:
        """Write stem.png, stem.pdf and, if there are numbers, stem.csv."""
        make_folder(Path(stem).parent)
        write_atomically(Path(f"{stem}.png"), self._repr_png_())
        write_atomically(Path(f"{stem}.pdf"), self._image(format="pdf", metadata={"CreationDate": None}))
        if not self.data.empty:
            write_csv(Path(f"{stem}.csv"), self.data)

    def _repr_png_(self) -> bytes:
        return self._image(format="png", dpi=150)

    def _image(self, **options: Any) -> bytes:
        self.figure.savefig(image := BytesIO(), **options)
        return image.getvalue()


def styled(draw: Callable[_P, Plot]) -> Callable[_P, Plot]:
    """Draw in the shared style, and leave the user's own Matplotlib settings alone."""

    @wraps(draw)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> Plot:
        with _DRAWING, mpl.rc_context(_STYLE):
            plot = draw(*args, **kwargs)
            # Ticks take their style when first drawn.
            plot.figure.draw_without_rendering()
            return plot

    return wrapper


def panels(columns: int = 1, rows: int = 1, height: float = 3.8, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure that needs no display, and its axes in reading order."""
    figure = Figure(figsize=(6.4 if columns == 1 else 9.0, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def theory_line(axes: Axes, x: ArrayLike, y: ArrayLike, series: int, label: str | None = None, **more: Any) -> None:
    """A prediction."""
    axes.plot(x, y, color=COLOURS[series % len(COLOURS)], linewidth=1.6, label=label, **more)


def simulated_points(
    axes: Axes, x: ArrayLike, y: Any, low: Any, high: Any, series: int, label: str | None = None
) -> None:
    """Measurements, each with its interval from `low` to `high`."""
    # An infinite median cannot be drawn, and an interval without an end gets no bar on that side.
    x, y, low, high = (np.asarray(values, float)[np.isfinite(y)] for values in (x, y, low, high))
    low, high = (np.where(np.isfinite(end), end, y) for end in (low, high))
    colour, marker = COLOURS[series % len(COLOURS)], MARKERS[series % len(MARKERS)]
    bars = y - low, high - y
    axes.errorbar(x, y, bars, fmt=marker, color=colour, mfc="white", ms=4.5, lw=1, capsize=2, label=label)
