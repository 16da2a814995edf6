"""What `solve` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from gamp import _arguments
from gamp._diagnosis.causes import Failure
from gamp._display import as_html
from gamp._groups.group import Group
from gamp._groups.marginals import Marginals
from gamp._groups.posterior import Posterior
from gamp._groups.terms import Terms
from gamp._iteration import Iteration
from gamp._loop.fit import with_resolved_noise
from gamp._loop.history import Estimate
from gamp._loop.plan import Outcome, Plan
from gamp._loop.run import Status
from gamp._models.model import UndefinedError
from gamp._safeguards.best_iterate import best_iterate
from gamp._types import Array, Method, PerComponent
from gamp.channels import Channel
from gamp.priors import Prior


@dataclass(frozen=True, kw_only=True)
class Result:
    """What `solve` returns: the estimate, its uncertainty, and how the run ended.

    Check `status` before you use `x`. You can pass a result to `solve` as `start`, to continue the run.

    Attributes
    ----------
    x : array of shape (n,)
        The estimate of the unknowns. It comes from the iteration `last`. If a failed run ended worse than it began, it
        comes from a better, earlier iteration. With `groups`, their joint posteriors have corrected it.
    x_var : array of shape (n,)
        Under sum-product, the posterior variance of each unknown. Under max-sum these are step sizes, and give no error
        bars.
    z : array of shape (m,)
        The fitted values, A x + intercept.
    iterations : int
        The number of iterations that were run.
    status : {"converged", "max-iter", "diverged"}
        How the run ended. "max-iter" means that it used all its iterations, as it does with `tol=0`.
    message : str
        The same in words. For a failed run it names the cause, if `solve` could confirm one.
    residual : float
        The relative change that one more step would make. It is not the misfit y − z.
    damping : float
        The share of its old value that the last update kept.
    prior : Prior
        The prior that gave `x`, with any parameters that were learned.
    channel : Channel
        The channel that gave `x`, with any parameters that were learned.
    history : tuple of Iteration
        Every iteration, if `solve` was given `history=True`. Otherwise it is empty.
    last : Iteration or None
        The last iteration whose values were finite, if there was one.
    algorithm : {"gamp", "vamp", "newton"}
        The algorithm that gave `x`.
    intercept : number
        The estimated constant, if `solve` was given `intercept=True`. Otherwise it is 0.
    groups : tuple of Group
        The groups of columns that are identical or nearly so, each with the probability that some member matters. It
        is empty if none were found.
    searched_for_groups : bool
        Whether `solve` looked for such groups. It does so under sum-product, for a real array or sparse matrix and
        separable models, if the run leaves a posterior. It does not if `damping` is a number or `tol` is 0, nor for
        `algorithm="vamp"` with `variances="scalar"`.

    Examples
    --------
    Only the first two of 50 unknowns are not 0. The result gives each unknown an error bar, and a probability that it
    is not 0.

    >>> import numpy as np
    >>> import gamp
    >>> rng = np.random.default_rng(0)
    >>> A = rng.normal(0, 0.1, (100, 50))
    >>> y = 2 * A[:, 0] - A[:, 1] + 0.1 * rng.standard_normal(100)
    >>> result = gamp.solve(A, y, gamp.priors.BernoulliGaussian(0.05), gamp.channels.AWGN(0.01))
    >>> print(result.status, result.algorithm)
    converged gamp
    >>> for j in range(3):
    ...     print(f"{result.x[j]:z.2f} ± {result.x_var[j] ** 0.5:.2f}, probability {result.inclusion[j]:.2f}")
    1.90 ± 0.11, probability 1.00
    -0.84 ± 0.09, probability 1.00
    0.00 ± 0.01, probability 0.01
    """

    x: Array = field(repr=False)
    x_var: Array = field(repr=False)
    z: Array = field(repr=False)
    iterations: int
    status: Status
    message: str
    residual: float
    damping: float
    prior: Prior
    channel: Channel
    history: tuple[Iteration, ...] = field(repr=False)
    last: Iteration | None = field(repr=False)
    algorithm: Literal["gamp", "vamp", "newton"] = "gamp"
    intercept: complex = 0.0
    groups: tuple[Group, ...] = field(default=(), repr=False)
    searched_for_groups: bool = field(default=False, repr=False)
    # The members and the posterior of each resolved group, in the units of `prior`; and r̂, as those have moved it.
    _joint: tuple[tuple[Array, Posterior], ...] = field(default=(), repr=False)
    _r_hat: Array | None = field(default=None, repr=False)
    # The factors that take x to the units of `prior`; None if x is no posterior mean.
    _scales: PerComponent | None = field(default=None, repr=False)
    # What `infer` must know of the call that made this result.
    _method: Method = field(default="sum-product", repr=False)
    _has_intercept: bool = field(default=False, repr=False)
    _units: PerComponent = field(default=1.0, repr=False)

    @cached_property
    def inclusion(self) -> Array:
        """The posterior probability that each x_j is not 0, as an array of shape (n,).

        It is 1 for every unknown if the prior has no point mass at 0.

        Raises
        ------
        UndefinedError
            If the estimate has no such probabilities, as under max-sum.
        """
        found = self.prior._inclusion(*self._seen("inclusion probabilities"))
        for members, posterior in self._joint:
            found[members] = np.where(
                np.broadcast_to(self.prior._has_atom_at_zero(), found.shape)[members],
                posterior.marginals.inclusion(),
                1.0,
            )
        return found

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Return an interval for each unknown, which holds at least `level` of its posterior.

        The ends are the posterior's quantiles at (1 − level)/2 and (1 + level)/2. Unlike x ± 1.96 deviations, they
        follow a posterior with two peaks, such as that of a column which may or may not carry an effect. An unknown
        that is nearly sure to be 0 gets the interval [0, 0].

        The quantiles are computed for the members of resolved `groups`, and for all unknowns if the prior is a mixture
        of Gaussians and point masses, as every learned prior is by default. Any other unknown gets the interval of a
        Gaussian with the mean `x` and the variance `x_var`.

        Parameters
        ----------
        level : float, default 0.95
            The probability, in (0, 1).

        Returns
        -------
        low, high : arrays of shape (n,)
            The ends, in the units of `x`.

        Raises
        ------
        UndefinedError
            If the estimate is complex, or has no posterior, as under max-sum or with a bare denoiser.

        Examples
        --------
        One of two equal columns has an effect of 2. Each interval allows both for no effect and for all of it.

        >>> import numpy as np
        >>> import gamp
        >>> rng = np.random.default_rng(0)
        >>> A = rng.standard_normal((100, 20))
        >>> A[:, 1] = A[:, 0]
        >>> y = 2 * A[:, 0] + rng.standard_normal(100)
        >>> result = gamp.solve(A, y, gamp.priors.BernoulliGaussian(0.05), gamp.channels.AWGN(1.0))
        >>> low, high = result.interval(0.95)
        >>> print(result.x[:2].round(1), low[:2].round(1), high[:2].round(1))
        [1. 1.] [0. 0.] [2.1 2.1]
        """
        level = _arguments.level(level)
        (r_hat, tau_r), shares = self._seen("intervals"), [(1 - level) / 2, (1 + level) / 2]
        if np.iscomplexobj(self.x):
            raise UndefinedError("intervals need real unknowns, but x is complex")
        if not self.prior._has_posterior:
            raise UndefinedError(f"{self.prior!r:.80} is a bare g_in, whose x_var is no posterior variance")
        assert self._scales is not None
        if self.prior._is_mixture and (terms := Terms.of(self.prior, self.x.size)):
            alone = Marginals.given(terms, r_hat, np.broadcast_to(tau_r, r_hat.shape))
            ends = np.array([alone.quantile(share) for share in shares])
        else:
            ends = (self.x + np.outer(special.ndtri(shares), np.sqrt(np.maximum(self.x_var, 0)))) * self._scales
        for members, posterior in self._joint:
            ends[:, members] = [posterior.marginals.quantile(share) for share in shares]
        low, high = ends / self._scales
        return low, high

    def _seen(self, wanted: str) -> tuple[Array, Array]:
        """r̂ and τ^r, in the units of the prior."""
        if self._scales is None or self.last is None:
            raise UndefinedError(f"{wanted} need an estimate that sum-product has made")
        r_hat = self.last.r_hat if self._r_hat is None else self._r_hat
        # The unknown of an empty column has only its prior.
        return r_hat * self._scales, np.minimum(self.last.tau_r * self._scales**2, 1e200)

    def _repr_html_(self) -> str:
        rows = {"message": self.message, "size": f"{self.x.size:,} unknowns, {self.z.size:,} measurements"}
        rows |= {"intercept": f"{self.intercept:.6g}"} if self.intercept else {}
        numbers = {"residual": self.residual, "mean of x_var": float(self.x_var.mean()), "damping": self.damping}
        return as_html(
            f"{self.algorithm.upper()}: {self.status}", rows | numbers | {"prior": self.prior, "channel": self.channel}
        )


