"""Channels that report only the cell in which z + noise lies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from gamp import _arguments
from gamp._models.learning import Measurements, next_noise
from gamp._numerics.factor import Factor
from gamp._numerics.interval import integrate_interval, maximize_interval
from gamp._numerics.norms import least
from gamp._numerics.tilted import Tilted
from gamp._types import Array, Method, PerComponent
from gamp.channels._channel import Channel, Outputs

# g_out turns within about one deviation of an edge, and has a Gaussian tail beyond.
_SPREAD = np.array([-9.0, -5.0, -2.5, 0.0, 2.5, 5.0, 9.0])
# Those of a common converter. The edges are stored, and each bit doubles them.
_MAX_BITS = 16


class _Cells(Channel):
    """Cell k lies between edges k − 1 and k, and is reported as label k. A cell holds its lower edge.

    Each part of a complex z has its own cell, and half of the noise. `var` may have an entry for each measurement.
    """

    var: float

    supports_complex = _is_log_concave = True
    _learned_fields = _component_fields = ("var",)

    def _edges(self) -> Array:
        raise NotImplementedError

    def _labels(self) -> Array:
        raise NotImplementedError

    def _cells(self) -> tuple[Array, float]:
        return self._edges(), self.var

    def signal(self, z: Array) -> Array:
        return z

    def log_likelihood(self, y: Array, z: Array) -> Array:
        y, z, var = np.broadcast_arrays(y, z, self.var)
        if np.iscomplexobj(y) or np.iscomplexobj(z):
            self._require_both_parts(y)
            return np.asarray(self._half.log_likelihood(y.real, z.real) + self._half.log_likelihood(y.imag, z.imag))
        if self.sharp:
            lower, upper = self._cell(y)
            return np.where((z >= lower) & (z <= upper), 0.0, -np.inf)
        return self._noisy_cell(y.ravel(), z.ravel(), var.ravel()).log_evidence.reshape(z.shape)

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        if np.iscomplexobj(z := _arguments.array("z", z, complex_ok=True)):
            return self._half.sample(rng, z.real) + 1j * self._half.sample(rng, z.imag)
        noisy = z + np.sqrt(self.var) * rng.standard_normal(z.shape)
        return np.asarray(self._labels()[np.searchsorted(self._edges(), noisy, side="right")])

    def check_observations(self, y: ArrayLike) -> Array:
        y, labels = super().check_observations(y), self._labels()
        allowed = f"{labels[0]:g} or {labels[1]:g}" if labels.size == 2 else f"an integer from 0 to {labels[-1]:g}"
        is_label = _is_among(y.real, labels) & (_is_among(y.imag, labels) if np.iscomplexobj(y) else True)
        allowed += " in both parts" * np.iscomplexobj(y)
        _arguments.require("y", y, is_label, f"{allowed} for the {type(self).__name__.lower()} channel")
        return y

    def g_out(
        self, t: int, p: Array, y: Array, tau: PerComponent, method: Method = "sum-product"
    ) -> tuple[Array, Array]:
        if self._needs_no_checks(p, y, tau, method) and least(total := np.add(tau, self.var)) > 0:
            # The slopes are those of the cell of z + noise, so they need no posterior of z.
            return self._noisy_cell(y, p, total)[-2:]
        return super().g_out(t, p, y, tau, method)

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        if np.iscomplexobj(p) or np.iscomplexobj(y):
            return self._joined(lambda p, y: self._half.integrate(p, y, tau / 2), p, y)
        total = tau + self.var
        noisy, gain, rest = self._noisy_cell(y, p, total), tau / total, self.var / total
        return noisy._replace(mean=gain * noisy.mean + rest * p, var=tau * rest + gain**2 * noisy.var)

    def maximize(self, p: Array, y: Array, tau: Array) -> Tilted:
        if np.iscomplexobj(p) or np.iscomplexobj(y):
            return self._joined(lambda p, y: self._half.maximize(p, y, tau / 2), p, y)
        return maximize_interval(*self._cell(y), p, tau) if self.sharp else super().maximize(p, y, tau)

    def kinks(self, y: Array) -> Array:
        edges = self._edges()
        return np.asarray(np.clip(np.column_stack(self._cell(y)), edges[0], edges[-1]))

    def _z_samples(self, y: Array) -> Array:
        return np.asarray(self.kinks(y.real) + np.multiply.outer(np.sqrt(self.var), [-1, 1]))

    def outputs(self, p: Array, tau: float) -> Outputs:
        return Outputs(atoms=self._labels())

    def landmarks(self, tau: float) -> Array:
        return np.ravel(np.add.outer(self._edges(), np.sqrt(tau + self.var) * _SPREAD))

    @property
    def sharp(self) -> bool:
        return not np.any(self.var)

    def _em_step(self, seen: Measurements) -> Self:
        return self.with_noise(next_noise(self.var, seen))

    def _complex_observations(self, y: ArrayLike) -> Array:
        self._require_both_parts(y)
        return self.check_observations(y)

    def _require_both_parts(self, y: ArrayLike) -> None:
        if not np.iscomplexobj(y):
            raise ValueError(
                f"z is complex, so y must be too: {self!r:.80} gives a label for the real part, plus 1j times one for"
                " the imaginary part"
            )

    @property
    def _half(self) -> Self:
        return self._with(var=self.var / 2)

    def _joined(self, row: Callable[[Array, Array], Tilted], p: Array, y: Array) -> Tilted:
        """A row of Table I from those of the two parts. Half the variances give twice the score."""
        self._require_both_parts(y)
        a, b = row(p.real, y.real), row(p.imag, y.imag)
        score, curvature = (a.score + 1j * b.score) / 2, (a.curvature + b.curvature) / 4
        return Tilted(a.log_evidence + b.log_evidence, a.mean + 1j * b.mean, a.var + b.var, score, curvature)

    def _at_zero_variance(self, p: Array, y: Array) -> Tilted:
        if np.iscomplexobj(p) or np.iscomplexobj(y):
            return self._joined(self._half._at_zero_variance, p, y)
        return super()._at_zero_variance(p, y)

    def _cell(self, y: Array) -> tuple[Array, Array]:
        labels, lower, upper = self._table
        index = labels.searchsorted(y)
        return lower.take(index), upper.take(index)

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """Each cell's label and its two ends."""
        bounds = np.concatenate([[-np.inf], self._edges(), [np.inf]])
        return self._labels(), bounds[:-1], bounds[1:]

    def _noisy_cell(self, y: Array, centre: Array, var: Array | float) -> Tilted:
        return integrate_interval(*self._cell(y), centre, np.asarray(var))

    def _factor(self, y: Array) -> Factor:
        if self.sharp:
            return super()._factor(y)

        def slopes(z: Array, owner: Array) -> tuple[Array, Array]:
            noisy = self._noisy_cell(y[owner], z, self._take(owner).var)
            return noisy.score, -noisy.curvature

        return replace(super()._factor(y), kinks=np.empty((1, 0)), slopes=slopes, concave=True)


