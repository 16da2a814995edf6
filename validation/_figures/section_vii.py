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
    """Draw the sigmoid channel of the paper's experiment, as in its Figure 3.

    The measurements are y = f(z) + w, with Gaussian noise w. NL-GAMP knows f, and Lin-GAMP replaces f by its tangent at
    0. Each panel shows f, the tangent, and the measurements of one trial. With a = 6.1, the two panels have

        f(z) = 1/(1 + exp(−a z)),  as printed in the paper
        f(z) = 2/(1 + exp(−a z)) − 1,  as in the author's code

    Parameters
    ----------
    seed : int, default 0
        The seed of the trial.
    ax : sequence of two Axes, optional
        Your own axes to draw on, one for each panel. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has a row for each measurement, with the columns `sigmoid` ("printed" or "bipolar"), `z`, `y` and
        `f`.

    Examples
    --------
    The measurements scatter about f with the noise's standard deviation, 0.1.

    >>> from validation import figures
    >>> data = figures.figure_3().data
    >>> print(f"{(data['y'] - data['f']).std():.1f}")
    0.1
    """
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
    """Draw the paper's experiment against state evolution, as in its Figure 4.

    Points show the median error of Algorithm 1 at each iteration, with its 95% interval, and lines show state
    evolution. NL-GAMP knows the sigmoid channel, and Lin-GAMP takes the channel for linear. There is a panel for each
    of the two sigmoids of `figure_3` for which the report has results.

    Parameters
    ----------
    report : Report
        A result of `validation.validate` or `validation.load_report` that includes claims of the group "section-vii".
    ax : Axes or sequence of Axes, optional
        Your own axes to draw on, one for each panel. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has the columns `sigmoid`, `estimator`, `algorithm`, `t`, `median_db`, `low_db`, `high_db`,
        `predicted_db` and `trials`. It also holds the report's curves that are not drawn, such as those of Algorithm 2.

    Raises
    ------
    ValueError
        If the report has no results for Section VII.

    Examples
    --------
    With the sigmoid of the author's code, NL-GAMP is predicted to end over 11 dB below Lin-GAMP.

    >>> import validation
    >>> from validation import figures
    >>> report = validation.validate(profile="quick", only="section-vii.settling")
    >>> last = figures.figure_4(report).data.query("t == 20 and algorithm == 1")
    >>> print(last[["estimator", "predicted_db"]].round(1).to_string(index=False))
    estimator  predicted_db
      NL-GAMP         -18.3
     Lin-GAMP          -6.5
    """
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
