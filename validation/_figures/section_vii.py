"""Figures 3 and 4 of the paper."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MultipleLocator

from validation._claims.support.sigmoid_experiment import LIN, NL, PROBLEMS
from validation._figures.sheet import Sheet, Where
from validation._figures.style import COLOURS, ERROR_LABEL, GREY, Plot, simulated_points, styled, theory_line
from validation._ledger.results import Results
from validation._trials.instance import draw

_TITLES = {
    "printed": "As printed: $f(z) = 1/(1 + e^{-az})$",
    "bipolar": "As in the author's code: $f(z) = 2/(1 + e^{-az}) - 1$",
}


@styled
def figure_3(seed: int = 0, *, ax: Where = None) -> Plot:
    """Each sigmoid, its tangent at 0, and the measurements of one trial."""
    sheet, parts = Sheet(ax, 2, sharey=True), []
    # In grey, the curves must stand out from the points.
    shade = 0.6 if sheet.is_own else 0.2
    for panel, (sigmoid, title) in zip(sheet.panels, _TITLES.items(), strict=True):
        problem = PROBLEMS[sigmoid]
        instance, z, f = draw(problem, np.random.default_rng(seed)), np.linspace(-1.1, 1.1, 221), problem.channel.signal
        panel.plot(instance.z, instance.y, ".", color=GREY, markersize=3, alpha=shade, label="measurements")
        theory_line(panel, z, f(z), 0, "$f(z)$, for NL-GAMP")
        panel.axline((0, f(z)[110]), (z[111], f(z)[111]), color=COLOURS[1], ls="--", label="tangent, for Lin-GAMP")
        sheet.name(panel, title)
        panel.set(xlabel="$z$", ylim=(-1.4, 1.4))
        parts.append(pd.DataFrame({"sigmoid": sigmoid, "z": instance.z, "y": instance.y, "f": f(instance.z)}))
    sheet.ylabel("$y = f(z) + w$")
    sheet.legend(sheet.panels[0], loc="lower right")
    return sheet.plot(pd.concat(parts), "Each sigmoid, its tangent at 0, and the measurements of one trial")


@styled
def figure_4(report: Results, *, ax: Where = None) -> Plot:
    """The median error of Algorithm 1 at each iteration, against state evolution."""
    sigmoids = [sigmoid for sigmoid in _TITLES if f"section-vii.{sigmoid}" in report.data["tables"]]
    if not sigmoids:
        raise ValueError("this report has no results for Section VII")
    data = pd.concat([report.table(f"section-vii.{sigmoid}") for sigmoid in sigmoids])
    sheet = Sheet(ax, len(sigmoids), height=4.2, sharey=True)
    for panel, sigmoid in zip(sheet.panels, sigmoids, strict=True):
        for series, name in ((1, LIN), (0, NL)):
            rows = data[(data["sigmoid"] == sigmoid) & (data["estimator"] == name) & (data["algorithm"] == 1)]
            theory_line(
                panel,
                rows["t"],
                rows["predicted_db"],
                series,
                f"{name}, state evolution",
                linestyle=sheet.dashes(series),
            )
            label = f"{name}, median of {rows['trials'].iloc[0]:,} trials"
            simulated_points(panel, rows["t"], rows["median_db"], rows["low_db"], rows["high_db"], series, label)
        sheet.name(panel, _TITLES[sigmoid])
        panel.set_xlabel("Iteration $t$")
        panel.xaxis.set_major_locator(MultipleLocator(5))
        sheet.legend(panel, loc="upper right")
    sheet.ylabel(ERROR_LABEL)
    return sheet.plot(data, "The median error of Algorithm 1 at each iteration, with its 95% interval")
