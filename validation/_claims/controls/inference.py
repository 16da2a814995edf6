"""Faults that the claims on p-values and intervals must catch. Each is a mistake that is made in practice."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

import gamp
from gamp.internal import Array
from validation._claims.controls.faults import planted
from validation._ledger.authoring import Subject


def _gaussian(found: gamp.Inference, estimate: Array, errors: Array) -> gamp.Inference:
    reach, p_value = special.ndtri((1 + found.level) / 2) * errors, 2 * special.ndtr(-np.abs(estimate) / errors)
    ends: dict[str, Any] = {"low": estimate - reach, "high": estimate + reach}
    return replace(found, estimate=estimate, standard_error=errors, p_value=p_value, **ends)


def _tau_r_as_noise(A: Array, y: Array, result: gamp.Result, level: float) -> gamp.Inference:
    assert result.last is not None
    return _gaussian(found := gamp.infer(A, y, result, level), found.estimate, np.sqrt(result.last.tau_r))


def _without_gain(*arguments: Any) -> gamp.Inference:
    found = gamp.infer(*arguments)
    return _gaussian(found, found.gain * found.estimate, found.gain * found.standard_error)


def _without_student(*arguments: Any) -> gamp.Inference:
    return _gaussian(found := gamp.infer(*arguments), found.estimate, found.standard_error)


def _without_onsager(A: Array, y: Array, result: gamp.Result) -> gamp.LeaveOneOut:
    return replace(gamp.leave_one_out(A, y, result), predictions=result.z)


CONTROLS = (
    *planted(
        "tau-r-as-noise",
        "the variance of the debiased estimate is taken to be τ^r",
        Subject.replacing(gamp.infer, _tau_r_as_noise),
        "inference.coverage",
    ),
    *planted(
        "gain-of-one",
        "the logistic estimate is not divided by its gain",
        Subject.replacing(gamp.infer, _without_gain),
        "inference.coverage",
    ),
    *planted(
        "known-noise",
        "intervals come from the Gaussian, as if the noise variance were known",
        Subject.replacing(gamp.infer, _without_student),
        "inference.least-squares",
    ),
    *planted(
        "row-left-in",
        "the leave-one-out prediction is ẑ, without the Onsager term",
        Subject.replacing(gamp.leave_one_out, _without_onsager),
        "inference.leave-one-out",
    ),
)
