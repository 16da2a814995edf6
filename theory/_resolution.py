"""Where double precision ends, and how to tell an error that tends to 0 from one that is only small."""

from collections.abc import Callable

from gamp import NumericalError

# A variance below this share of a second moment is a deviation of 1e-8 of the value, which has half its digits left.
FLOOR = 1e-16
# Noise whose deviation is below this share of a value is too grainy, once added to it, to integrate over: rounding is
# then 7e-8 of the deviation, which leaves a margin of about ten to the 1e-6 that the theory promises.
FINEST = 3e-9


class ResolutionError(NumericalError):
    """The result exists, but double precision cannot give it."""


class DivergenceError(NumericalError):
    """The step does not exist, for the algorithm itself. No other error may be reported as a divergence."""


def vanishes(step: Callable[[float], float], error: float) -> bool:
    """Whether `step`, from one error to the next, also shrinks errors far below this one."""
    for k, depth in enumerate((1e-4, 1e-10, 1e-16)):
        try:
            if step(depth * error) > depth * error:
                return False
        except ResolutionError:
            # If no smaller error can be tried, this one must shrink.
            return k > 0 or step(error) <= error
    return True
