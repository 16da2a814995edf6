"""Which rows of state evolution also describe a damped run.

Damping changes the path, and no theory here follows it. But it keeps the fixed points. A damped run lags behind the
undamped one, so it is predicted wherever that one has been at rest for longer than the lag.
"""

import numpy as np

import theory
from gamp.internal import Array
from validation._trials.solver import Solver

REASON = "damping changes the path, so it is predicted only once it has come to rest"

# Rows count as one if they agree to this share, which is 0.04 dB.
_AT_REST = 0.01
# What "auto" is taken for. It is the damping after one cut, which is all that a swinging run mostly gets.
_AUTO = 0.3
# State evolution reports an error below this share of the first as 0.
_LEAST_ERROR = 1e-16


def is_predicted(solver: Solver, evolution: theory.StateEvolution, rows: int) -> Array:
    """For each of so many rows. As in a trial, those beyond the table's end repeat its last."""
    given = solver.estimator.damping
    # The steps of Bayes-optimal GAMP are orthogonal, so "auto" sees no swing to damp.
    if not given or (given == "auto" and solver.is_matched):
        return np.ones(rows, bool)
    found, damping = np.arange(rows) == 0, _AUTO if given == "auto" else given
    if evolution.status == "diverged":
        return found
    table = evolution.table.to_numpy()
    for t, row in enumerate(table[1:], 1):
        # The start fades as damping^t. Beyond that, the input and the output step each hold the run back.
        share = max(row[0] / table[0, 0], _LEAST_ERROR) if table[0, 0] else 1.0
        delay = np.log(_AT_REST * min(share, 1)) / np.log(damping)
        if t >= delay:
            earliest = int((t - delay) * (1 - damping) / (1 + damping))
            found[t] = np.allclose(table[earliest:t], row, _AT_REST, _LEAST_ERROR * table[0, 0])
    found[len(table) :] = found[len(table) - 1]
    return found
