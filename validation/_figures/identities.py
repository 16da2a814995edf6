"""The two sides of an identity, and the estimation functions of Table I."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from gamp import UndefinedError
from gamp.channels import Channel
from gamp.internal import METHODS, argument
from gamp.priors import Prior
from validation._figures.sheet import Sheet, Where
from validation._figures.style import COLOURS, GREY, MARKERS, Plot, styled, theory_line

_GRID = np.linspace(-3, 3, 600)


@styled
def both_sides(
    x: ArrayLike,
    pairs: Mapping[str, tuple[ArrayLike, ArrayLike]],
    sides: tuple[str, str],
    label: str,
    *,
    ax: Where = None,
) -> Plot:
    """Draw two computations of the same quantities, and the gap between them.

    Use it to check an identity numerically. The left panel shows the first computation as a line and the second as
    marks. The right panel shows the gap |first − second|, on a scale that is logarithmic down to 1e-16.

    Parameters
    ----------
    x : array of shape (k,)
        The points on the horizontal axis.
    pairs : mapping from str to (array, array)
        For each named quantity, its two computations, each of shape (k,). There must be at least one quantity.
    sides : (str, str)
        The names of the first and of the second computation.
    label : str
        The name of `x`.
    ax : sequence of two Axes, optional
        Your own axes to draw on, one for each panel. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has the columns `quantity`, `x`, `first` and `second`.

    Examples
    --------
    Check the derivative of sin x against a central difference.

    >>> import numpy as np
    >>> from validation import figures
    >>> x, h = np.linspace(0, 3, 10), 0.01
    >>> slopes = np.cos(x), (np.sin(x + h) - np.sin(x - h)) / (2 * h)
    >>> data = figures.both_sides(x, {"slope of sin": slopes}, ("exact", "difference"), "x").data
    >>> print(f"{(data['first'] - data['second']).abs().max():.1e}")
    1.7e-05
    """
    if not pairs:
        raise ValueError("pairs must hold at least one quantity")
    x, tables = argument.array("x", x), []
    left, right = (sheet := Sheet(ax, 2, sharex=True)).panels
    for series, (name, pair) in enumerate(pairs.items()):
        if [np.shape(side) for side in pair] != [x.shape] * 2 or x.ndim != 1:
            raise ValueError(f"{name!r} must have two sides, each with one value for each x in a vector")
        first, second = (argument.array(f"a side of {name!r}", side) for side in pair)
        colour, marker = COLOURS[series % len(COLOURS)], MARKERS[series % len(MARKERS)]
        theory_line(left, x, first, series)
        left.plot(x, second, marker, color=colour, mfc="white", ms=4.5)
        right.plot(x, np.abs(first - second), marker=marker, color=colour, ms=4.5, linewidth=0.8, label=name)
        tables.append(pd.DataFrame({"quantity": name, "x": x, "first": first, "second": second}))
    key = [Line2D([], [], color=GREY), Line2D([], [], color=GREY, linestyle="", marker="o", mfc="white", ms=4.5)]
    left.legend(key, sides)
    left.set(xlabel=label, ylabel="Both sides")
    # A gap may be exactly 0.
    right.set_yscale("symlog", linthresh=1e-16)
    right.locator_params("y", numticks=8)
    right.locator_params("x", nbins=6)
    right.set(xlabel=label, ylabel="Gap between them")
    sheet.legend_below(3)
    return sheet.plot(
        pd.concat(tables, ignore_index=True), f"Two computations, {sides[0]} and {sides[1]}, and their gap"
    )


@styled
def estimation_functions(
    priors: Mapping[str, Prior], channels: Mapping[str, tuple[Channel, float]], tau: float = 0.3, *, ax: Where = None
) -> Plot:
    """Draw the estimation functions of some priors and channels, for sum-product and for max-sum.

    The two upper panels show each prior's denoiser g_in(r̂, τ). The two lower panels show each channel's output
    function g_out(p̂, y, τ) at one measurement y. The arguments r̂ and p̂ run from −3 to 3. A prior's estimate that is
    undefined, as under max-sum for a point mass beside a density, is left out.

    Parameters
    ----------
    priors : mapping from str to Prior
        The priors, by their names in the legend.
    channels : mapping from str to (Channel, float)
        The channels, by their names in the legend, each with a value of y.
    tau : float, default 0.3
        The variance τ, which serves as τ^r for g_in and as τ^p for g_out.
    ax : sequence of four Axes, optional
        Your own axes to draw on: g_in by sum-product and by max-sum, and then g_out by both. By default the function
        makes a figure.

    Returns
    -------
    Plot
        Its `data` has the columns `model`, `method`, `argument` and `value`.

    Examples
    --------
    Under max-sum, a Laplace prior of rate 2 gives the soft threshold at 2 τ = 0.6, which takes r̂ = 3 to 2.4.

    >>> from gamp import channels, priors
    >>> from validation import figures
    >>> plot = figures.estimation_functions({"Laplace": priors.Laplace(2)}, {"AWGN": (channels.AWGN(0.1), 1.0)})
    >>> curve = plot.data.query("model == 'Laplace' and method == 'max-sum'")
    >>> print(f"{curve['value'].iloc[-1]:.2f}")
    2.40
    """
    axes = (sheet := Sheet(ax, 4, 2, 3.3, sharex=True, sharey="row")).panels
    curves = []
    for column, method in enumerate(METHODS):
        for series, (name, prior) in enumerate(priors.items()):
            try:
                curves.append((column, series, name, prior.g_in(0, _GRID, tau, method)[0]))
            except UndefinedError:
                continue
        for series, (name, (channel, y)) in enumerate(channels.items()):
            curves.append((2 + column, series, name, channel.g_out(0, _GRID, np.full(_GRID.size, y), tau, method)[0]))
    for panel, series, name, values in curves:
        theory_line(axes[panel], _GRID, values, series, name, linestyle=["-", "--", "-.", ":"][series % 4])
    for k, (function, letter) in enumerate([("in", "r")] * 2 + [("out", "p")] * 2):
        sheet.name(axes[k], f"{METHODS[k % 2]}, $\\tau^{letter}$ = {tau:g}")
        axes[k].set_xlabel(f"$\\hat {letter}$")
        if k % 2 == 0 or not sheet.is_own:
            axes[k].set_ylabel(f"$g_\\mathrm{{{function}}}$")
    for panel in (0, 2):
        axes[panel].legend()
    tables = (
        pd.DataFrame({"model": name, "method": METHODS[panel % 2], "argument": _GRID, "value": values})
        for panel, _, name, values in curves
    )
    return sheet.plot(pd.concat(tables), "The estimation functions of each prior and each channel")
