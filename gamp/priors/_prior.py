"""What every prior offers, with numerical defaults that need only its log-density."""

from contextlib import suppress
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.learning import Average
from gamp._models.model import Model, UndefinedError
from gamp._numerics.density import Density, tabulate
from gamp._numerics.factor import Factor
from gamp._numerics.general import integrate_factor
from gamp._numerics.peak import maximize_factor
from gamp._numerics.tilted import SPREAD, Tilted, dimensions, log_normal
from gamp._types import METHODS, Array, Method, PerComponent


class Prior(Model):
    """The distribution of x_j, and the estimation function g_in that follows from it.

    A subclass needs only `log_density`; the rest then comes numerically. Closed forms override
    `integrate`, `maximize`, `moments`, `sample` and `landmarks`.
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

    def log_density(self, x: Array) -> Array:
        """f_in(x) of (15b)."""
        raise UndefinedError(f"{self!r} has no density: it lacks the method `log_density`")

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        """n independent draws."""
        self.check_size(n)
        return self._density.sample(self._factor(), rng, n)

    def moments(self) -> tuple[PerComponent, PerComponent]:
        """Mean and variance."""
        return self._density.moments(repr(self))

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
        """The sum-product row of Table I, for checked vectors of one length."""
        return integrate_factor(self._factor(), r, tau).weighted(-self._log_normaliser())

    def maximize(self, r: Array, tau: Array) -> Tilted:
        """The max-sum row of Table I, for checked vectors of one length."""
        return maximize_factor(self._factor(), r, tau)

    def atoms(self) -> Array:
        """The values that have a probability of their own."""
        return np.empty(0)

    def kinks(self) -> Array:
        """Points at which the density may have a kink, an edge or a narrow peak; one row, or one a component."""
        return np.zeros((1, 1))

    def landmarks(self, tau: float) -> Array:
        """Panel edges that cover the mass of X + N(0, τ) and its features; one row, or one a component."""
        points = self._density.landmarks()
        anchors = np.concatenate([points[[0, -1]], self.kinks()[0]])
        return np.concatenate([points, np.add.outer(anchors, np.sqrt(tau) * SPREAD).ravel()])[None]

    def corners(self, tau: float, method: Method) -> Array:
        """Values of r at which g_in bends sharply. They only speed state evolution up."""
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
        if 0 not in self.atoms():
            return np.ones(self.log_evidence(r, tau).shape)
        # Only some components may have the atom. It makes them far surer of 0 than a sharp r does.
        has_atom = self.size is None or self.posterior(0.0, 1e-60)[1] < 1e-66
        return np.where(has_atom, np.abs(np.expm1(np.minimum(self.log_marginal(0.0, r, tau), 0.0))), 1.0)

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
        return Factor(lambda x, owner: self._take(owner).log_density(x), self.kinks())

    def _log_normaliser(self) -> float:
        return 0.0 if self._normalised else self._density.log_total

    @cached_property
    def _density(self) -> Density:
        return tabulate(self._factor())

    def _max_sum_start(self) -> tuple[PerComponent, PerComponent]:
        # (22) is the input step with τ^r → ∞. Where −1/f″ is infinite, start as a flat prior does.
        x, var = self.mode(0.0, 1e12)
        return (float(x), float(var)) if var < 1e9 else (float(self.mode(0.0, 1.0)[0]), 1.0)


def columns(*values: PerComponent) -> Array:
    """The values side by side, in one row or in one row for each component."""
    if all(type(value) is float for value in values):
        return np.array([values])
    rows = max(np.size(value) for value in values)
    table = np.empty((rows, len(values)), np.result_type(*values))
    for k, value in enumerate(values):
        table[:, k] = np.ravel(value)
    return table
