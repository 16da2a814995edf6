"""One call that draws the result of `solve`, `state_evolution` or `validate`."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

import gamp
import theory
from validation._figures.style import COLOURS, GREY, Plot, panels, styled, theory_line
from validation._ledger.results import Results, verdict_text
from validation._trials.trial import decibels

_MOST_BARS = 2000


@styled
def plot(result: gamp.Result | theory.StateEvolution | Results) -> Plot:
    """An estimate with its uncertainty, a state evolution's error, or a validation's verdicts."""
    if isinstance(result, gamp.Result):
        return _estimate(result)
    if isinstance(result, theory.StateEvolution):
        return _evolution(result)
    if isinstance(result, Results):
        return _verdicts(result)
    raise TypeError(f"plot takes the result of solve, state_evolution or validate, but it got {result!r:.80}")


def _estimate(result: gamp.Result) -> Plot:
    data = pd.DataFrame({"component": np.arange(result.x.size), "x": result.x, "x_var": result.x_var})
    figure, axes = panels(2 if result.history else 1)
    if np.iscomplexobj(result.x):
        axes[0].plot(result.x.real, result.x.imag, ".", color=COLOURS[0], markersize=3, rasterized=True)
        axes[0].set(xlabel=r"Re $\hat x_j$", ylabel=r"Im $\hat x_j$", aspect="equal", adjustable="datalim")
    else:
        has_bars = result.x.size <= _MOST_BARS
        bars = 2 * np.sqrt(np.maximum(result.x_var, 0)) if has_bars else None
        style = {"color": COLOURS[0], "ecolor": COLOURS[5], "ms": 3, "lw": 0.7, "rasterized": not has_bars}
        axes[0].errorbar(data["component"], result.x, bars, fmt=".", **style)  # type: ignore[arg-type]
        axes[0].set(xlabel="Component $j$", ylabel=r"$\hat x_j$" + r" $\pm\,2\sqrt{\tau^x_j}$" * has_bars)
        axes[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    if result.history:
        variances = [np.mean(record.tau_x) for record in result.history]
        theory_line(axes[1], np.arange(len(variances)) + 1, decibels(np.array(variances, float), 1), 0)
        axes[1].set(xlabel="Iteration $t$", ylabel=r"Mean of $\tau^x$ (dB)")
        axes[1].xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.suptitle(f"Status: {result.status}, after {result.iterations:,} iterations", fontsize="medium")
    return Plot(figure, data)


def _evolution(result: theory.StateEvolution) -> Plot:
    figure, (axes,) = panels()
    table = result.table
    mse, tau_x = decibels(table[["mse", "tau_x"]].to_numpy(float).T, 1)
    theory_line(axes, table.index, mse, 0, "mean squared error", marker=".")
    theory_line(axes, table.index, tau_x, 1, r"$\tau^x$, which GAMP takes it to be", ls="--")
    axes.set(xlabel="Iteration $t$", ylabel="dB", title=f"Status: {result.status}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
    return Plot(figure, table.reset_index())


def _verdicts(report: Results) -> Plot:
    rows = [(claim["id"], verdict_text(claim)) for claim in report.data["claims"]]
    rows += [("negative controls", "caught" if c["caught"] else "not caught") for c in report.data["controls"]]
    data = pd.DataFrame(rows, columns=["id", "verdict"])
    counts = data.groupby([data["id"].str.partition(".")[0], "verdict"], sort=False).size().unstack(fill_value=0)
    good = {"holds": 0, "holds as corrected": 5, "fails as expected": 3, "caught": 2}
    colours = {verdict: COLOURS[k] for verdict, k in good.items()} | {"inconclusive": "#bbbbbb", "crashed": GREY}
    figure, (axes,) = panels(height=1.8 + 0.24 * len(counts))
    left = np.zeros(len(counts))
    for verdict, widths in counts.items():
        axes.barh(counts.index, widths, left=left, color=colours.get(str(verdict), COLOURS[1]), label=verdict)
        left += widths.to_numpy()
    axes.invert_yaxis()
    axes.set(xlabel="Checks", title=textwrap.fill(repr(report).splitlines()[-1], 55))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(False, axis="y")
    figure.legend(loc="outside lower center", ncols=3)
    return Plot(figure, data)
