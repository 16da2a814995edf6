"""The p-values and the leave-one-out error of a max-sum fit, or the reason why it has none."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

import gamp
from gamp.internal import Array
from validation._cli._solve.models import three_digits
from validation._files.samples import Data

# A dense copy of so many entries, or a factorisation of so many operations, takes a few seconds.
_MOST_ENTRIES, _MOST_OPERATIONS = 1e8, 2e11


class Tested(NamedTuple):
    """`lines` are those of the summary."""

    inference: gamp.Inference | None
    lines: dict[str, str]


def tested(data: Data, y: Array, result: gamp.Result, level: float) -> Tested:
    (m, n), k = data.A.shape, np.count_nonzero(result.x)
    if m * n > _MOST_ENTRIES or m * k * min(m, k) > _MOST_OPERATIONS:
        return Tested(None, {"p-values": "none, since they would take long at this size; in Python, call gamp.infer"})
    # Messages then call a column by its name.
    A = pd.DataFrame(data.A, columns=data.names) if data.names and isinstance(data.A, np.ndarray) else data.A
    try:
        found = gamp.infer(A, y, result, level)
    except gamp.UndefinedError as refusal:
        # The cause of a failed run has a line of its own.
        lines = {"p-values": f"none, because {str(refusal).partition('. Its status')[0]}"}
        with suppress(gamp.UndefinedError):
            lines["held out"] = _held_out(gamp.leave_one_out(A, y, result))
        return Tested(None, lines)
    gain = f"; the fit exaggerates x by a factor of {three_digits(found.gain)}" * (found.gain != 1)
    lines = {"p-values": f"from the debiased estimates{gain or ', with the noise that the residuals show'}"}
    if intercept := found.intercept:
        estimate, error = (f"{intercept['estimate']:.6g}", three_digits(intercept["standard_error"]))
        lines["error bar"] = f"the debiased intercept is {estimate}, with a standard error of {error}"
    return Tested(found, lines | {"held out": _held_out(found.leave_one_out)})


def _held_out(found: gamp.LeaveOneOut) -> str:
    error = f"{found.measure} {found.error:.4g} ± {found.standard_error:.2g}"
    return f"{error}, if each of {found.rows.size:,} rows is left out of the fit in turn"
