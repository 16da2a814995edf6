"""The logistic channel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gamp import _arguments
from gamp._numerics.factor import Factor
from gamp._types import Array
from gamp.channels._channel import Channel, Outputs, around


@dataclass(frozen=True, eq=False)
class Logistic(Channel):
    """The channel of logistic regression, whose labels y are 0 and 1.

    It is equation (4):

        P(y = 1 | z) = 1/(1 + a exp(−z))

    In a spec or on the command line, write `"logistic"`.

    Parameters
    ----------
    a : float, default 1.0
        A positive number that shifts the curve. The two labels are equally likely at z = log a.

    See Also
    --------
    Probit : A channel for the labels −1 and +1.

    Examples
    --------
    Each label moves the estimate of z from the prediction 0 towards its own side.

    >>> from gamp import channels
    >>> print(channels.Logistic().posterior(p=0.0, y=[0, 1], tau=4.0)[0].round(2))
    [-1.21  1.21]
    """

    a: float = 1.0

    _class_labels = (0.0, 1.0)
    _is_log_concave = True

    def __post_init__(self) -> None:
        self._keep_number("a", "positive")

    def log_likelihood(self, y: Array, z: Array) -> Array:
        margin = (2 * y - 1) * (z - np.log(self.a))
        return np.asarray(np.minimum(margin, 0.0) - np.log1p(np.exp(-np.abs(margin))))

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        z = _arguments.array("z", z)
        return np.asarray(rng.random(z.shape) < special.expit(z - np.log(self.a)), float)

    def check_observations(self, y: ArrayLike) -> Array:
        y = super().check_observations(y)
        _arguments.require("y", y, (y == 0) | (y == 1), "0 or 1 for the logistic channel")
        return y

    def outputs(self, p: Array, tau: float) -> Outputs:
        return Outputs(atoms=np.array([0.0, 1.0]))

    def landmarks(self, tau: float) -> Array:
        return around(np.log(self.a), tau + np.pi**2 / 3)

    def _sharpness(self, z: Array) -> Array:
        # The poles at ±iπ limit a lattice's step as a Gaussian of this precision would.
        return np.full(z.size, 2.0)

    def _factor(self, y: Array) -> Factor:
        def slopes(z: Array, owner: Array) -> tuple[Array, Array]:
            sign = 2 * y[owner] - 1
            margin = sign * (z - np.log(self.a))
            miss = special.expit(-margin)
            return sign * miss, -miss * special.expit(margin)

        return Factor(lambda z, owner: self.log_likelihood(y[owner], z), np.empty((1, 0)), slopes, concave=True)
