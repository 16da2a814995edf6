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
# Most journals ask for letters of 7 to 9 points.
_PAGE_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "legend.fontsize": 7,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 2.8,
    "axes.linewidth": 0.6,
    "axes.titlepad": 3,
}
# Journals refuse Type 3 fonts, which are Matplotlib's default. The salt makes an SVG file repeat.
_FILE_STYLE: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "pdf.use14corefonts": False,
    "svg.hashsalt": "gamp",
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_P = ParamSpec("_P")
# Matplotlib's settings belong to the process: two threads at once would restore each other's.
_DRAWING = threading.RLock()


@dataclass(frozen=True)
class Page:
    """Room in a paper, in inches. Without a height, the figure takes what it needs."""

    width: float
    height: float | None = None


class EmbeddingFigure(Figure):
    """Its own `savefig` embeds TrueType fonts too."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # A PdfPages writes its fonts later, by the user's settings, and its pages must agree with those.
        with _DRAWING, mpl.rc_context({} if hasattr(fname, "savefig") else _FILE_STYLE):
            super().savefig(fname, **options)


@dataclass(frozen=True)
class Plot:
    """A figure, the numbers that it shows, and a caption for it.

    Every function of `validation.figures` returns a Plot. A notebook displays it as an image.

    Attributes
    ----------
    figure : matplotlib.figure.Figure
        The figure, which you can change further. If you passed `ax`, it is the figure that holds your axes.
    data : pandas.DataFrame
        The numbers behind the figure. It is empty for a diagram.
    caption : str, default ""
        A description of what the figure shows.

    Examples
    --------
    Draw a state evolution, and save the figure together with its numbers.

    >>> from pathlib import Path
    >>> import theory
    >>> from gamp import channels, priors
    >>> from validation import figures
    >>> plot = figures.plot(theory.state_evolution(priors.Gaussian(), channels.AWGN(0.1), beta=0.5, iterations=3))
    >>> plot.save("error")
    >>> print(sorted(path.name for path in Path().glob("error.*")))
    ['error.csv', 'error.pdf', 'error.png']
    """

    figure: Figure
    data: pd.DataFrame
    caption: str = ""

    def save(self, stem: str | Path) -> None:
        """Write the figure to stem.png and stem.pdf, and its numbers, if it has any, to stem.csv.

        Parameters
        ----------
        stem : str or Path
            The path of the files, without an extension. A missing folder is made, and existing files are replaced.
        """
        make_folder(Path(stem).parent)
        write_atomically(Path(f"{stem}.png"), self._repr_png_())
        write_atomically(Path(f"{stem}.pdf"), self._image(format="pdf"))
        if not self.data.empty:
            write_csv(Path(f"{stem}.csv"), self.data)

    def _repr_png_(self) -> bytes:
        return self._image(format="png", dpi=150)

    def _image(self, format: str, **options: Any) -> bytes:
        undated: dict[str, Any] = {"metadata": _UNDATED[format]} if format in _UNDATED else {}
        with _DRAWING, mpl.rc_context(_FILE_STYLE):
            self.figure.savefig(image := BytesIO(), format=format, **undated, **options)
        return image.getvalue()


def styled(draw: Callable[_P, Plot]) -> Callable[_P, Plot]:
    """Draw in the shared style, and leave the user's own Matplotlib settings alone. On the user's axes, those hold."""

    @wraps(draw)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> Plot:
        if (ax := kwargs.get("ax")) is not None and not isinstance(ax, Page):
            return draw(*args, **kwargs)
        with _DRAWING, mpl.rc_context(_STYLE if ax is None else _STYLE | _PAGE_STYLE):
            plot = draw(*args, **kwargs)
            # Ticks take their style when first drawn.
            plot.figure.draw_without_rendering()
            return plot

    return wrapper


def sized(points: float) -> float:
    """A mark's size, which shrinks with the letters."""
    return float(points * min(1, mpl.rcParams["font.size"] / _STYLE["font.size"]))


def next_series(axes: Axes) -> int:
    """The user's axes may hold an earlier figure, whose colours are then taken."""
    return len({line.get_color() for line in axes.lines if isinstance(line.get_color(), str)} & set(COLOURS))


def theory_line(axes: Axes, x: ArrayLike, y: ArrayLike, series: int, label: str | None = None, **more: Any) -> None:
    """A prediction."""
    axes.plot(x, y, color=COLOURS[series % len(COLOURS)], linewidth=sized(1.6), label=label, **more)


def bar_style() -> dict[str, Any]:
    return {"ms": sized(4.5), "mew": sized(1), "lw": sized(1), "capsize": sized(2)}


def simulated_points(
    axes: Axes, x: ArrayLike, y: Any, low: Any, high: Any, series: int, label: str | None = None
) -> None:
    """Measurements, each with its interval from `low` to `high`."""
    # An infinite median cannot be drawn, and an interval without an end gets no bar on that side.
    x, y, low, high = (np.asarray(values, float)[np.isfinite(y)] for values in (x, y, low, high))
    low, high = (np.where(np.isfinite(end), end, y) for end in (low, high))
    colour, marker = COLOURS[series % len(COLOURS)], MARKERS[series % len(MARKERS)]
    bars = y - low, high - y
    # Colours and markers come round together, so those of the second round are filled.
    face = colour if series // len(COLOURS) % 2 else "white"
    axes.errorbar(x, y, bars, fmt=marker, color=colour, mfc=face, label=label, **bar_style())
