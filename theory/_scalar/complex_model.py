"""The scalar model of a complex X. The true prior is taken as a mixture, so given R̂ each term is a Gaussian."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias, cast

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from gamp.internal import EPS, Array, argument, traits
from theory._evolution.complex_inputs import ComplexInputSide, Plane
from theory._resolution import FINEST
from theory._scalar.decisions import wrong_symbol
from theory._scalar.model import ScalarModel
from theory._scalar.sampled import sampled_mean

# Maps the mean and the variance of X in each term, and X̂, to the metric's mean in each term.
OfTerms: TypeAlias = Callable[[Array, Array, Array], Array]


@dataclass(frozen=True)
class ComplexScalarModel(ScalarModel):
    """R̂ = alpha_r X + CN(0, xi_r)."""

    def expect(self, metric: Callable[[Array, Array], ArrayLike], *, points: ArrayLike | None = None) -> float:
        def mean(plane: Plane) -> float:
            return sampled_mean(metric, plane.terms, self._alpha, self.xi_r, self._x_hat(plane), points is not None)

        return self._over_planes(mean)

    def mse(self) -> float:
        if self.xi_r < (10 * FINEST * self.alpha_r) ** 2 * self._recursion.inputs.second_moment:
            return self._moments.mse
        return self._over_terms(lambda mean, var, x_hat: np.abs(mean - x_hat) ** 2 + var)

    def absolute_error(self) -> float:
        # X − X̂ has no digits below those of X.
        least = 1e9 * EPS * self._recursion.inputs.second_moment**0.5
        return self._over_terms(lambda mean, var, x_hat: _mean_magnitude(np.abs(mean - x_hat), var), least)

    def symbol_error_rate(self) -> float:
        def rate(plane: Plane) -> float:
            if not traits.is_discrete(plane.truth):
                raise ValueError("a symbol error rate needs a discrete true prior")
            return wrong_symbol(plane, self._x_hat(plane))

        if part := cast(ComplexInputSide, self._recursion.inputs).part:
            scalar = self.t, self.tau_r, self.xi_r, self.alpha_r
            each = ScalarModel(*scalar, replace(self._recursion, inputs=part), self._moments).symbol_error_rate()
            return each * (2 - each)
        return self._over_planes(rate)

    def support_error(self, threshold: float) -> float:
        level = argument.number("threshold", threshold, "non-negative")

        def differs(mean: Array, var: Array, x_hat: Array) -> Array:
            return _rice_tail(np.abs(mean), var, level, np.abs(x_hat) <= level)

        return self._over_terms(differs, level=level)

    def _detections(self, levels: Array) -> tuple[Array, Array]:
        def row(plane: Plane) -> Array:
            weights, means, variances = plane.terms
            is_zero = (means == 0) & (variances == 0)
            hits = _rice_tail(np.abs(self.alpha_r * means), self.alpha_r**2 * variances + self.xi_r, levels)
            return np.append(hits @ (weights * ~is_zero), [weights @ ~is_zero, weights @ is_zero])

        false_positive = _rice_tail(np.zeros(1), np.array([self.xi_r]), levels[:, 0])
        return false_positive, self._recursion.inputs.shares @ [row(plane) for plane in self._planes()]

    def _over_terms(self, metric: OfTerms, least: float = 0.0, level: float | None = None) -> float:
        """The metric may jump where |X̂| passes the level."""

        def mean(plane: Plane) -> float:
            weights, means, variances = (values[:, None] for values in plane.terms)
            total = plane.alpha**2 * variances + plane.xi

            def functions(site: Array, u: Array) -> tuple[Array, Array]:
                deviation = plane.unit * ((site - plane.centres[:, None]) + u)
                with np.errstate(over="ignore"):
                    densities = weights * plane.unit**2 / (np.pi * total) * np.exp(-(np.abs(deviation) ** 2) / total)
                given = means + plane.alpha * variances / total * deviation, variances / total * plane.xi
                values = metric(*given, self._x_hat(plane)(plane.r(site, u)))
                return np.ones(u.size), (densities * values).sum(axis=0)[None]

            border = None if level is None else lambda r: np.abs(self._x_hat(plane)(r)) - level
            return float(plane.integrate(functions, lambda sizes: sizes + least, border=border)[0])

        return self._over_planes(lambda plane: 0.0 if self._is_exact else mean(plane))

    def _over_planes(self, value: Callable[[Plane], float]) -> float:
        return float(self._recursion.inputs.shares @ [value(plane) for plane in self._planes()])

    def _planes(self) -> list[Plane]:
        inputs = cast(ComplexInputSide, self._recursion.inputs)
        if traits.gaussian_terms(inputs.truth) is None:
            raise ValueError(f"the complex scalar model is for the built-in priors, not {inputs.given[0]!r:.80}")
        return inputs.planes(self._alpha, self.xi_r)

    def _x_hat(self, plane: Plane) -> Callable[[Array], Array]:
        estimate = partial(self._estimate, postulate=plane.postulate)
        return lambda r: estimate(r)[0]


def _mean_magnitude(size: Array, var: Array) -> Array:
    """E |size + CN(0, var)|, the mean of Rice's law."""
    is_sharp = var <= EPS * size**2
    half = size**2 / (2 * np.where(is_sharp, np.inf, var))
    rice = np.sqrt(np.pi * var) / 2 * ((1 + 2 * half) * special.i0e(half) + 2 * half * special.i1e(half))
    return np.where(is_sharp, size, rice)


def _rice_tail(size: Array, var: Array, level: Array | float, outside: Array | bool = True) -> Array:
    """The probability that |size + CN(0, var)| exceeds the level; or that it does not, where not `outside`."""
    size, var, level, outside = np.broadcast_arrays(size, var, level, outside)
    with np.errstate(all="ignore"):
        # Far from 0 the magnitude is Gaussian, to a share var/size² of its deviation.
        gap = np.where(var > 0, (size + var / (4 * size) - level) / np.sqrt(var / 2), (size > level) * 80.0 - 40)
        found, is_near = special.ndtr(np.where(outside, gap, -gap)), (size**2 < 1e7 * var)
        for side, tail in ((outside & is_near, scipy.stats.ncx2.sf), (~outside & is_near, scipy.stats.ncx2.cdf)):
            found[side] = tail(np.minimum(2 * level[side] ** 2 / var[side], 1e9), 2, 2 * size[side] ** 2 / var[side])
    return np.asarray(found)
