"""The table of the largest estimates."""

from typing import Any

import numpy as np
from scipy import sparse

from gamp import Inference, Result
from gamp.internal import Array
from validation._cli._solve.models import three_digits
from validation._files.estimates import inclusion_of
from validation._terminal import fields, paragraph, table

_MOST_ROWS, _MOST_GROUPS, _LONGEST_NAME = 10, 5, 40
# The theory says nothing of the far tails.
_LEAST_P = 1e-10
_LEGEND = {
    "± std. dev.": "The posterior standard deviation: how uncertain the estimate is, given the models.",
    "effect": "The estimate times the standard deviation of its column.",
    "debiased": "The estimate without the bias of the fit. The last three columns describe this number.",
    "± std. err.": "Its standard error: how much it would vary from one data set to the next.",
    "p-value": "The chance of a debiased estimate so far from 0, if the unknown were 0. Each is for a single test.",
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
    columns = {"name": _named(shown, names)}
    columns |= {title: list(map(three_digits, values[shown].tolist())) for title, values in numbers.items()}
    if inclusion is not None and (inclusion < 1).any():
        columns["P(not 0)"] = [f"{value:.2f}" for value in inclusion[shown]]

    title = f"The largest {len(shown)} of {x.size:,} estimates" if len(shown) < x.size else "The estimates"
    title += f" ({x.size - count:,} exactly 0)" * bool(count < x.size)
    title += ", in order of their effect" * (deviations is not None)
    return _laid_out(title, columns)


def most_significant(inference: Inference, x: Array, names: list[str] | None) -> str:
    """The text to print for a max-sum fit `x` that has p-values."""
    shown = np.argsort(-np.abs(inference.estimate) / inference.standard_error, kind="stable")[:_MOST_ROWS]
    numbers = {"estimate": x, "debiased": inference.estimate, "± std. err.": inference.standard_error}
    columns = {"name": _named(shown, names)}
    columns |= {title: list(map(three_digits, values[shown].tolist())) for title, values in numbers.items()}
    ends = zip(inference.low[shown].tolist(), inference.high[shown].tolist(), strict=True)
    columns[f"{100 * inference.level:g}% interval"] = [
        f"{three_digits(low)} to {three_digits(high)}" for low, high in ends
    ]
    columns["p-value"] = [
        f"{value:.2g}" if value > _LEAST_P else f"< {_LEAST_P:g}" for value in inference.p_value[shown]
    ]
    title = f"The {len(shown)} of {x.size:,} estimates with the smallest p-values"
    return _laid_out(title if len(shown) < x.size else "The estimates, in order of their p-values", columns)


def groups_in_words(result: Result, names: list[str] | None) -> str:
    """The likeliest groups of columns that are nearly the same, or "" if there are none."""
    texts = []
    for group in sorted(result.groups, key=lambda group: -group.probability)[:_MOST_GROUPS]:
        members = _named(np.array(group.columns[:_MOST_GROUPS]), names)
        more = f" and {len(group.columns) - len(members):,} more" * (len(group.columns) > len(members))
        evidence = f"P(some is not 0) = {group.probability:.2f}"
        evidence = evidence if group.resolved else "their error bars and probabilities may be far too certain"
        texts.append(f"{', '.join(members)}{more} are nearly the same, and {evidence}")
    others = len(result.groups) - len(texts)
    return "; ".join(texts + [f"{others:,} less likely groups are not shown"] * bool(others))


def _named(shown: Array, names: list[str] | None) -> list[str]:
    return [_on_one_line(names[j]) if names else f"x[{j}]" for j in shown]


def _laid_out(title: str, columns: dict[str, list[str]]) -> str:
    legend = fields({name: text for name, text in _LEGEND.items() if name in columns})
    return f"{paragraph(f'{title}:')}\n{table(columns, text=['name'], indent='  ')}\n\n{legend}".rstrip()


def _on_one_line(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
