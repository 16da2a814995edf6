"""Figures 1, 2 and 5 of the paper, which are diagrams."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from validation._figures.sheet import Sheet, Where
from validation._figures.style import COLOURS, GREY, EmbeddingFigure, Page, Plot, styled


@styled
def figure_1(*, ax: Where = None) -> Plot:
    """Draw the estimation problem as a block diagram, as in Figure 1 of the paper.

    The prior draws x given the side information q. The matrix mixes x into z = A x, the channel draws the measurements
    y from z, and GAMP computes the estimate x̂.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional
        Your own axes to draw on. By default the function makes a figure.

    Returns
    -------
    Plot
        The diagram. Its `data` is empty.

    Examples
    --------
    >>> from validation import figures
    >>> print(figures.figure_1().caption)
    The estimation problem.
    """
    boxes = [
        ("$p(x_j \\mid q_j)$", "prior, for each\ncomponent"),
        ("$A$", "linear mixing,\n$m \\times n$"),
        ("$p(y_i \\mid z_i)$", "channel, for each\ncomponent"),
        ("GAMP", "knows $A$ and $q$"),
    ]
    return _chain(["$q$", "$x$", "$z$", "$y$", "$\\hat x$"], boxes, ax, "The estimation problem")


@styled
def figure_2(*, ax: Where = None) -> Plot:
    """Draw the scalar model that one component of GAMP follows, as in Figure 2 of the paper.

    The true unknown X is scaled, seen through Gaussian noise, and denoised by g_in:

        R̂ = α^r X + N(0, ξ^r)
        X̂ = g_in(R̂, τ^r)

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional
        Your own axes to draw on. By default the function makes a figure.

    Returns
    -------
    Plot
        The diagram. Its `data` is empty.

    See Also
    --------
    theory.ScalarModel : The same model, to compute with.

    Examples
    --------
    >>> from validation import figures
    >>> print(figures.figure_2().caption)
    The scalar model that one component of GAMP follows.
    """
    boxes = [
        ("$p(x \\mid q)$", "true prior"),
        ("$\\times\\ \\alpha^r$", "gain"),
        ("$+\\ N(0, \\xi^r)$", "independent\nGaussian noise"),
        ("$g_\\mathrm{in}$", "assumes noise\nof variance $\\tau^r$"),
    ]
    return _chain(
        ["$Q$", "$X$", "", "$\\hat R$", "$\\hat X$"], boxes, ax, "The scalar model that one component of GAMP follows"
    )


@styled
def figure_5(*, ax: Where = None) -> Plot:
    """Draw the factor graph of the problem, as in Figure 5 of the paper.

    The graph joins each unknown x_j to each z_i = (A x)_i. Two arrows mark the messages that belief propagation sends
    along an edge, one in each direction.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional
        Your own axes to draw on. By default the function makes a figure.

    Returns
    -------
    Plot
        The diagram. Its `data` is empty.

    Examples
    --------
    >>> from validation import figures
    >>> print(figures.figure_5().caption)
    The factor graph, with the two messages on one edge.
    """
    sheet, axes, scale = _canvas(7, 3.0, ax)
    unknowns, outputs = np.linspace(1, 6, 5), np.linspace(1.8, 5.2, 3)
    for x in unknowns:
        for z in outputs:
            axes.plot([x, z], [0.6, 2.4], color="#bbbbbb", linewidth=1, zorder=0)
    for places, height, symbol, shape, colour in ((unknowns, 0.6, "x", "o", 0), (outputs, 2.4, "z", "s", 1)):
        for k, place in enumerate(places, 1):
            axes.plot(place, height, shape, markersize=28 * scale, color=COLOURS[colour], markerfacecolor="white")
            axes.text(place, height, f"${symbol}_{k}$", ha="center", va="center", size=13 * scale)
    axes.annotate("", (1.42, 1.95), (1.0, 1.0), arrowprops={"arrowstyle": "->", "color": COLOURS[0]})
    axes.text(1.15, 1.55, "$\\Delta_{i \\leftarrow j}$", ha="right", size=13 * scale, color=COLOURS[0])
    axes.annotate("", (6.0, 1.0), (5.58, 1.95), arrowprops={"arrowstyle": "->", "color": COLOURS[1]})
    axes.text(5.87, 1.55, "$\\Delta_{i \\rightarrow j}$", size=13 * scale, color=COLOURS[1])
    axes.text(3.5, 2.8, "measurements, each with its channel", ha="center", color=GREY, size=13 * scale)
    axes.text(3.5, 0.1, "unknowns, each with its prior", ha="center", color=GREY, size=13 * scale)
    return sheet.plot(pd.DataFrame(), "The factor graph, with the two messages on one edge")


def _chain(signals: Sequence[str], boxes: Sequence[tuple[str, str]], ax: Where, subject: str) -> Plot:
    sheet, axes, scale = _canvas(6.5, 1.45, ax)
    arrow, box = 0.48, 1.0
    frame: dict[str, Any] = {"fill": False, "edgecolor": COLOURS[0], "linewidth": 1.5 * scale}
    for k, signal in enumerate(signals):
        left = 0.05 + (arrow + box) * k
        axes.annotate("", (left + arrow, 1), (left, 1), arrowprops={"arrowstyle": "->", "shrinkA": 0, "shrinkB": 0})
        axes.text(left + arrow / 2, 1.1, signal, ha="center", size=13 * scale)
    for k, (formula, meaning) in enumerate(boxes):
        centre = 0.05 + arrow + box / 2 + (arrow + box) * k
        axes.bar(centre, 0.6, box, 0.7, **frame)
        axes.text(centre, 1, formula, ha="center", va="center", size=12 * scale)
        axes.text(centre, 0.58, meaning, ha="center", va="top", color=GREY, size=11.5 * scale)
    return sheet.plot(pd.DataFrame(), subject)


def _canvas(width: float, height: float, ax: Where) -> tuple[Sheet, Axes, float]:
    """Axes of this size in inches; or of this shape, with the factor by which the letters must then shrink."""
    if ax is None or isinstance(ax, Page):
        inches = ax.width if ax else width
        ax = EmbeddingFigure(figsize=(inches, inches * height / width)).add_axes((0, 0, 1, 1))
    (axes,) = (sheet := Sheet(ax)).panels
    axes.set(xlim=(0, width), ylim=(0, height), aspect="equal")
    axes.set_axis_off()
    if engine := sheet.figure.get_layout_engine():
        engine.execute(sheet.figure)
    return sheet, axes, axes.get_position().width * sheet.figure.get_figwidth() / width
