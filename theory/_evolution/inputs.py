"""The input side of Algorithm 3: expectations over R̂ = αX + N(0, ξ), equation (49).

Given R̂, the true prior's posterior mean and variance say all that second moments need of X. So every
expectation is one integral over R̂, whose weight is the true prior's evidence.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gamp import NumericalError
from gamp._numerics.tilted import SPREAD, log_normal
from gamp._types import Array, Method, PerComponent
from gamp.priors import Prior
from theory._evolution.quadrature import integrate, within


class InputMoments(NamedTuple):
    """τ^x, and K^x in the coordinates (X̂, X − X̂), in which a small error keeps its digits."""

    tau_x: float
    mse: float  # E (X − X̂)²
    cross: float  # E X̂ (X − X̂)
    power: float  # E X̂²


def start_moments(
    mean: PerComponent, var: PerComponent, x_hat: PerComponent, tau_x: PerComponent, shares: Array | None = None
) -> InputMoments:
    """Equation (52), with second moments, for an X̂(0) that depends on q alone."""
    bias = mean - x_hat
    moments = np.broadcast_arrays(tau_x, var + bias**2, x_hat * bias, x_hat**2)
    return InputMoments(*(float(np.average(moment, weights=shares)) for moment in moments))


@dataclass(frozen=True)
class InputSide:
    """The true and postulated priors, with one component for each distinct value of q, and its share."""

    truth: Prior
    postulate: Prior
    shares: Array
    mean: Array
    var: Array

    @classmethod
    def of(cls, truth: Prior, postulate: Prior) -> "InputSide":
        if truth.size is not None:
            postulate.check_size(truth.size)
        shares = np.ones(1)
        if parameters := [*truth._varying().values(), *postulate._varying().values()]:
            _, index, counts = np.unique(np.array(parameters), axis=1, return_index=True, return_counts=True)
            truth, postulate, shares = truth._take(index), postulate._take(index), counts / counts.sum()
        mean, var = (np.broadcast_to(moment, shares.shape) for moment in truth.moments())
        if np.iscomplexobj(mean) or np.iscomplexobj(postulate.atoms()):
            raise ValueError("state evolution is for real priors, as in Section V, but this one is complex")
        return cls(truth, postulate, shares, mean, var)

    @cached_property
    def second_moment(self) -> float:
        """E X²."""
        return float(self.shares @ (self.var + self.mean**2))

    @cached_property
    def variance(self) -> float:
        """E Var(X | Q)."""
        return float(self.shares @ self.var)

    def groups(self) -> list[tuple[Prior, Prior]]:
        """The truth and the postulate for each value of q."""
        return [(self.truth._component(k), self.postulate._component(k)) for k in range(self.shares.size)]

    def matched(self, mse: float) -> InputMoments:
        """Equation (72): the state of a posterior mean with this error."""
        return InputMoments(mse, mse, 0.0, float(self.shares @ self.mean**2) + (self.variance - mse))

    def observe(self, r: Array, group: Array, alpha: float, xi: float) -> tuple[Array, Array, Array]:
        """The density of R̂ at r, and the true mean and variance of X given R̂ = r."""
        if self._is_blind(alpha, xi):
            mean, var = self.mean[group], self.var[group]
            deviation = r - alpha * mean
            return np.exp(log_normal(deviation, xi)), mean + alpha * var * deviation / xi, var
        result = self.truth._take(group).integrate(r / alpha, np.full(r.size, xi / alpha**2))
        return np.exp(result.log_evidence) / abs(alpha), result.mean, result.var

    def edges(self, alpha: float, xi: float, tau_r: float, method: Method) -> Array:
        """Panel edges in R̂, one row for each group."""
        if self._is_blind(alpha, xi):
            edges = np.sqrt(xi) * SPREAD[None]
        else:
            edges = alpha * self.truth.landmarks(xi / alpha**2)
        edges = within(edges, self.postulate.corners(tau_r, method))
        return np.broadcast_to(edges, (self.shares.size, edges.shape[1]))

    def update(self, t: int, tau_r: float, xi: float, alpha: float, method: Method) -> InputMoments:
        """Equations (54)."""
        if xi == 0:
            # g_out vanishes identically, as for phase retrieval from X̂ = 0; then α = 0 too, and R̂ = 0.
            estimate = self.postulate.g_in(t, np.zeros(self.shares.size), tau_r, method)
            return start_moments(self.mean, self.var, *estimate, self.shares)

        def integrand(r: Array, group: Array) -> Array:
            density, mean, var = self.observe(r, group, alpha, xi)
            x_hat, tau_x = self.postulate._take(group).g_in(t, r, tau_r, method)
            bias = mean - x_hat
            return np.asarray(density * np.array([tau_x, var + bias**2, x_hat * bias, x_hat**2, np.ones(r.size)]))

        *moments, mass = integrate(integrand, self.edges(alpha, xi, tau_r, method), self._floor) @ self.shares
        if abs(mass - 1) > 1e-6:
            raise NumericalError(f"the true prior's landmarks hold a probability of {mass:.9g}, not 1")
        return InputMoments(*map(float, moments))

    def _floor(self, sizes: Array) -> Array:
        """The cross term is 0 when matched; and nothing needs digits far below the resolution of X."""
        floor = np.full(sizes.shape, 1e-20 * self.second_moment)
        floor[2] += np.sqrt(sizes[1] * sizes[3])
        floor[3] = 0.0
        return floor

    def _is_blind(self, alpha: float, xi: float) -> bool:
        """Whether R̂ says so little of X that first order in α is exact to rounding."""
        return alpha**2 * self.second_moment < 1e-16 * xi
