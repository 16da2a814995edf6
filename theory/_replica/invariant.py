"""The landscape of a rotation-invariant matrix (as in Maillard and others, arXiv:2006.05228).

Let VAMP's linear stage get the precisions γ from the prior and w from the channel. For an error E, they are those at
which it has that error, E = E_x 1/(γ + w s²), and at which the channel answers its τ^p with w. Then λ = 1/E − γ, and

    Φ(E) = I(X; X + N(0, 1/λ)) + E_x log(E (γ + w s²))/2 + (H(Y | P̂) − log(1 + w τ^p)/2)/β.

This is stationary in γ, w and τ^p, so Φ′ has the same form as for a Gaussian matrix. Far from the fixed points of a
tall A, γ is negative, and τ^p stays at its largest value.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gamp.channels import Channel
from gamp.internal import Field, traits
from gamp.priors import Prior
from theory._replica.landscape import Landscape
from theory._roots import positive_root
from theory._vamp.spectrum import Spectrum, Values

# The channel's variance is a difference. Quadrature resolves it down to this share of τ^p, and less changes nothing.
_LEAST_SHARE = 1e-10
# Beside the variance of z, this one says nothing.
_MOST_SHARE = 1e24


class Balance(NamedTuple):
    """λ, w, τ^p, and E_x log(E (γ + w s²))."""

    precision: float
    w: float
    tau_p: float
    spread: float


@dataclass(frozen=True)
class InvariantLandscape(Landscape):
    singular_values: Values
    _balances: dict[float, Balance] = field(default_factory=dict, init=False)

    def precision(self, mse: float) -> float:
        return self._balance(mse).precision if mse else self._gaussian.precision(0.0)

    def _entropy(self, mse: float) -> float:
        """What takes the place of H(Y | P̂) in the Gaussian Φ."""
        if not mse:
            return self._gaussian._entropy(0.0)
        precision, w, tau_p, spread = self._balance(mse)
        own = self.beta * (precision * mse + spread) - float(np.log1p(w * tau_p))
        return self._gaussian._entropy(tau_p / self._gain) + own * self._half

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum.of(self.singular_values, self.beta, self.matrix_scale)

    @cached_property
    def _gaussian(self) -> Landscape:
        """With the same power of z."""
        return Landscape(self.inputs, self.channel, self.beta, self._spectrum.matrix_scale)

    @property
    def _gain(self) -> float:
        return self.beta * self._gaussian.matrix_scale

    def _answer(self, tau_p: float) -> float:
        """The channel's 1/w."""
        if linear := traits.linear_form(self.channel):
            return linear.var / linear.gain**2 or _LEAST_SHARE * tau_p
        most, precision = _MOST_SHARE * self._gain * self.inputs.variance, self._gaussian.precision(tau_p / self._gain)
        var = self._gaussian.matrix_scale / precision - tau_p if precision else most
        return min(max(var, _LEAST_SHARE * tau_p), most)

    def _balance(self, mse: float) -> Balance:
        def excess(shift: float) -> float:
            found = self._at(mse, shift)
            return -float(np.log(found.w * self._answer(found.tau_p)))

        if mse not in self._balances:
            # From where the channel says something, so that of several roots the informative one is found.
            guess = min(self._answer(self._gain * mse) / mse, self._gaussian.matrix_scale)
            self._balances[mse] = self._at(mse, positive_root(excess, guess, "the channel's precision", 1e-12))
        return self._balances[mse]

    def _at(self, mse: float, shift: float) -> Balance:
        """The stage with this error, at γ/w = shift − the least s² that x sees."""
        squares, of_x, _ = self._spectrum
        squares, of_x = squares[of_x > 0], of_x[of_x > 0]
        gains = 1 / (shift + (squares - squares[0]))
        w, taken = float(of_x @ gains) / mse, self.beta * float(of_x @ (squares * gains))
        # 1 − taken, with its own digits.
        kept = float(self._spectrum.of_z[0] + (shift - squares[0]) * self.beta * ((of_x * (squares > 0)) @ gains))
        largest = self._gain * self.inputs.variance
        tau_p = min(taken / (w * kept), largest) if kept > 0 else largest
        return Balance(taken / (self.beta * mse), w, tau_p, float(of_x @ np.log(w * mse / gains)))


def landscape_of(
    prior: Prior,
    channel: Channel,
    beta: float,
    matrix_scale: float,
    singular_values: Values | None,
    field: Field | None,
) -> Landscape:
    plain = Landscape.of(prior, channel, beta, matrix_scale, field)
    if singular_values is None:
        return plain
    return InvariantLandscape(plain.inputs, channel, plain.beta, plain.matrix_scale, singular_values)
