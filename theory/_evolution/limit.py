"""The output step at errors too small to integrate over, down to 0.

A smooth likelihood is evaluated at Z = P̂ itself. For one with kinks or edges that would miss them, so there each of
τ^r, ξ^r and α^r is continued from three small errors e as a + b e^γ. With noise a > 0; for a sign or a quantizer
a = 0 and γ = ½; for exact values a = 0 and γ = 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gamp import Tilted
from gamp.channels import Channel
from gamp.internal import Array, Method
from theory._evolution.outputs import OutputMoments, Postulate, ScalarChannel, expect, output_moments
from theory._evolution.predictions import Predictions
from theory._resolution import ResolutionError

# Between the three errors. Its root is 4, so the two exponents give growths that are easily told apart.
_RATIO = 16.0


class _Law(NamedTuple):
    """limit + excess · share^exponent."""

    limit: float
    excess: float
    exponent: float

    @classmethod
    def through(cls, first: float, second: float, third: float) -> "_Law":
        """From the values at the shares 1, _RATIO and _RATIO²."""
        if np.isclose(first, third, rtol=1e-7, atol=0):
            return cls(first, 0.0, 1.0)
        growth = (third - second) / (second - first) if second != first else np.inf
        for exponent in (0.5, 1.0):
            factor = _RATIO**exponent
            if np.isclose(second, factor * first, rtol=1e-4, atol=0):
                return cls(0.0, first, exponent)
            if np.isclose(growth, factor, rtol=0.1) and np.isclose(first, second, rtol=1e-3, atol=0):
                excess = (second - first) / (factor - 1)
                return cls(first - excess, excess, exponent)
        raise ResolutionError(
            f"the output step has no limit that double precision can find: as the error falls by factors of"
            f" {_RATIO:g}, one of tau_r, xi_r and alpha_r goes from {third:.9g} by {second:.9g} to {first:.9g}"
        )

    def at(self, share: float) -> float:
        return float(self.limit + self.excess * share**self.exponent)


@dataclass(frozen=True)
class SmallErrorLimit:
    """The states between (k_p, tau_p) and no error. τ^p shrinks with the error, unless it `stays`."""

    t: int
    truth: Channel
    postulate: Channel
    method: Method
    k_p: Predictions
    tau_p: float
    stays: bool = False

    @property
    def is_smooth(self) -> bool:
        return not self.truth.sharp and (self.stays or not self.postulate.sharp)

    def at(self, share: float) -> ScalarChannel:
        """Equations (53) for matrix_scale = 1, at this share of the error."""
        if not self.is_smooth:
            return ScalarChannel(*(law.at(share) for law in self._laws))
        limit, steepness = self._smooth_limit
        error = share * max(self.k_p.var, 0.0 if self.stays else self.tau_p)
        return limit if error * steepness < 1e-9 else self._integrated(share)

    def exponent(self) -> float:
        """For a likelihood that is not smooth, the power of the error to which τ^r is proportional."""
        law = self._laws[0]
        return 0.0 if law.limit else law.exponent

    def _state(self, share: float) -> tuple[Predictions, float]:
        k_p = Predictions(self.k_p.power, self.k_p.bias * share**0.5, self.k_p.var * share)
        return k_p, self.tau_p * (1.0 if self.stays else share)

    def _integrated(self, share: float) -> ScalarChannel:
        return output_moments(self.t, self.truth, self.postulate, *self._state(share), self.method).channel()

    @cached_property
    def _laws(self) -> list[_Law]:
        # At z = 0 the spread of y shows any noise, also one that the three errors would drown.
        edges, sd = self.truth.outputs(np.zeros(1), 1e-200 * self.k_p.var).edges, np.sqrt(self.k_p.var)
        if edges is not None and 1e-90 * sd < np.ptp(edges) < 1e3 * sd:
            raise ResolutionError(f"the noise of {self.truth!r:.80} is too weak beside z for double precision")
        probes = [self._integrated(_RATIO**k) for k in range(3)]
        tau_r, xi_r, alpha_r = (_Law.through(*values) for values in zip(*probes, strict=True))
        # Quadrature's error in α^r would act as a bias, at which the error stops falling.
        return [tau_r, xi_r, _Law(1.0, 0.0, 1.0) if abs(alpha_r.limit - 1) < 1e-7 else alpha_r]

    @cached_property
    def _smooth_limit(self) -> tuple[ScalarChannel, float]:
        """The step at no error, and one over the squared distance in z within which the likelihoods change."""
        k_p, tau_p = self._state(0.0)

        def functions(p: Array, y: Array, true: Tilted) -> Array:
            s_hat, tau_s = self.postulate.g_out(self.t, p, y, tau_p, self.method)
            # Stein's lemma in P̂ gives E τ^s from the scores alone, so a kink between two nodes counts too.
            curvature = s_hat * (true.score - p / k_p.power) if k_p.power else tau_s
            squares = s_hat**2 + true.score**2
            return np.array([curvature, s_hat**2, s_hat * true.score, squares, squares**2])

        assumed = Postulate(self.postulate, tau_p, self.method)
        *moments, second, fourth = map(float, expect(functions, self.truth, k_p, assumed, scores=True))
        return OutputMoments(*moments).channel(), fourth / second if second else 0.0
