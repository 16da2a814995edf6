"""Under a profile, keeping each block of rows from claiming less error than its residual shows.

A block has few unknowns, so by chance its real error can stay behind its τ^p while both fall by decades. Its rows then
get too much weight, and the error there blows up.
"""

import numpy as np

from gamp._iteration import Iteration
from gamp._models.pair import Models
from gamp._numerics.norms import squared
from gamp._transforms.system import System
from gamp._types import Array, PerComponent

# Under the right variances, a block's ŝ² has the mean of its τ^s. It may exceed that by so many standard errors.
_BY_CHANCE = 3.0


class Cautious(System):
    """g_out is given a τ^p that is raised where the excess is beyond chance. The Onsager term keeps the plain one."""

    def __init__(self, blocks: int, inner: System) -> None:
        super().__init__(inner.A, inner.start, inner)
        self._blocks = blocks

    def g_out(self, models: Models, t: int, p: Array, tau: PerComponent) -> tuple[Array, Array]:
        s_hat, tau_s = super().g_out(models, t, p, tau)
        powers, curvatures = (values.reshape(self._blocks, -1).mean(axis=1) for values in (squared(s_hat), tau_s))
        allowed = curvatures * (1 + _BY_CHANCE * np.sqrt(2 * self._blocks / p.size))
        if not (is_excessive := (powers > allowed) & (curvatures > 0)).any():
            return s_hat, tau_s
        # For Gaussian noise, 1/τ^s is τ^p plus the noise, and this brings ŝ² down to what is allowed.
        more = np.where(is_excessive, (powers / allowed - 1) / curvatures, 0.0)
        return super().g_out(models, t, p, tau + np.repeat(more, p.size // self._blocks))


def was_raised(models: Models, record: Iteration) -> bool:
    """Whether a step of `Cautious` differed from the plain one."""
    return not np.array_equal(models.g_out(record.t, record.p_hat, record.tau_p)[1], record.tau_s)
