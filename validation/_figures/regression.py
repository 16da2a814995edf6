"""A regression's estimates by name, and whether a test's p-values can be trusted."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy import special

import gamp
from gamp.internal import Array, argument
from validation._figures.sheet import Sheet, Where, given_axes, literal
from validation._figures.style import COLOURS, GREY, Plot, next_series, sized, styled
from validation._files.estimates import inclusion_of

_LONGEST_NAME = 30
# Below this inclusion probability, most of a posterior is a spike at 0, which no Gaussian describes.
_LIKELY = 0.5
# Smaller p-values are drawn here. They all say the same, and would leave no room for the others.
_LEAST_P = 1e-8
# A curve of p-values is drawn at so many ranks.
_RANKS = 200


@styled
def estimates(
    result: gamp.Result | gamp.Inference,
    names: Sequence[str] | None = None,
    *,
    most: int = 30,
    deviations: ArrayLike | None = None,
    ax: Where = None,
) -> Plot:
    """Draw a regression's estimates by name, each with its interval and the evidence that it is not 0.

    After sum-product, the 95% interval of unknown j is x̂_j ± 1.96 √τ^x_j, where τ^x is the result's `x_var`. For a
    member of one of its `groups`, it is that of `Result.interval`. The probabilities of not being 0 get a second panel
    if any of them is below 1. If that probability is low, the posterior is a spike at 0 with a wide tail, and the
    interval can miss a small coefficient that is not 0. The figure then says so.

    The variances of max-sum are not error bars, so its estimates are drawn alone. Pass the result of `gamp.infer` in
    its place, to get the debiased estimates with their confidence intervals, and their p-values in a second panel.

    Parameters
    ----------
    result : gamp.Result or gamp.Inference
        A real result of `gamp.solve` or of `gamp.infer`, with n unknowns.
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
        Its `data` has a row for every unknown, shown or not, with `name` and `estimate`. An interval adds its ends
        `low` and `high`, and either the probability `inclusion` or the `p_value`.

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
    data, errors, interval = _with_intervals(result)
    names = [f"x[{j}]" for j in range(len(data))] if names is None else list(map(str, names))
    if len(names) != len(data):
        raise ValueError(f"names must have an entry for each of the {len(data)} unknowns, but has {len(names)}")
    scales = argument.array("deviations", 1.0 if deviations is None else deviations, "non-negative")
    if scales.shape not in ((), (len(data),)):
        raise ValueError(f"deviations must have an entry for each unknown, but it has shape {scales.shape}")
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.nan_to_num(np.abs(data["estimate"].to_numpy()) * (scales if errors is None else 1 / errors))
        for column in data.columns.intersection(["estimate", "low", "high"]):
            data[column] = data[column].where(np.isinf(data[column]), data[column] * scales)
    data.insert(0, "name", names)
    shown = data.iloc[np.sort(np.argsort(-sizes, kind="stable")[: argument.integer("most", most, 1)])]

    has_inclusion = bool("inclusion" in data and (data["inclusion"] < 1).any())
    panels = 1 + ((has_inclusion or "p_value" in data) and len(given_axes(ax)) != 1)
    axes, rows = (sheet := Sheet(ax, panels, height=1.5 + 0.22 * len(shown))).panels, np.arange(len(shown))
    axes[0].axvline(0, color=GREY, lw=0.8)
    _draw_intervals(axes[0], shown)
    axes[0].set_yticks(rows, labels := [literal(_shortened(name)) for name in shown["name"]])
    label = "Estimate" if deviations is None else "Effect of raising the predictor\nby one standard deviation"
    axes[0].xaxis.set_major_locator(MaxNLocator(5))
    axes[0].set(xlabel=label + f",\nwith {interval}" * bool(interval), ylim=(len(shown) - 0.4, -0.6))
    if len(axes) > 1:
        _draw_evidence(axes[1], shown)
        axes[1].set_ylim(axes[0].get_ylim())
        axes[1].set_yticks(rows, [""] * len(shown) if sheet.is_own else labels)
    choice = "lie the most standard deviations from 0" if interval else "are largest"
    notes = [f"The {len(shown)} of {len(data):,} that {choice}"] * (len(shown) < len(data))
    if has_inclusion and (shown["inclusion"] < _LIKELY).any():
        notes.append("Where the probability is low, the interval can be too narrow")
    if isinstance(result, gamp.Result) and result.status != "converged":
        notes.append(f"Status: {result.status}")
    sheet.key(*notes)
    return sheet.plot(data, "Each estimate" + f", with its {interval}" * bool(interval))


