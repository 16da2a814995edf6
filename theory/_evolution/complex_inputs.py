"""The input side for a complex X: the same expectations, over R̂ = αX + CN(0, ξ) in the plane."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gamp.channels import Channel
from gamp.internal import Array, Field, Method, field_of, log_normal, rotations, traits
from gamp.priors import GaussianMixture, Prior
from theory._evolution.inputs import InputSide, error_floor, error_terms
from theory._evolution.plane import FAR, Border, Floor, PlaneFunctions, over_plane

# Stands in for a noise of 0. Its circular density, 1/(π variance), stays far from overflow.
_LEAST_VARIANCE = 1e-290
# Noise below this share of a term's mean is kept apart from it, since their sum would round it.
_SHARP = 1e-5


@dataclass(frozen=True)
class ComplexInputSide(InputSide):
    dimensions = 2

    @cached_property
    def part(self) -> InputSide | None:
        """√2 Re X, if the two parts are alike and are estimated apart. That spares a large QAM its many cells."""
        truth, postulate = map(traits.real_part, (self.truth, self.postulate))
        return InputSide.of(truth, postulate) if truth and postulate and truth.atoms().size else None

    def planes(self, alpha: float, xi: float) -> list["Plane"]:
        """R̂ for each value of q."""
        is_blind = self._is_blind(alpha, xi)
        return [
            Plane(*pair, order, alpha, max(xi, _LEAST_VARIANCE), is_blind)
            for pair, order in zip(self._groups, self._orders, strict=True)
        ]

    def average(self, rows: Callable[[Array, Array], Array], tau_r: float, xi: float, alpha: float) -> Array:
        def mean(plane: Plane) -> Array:
            # These rows may turn with r. For a circular prior at most as r does, which its two signs cancel.
            turns = np.exp(2j * np.pi * np.arange(plane.order) / plane.order) if plane.order else np.array([1, -1])

            def functions(site: Array, u: Array) -> tuple[Array, Array]:
                r, tau = plane.r(site, u), np.full(u.size, tau_r)
                values = np.mean([rows(turn * r, tau) for turn in turns], axis=0)
                return plane.posterior(site, u)[0], np.concatenate([values.real, values.imag, np.abs(rows(r, tau))])

            def floor(sizes: Array) -> Array:
                uncancelled = np.split(sizes, 3)[2]
                return np.concatenate([uncancelled, uncancelled, np.full(uncancelled.shape, np.inf)])

            real, imaginary, _ = np.split(plane.integrate(functions, floor), 3)
            return np.asarray(real + 1j * imaginary if imaginary.any() else real)

        return np.asarray(self.shares @ [mean(plane) for plane in self.planes(alpha, xi)])

    def _totals(self, t: int, tau_r: float, xi: float, alpha: float, method: Method) -> Array:
        if self.part:
            return self.part._totals(t, tau_r, xi, alpha, method)
        return np.asarray(self.shares @ [plane.errors(t, tau_r, method) for plane in self.planes(alpha, xi)])

    @cached_property
    def _groups(self) -> list[tuple[Prior, Prior]]:
        return self.groups()

    @cached_property
    def _orders(self) -> list[int]:
        # A g_in of the user's own need not have the symmetries of its prior.
        return [1 if traits.has_own_estimator(pair[1]) else math.gcd(*map(rotations, pair)) for pair in self._groups]


def input_side(truth: Prior, postulate: Prior, field: Field | None, *channels: Channel) -> InputSide:
    """For the given field, or for that of the models."""
    if field_of(field, truth, postulate, *channels) == "real":
        return InputSide.of(truth, postulate)
    return ComplexInputSide.of(truth.as_complex(), postulate.as_complex())


@dataclass(frozen=True)
class Plane:
    """R̂ for one value of q. `order` rotations leave both priors as they are.

    A point is a site and an offset u, in units in which the sites are the very means of the true prior's terms.
    """

    truth: Prior
    postulate: Prior
    order: int
    alpha: float
    xi: float
    is_blind: bool

    def integrate(
        self,
        functions: PlaneFunctions,
        floor: Floor | None = None,
        radii: Array | None = None,
        border: Border | None = None,
    ) -> Array:
        """`radii` mark circles in R̂, and the zeros of `border` any other curve."""
        radii = None if radii is None else radii / self.unit
        return over_plane(
            functions,
            self.centres,
            self._sds,
            self.order,
            floor,
            radii,
            border and (lambda point: border(self.unit * point)),
        )

    def errors(self, t: int, tau_r: float, method: Method) -> Array:
        """The means of `error_terms`."""

        def functions(site: Array, u: Array) -> tuple[Array, Array]:
            density, origin, mean, var = self.posterior(site, u)
            x_hat, tau_x = self.postulate.g_in(t, r := self.r(site, u), tau_r, method)
            # What rounding took from the noise goes back in through the slope of g_in.
            lost = (self.unit * u - (r - self.unit * site)) * (origin != 0) * tau_x / tau_r if self._reach else 0.0
            return density, error_terms(x_hat, tau_x, (origin - x_hat) + mean, var, lost)

        return self.integrate(functions, error_floor, None if self.order else self.postulate.corners(tau_r, method))

    def r(self, site: Array, u: Array) -> Array:
        return np.asarray(self.unit * (site + u))

    def posterior(self, site: Array, u: Array) -> tuple[Array, Array | float, Array, Array]:
        """The density of the point; and given it, the mean of X as an origin and the rest, and its variance."""
        if self.is_blind:
            mean, var = self.truth.moments()
            deviation = self.r(site, u) - self.alpha * mean
            shift = self.alpha * var * deviation / self.xi
            return np.exp(log_normal(deviation, self.xi)), 0.0, mean + shift, np.full(u.size, var)
        tau = np.full(u.size, self.xi / self.alpha**2)
        result = self.truth.integrate(site + u, tau)
        if not self._reach:
            return np.exp(result.log_evidence), 0.0, result.mean, result.var
        weights, means, variances = self.terms
        origins = site * (np.abs(u) < np.maximum(self._reach, 8 * np.spacing(np.abs(site))))
        for origin in np.unique(origins[origins != 0]):
            is_here = origins == origin
            local = GaussianMixture(weights.tolist(), (means - origin).tolist(), variances.tolist())
            result.put(is_here, local.integrate(u[is_here], tau[is_here]))
        return np.exp(result.log_evidence), origins, result.mean, result.var

    @property
    def unit(self) -> float:
        return 1.0 if self.is_blind else self.alpha

    @cached_property
    def terms(self) -> tuple[Array, Array, Array]:
        """The true prior as a mixture. Where it is none that is known, these only place the panels."""
        if (terms := traits.gaussian_terms(self.truth)) is None:
            (mean, var), atoms = self.truth.moments(), self.truth.atoms()
            means, variances = np.append(atoms, [mean] * 3), np.append(0 * atoms.real, var * np.array([0.1, 1, 10]))
            return np.full(means.size, np.nan), means + 0j, variances
        weights, means, variances = (values[0][terms[0][0] > 0] for values in terms)
        return weights, means + 0j, variances

    @cached_property
    def centres(self) -> Array:
        return self.alpha * self.terms[1] if self.is_blind else self.terms[1]

    @cached_property
    def _sds(self) -> Array:
        return np.asarray(np.sqrt(self.alpha**2 * self.terms[2] + self.xi) / abs(self.unit))

    @cached_property
    def _reach(self) -> float:
        """How far the sharp terms reach; 0 if there are none."""
        is_sharp = (self._sds < _SHARP * np.abs(self.centres)) & (traits.gaussian_terms(self.truth) is not None)
        return FAR * float(self._sds.max(initial=0, where=is_sharp))
