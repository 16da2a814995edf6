"""The estimates of a regression, by name."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy import special

import gamp
from gamp.internal import argument
from validation._figures.axes import literal
from validation._figures.style import COLOURS, GREY, Plot, panels, styled

_LONGEST_NAME = 30


@styled
def estimates(
    result: gamp.Result, names: Sequence[str] | None = None, *, most: int = 30, deviations: ArrayLike | None = None
) -> Plot:
    """Each estimate with its 95% interval, and the probability that it is not 0, where there is one.

    Of more than `most`, it shows those that lie the most deviations from 0. With the `deviations` of the columns,
    it shows each estimate times that, so that columns in different units can be compared.
    """
    if np.iscomplexobj(result.x):
        raise ValueError("intervals are for real estimates; figures.plot draws complex ones")
    names = [f"x[{j}]" for j in range(result.x.size)] if names is None else list(map(str, names))
    if len(names) != result.x.size:
        raise ValueError(f"names must have an entry for each of the {result.x.size} unknowns, but has {len(names)}")
    scales = argument.array("deviations", 1.0 if deviations is None else deviations, "non-negative")
    if scales.shape not in ((), result.x.shape):
        raise ValueError(f"deviations must have an entry for each unknown, but it has shape {scales.shape}")
    x, reach = scales * result.x, scales * special.ndtri(0.975) * np.sqrt(np.maximum(result.x_var, 0))
    data = pd.DataFrame({"name": names, "estimate": x, "low": x - reach, "high": x + reach})
    with suppress(gamp.UndefinedError):
        data["inclusion"] = result.inclusion
    with np.errstate(divide="ignore", invalid="ignore"):
        order = np.argsort(-np.nan_to_num(np.abs(x) / reach), kind="stable")
    shown = data.iloc[np.sort(order[: argument.integer("most", most, 1)])]

    has_inclusion, rows = bool("inclusion" in data and (data["inclusion"] < 1).any()), np.arange(len(shown))
    figure, axes = panels(1 + has_inclusion, height=1.5 + 0.22 * len(shown))
    axes[0].axvline(0, color=GREY, lw=0.8)
    axes[0].errorbar(shown["estimate"], rows, xerr=reach[shown.index], fmt="o", color=COLOURS[0], ms=4, lw=1.2)
    axes[0].set_yticks(rows, [literal(_shortened(name)) for name in shown["name"]])
    label = "Estimate" if deviations is None else "Effect of one deviation"
    axes[0].xaxis.set_major_locator(MaxNLocator(5))
    axes[0].set(xlabel=f"{label}, with 95% interval", ylim=(len(shown) - 0.4, -0.6))
    if has_inclusion:
        axes[1].barh(rows, shown["inclusion"], height=0.6, color=COLOURS[0])
        axes[1].set(xlabel="Probability that it is not 0", xlim=(0, 1), ylim=axes[0].get_ylim())
        axes[1].set_yticks(rows, [""] * len(shown))
    notes = [f"The {len(shown)} of {len(data):,} that lie the most deviations from 0"] * (len(shown) < len(data))
    notes += [f"Status: {result.status}"] * (result.status != "converged")
    if notes:
        figure.suptitle(". ".join(notes), fontsize="small")
    return Plot(figure, data)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
