"""Sum-product where some columns are identical or nearly so.

The iteration gives each unknown a posterior of its own, so it counts the evidence once for every copy of a column. A
first fit therefore serves only to show which members of each group are needed. A second one leaves the others out, and
gives the models and the other unknowns. Each group then gets its joint posterior.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from gamp._groups.cavity import MAX_ENTRIES, resolve
from gamp._groups.group import Group
from gamp._groups.kept import is_enough, needed_members, with_distinct_members
from gamp._groups.posterior import Posterior
from gamp._groups.terms import Terms
from gamp._loop.plan import Outcome, Plan
from gamp._operators.matrix import Matrix
from gamp._solve.result import Result
from gamp._types import Array
from gamp.priors import Prior

# The most members of a group, beyond which the draws seldom suffice; and of all groups, which takes about 10 s.
_MAX_MEMBERS, _MAX_ALL_MEMBERS = 100, 3000
# The most iterations of the first fit, which copies can keep from settling: a turn of GAMP and one of VAMP.
_FIRST_FIT = 500
# The most fits that leave members out. Each keeps more of them than the one before.
_MAX_REFITS = 3
# A fit has counted an effect twice if its inclusion probabilities add up to this much more than the group's own.
_MAX_SURPLUS = 0.5

# It carries out a plan, and shows its iterations to the user.
Fitter: TypeAlias = Callable[[Plan], tuple[Outcome, Result]]


class _Fit(NamedTuple):
    """`posteriors` are by the number of the group. `moves` say how far they move the other unknowns."""

    outcome: Outcome
    result: Result
    is_kept: Array
    posteriors: dict[int, Posterior]
    moves: Array


def with_groups(plan: Plan, fitter: Fitter) -> tuple[Outcome, Result]:
    """The result of a plan that has groups. All its fits together keep to `max_iter`."""
    terms, used, everything = _terms(plan, plan.models.prior), 0, np.ones(plan.A.shape[1], bool)
    tried = _affordable(plan) if terms else []

    def fitted(is_kept: Array, most: int) -> _Fit:
        nonlocal used
        own = replace(plan if is_kept.all() else plan.with_columns(is_kept), max_iter=min(most, plan.max_iter - used))
        outcome, result = fitter(own)
        used += result.iterations
        return _Fit(outcome, result, is_kept, *_posteriors(plan, outcome, result, tried))

    # To leave a member out is to take it for 0, which the prior must allow.
    may_refit = bool(tried and terms and terms.weights[:, 0].all())
    best = latest = fitted(everything, _FIRST_FIT if may_refit else plan.max_iter)
    for _ in range(_MAX_REFITS * may_refit):
        is_kept = _needed(plan, latest, tried)
        if is_kept.all() or np.array_equal(is_kept, latest.is_kept) or used >= plan.max_iter:
            break
        latest = fitted(is_kept, (plan.max_iter - used + 1) // 2)
        if latest.result.status == "converged" and _lacks_nothing(plan, latest):
            best = latest
            break
    if best.result.status != "converged" and best.outcome.plan.max_iter < plan.max_iter - used:
        best = fitted(everything, plan.max_iter)

    result = replace(best.result, iterations=used)
    if used > best.result.iterations:
        result = replace(result, message=f"{result.message} ({used} in all, with the fits for groups of alike columns)")
    if result._scales is None:
        return best.outcome, result
    if result.status != "converged":
        return best.outcome, _described(plan, result, {}, "the run has not converged")
    reason = "too many of their combinations would have to be tried" if terms else "their prior does not allow it"
    result = _merged(plan, best, result) if best.posteriors else result
    return best.outcome, _described(plan, result, best.posteriors, reason)


def _terms(plan: Plan, prior: Prior) -> Terms | None:
    return Terms.of(prior, plan.A.shape[1] - plan.models.has_intercept)


def _affordable(plan: Plan) -> list[int]:
    # Ten columns are always affordable, however long.
    numbers, room = [], min(_MAX_ALL_MEMBERS, max(MAX_ENTRIES // plan.A.shape[0], 10))
    for k, group in enumerate(plan.groups):
        if group.size <= min(_MAX_MEMBERS, room):
            numbers.append(k)
            room -= group.size
    return numbers


def _posteriors(plan: Plan, outcome: Outcome, result: Result, tried: list[int]) -> tuple[dict[int, Posterior], Array]:
    record = outcome.history.last
    if not tried or record is None or result.status == "diverged" or not (terms := _terms(plan, result.prior)):
        return {}, np.zeros(0)
    assert isinstance(plan.A, Matrix)
    found, moves = resolve(plan.A, record, [plan.groups[k] for k in tried], terms)
    return {k: posterior for k, posterior in zip(tried, found, strict=True) if posterior}, moves


def _needed(plan: Plan, fit: _Fit, tried: list[int]) -> Array:
    """The columns for the fit that follows this one."""
    is_first, is_kept, terms = fit.is_kept.all(), fit.is_kept.copy(), _terms(plan, fit.result.prior)
    for k in tried:
        group = plan.groups[k]
        if not (terms and (posterior := fit.posteriors.get(k))):
            # The copies themselves may have spoilt the first fit, so one member gets a chance.
            is_kept[group] = (group == group[0]) | ~is_first
            continue
        is_kept[group] = needed_members(posterior, terms.take(group)) | (is_kept[group] & ~is_first)
        if is_first and fit.result.status == "converged":
            surplus = np.sum(fit.result.inclusion[group] - posterior.marginals.inclusion())
            is_kept[group] = is_kept[group] if surplus > _MAX_SURPLUS else with_distinct_members(posterior, is_kept[group])
    return is_kept


def _lacks_nothing(plan: Plan, fit: _Fit) -> bool:
    return all(
        fit.is_kept[group].all() or (k in fit.posteriors and is_enough(fit.posteriors[k], fit.is_kept[group]))
        for k, group in enumerate(plan.groups)
    )


def _merged(plan: Plan, fit: _Fit, result: Result) -> Result:
    """With the groups' posteriors in place of the fit's estimates. The other unknowns answer through their r̂."""
    record, design = fit.outcome.history.last, plan.design
    assert record is not None
    tau_r = np.broadcast_to(record.tau_r, record.x_hat.shape)
    is_free = (tau_r < np.inf) & (record.tau_x > 0)
    tau_r = np.where(is_free, tau_r, 1.0)
    r_hat = record.r_hat + tau_r * fit.moves / np.where(is_free, record.tau_x, np.inf)
    moved = plan.models._replace(prior=result.prior).g_in(record.t, r_hat, tau_r)
    x_hat, tau_x = np.where(is_free, moved, [record.x_hat, record.tau_x])
    joint = tuple((plan.groups[k], posterior) for k, posterior in fit.posteriors.items())
    for group, posterior in joint:
        x_hat[group], tau_x[group] = posterior.mean, np.maximum(np.diag(posterior.covariance), 0)
    x, x_var = design.estimate(x_hat, tau_x)
    found = {"x": x, "x_var": x_var, "z": plan.A.matvec(x_hat), "intercept": design.intercept(x_hat)}
    return replace(result, **found, _r_hat=design.estimate(r_hat, tau_r)[0], _joint=joint)


def _described(plan: Plan, result: Result, posteriors: dict[int, Posterior], reason: str) -> Result:
    groups = tuple(
        Group(tuple(group.tolist()), posteriors[k].probability)
        if k in posteriors
        else Group(tuple(group.tolist()), float(result.inclusion[group].max()), resolved=False)
        for k, group in enumerate(plan.groups)
    )
    message = result.message
    if count := sum(len(group.columns) for group in groups if not group.resolved):
        message = f"{message.removesuffix('.')}. {count} columns are nearly the same as others, but have no joint"
        message += f" posterior, since {reason}. Their error bars and inclusion probabilities may be far too certain"
    return replace(result, groups=groups, message=message)
