"""The file that `gamp solve` writes."""

from pathlib import Path

import numpy as np
import pandas as pd

from gamp import Inference, Result, UndefinedError
from gamp.internal import Array, Spread
from validation._files.disk import write_csv
from validation._files.samples import Data


def inclusion_of(result: Result) -> Array | None:
    """None unless x is a posterior mean. Only then is `x_var` an uncertainty: not after max-sum, or a bare g_in."""
    try:
        return result.inclusion
    except UndefinedError:
        return None


def intercept_variance(result: Result, data: Data) -> float:
    """It can take a factorisation of A."""
    return float(Spread.of(data.A, result, intercept=True).variance(np.zeros((1, result.x.size))).item())


def write_estimates(
    path: Path,
    result: Result,
    data: Data,
    *,
    intercept_var: float | None,
    inclusion: bool,
    inference: Inference | None = None,
) -> None:
    """A CSV file with a row for each unknown, and then one for the intercept if there is one."""
    columns = {"estimate": result.x + 0.0, "variance": result.x_var}
    if inclusion and (probabilities := inclusion_of(result)) is not None:
        columns["inclusion"] = probabilities
    names = data.names
    if intercept_var is not None:
        names = [*(names or (f"x[{j}]" for j in range(result.x.size))), "(intercept)"]
        last = {"estimate": result.intercept, "variance": intercept_var, "inclusion": 1.0}
        columns = {key: np.append(column, last[key]) for key, column in columns.items()}
    table = pd.DataFrame(columns if names is None else {"name": names, **columns})
    if inference is not None:
        # Under a penalty the intercept has none of these, and its cells stay empty.
        table = table.join(inference.table.reset_index(drop=True).rename(columns={"estimate": "debiased"}))
    write_csv(path, table)
