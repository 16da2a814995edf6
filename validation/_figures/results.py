"""The result of `solve`, `state_evolution` or `validate` in one call, and a regression's estimates by name."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy import special

import gamp
import theory
from gamp.internal import argument
from validation._figures.sheet import Sheet, Where, given_axes, literal
from validation._figures.style import COLOURS, GREY, Plot, styled, theory_line
from validation._files.estimates import inclusion_of
from validation._ledger.results import SHIFTED, Results, verdict_text
from validation._trials.trial import decibels

_MOST_BARS = 2000
_LONGEST_NAME = 30
# Below this inclusion probability, most of a posterior is a spike at 0, which no Gaussian describes.
_LIKELY = 0.5
# For print in grey.
_HATCHES = ("", "///", "...", "xxx", "\\\\\\", "|||", "ooo", "---")


@styled
def plot(result: gamp.Result | theory.StateEvolution | Results, *, ax: Where = None) -> Plot:
    """Draw the result of a solver, a state evolution or a validation in one call.

    For a solver's result, the figure shows the estimate of each component. A real posterior mean of up to 2,000
    components gets error bars of two standard deviations; no other estimate does. A complex estimate is drawn in the
    plane. If the result has a history, a second panel shows the mean variance τ^x at each iteration.

    For a state evolution, the figure shows the mean squared error and τ^x in dB at each iteration. For a validation, it
    counts the verdicts in each group of claims.

    Parameters
    ----------
    result : gamp.Result, theory.StateEvolution or Report
        What `gamp.solve`, `theory.state_evolution` or `validation.validate` returned.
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
    if isinstance(result, theory.StateEvolution):
        return _evolution(result, ax)
    if isinstance(result, Results):
        return _verdicts(result, ax)
    raise TypeError(f"plot takes the result of solve, state_evolution or validate, but it got {result!r:.80}")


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


@styled
def estimates(
    result: gamp.Result,
    names: Sequence[str] | None = None,
    *,
    most: int = 30,
    deviations: ArrayLike | None = None,
    ax: Where = None,
) -> Plot:
    """Draw a regression's estimates by name, each with its 95% interval and the probability that it is not 0.

    The interval of unknown j is

        x̂_j ± 1.96 √τ^x_j

    where τ^x is the result's `x_var`. The probabilities get a second panel if any of them is below 1. Only a posterior
    mean has intervals and probabilities. The variances of max-sum are not error bars, so its estimates are drawn alone.

    The interval holds 95% of a Gaussian posterior. If the probability of not being 0 is low, the posterior is a spike
    at 0 with a wide tail, and the interval can miss a small coefficient that is not 0. The figure then says so.

    Parameters
    ----------
    result : gamp.Result
        A real result of `gamp.solve`, with n unknowns.
    names : sequence of n str, optional
        The names of the unknowns. The default is x[0], x[1] and so on.
    most : int, default 30
        The most unknowns to show. The figure keeps those that lie the most standard deviations from 0 or, without
        intervals, the largest.
    deviations : float or array of shape (n,), optional
        The standard deviations of the columns of A. Each estimate and interval is multiplied by its column's deviation,
        so that columns in different units can be compared.
    ax : Axes or sequence of two Axes, optional
        Your own axes to draw on, one for each panel. A single Axes gets the first panel alone. By default the function
        makes a figure.

    Returns
    -------
    Plot
        Its `data` has a row for every unknown, shown or not, with `name` and `estimate`. A posterior mean adds the
        interval's ends `low` and `high`, and the probability `inclusion`.

    Raises
    ------
    ValueError
        If the result is complex, or if `names` or `deviations` has the wrong length.

    Examples
    --------
    Only the first of three features affects y, and the figure's numbers say so.

    >>> import numpy as np
    >>> import gamp
    >>> from gamp import channels, priors
    >>> from validation import figures
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((100, 3))
    >>> y = 2 * A[:, 0] + 0.1 * rng.standard_normal(100)
    >>> result = gamp.solve(A, y, priors.BernoulliGaussian(0.3), channels.AWGN(0.01))
    >>> data = figures.estimates(result, ["dose", "age", "weight"]).data
    >>> print(data.query("inclusion > 0.5")[["name", "estimate"]].round(1).to_string(index=False))
    name  estimate
    dose       2.0
    """
    if np.iscomplexobj(result.x):
        raise ValueError("intervals are for real estimates; figures.plot draws complex ones")
    names = [f"x[{j}]" for j in range(result.x.size)] if names is None else list(map(str, names))
    if len(names) != result.x.size:
        raise ValueError(f"names must have an entry for each of the {result.x.size} unknowns, but has {len(names)}")
    scales = argument.array("deviations", 1.0 if deviations is None else deviations, "non-negative")
    if scales.shape not in ((), result.x.shape):
        raise ValueError(f"deviations must have an entry for each unknown, but it has shape {scales.shape}")
    x, reach = scales * result.x, None
    data, sizes = pd.DataFrame({"name": names, "estimate": x}), np.abs(x)
    if (inclusion := inclusion_of(result)) is not None:
        reach = scales * special.ndtri(0.975) * np.sqrt(np.maximum(result.x_var, 0))
        data = data.assign(low=x - reach, high=x + reach, inclusion=inclusion)
        with np.errstate(divide="ignore", invalid="ignore"):
            sizes = np.nan_to_num(sizes / reach)
    order = np.argsort(-sizes, kind="stable")
    shown = data.iloc[np.sort(order[: argument.integer("most", most, 1)])]

    has_inclusion, rows = bool("inclusion" in data and (data["inclusion"] < 1).any()), np.arange(len(shown))
    axes = (sheet := Sheet(ax, _wanted(ax, has_inclusion), height=1.5 + 0.22 * len(shown))).panels
    axes[0].axvline(0, color=GREY, lw=0.8)
    bars = None if reach is None else reach[shown.index]
    axes[0].errorbar(shown["estimate"], rows, xerr=bars, fmt="o", color=COLOURS[0], ms=4, lw=1.2)
    axes[0].set_yticks(rows, labels := [literal(_shortened(name)) for name in shown["name"]])
    label = "Estimate" if deviations is None else "Effect of raising the predictor\nby one standard deviation"
    axes[0].xaxis.set_major_locator(MaxNLocator(5))
    axes[0].set(xlabel=label + ",\nwith approximate 95% interval" * (reach is not None), ylim=(len(shown) - 0.4, -0.6))
    if len(axes) > 1:
        axes[1].barh(rows, shown["inclusion"], height=0.6, color=COLOURS[0])
        axes[1].set(xlabel="Probability that it is not 0", xlim=(0, 1), ylim=axes[0].get_ylim())
        axes[1].set_yticks(rows, [""] * len(shown) if sheet.is_own else labels)
    choice = "are largest" if reach is None else "lie the most standard deviations from 0"
    notes = [f"The {len(shown)} of {len(data):,} that {choice}"] * (len(shown) < len(data))
    if has_inclusion and (shown["inclusion"] < _LIKELY).any():
        notes.append("Where the probability is low, the interval can be too narrow")
    notes += [f"Status: {result.status}"] * (result.status != "converged")
    sheet.key(*notes)
    return sheet.plot(data, "Each estimate" + ", with its approximate 95% interval" * (reach is not None))


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
