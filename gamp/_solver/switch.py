"""`algorithm="auto"`: GAMP for as long as it does well, and then VAMP, from the same start."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gamp._operators.matrix import Matrix
from gamp._solver.diagnosis import FEW_ENTRIES
from gamp._solver.driver import Outcome, Plan, Run
from gamp._solver.models import Models
from gamp._solver.oddities import oddity
from gamp._solver.step import State
from gamp._solver.trail import Trail
from gamp._vamp.choice import Factored, Stages, Wish, has_a_stage, is_at_hand

# GAMP struggles if it needs more damping than this, or more steps; or half of max_iter, if that can tell.
_DESPERATE, _SLOW, _TELLING = 0.9, 250, 50
_HEAVY = 0.6
# On a matrix that suits it, GAMP may be near a threshold, and VAMP would be as slow. It gets this many steps.
_PATIENCE = 1500
# If VAMP has not converged in so many, GAMP may get the rest.
_TURN = 600
# For a regression: the most operations for one factorisation, and for one in each step, of at most so many columns.
_DEAR, _DEAR_STEP, _FEW_COLUMNS = 1e11, 1e9, 100


def with_either(plan: Plan, models: Models, start: State, trail: Trail) -> Outcome:
    """All iterations count, and the last is that of the run whose outcome this is."""
    gamp = Run(plan, models, start, trail)
    gamp.until(min(_SLOW, max(plan.max_iter // 2, _TELLING)), lambda: gamp.control.damping > _DESPERATE)
    if gamp.end is None and trail.count < plan.max_iter and _suits_gamp(plan):
        gamp.until(_PATIENCE)
    if _is_settled(gamp) or trail.count >= plan.max_iter or not has_a_stage(plan.A):
        return gamp.until(plan.max_iter).outcome()
    try:
        vamp = Run(replace(plan, algorithm="vamp"), models, start, trail)
    except MemoryError as error:
        outcome = gamp.until(plan.max_iter).outcome()
        return outcome._replace(reason=f"{outcome.reason} (without VAMP, since {error})")
    turned, was_heavy = trail.count, gamp.control.damping > _HEAVY
    vamp.until(turned + _TURN)
    if trail.count == turned:
        return gamp.until(plan.max_iter).outcome()
    # Damped hard, sum-product GAMP can come to rest far from where VAMP hovers. A convex problem has one optimum.
    if not _is_settled(vamp) and gamp.end is None and (vamp.end or models.method == "max-sum" or not was_heavy):
        before = trail.count
        gamp.until(plan.max_iter - 1)
        if trail.count > before and (_is_settled(gamp) or vamp.end or (not gamp.end and _unrest(gamp) < _unrest(vamp))):
            return gamp.until(plan.max_iter).outcome()
    outcome = vamp.until(plan.max_iter).outcome()
    return outcome._replace(reason=f"{outcome.reason} (after {turned} of GAMP, it turned to VAMP)")


def suits_regression(plan: Plan) -> bool:
    """Whether VAMP is cheap enough to come before GAMP. A large sparse A is never factorised."""
    A, (m, n) = plan.A, plan.A.shape
    return isinstance(A, Matrix) and A.has_entries and (not is_at_hand(A) or m * n * min(m, n) <= _DEAR)


def as_regression(plan: Plan, models: Models, start: State, trail: Trail, stages: Callable[[Wish], Stages]) -> Outcome:
    """Where columns may be correlated, GAMP can converge with variances that are far too small. So this takes VAMP:
    with a variance for each component if the columns are few, and with one for all if that does not settle.
    """
    (m, n), plan = plan.A.shape, replace(plan, algorithm="vamp")
    if n <= min(m, _FEW_COLUMNS) and m * n * n <= _DEAR_STEP:
        run = Run(replace(plan, stage=stages("vector")), models, start, trail).until(_SLOW)
        if _is_settled(run) or trail.count >= plan.max_iter:
            return run.outcome()
    return Run(replace(plan, stage=stages("pooled")), models, start, trail).until(plan.max_iter).outcome()


def _is_settled(run: Run) -> bool:
    return run.end is not None and run.end.status != "diverged"


def _suits_gamp(plan: Plan) -> bool:
    if not isinstance(plan.A, Matrix):
        return not isinstance(plan.A, Factored)
    return min(plan.A.shape) >= FEW_ENTRIES and oddity(plan.A, means_removed=True) is None


def _unrest(run: Run) -> float:
    return float(np.median(run.stopping.progress.changes[-50:] or np.inf))
