"""The quadratic Legendre transforms of Appendix C."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gamp.internal import Array, input_maximum
from gamp.priors import FromLogDensity


class Legendre(NamedTuple):
    """Γf and Λf of (102), the first two derivatives of Λf in r, and the derivative of Γf."""

    gamma: Array
    value: Array
    first: Array
    second: Array
    gamma_slope: Array


def legendre(f: Callable[[Array], Array], r: ArrayLike, tau: ArrayLike, points: Sequence[float] = (0.0,)) -> Legendre:
    """The global maximum of f(x) − (r − x)²/2τ and its place, with derivatives by Lemma 1.

    `f` need not be concave. `points` lists its kinks, and any peak too narrow to find.
    """
    found = input_maximum(FromLogDensity(f, points=points), r, tau)
    return Legendre(found.mean, found.log_evidence, found.score, -found.curvature, found.var / np.asarray(tau))
