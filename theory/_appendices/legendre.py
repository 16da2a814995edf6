"""The quadratic Legendre transforms of Appendix C."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gamp.internal import Array, input_maximum
from gamp.priors import FromLogDensity


class Legendre(NamedTuple):
    """The quadratic Legendre transforms of a function f, as `legendre` returns them.

    They are those of equation (102) of the paper, for the objective f(x) − (r − x)²/(2τ). This is a named tuple of
    arrays, each in the shape to which r and τ broadcast.

    Attributes
    ----------
    gamma : array
        Γf, the x that maximises the objective.
    value : array
        Λf, the maximum.
    first : array
        The first derivative of Λf in r.
    second : array
        The second derivative of Λf in r.
    gamma_slope : array
        The derivative of Γf in r.

    Examples
    --------
    For f(x) = −x²/2 and τ = 1, the maximum lies at Γf = r/2 and has the value Λf = −r²/4. At r = 3:

    >>> import theory
    >>> found = theory.legendre(lambda x: -(x**2) / 2, r=3.0, tau=1.0)
    >>> print(", ".join(f"{name} {value:.2f}" for name, value in found._asdict().items()))
    gamma 1.50, value -2.25, first -1.50, second -0.50, gamma_slope 0.50
    """

    gamma: Array
    value: Array
    first: Array
    second: Array
    gamma_slope: Array


def legendre(f: Callable[[Array], Array], r: ArrayLike, tau: ArrayLike, points: Sequence[float] = (0.0,)) -> Legendre:
    """Maximise a function under a quadratic penalty, and differentiate the result.

    The paper's Appendix C derives max-sum GAMP from these quadratic Legendre transforms, equation (102):

        Γf(r, τ) = argmax over x of f(x) − (r − x)²/(2τ)
        Λf(r, τ) = max over x of f(x) − (r − x)²/(2τ)

    If f is the log-density of a prior, Γf is the denoiser g_in of max-sum. With x̂ = Γf, Lemma 1 gives the derivatives
    wherever f is twice differentiable at x̂:

        ∂Λf/∂r = (x̂ − r)/τ
        ∂²Λf/∂r² = f″(x̂)/(1 − τ f″(x̂))
        ∂Γf/∂r = 1/(1 − τ f″(x̂))

    Parameters
    ----------
    f : callable
        `f(x)` gets an array and returns the value at each entry, in the same shape. It need not be concave, since the
        search is for the global maximum.
    r : float or array
        The centres of the penalty.
    tau : float or array
        The positive widths τ of the penalty, which broadcast against `r`.
    points : sequence of float, default (0.0,)
        The kinks of f, and any peak that is too narrow for the search to find.

    Returns
    -------
    Legendre
        Γf, Λf and the three derivatives.

    Examples
    --------
    For f(x) = −|x|, Γf is the soft threshold: it moves r towards 0 by τ, and stops at 0.

    >>> import numpy as np
    >>> import theory
    >>> found = theory.legendre(lambda x: -np.abs(x), r=[0.5, 2.0, 3.0], tau=1.0)
    >>> print(found.gamma.round(3), found.gamma_slope.round(3))
    [0. 1. 2.] [0. 1. 1.]
    """
    found = input_maximum(FromLogDensity(f, points=points), r, tau)
    return Legendre(found.mean, found.log_evidence, found.score, -found.curvature, found.var / np.asarray(tau))
