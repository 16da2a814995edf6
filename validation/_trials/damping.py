"""Which rows of state evolution also describe a damped run.

Damping changes the path, and no theory here follows it. But it keeps the fixed points. A damped run lags behind the
undamped one, so it is predicted wherever that one has been at rest for longer than the lag, if it can rest there too.
"""

import numpy as np

import theory
from gamp import UndefinedError
from gamp.internal import Array
from validation._trials.solver import Solver
from validation._trials.stability import can_rest

LAGS = "damping changes the path, so it is predicted only once it has come to rest"
SWINGS = "with this damping the fixed point is unstable, so a run keeps swinging about it"

# Rows count as one if they agree to this share, which is 0.04 dB.
_AT_REST = 0.01
# What "auto" is taken for. It is the damping after one cut, which is all that a swinging run mostly gets.
_AUTO = 0.3
# State evolution reports an error below this share of the first as 0.
_LEAST_ERROR = 1e-16


def withheld(solver: Solver, evolution: theory.StateEvolution, rows: int) -> Array:
    """For each of so many rows, why it has no prediction, or else "". Those beyond the table repeat its last."""
    given, reasons = solver.estimator.damping, np.full(rows, "", object)
    # The steps of Bayes-optimal GAMP are orthogonal, so "auto" sees no swing to damp.
    if not given or (given == "auto" and solver.is_matched):
        return reasons
    damping = _AUTO if isinstance(given, str) else given
    is_at_rest = _is_at_rest(evolution, damping, rows)
    reasons[1:] = np.where(is_at_rest[1:], "", LAGS)
    # "auto" changes a damping that swings, and VAMP damps its messages, which have no Onsager term to lag.
    is_fixed_gamp = given != "auto" and solver.estimator.algorithm != "vamp"
    try:
        if is_at_rest.any() and is_fixed_gamp and not can_rest(solver, evolution, damping):
            reasons[is_at_rest] = SWINGS
    except UndefinedError as error:
        reasons[is_at_rest] = f"whether a damped run can rest is judged from draws, but {error}"
    return reasons


def _is_at_rest(evolution: theory.StateEvolution, damping: float, rows: int) -> Array:
    found, table = np.zeros(rows, bool), evolution.table.to_numpy()
    if evolution.status == "diverged":
        return found
    # A learned mean may tend to 0, so a parameter is also at rest once it has gone nearly all its way.
    floors = np.full(table.shape[1], _LEAST_ERROR * table[0, 0])
    is_learned = evolution.table.columns.str.contains(".", regex=False)
    floors[is_learned] = _AT_REST / 10 * np.ptp(table[:, is_learned], axis=0) + (_LEAST_ERROR * table[0, 0]) ** 0.5
    for t, row in enumerate(table[1:], 1):
        # The start fades as damping^t. Beyond that, the input and the output step each hold the run back.
        share = max(row[0] / table[0, 0], _LEAST_ERROR) if table[0, 0] else 1.0
        delay = np.log(_AT_REST * min(share, 1)) / np.log(damping)
        if t >= delay:
            earliest = int((t - delay) * (1 - damping) / (1 + damping))
            found[t] = np.allclose(table[earliest:t], row, _AT_REST, floors)
    found[len(table) :] = found[len(table) - 1]
    return found
