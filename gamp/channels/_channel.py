"""What every channel offers, with numerical defaults that need only its log-likelihood."""

import dataclasses
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.hooks import Shaping, as_row_for_each, as_set
from gamp._models.learning import Measurements, Observed
from gamp._models.model import Model, UndefinedError
from gamp._numerics.factor import Factor
from gamp._numerics.general import integrate_factor
from gamp._numerics.norms import are_real_vectors, least
from gamp._numerics.peak import maximize_factor
from gamp._numerics.tilted import SPREAD, Tilted
from gamp._types import METHODS, Array, Method, PerComponent
from gamp.channels._outcomes import Outcomes, find_outcomes


class Outputs(NamedTuple):
    """A description of where y lies, which tells state evolution how to average over y.

    You need this class only to override `Channel.outputs`. That method is given k predictions p and a variance τ, and
    describes y for each Z ~ N(p, τ). State evolution then sums over the `atoms`, and integrates between the `edges`:

        E h(y) = Σ over atoms of P(y) h(y) + ∫ p(y) h(y) dy

    Here h is any function that it needs to average. The probabilities P and the density p come from the channel's
    likelihood. A discrete y needs only `atoms`, and a y with a density needs only `edges`. A y with point masses and a
    density needs both, with its atoms among the edges.

    Attributes
    ----------
    atoms : array of shape (a,), optional
        The values of y that have a probability of their own. They are the same for all predictions.
    edges : array of shape (k, e), optional
        A row for each prediction. The integral is taken piece by piece between these values of y. They must cover the
        probability, and should mark where the density changes quickly.
    atom_share : callable, optional
        A way to sum small counts and integrate over large ones, as `Poisson` does. `atom_share(y)` returns a share from
        0 to 1 for each entry of y. The sum then takes that share of each y, and the integral takes the rest.
    open_ended : bool, default False
        Whether the integral goes on beyond the outer edges, for as long as the tails contribute.

    Examples
    --------
    A sign has two values to sum over.

    >>> import numpy as np
    >>> from gamp import channels
    >>> p = np.array([0.0, 10.0])
    >>> print(channels.Probit().outputs(p, tau=0.5).atoms)
    [-1.  1.]

    With Gaussian noise, y has the variance 0.5 + 0.5 about each prediction. The edges reach nine deviations to each
    side.

    >>> print(channels.AWGN(0.5).outputs(p, tau=0.5).edges)
    [[-9. -4.  0.  4.  9.]
     [ 1.  6. 10. 14. 19.]]
    """

    atoms: Array | None = None
    edges: Array | None = None
    atom_share: Callable[[Array], Array] | None = None
    open_ended: bool = False


class LinearGaussian(NamedTuple):
    """y = offset + gain z + N(0, var). For `solve` alone, `offset` and `var` may differ by measurement."""

    offset: float
    gain: float
    var: float


