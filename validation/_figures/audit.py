"""An audited solver's error, over the prediction."""

import numpy as np
import pandas as pd

from validation._figures.sheet import Sheet, Where
from validation._figures.style import ERROR_LABEL, GREY, Plot, simulated_points, styled, theory_line

# A run that has diverged is drawn at this error, so that it does not flatten the others.
_HIGHEST_DB = 10


@styled
def audit_curves(table: pd.DataFrame, verdict: str, first_departure: int | None, *, ax: Where = None) -> Plot:
    (axes,) = (sheet := Sheet(ax)).panels
    times = table["t"].to_numpy()[:-1].astype(int)
    places = np.append(times, times[-1] + 2)
    if table["predicted_db"].notna().any():
        theory_line(axes, times, table["predicted_db"][:-1], 0, "State evolution")
        theory_line(axes, places[-1] + np.array([-0.5, 0.5]), table["predicted_db"].iloc[[-1, -1]], 0)
    axes.plot(places, table["reference_db"], "x", color="black", ms=4, zorder=3, label="Reference, on the same data")
    errors = table[["solver_db", "low_db", "high_db"]].clip(upper=_HIGHEST_DB).to_numpy().T
    is_shown = (table["solver_db"] < _HIGHEST_DB).to_numpy()
    median, low, high = errors[:, is_shown]
    simulated_points(axes, places[is_shown], median, low, high, 1, "Your solver: median, with a 95% interval")
    if not is_shown.all():
        label = f"Your solver: above {_HIGHEST_DB} dB"
        axes.plot(places[~is_shown], errors[0, ~is_shown], "^", color="black", mfc="white", label=label)
    if first_departure:
        axes.axvline(first_departure, color=GREY, linestyle=":", label="First departure")
    axes.set(xlabel="Iteration $t$", ylabel=ERROR_LABEL)
    sheet.name(axes, f"Verdict: {verdict}")
    axes.set_xticks(places, [*map(str, times), "end"])
    sheet.legend(axes)
    return sheet.plot(table, "The error of the audited solver at each iteration")
