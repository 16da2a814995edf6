"""The estimation functions of Table I."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gamp import UndefinedError
from gamp.channels import Channel
from gamp.internal import METHODS
from gamp.priors import Prior
from validation._figures.style import Plot, panels, styled, theory_line

_GRID = np.linspace(-3, 3, 600)


@styled
def estimation_functions(
    priors: Mapping[str, Prior], channels: Mapping[str, tuple[Channel, float]], tau: float = 0.3
) -> Plot:
    """g_in of each prior, and g_out of each (channel, y), by both methods. An undefined estimate is left out."""
    figure, axes = panels(2, 2, height=3.3, sharex=True, sharey="row")
    curves = []
    for column, method in enumerate(METHODS):
        for series, (name, prior) in enumerate(priors.items()):
            try:
                curves.append((column, series, name, prior.g_in(0, _GRID, tau, method)[0]))
            except UndefinedError:
                continue
        for series, (name, (channel, y)) in enumerate(channels.items()):
            curves.append((2 + column, series, name, channel.g_out(0, _GRID, np.full(_GRID.size, y), tau, method)[0]))
        axes[column].set(title=f"{method}, $\\tau^r$ = {tau:g}", xlabel="$\\hat r$")
        axes[2 + column].set(title=f"{method}, $\\tau^p$ = {tau:g}", xlabel="$\\hat p$")
    for panel, series, name, values in curves:
        theory_line(axes[panel], _GRID, values, series, name, linestyle=["-", "--", "-.", ":"][series % 4])
    for panel, function in ((0, "in"), (2, "out")):
        axes[panel].set_ylabel(f"$g_\\mathrm{{{function}}}$")
        axes[panel].legend()
    tables = (
        pd.DataFrame({"model": name, "method": METHODS[panel % 2], "argument": _GRID, "value": values})
        for panel, _, name, values in curves
    )
    return Plot(figure, pd.concat(tables))
