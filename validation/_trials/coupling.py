"""Coupling that shows only at the problem's own size, which the theory does not know.

A denoiser may take vectors of one length alone, or keep the k largest entries, and so all those of a short vector.
"""

from contextlib import suppress

import numpy as np

from gamp import UndefinedError
from gamp.channels import Channel
from gamp.internal import Array, Method, components, traits
from gamp.priors import Prior
from theory.internal import Probe
from validation._trials.problem import Problem, signal_power, z_power

# A problem that is only predicted may be of any size. A round bound, of 16 MB for a complex vector.
_LONGEST = 2**20


def require_componentwise(problem: Problem, prior: Prior | None, channel: Channel | None, method: Method) -> None:
    """Raise NoPredictionError if a postulate's function couples the components of a trial's vectors."""
    rng = np.random.default_rng(0)

    def normal(size: int, var: float) -> Array:
        real, imaginary = var**0.5 * rng.standard_normal((2, min(size, _LONGEST)))
        return np.asarray(real + 1j * imaginary if problem.field == "complex" else real)

    if prior and not traits.is_standard(prior):
        r = normal(problem.n, var := signal_power(problem.prior) or 1.0)
        whole = Probe(
            "g_in", lambda r, j, tau: components(prior, j).g_in(0, r, tau, method), r, np.arange(r.size), var / 10
        )
        whole.require_componentwise(prior)
    if channel and not traits.is_standard(channel):
        z = normal(problem.m, var := z_power(problem.prior, problem.beta, problem.matrix_scale) or 1.0)
        # A channel without a sampler has no trials, and can still be predicted.
        with suppress(UndefinedError):
            y = problem.channel.sample(rng, z)
            whole = Probe("g_out", lambda p, y, tau: channel.g_out(0, p, y, tau, method), z / 2, y, var / 2)
            whole.require_componentwise(channel)
