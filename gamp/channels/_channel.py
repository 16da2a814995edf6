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
from gamp._numerics.peak import maximize_factor
from gamp._numerics.tilted import SPREAD, Tilted
from gamp._types import METHODS, Array, Method, PerComponent
from gamp.channels._outcomes import Outcomes, find_outcomes


class Outputs(NamedTuple):
    """Where y lies for each prediction, which tells state evolution how to integrate over it.

    `atoms` lists values to sum over. `edges` has one row of panel edges for each prediction, to integrate
    between. A y with both point masses and a density has both, and its atoms among the edges. With `atom_share`, the
    two instead split each y between them, and the sum takes `atom_share(y)`.
    With `open_ended`, the integral goes on beyond the outer edges for as long as the tails count.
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
    """The distribution of y_i given z_i, and the estimation function g_out that follows. It holds no y.

    A subclass needs `log_likelihood` and `sample`, and `outputs` if y is discrete; the rest then comes
    numerically. It names any jumps in `kinks`. Closed forms override `integrate` and `maximize`.

    >>> import numpy as np
    >>> class Multiplicative(Channel):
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
    _class_labels: ClassVar[tuple[float, ...]] = ()
    _hook_shapes: ClassVar[Mapping[str, Shaping]] = {
        "kinks": as_row_for_each,
        "landmarks": as_set,
        "corners": as_row_for_each,
    }

    def log_likelihood(self, y: Array, z: Array) -> Array:
        """f_out(z, y) of (15a), for arrays y and z that broadcast, in their common shape. Example: `-np.abs(y - z)`.

        It is the log of a probability for a y that has one of its own, of a density for any other, and −∞ for a y that
        z cannot give. For the channel to be the truth, it must be normalised over y.
        """
        raise UndefinedError(f"{self!r} has no likelihood: it lacks the method `log_likelihood`")

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        """One draw of y for each entry of z, in its shape, made with `rng` alone. Example: `rng.laplace(z)`."""
        raise UndefinedError(
            f"{self!r} has no sampler, so it can be a postulate but not the truth. "
            "FromLogLikelihood takes one as `sampler`, and a subclass as its method `sample`"
        )

    def signal(self, z: Array) -> Array:
        """The f(z) to which noise of variance `var` is added, in the shape of z. Example: `np.tanh(z)`.

        Its variance over `var` is the SNR.
        """
        raise ValueError(f"{self!r} has no additive noise, so it has no signal-to-noise ratio")

    def with_noise(self, var: float) -> Self:
        """The same channel with another noise variance."""
        if not dataclasses.is_dataclass(self) or "var" not in {field.name for field in dataclasses.fields(self)}:
            raise ValueError(f"{self!r:.80} has no noise variance `var` to vary")
        return dataclasses.replace(self, var=var)

    def check_observations(self, y: ArrayLike) -> Array:
        """y as an array. Raises at the first entry that this channel cannot produce."""
        return _arguments.array("y", y, complex_ok=self.supports_complex)

    def posterior(self, p: ArrayLike, y: ArrayLike, tau: ArrayLike) -> tuple[Array, Array]:
        """Mean and variance of Z ~ N(p, τ) given y, as in (35)."""
        result = self._checked_tilt(p, y, tau, "sum-product")
        return result.mean, result.var

    def mode(self, p: ArrayLike, y: ArrayLike, tau: ArrayLike) -> tuple[Array, Array]:
        """The global maximiser (25) of f_out(z, y) − (z − p)²/2τ, and τ times its derivative in p."""
        result = self._checked_tilt(p, y, tau, "max-sum")
        return result.mean, result.var

    def log_evidence(self, p: ArrayLike, y: ArrayLike, tau: ArrayLike) -> Array:
        """log p(y | p, τ) for Z ~ N(p, τ), as in (129)."""
        return self._checked_tilt(p, y, tau, "sum-product").log_evidence

    def g_out(
        self, t: int, p: Array, y: Array, tau: PerComponent, method: Method = "sum-product"
    ) -> tuple[Array, Array]:
        """ŝ(t) and τ^s(t) of (6), also at τ = 0. τ^s can be negative. y is taken as checked."""
        result = self._tilt(1.0 * np.asarray(p), 1.0 * np.asarray(y), np.asarray(tau, float), method)
        return result.score, result.curvature

    def learned(self, s_hat: Array, tau_s: Array) -> Self:
        """The channel after one EM step, given its own g_out's results."""
        return self._em_step(Observed(s_hat, tau_s))

    def _em_step(self, seen: Measurements) -> Self:
        raise NotImplementedError

    def _why_not_learnable(self) -> str:
        if self._learned_fields and not np.any(self._noise_var()):
            return 'EM never leaves a noise variance of 0. Start from a positive one, or set learn="prior"'
        return super()._why_not_learnable()

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        """The sum-product row of Table I. p, y and τ > 0 are vectors of one length, and so is each field of the result.

        Example, for y = z + N(0, 1), with `v = 1 + tau` and `s = (y - p) / v`:
        `Tilted(-(v * s**2 + np.log(2 * np.pi * v)) / 2, p + tau * s, tau / v, s, 1 / v)`.
        """
        return integrate_factor(self._factor(y), p, tau)

    def maximize(self, p: Array, y: Array, tau: Array) -> Tilted:
        """The max-sum row of Table I, with the shapes of `integrate`.

        Example, for f = −(y − z)²/2, with `v` and `s` as there:
        `Tilted(-v * s**2 / 2, p + tau * s, tau / v, s, 1 / v)`.
        """
        return maximize_factor(self._factor(y), p, tau)

    def kinks(self, y: Array) -> Array:
        """The z at which the likelihood may have a kink, a jump or a narrow peak.

        They are a matrix with a row for each entry of the vector y, or one row or a vector that holds for all.
        Example, for noise that is uniform on ±1: `np.column_stack([y - 1, y + 1])`.
        """
        return np.column_stack([y, np.zeros_like(y)])

    def outputs(self, p: Array, tau: float) -> Outputs:
        """Where y lies when Z ~ N(p, τ), for a vector p and one τ. By default it is found from draws.

        Example, for three labels: `Outputs(atoms=np.array([0.0, 1.0, 2.0]))`. For y = z + N(0, 1):
        `Outputs(edges=p[:, None] + np.sqrt(1 + tau) * np.array([-9, -4, 0, 4, 9]))`.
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
        """A vector of the predictions p near which g_out changes fast, whatever y is.

        Example, for a threshold at z = 1: `1 + np.sqrt(tau) * np.array([-9, -3, 0, 3, 9])`.
        """
        return np.zeros(1)

    def corners(self, p: Array, tau: float, method: Method) -> Array:
        """For each entry of the vector p, a row of the y at which g_out bends sharply. They only save time.

        Example, for f = −|y − z|: `np.column_stack([p - tau, p + tau])`.
        """
        return np.empty((p.size, 0))

    @property
    def is_complex(self) -> bool:
        """Whether it has a complex parameter."""
        return any(map(np.iscomplexobj, self.linear_gaussian or ()))

    @property
    def sharp(self) -> bool:
        """Whether the likelihood has kinks or edges, so that g_out at τ^p = 0 tells GAMP nothing."""
        return False

    @property
    def linear_gaussian(self) -> tuple[float, float, float] | None:
        """(offset, gain, var) if y = offset + gain z + N(0, var): state evolution is then in closed form."""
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
