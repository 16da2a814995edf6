"""How a run of state evolution ended, in words. Its status "max-iter" alone does not say whether the error settled."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gamp.internal import Array

# Less than the last digit of an error in dB that is printed.
_SETTLED_DB = 0.01
# The last steps that are judged. With two pairs of them, a path that alternates shows its trend too.
_STEPS = 4
# A step below this, in dB, is the noise of the quadrature, and has no trend.
_NOISE_DB = 1e-6
# The error can stand still while the variances move, as when it leaves the start in phase retrieval.
_WATCHED = ("mse", "tau_x", "tau_r")

_ENDINGS = {
    "recovered": "The error has settled: GAMP recovers x, and after {t} iterations the error is 0, or negligible.",
    "diverged": "GAMP diverges: the error, or a variance, grows without bound.",
    "oscillating": "The error does not settle: after {t} iterations it still goes up and down as widely as before.",
    "uninformative": (
        "GAMP makes no progress, since from its start the measurements tell it nothing about x. This happens when y"
        " cannot tell x from −x, as in phase retrieval with too few measurements."
    ),
}


def ending_in_words(table: pd.DataFrame, limits: Sequence[float] = ()) -> str:
    """`limits` are the errors of this estimator's stable fixed points, where they are known."""
    last, t = table.iloc[-1], len(table) - 1
    if last["status"] in _ENDINGS:
        return _ENDINGS[last["status"]].format(t=t)
    error = f"{last['mse']:.6g} ({last['nse_db']:.2f} dB)"
    mse = _decibels(table["mse"].to_numpy())
    if len(limits):
        is_near = np.abs(_difference(mse[:, None], _decibels(np.array(limits)))).min(axis=1) <= _SETTLED_DB
        if is_near[-1]:
            since = np.flatnonzero(~is_near).max(initial=-1) + 1
            criterion = f"From iteration {since} on, it is within {_SETTLED_DB} dB of a stable fixed point."
            return f"The error has settled at {error}.\n{criterion}"
    elif all(_is_at_rest(_decibels(table[name].to_numpy())) for name in _WATCHED):
        return (
            f"The error has settled at {error}.\nIn the last {_STEPS} iterations, mse, tau_x and tau_r each moved by"
            f" less than {_SETTLED_DB} dB. At the rate at which their steps shrink, all later steps add up to less too."
        )
    advice = f"To follow it further, add `--iterations {max(5 * t, 20)}`."
    if t < _STEPS and not len(limits):
        return f"The error is {error} at iteration {t}, which is too early to tell whether it has settled. {advice}"
    step = float(_difference(mse[-1:], mse[-2:-1])[0])
    if abs(step) < _SETTLED_DB:
        unmet = "it has not reached a stable fixed point" if len(limits) else "it or GAMP's variances still drift"
        return (
            f"The error is still changing, but slowly. It is {error} at iteration {t}. The last iteration moved it by"
            f" less than {_SETTLED_DB} dB, but {unmet}. {advice}"
        )
    change = f"{'raised' if step > 0 else 'lowered'} it by {abs(step):.2g} dB"
    return f"The error is still changing. It is {error} at iteration {t}, and the last iteration {change}. {advice}"


def _is_at_rest(decibels: Array) -> bool:
    """Whether the last steps are small, and so is the geometric series that continues them."""
    if decibels.size <= _STEPS:
        return False
    steps = np.abs(_difference(decibels[-_STEPS:], decibels[-_STEPS - 1 : -1]))
    earlier, later = steps[: _STEPS // 2].sum(), steps[_STEPS // 2 :].sum()
    if not earlier + later < _SETTLED_DB:
        return False
    return bool(later <= _NOISE_DB or later**2 < _SETTLED_DB * (earlier - later))


def _decibels(values: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(10 * np.log10(np.abs(values)))


def _difference(first: Array, second: Array) -> Array:
    """It is 0 between equal infinities."""
    with np.errstate(invalid="ignore"):
        return np.where(first == second, 0.0, first - second)
