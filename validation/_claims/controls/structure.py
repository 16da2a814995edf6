"""Faults that the claims on profiles, codes and denoisers must catch."""

from dataclasses import replace
from typing import Any

import numpy as np

from validation._claims.controls.faults import in_g_in, in_recursion, planted, scaled
from validation._ledger.authoring import Subject, quiet_state_evolution
from validation._trials.experiment import Experiment
from validation._trials.prediction import predicted_columns
from validation._trials.trial import Columns


def _without_rate_loss(experiment: Experiment) -> Columns:
    """As if a band had as many blocks of rows as of columns."""
    profile = experiment.problem.ensemble.variance_profile
    assert profile is not None
    rows, columns = profile.weights.shape
    problem = replace(experiment.problem, beta=experiment.problem.beta * columns / rows)
    return predicted_columns(replace(experiment, problem=problem))


def _of_deviations(*models: Any, profile: Any, **options: Any) -> Any:
    return quiet_state_evolution(*models, profile=np.sqrt(profile), **options)


CONTROLS = (
    *planted(
        "no-rate-loss",
        "the prediction for a band leaves its extra rows out of β",
        Subject.replacing(predicted_columns, _without_rate_loss),
        "structure.profile",
    ),
    *planted(
        "no-divergence",
        "a prior that couples the unknowns reports half its divergence",
        in_g_in(scaled(1, 0.5)),
        *("structure.code", "structure.denoiser"),
    ),
    *planted(
        "profile-of-deviations",
        "a profile is taken to hold squared variances",
        Subject(state_evolution=_of_deviations),
        "structure.reductions",
    ),
    *planted(
        "sections-with-tau-r",
        "the input step of a code takes τ^r for the real noise",
        in_recursion("input_step", lambda step, t, scalar: step(t, scalar._replace(xi_r=scalar.tau_r))),
        "structure.sections",
    ),
)
