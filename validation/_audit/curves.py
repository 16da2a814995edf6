"""The errors of the solver and of the reference on the large cases, beside state evolution."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gamp.internal import Array, mean_square, traits
from validation._audit.estimates import x_hat_of
from validation._audit.evidence import End, Path, Stage
from validation._audit.setting import LARGE, Case
from validation._audit.variant import Variant
from validation._statistics import median_interval
from validation._trials.prediction import NO_PREDICTION, predicted_columns
from validation._trials.trial import FAILURE, decibels


def error_table(path: Path, end: End, cases: Sequence[tuple[list[Case], list[Case]]]) -> tuple[pd.DataFrame, str]:
    """A row for each iteration of the path, and one at t = ∞ for the end; and why nothing is predicted, if so."""
    table = pd.concat([_rows(stage, *some) for stage, some in zip((path, end), cases, strict=True)], ignore_index=True)
    table.insert(0, "t", [*path.times, np.inf])
    case = cases[1][LARGE][0]
    predicted, reason = _predicted(path.reading.on(case), max(len(end.course(case)), path.times[-1]))
    table.insert(5, "predicted_db", predicted[[*path.times, -1]])
    return table, reason


def _rows(stage: Stage, small: list[Case], large: list[Case]) -> pd.DataFrame:
    def errors(case: Case) -> Array:
        theirs, ours, _ = stage.sample(case)
        both: list[Sequence[Array | None]] = [[x_hat_of(step) for step in theirs], ours]
        with np.errstate(over="ignore"):
            mse = [[np.inf if x_hat is None else mean_square(x_hat - case.x) for x_hat in row] for row in both]
        return decibels(np.array(mse), mean_square(case.x) or stage.power)

    theirs, ours = np.array([errors(case) for case in large]).transpose(1, 2, 0)
    table = pd.DataFrame([median_interval(row, 0.05) for row in theirs], columns=["solver_db", "low_db", "high_db"])
    return table.assign(
        reference_db=[median_interval(row, 0.05).value for row in ours],
        distance_small=stage.distances(small).mean(axis=0),
        distance_large=stage.distances(large).mean(axis=0),
    )


def _predicted(variant: Variant, iterations: int) -> tuple[Array, str]:
    setting = variant.setting
    experiment = setting.experiments[LARGE]
    estimator = replace(experiment.estimators[0], start=variant.start)
    if variant.residual is not None:
        if at_residual := traits.at_residual_level(setting.assumed_prior):
            estimator = replace(estimator, prior=at_residual)
        elif experiment.solvers[0].is_matched and variant.residual == 0 and variant.start[0] == setting.own_start[0]:
            # The residual then shows the very τ^r of the prior's own start.
            estimator = replace(estimator, start=None)
        else:
            reason = "with variances from the residual, state evolution needs the true models and the prior's start"
            return np.full(iterations + 1, np.nan), reason
    columns = predicted_columns(replace(experiment, estimators=(estimator,), iterations=iterations, isolates=True))
    return columns["nse_db"], str(columns.get(FAILURE, columns.get(NO_PREDICTION, [""]))[-1])
