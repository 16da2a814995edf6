"""Fitting a few numbers so that a step of ours reproduces the solver's. An exact fit to n values confirms them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gamp.internal import Array
from validation._audit.distance import ROUNDING, gap, size_of
from validation._audit.setting import Case
from validation._audit.variant import BREAKDOWN, State, Variant

# Gauss-Newton: its most steps, the step of its differences, and how often it halves a step that does not help.
_STEPS, _NUDGE, _HALVINGS = 20, 1e-6, 4


def agreeing_steps(variant: Variant, case: Case, theirs: Sequence[Array | None]) -> int:
    """For how many iterations the two agree to rounding."""
    ours, agreeing = variant.run(case), 0
    for estimate, (_, record) in zip(theirs, ours, strict=False):
        if gap(estimate, record.x_hat, variant.setting.power) > ROUNDING:
            break
        agreeing += 1
    return agreeing


def with_fitted_start(variant: Variant, case: Case, first: Array | None, tolerance: float) -> Variant | None:
    """With the x̂(0) and τ^x(0) that give this x̂(1) within the tolerance, if two such numbers exist."""

    def started(values: Array) -> Variant:
        return replace(variant, start=(variant.start[0] + values[0] * power**0.5, np.exp(values[1]) * power))

    def estimate(values: Array) -> Array:
        return (trial := started(values)).step(case, trial.begin(case), {})[1].x_hat

    power = variant.setting.power
    values = None if first is None else _solved(estimate, first, np.zeros(2), power, tolerance)
    return None if values is None else started(values)


def fitted_departures(
    variant: Variant, case: Case, theirs: Sequence[Array], guesses: Mapping[str, float], left: float = 0
) -> dict[str, list[float]] | None:
    """For each name a value for each iteration, with which the variant gives `theirs`; or None if there are none.

    It must do so to rounding, or up to the share `left` of the gap that it has without them.
    """
    power, plain = variant.setting.power, variant.estimates(case, len(theirs)) if left else theirs
    values = first = np.array([*guesses.values()], float)
    state, rows = variant.begin(case), []

    def step(state: State, values: Array) -> tuple[State, Array]:
        state, record = variant.step(case, state, dict(zip(guesses, values.tolist(), strict=True)))
        return state, record.x_hat

    def estimate(state: State, values: Array) -> Array:
        return step(state, values)[1]

    for target, unfitted in zip(theirs, plain, strict=False):
        tolerance = max(ROUNDING, left * gap(unfitted, target, power))
        solve = partial(_solved, partial(estimate, state), target, power=power, tolerance=tolerance)
        # A quantity that is left out altogether lies at the end of its range, which a fit only approaches.
        tries = [(values, _STEPS), (first, _STEPS * (values is not first)), (0 * first, 0)]
        if (found := next((one for at, steps in tries if (one := solve(at, steps=steps)) is not None), None)) is None:
            return None
        state, values = step(state, found)[0], found
        rows.append(values.tolist())
    return dict(zip(guesses, map(list, zip(*rows, strict=True)), strict=True))


def _solved(
    estimate: Callable[[Array], Array],
    target: Array,
    values: Array,
    power: float,
    tolerance: float,
    steps: int = _STEPS,
) -> Array | None:
    """Gauss-Newton, which gives up as soon as it stops gaining. Most suspicions are false, and should cost little."""

    def misfit(at: Array) -> Array:
        try:
            residual = (estimate(at) - target) / size_of(target, power)
        except BREAKDOWN:
            return np.full(2 * target.size, np.inf)
        return np.concatenate([residual.real, residual.imag])

    with np.errstate(all="ignore"):
        if not np.isfinite(size_of(target, power)):
            return None
        size = np.linalg.norm(residual := misfit(values))
        for _ in range(steps):
            if size <= ROUNDING * 1e-4 or not np.isfinite(size):
                break
            slopes = np.array([(misfit(values + nudge) - residual) / _NUDGE for nudge in _NUDGE * np.eye(values.size)])
            if not np.isfinite(slopes).all() or np.abs(slopes).max() < 1e-8:
                break
            change = np.linalg.lstsq(slopes.T, -residual, rcond=1e-6)[0]
            tries = ((at, misfit(at)) for at in (values + change / 2**k for k in range(_HALVINGS)))
            better = next(((at, new) for at, new in tries if np.linalg.norm(new) < 0.9 * size), None)
            if better is None:
                break
            values, residual = better
            size = np.linalg.norm(residual)
    return values if size <= tolerance else None
