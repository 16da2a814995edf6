"""Sum-product where some columns are identical or nearly so.

The iteration gives each unknown a posterior of its own, so it counts the evidence once for every copy of a column. A
first fit therefore serves only to show which members of each group are needed. A second one leaves out those that
would mislead it, and gives the models and the other unknowns. Each group then gets its joint posterior.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from gamp._groups.cavity import MAX_ENTRIES, resolve
from gamp._groups.kept import is_enough, needed_members, with_distinct_members
from gamp._groups.posterior import Posterior
from gamp._groups.terms import Terms
from gamp._learning.restarts import is_plainly_better
from gamp._loop.plan import Outcome, Plan
from gamp._operators.matrix import Matrix
from gamp._solve.joint import described, merged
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
            is_worse = best.result.status == "converged" and is_plainly_better(best.outcome, latest.outcome)
            best = best if is_worse else latest
            break
    if best.result.status != "converged" and best.outcome.plan.max_iter < plan.max_iter - used:
        best = fitted(everything, plan.max_iter)

    result = replace(best.result, iterations=used)
    if used > best.result.iterations:
        result = replace(result, message=f"{result.message} ({used} in all, with the fits for groups of alike columns)")
    if result.status != "converged":
        return best.outcome, described(plan, result, {}, "the run has not converged")
    if best.posteriors and (record := best.outcome.history.last) and (final := _terms(plan, result.prior)):
        result = merged(plan, result, record, final, best.posteriors, best.moves)
    reason = "too many combinations of them compete" if terms else "the prior does not allow it"
    return best.outcome, described(plan, result, best.posteriors, reason)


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
    found, moves = resolve(plan.A, outcome.models, record, [plan.groups[k] for k in tried], terms)
    return {k: posterior for k, posterior in zip(tried, found, strict=True) if posterior}, moves


def _needed(plan: Plan, fit: _Fit, tried: list[int]) -> Array:
    """The columns for the fit that follows this one."""
    is_first, is_kept, terms = fit.is_kept.all(), fit.is_kept.copy(), _terms(plan, fit.result.prior)
    assert isinstance(plan.A, Matrix)
    for k in tried:
        group, posterior = plan.groups[k], fit.posteriors.get(k)
        # Without a posterior all stay, unless the copies themselves may have kept the first fit from converging.
        chosen = np.full(group.size, not is_first or fit.result.status == "converged")
        chosen = needed_members(posterior, terms.take(group)) if terms and posterior else chosen
        if not is_first:
            is_kept[group] |= chosen
        elif posterior and _is_counted_twice(fit.result, group, posterior):
            is_kept[group] = chosen
        else:
            is_kept[group] = with_distinct_members(plan.A.columns(group), chosen)
    return is_kept


def _is_counted_twice(result: Result, group: Array, posterior: Posterior) -> bool:
    if result.status != "converged":
        return False
    return bool(np.sum(result.inclusion[group] - posterior.marginals.inclusion()) > _MAX_SURPLUS)


def _lacks_nothing(plan: Plan, fit: _Fit) -> bool:
    return all(
        fit.is_kept[group].all() or (k in fit.posteriors and is_enough(fit.posteriors[k], fit.is_kept[group]))
        for k, group in enumerate(plan.groups)
    )
