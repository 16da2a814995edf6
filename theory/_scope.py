"""How `theory` says that it does not describe a run."""


class NoPredictionError(ValueError):
    """The estimator can run, but no state evolution describes it.

    The message gives the reason. For example, an estimation function may couple its components, or may jump while
    `on_jump` is "raise". This exception is a `ValueError`.

    See Also
    --------
    JumpWarning : What a jump causes by default.

    Examples
    --------
    Max-sum rounds each estimate of a binary unknown to −1 or 1, so its input function g_in jumps at 0.

    >>> import theory
    >>> from gamp import channels, priors
    >>> binary, noise = priors.Discrete([-1, 1], [0.5, 0.5]), channels.AWGN(0.01)
    >>> try:
    ...     theory.state_evolution(binary, noise, beta=0.8, method="max-sum", iterations=1, on_jump="raise")
    ... except theory.NoPredictionError as reason:
    ...     print(reason)
    at iteration 0 the g_in of Discrete(...) jumps, ...
    """


class JumpWarning(UserWarning):
    """An estimation function jumps, or reports a slope that it does not have.

    GAMP's Onsager correction needs the mean slopes of the estimation functions g_in and g_out. A jump adds to the mean
    slope, but the slopes that a function reports leave that part out. State evolution is still computed, but its result
    then describes no run of GAMP. The argument `on_jump` turns this warning into an error, or turns the test off.

    See Also
    --------
    NoPredictionError : What `on_jump="raise"` raises.

    Examples
    --------
    Max-sum rounds each estimate of a binary unknown to −1 or 1, so its g_in jumps at 0.

    >>> import warnings
    >>> import theory
    >>> from gamp import channels, priors
    >>> binary, noise = priors.Discrete([-1, 1], [0.5, 0.5]), channels.AWGN(0.01)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     se = theory.state_evolution(binary, noise, beta=0.8, method="max-sum", iterations=1)
    >>> print(caught[0].category is theory.JumpWarning)
    True
    """
