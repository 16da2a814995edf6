"""The result of weighing a factor exp f(x) against a Gaussian N(x; centre, τ)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from gamp._types import Array, PerComponent

LOG_2PI = float(np.log(2 * np.pi))
# Multiples of a standard deviation at which quadrature panels start. The mass beyond is 2e-19.
SPREAD = np.array([-9.0, -4.0, 0.0, 4.0, 9.0])


class NumericalError(ArithmeticError):
    """An integral or a maximum could not be computed to the stated accuracy."""


class Tilted(NamedTuple):
    """One row of Table I, for a prior or a channel.

    Sum-product: `log_evidence` is H = log ∫ exp f(x) N(x; centre, τ) dx, and `mean` and `var` are the
    posterior's. Max-sum: H is Λf of (102c), `mean` is Γf and `var` is τ ∂Γf/∂centre.

    In both, `score` is ∂H/∂centre = (mean − centre)/τ and `curvature` is −∂²H/∂centre² = (1 − var/τ)/τ.
    They are carried apart, since those differences lose every digit as τ → 0. For a complex centre the Gaussian is
    circular, the derivatives are Wirtinger's, and the same relations hold.
    """

    log_evidence: Array
    mean: Array
    var: Array
    score: Array
    curvature: Array

    def where(self, condition: Array, otherwise: "Tilted") -> "Tilted":
        """These values where `condition` holds, and the others elsewhere."""
        return Tilted(*(np.where(condition, a, b) for a, b in zip(self, otherwise, strict=True)))

    def put(self, index: Array | slice, part: "Tilted") -> None:
        """Overwrite the entries `index`."""
        for field, values in zip(self, part, strict=True):
            field[index] = values

    def mapped(self, shift: PerComponent, scale: PerComponent) -> "Tilted":
        """The same posterior for the variable shift + scale · x."""
        mean, var = shift + scale * self.mean, scale**2 * self.var
        return Tilted(self.log_evidence, mean, var, self.score / scale, self.curvature / scale**2)

    def weighted(self, log_weight: PerComponent) -> "Tilted":
        """The result for the factor multiplied by exp(log_weight)."""
        return self._replace(log_evidence=self.log_evidence + log_weight)


def dimensions(*values: Array) -> int:
    """2 if any is complex. A circular Gaussian has the exponent −|r − x|²/τ, twice the real one's."""
    return 2 if any(map(np.iscomplexobj, values)) else 1


def log_normal(deviation: Array, var: PerComponent) -> Array:
    """log N(deviation; 0, var), which for a complex deviation is circular."""
    with np.errstate(over="ignore"):
        if np.iscomplexobj(deviation):
            return np.asarray(-((deviation.real**2 + deviation.imag**2) / var + np.log(np.pi * var)))
        return np.asarray(-0.5 * (deviation**2 / var + np.log(var) + LOG_2PI))


def mix(first: Tilted, second: Tilted, log_odds: Array) -> Tilted:
    """Sum-product for the sum of two factors.

    `log_odds` is the first's log evidence less the second's, which callers can form without cancellation.
    """
    a, b = special.expit(log_odds), special.expit(-log_odds)
    spread = np.sqrt(a * b)
    return Tilted(
        np.logaddexp(first.log_evidence, second.log_evidence),
        a * first.mean + b * second.mean,
        a * first.var + b * second.var + (spread * (first.mean - second.mean)) ** 2,
        a * first.score + b * second.score,
        a * first.curvature + b * second.curvature - (spread * (first.score - second.score)) ** 2,
    )


def pinned(log_f: PerComponent, x: Array, centre: Array, tau: Array) -> Tilted:
    """Max-sum when the maximum sits on a kink, an edge or an atom `x`, so that it does not move."""
    with np.errstate(over="ignore"):
        value = log_f - np.abs(x - centre) ** 2 * (dimensions(x, centre) / 2) / tau
        return Tilted(value, x, np.zeros(x.shape), (x - centre) / tau, 1 / tau)
