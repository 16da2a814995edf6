"""A fit's result, with the groups' joint posteriors in place of its estimates for their members."""

from dataclasses import replace

import numpy as np
import scipy

from gamp._groups.cavity import is_softened
from gamp._groups.group import Group
from gamp._groups.posterior import Posterior
from gamp._groups.terms import Terms
from gamp._iteration import Iteration
from gamp._loop.plan import Plan
from gamp._models.model import UndefinedError
from gamp._operators.operator import Operator
from gamp._solve.result import Result
from gamp._types import Array

# The most steps towards the fit's z. A round number: the gap is tiny, so a few digits of the correction suffice.
_MAX_STEPS = 200
# Fitted values that differ by less than this share differ by rounding.
_ROUNDING = 1e-13


def merged(
    plan: Plan, result: Result, record: Iteration, terms: Terms, posteriors: dict[int, Posterior], moves: Array
) -> Result:
    """The other unknowns make their `moves` through r̂, so that they stay where their prior allows."""
    tau_r = np.broadcast_to(record.tau_r, record.x_hat.shape)
    is_free = (tau_r < np.inf) & (record.tau_x > 0)
    tau_r = np.where(is_free, tau_r, 1.0)
    r_hat = record.r_hat + tau_r * moves / np.where(is_free, record.tau_x, np.inf)
    moved = plan.models._replace(prior=result.prior).g_in(record.t, r_hat, tau_r)
    x_hat, tau_x = np.where(is_free, moved, [record.x_hat, record.tau_x])
    joint = tuple((plan.groups[k], posterior) for k, posterior in posteriors.items())
    for group, posterior in joint:
        x_hat[group], tau_x[group] = posterior.mean, np.maximum(np.diag(posterior.covariance), 0)
    z = plan.A.matvec(x_hat)
    # Nearly exact data pin z far more tightly than the groups' likelihoods, which have a little noise. Any other gap
    # is the fit's own mistake.
    if record.tau_s @ (result.z - z) ** 2 > z.size and is_softened(plan.A, record, terms):
        x_hat = x_hat + _least_change(plan.A, result.z - z, tau_x > 0)
        z = plan.A.matvec(x_hat)
        z = result.z if np.linalg.norm(result.z - z) <= _ROUNDING * np.linalg.norm(z) else z
    x, x_var = plan.design.estimate(x_hat, tau_x)
    r_hat, intercept = plan.design.estimate(r_hat, tau_r)[0], plan.design.intercept(x_hat)
    return replace(result, x=x, x_var=np.asarray(x_var), z=z, intercept=intercept, _r_hat=r_hat, _joint=joint)


def _least_change(A: Operator, gap: Array, may_move: Array) -> Array:
    products = (lambda x: A.matvec(may_move * x)), (lambda s: may_move * A.rmatvec(s))
    operator = scipy.sparse.linalg.LinearOperator(A.shape, *products, dtype=float)
    size = np.linalg.norm(gap)
    return np.asarray(
        size * scipy.sparse.linalg.lsqr(operator, gap / size, atol=0, btol=_ROUNDING, iter_lim=_MAX_STEPS)[0]
    )


def described(plan: Plan, result: Result, posteriors: dict[int, Posterior], reason: str) -> Result:
    """With its `groups`. The message gives the reason why those without a posterior have none."""
    try:
        inclusion = result.inclusion
    except UndefinedError:
        # A bare g_in, or a run that failed, gives no probabilities that could be too certain.
        return replace(result, searched_for_groups=False)
    groups = tuple(
        Group(tuple(group.tolist()), posteriors[k].probability)
        if k in posteriors
        else Group(tuple(group.tolist()), float(inclusion[group].max()), resolved=False)
        for k, group in enumerate(plan.groups)
    )
    message = result.message
    if count := sum(len(group.columns) for group in groups if not group.resolved):
        message = f"{message.removesuffix('.')}. {count} columns are nearly the same as others, but have no joint"
        message += f" posterior, since {reason}. Their error bars and inclusion probabilities may be far too certain"
    return replace(result, groups=groups, message=message)