def has_failed(plan: Plan, status: Status) -> bool:
    return status == "diverged" or (status == "max-iter" and plan.tol > 0 and plan.max_iter > 0)


def conclude(plan: Plan, outcome: Outcome, history: list[Iteration]) -> Result:
    design, models, count = plan.design, plan.models, outcome.history.iterations
    status, message, progress = outcome.status, outcome.reason, outcome.progress
    first, last = Estimate(0, plan.start.x_hat, plan.start.tau_x, models), outcome.history.last or plan.spectral
    final = first if last is None else Estimate(count, last.x_hat, last.tau_x, outcome.models)
    if status == "max-iter" and progress.floor is None:
        message += f", with a residual of {progress.residual:.2g}"
    if negative := outcome.negative_precisions:
        message += f". In {negative} of them a precision was negative, and was replaced by a positive one"
    if has_failed(plan, status):
        if earlier := best_iterate(plan, outcome, first):
            status, final = "diverged", earlier
            message += f". The last estimate fits y worse than the start, so x is x_hat({final.iterations})"
        message += f". {Failure(outcome, plan.start, plan.spectral, earlier is not None).diagnosis()}"
    x, x_var = design.estimate(final.x_hat, final.tau_x)
    is_posterior = models.method == "sum-product" and last is not None and final.x_hat is last.x_hat
    z, channel = plan.linear_steps.forward(final.x_hat, final.tau_x)[0], final.models.channel
    if status == "converged" and last is not None:
        channel = with_resolved_noise(final.models, z, last).channel
    return Result(
        x=x,
        x_var=np.array(x_var),
        z=z,
        iterations=count,
        status=status,
        message=message,
        residual=progress.residual,
        damping=outcome.damping,
        prior=final.models.prior,
        channel=channel,
        history=tuple(history),
        last=last and design.restore(last),
        algorithm=outcome.algorithm,  # type: ignore[arg-type]
        intercept=design.intercept(final.x_hat),
        searched_for_groups=plan.is_searched and is_posterior,
        _scales=design.scales if is_posterior else None,
        _method=models.method,
        _has_intercept=models.has_intercept,
        _units=design.scales,
    )
