"""The prior and the channel of a run, and their learning by expectation-maximisation."""

from dataclasses import dataclass

import numpy as np

from gamp._models.learning import Observed
from gamp._models.parts import has_own_learning
from gamp._models.spectral import is_blind, power_ratios
from gamp._models.start import first_z_power, sparse_guess
from gamp._numerics.norms import mean_square
from gamp._operators.operator import Operator
from gamp._solver.step import Iteration
from gamp._types import Array, Method, PerComponent
from gamp.channels import Channel
from gamp.priors import BernoulliGaussian, Prior


@dataclass
class Models:
    """g_in and g_out of the models as they stand."""

    prior: Prior
    channel: Channel
    y: Array
    method: Method
    learns_prior: bool
    learns_channel: bool
    # Whether the last unknown is an intercept. Its prior is flat, and `prior` is that of the others.
    has_intercept: bool = False

    @property
    def pinned(self) -> float:
        """τ^p τ^s where y is exact. A magnitude pins one of the two dimensions of a complex z."""
        return 0.5 if self.channel._is_radial and np.iscomplexobj(self.y) else 1.0

    def g_out(self, t: int, p: Array, tau: PerComponent) -> tuple[Array, Array]:
        return self.channel.g_out(t, p, self.y, tau, self.method)

    def g_in(self, t: int, r: Array, tau: PerComponent) -> tuple[Array, Array]:
        if not self.has_intercept:
            return self.prior.g_in(t, r, tau, self.method)
        tau = np.broadcast_to(tau, r.shape)
        x_hat, tau_x = self.prior.g_in(t, r[:-1], tau[:-1], self.method)
        return np.append(x_hat, r[-1]), np.append(tau_x, tau[-1])

    def own(self, values: Array) -> Array:
        """Those that the prior describes."""
        return values[:-1] if self.has_intercept else values

    def seen(self, record: Iteration) -> tuple[Array, Array]:
        """r̂ and τ^r of the prior's unknowns, where their columns are not empty."""
        r, tau = map(self.own, np.broadcast_arrays(record.r_hat, record.tau_r))
        return r[tau < np.inf], tau[tau < np.inf]

    def learn(self, record: Iteration) -> None:
        """One EM update, with GAMP's marginals as the posterior. Empty rows and columns take no part."""
        if self.learns_prior and (seen := self.seen(record))[0].size:
            self.prior = self.prior.learned(*seen)._resolved(*seen)
        # A fit that is exact to the last digit shows no noise to measure.
        if not (self.learns_channel and record.s_hat.any()):
            return
        if has_own_learning(self.channel):
            self.channel = self.channel.learned(record.s_hat, record.tau_s)
        else:
            self.channel = self.channel._em_step(
                Observed(record.s_hat, record.tau_s, (record.p_hat, self.y, record.tau_p))
            )


def first_prior(A: Operator, y: Array, channel: Channel) -> BernoulliGaussian:
    """Where learning starts if no prior is given."""
    m, n = A.shape
    if linear := channel.linear_gaussian:
        z_power = (mean_square(y - linear[0]) or float(np.mean(linear[2]))) / linear[1] ** 2
    else:
        z_power = first_z_power(lambda tau: float(np.mean(power_ratios(channel, y, tau))), is_blind(channel, y, 1.0))
    return sparse_guess(z_power * m / A.squared_norm, n / m)
