"""Whether an error that is too small to compute is on its way to 0."""

from functools import partial
from typing import TYPE_CHECKING

from gamp import NumericalError
from theory._evolution.inputs import InputMoments
from theory._resolution import ResolutionError, vanishes

if TYPE_CHECKING:
    from theory._evolution.recursion import Recursion

# Below this an error is 0. That leaves 28 decades above double precision's least number, for a step's factors.
UNDERFLOW = 1e-280


def tends_to_zero(recursion: "Recursion", t: int, k_x: InputMoments) -> bool:
    """Whether neither noise nor a smaller fixed point stops it."""
    size = recursion.vanishing_size(k_x)
    # A smooth likelihood has a finite Fisher information, which bounds ξ^r from below.
    if not recursion.channel.sharp:
        return False
    try:
        limit = recursion.output_step(t, recursion.inputs.matched(0.0))
    except ResolutionError:
        raise
    except NumericalError:
        # A noiseless postulate has no answer to noise once τ^p = 0. The run may still stop short of that.
        return False
    if limit.xi_r or (limit.tau_r and not recursion.inputs.reads_residual):
        return False

    def step(order: int, error: float) -> float:
        share = error / size
        smaller = recursion.mapped(
            lambda _, k: InputMoments(share * k.tau_x, share**order * k.mse, share * k.cross, k.power), k_x
        )
        # Two steps, since one may only trade τ^x against the MSE.
        for _ in range(2):
            smaller = recursion.advanced(t, smaller)
            if recursion.vanishing_size(smaller) < UNDERFLOW:
                return 0.0
        return recursion.vanishing_size(smaller)

    # The MSE falls as τ^x; or as its square, where a threshold is proportional to τ^r as in the LASSO.
    return size < UNDERFLOW or any(vanishes(partial(step, order), size) for order in (1, 2))
