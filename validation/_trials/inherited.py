"""A subclass that changes a model's draws may keep closed forms, which the theory reads, that no longer fit them."""

import numpy as np

from gamp import Tilted
from gamp.channels import AWGN
from gamp.internal import Array, components, traits
from theory import NoPredictionError
from validation._trials.gaussian import gaussian
from validation._trials.problem import Problem, z_power

# So many draws show a variance that is off by a few percent. The limit, in standard errors, has a chance of 3e-12.
_DRAWS, _LIMIT = 200_000, 7
# The accuracy of a numerical posterior, which counts where the draws have no scatter.
_ACCURACY = 1e-6
# The variances that are tried, as shares of the whole.
_SHARES = np.array([0.9, 0.04])


def require_own_law(problem: Problem) -> None:
    """Raise NoPredictionError if the draws of a true model do not scatter about its posterior mean as it says."""
    prior, channel, rng = problem.prior, problem.channel, np.random.default_rng(0)
    dtype = complex if problem.field == "complex" else float
    if traits.has_inherited_law(prior):
        size = min(prior.size or _DRAWS, _DRAWS)
        x = np.concatenate([prior.sample(rng, prior.size or size)[:size] for _ in range(_DRAWS // size)])
        groups = components(prior, np.arange(x.size) % size)
        for tau in _SHARES * (np.mean(prior.moments()[1]) or 1.0):
            r = x + gaussian(rng, x.size, dtype, tau**0.5)
            _require_fit(prior, x, r, tau, groups.integrate(r, np.full(r.size, tau)))
    if traits.has_inherited_law(channel):
        law = AWGN(linear.var, linear.gain, linear.offset) if (linear := traits.linear_form(channel)) else channel
        power = z_power(prior, problem.beta, problem.matrix_scale) or 1.0
        for tau in _SHARES * power:
            p = gaussian(rng, _DRAWS, dtype, (power - tau) ** 0.5)
            y = channel.sample(rng, z := p + gaussian(rng, _DRAWS, dtype, tau**0.5))
            _require_fit(channel, z, p, tau, law.integrate(p, y.astype(dtype), np.full(_DRAWS, tau)))


def _require_fit(model: object, drawn: Array, centre: Array, tau: float, posterior: Tilted) -> None:
    """Under the right law, the error and its excess square are uncorrelated with whatever is observed."""
    error, shift = (drawn - posterior.mean) / tau**0.5, (posterior.mean - centre) / tau**0.5
    excess, size = np.abs(error) ** 2 - posterior.var / tau, np.abs(shift)
    weights = np.ones(size.size), size < np.median(size)
    rows = np.array([row * weight for row in (error, error * shift.conj(), excess) for weight in weights])
    if not (np.abs(rows.mean(axis=1)) <= _LIMIT * rows.std(axis=1) / size.size**0.5 + _ACCURACY).all():
        raise NoPredictionError(
            f"{model!r:.80} does not draw what the closed forms that it inherits describe; derive it from Prior or"
            " Channel instead"
        )