@styled
def p_values(samples: Mapping[str, ArrayLike], *, ax: Where = None) -> Plot:
    """Draw the p-values of unknowns that are really 0, to see whether a test keeps its promise.

    A test at the level q should reject a share q of such unknowns, so its curve should follow the diagonal. A curve
    above the diagonal means too many false discoveries. Both axes are logarithmic, since small levels matter most.

    Parameters
    ----------
    samples : dict of str to array
        For each test, its name and the p-values that it gave to unknowns that are 0.
    ax : Axes, optional
        Your own axes to draw on. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has the `test`, a `level`, and the share that is `rejected` at that level.

    Examples
    --------
    A test that takes the noise for smaller than it is rejects too often.

    >>> import numpy as np
    >>> from scipy import special
    >>> from validation import figures
    >>> noise = np.abs(np.random.default_rng(0).standard_normal(5000))
    >>> data = figures.p_values({"right": 2 * special.ndtr(-noise), "wrong": 2 * special.ndtr(-1.3 * noise)}).data
    >>> print(data.query("level <= 0.05").groupby("test")["rejected"].max().round(2).to_dict())
    {'right': 0.05, 'wrong': 0.13}
    """
    given = {name: np.sort(argument.array(name, values, "in [0, 1]"), None) for name, values in samples.items()}
    if not given or not all(values.size for values in given.values()):
        raise ValueError("samples must name at least one test, and hold at least one p-value for each")
    axes, curves = (sheet := Sheet(ax)).panels[0], []
    # Below this level fewer than ten rejections are expected, and chance rules the curve.
    fewest = min(values.size for values in given.values())
    levels = np.geomspace(min(10 / fewest, 0.01), 1, _RANKS)
    low, high = (special.bdtrik(chance, fewest, levels[:-1]) / fewest for chance in (0.025, 0.975))
    axes.fill_between(levels[:-1], low, high, color=GREY, alpha=0.2, lw=0)
    axes.plot(levels, levels, color=GREY, lw=0.8)
    for series, (name, values) in enumerate(given.items(), next_series(axes)):
        rejected = np.searchsorted(values, levels, side="right") / values.size
        style = {"color": COLOURS[series % len(COLOURS)], "ls": sheet.dashes(series), "lw": sized(1.6)}
        axes.plot(levels, np.where(rejected > 0, rejected, np.nan), label=literal(name), **style)
        curves.append(pd.DataFrame({"test": name, "level": levels, "rejected": rejected}))
    axes.set(xscale="log", yscale="log", xlabel="Level of the test", ylabel="Share of true zeros rejected")
    axes.set(xlim=(levels[0], 1), ylim=(levels[0] / 2, 1))
    sheet.legend(axes)
    sheet.key("Grey: a right test, with the 95% range of chance for independent p-values")
    return sheet.plot(pd.concat(curves, ignore_index=True), "How often each test rejects an unknown that is 0")


def _with_intervals(result: gamp.Result | gamp.Inference) -> tuple[pd.DataFrame, Array | None, str]:
    """The figure's numbers; the standard errors, if there are any; and what its intervals are called."""
    if isinstance(result, gamp.Inference):
        data = pd.DataFrame({name: getattr(result, name) for name in ("estimate", "low", "high", "p_value")})
        return data, result.standard_error, f"{100 * result.level:g}% confidence interval"
    if np.iscomplexobj(result.x):
        raise ValueError("intervals are for real estimates; figures.plot draws complex ones")
    data = pd.DataFrame({"estimate": result.x})
    if (inclusion := inclusion_of(result)) is None:
        return data, None, ""
    errors = np.sqrt(np.maximum(result.x_var, 0))
    low, high = result.x - special.ndtri(0.975) * errors, result.x + special.ndtri(0.975) * errors
    if members := [j for group in result.groups if group.resolved for j in group.columns]:
        low[members], high[members] = (end[members] for end in result.interval(0.95))
    return data.assign(low=low, high=high, inclusion=inclusion), errors, "approximate 95% interval"


def _draw_intervals(axes: Axes, shown: pd.DataFrame) -> None:
    """An unknown of which nothing is known has no mark."""
    x, bars = shown["estimate"].to_numpy(), None
    if "low" in shown:
        x = np.where(np.isfinite(shown["low"]), x, np.nan)
        bars = np.maximum([x - shown["low"].to_numpy(), shown["high"].to_numpy() - x], 0)
    axes.errorbar(x, np.arange(len(shown)), xerr=bars, fmt="o", color=COLOURS[0], ms=4, lw=1.2)


def _draw_evidence(axes: Axes, shown: pd.DataFrame) -> None:
    rows = np.arange(len(shown))
    if "inclusion" in shown:
        axes.barh(rows, shown["inclusion"], height=0.6, color=COLOURS[0])
        axes.set(xlabel="Probability that it is not 0", xlim=(0, 1))
        return
    axes.barh(rows, -np.log10(np.maximum(shown["p_value"], _LEAST_P)), height=0.6, color=COLOURS[0])
    axes.set(xlabel="p-value", xlim=(0, -np.log10(_LEAST_P)))
    axes.set_xticks([0, 2, 4, 6, 8], ["1", "0.01", "$10^{-4}$", "$10^{-6}$", "$\\leq 10^{-8}$"])


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
