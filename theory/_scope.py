"""How `theory` says that it does not describe a run."""


class NoPredictionError(ValueError):
    """The estimator can run, but no state evolution describes it. The message says why."""


class JumpWarning(UserWarning):
    """g_in or g_out jumps, or reports a slope that it does not have. The result then describes no run."""
