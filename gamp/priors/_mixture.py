"""The base of priors that are a finite mixture of Gaussians and atoms."""

from dataclasses import replace
from functools import reduce
from typing import Self

import numpy as np
from scipy import special

from gamp._models.learning import Average
from gamp._models.model import UndefinedError
from gamp._numerics.factor import Factor
from gamp._numerics.mixture import integrate_mixture
from gamp._numerics.peak import maximize_factor
from gamp._numerics.tilted import NumericalError, Tilted, dimensions, log_normal, pinned
from gamp._types import Array, PerComponent
from gamp.priors._prior import Prior

# Finer than for a lone Gaussian: the estimate switches from one term to another within a term's tail.
_SPREAD = np.array([-9.0, -6.0, -4.5, -3.0, -1.5, 0.0, 1.5, 3.0, 4.5, 6.0, 9.0])


class Mixture(Prior):
    """Everything that follows from the terms of a mixture."""

    _normalised = _is_mixture = True

    def terms(self) -> tuple[Array, Array, Array]:
        """Return the prior as a mixture of k Gaussians, in which a variance of 0 is a point mass.

        Returns
        -------
        weights, means, variances : arrays of shape (1, k) or (n, k)
            A column for each term. There is one row for all components, or a row for each.
        """
        raise NotImplementedError

    @property
    def is_complex(self) -> bool:
        return self.supports_complex and self.terms()[1].dtype.kind == "c"

    def as_complex(self) -> Prior:
        if not self.supports_complex or self.is_complex:
            return super().as_complex()
        return replace(self, **{self._location: np.asarray(getattr(self, self._location)) + 0j})  # type: ignore[type-var]

    def log_density(self, x: Array) -> Array:
        """Return the log-density at x, in the shape of x. On a point mass, return the log of its probability."""
        x, densities, mass = np.asarray(x), [], np.zeros(())
        shape = next((value.shape for value in self._varying().values()), ())
        with np.errstate(divide="ignore"):
            # Term by term, since NumPy is slow along a short last axis.
            for weight, mean, var in zip(*(part.reshape(*shape, -1).T for part in self.terms()), strict=True):
                if np.any(is_atom := var == 0):
                    mass = mass + weight * (is_atom & (x == mean))
                if not np.all(is_atom):
                    densities.append(np.log(weight * ~is_atom) + log_normal(x - mean, var + is_atom))
            density = reduce(np.logaddexp, densities) if densities else -np.inf
            return np.asarray(np.where(mass > 0, np.log(mass), density))

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        self.check_size(n)
        weights, means, variances = self.terms()
        draws, bounds = rng.random(n), np.cumsum(weights, axis=1)[:, :-1]
        term = (draws[:, None] >= bounds).sum(axis=1) if len(bounds) > 1 else np.searchsorted(bounds[0], draws, "right")
        row = np.arange(n) if len(weights) > 1 else 0
        noise = rng.standard_normal(n)
        if means.dtype.kind == "c":
            noise = (noise + 1j * rng.standard_normal(n)) / np.sqrt(2)
        return np.asarray(means[row, term] + np.sqrt(variances)[row, term] * noise)

    def moments(self) -> tuple[PerComponent, PerComponent]:
        weights, means, variances = self.terms()
        mean = (weights * means).sum(axis=1)
        var = (weights * (variances + np.abs(means - mean[:, None]) ** 2)).sum(axis=1)
        return (mean, var) if self.size else (mean.item(), var.item())

    def integrate(self, r: Array, tau: Array) -> Tilted:
        return integrate_mixture(*self.terms(), r, tau)

    def maximize(self, r: Array, tau: Array) -> Tilted:
        weights, means, _ = self.terms()
        if self.atoms().size:
            self._require_discrete()
            with np.errstate(divide="ignore"):
                log_weights = np.broadcast_to(np.log(weights), (r.size, weights.shape[1]))
            atoms = np.broadcast_to(means, log_weights.shape)
            # |r|² is common to all atoms, and left out so that it cannot swamp their differences.
            merit = tau[:, None] * log_weights + (atoms.conj() * (r[:, None] - atoms / 2)).real * dimensions(r, atoms)
            best = np.arange(r.size), merit.argmax(axis=1)
            return pinned(log_weights[best], atoms[best], r, tau)
        if (weights.max(axis=1) == 1).all():
            # One Gaussian: the mode is the mean, and Λf differs from the evidence by a normaliser.
            result = self.integrate(r, tau)
            return result.weighted(dimensions(r, means) / 2 * np.log(tau / result.var))
        if dimensions(r, means) == 2:
            raise UndefinedError(f"max-sum with {self!r:.80} is for real data only")
        return maximize_factor(self._factor(), r, tau)

    def atoms(self) -> Array:
        weights, means, variances = self.terms()
        return np.unique(means[(variances == 0) & (weights > 0)])

    def kinks(self) -> Array:
        return np.asarray(self.terms()[1].real)

    def landmarks(self, tau: float) -> Array:
        _, means, variances = self.terms()
        edges = means[..., None] + np.sqrt(variances + tau)[..., None] * _SPREAD
        return np.asarray(edges.reshape(len(edges), -1))

    def _gaussian_terms(self) -> tuple[Array, Array, Array]:
        return self.terms()

    def _em_step(self, average: Average) -> Self:
        return self._with_terms(*self._learned_terms(average))

    def _resolved(self, r: Array, tau: Array) -> Self:
        # The likelihood of a few unknowns is often largest for a term of no width or weight, which EM never leaves.
        # So each Gaussian keeps one unknown's weight, and a variance of at least its own standard error.
        weights, means, variances = (values[0] for values in self.terms())
        floors = (variances > 0) / max(r.size, weights.size)
        is_wide = (variances == 0) | (variances >= np.sqrt(2) * tau.max())
        errors = 0 * variances if is_wide.all() else self._variance_errors(r, tau) * (variances > 0)
        if (variances >= errors).all() and (weights >= floors).all():
            return self
        weights = np.maximum(weights, floors)
        return self._with_terms(weights / weights.sum(), means, np.maximum(variances, errors))

    def _variance_errors(self, r: Array, tau: Array) -> Array:
        """For each term, the standard error of its variance if that is 0, from its unknowns or at least from one."""
        shares, least = self._shares(r, tau) + 1e-200, tau.min()
        counts, half = shares.sum(axis=1), dimensions(r, self.terms()[1]) / 2
        information = np.maximum(counts, 1) * (shares @ (least / tau) ** 2 / counts) * half
        return np.asarray(least / np.sqrt(information))

    def _shares(self, r: Array, tau: Array) -> Array:
        """For each term a row: the probability that each x belongs to it."""
        weights, means, variances = (values.T for values in self.terms())
        total = variances + tau
        with np.errstate(divide="ignore"):
            log_shares = np.log(weights) - dimensions(r, means) / 2 * (np.log(total) + np.abs(r - means) ** 2 / total)
        return np.asarray(special.softmax(log_shares, axis=0))

    def _learned_terms(self, average: Average) -> tuple[Array, Array, Array]:
        """Weights, means and variances after one EM step. Atoms, and terms that no x belongs to, stay put."""
        weights, means, variances = (values[0] for values in self.terms())
        moves = np.flatnonzero(variances)

        def moments(origin: Array) -> tuple[Array, Array, Array]:
            """Each term's share; and for the Gaussians, the mean and mean square of x − mean − origin."""

            def rows(r: Array, tau: Array) -> Array:
                shares, gain = self._shares(r, tau), variances[moves, None] / (variances[moves, None] + tau)
                shifts, own = gain * (r - means[moves, None]) - origin[:, None], shares[moves]
                return np.concatenate([shares, own * shifts, own * (np.abs(shifts) ** 2 + gain * tau)])

            counts, first, second = np.split(average(rows), [weights.size, weights.size + moves.size])
            if not np.isfinite(counts).all():
                raise NumericalError("the learned prior is not finite")
            used = np.where(counts.real > 1e-200, counts.real, np.inf)[moves]
            return counts.real, first / used, second.real / used

        origin = np.zeros(moves.size)
        counts, shift, square = moments(origin)
        if (np.abs(shift) ** 2 > 0.999 * square).any():
            # A mean that moves by many deviations would take the variance's digits.
            origin, (_, shift, square) = shift, moments(shift)
        is_used, means, spread = counts > 1e-200, means.astype(np.result_type(means, shift)), variances.copy()
        means[moves] += origin + shift
        spread[moves] = square - np.abs(shift) ** 2
        counts = np.where(is_used, counts, weights * 1e-200)
        return counts / counts.sum(), means, np.where(is_used, spread, variances)

    def _is_discrete(self) -> bool:
        weights, _, variances = self.terms()
        return not variances[weights > 0].any()

    def _factor(self) -> Factor:
        def slopes(x: Array, owner: Array) -> tuple[Array, Array]:
            weights, means, variances = self._take(owner).terms()
            # An atom of no weight has no density at τ = 0.
            limit = integrate_mixture(weights, means, variances + (weights == 0), x, np.zeros_like(x))
            return limit.score, -limit.curvature

        return Factor(lambda x, owner: self._take(owner).log_density(x), self.kinks(), slopes)

    def _max_sum_start(self) -> tuple[PerComponent, PerComponent]:
        mean, var = self.moments()
        weights, means, _ = self.terms()
        if self.atoms().size:
            self._require_discrete()
            # −1/f″ does not exist; the prior's variance says how far off the likeliest atom may be.
            likeliest = means[np.arange(len(means)), weights.argmax(axis=1)]
            return likeliest if self.size else likeliest.item(), var
        x, tau = self.mode(mean, 1e16 * np.asarray(var))
        return (x, tau) if self.size else (x.item(), tau.item())
