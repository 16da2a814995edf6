"""The result of `solve`, `infer`, `state_evolution` or `validate` in one call."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

import gamp
import theory
from validation._figures.regression import estimates
from validation._figures.sheet import Sheet, Where, given_axes
from validation._figures.style import COLOURS, GREY, Plot, styled, theory_line
from validation._files.estimates import inclusion_of
from validation._ledger.results import SHIFTED, Results, verdict_text
from validation._trials.trial import decibels

_MOST_BARS = 2000
# For print in grey.
_HATCHES = ("", "///", "...", "xxx", "\\\\\\", "|||", "ooo", "---")


@styled
def plot(result: gamp.Result | gamp.Inference | theory.StateEvolution | Results, *, ax: Where = None) -> Plot:
    """Draw the result of a solver, a state evolution or a validation in one call.

    For a solver's result, the figure shows the estimate of each component. A real posterior mean of up to 2,000
    components gets error bars of two standard deviations; no other estimate does. A complex estimate is drawn in the
    plane. If the result has a history, a second panel shows the mean variance τ^x at each iteration.

    For a state evolution, the figure shows the mean squared error and τ^x in dB at each iteration. For a validation, it
    counts the verdicts in each group of claims. The result of `gamp.infer` is drawn by `estimates`.

    Parameters
    ----------
    result : gamp.Result, gamp.Inference, theory.StateEvolution or Report
        What `gamp.solve`, `gamp.infer`, `theory.state_evolution` or `validation.validate` returned.
    ax : Axes or sequence of Axes, optional
        Your own axes to draw on, one for each panel. A single Axes gets the first panel alone. By default the function
        makes a figure.

    Returns
    -------
    Plot
        Its `data` has the columns `component`, `x` and `x_var` for a solver's result. For a state evolution it is the
        table, and for a validation it has the columns `id` and `verdict`.

    Raises
    ------
    TypeError
        If `result` is of another kind.

    See Also
    --------
    estimates : A few named estimates, with intervals.

    Examples
    --------
    Draw the predicted error of sparse recovery, and read the numbers behind the curve.

    >>> import theory
    >>> from gamp import channels, priors
    >>> from validation import figures
    >>> se = theory.state_evolution(priors.BernoulliGaussian(0.1), channels.AWGN(0.01), beta=2, iterations=3)
    >>> print(figures.plot(se).data["mse"].round(3).tolist())
    [0.1, 0.04, 0.019, 0.01]
    """
    if isinstance(result, gamp.Result):
        return _estimate(result, ax)
    if isinstance(result, gamp.Inference):
        return estimates(result, ax=ax)
    if isinstance(result, theory.StateEvolution):
        return _evolution(result, ax)
    if isinstance(result, Results):
        return _verdicts(result, ax)
    raise TypeError(f"plot takes the result of solve, infer, state_evolution or validate, but it got {result!r:.80}")


def _estimate(result: gamp.Result, ax: Where) -> Plot:
    data = pd.DataFrame({"component": np.arange(result.x.size), "x": result.x, "x_var": result.x_var})
    axes = (sheet := Sheet(ax, _wanted(ax, bool(result.history)))).panels
    if np.iscomplexobj(result.x):
        axes[0].plot(result.x.real, result.x.imag, ".", color=COLOURS[0], markersize=3, rasterized=True)
        axes[0].set(xlabel=r"Re $\hat x_j$", ylabel=r"Im $\hat x_j$", aspect="equal", adjustable="datalim")
    else:
        is_small = result.x.size <= _MOST_BARS
        has_bars = is_small and inclusion_of(result) is not None
        bars = 2 * np.sqrt(np.maximum(result.x_var, 0)) if has_bars else None
        style = {"color": COLOURS[0], "ecolor": COLOURS[5], "ms": 3, "lw": 0.7, "rasterized": not is_small}
        axes[0].errorbar(data["component"], result.x, bars, fmt=".", **style)  # type: ignore[arg-type]
        axes[0].set(xlabel="Component $j$", ylabel=r"$\hat x_j$" + r" $\pm\,2\sqrt{\tau^x_j}$" * has_bars)
        axes[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    if result.history and len(axes) > 1:
        variances = [np.mean(record.tau_x) for record in result.history]
        theory_line(axes[1], np.arange(len(variances)) + 1, decibels(np.array(variances, float), 1), 0)
        axes[1].set(xlabel="Iteration $t$", ylabel=r"Mean of $\tau^x$ (dB)")
        axes[1].xaxis.set_major_locator(MaxNLocator(integer=True))
    sheet.key(f"Status: {result.status}, after {result.iterations:,} iterations")
    return sheet.plot(data, "The estimate of each component")


def _wanted(ax: Where, has_second: bool) -> int:
    """The number of panels. One Axes of the user's gets the first alone."""
    return 1 + (has_second and len(given_axes(ax)) != 1)


def _evolution(result: theory.StateEvolution, ax: Where) -> Plot:
    (axes,) = (sheet := Sheet(ax)).panels
    table = result.table
    mse, tau_x = decibels(table[["mse", "tau_x"]].to_numpy(float).T, 1)
    theory_line(axes, table.index, mse, 0, "mean squared error", marker=".")
    theory_line(axes, table.index, tau_x, 1, r"$\tau^x$, which GAMP takes it to be", ls="--")
    axes.set(xlabel="Iteration $t$", ylabel="dB")
    sheet.name(axes, f"Status: {result.status}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    sheet.legend(axes)
    return sheet.plot(table.reset_index(), "State evolution at each iteration")


def _verdicts(report: Results, ax: Where) -> Plot:
    rows = [(claim["id"], verdict_text(claim)) for claim in report.data["claims"]]
    for control in report.data["controls"]:
        kind = "shifted numbers" if control["id"].startswith(SHIFTED) else "planted faults"
        rows.append((kind, "caught" if control["caught"] else "not caught"))
    data = pd.DataFrame(rows, columns=["id", "verdict"])
    counts = data.groupby([data["id"].str.partition(".")[0], "verdict"], sort=False).size().unstack(fill_value=0)
    good = {"holds": 0, "holds as corrected": 5, "fails as expected": 3, "caught": 2}
    colours = {verdict: COLOURS[k] for verdict, k in good.items()} | {"inconclusive": "#bbbbbb", "crashed": GREY}
    (axes,) = (sheet := Sheet(ax, height=1.8 + 0.24 * len(counts))).panels
    left = np.zeros(len(counts))
    for k, (verdict, widths) in enumerate(counts.items()):
        colour, hatch = colours.get(str(verdict), COLOURS[1]), "" if sheet.is_own else _HATCHES[k % len(_HATCHES)]
        axes.barh(counts.index, widths, left=left, color=colour, hatch=hatch, label=verdict)
        left += widths.to_numpy()
    axes.invert_yaxis()
    axes.set_xlabel("Checks")
    sheet.name(axes, textwrap.fill(repr(report).splitlines()[-1], 55))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(False, axis="y")
    sheet.legend_below(3)
    return sheet.plot(data, "The verdicts of a validation, by group")
