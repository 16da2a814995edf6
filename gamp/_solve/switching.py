"""When one of a plan's algorithms takes over from another. Each begins at the plan's start, and all steps count."""

from dataclasses import replace

import numpy as np

from gamp._algorithms.linear_stage.choice import Factored
from gamp._diagnosis.matrix_checks import MIN_ENTRIES, unusual_feature
from gamp._iteration import State
from gamp._loop.history import History
from gamp._loop.plan import Outcome, Plan
from gamp._loop.run import Run, iterate
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._transforms.cautious import was_raised

# These are round numbers, which the condition numbers of docs/performance.md put to the test.
# An algorithm struggles if it needs more steps than this; or than half of max_iter, but at least the second number.
_FIRST_TURN, _MIN_FIRST_TURN = 250, 50
# GAMP struggles if it needs more damping than the first. Beyond the second, it can come to rest in a poor place.
_MAX_DAMPING, _MAX_TRUSTED_DAMPING = 0.9, 0.6
# On a matrix that suits it, GAMP may be near a threshold, and VAMP would be as slow. It then gets so many steps.
_LONG_TURN = 1500
# If VAMP has not converged in so many steps, GAMP may get the rest.
_VAMP_TURN = 600
# Newton's method gets so many, and so does VAMP before it if it has a variance for each component.
_SHORT_TURN = 100
# GAMP creeps if its changes are this small, so that no threshold holds it up, and half a turn leaves this share.
_NEAR_FIXED_POINT, _CREEPING_SHARE = 1e-4, 0.1


def in_turn(plan: Plan, history: History, own: Plan) -> Outcome:
    """Each variant has a short turn, and the last one all that is left."""
    for variant in plan.variants:
        own = own if variant is plan.variants[0] else plan
        run = iterate(own.begin(variant, history), _FIRST_TURN)
        if _is_settled(run) or (history := run.history).iterations >= plan.max_iter:
            break
    return own.finish(variant, run)


def cautious_then_plain(plan: Plan, history: History, own: Plan) -> Outcome:
    """Under wrong models caution can last to the end. The plain iteration then goes on to its own fixed point."""
    cautious, plain = plan.variants
    run = iterate(own.begin(cautious, history))
    last = run.history.last
    if not (last and _is_settled(run) and run.progress.floor is None and was_raised(run.models, last)):
        return own.finish(cautious, run)
    rest = replace(own, start=State.after(last), models=run.models)
    return rest.finish(plain, rest.begin(plain, run.history))


def gamp_then_vamp(plan: Plan, history: History, own: Plan) -> Outcome:
    """GAMP for as long as it does well, and then VAMP. The last iteration is that of the run whose outcome this is."""
    (first, second, *rest), max_iter = plan.variants, plan.max_iter
    turn = history.iterations + min(_FIRST_TURN, max((max_iter - history.iterations) // 2, _MIN_FIRST_TURN))
    gamp = iterate(own.begin(first, history), turn, lambda run: run.damping > _MAX_DAMPING)
    if gamp.end is None and gamp.history.iterations < max_iter and _suits_gamp(plan.A):
        # On kinks GAMP can cycle, whatever the matrix, so it must leave steps for Newton's method.
        turn = min(_LONG_TURN, max_iter // 2) if rest and plan.models.channel.sharp else _LONG_TURN
        gamp = iterate(gamp, history.iterations + turn, _is_creeping)
    if _is_settled(gamp) or (turned := gamp.history.iterations) >= max_iter:
        return own.finish(first, gamp)
    try:
        vamp = plan.begin(second, gamp.history)
    except MemoryError as error:
        return own.finish(first, gamp, f" (without VAMP, since {error})")
    if rest:
        if isinstance(found := _by_newton(plan, vamp, "GAMP and VAMP"), Outcome):
            return found
        vamp = found
    vamp = iterate(vamp, turned + _VAMP_TURN)
    gamp, before = gamp._replace(history=vamp.history), vamp.history.iterations
    if before == turned:
        return own.finish(first, gamp)
    # Damped hard, sum-product GAMP can come to rest far from where VAMP hovers. A convex problem has one optimum.
    is_trusted = plan.models.method == "max-sum" or gamp.damping <= _MAX_TRUSTED_DAMPING
    if not _is_settled(vamp) and gamp.end is None and (vamp.end or is_trusted):
        gamp = iterate(gamp, max_iter - 1)
        is_calmer = not gamp.end and _recent_change(gamp) < _recent_change(vamp)
        if gamp.history.iterations > before and (_is_settled(gamp) or vamp.end or is_calmer):
            return own.finish(first, gamp)
    return plan.finish(second, vamp._replace(history=gamp.history), f" (after {turned} of GAMP, it turned to VAMP)")


def vamp_then_newton(plan: Plan, history: History, own: Plan) -> Outcome:
    vamp = own.begin(first := plan.variants[0], history)
    return found if isinstance(found := _by_newton(plan, vamp, "VAMP"), Outcome) else own.finish(first, found)


def _by_newton(plan: Plan, run: Run, names: str) -> Outcome | Run:
    """After a turn of VAMP, the outcome of Newton's method if that is needed and converges; or else VAMP's run."""
    # VAMP is not accelerated where its own steps are Newton's. It then ends soon or never.
    turn, done = _VAMP_TURN if run.algorithm.can_accelerate else _SHORT_TURN, run.history.iterations
    run = iterate(run, done + min(turn, (plan.max_iter - done + 1) // 2))
    if _is_settled(run) or (before := run.history.iterations) >= plan.max_iter:
        return run
    newton = iterate(plan.begin(variant := plan.variants[-1], run.history), before + _SHORT_TURN)
    if not _is_settled(newton):
        return run._replace(history=newton.history)
    return plan.finish(variant, newton, f" (after {before} of {names}, it turned to Newton's method)")


def _is_settled(run: Run) -> bool:
    return run.end is not None and run.end.status != "diverged"


def _is_creeping(run: Run) -> bool:
    """It is judged at the end of each half turn."""
    if run.progress.steps % (half := _FIRST_TURN // 2) or run.progress.steps < _FIRST_TURN:
        return False
    earlier, later = np.median(np.reshape(run.progress.changes()[-2 * half :], (2, -1)), axis=1)
    return bool(_CREEPING_SHARE * earlier < later < _NEAR_FIXED_POINT)


def _suits_gamp(A: Operator) -> bool:
    if not isinstance(A, Matrix):
        return not isinstance(A, Factored)
    return min(A.shape) >= MIN_ENTRIES and unusual_feature(A, means_removed=True) is None


def _recent_change(run: Run) -> float:
    return float(np.median(run.progress.changes()[-50:] or np.inf))
