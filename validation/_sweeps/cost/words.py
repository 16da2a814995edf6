"""An estimate in words, with no more digits than it deserves."""

import numpy as np
import pandas as pd

from gamp.internal import size_text

# For each process of a sweep to import the libraries and load the kernels. Measured: 3 to 4 s of CPU time.
_START_SECONDS = 3.5


def cost_text(table: pd.DataFrame, cores: int) -> str:
    """From a dry run's table, for a driver and a worker on each of so many cores."""
    if table["core_hours"].hasnans:
        return "The cost in core-hours could not be estimated"
    work = 3600 * table["core_hours"].sum()
    start = _START_SECONDS * bool(work)
    hours, disk = (work + (cores + 1) * start) / 3600, float(_rounded(table["disk_bytes"].sum()))
    wait = time_text(max(work / cores, table["trial_seconds"].max()) + 2 * start)
    where = f"{cores:,} cores" if cores > 1 else "one core"
    return f"Estimated cost: {_rounded(hours)} core-hours ({wait} on {where} like these), and {size_text(disk)} on disk"


def time_text(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{_rounded(seconds / size)} {unit}"
    return f"{_rounded(seconds)} s"


def _rounded(number: float) -> str:
    """To two digits, with no exponent."""
    return np.format_float_positional(number, 2, unique=False, fractional=False, trim="-")
