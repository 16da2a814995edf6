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
    """The base class of priors: the distribution of each unknown x_j, and the denoiser g_in that follows from it.

    In each iteration, GAMP reduces the measurements to one number r for each unknown, which it treats as x plus
    Gaussian noise of variance τ. The prior's task is to estimate x from r. With f_in(x) for the log-density, the
    posterior of x is

        p(x | r) ∝ exp(f_in(x) − (r − x)²/(2τ))

    Sum-product returns the mean of this posterior, and max-sum returns its peak. Subclass `Prior` where neither a
    built-in prior nor `FromLogDensity` will do: for point masses in any place, or to supply closed forms.

    Attributes
    ----------
    separable : bool
        Whether g_in treats each component by itself. It is True unless a subclass sets it to False.
    supports_complex : bool
        Whether the methods accept complex values. It is False unless a subclass sets it to True.

    Notes
    -----
    A subclass needs only `log_density`. The posterior, the mode, the moments and the sampler then come from numerical
    integration and search. The density need not be normalised. Two more methods are required if they apply:

    - `atoms` lists the point masses, which are the values that have a probability of their own.
    - `kinks` lists the jumps of the density, and any peak that is too narrow for a search to find.

    The other methods are optional. Override `integrate` (sum-product), `maximize` (max-sum), `moments` and `sample` to
    replace numerical work by closed forms. Override `landmarks` and `corners` to tell state evolution where to put its
    quadrature nodes. Each method's docstring gives its shapes and an example. You need not override `posterior`, `mode`
    or `g_in`, since they call `integrate` and `maximize`.

    The library assumes that a prior never changes after it is made, and keeps what it has computed from the density. It
    also assumes that the unknowns are independent. If your own `g_in` couples them, set the class attribute
    `separable = False`. `gamp.solve` then passes whole vectors only. `theory` refuses the prior, and
    `validation.predict` predicts it from samples.

    `validation.check_prior` tests a prior against the paper's identities. In a spec or on the command line, name your
    class as `module:attribute`.

    See Also
    --------
    FromLogDensity : A prior from one function, without a subclass.
    FromEstimator : A denoiser with no distribution behind it.

    Examples
    --------
    This signal is 0 with probability 0.9, and otherwise exponential. The subclass gives no formula for the moments or
    for the posterior.

    >>> import numpy as np
    >>> from gamp import priors
    >>> class SparseExponential(priors.Prior):
    ...     def atoms(self):
    ...         return [0.0]
    ...     def log_density(self, x):
    ...         return np.where(x == 0, np.log(0.9), np.where(x > 0, np.log(0.1) - x, -np.inf))
    >>> prior = SparseExponential()
    >>> print("mean {:.2f}, variance {:.2f}".format(*prior.moments()))
    mean 0.10, variance 0.19

    The posterior mean takes a small r for noise, and keeps most of a large one.

    >>> print(prior.posterior(r=[0.3, 2.0], tau=0.1)[0].round(2))
    [0.02 1.9 ]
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

    # False for a true signal that has no formula.
    _has_g_in: ClassVar[bool] = True
    # False for a g_in with no distribution behind it.
    _has_posterior: ClassVar[bool] = True
    _hook_shapes: ClassVar[Mapping[str, Shaping]] = {
        "atoms": as_set,
        "kinks": as_rows,
        "landmarks": as_rows,
        "corners": as_rows,
    }

    def log_density(self, x: Array) -> Array:
        """Return f_in(x), the logarithm of the density, as in (15b).

        A subclass must define this method. For example, `-np.abs(x)` gives a Laplace prior. The density
        need not be normalised, but the point masses and the density must be off by the same factor.

        Parameters
        ----------
        x : array of any shape
            The points at which to evaluate, each by itself.

        Returns
        -------
        array of the shape of x
            The log-density. It is −∞ outside the support. On a point mass it is the log of that point's probability.
        """
        raise UndefinedError(f"{self!r} has no density: it lacks the method `log_density`")

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        """Draw n independent values from the prior.

        By default the draws come from `log_density`, numerically. An override must take all its randomness from `rng`,
        so that a seed repeats the draws. An example is `rng.laplace(size=n)`.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of randomness.
        n : int
            The number of draws. It must equal `size`, if that is not None.

        Returns
        -------
        array of shape (n,)
            The draws.
        """
        self.check_size(n)
        return self._law.sample(self._factor(), rng, n)

    def moments(self) -> tuple[PerComponent, PerComponent]:
        """Return the mean and the variance of the prior.

        By default they are integrated from `log_density`. An override may be as short as `return 0.0, 2.0`.

        Returns
        -------
        mean, var : float or array of shape (n,)
            Two numbers, or vectors if the parameters differ between the n components.
        """
        return self._law.moments(repr(self))

    @property
    def is_complex(self) -> bool:
        """Whether the prior's values are complex, whatever the data are."""
        with suppress(UndefinedError):
            return self.supports_complex and np.iscomplexobj(self.start()[0])
        return False

    def as_complex(self) -> "Prior":
        """Return the prior that this one stands for in a complex problem.

        The Gaussians of the result are circular: the real and the imaginary part are independent, and each has half of
        the variance.

        Returns
        -------
        Prior
            The complex form.

        Raises
        ------
        UndefinedError
            If the prior has no complex form.
        """
        if not self.supports_complex:
            raise self._no_complex_form()
        return self

    def posterior(self, r: ArrayLike, tau: ArrayLike) -> tuple[Array, Array]:
        """Return the mean and variance of X, given the noisy value r = X + N(0, τ).

        These are the results of g_in under sum-product, equations (31) and (32).

        Parameters
        ----------
        r : array_like
            The noisy values.
        tau : array_like
            The variance τ > 0 of their noise. It is broadcast against r, and so are parameters that are vectors.

        Returns
        -------
        mean, var : arrays of the broadcast shape
            E[X | r] and Var(X | r).

        Examples
        --------
        If the prior and the noise have the same variance, the estimate lies halfway between 0 and r.

        >>> from gamp import priors
        >>> print(*priors.Gaussian().posterior(r=[1.0, 3.0], tau=1.0))
        [0.5 1.5] [0.5 0.5]
        """
        result = self._tilt(r, tau, "sum-product")
        return result.mean, result.var

    def mode(self, r: ArrayLike, tau: ArrayLike) -> tuple[Array, Array]:
        """Return the most probable X, given the noisy value r = X + N(0, τ).

        These are the results of g_in under max-sum, equations (18) and (20). In optimisation, x̂ is called the proximal
        map of the penalty −τ f_in.

            x̂ = argmax over x of f_in(x) − (r − x)²/(2τ)

        Parameters
        ----------
        r : array_like
            The noisy values.
        tau : array_like
            The variance τ > 0 of their noise. It is broadcast against r, and so are parameters that are vectors.

        Returns
        -------
        x_hat : array of the broadcast shape
            The global maximiser.
        tau_x : array of the broadcast shape
            τ ∂x̂/∂r, which max-sum uses in place of a variance.

        Raises
        ------
        UndefinedError
            If the prior has a point mass beside a density, or an infinite density. The estimate could never leave such
            a point.
        """
        result = self._tilt(r, tau, "max-sum")
        return result.mean, result.var

    def log_evidence(self, r: ArrayLike, tau: ArrayLike) -> Array:
        """Return the log-density of X + N(0, τ) at r, which says how well the prior explains r.

        Parameters
        ----------
        r : array_like
            The noisy values.
        tau : array_like
            The variance τ > 0 of their noise. It is broadcast against r.

        Returns
        -------
        array of the broadcast shape
            log ∫ p(x) N(r; x, τ) dx, for the normalised prior p.
        """
        return self._tilt(r, tau, "sum-product").log_evidence

    def log_marginal(self, x: ArrayLike, r: ArrayLike, tau: ArrayLike, method: Method = "sum-product") -> Array:
        """Return the logarithm of GAMP's marginal posterior of one unknown, at x.

        Use it with the `r_hat` and `tau_r` of a run to see the whole posterior, and not only its mean and variance.

        Parameters
        ----------
        x : array_like
            The points at which to evaluate.
        r : array_like
            The noisy value r = X + N(0, τ).
        tau : array_like
            The variance τ > 0 of its noise. The three arrays are broadcast together.
        method : {"sum-product", "max-sum"}, default "sum-product"
            Sum-product gives the log of (33). Max-sum gives (21), shifted so that its maximum is 0.

        Returns
        -------
        array of the broadcast shape
            A log-probability on a point mass of the prior, and a log-density elsewhere.

        Examples
        --------
        This is the probability that a sparse unknown is exactly 0, for a small and a larger r.

        >>> import numpy as np
        >>> from gamp import priors
        >>> print(np.exp(priors.BernoulliGaussian(0.1).log_marginal(0.0, r=[0.1, 1.0], tau=0.1)).round(2))
        [0.97 0.24]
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
        """Apply the denoiser, which is GAMP's input step (8).

        It calls `posterior` or `mode`. The iteration needs nothing else of a prior than this method, `start` and
        `check_size`. A subclass may replace it, and state evolution then follows the replacement.

        Parameters
        ----------
        t : int
            The number of the iteration, counted from 0. Built-in priors ignore it.
        r : array
            r̂(t), which GAMP treats as x plus Gaussian noise. In a run it has shape (n,).
        tau : float or array of the shape of r
            τ^r(t), the variance of that noise.
        method : {"sum-product", "max-sum"}, default "sum-product"
            Whether to return the posterior's mean or its peak.

        Returns
        -------
        x_hat, tau_x : arrays of the shape of r
            The estimate x̂(t + 1), and τ^x(t + 1) = τ^r ∂x̂/∂r̂.
        """
        if method == "sum-product":
            return self.posterior(r, tau)
        _arguments.choice("method", method, METHODS)
        return self.mode(r, tau)

    def start(self, method: Method = "sum-product") -> tuple[PerComponent, PerComponent]:
        """Return the estimate and the variance from which GAMP starts.

        Parameters
        ----------
        method : {"sum-product", "max-sum"}, default "sum-product"
            Sum-product starts at the prior's mean and variance (34). Max-sum starts at the prior's mode, with the
            variance −1/f″, where f″ is the second derivative of the log-density there (22).

        Returns
        -------
        x_hat, tau_x : float or array of shape (n,)
            x̂(0) and τ^x(0).

        Raises
        ------
        UndefinedError
            If `method` cannot run with this prior.
        """
        _arguments.choice("method", method, METHODS)
        return self.moments() if method == "sum-product" else self._max_sum_start()

    def _starts_without_scale(self, method: Method) -> bool:
        """Whether τ^x(0) is a 1 for want of anything better, as in place of an infinite variance."""
        is_searched = type(self).start is Prior.start and type(self)._max_sum_start is Prior._max_sum_start
        return method == "max-sum" and is_searched and not self.atoms().size and self.start(method)[1] == 1

    def learned(self, r: Array, tau: Array) -> Self:
        """Return the prior after one step of expectation-maximisation (EM).

        `gamp.solve` calls this in each iteration when it learns the prior. `check_learnable` says whether a prior can
        be learned.

        Parameters
        ----------
        r : array of shape (n,)
            Noisy values of the unknowns, r = x + N(0, τ).
        tau : array of shape (n,)
            The variances of their noise.

        Returns
        -------
        Prior
            A prior with updated parameters. The original is unchanged.
        """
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
        """Compute the posterior of X given r = X + N(0, τ), for sum-product.

        Override this to replace numerical integration by a closed form. It is the sum-product case of the paper's Table
        I. For the prior N(0, 1), with `v = 1 + tau`, it would return
        `Tilted(-(r**2 / v + np.log(2 * np.pi * v)) / 2, r / v, tau / v, -r / v, 1 / v)`.

        Parameters
        ----------
        r, tau : arrays of shape (k,)
            The noisy values and their variances τ > 0. The length k need not be the number of unknowns.

        Returns
        -------
        Tilted
            Five arrays of shape (k,). The `log_evidence` must be that of the normalised prior.
        """
        if self.size is None:
            return self._law.integrate(self._factor(), r, tau, by_table=self._is_tabulated)
        return integrate_factor(self._factor(), r, tau).weighted(-self._log_normaliser())

    def maximize(self, r: Array, tau: Array) -> Tilted:
        """Find the peak of the posterior of X given r = X + N(0, τ), for max-sum.

        Override this to replace the numerical search by a closed form. It is the max-sum case of the paper's Table I.
        For f_in = −x²/2, with `v = 1 + tau`, it would return `Tilted(-r**2 / (2 * v), r / v, tau / v, -r / v, 1 / v)`.

        Parameters
        ----------
        r, tau : arrays of shape (k,)
            The noisy values and their variances τ > 0.

        Returns
        -------
        Tilted
            Five arrays of shape (k,). The `mean` is the global maximiser of f_in(x) − (r − x)²/(2τ), and the
            `log_evidence` is the maximum.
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
        """Return the point masses: the values that have a probability of their own.

        By default there are none. A sparse prior returns `np.array([0.0])`. At each of these values, `log_density` must
        give the log of the probability.

        Returns
        -------
        array of shape (k,)
            The values. An override may return a list.
        """
        return np.empty(0)

    def kinks(self) -> Array:
        """Return the points at which the density may have a kink, a jump or a narrow peak.

        Integration and search treat these points specially. The default is the one point 0. A density that is uniform
        on [−1, 1] returns `np.array([-1.0, 1.0])`.

        Returns
        -------
        array of shape (1, k) or (n, k)
            One row of k points for all components, or a row for each. An override may return one row as a vector.
        """
        return np.zeros((1, 1))

    def landmarks(self, tau: float) -> Array:
        """Tell state evolution where the noisy value X + N(0, τ) lies.

        State evolution integrates over this value piece by piece. The landmarks are the edges of the pieces, which are
        called panels. They must cover all the probability, and mark where the density changes quickly. By default they
        are found from `log_density`. For N(0, 1), `np.sqrt(1 + tau) * np.array([-9, -4, 0, 4, 9])` would do.

        Parameters
        ----------
        tau : float
            The variance of the noise.

        Returns
        -------
        array of shape (1, k) or (n, k)
            The edges, in one of the shapes that `kinks` allows.
        """
        points = density.landmarks() if (density := self._law.density) else self.atoms()
        anchors = np.concatenate([points[[0, -1]], self.kinks()[0], self.atoms()])
        return np.concatenate([points, np.add.outer(anchors, np.sqrt(tau) * SPREAD).ravel()])[None]

    def corners(self, tau: float, method: Method) -> Array:
        """Return the values of r at which g_in bends sharply.

        State evolution splits its integrals at these values, which only saves time. The default is `kinks`. For
        f_in = −|x|, whose max-sum denoiser is a soft threshold, they are `np.array([-tau, tau])`.

        Parameters
        ----------
        tau : float
            The variance that g_in is given.
        method : {"sum-product", "max-sum"}
            Which g_in is meant.

        Returns
        -------
        array of shape (1, k) or (n, k)
            The values, in one of the shapes that `kinks` allows.
        """
        return self.kinks()

    @property
    def size(self) -> int | None:
        """The number of unknowns if a parameter has an entry for each, and otherwise None."""
        return self._count

    def check_size(self, n: int) -> None:
        """Check that this prior can describe n unknowns.

        Parameters
        ----------
        n : int
            The number of unknowns.

        Raises
        ------
        ValueError
            If a parameter is a vector of another length.
        """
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

    @property
    def _fixed_size(self) -> int | None:
        return self.size

    def _sections(self) -> tuple[int, PerComponent] | None:
        """The length and the power of its sections, if it is the prior of a superposition code."""
        return None

    def _marginal(self) -> "Prior | None":
        """The law of each unknown by itself, if they depend on each other and it is known."""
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
