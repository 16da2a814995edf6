"""A memoryless nonlinearity followed by Gaussian noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gamp import _arguments
from gamp._models.registry import load_attribute
from gamp._numerics.factor import Factor
from gamp._numerics.general import from_moments, integrate_factor
from gamp._numerics.lattice import lattice_moments
from gamp._numerics.peak import maximize_factor
from gamp._numerics.tilted import LOG_2PI, Tilted, log_normal
from gamp._types import Array
from gamp.channels._channel import Channel, Outputs

# Solutions of f(z) = y are sought at these deviations from p, which hold all but 2e-19 of the Gaussian, and then at 8
# points in a geometric series. The spacing is a judgement: a finer one separates closer solutions, at more cost.
_SCAN_SDS = np.linspace(-9, 9, 37)
_FAR_SCAN_EXPONENTS = np.arange(1, 9) / 8


def _relu(z: Array) -> Array:
    return np.maximum(z, 0.0)


_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "arctan": np.arctan,
    "relu": _relu,
    "sigmoid": special.expit,
    "sin": np.sin,
    "square": np.square,
    "tanh": np.tanh,
}


@dataclass(frozen=True, eq=False)
class Nonlinear(Channel):
    """A known nonlinear function of z, followed by Gaussian noise.

    It is the channel of the paper's experiment, equation (82):

        y = f(gain z) + N(0, var)

    In a spec or on the command line, write `"nonlinear f=tanh var=0.01"`.

    Parameters
    ----------
    f : callable or str
        A function that receives a real array of any shape, treats each entry by itself, and returns a real array of
        that shape. No derivative is needed. It may also be one of the names "arctan", "relu", "sigmoid", "sin",
        "square" and "tanh", or `"module:attribute"` for a function in a Python file.
    var : float
        The variance of the noise, which is positive.
    gain : float, default 1.0
        The factor on z.

    Examples
    --------
    Near 0, tanh is steep and y locates z well. Near 1 it is flat, and the posterior of z has a far larger variance.

    >>> from gamp import channels
    >>> mean, var = channels.Nonlinear("tanh", var=0.01).posterior(p=0.0, y=[0.2, 0.95], tau=1.0)
    >>> print(mean.round(2), var.round(2))
    [0.21 1.63] [0.01 0.2 ]
    """

    f: Callable[[Array], Array]
    var: float
    gain: float = 1.0

    def __post_init__(self) -> None:
        name: object = self.f
        if isinstance(name, str):
            if ":" not in name:
                _arguments.choice("f", name, _FUNCTIONS)
            object.__setattr__(self, "f", _FUNCTIONS.get(name) or load_attribute(name))
        self._keep_function("f")
        self._keep_number("var", "positive")
        self._keep_number("gain")

    def signal(self, z: Array) -> Array:
        # A sigmoid written with exp overflows, harmlessly, far from the mass.
        with np.errstate(over="ignore"):
            values = np.asarray(self.f(self.gain * z))
        if values.shape != np.shape(z) or values.dtype.kind == "c":
            raise ValueError(f"f must map shape {np.shape(z)} to real values of that shape, not {values!r:.80}")
        return values

    def log_likelihood(self, y: Array, z: Array) -> Array:
        return log_normal(y - self.signal(z), self.var)

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        signal = _arguments.array("f(z)", self.signal(_arguments.array("z", z)))
        return np.asarray(signal + np.sqrt(self.var) * rng.standard_normal(signal.shape))

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        with np.errstate(all="ignore"):
            (log_integral, shift, var), passed = lattice_moments(self.signal, self.var, y, p, tau)
            result = from_moments(log_integral - 0.5 * (LOG_2PI + np.log(self.var)), shift, var, p, tau)
        if not passed.all():
            p, y, tau = p[~passed], y[~passed], tau[~passed]
            result.put(~passed, integrate_factor(self._factor_near(p, y, tau), p, tau))
        return result

    def maximize(self, p: Array, y: Array, tau: Array) -> Tilted:
        return maximize_factor(self._factor_near(p, y, tau), p, tau)

    def kinks(self, y: Array) -> Array:
        return np.zeros((1, 1))

    def outputs(self, p: Array, tau: float) -> Outputs:
        signal = self.signal(np.add.outer(p, np.sqrt(tau) * np.linspace(-8, 8, 65)))
        bulk, noise = signal[:, 24:41], np.sqrt(self.var)
        lowest, highest = signal.min(axis=1) - 8 * noise, signal.max(axis=1) + 8 * noise
        inner = bulk.min(axis=1) - 1.5 * noise, signal[:, 32], bulk.max(axis=1) + 1.5 * noise
        return Outputs(edges=np.column_stack([lowest, *inner, highest]))

    @property
    def _is_numerical(self) -> bool:
        return self._is_standard

    def _sharpness(self, z: Array) -> Array:
        return np.asarray(np.gradient(self.signal(z), z[1] - z[0]) ** 2 / self.var)

    def _factor_near(self, p: Array, y: Array, tau: Array) -> Factor:
        """The likelihood, with the solution of f(z) = y nearest p marked: a steep f can hide it."""
        with np.errstate(all="ignore"):
            # A solution competes with z = p if it is fewer deviations from p than y is from f(p).
            reach = np.abs(y - self.signal(p)) / np.sqrt(self.var) + 2 * _SCAN_SDS[-1]
            far = _SCAN_SDS[-1] * (reach[:, None] / _SCAN_SDS[-1]) ** _FAR_SCAN_EXPONENTS
            scan = np.column_stack([-far[:, ::-1], np.broadcast_to(_SCAN_SDS, (p.size, _SCAN_SDS.size)), far])
            z = p[:, None] + np.sqrt(tau)[:, None] * scan
            above = self.signal(z) > y[:, None]
            distance = np.where(above[:, 1:] != above[:, :-1], np.abs(scan[:, 1:] + scan[:, :-1]), np.inf)
            row, k = np.arange(p.size), distance.argmin(axis=1)
            left, right, left_above = z[row, k], z[row, k + 1], above[row, k]
            for _ in range(30):
                middle = (left + right) / 2
                same = (self.signal(middle) > y) == left_above
                left, right = np.where(same, middle, left), np.where(same, right, middle)
        root = np.where(np.isfinite(distance[row, k]), left, 0.0)
        return Factor(self._factor(y).log_f, np.column_stack([root, np.zeros_like(root)]))
