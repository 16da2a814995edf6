"""Ending a run whose estimate grows without bound, before anything overflows."""

import numpy as np

from gamp._iteration import Cause, StepError
from gamp._loop.run import Run, Step
from gamp._numerics.norms import largest


def require_bounded(run: Run, step: Step) -> tuple[Run, Step]:
    state, record = run.state, step.record
    if not (scale := run.history.scale):
        means = (largest(np.abs(values)) for values in (state.x_hat, record.r_hat, record.x_hat))
        scale = float(max(*means, np.sqrt(largest(state.tau_x)), np.sqrt(largest(record.tau_r))))
        run = run._replace(history=run.history._replace(scale=scale))
    x_hat, bound = record.x_hat, run.algorithm.max_growth * scale
    # The length is quicker to find than the largest entry, and is no smaller.
    if x_hat.dot(x_hat.conj()).real ** 0.5 > bound and np.abs(x_hat).max() > bound:
        raise StepError(Cause.UNBOUNDED)
    return run, step
