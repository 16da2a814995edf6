"""The axes of a sweep's summary, on a figure."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.scale import LogTransform, SymmetricalLogTransform
from matplotlib.ticker import FixedLocator, FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import IdentityTransform, Transform

from gamp.internal import Array, argument
from validation._figures.sheet import literal
from validation._sweeps.grid import is_count, owner
from validation._sweeps.summary import SPEC

_SYMBOLS = {"beta": "β", "delta": "δ", "snr_db": "SNR", "sparsity": "k/m", "rate": "R"}
_LABELS = {
    "beta": r"$\beta = n/m$",
    "delta": r"$\delta = m/n$",
    "snr_db": "SNR (dB)",
    "n": "Unknowns $n$",
    "t": "Iteration $t$",
    "sparsity": "Sparsity $k/m$",
    "rate": "Rate $R$ (bits for each measurement)",
    "bits": "Bits for each measurement",
    "matrix.condition": "Condition number",
    "channel.var": "Noise variance",
}
# Ratios of an axis's ends, all judgements. From the first on, a list such as 1, 2, 5, 10 is taken for logarithmic; from
# the second, even two values are; and from the third, powers of ten give enough ticks.
_WIDE, _VERY_WIDE, _DECADES = 8, 30, 300


class Axis:
    """One axis of the grid, on the scale that spreads its values most evenly.

    A logarithmic one that has a 0 is linear up to the next value.
    """

    def __init__(self, summary: pd.DataFrame, name: str) -> None:
        self.name, self._values = name, np.unique(summary[name].to_numpy(float))
        self.is_whole = name == "t" or is_count(name, summary.attrs.get(SPEC))
        self._scale: dict[str, Any] = {"value": "linear"}
        self._forward: Transform = IdentityTransform()
        sizes = np.unique(np.abs(self._values[self._values != 0]))
        if name not in ("snr_db", "t") and _is_logarithmic(sizes, _WIDE if self._values[0] > 0 else _VERY_WIDE):
            if self._values[0] > 0:
                self._scale, self._forward = {"value": "log"}, LogTransform(10)
            else:
                # Matplotlib divides by 0.9, so 0 gets as much room as an average step.
                linear = {"linthresh": sizes[0], "linscale": 0.9 * np.log10(sizes[-1] / sizes[0]) / (sizes.size - 1)}
                self._scale, self._forward = {"value": "symlog"} | linear, SymmetricalLogTransform(10, **linear)
        self._low, self._high = self._forward.transform(self._values[[0, -1], None])[:, 0]

    def position(self, values: Any) -> Array:
        """From 0 at its lowest value to 1 at its highest."""
        return np.asarray((_applied(self._forward, values) - self._low) / (self._high - self._low))

    def value(self, positions: Any) -> Array:
        return _applied(self._forward.inverted(), self._low + np.asarray(positions, float) * (self._high - self._low))

    def edges(self, values: Any) -> Array:
        """Of the cells around these increasing values."""
        places = self.position(values)
        halves = np.diff(places) / 2 if places.size > 1 else np.array([0.05])
        return self.value(np.concatenate([places[:1] - halves[0], places[:-1] + halves, places[-1:] + halves[-1]]))

    @property
    def label(self) -> str:
        return _LABELS.get(self.name, literal(self.name.removeprefix("estimators.")))

    def set_on(self, panel: Axes, which: Literal["x", "y"]) -> None:
        """Its scale and ticks."""
        (panel.set_xscale if which == "x" else panel.set_yscale)(**self._scale)
        side, scale = panel.xaxis if which == "x" else panel.yaxis, self._scale["value"]
        if scale == "linear" and self.is_whole:
            side.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        elif scale == "log" and (ratio := self._values[-1] / self._values[0]) < _DECADES:
            if self._values.size <= 6 and all(float(f"{value:.3g}") == value for value in self._values):
                side.set_major_locator(FixedLocator(self._values.tolist()))
            else:
                side.set_major_locator(LogLocator(subs=(1, 2, 5)) if ratio >= _WIDE else MaxNLocator(5))
            side.set_major_formatter(FormatStrFormatter("%g"))
            side.set_minor_formatter(NullFormatter())


def _applied(transform: Transform, values: Any) -> Array:
    return np.asarray(transform.transform(np.asarray(values, float).reshape(-1, 1))).reshape(np.shape(values))


def _is_logarithmic(sizes: Array, wide: float) -> bool:
    if sizes.size < 3:
        return bool(sizes.size == 2 and sizes[1] > _VERY_WIDE * sizes[0])
    linear, log = (np.diff(places).max() / np.ptp(places) for places in (sizes, np.log(sizes)))
    is_geometric = log * (sizes.size - 1) < 1.02 and wide == _WIDE
    return bool(log < linear and (is_geometric or sizes[-1] >= wide * sizes[0]))


def two_axes(summary: pd.DataFrame, x: str, y: str) -> tuple[Axis, Axis]:
    for name in (x, y):
        require_varied(summary, name)
    if x == y:
        raise ValueError(f"this figure needs two different axes, but both are {x!r}")
    return Axis(summary, x), Axis(summary, y)


def require_varied(summary: pd.DataFrame, name: str) -> None:
    if name in all_axes(summary) and name not in varied_axes(summary):
        raise ValueError(f"the axis {name} has only one value here, so nothing can be drawn along it")
    argument.choice("axis", name, varied_axes(summary))


def all_axes(summary: pd.DataFrame) -> list[str]:
    names = list(summary.columns)
    return names[: names.index("estimator")]


def first_point(rows: pd.DataFrame) -> dict[str, Any]:
    return {axis: rows[axis].iloc[0].item() for axis in all_axes(rows)}


def varied_axes(summary: pd.DataFrame) -> list[str]:
    """The grid's axes that take more than one value."""
    return [name for name in all_axes(summary) if summary[name].nunique() > 1]


def symbol(name: str) -> str:
    return _SYMBOLS.get(name, name.removeprefix("estimators."))


def equation(name: str, value: Any) -> str:
    return f"{symbol(name)} = {value:g}{' dB' * (name == 'snr_db')}"


def groups(rows: pd.DataFrame, names: Sequence[str]) -> list[tuple[str, pd.DataFrame]]:
    """The rows for each value of these columns, with a label. Those that repeat along another's axis come once."""
    found: dict[Any, tuple[str, pd.DataFrame]] = {}
    for key, group in rows.groupby(list(names)) if names else [((), rows)]:
        own = [pair for pair in zip(names, key, strict=True) if owner(pair[0]) in (None, *group["estimator"])]
        label = ", ".join(literal(value if name == "estimator" else equation(name, value)) for name, value in own)
        found.setdefault(tuple(own), (label, group))
    return list(found.values())


def evenly(items: list[Any], most: int) -> list[Any]:
    return [items[k] for k in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]