class Channel(Model):
    """The base class of channels: the distribution of y_i given z_i, and the function g_out that follows from it.

    In each iteration, GAMP predicts each entry of z = A x as a Gaussian with mean p and variance τ. The channel's task
    is to correct this prediction with the measurement y. With f_out(z, y) for the log-likelihood, the posterior of z is

        p(z | p, y) ∝ exp(f_out(z, y) − (z − p)²/(2τ))

    Sum-product takes the mean of this posterior as ẑ, and max-sum takes its peak. Then g_out returns the scaled
    correction and its slope:

        ŝ = (ẑ − p)/τ,    τ^s = −∂ŝ/∂p

    A channel holds no measurements: y is an argument of its methods. Subclass `Channel` where neither a built-in
    channel nor `FromLogLikelihood` will do, as when you have closed forms.

    Attributes
    ----------
    separable : bool
        Whether g_out treats each measurement by itself. It is True unless a subclass sets it to False.
    supports_complex : bool
        Whether the methods accept a complex z. It is False unless a subclass sets it to True.

    Notes
    -----
    A subclass needs `log_likelihood`. The posterior and the mode then come from numerical integration and search. That
    is enough for a postulate, which is the model that an estimator assumes. Three more methods are required if they
    apply:

    - `sample` draws y. A channel needs it to be the truth in a simulation or in state evolution. Its likelihood must
      then be normalised over y.
    - `outputs` lists the values of y, if y is discrete.
    - `kinks` lists the z at which the likelihood jumps, or has a peak that is too narrow for a search to find.

    The other methods are optional. Override `integrate` (sum-product) and `maximize` (max-sum) to replace numerical
    work by closed forms. Override `sharp` if the likelihood has kinks or edges, and `check_observations` to refuse an
    impossible y. `landmarks` and `corners` tell state evolution where to put its quadrature nodes. Each method's
    docstring gives its shapes. You need not override `posterior`, `mode` or `g_out`, since they call `integrate` and
    `maximize`.

    The library assumes that a channel never changes after it is made, and that the measurements are independent given
    z. If your own `g_out` couples them, set the class attribute `separable = False`. `gamp.solve` then passes whole
    vectors only, and state evolution refuses the channel.

    `validation.check_channel` tests a channel against the paper's identities. In a spec or on the command line, name
    your class as `module:attribute`.

    See Also
    --------
    FromLogLikelihood : A channel from one function, without a subclass.
    FromNoise : A channel that adds noise of any distribution.
    FromEstimator : A function g_out with no distribution behind it.

    Examples
    --------
    In this channel the noise grows with the size of z. A measurement y = 1 narrows the prediction N(0, 1) to a
    posterior near 1.

    >>> import numpy as np
    >>> from gamp import channels
    >>> class Multiplicative(channels.Channel):
    ...     def log_likelihood(self, y, z):
    ...         var = 0.01 + 0.04 * z**2
    ...         return -((y - z) ** 2 / var + np.log(2 * np.pi * var)) / 2
    ...     def sample(self, rng, z):
    ...         return rng.normal(z, np.sqrt(0.01 + 0.04 * z**2))
    >>> print("mean {:.2f}, variance {:.2f}".format(*Multiplicative().posterior(p=0.0, y=1.0, tau=1.0)))
    mean 1.02, variance 0.05
    """

    # Whether y depends on |z| alone. It then tells of one of the two dimensions of a complex z.
    _is_radial: ClassVar[bool] = False
    # Whether the likelihood depends on y − z alone; and whether g_out is, to the last bit, that of `linear_gaussian`.
    _is_additive: ClassVar[bool] = False
    _is_affine: ClassVar[bool] = False
    # Whether a measurement may count several times.
    _has_counts: ClassVar[bool] = False
    _class_labels: ClassVar[tuple[float, ...]] = ()
    _hook_shapes: ClassVar[Mapping[str, Shaping]] = {
        "kinks": as_row_for_each,
        "landmarks": as_set,
        "corners": as_row_for_each,
    }

    def log_likelihood(self, y: Array, z: Array) -> Array:
        """Return f_out(z, y) = log p(y | z), as in (15a).

        A subclass must define this method. For example, `-np.abs(y - z)` gives Laplace noise. For the channel to be the
        truth, and not only a postulate, the likelihood must sum or integrate to 1 over y.

        Parameters
        ----------
        y, z : arrays that broadcast together
            The measurements, and the values of z. Note that y comes first.

        Returns
        -------
        array of the broadcast shape
            The log of a probability for a y that has a probability of its own, and the log of a density for any other
            y. It is −∞ for a y that z cannot give.
        """
        raise UndefinedError(f"{self!r} has no likelihood: it lacks the method `log_likelihood`")

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        """Draw one measurement for each entry of z.

        An override must take all its randomness from `rng`, so that a seed repeats the draws. An example is
        `rng.laplace(z)`.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of randomness.
        z : array_like
            The channel's input, usually `A @ x`.

        Returns
        -------
        array of the shape of z
            The measurements y.

        Raises
        ------
        UndefinedError
            If the channel has no sampler.
        """
        raise UndefinedError(
            f"{self!r} has no sampler, so it can be a postulate but not the truth. "
            "FromLogLikelihood takes one as `sampler`, and a subclass as its method `sample`"
        )

    def signal(self, z: Array) -> Array:
        """Return the f(z) to which the channel adds its noise.

        This defines the signal-to-noise ratio (SNR): it is the variance of f(z), divided by the channel's `var`. An
        override might return `np.tanh(z)`.

        Parameters
        ----------
        z : array
            The channel's input.

        Returns
        -------
        array of the shape of z
            The values f(z).

        Raises
        ------
        ValueError
            If the channel has no additive noise.
        """
        raise ValueError(f"{self!r} has no additive noise, so it has no signal-to-noise ratio")

    def with_noise(self, var: float) -> Self:
        """Return the same channel with another noise variance.

        Parameters
        ----------
        var : float
            The noise variance.

        Returns
        -------
        Channel
            A copy with this `var`. The original is unchanged.

        Raises
        ------
        ValueError
            If the channel is not a dataclass with a field `var`.
        """
        if not dataclasses.is_dataclass(self) or "var" not in {field.name for field in dataclasses.fields(self)}:
            raise ValueError(f"{self!r:.80} has no noise variance `var` to vary")
        return dataclasses.replace(self, var=var)

    def check_observations(self, y: ArrayLike) -> Array:
        """Check that this channel can produce y.

        By default any finite y passes. Override this to refuse others, such as a label that does not exist.

        Parameters
        ----------
        y : array_like
            The measurements.

        Returns
        -------
        array of the shape of y
            The measurements, as an array.

        Raises
        ------
        ValueError
            If an entry is impossible. The message names the first such entry.
        """
        return _arguments.array("y", y, complex_ok=self.supports_complex)

    def posterior(self, p: ArrayLike, y: ArrayLike, tau: ArrayLike) -> tuple[Array, Array]:
        """Return the mean and variance of Z ~ N(p, τ) once y is known, as in (35).

        Parameters
        ----------
        p : array_like
            The predictions of z.
        y : array_like
            The measurements.
        tau : array_like
            The variance τ ≥ 0 of the predictions. The three arrays are broadcast together.

        Returns
        -------
        mean, var : arrays of the broadcast shape
            E[Z | p, y] and Var(Z | p, y).
        """
        result = self._checked_tilt(p, y, tau, "sum-product")
        return result.mean, result.var

    def mode(self, p: ArrayLike, y: ArrayLike, tau: ArrayLike) -> tuple[Array, Array]:
        """Return the most probable Z ~ N(p, τ) once y is known, as in (25).

            ẑ = argmax over z of f_out(z, y) − (z − p)²/(2τ)

        Parameters
        ----------
        p : array_like
            The predictions of z.
        y : array_like
            The measurements.
        tau : array_like
            The variance τ ≥ 0 of the predictions. The three arrays are broadcast together.

        Returns
        -------
        z_hat : array of the broadcast shape
            The global maximiser.
        tau_z : array of the broadcast shape
            τ ∂ẑ/∂p, which max-sum uses in place of a variance.
        """
        result = self._checked_tilt(p, y, tau, "max-sum")
        return result.mean, result.var

    def log_evidence(self, p: ArrayLike, y: ArrayLike, tau: ArrayLike) -> Array:
        """Return the log-probability or log-density of y when Z ~ N(p, τ), as in (129).

        Parameters
        ----------
        p : array_like
            The predictions of z.
        y : array_like
            The measurements.
        tau : array_like
            The variance τ ≥ 0 of the predictions. The three arrays are broadcast together.

        Returns
        -------
        array of the broadcast shape
            log ∫ p(y | z) N(z; p, τ) dz.
        """
        return self._checked_tilt(p, y, tau, "sum-product").log_evidence

    def g_out(
        self, t: int, p: Array, y: Array, tau: PerComponent, method: Method = "sum-product"
    ) -> tuple[Array, Array]:
        """Compute the scaled residual and its slope, which is GAMP's output step (6).

        A subclass may replace this method, and state evolution then follows the replacement.

        Parameters
        ----------
        t : int
            The number of the iteration, counted from 0. Built-in channels ignore it.
        p : array
            p̂(t), the prediction of z. In a run it has shape (m,).
        y : array of the shape of p
            The measurements. They are not checked here, so pass them through `check_observations` first.
        tau : float or array of the shape of p
            τ^p(t), the variance of the prediction. It may be 0.
        method : {"sum-product", "max-sum"}, default "sum-product"
            Whether ẑ is the posterior's mean or its peak.

        Returns
        -------
        s_hat : array of the shape of p
            ŝ(t) = (ẑ − p̂)/τ^p, or its limit at τ^p = 0.
        tau_s : array of the shape of p
            τ^s(t) = −∂ŝ/∂p̂. It can be negative if the likelihood is not log-concave.
        """
        if self._needs_no_checks(p, y, tau, method) and least(tau) > 0:
            return self.integrate(p, y, np.asarray(tau))[-2:]
        result = self._tilt(1.0 * np.asarray(p), 1.0 * np.asarray(y), np.asarray(tau, float), method)
        return result.score, result.curvature

    def learned(self, s_hat: Array, tau_s: Array) -> Self:
        """Return the channel after one step of expectation-maximisation (EM).

        `check_learnable` says whether a channel can be learned.

        Parameters
        ----------
        s_hat, tau_s : arrays of shape (m,)
            The results of this channel's own `g_out`.

        Returns
        -------
        Channel
            A channel with updated parameters. The original is unchanged.
        """
        return self._em_step(Observed(s_hat, tau_s))

    def _em_step(self, seen: Measurements) -> Self:
        raise NotImplementedError

    def _why_not_learnable(self) -> str:
        if self._learned_fields and not np.any(self._noise_var()):
            return 'EM never leaves a noise variance of 0. Start from a positive one, or set learn="prior"'
        return super()._why_not_learnable()

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        """Compute the posterior of Z ~ N(p, τ) given y, for sum-product.

        Override this to replace numerical integration by a closed form. It is the sum-product case of the paper's Table
        I. For y = z + N(0, 1), with `v = 1 + tau` and `s = (y - p) / v`, it would return
        `Tilted(-(v * s**2 + np.log(2 * np.pi * v)) / 2, p + tau * s, tau / v, s, 1 / v)`.

        Parameters
        ----------
        p, y, tau : arrays of shape (k,)
            The predictions, the measurements and the variances τ > 0. The length k need not be the number of
            measurements.

        Returns
        -------
        Tilted
            Five arrays of shape (k,). The `score` is ŝ, and the `curvature` is τ^s.
        """
        return integrate_factor(self._factor(y), p, tau)

    def maximize(self, p: Array, y: Array, tau: Array) -> Tilted:
        """Find the peak of the posterior of Z ~ N(p, τ) given y, for max-sum.

        Override this to replace the numerical search by a closed form. It is the max-sum case of the paper's Table I.
        For f_out = −(y − z)²/2, with `v = 1 + tau` and `s = (y - p) / v`, it would return
        `Tilted(-v * s**2 / 2, p + tau * s, tau / v, s, 1 / v)`.

        Parameters
        ----------
        p, y, tau : arrays of shape (k,)
            The predictions, the measurements and the variances τ > 0.

        Returns
        -------
        Tilted
            Five arrays of shape (k,). The `mean` is the global maximiser of f_out(z, y) − (z − p)²/(2τ), and the
            `log_evidence` is the maximum.
        """
        return maximize_factor(self._factor(y), p, tau)

    def kinks(self, y: Array) -> Array:
        """Return the z at which the likelihood may have a kink, a jump or a narrow peak.

        Integration and search treat these points specially. The defaults are z = y and z = 0. For noise that is uniform
        on ±1, return `np.column_stack([y - 1, y + 1])`.

        Parameters
        ----------
        y : array of shape (k,)
            The measurements.

        Returns
        -------
        array of shape (k, c) or (1, c)
            A row of c points for each measurement, or one row for all. An override may return the one row as a vector.
        """
        return np.column_stack([y, np.zeros_like(y)])

    def outputs(self, p: Array, tau: float) -> Outputs:
        """Tell state evolution where y lies when Z ~ N(p, τ).

        By default this is found from draws of `sample`, which works for a y with a density. A discrete y needs an
        override. For three labels, return `Outputs(atoms=np.array([0.0, 1.0, 2.0]))`. For y = z + N(0, 1), you could
        return `Outputs(edges=p[:, None] + np.sqrt(1 + tau) * np.array([-9, -4, 0, 4, 9]))`.

        Parameters
        ----------
        p : array of shape (k,)
            The predictions of z.
        tau : float
            The variance that all of them have.

        Returns
        -------
        Outputs
            The values of y to sum over, and the ranges to integrate over.
        """
        # Draws from a fixed stream only place the panels; state evolution checks that they hold all the mass.
        z = np.add.outer(p, np.sqrt(tau) * np.linspace(-9, 9, 145))
        y = np.sort(self.sample(np.random.default_rng(0), z.ravel()).reshape(z.shape), axis=1)
        atoms, lower, upper = self._outcomes
        if ((np.diff(y, axis=1) == 0) & ~np.isin(y[:, 1:], atoms)).mean() > 0.1:
            raise ValueError(
                f"{self!r} draws the same y repeatedly. If y is discrete, list what y can be as `values`. If it also"
                " has a density, list its point masses as `atoms`, and give the log of their probability as likelihood"
            )
        reach = y[:, -1:] - y[:, :1]
        edges = [y[:, ::24], y[:, :1] - reach, y[:, -1:] + reach, np.broadcast_to(atoms, (p.size, atoms.size))]
        return Outputs(atoms if atoms.size else None, np.clip(np.hstack(edges), lower, upper), open_ended=True)

    def landmarks(self, tau: float) -> Array:
        """Return the predictions p near which g_out changes quickly, whatever y is.

        State evolution splits its integral over p at these values. The default is the one point 0. For a threshold at
        z = 1, return `1 + np.sqrt(tau) * np.array([-9, -3, 0, 3, 9])`.

        Parameters
        ----------
        tau : float
            The variance of the predictions.

        Returns
        -------
        array of shape (c,)
            The values of p.
        """
        return np.zeros(1)

    def corners(self, p: Array, tau: float, method: Method) -> Array:
        """Return the y at which g_out bends sharply, for each prediction.

        State evolution splits its integral over y at these values, which only saves time. By default there are none.
        For f_out = −|y − z|, they are `np.column_stack([p - tau, p + tau])`.

        Parameters
        ----------
        p : array of shape (k,)
            The predictions of z.
        tau : float
            The variance that g_out is given.
        method : {"sum-product", "max-sum"}
            Which g_out is meant.

        Returns
        -------
        array of shape (k, c)
            A row of c values for each prediction.
        """
        return np.empty((p.size, 0))

    @property
    def is_complex(self) -> bool:
        """Whether the channel has a complex parameter."""
        return any(map(np.iscomplexobj, self.linear_gaussian or ()))

    @property
    def sharp(self) -> bool:
        """Whether the likelihood has kinks or edges, as a noiseless sign has.

        For such a likelihood, g_out at τ^p = 0 tells GAMP nothing. So where the prior would start at τ^x = 0, GAMP
        starts at a positive variance instead. The default is False.
        """
        return False

    @property
    def linear_gaussian(self) -> tuple[float, float, float] | None:
        """The triple (offset, gain, var) if y = offset + gain z + N(0, var), and otherwise None.

        For such a channel, state evolution uses closed forms in place of integrals over y.
        """
        return None

    @property
    def _linear(self) -> LinearGaussian | None:
        """`linear_gaussian` with names, which a user's own triple need not have."""
        return LinearGaussian(*linear) if (linear := self.linear_gaussian) else None

    def _cells(self) -> tuple[Array, float] | None:
        return None

    @cached_property
    def _outcomes(self) -> Outcomes:
        """Those that the default `outputs` works with. A channel with its own says there where y lies."""
        return find_outcomes(self.sample, self.log_likelihood) if type(self).outputs is Channel.outputs else Outcomes()

    @property
    def _is_numerical(self) -> bool:
        """Whether sum-product integrates the likelihood for each measurement anew, which a shared table spares."""
        return type(self).integrate is Channel.integrate and self._is_standard

    def _noise_atoms(self) -> Array:
        """The values of y − z that have a probability of their own, beside a density."""
        return np.empty(0)

    def _forecast(self, z: Array) -> Array:
        """The y that z gives without noise."""
        return self.signal(z)

    def _noise_var(self) -> Any:
        """What `with_noise` replaces."""
        return vars(self)["var"]

    def _keep_noise(self) -> None:
        """Keep `var`: one variance, which may be 0, or a positive one for each measurement."""
        if np.ndim(_arguments.array("var", self._noise_var(), "non-negative")):
            self._keep_components(var="positive")
        else:
            self._keep_number("var", "non-negative")

    def _z_samples(self, y: Array) -> Array:
        """A row of values in the unit of z for each y: those that it points to. They are 0 if the unit is not known."""
        if linear := self._linear:
            return np.asarray((y - linear.offset) / linear.gain)[:, None]
        with suppress(UndefinedError), np.errstate(all="ignore"):
            # A user's likelihood may depend on y − z alone, and not say so.
            other = y[::-1]
            if self._is_additive or np.allclose(self.log_likelihood(y, 0 * y), self.log_likelihood(other, other - y)):
                return y[:, None]
        return np.zeros((y.size, 1))

    @property
    def _mean_count(self) -> float:
        """How many measurements each y stands for, on average."""
        return 1.0

    def _row_weights(self) -> PerComponent:
        """How much each measurement tells beside the others, as far as that is known beforehand."""
        linear = self._linear
        return 1 / linear.var if linear and np.ndim(linear.var) and np.all(linear.var) else 1.0

    def _sharpness(self, z: Array) -> Array | None:
        return None

    def _complex_observations(self, y: ArrayLike) -> Array:
        """`check_observations` for a complex z. The result is complex."""
        return self.check_observations(_arguments.array("y", y, complex_ok=True).astype(complex))

    def _real_forms(self) -> tuple["Channel", ...]:
        """For a complex z, the channels that state evolution integrates over: of √2 Re z and of √2 Im z, or of |z|."""
        if self.supports_complex:
            raise UndefinedError(f"complex state evolution is for AWGN, signs, cells and magnitudes, not {self!r:.80}")
        raise self._no_complex_form()

    def _factor(self, y: Array) -> Factor:
        return Factor(lambda z, owner: self._take(owner).log_likelihood(y[owner], z), self.kinks(y))

    def _needs_no_checks(self, p: Array, y: Array, tau: PerComponent, method: Method) -> bool:
        """Whether this is the solver's usual call of a built-in g_out, whose arguments fit `integrate` as they are."""
        return method == "sum-product" and are_real_vectors(p, y, tau) and self._is_built_in and self._count is None

    def _checked_tilt(self, p: ArrayLike, y: ArrayLike, tau: ArrayLike, method: Method) -> Tilted:
        p = _arguments.array("p", p, complex_ok=self.supports_complex)
        y = self._complex_observations(y) if np.iscomplexobj(p) else self.check_observations(y)
        return self._tilt(p, y, _arguments.array("tau", tau, "non-negative"), method)

    def _tilt(self, p: Array, y: Array, tau: Array, method: Method) -> Tilted:
        _arguments.choice("method", method, METHODS)
        own = {} if self._count is None else {"the channel": np.arange(self._count)}
        p, y, tau, *rows = _arguments.broadcast(p=p, y=y, tau=tau, **own)
        shape, p, y, tau = p.shape, p.ravel(), y.ravel(), tau.ravel()
        channel = self._take(rows[0].ravel()) if rows else self

        def row(channel: Channel, *given: Array) -> Tilted:
            return channel.integrate(*given) if method == "sum-product" else channel.maximize(*given)

        if tau.all():
            result = row(channel, p, y, tau)
        else:
            kind, known = np.result_type(p, y, complex if self.is_complex else float), tau == 0
            result = Tilted(*(np.empty(p.size, dtype) for dtype in (float, kind, float, kind, float)))
            result.put(known, channel._take(known)._at_zero_variance(p[known], y[known]))
            if not known.all():
                result.put(~known, row(channel._take(~known), p[~known], y[~known], tau[~known]))
        return Tilted(*(field.reshape(shape) for field in result))

    def _at_zero_variance(self, p: Array, y: Array) -> Tilted:
        """The limit τ → 0, in which z = p and g_out is the slope of the log-likelihood."""
        return self._factor(y).at_point(p)


def around(points: ArrayLike, var: float) -> Array:
    """Panel edges for Gaussian bumps of variance `var`, along a new last axis."""
    return np.asarray(np.add.outer(points, np.sqrt(var) * SPREAD))
