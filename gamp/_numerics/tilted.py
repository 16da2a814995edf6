"""The result of weighing a factor exp f(x) against a Gaussian N(x; centre, τ)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from gamp._types import Array, PerComponent

LOG_2PI = float(np.log(2 * np.pi))
# Multiples of a standard deviation at which quadrature panels start. The mass beyond is 2e-19.
SPREAD = np.array([-9.0, -4.0, 0.0, 4.0, 9.0])


class NumericalError(ArithmeticError):
    """Raised when an integral or a maximum could not be computed to the stated accuracy.

    A model raises this exception instead of returning a doubtful number. It is a kind of ArithmeticError.

    Examples
    --------
    Without any noise or any doubt about z, the scaled residual (y − p)/(var + τ) would divide by 0.

    >>> import gamp
    >>> try:
    ...     gamp.channels.AWGN(0.0).posterior(p=0.0, y=1.0, tau=0.0)
    ... except gamp.NumericalError as error:
    ...     print(error)
    g_out is undefined when the noise variance and tau are both 0
    """


class Tilted(NamedTuple):
    """A summary of a scalar posterior, which the methods `integrate` and `maximize` of a model return.

    You need this named tuple to give closed forms to a subclass of `Prior` or `Channel`. Both kinds of model multiply a
    function exp f(x) by a Gaussian with a centre c and a variance τ. For a prior, f is the log-density and c is r̂. For
    a channel, f is the log-likelihood as a function of z, and c is p̂. All five fields follow from one function H(c):

        sum-product:  H = log ∫ exp f(x) N(x; c, τ) dx
        max-sum:  H = max over x of f(x) − (x − c)²/(2τ)

    These are the two cases of the paper's Table I. For max-sum, the paper writes Λf for H, in (102c), and Γf for the
    maximiser.

    Attributes
    ----------
    log_evidence : array of shape (k,)
        H, for each of the k centres.
    mean : array of shape (k,)
        The posterior mean under sum-product, and the maximiser under max-sum.
    var : array of shape (k,)
        τ ∂mean/∂c. Under sum-product this is the posterior variance.
    score : array of shape (k,)
        ∂H/∂c, which equals (mean − c)/τ. For a channel it is ŝ.
    curvature : array of shape (k,)
        −∂²H/∂c², which equals (1 − var/τ)/τ. For a channel it is τ^s.

    Notes
    -----
    You must supply all five fields, and the library assumes that they obey the relations above. A prior's g_in reads
    `mean` and `var`, and a channel's g_out reads `score` and `curvature`. The last two are separate fields because the
    differences mean − c and 1 − var/τ lose every digit as τ → 0. So simplify their formulas by hand where you can.

    For a complex centre, the Gaussian is circular and the derivatives are Wirtinger's. The term (x − c)²/(2τ) is then
    |x − c|²/τ, and the other relations hold as they are.

    Examples
    --------
    This subclass gives the prior N(0, 1) a closed form. `posterior` calls it, and agrees with the built-in prior.

    >>> import numpy as np
    >>> import gamp
    >>> class Normal(gamp.priors.Prior):
    ...     def log_density(self, x):
    ...         return -(x**2) / 2
    ...     def integrate(self, r, tau):
    ...         v = 1 + tau
    ...         log_evidence = -(r**2 / v + np.log(2 * np.pi * v)) / 2
    ...         return gamp.Tilted(log_evidence, mean=r / v, var=tau / v, score=-r / v, curvature=1 / v)
    >>> for prior in (Normal(), gamp.priors.Gaussian()):
    ...     print("mean {:.2f}, variance {:.2f}".format(*prior.posterior(r=2.0, tau=0.25)))
    mean 1.60, variance 0.20
    mean 1.60, variance 0.20
    """

    log_evidence: Array
    mean: Array
    var: Array
    score: Array
    curvature: Array

    def where(self, condition: Array, otherwise: "Tilted") -> "Tilted":
        """Choose between two results, entry by entry, as `numpy.where` does.

        Parameters
        ----------
        condition : boolean array of shape (k,)
            Where to keep this result.
        otherwise : Tilted
            The result to take elsewhere.

        Returns
        -------
        Tilted
            The combined result.
        """
        return Tilted(*(np.where(condition, a, b) for a, b in zip(self, otherwise, strict=True)))

    def put(self, index: Array | slice, part: "Tilted") -> None:
        """Overwrite some entries of all five fields, in place.

        Parameters
        ----------
        index : array or slice
            The entries to overwrite.
        part : Tilted
            Their replacements.
        """
        for field, values in zip(self, part, strict=True):
            field[index] = values

    def mapped(self, shift: PerComponent, scale: PerComponent) -> "Tilted":
        """Return the same posterior for the variable shift + scale · x.

        Parameters
        ----------
        shift, scale : float or array of shape (k,)
            The offset and the factor.

        Returns
        -------
        Tilted
            The result for that variable. The `log_evidence` is left as it is.
        """
        mean, var = shift + scale * self.mean, scale**2 * self.var
        return Tilted(self.log_evidence, mean, var, self.score / scale, self.curvature / scale**2)

    def weighted(self, log_weight: PerComponent) -> "Tilted":
        """Return the result for the function exp f multiplied by a constant.

        Parameters
        ----------
        log_weight : float or array of shape (k,)
            The logarithm of the constant.

        Returns
        -------
        Tilted
            The same posterior, with `log_weight` added to its `log_evidence`.
        """
        return self._replace(log_evidence=self.log_evidence + log_weight)


def dimensions(*values: Array) -> int:
    """2 if any is complex. A circular Gaussian has the exponent −|r − x|²/τ, twice the real one's."""
    return 2 if any(map(np.iscomplexobj, values)) else 1


def log_normal(deviation: Array, var: PerComponent) -> Array:
    """log N(deviation; 0, var), which for a complex deviation is circular."""
    with np.errstate(over="ignore"):
        if np.iscomplexobj(deviation):
            return np.asarray(-((deviation.real**2 + deviation.imag**2) / var + np.log(np.pi * var)))
        return np.asarray(-0.5 * (deviation**2 / var + np.log(var) + LOG_2PI))


def mix(first: Tilted, second: Tilted, log_odds: Array) -> Tilted:
    """Sum-product for the sum of two factors.

    `log_odds` is the first's log evidence less the second's, which callers can form without cancellation.
    """
    a, b = special.expit(log_odds), special.expit(-log_odds)
    spread = np.sqrt(a * b)
    return Tilted(
        np.logaddexp(first.log_evidence, second.log_evidence),
        a * first.mean + b * second.mean,
        a * first.var + b * second.var + (spread * (first.mean - second.mean)) ** 2,
        a * first.score + b * second.score,
        a * first.curvature + b * second.curvature - (spread * (first.score - second.score)) ** 2,
    )


def pinned(log_f: PerComponent, x: Array, centre: Array, tau: Array) -> Tilted:
    """Max-sum when the maximum sits on a kink, an edge or an atom `x`, so that it does not move."""
    with np.errstate(over="ignore"):
        value = log_f - np.abs(x - centre) ** 2 * (dimensions(x, centre) / 2) / tau
        return Tilted(value, x, np.zeros(x.shape), (x - centre) / tau, 1 / tau)