@dataclass(frozen=True, eq=False)
class Probit(_Cells):
    """The channel of one-bit measurements and of probit regression, whose labels y are −1 and +1.

        y = sign(z + N(0, var))

    For a complex z, each part has its own sign and half of the noise, so y is ±1 ± 1j. In a spec or on the command
    line, write `"probit var=0.01"`.

    Parameters
    ----------
    var : float or array of shape (m,), default 0.0
        The variance of the noise. It is one number, or a positive number for each measurement. With 0, y is the
        noiseless sign.

    Examples
    --------
    A noiseless sign cuts the prediction N(0, 1) in half. The remaining half has the mean √(2/π) and the variance
    1 − 2/π.

    >>> from gamp import channels
    >>> print("mean {:.3f}, variance {:.3f}".format(*channels.Probit().posterior(p=0.0, y=1, tau=1.0)))
    mean 0.798, variance 0.363
    """

    var: float = 0.0

    _class_labels = (-1.0, 1.0)

    def __post_init__(self) -> None:
        self._keep_noise()

    def _edges(self) -> Array:
        return np.zeros(1)

    def _labels(self) -> Array:
        return np.array(self._class_labels)

    def _real_forms(self) -> tuple[Channel, ...]:
        return self, self


@dataclass(frozen=True, eq=False)
class Quantizer(_Cells):
    """An analogue-to-digital converter, which reports only the cell that holds z plus noise.

        y = k  if  edges[k − 1] ≤ z + N(0, var) < edges[k]

    So y is the index of a cell, and not a value of z. The two outer cells are unbounded: y is 0 below the first edge,
    and `len(edges)` from the last edge on. For a complex z, y is the index for the real part plus 1j times the index
    for the imaginary part. Each part then has half of the noise.

    `Quantizer.uniform` chooses evenly spaced edges. In a spec or on the command line, write
    `"quantizer edges=-1,0,1 var=0.01"`.

    Parameters
    ----------
    edges : sequence of floats
        The boundaries between the cells. They are finite and increasing.
    var : float or array of shape (m,), default 0.0
        The variance of the noise. It is one number, which may be 0, or a positive number for each measurement.

    Examples
    --------
    Three edges make four cells. The posterior mean turns each index back into an estimate of z.

    >>> import numpy as np
    >>> from gamp import channels
    >>> converter = channels.Quantizer([-1, 0, 1])
    >>> y = converter.sample(np.random.default_rng(0), [-2.0, 0.3, 1.2])
    >>> print(y, converter.posterior(p=0.0, y=y, tau=1.0)[0].round(2))
    [0. 2. 3.] [-1.53  0.46  1.53]
    """

    edges: Sequence[float]
    var: float = 0.0

    def __post_init__(self) -> None:
        self._keep_list("edges")
        self._keep_noise()
        edges = self._edges()
        _arguments.require("edges", edges, np.diff(edges, prepend=-np.inf) > 0, "increasing")

    @classmethod
    def uniform(cls, bits: int, z_var: float = 1, var: float = 0, *, step: float | None = None) -> Self:
        """Make a quantizer with evenly spaced edges that are symmetric about 0.

        Parameters
        ----------
        bits : int
            The number of bits, from 1 to 16. There are `2**bits` cells.
        z_var : float, default 1
            The variance of z, from which the step is chosen. For a complex z, give the variance of one part.
        var : float or array of shape (m,), default 0
            The variance of the noise.
        step : float, optional
            The distance between edges. By default it is the step at which the cells' centres have the least squared
            error for Z ~ N(0, z_var).

        Returns
        -------
        Quantizer
            The channel.

        Examples
        --------
        Two bits make four cells. For z of variance 1, the best step is just below 1.

        >>> from gamp import channels
        >>> print([round(edge, 3) for edge in channels.Quantizer.uniform(bits=2).edges])
        [-0.996, 0.0, 0.996]
        """
        if (bits := _arguments.integer("bits", bits, 1)) > _MAX_BITS:
            raise ValueError(f"bits must be at most {_MAX_BITS}, but bits = {bits}")
        step = _best_step(bits) * _arguments.number("z_var", z_var, "positive") ** 0.5 if step is None else step
        places = np.arange(1, 2**bits) - 2 ** (bits - 1)
        return cls((_arguments.number("step", step, "positive") * places).tolist(), var)

    def _edges(self) -> Array:
        return np.array(self.edges)

    def _labels(self) -> Array:
        return np.arange(len(self.edges) + 1.0)

    def _real_forms(self) -> tuple[Channel, ...]:
        return (replace(self, edges=(np.sqrt(2) * self._edges()).tolist()),) * 2


def _is_among(y: Array, labels: Array) -> Array:
    return np.asarray(labels.take(labels.searchsorted(y), mode="clip") == y)


@cache
def _best_step(bits: int) -> float:
    """For Z ~ N(0, 1): the root of E (Z − q) q, for the centre q of Z's cell."""
    lower = np.arange(2.0 ** (bits - 1))
    upper, centres = np.append(lower[1:], np.inf), lower + 0.5

    def slope(step: float) -> float:
        mass = special.ndtr(-step * lower) - special.ndtr(-step * upper)
        first = (np.exp(-((step * lower) ** 2) / 2) - np.exp(-((step * upper) ** 2) / 2)) / np.sqrt(2 * np.pi)
        return float(centres @ (first - step * centres * mass))

    return float(scipy.optimize.brentq(slope, 2 / 2**bits, 14 / 2**bits, xtol=1e-14))
