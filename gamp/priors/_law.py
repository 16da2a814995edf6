"""A distribution that is known by its log-density alone, as atoms and a density. Either part may be missing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gamp._models.model import UndefinedError
from gamp._numerics.density import Density
from gamp._numerics.factor import Factor
from gamp._numerics.general import integrate_factor, refine_weak_factor
from gamp._numerics.mixture import integrate_mixture
from gamp._numerics.survey import NoMassError
from gamp._numerics.tilted import NumericalError, Tilted, mix
from gamp._tables.lookup import Table
from gamp._types import Array

# A lookup with more doubt than this is left to quadrature: a thousandth of the 1e-6 that numerical models promise.
_MAX_DOUBT = 1e-9
# The rounding of a lookup's moments, mostly from its fast exponential.
_LOOKUP_ROUNDING = 1e-12
# That rounding, over τ, spoils the curvature of a Gaussian whose deviation is below this share of the bulk's width.
_NARROW_SHARE = 1e-2
# The density beside a pole, times the rounding there. A few times this is lost, which must stay below 1e-6.
_MAX_SHARE_AT_POLE = 2e-7


@dataclass(frozen=True)
class Law:
    """`log_masses` are those of the `atoms`. They and the `density` share one normaliser, `log_total`.

    A method that needs the density's values takes its `factor`, so that a law holds no function, and can be pickled.
    """

    atoms: Array
    log_masses: Array
    density: Density | None
    table: Table | None

    @classmethod
    def of(cls, factor: Factor, atoms: Array, log_density: Callable[[Array], Array], name: str) -> "Law":
        with np.errstate(all="ignore"):
            log_masses = np.asarray(log_density(atoms), float) if atoms.size else np.empty(0)
        if not np.isfinite(log_masses).all():
            k = np.isfinite(log_masses).argmin()
            raise ValueError(
                f"{name} has an atom at {atoms[k]:g}, where its log_density must be the log of the atom's probability,"
                f" but is {log_masses[k]}"
            )
        try:
            density = Density.of(finite := _without_poles(factor))
        except NoMassError:
            if not atoms.size:
                raise
            return cls(atoms, log_masses, None, None)
        law = cls(atoms, log_masses, density, density.table(finite))
        law._require_no_other_atom(factor, name)
        with np.errstate(all="ignore"):
            law._require_resolved(finite, factor.kinks[0, log_density(factor.kinks[0]) == np.inf], name)
        return law

    @cached_property
    def log_total(self) -> float:
        return float(np.logaddexp.reduce(np.append(self.log_masses, self.density.log_total if self.density else [])))

    def moments(self, name: str) -> tuple[float, float]:
        mean, var = self.density.moments(name) if self.density else (0.0, 0.0)
        shares, places = self._shares(), np.append(self.atoms, mean)
        overall = float(shares @ places)
        return overall, float(shares @ (places - overall) ** 2 + shares[-1] * var)

    def sample(self, factor: Factor, rng: np.random.Generator, n: int) -> Array:
        part = rng.choice(self.atoms.size + 1, n, p=self._shares()) if self.atoms.size else np.zeros(n, int)
        draws, is_spread = np.append(self.atoms, 0.0)[part], part == self.atoms.size
        if self.density:
            draws[is_spread] = self.density.sample(_without_poles(factor), rng, int(is_spread.sum()))
        return draws

    def integrate(self, factor: Factor, r: Array, tau: Array, *, by_table: bool) -> Tilted:
        rule = self._look_up if by_table and self.table else integrate_factor
        spread = rule(_without_poles(factor), r, tau).weighted(-self.log_total) if self.density else None
        if spread and not self.atoms.size:
            return spread
        masses = integrate_mixture(self._shares()[None, :-1], self.atoms[None], np.zeros((1, self.atoms.size)), r, tau)
        return mix(spread, masses, spread.log_evidence - masses.log_evidence) if spread else masses

    def _look_up(self, factor: Factor, r: Array, tau: Array) -> Tilted:
        assert self.table and self.density
        result, doubt = self.table.integrate(np.zeros(r.size, int), r, tau)
        # Quadrature has the care that a posterior needs if it is nearly as narrow as the rounding of x.
        is_sure = (doubt <= _MAX_DOUBT) & (np.sqrt(result.var) > 1e4 * np.spacing(np.abs(result.mean)))
        is_narrow = is_sure & (tau < (_NARROW_SHARE * self.density.bulk[1]) ** 2)
        refine_weak_factor(factor, result, np.where(is_narrow, tau, np.nan), _LOOKUP_ROUNDING + 10 * doubt)
        if not is_sure.all():
            result.put(~is_sure, integrate_factor(factor, r[~is_sure], tau[~is_sure]))
        return result

    def _shares(self) -> Array:
        """The probability of each atom, and then that of the density."""
        logs = np.append(self.log_masses, self.density.log_total if self.density else -np.inf)
        return np.asarray(np.exp(logs - self.log_total))

    def _require_resolved(self, factor: Factor, poles: Array, name: str) -> None:
        for pole in poles[poles != 0]:
            step = 4 * np.spacing(abs(pole))
            highest = factor(pole + np.array([-step, step]), np.zeros(2, int)).max()
            if np.exp(highest - self.log_total) * step > _MAX_SHARE_AT_POLE:
                raise NumericalError(
                    f"{name} has so much of its mass within rounding of its pole at {pole:g} that it cannot be"
                    " integrated. Write it with the pole at 0, and move it with priors.Scaled"
                )

    def _require_no_other_atom(self, factor: Factor, name: str) -> None:
        """No integral sees a value that f has at one point alone. At a kink, such a value may be meant as an atom."""
        points = np.setdiff1d(factor.kinks[0], self.atoms)
        step = 1e-9 * np.abs(points) + 1e-100
        try:
            left, own, right = (factor(points + side * step, np.zeros(points.size, int)) for side in (-1, 0, 1))
        except NumericalError:
            return
        with np.errstate(all="ignore"):
            is_alone = np.isfinite(own) & (np.abs(own - left) > 1e-3) & (np.abs(own - right) > 1e-3)
            total = np.exp(self.log_total)
            completes = abs(total - 1) > 1e-6 > abs(total + np.exp(own[is_alone]).sum() - 1)
            # A narrow peak stands above its neighbours too, but not above the very next numbers.
            nearest = np.maximum(
                *(factor(np.nextafter(points, end), np.zeros(points.size, int)) for end in (-1e300, 1e300))
            )
        if (is_atom := is_alone & (completes | (own > nearest + 1e-3) & (own <= 0))).any():
            raise UndefinedError(
                f"{name} has a value at {points[is_atom][0]:g} that its density has on neither side, which no integral"
                " sees. If that is a point mass, use priors.SpikeSlab, or return the point from a subclass's `atoms`"
            )


def _without_poles(factor: Factor) -> Factor:
    """A node that rounds onto a pole would take all of the mass."""

    def log_f(x: Array, owner: Array) -> Array:
        values = factor.log_f(x, owner)
        return np.where(values == np.inf, -np.inf, values)

    return replace(factor, log_f=log_f)
