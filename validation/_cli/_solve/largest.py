"""The table of the largest estimates."""

from typing import Any

import numpy as np
from scipy import sparse

from gamp import Result
from gamp.internal import Array
from validation._cli._solve.models import three_digits
from validation._files.estimates import inclusion_of
from validation._terminal import fields, paragraph, table

_MOST_ROWS, _LONGEST_NAME = 10, 40
_LEGEND = {
    "± std. dev.": "The posterior standard deviation: how uncertain the estimate is, given the models.",
    "effect": "The estimate times the standard deviation of its column.",
    "P(not 0)": "The posterior probability that the unknown is not 0.",
}


def deviations_of(A: Any) -> Array:
    """Those of its columns."""
    if isinstance(A, np.ndarray):
        return np.asarray(A.std(axis=0))
    A = sparse.csr_array(A).astype(np.result_type(A.dtype, float))
    return np.asarray(np.sqrt(np.abs((abs(A) ** 2).mean(axis=0) - np.abs(A.mean(axis=0)) ** 2)))


def largest_estimates(result: Result, names: list[str] | None, deviations: Array | None) -> str:
    """The text to print. With the columns' `deviations`, the order does not depend on their units."""
    x, inclusion = result.x, inclusion_of(result)
    if not (count := np.count_nonzero(x)):
        return "All estimates are 0."
    effects = x if deviations is None else x * deviations
    shown = np.lexsort((x == 0, -np.abs(effects)))[: min(count, _MOST_ROWS)]
    numbers = {"estimate": x}
    if inclusion is not None:
        numbers["± std. dev."] = np.sqrt(np.maximum(result.x_var, 0))
    if deviations is not None:
        numbers["effect"] = effects
    columns = {"name": [_on_one_line(names[j]) if names else f"x[{j}]" for j in shown]}
    columns |= {title: list(map(three_digits, values[shown].tolist())) for title, values in numbers.items()}
    if inclusion is not None and (inclusion < 1).any():
        columns["P(not 0)"] = [f"{value:.2f}" for value in inclusion[shown]]

    title = f"The largest {len(shown)} of {x.size:,} estimates" if len(shown) < x.size else "The estimates"
    title += f" ({x.size - count:,} exactly 0)" * bool(count < x.size)
    title += ", in order of their effect" * (deviations is not None)
    legend = fields({name: text for name, text in _LEGEND.items() if name in columns})
    return f"{paragraph(f'{title}:')}\n{table(columns, text=['name'], indent='  ')}\n\n{legend}".rstrip()


def _on_one_line(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
