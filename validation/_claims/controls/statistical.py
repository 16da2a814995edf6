"""Faults that the statistical claims must catch. They are gross, so that a few trials show them on any seed."""

from dataclasses import replace
from typing import Any

import numpy as np

import theory
from gamp import priors, related
from gamp.internal import Array
from validation._claims.controls.faults import (
    in_g_in,
    in_g_out,
    onsager,
    patched,
    planted,
    scaled,
    tau_r_times,
    with_arguments,
    with_spectrum,
)
from validation._ledger.authoring import Subject
from validation._trials.experiment import Experiment
from validation._trials.prediction import predicted_columns
from validation._trials.trial import Columns


def _equal(values: Array) -> Array:
    return np.full(values.size, np.sqrt(np.mean(values**2)))


def _late(*models: Any, **options: Any) -> theory.StateEvolution:
    sound = theory.state_evolution(*models, **options)
    return replace(sound, table=sound.table.assign(**sound.table.filter(like=".").shift().bfill()))


def _scalar_tau_s(g: Any, t: int, p: Array, y: Array, tau: Array, *method: Any) -> tuple[Array, Array]:
    s_hat, tau_s = g(t, p, y, tau, *method)
    return s_hat, tau_s * (2 if np.size(tau) == 1 else 1)


def _always_damped(share: float) -> Subject:
    last: list[Any] = [0.0]

    def fault(g: Any, t: int, *arguments: Any) -> tuple[Array, Array]:
        x_hat, tau_x = g(t, *arguments)
        last[0] = (1 - share) * x_hat + share * (last[0] if t else 0.0)
        return last[0], tau_x

    return in_g_in(fault)


def _shrinking(prior: priors.Prior) -> priors.Prior:
    """Hard thresholding at 2 √τ^r becomes soft, which Claim 1 covers."""

    def fault(g: Any, t: int, r: Array, tau: Array, *method: Any) -> tuple[Array, Array]:
        x_hat, tau_x = g(t, r, tau, *method)
        return x_hat - 2 * np.sqrt(tau) * np.sign(x_hat), tau_x

    return patched(prior, "g_in", fault)


def _evolve_shrinking(prior: Any, channel: Any, beta: float, scale: float, given: Any, *a: Any, **options: Any) -> Any:
    return theory.state_evolution(prior, channel, beta, scale, _shrinking(given), *a, **options)


def _without_memory(*arguments: Any, **updates: Any) -> related.VectorIterates:
    *_, u0, _, _, iterations = arguments
    # Each G_out of these claims has two values.
    updates["lam"] = np.zeros((iterations, u0.shape[1], 2))
    return related.vector_amp(*arguments, **updates)


def _without_offset(channel: Any) -> Any:
    return replace(channel, offset=0)


def _mmse_of_squared_noise(prior: Any, channel: Any, beta: float) -> float:
    return theory.mmse(prior, channel.with_noise(channel.var**2), beta)


def _scale_lost(experiment: Experiment) -> Columns:
    problem = experiment.problem
    scale = 1 if problem.field == "complex" else problem.matrix_scale
    return predicted_columns(replace(experiment, problem=replace(problem, matrix_scale=scale)))


CONTROLS = (
    *planted(
        "complex-scale",
        "The prediction for a complex matrix ignores its scale",
        Subject.replacing(predicted_columns, _scale_lost),
        "crossings.pairs",
    ),
    *planted(
        "no-onsager",
        "No Onsager term in (5b)",
        onsager(0),
        *("claim-1.singular", "claim-1.gaussian", "claim-1.independent", "claim-1.outputs", "claim-1.drawn"),
        "claim-1.second-moments",
    ),
    *planted("onsager-sign", "The Onsager term is added", onsager(-1), "limit.belief-propagation"),
    *planted(
        "beta-upside-down",
        "State evolution takes m/n for β",
        with_arguments(lambda p, c, b, s: (p, c, 1 / b, s)),
        *("claim-1.beta", "claim-1.variances", "claim-1.metrics", "limit.scatter", "limit.iterations"),
        *("section-vii.nl-agreement", "section-vii.lin-agreement", "section-vii.matrix-variance"),
        *("section-vii.gain", "section-vii.rise"),
    ),
    *planted("tau-s-half", "τ^s has a stray factor of 1/2", in_g_out(scaled(1, 0.5)), "claim-1.sign"),
    *planted(
        "damped", "Each x̂ is damped, although no damping was asked for", _always_damped(0.8), "section-vii.settling"
    ),
    *planted(
        "scalar-tau-s",
        "With scalar variances, τ^s counts twice",
        in_g_out(_scalar_tau_s),
        *("section-vii.scalar-variances", "solve.equal-sizes"),
    ),
    *planted(
        "offset-ignored",
        "AWGN's g_out ignores the offset",
        Subject(channel=_without_offset),
        "section-vii.offset",
    ),
    *planted(
        "threshold-shrinks",
        "A user's threshold also shrinks what it keeps",
        Subject(prior=_shrinking, state_evolution=_evolve_shrinking),
        "claim-1.hard-threshold",
    ),
    *planted(
        "tau-r-double",
        "g_in is given twice its τ^r",
        tau_r_times(2),
        *("exact.gaussian-messages", "exact.posterior", "limit.marginals"),
    ),
    *planted(
        "mmse-noise",
        "The MMSE takes the noise's variance for its deviation",
        Subject.replacing(theory.mmse, _mmse_of_squared_noise),
        "exact.mmse",
    ),
    *planted(
        "vector-memory",
        "The vector-valued recursion leaves λ v out of b",
        Subject.replacing(related.vector_amp, _without_memory),
        *("claim-2.empirical", "claim-2.expected", "lemma-3"),
    ),
    *planted(
        "spectral-ignored",
        "State evolution ignores the spectral start",
        Subject(state_evolution=lambda *a, start=None, **options: theory.state_evolution(*a, start=1e-3, **options)),
        *("spectral.evolution", "spectral.overlap"),
    ),
    *planted(
        "vamp-spread", "VAMP's theory takes all singular values for equal", with_spectrum(_equal), "vamp.evolution"
    ),
    *planted(
        "complex-noise",
        "State evolution gives each part of z the whole noise",
        with_arguments(lambda p, c, b, s: (p, c.with_noise(2 * c.var), b, s)),
        "complex.evolution",
    ),
    *planted(
        "complex-spread",
        "Complex VAMP's theory takes A for half as large",
        with_spectrum(lambda s: s / 2),
        "complex.vamp",
    ),
    *planted(
        "learning-late",
        "The predicted parameters are a step behind",
        Subject(state_evolution=_late),
        "learning.evolution",
    ),
)
