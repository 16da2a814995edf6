"""What a figure can show of a summary, and the words for that in a caption."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gamp.internal import argument
from validation._figures.axes import all_axes, equation, varied_axes
from validation._figures.sheet import literal
from validation._figures.style import ERROR_LABEL
from validation._sweeps.columns import ENDINGS, MEAN, MEDIAN, MISSING
from validation._sweeps.grid import SETTINGS
from validation._sweeps.summary import SPEC
from validation._sweeps.values import Table
from validation._trials.metrics import METRICS
from validation._trials.prediction import NO_PREDICTION

_LABELS = {"success": "Share of successes", "z-error": "Squared error of z"}


class Quantity(NamedTuple):
    """Its columns in a summary, and in a prediction; its name; and how the trials make one number of it."""

    measured: str
    low: str
    high: str
    predicted: str
    column: str
    label: str
    average: str

    @property
    def is_in_db(self) -> bool:
        return self.column == "nse_db"

    def spans_decades(self, summary: pd.DataFrame) -> bool:
        values = summary[[self.measured, self.predicted]].to_numpy(float)
        positive = values[(values > 0) & np.isfinite(values)]
        is_wide = positive.size and positive.max() > 200 * positive.min()
        return bool(is_wide and not self.is_in_db and not (values < 0).any())


_ERRORS = {
    "median_db": Quantity(*MEDIAN, "predicted_db", "nse_db", ERROR_LABEL, "median"),
    "mean_db": Quantity(*MEAN, "predicted_db", "nse_db", "Normalised MSE (dB)", "mean error over mean power"),
}


def quantity(summary: pd.DataFrame, metric: str | None) -> Quantity:
    name = "median_db" if metric is None else metric
    argument.choice("metric", name, [*(error for error in _ERRORS if error in summary), *metrics_of(summary)])
    if name in _ERRORS:
        return _ERRORS[name]
    label = _LABELS.get(name, name.replace("-", " ").capitalize()) if name in METRICS.named else literal(name)
    measured, low, high, predicted = (name + ending for ending in ENDINGS)
    return Quantity(measured, low, high, predicted, name, label, "mean")


def metrics_of(summary: pd.DataFrame) -> list[str]:
    return [name for name in summary.columns if all(name + ending in summary for ending in ENDINGS)]


def successes_of(summary: pd.DataFrame) -> list[str]:
    """The metrics that a phase diagram can show."""
    specs = summary.attrs[SPEC].get("metrics", [])
    columns = [spec.get("column", "success") for spec in specs if spec["name"] == "success"]
    return [column for column in columns if column in metrics_of(summary)]


def trials_text(summary: pd.DataFrame, shown: Quantity | None = None) -> str:
    """Those that have a value of what is `shown`."""
    counts = summary["trials"] - (summary.get(shown.measured + MISSING, 0) if shown else 0)
    counts = counts[counts > 0] if counts.any() else counts
    return f"{counts.min():,}{f' to {counts.max():,}' * int(counts.nunique() > 1)} trial{'s' * int(counts.max() > 1)}"


def circumstances(summary: pd.DataFrame) -> list[str]:
    """Sentences on all that the rows have in common, and on what they lack."""
    fixed = summary.attrs.get(SPEC, {})
    held = {name: summary[name].iloc[0] for name in all_axes(summary) if name not in varied_axes(summary)}
    numbers = {name: fixed[name] for name in SETTINGS if name in fixed} | held
    parts = [_part(fixed, kind) for kind in ("prior", "channel", "matrix") if fixed]
    parts += ["complex signals"] * (fixed.get("field") == "complex")
    parts += [equation(name, value) for name, value in numbers.items() if (name, value) != ("matrix_scale", 1)]
    if fixed and "t" not in summary:
        parts.append(f"{fixed['iterations']:,} iteration{'s' * (fixed['iterations'] != 1)}")
    sentences = [f"Setting: {'; '.join(parts)}"] * bool(parts)
    if "failed" in summary:
        shares = summary[summary["failed"] > 0].groupby("estimator")["failed"].max()
        sentences += [
            f"Up to {share:.3g}% of a point's runs of {name} failed" for name, share in (100 * shares).items()
        ]
    if NO_PREDICTION in summary:
        reasons = summary[summary[NO_PREDICTION].fillna("") != ""].groupby("estimator")[NO_PREDICTION].first()
        sentences += [f"Where {name} has no prediction: {reason}" for name, reason in reasons.items()]
    return sentences


def _part(fixed: Table, kind: str) -> str:
    keys = {key.partition(".")[2]: value for key, value in fixed.items() if key.startswith(f"{kind}.")}
    name = keys.pop("name", fixed.get(kind))
    values = ", ".join(
        f"{key} = {value:g}" if type(value) is float else f"{key} = {value}" for key, value in keys.items()
    )
    return f"{name} {kind}" + f" ({values})" * bool(values)
