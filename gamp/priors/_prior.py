"""What every prior offers, with numerical defaults that need only its log-density."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.hooks import Shaping, as_rows, as_set
from gamp._models.learning import Average
from gamp._models.model import Model, UndefinedError
from gamp._numerics.factor import Factor
from gamp._numerics.general import integrate_factor
from gamp._numerics.peak import maximize_factor
from gamp._numerics.tilted import SPREAD, Tilted, dimensions, log_normal, pinned
from gamp._types import METHODS, Array, Method, PerComponent
from gamp.priors._law import Law


class Prior(Model):
    """The distribution of x_j, and the estimation function g_in that follows from it.

    A subclass needs only `log_density`, and `atoms` if it has point masses; the rest then comes numerically. It names
    any jumps in `kinks`. Closed forms override `integrate`, `maximize`, `moments`, `sample` and `landmarks`.

    >>> import numpy as np
    >>> class SparseExponential(Prior):
    ...     def atoms(self):
    ...         return [0.0]
    ...     def log_density(self, x):
    ...         return np.where(x == 0, np.log(0.9), np.where(x > 0, np.log(0.1) - x, -np.inf))
    >>> print("mean {:.2f}, variance {:.2f}".format(*SparseExponential().moments()))
    mean 0.10, variance 0.19
    """

    # Whether exp(log_density) is known to integrate to 1.
    _normalised: ClassVar[bool] = False
    # For a complex form with no Gaussian terms: whether g_in turns with r.
    _is_circular: ClassVar[bool] = False
    # Whether its `_gaussian_terms` are the prior itself; and then the parameter that holds their means, if one does.
    _is_mixture: ClassVar[bool] = False
    _location: ClassVar[str] = ""
    # Whether it is made for a table of samples, whose columns may be correlated.
    _is_for_regression: ClassVar[bool] = False
    # Whether g_in is to be given the variance ξ^r that r̂ really has, in place of τ^r. Its caller rescales τ^x.
    _reads_residual: ClassVar[bool] = False

    _hook_shapes: ClassVar[Mapping[str, Shaping]] = {
        "atoms": as_set,
        "kinks": as_rows,
        "landmarks": as_rows,
        "corners": as_rows,
    }

    def log_density(self, x: Array) -> Array:
        """f_in(x) of (15b), for an array x of any shape, in that shape. Example: `-np.abs(x)`.

        It is −∞ outside the support, and on an atom the log of its probability. It need not be normalised, but atoms
        and density must be off by the same factor.
        """
        raise UndefinedError(f"{self!r} has no density: it lacks the method `log_density`")

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        """A vector of n independent draws, made with `rng` alone. Example: `rng.laplace(size=n)`."""
        self.check_size(n)
        return self._law.sample(self._factor(), rng, n)

    def moments(self) -> tuple[PerComponent, PerComponent]:
        """Mean and variance: two numbers, or vectors if the components differ. Example: `return 0.0, 2.0`."""
        return self._law.moments(repr(self))

    @property
    def is_complex(self) -> bool:
        """Whether its values are complex, whatever the data are."""
        with suppress(UndefinedError):
            return self.supports_complex and np.iscomplexobj(self.start()[0])
        return False

    def as_complex(self) -> "Prior":
        """The prior that this one stands for in a complex problem. Its Gaussians are circular."""
        if not self.supports_complex:
            raise self._no_complex_form()
        return self

    def posterior(self, r: ArrayLike, tau: ArrayLike) -> tuple[Array, Array]:
        """Mean (31) and variance (32) of X given X + N(0, τ) = r."""
        result = self._tilt(r, tau, "sum-product")
        return result.mean, result.var

    def mode(self, r: ArrayLike, tau: ArrayLike) -> tuple[Array, Array]:
        """The global maximiser (18) of f_in(x) − (r − x)²/2τ, and τ times its derivative in r (20)."""
        result = self._tilt(r, tau, "max-sum")
        return result.mean, result.var

    def log_evidence(self, r: ArrayLike, tau: ArrayLike) -> Array:
        """Log-density of X + N(0, τ) at r."""
        return self._tilt(r, tau, "sum-product").log_evidence

    def log_marginal(self, x: ArrayLike, r: ArrayLike, tau: ArrayLike, method: Method = "sum-product") -> Array:
        """GAMP's marginal at x: the log of (33), or for max-sum (21) with its maximum at 0.

        On an atom of the prior it is a log-probability, and elsewhere a log-density.
        """
        total = self._tilt(r, tau, method).log_evidence
        x, r = (_arguments.array(*named, complex_ok=self.supports_complex) for named in (("x", x), ("r", r)))
        if (self.is_complex or np.iscomplexobj(x)) and not np.iscomplexobj(r):
            return self.log_marginal(x, r + 0j, tau, method)
        x, tau = x + 0 * r, np.asarray(tau, float)
        penalty = np.abs(x - r) ** 2 * dimensions(r) / (2 * tau)
        gaussian = log_normal(x - r, tau) if method == "sum-product" else -penalty
        normaliser = self._log_normaliser() if method == "sum-product" else 0.0
        return np.asarray(self.log_density(x) - normaliser + gaussian - total)

    def g_in(self, t: int, r: Array, tau: PerComponent, method: Method = "sum-product") -> tuple[Array, Array]:
        """x̂(t + 1) and τ^x(t + 1) of (8). This, `start` and `check_size` are all that GAMP sees."""
        _arguments.choice("method", method, METHODS)
        return self.posterior(r, tau) if method == "sum-product" else self.mode(r, tau)

    def start(self, method: Method = "sum-product") -> tuple[PerComponent, PerComponent]:
        """x̂(0) and τ^x(0): the moments (34), or the mode and −1/f″ (22). Raises if `method` cannot run."""
        _arguments.choice("method", method, METHODS)
        return self.moments() if method == "sum-product" else self._max_sum_start()

    def _starts_without_scale(self, method: Method) -> bool:
        """Whether τ^x(0) is a 1 for want of anything better, as in place of an infinite variance."""
        is_searched = type(self).start is Prior.start and type(self)._max_sum_start is Prior._max_sum_start
        return method == "max-sum" and is_searched and not self.atoms().size and self.start(method)[1] == 1

    def learned(self, r: Array, tau: Array) -> Self:
        """The prior after one EM step on observations r = x + N(0, τ)."""
        return self._step_on(r, tau)

    def _step_on(self, r: Array, tau: Array) -> Self:
        return self._em_step(lambda rows: rows(r, tau).mean(axis=-1))

    def _em_step(self, average: Average) -> Self:
        raise NotImplementedError

    def _why_not_learnable(self) -> str:
        return super()._why_not_learnable() or ("they differ by component" if self.size else "")

    def _resolved(self, r: Array, tau: Array) -> Self:
        """The prior, made no narrower than the observations r = x + N(0, τ) can show it to be."""
        return self

    def integrate(self, r: Array, tau: Array) -> Tilted:
        """The sum-product row of Table I. r and τ > 0 are vectors of one length, and so is each field of the result.

        Its `log_evidence` is that of the normalised prior. Example, for N(0, 1), with `v = 1 + tau`:
        `Tilted(-(r**2 / v + np.log(2 * np.pi * v)) / 2, r / v, tau / v, -r / v, 1 / v)`.
        """
        if self.size is None:
            return self._law.integrate(self._factor(), r, tau, by_table=self._is_tabulated)
        return integrate_factor(self._factor(), r, tau).weighted(-self._log_normaliser())

    def maximize(self, r: Array, tau: Array) -> Tilted:
        """The max-sum row of Table I, with the shapes of `integrate`.

        Example, for f = −x²/2, with `v = 1 + tau`: `Tilted(-r**2 / (2 * v), r / v, tau / v, -r / v, 1 / v)`.
        """
        if not (atoms := self.atoms()).size:
            self._require_bounded()
            return maximize_factor(self._factor(), r, tau)
        self._require_discrete()
        log_masses = self.log_density(atoms[:, None] + 0 * r)
        # r² is common to all atoms, and left out so that it cannot swamp their differences.
        best = (tau * log_masses + atoms[:, None] * (r - atoms[:, None] / 2)).argmax(axis=0)
        return pinned(log_masses[best, np.arange(r.size)], atoms[best], r, tau)

    def atoms(self) -> Array:
        """A vector of the values that have a probability of their own. Example: `np.array([0.0])`."""
        return np.empty(0)

    def kinks(self) -> Array:
        """Points at which the density may have a kink, a jump or a narrow peak. Example: `np.array([-1.0, 1.0])`.

        They are a vector, or a matrix with one row, or with one row for each component.
        """
        return np.zeros((1, 1))

    def landmarks(self, tau: float) -> Array:
        """Panel edges that cover the mass of X + N(0, τ) and its features, in the shapes that `kinks` may have.

        Example, for N(0, 1): `np.sqrt(1 + tau) * np.array([-9, -4, 0, 4, 9])`.
        """
        points = density.landmarks() if (density := self._law.density) else self.atoms()
        anchors = np.concatenate([points[[0, -1]], self.kinks()[0], self.atoms()])
        return np.concatenate([points, np.add.outer(anchors, np.sqrt(tau) * SPREAD).ravel()])[None]

    def corners(self, tau: float, method: Method) -> Array:
        """Values of r at which g_in bends sharply, in the shapes that `kinks` may have. They only save time.

        Example, for f = −|x|: `np.array([-tau, tau])`.
        """
        return self.kinks()

    @property
    def size(self) -> int | None:
        """The number of components if parameters differ between them, else None."""
        return self._count

    def check_size(self, n: int) -> None:
        """Raise unless this prior can describe n unknowns."""
        if self.size not in (None, _arguments.integer("n", n)):
            raise ValueError(f"the prior has parameters for {self.size} components, but there are {n} unknowns")

    def _tilt(self, r: ArrayLike, tau: ArrayLike, method: Method) -> Tilted:
        _arguments.choice("method", method, METHODS)
        named = {
            "r": _arguments.array("r", r, complex_ok=self.supports_complex),
            "tau": _arguments.array("tau", tau, "positive"),
        }
        if self.size is not None:
            named["the prior"] = np.arange(self.size)
        r, tau, *components = _arguments.broadcast(**named)
        prior = self._take(components[0].ravel()) if components else self
        row = prior.integrate if method == "sum-product" else prior.maximize
        return Tilted(*(field.reshape(r.shape) for field in row(r.ravel(), tau.ravel())))

    def _inclusion(self, r: Array, tau: Array) -> Array:
        """The probability that X is not 0, given X + N(0, τ) = r."""
        if not np.any(has_atom := self._has_atom_at_zero()):
            return np.ones(self.log_evidence(r, tau).shape)
        return np.where(has_atom, np.abs(np.expm1(np.minimum(self.log_marginal(0.0, r, tau), 0.0))), 1.0)

    def _has_atom_at_zero(self) -> Array | bool:
        if 0 not in self.atoms() or self.size is None:
            return 0 in self.atoms()
        # Only some components may have the atom. It makes them far surer of 0 than a sharp r does.
        index = next(iter(self._varying().values()))
        flat = self._take(np.unravel_index(np.arange(index.size), index.shape))  # type: ignore[arg-type]
        return np.reshape(flat.integrate(np.zeros(index.size), np.full(index.size, 1e-60)).var < 1e-66, index.shape)

    def _is_discrete(self) -> bool:
        """Whether the atoms hold all of the probability."""
        if not (atoms := self.atoms()).size:
            return False
        if self._normalised or np.iscomplexobj(atoms):
            return bool(np.exp(self.log_density(atoms[:, None])).sum(axis=0).min() > 1 - 1e-15)
        return self._law.density is None

    def _require_bounded(self) -> None:
        with np.errstate(all="ignore"):
            is_pole = self.log_density((kinks := self.kinks()).T) == np.inf
        if is_pole.any():
            raise UndefinedError(
                f"max-sum is undefined for {self!r:.80}: its density is infinite at {kinks.T[is_pole][0]:g}, so the"
                " estimate would never leave that point. Use sum-product, or a penalty that is finite there"
            )

    def _require_discrete(self) -> None:
        if not self._is_discrete():
            raise UndefinedError(
                f"max-sum is undefined for {self!r}: a point mass outweighs any density, so the estimate would"
                " never leave it. Use sum-product, or a Laplace prior for a sparse MAP estimate"
            )

    def _gaussian_terms(self) -> tuple[Array, Array, Array] | None:
        """Weights, means and variances of a mixture that has the same expectations, if one is known."""
        return None

    def _with_terms(self, weights: Array, means: Array, variances: Array) -> Self:
        """A mixture of this family with other terms, as vectors."""
        raise NotImplementedError

    def _free_parameters(self) -> Array:
        """Those that are learned, on scales where any value is allowed; if `_moved` can add to them."""
        return np.empty(0)

    def _moved(self, step: Array) -> Self:
        raise NotImplementedError

    def _at_residual_level(self) -> "Prior | None":
        return None

    def _real_part(self) -> "Prior | None":
        return None

    def _factor(self) -> Factor:
        """The density, without the atoms."""
        if not (atoms := self.atoms()).size:
            return Factor(lambda x, owner: self._take(owner).log_density(x), self.kinks())

        def off_atoms(x: Array, owner: Array) -> Array:
            return self._take(owner).log_density(np.where(np.isin(x, atoms), np.nextafter(x, np.inf), x))

        return Factor(off_atoms, beside(self.kinks(), atoms))

    def _log_normaliser(self) -> float:
        return 0.0 if self._normalised or np.iscomplexobj(self.atoms()) else self._law.log_total

    @cached_property
    def _law(self) -> Law:
        return Law.of(self._factor(), self.atoms(), self.log_density, f"{self!r:.80}")

    def _max_sum_start(self) -> tuple[PerComponent, PerComponent]:
        if self.atoms().size:
            # −1/f″ does not exist; the prior's variance says how far off the likeliest atom may be.
            likeliest = self.mode(0.0, 1e300)[0]
            return likeliest if self.size else float(likeliest), self.moments()[1]
        # (22) is the input step with τ^r → ∞. Where −1/f″ is infinite, start as a flat prior does.
        x, var = self.mode(0.0, 1e12)
        return (float(x), float(var)) if var < 1e9 else (float(self.mode(0.0, 1.0)[0]), 1.0)


def require_real_law(name: str, prior: object) -> None:
    """For a prior that becomes a part of another model."""
    if not isinstance(prior, Prior):
        raise TypeError(f"{name} must be a Prior, such as priors.from_scipy(...), but {name} = {prior!r:.80}")
    if prior.is_complex:
        raise ValueError(f"{name} must be real, but it is {prior!r:.80}")
    if not prior.separable:
        raise ValueError(f"{name} must be separable, but {prior!r:.80} is not")
    # This raises if there is no density at all.
    with np.errstate(all="ignore"):
        prior.log_density(np.zeros(prior.size or 1))


def beside(rows: Array, points: Array) -> Array:
    """Each row, followed by these points."""
    return np.hstack([rows, np.broadcast_to(points, (len(rows), points.size))])


def columns(*values: PerComponent) -> Array:
    """The values side by side, in one row or in one row for each component."""
    if all(type(value) is float for value in values):
        return np.array([values])
    rows = max(np.size(value) for value in values)
    table = np.empty((rows, len(values)), np.result_type(*values))
    for k, value in enumerate(values):
        table[:, k] = np.ravel(value)
    return table
