"""Ending a run whose estimate grows without bound, before anything overflows."""

import numpy as np

from gamp._iteration import Cause, StepError
from gamp._loop.run import Run, Step


def require_bounded(run: Run, step: Step) -> tuple[Run, Step]:
    state, record = run.state, step.record
    if not run.history.scale:
        sizes = state.x_hat, np.sqrt(state.tau_x), record.r_hat, np.sqrt(record.tau_r), record.x_hat
        run = run._replace(history=run.history._replace(scale=max(float(np.abs(values).max()) for values in sizes)))
    bound = run.algorithm.max_growth * run.history.scale
    # The length is quicker to find than the largest entry, and is no smaller.
    if np.vdot(record.x_hat, record.x_hat).real ** 0.5 > bound and np.abs(record.x_hat).max() > bound:
        raise StepError(Cause.UNBOUNDED)
    return run, step
