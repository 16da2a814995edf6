"""A batch of scalar log-factors f_i, known only by evaluation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gamp._numerics.differences import differentiate
from gamp._numerics.tilted import NumericalError, Tilted
from gamp._types import Array


@dataclass(frozen=True)
class Factor:
    """`log_f(x, owner)` is f_owner(x), for arrays that broadcast.

    `kinks` has one row, or one for each owner. `slopes` gives f′ and f″ where they are known.
    `concave` promises a smooth concave f, whose one peak needs no search.
    """

    log_f: Callable[[Array, Array], Array]
    kinks: Array
    slopes: Callable[[Array, Array], tuple[Array, Array]] | None = None
    concave: bool = False

    def __call__(self, x: Array, owner: Array) -> Array:
        # Searches probe far from the mass, where overflow to −∞ is the right answer.
        with np.errstate(all="ignore"):
            values = np.broadcast_to(np.asarray(self.log_f(x, owner), float), x.shape)
        if np.isnan(values).any():
            place = x[np.isnan(values)][0]
            raise NumericalError(f"the model's log-density is NaN at {place:g}; outside its support return -inf")
        return values

    def kinks_of(self, owner: Array) -> Array:
        """One row of kinks for each of `owner`."""
        return np.asarray(self.kinks[owner if len(self.kinks) > 1 else np.zeros_like(owner)])

    def subset(self, index: Array) -> "Factor":
        """The factors `index`, numbered anew from 0."""
        slopes = self.slopes
        return Factor(
            lambda x, owner: self.log_f(x, index[owner]),
            self.kinks_of(index),
            None if slopes is None else lambda x, owner: slopes(x, index[owner]),
            self.concave,
        )

    def derivatives(self, x: Array, owner: Array) -> tuple[Array, Array]:
        """f′ and f″ at the vector x."""
        if self.slopes is None:
            return differentiate(lambda points: self(points, owner[:, None]), x, self.kinks_of(owner))
        with np.errstate(all="ignore"):
            return self.slopes(x, owner)

    def at_point(self, x: Array) -> Tilted:
        """Both rows of Table I at τ = 0."""
        owner = np.arange(x.size)
        values = self(x, owner)
        if np.isinf(values).any():
            place = x[np.isinf(values)][0]
            raise NumericalError(f"the likelihood is zero at z = {place:g}, and tau = 0 allows no other z")
        first, second = self.derivatives(x, owner)
        return Tilted(values, x, np.zeros_like(x), first, -second)
