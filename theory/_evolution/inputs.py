"""The input side of Algorithm 3: expectations over R̂ = αX + N(0, ξ), equation (49).

Given R̂, the true prior's posterior mean and variance say all that second moments need of X. So every
expectation is one integral over R̂, whose weight is the true prior's evidence.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from gamp import NumericalError
from gamp.internal import (
    EPS,
    LEAST_NOISE_RATIO,
    SPREAD,
    Array,
    Method,
    PerComponent,
    component,
    components,
    log_normal,
    log_probability,
    traits,
)
from gamp.priors import Prior
from theory._evolution.fast.mixtures import mixture_moments
from theory._evolution.quadrature import integrate, within
from theory._resolution import FINEST, FLOOR, ResolutionError
from theory._scope import NoPredictionError

# Stands in for a noise of 0. Its inverse still fits into double precision.
_LEAST_VARIANCE = 1e-300
# Beyond this many deviations from an atom, R̂ comes from the rest of the prior: the atom's density is e^−72 there.
_ATOM_REACH = 12.0
# The fast rule's work grows as the square of a mixture's terms. Beyond so many the general rule is faster. A judgement.
_MAX_TERMS = 64


class InputMoments(NamedTuple):
    """τ^x, and K^x in the coordinates (X̂, X − X̂), in which a small error keeps its digits."""

    tau_x: float
    mse: float  # E |X − X̂|²
    cross: float  # Re E X̂* (X − X̂)
    power: float  # E |X̂|²
    turn: float = 0.0  # Im E X̂* (X − X̂)


def start_moments(
    mean: PerComponent, var: PerComponent, x_hat: PerComponent, tau_x: PerComponent, shares: Array | None = None
) -> InputMoments:
    """Equation (52), with second moments, for an X̂(0) that depends on q alone."""
    bias = mean - x_hat
    cross = np.conj(x_hat) * bias
    moments = tau_x, var + np.abs(bias) ** 2, cross.real, np.abs(x_hat) ** 2, cross.imag
    return InputMoments(*np.average(np.reshape(np.broadcast_arrays(*moments), (5, -1)), 1, shares).tolist())


@dataclass(frozen=True)
class InputSide:
    """The true and postulated priors, with one component for each distinct value of q, and its share."""

    truth: Prior
    postulate: Prior
    shares: Array
    mean: Array
    var: Array
    # The two priors, with a component for each unknown.
    given: tuple[Prior, Prior]

    # Real dimensions of one component.
    dimensions: ClassVar[int] = 1
    # Whether g_in is integrated over one component at a time, as the scalar model and the test for jumps need.
    is_componentwise: ClassVar[bool] = True

    @classmethod
    def of(cls, truth: Prior, postulate: Prior) -> Self:
        if truth.size is not None:
            postulate.check_size(truth.size)
        shares, given = np.ones(1), (truth, postulate)
        if parameters := traits.varying_parameters(truth) + traits.varying_parameters(postulate):
            _, index, counts = np.unique(np.array(parameters), axis=1, return_index=True, return_counts=True)
            truth, postulate, shares = components(truth, index), components(postulate, index), counts / counts.sum()
        mean, var = (np.broadcast_to(moment, shares.shape) for moment in truth.moments())
        if cls.dimensions == 1 and (truth.is_complex or postulate.is_complex):
            raise ValueError("this is for real priors, but one is complex; `state_evolution` takes those")
        return cls(truth, postulate, shares, mean, var, given)

    @cached_property
    def second_moment(self) -> float:
        """E |X|²."""
        return float(self.shares @ (self.var + np.abs(self.mean) ** 2))

    @cached_property
    def known_power(self) -> float:
        """E |E[X | Q]|²."""
        return float(self.shares @ np.abs(self.mean) ** 2)

    @cached_property
    def variance(self) -> float:
        """E Var(X | Q)."""
        return float(self.shares @ self.var)

    def groups(self) -> list[tuple[Prior, Prior]]:
        """The truth and the postulate for each value of q."""
        return [(component(self.truth, k), component(self.postulate, k)) for k in range(self.shares.size)]

    @property
    def least_error(self) -> float:
        """The smallest MSE at which Z − P̂ has the digits to be integrated over."""
        return FLOOR * (self.second_moment or 1.0)

    def start(self, x_hat: PerComponent, tau_x: PerComponent) -> InputMoments:
        return start_moments(*self.given[0].moments(), x_hat, tau_x)

    def matched(self, mse: float) -> InputMoments:
        """Equation (72): the state of a posterior mean with this error."""
        return InputMoments(mse, mse, 0.0, self.known_power + (self.variance - mse))

    def error_rate(self, xi: float, alpha: float) -> float:
        """Of the sections of a code."""
        raise NoPredictionError("a section error rate needs Sections of one length as the true and the assumed prior")

    def observe(self, r: Array, group: Array, alpha: float, xi: float) -> tuple[Array, Array, Array]:
        """The density of R̂ at r, and the true mean and variance of X given R̂ = r."""
        if self._is_blind(alpha, xi):
            mean, var = self.mean[group], self.var[group]
            deviation = r - alpha * mean
            return np.exp(log_normal(deviation, xi)), mean + alpha * var * deviation / xi, var
        result = components(self.truth, group).integrate(r / alpha, np.full(r.size, xi / alpha**2))
        log_evidence = result.log_evidence
        if self.dimensions == 1 and np.sqrt(xi) < FINEST * np.abs(r).max(initial=0):
            # A numerical prior cannot integrate over such noise. Where it is flat at that scale, it need not.
            is_flat = (np.sqrt(xi) < FINEST * np.abs(r)) & (np.abs(result.var * alpha**2 / xi - 1) < 1e-4)
            own = log_probability(components(self.truth, group), r / alpha)
            log_evidence = np.where(is_flat, own, log_evidence)
        return np.exp(log_evidence) / abs(alpha) ** self.dimensions, result.mean, result.var

    def edges(self, alpha: float, xi: float, tau_r: float, method: Method) -> Array:
        """Panel edges in R̂, one row for each group."""
        if self._is_blind(alpha, xi):
            edges = np.sqrt(xi) * SPREAD[None]
        else:
            edges = alpha * self.truth.landmarks(xi / alpha**2)
        edges = within(edges, self.postulate.corners(tau_r, method))
        return np.broadcast_to(edges, (self.shares.size, edges.shape[1]))

    @property
    def reads_residual(self) -> bool:
        return traits.reads_residual(self.postulate)

    def level(self, tau_r: float, xi: float) -> float:
        """The variance that g_in is called with."""
        return max(xi, LEAST_NOISE_RATIO * tau_r) if self.reads_residual else tau_r

    def update(self, t: int, tau_r: float, xi: float, alpha: float, method: Method) -> InputMoments:
        """Equations (54)."""
        if self.reads_residual and (level := self.level(tau_r, xi)):
            moments = self.general_update(t, level, xi, alpha, method)
            return moments._replace(tau_x=moments.tau_x / level * tau_r)
        if method == "sum-product" and self._tables and (found := mixture_moments(*self._tables, tau_r, xi, alpha)):
            return InputMoments(*found)
        return self.general_update(t, tau_r, xi, alpha, method)

    def general_update(self, t: int, tau_r: float, xi: float, alpha: float, method: Method) -> InputMoments:
        """The same from the priors' own methods."""
        if xi == alpha == 0:
            # g_out vanishes identically, as for phase retrieval from X̂ = 0, so R̂ = 0.
            estimate = self.postulate.g_in(t, np.zeros_like(self.mean), tau_r, method)
            return start_moments(self.mean, self.var, *estimate, self.shares)
        if xi == tau_r == 0:
            return self.matched(0.0)
        rounding, mass, *moments = map(float, self._totals(t, tau_r, xi, alpha, method))
        if abs(mass - 1) > 1e-6:
            if self.variance < (10 * FINEST) ** 2 * self.second_moment:
                raise ResolutionError("the true prior is too narrow beside its mean for double precision")
            raise NumericalError(f"the true prior's landmarks hold a probability of {mass:.9g}, not 1")
        if rounding > 1e-5 * max(moments[1], moments[0]):
            raise ResolutionError(f"an MSE near {moments[1]:.1g} is too small beside X̂ for double precision")
        return InputMoments(*moments)

    def average(self, rows: Callable[[Array, Array], Array], tau_r: float, xi: float, alpha: float) -> Array:
        """The mean of each row of a function of (R̂, τ^r)."""
        xi, is_sharp = max(xi, _LEAST_VARIANCE), self.has_sharp_atoms(alpha, xi)
        if is_sharp and self.shares.size > 1:
            return np.asarray(self.shares @ [self.of(*pair).average(rows, tau_r, xi, alpha) for pair in self.groups()])
        places = alpha * self._atoms if is_sharp else np.empty(0)

        def spread(r: Array, group: Array) -> Array:
            density = self.observe(r, group, alpha, xi)[0] * self.off_atoms(r, places, xi)
            return np.asarray(density * rows(r, np.full(r.size, tau_r)))

        def at_atoms(u: Array, k: Array) -> Array:
            return np.asarray(np.exp(log_normal(u, 1.0)) * rows(places[k] + np.sqrt(xi) * u, np.full(u.size, tau_r)))

        edges = self.edges_off_atoms(self.edges(alpha, xi, tau_r, "sum-product"), places, xi)
        total = 0.0 if is_sharp and traits.is_discrete(self.truth) else integrate(spread, edges) @ self.shares
        if is_sharp:
            weights = np.exp(log_probability(self.truth, self._atoms))
            total = total + integrate(at_atoms, np.tile(SPREAD, (places.size, 1))) @ weights
        return np.asarray(total)

    def has_sharp_atoms(self, alpha: float, xi: float) -> bool:
        """Whether the noise is too fine to integrate over in R̂ at some atom, and keeps all atoms apart."""
        places, sd = alpha * self._atoms, np.sqrt(xi)
        if not (places.size and sd <= FINEST * np.abs(places).max()):
            return False
        return all((np.abs(alpha * np.diff(truth.atoms())) > 80 * sd).all() for truth, _ in self.groups())

    def off_atoms(self, r: Array, places: Array, xi: float) -> Array:
        """Whether each r is out of reach of atoms that R̂ shows at `places`."""
        return np.asarray((np.abs(r[:, None] - places) > _reach(places, xi)).all(axis=1))

    def edges_off_atoms(self, edges: Array, places: Array, xi: float) -> Array:
        """`edges`, with those at which the reach of each atom ends."""
        return within(edges, np.append(places - _reach(places, xi), places + _reach(places, xi))[None])

    @cached_property
    def _tables(self) -> tuple[Array, Array] | None:
        truth, postulate = traits.mixture_table(self.truth), traits.mixture_table(self.postulate)
        if truth is None or postulate is None or self.dimensions == 2:
            return None
        return (truth, postulate) if max(truth.shape[1], postulate.shape[1]) <= _MAX_TERMS else None

    @cached_property
    def _atoms(self) -> Array:
        return self.truth.atoms()

    def _totals(self, t: int, tau_r: float, xi: float, alpha: float, method: Method) -> Array:
        """The means of `error_terms`."""
        step = t, tau_r, xi, alpha, method
        if not self.has_sharp_atoms(alpha, xi):
            return self._spread_part(*step, np.empty(0))
        return np.asarray(self.shares @ [InputSide.of(*pair)._by_parts(*step) for pair in self.groups()])

    def _spread_part(self, t: int, tau_r: float, xi: float, alpha: float, method: Method, places: Array) -> Array:
        """The rows of `error_terms`, integrated over R̂ except around the atoms at `places`."""
        xi = max(xi, _LEAST_VARIANCE)

        def integrand(r: Array, group: Array) -> Array:
            density, mean, var = self.observe(r, group, alpha, xi)
            x_hat, tau_x = components(self.postulate, group).g_in(t, r, tau_r, method)
            density = density * self.off_atoms(r, places, xi) if places.size else density
            return np.asarray(density * error_terms(x_hat, tau_x, mean - x_hat, var))

        edges = self.edges(alpha, xi, tau_r, method)
        edges = self.edges_off_atoms(edges, places, xi) if places.size else edges
        return np.asarray(integrate(integrand, edges, error_floor) @ self.shares)

    def _by_parts(self, t: int, tau_r: float, xi: float, alpha: float, method: Method) -> Array:
        """For one group: each atom with an integral over the noise itself, and then the rest of the prior."""
        atoms, sd = self._atoms, np.sqrt(xi)
        weights = np.exp(log_probability(self.truth, atoms))

        def integrand(u: Array, k: Array) -> Array:
            r = alpha * atoms[k] + sd * u
            x_hat, tau_x = self.postulate.g_in(t, r, tau_r, method)
            # What rounding took from the noise goes back in through the slope of g_in.
            lost = (sd * u - (r - alpha * atoms[k])) * tau_x / tau_r
            return np.asarray(np.exp(log_normal(u, 1.0)) * error_terms(x_hat, tau_x, atoms[k] - x_hat, 0.0, lost))

        def floor(sizes: Array) -> Array:
            # τ^x is a staircase in u, and counts only beside the continuous part.
            return np.asarray(
                error_floor(sizes) + np.eye(len(sizes), 1, -2) * (spread[2] + sizes[2]) * 100 + spread[:, None]
            )

        step = t, tau_r, xi, alpha, method
        spread = np.zeros(6) if traits.is_discrete(self.truth) else self._spread_part(*step, alpha * atoms)
        if not atoms.size:
            return spread
        return np.asarray(spread + integrate(integrand, np.tile(SPREAD, (atoms.size, 1)), floor) @ weights)

    def _is_blind(self, alpha: float, xi: float) -> bool:
        """Whether R̂ says so little of X that first order in α is exact to rounding."""
        return alpha**2 * self.second_moment < 1e-16 * xi


