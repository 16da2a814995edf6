"""The lines "name: text" that the command prints. Scripts read them, so a name keeps its meaning."""

from typing import Any

import numpy as np

from gamp import Result
from gamp.internal import Array, traits
from validation._cli._solve.fit import fit_in_words
from validation._cli._solve.intercept import intercept_lines
from validation._cli._solve.models import brief, channel_in_words, prior_in_words
from validation._files.samples import Data

_NO_INTERCEPT = "Add --intercept. The data need a constant term, and without one the estimates may be far off."


def of_data(data: Data, labels: str) -> dict[str, str]:
    """How the files were read. An empty text is not printed."""
    m, n = data.A.shape
    categories = [
        f"{name} has {len(levels)} categories, with {levels[0]!r} as the baseline for the others"
        if len(levels) > 1
        else f"{name} has only one category, and is left out"
        for name, levels in data.categories.items()
    ]
    complex_parts = [name for name, values in (("A", data.A), ("y", data.y)) if np.iscomplexobj(values)]
    return {
        "data": f"{m} measurements of {n} unknowns",
        "response": data.response,
        "row labels": ", ".join(data.ignored),
        "skipped": data.skipped,
        "categories": "; ".join(categories),
        "complex": " and ".join(complex_parts),
        "labels": labels,
    }


def of_run(
    result: Result,
    data: Data,
    y: Array,
    options: dict[str, Any],
    is_learned: dict[str, bool],
    *,
    intercept_var: float | None,
    lacks_intercept: bool,
) -> dict[str, str]:
    """`y` and `options` are those that `solve` was given."""
    units, is_max_sum = ", for standardised columns" * options["standardize"], options.get("method") == "max-sum"
    signal, noise = prior_in_words(result.prior, is_penalty=is_max_sum), channel_in_words(result.channel)
    has_learned_noise = is_learned["channel"] and bool(traits.learned_parameters(result.channel))
    return {
        "algorithm": result.algorithm,
        "status": result.status,
        "warning": _NO_INTERCEPT * lacks_intercept,
        "iterations": str(result.iterations),
        "prior": brief(result.prior) + units,
        "channel": brief(result.channel),
        "signal": signal and signal + units + " (learned)" * is_learned["prior"],
        "noise": noise and noise + " (learned)" * has_learned_noise + " (assumed, to set the loss)" * is_max_sum,
        **({} if intercept_var is None else intercept_lines(result, intercept_var)),
        "fit": fit_in_words(y, result.z, result.channel),
        "method": "max-sum" * is_max_sum,
    }
