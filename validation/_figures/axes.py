"""The axes of a sweep's summary, on a figure."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamp.internal import Array
from validation._figures.style import panels

_SYMBOLS = {"beta": "β", "delta": "δ", "snr_db": "SNR", "sparsity": "k/m"}
_LABELS = {
    "beta": r"$\beta = n/m$",
    "delta": r"$\delta = m/n$",
    "snr_db": "SNR (dB)",
    "n": "Unknowns $n$",
    "sparsity": "Sparsity $k/m$",
    "bits": "Bits for each measurement",
    "matrix.condition": "Condition number",
}


class Axis(NamedTuple):
    """One axis of the grid, with the scale on which it is drawn."""

    name: str
    low: float
    high: float
    is_log: bool

    @classmethod
    def of(cls, summary: pd.DataFrame, name: str) -> "Axis":
        low, high = float(summary[name].min()), float(summary[name].max())
        return cls(name, low, high, name != "snr_db" and low > 0 and high > 30 * low)

    @property
    def label(self) -> str:
        return _LABELS.get(self.name, literal(self.name.removeprefix("estimators.")))

    @property
    def scale(self) -> str:
        return "log" if self.is_log else "linear"

    def position(self, values: Any) -> Array:
        """From 0 at its lowest value to 1 at its highest."""
        values = np.asarray(values, float)
        if self.is_log:
            return np.asarray(np.log(values / self.low) / np.log(self.high / self.low))
        return np.asarray((values - self.low) / (self.high - self.low))

    def value(self, positions: Any) -> Array:
        positions = np.asarray(positions, float)
        if self.is_log:
            return np.asarray(self.low * (self.high / self.low) ** positions)
        return np.asarray(self.low + positions * (self.high - self.low))


def all_axes(summary: pd.DataFrame) -> list[str]:
    names = list(summary.columns)
    return names[: names.index("estimator")]


def first_point(rows: pd.DataFrame) -> dict[str, Any]:
    return {axis: rows[axis].iloc[0].item() for axis in all_axes(rows)}


def varied_axes(summary: pd.DataFrame) -> list[str]:
    """The grid's axes that take more than one value."""
    return [name for name in all_axes(summary) if summary[name].nunique() > 1]


def literal(name: object) -> str:
    """A user's name, which Matplotlib must take neither for TeX nor for a label to hide."""
    return ("\u200b" * str(name).startswith("_") + str(name)).replace("$", r"\$")


def groups(rows: pd.DataFrame, names: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """The rows for each value of these columns, with a label."""

    def text(name: str, value: Any) -> str:
        symbol = _SYMBOLS.get(name, name.removeprefix("estimators."))
        return literal(value if name == "estimator" else f"{symbol} = {value:g}{' dB' * (name == 'snr_db')}")

    return [(", ".join(map(text, names, key)), group) for key, group in rows.groupby(names)] if names else [("", rows)]


def evenly(items: list[Any], most: int) -> list[Any]:
    return [items[k] for k in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def panel_grid(count: int) -> tuple[Any, list[Any]]:
    figure, axes = panels(min(count, 2), (count + 1) // 2, height=4.2, sharey=True)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]