def error_terms(x_hat: Array, tau_x: Array, bias: Array, var: Array | float, lost: Array | float = 0.0) -> Array:
    """How far rounding X̂ moves the squared error; 1; and then what `InputMoments` averages."""
    # Two formulas for one mean differ in their last digits, which is no bias.
    size, miss = np.abs(x_hat), np.abs(bias)
    is_bias = miss > 4 * EPS * size
    error = bias * is_bias - lost
    cross = x_hat.conj() * error
    rows = [EPS * size * miss * is_bias, np.ones(size.size), tau_x, var + np.abs(error) ** 2, cross.real, size**2]
    return np.array([*rows, cross.imag] if np.iscomplexobj(cross) else rows)


def error_floor(sizes: Array) -> Array:
    """The cross term is 0 when matched; and the error needs no digits that X̂ does not have."""
    floor, (rounding, _, _, mse, _, power, *_) = np.zeros(sizes.shape), sizes
    floor[0], floor[3] = np.inf, 1e9 * rounding
    floor[4::2] = np.sqrt(mse) * np.sqrt(power) + 1e9 * EPS * power * (rounding > 0)
    return floor


def _reach(places: Array, xi: float) -> Array:
    return np.asarray(np.maximum(_ATOM_REACH * np.sqrt(xi), 8 * np.spacing(np.abs(places))))
