"""Faults that show only where the solver or a model takes a path of its own."""

from dataclasses import replace
from typing import Any

import gamp
from validation._claims.controls.faults import in_prior, planted
from validation._ledger.authoring import Subject


def _with_options(**forced: Any) -> Subject:
    return Subject(solver=lambda *given, **options: gamp.solve(*given, **options | forced))


def _zero_where_empty(A: Any, *given: Any, **options: Any) -> gamp.Result:
    result = gamp.solve(A, *given, **options)
    return replace(result, x=result.x * A.any(axis=0))


def _without_wrapper(A: Any, y: Any, prior: Any, channel: Any, **options: Any) -> gamp.Result:
    """The noise is learned as if the rows had neither thresholds nor weights."""
    result = gamp.solve(A, y, prior, channel, **options)
    if not hasattr(channel, "base"):
        return result
    return replace(result, channel=replace(channel, base=gamp.solve(A, y, prior, channel.base, **options).channel))


CONTROLS = (
    *planted("empty-column", "An empty column's unknown is set to 0", Subject(solver=_zero_where_empty), "solve.empty"),
    *planted(
        "noise-of-base",
        "The noise is learned without the thresholds or the weights",
        Subject(solver=_without_wrapper),
        "solve.thresholds",
        "solve.uneven-noise",
    ),
    *planted(
        "no-variance-floor",
        "A learned prior may be narrower than the data can show",
        in_prior("_resolved", lambda method, *_: method.__self__),
        "solve.narrow-prior",
    ),
    *planted(
        "loose-tolerance",
        "The solver stops at a tolerance of 0.01, whatever is asked",
        _with_options(tol=0.01),
        "solve.absolute-error",
        "solve.troubles",
    ),
    *planted(
        "posterior-variance",
        "A prior's posterior is taken at a noise variance that is 1% too large",
        in_prior("posterior", lambda method, r, tau: method(r, 1.01 * tau)),
        "definition.many-values",
        "definition.extremes",
    ),
)
