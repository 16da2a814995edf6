"""Faults that the exact claims beyond the paper must catch."""

from dataclasses import replace
from typing import Any

import numpy as np

import gamp
import theory
from gamp.internal import component
from validation._claims.controls.faults import (
    NOISIER,
    in_channel,
    in_g_in,
    in_g_out,
    in_prior,
    in_recursion,
    patched,
    planted,
    scaled,
    tau_r_times,
    with_arguments,
    with_spectrum,
)
from validation._ledger.authoring import Subject


def _roc_without_alpha(*models: Any, **options: Any) -> theory.StateEvolution:
    def scalar_model(sound: Any, *t: int) -> theory.ScalarModel:
        model: theory.ScalarModel = sound(*t)
        return patched(model, "roc", lambda _, *levels: replace(model, alpha_r=1.0).roc(*levels))

    return patched(theory.state_evolution(*models, **options), "scalar_model", scalar_model)


def _closed_form_alpha(step: Any, *state: Any) -> Any:
    return step(*state)._replace(alpha_r=1.0) if step.__self__.channel.linear_gaussian else step(*state)


CONTROLS = (
    *planted(
        "density-width",
        "A prior is 0.1% too narrow, yet normalised",
        in_prior("log_density", lambda log_density, x: log_density(1.001 * x) + np.log(1.001)),
        "definition.priors",
    ),
    *planted(
        "likelihood-gain",
        "A channel takes z for 0.1% more",
        in_channel("log_likelihood", lambda log_likelihood, y, z: log_likelihood(y, 1.001 * z)),
        "definition.channels",
    ),
    *planted(
        "scale-in-beta",
        "State evolution applies the variance of A to z alone",
        with_arguments(lambda p, c, b, s: (p, c, b * s, 1)),
        "equivalence.matrix-scale",
    ),
    *planted(
        "replica-scale",
        "The replica precision ignores the variance of A",
        Subject.replacing(theory.fixed_points, lambda p, c, beta, scale=1: theory.fixed_points(p, c, beta * scale)),
        "equivalence.matrix-scale-replica",
    ),
    *planted(
        "alpha-gain",
        "α^r ignores a mismatched AWGN gain",
        in_recursion("output_step", _closed_form_alpha),
        "equivalence.awgn",
    ),
    *planted(
        "start-ignored",
        "State evolution ignores a given start",
        Subject(state_evolution=lambda *a, start=None, **options: theory.state_evolution(*a, **options)),
        "equivalence.start",
    ),
    *planted(
        "first-group",
        "g_in gives all components the first one's prior",
        Subject(prior=lambda prior: component(prior, 0)),
        "equivalence.side-information",
    ),
    *planted(
        "complex-input",
        "g_in gives each part of a complex r̂ the whole τ^r",
        tau_r_times(2),
        "equivalence.complex-priors",
    ),
    *planted(
        "complex-output",
        "g_out is conjugated",
        in_g_out(lambda g, t, p, y, *rest: g(t, p.conj(), y.conj(), *rest)),
        "equivalence.complex-channels",
    ),
    *planted(
        "complex-matrix",
        "A is conjugated",
        Subject(solver=lambda A, *a, **options: gamp.solve(A.conj(), *a, **options)),
        "equivalence.complex-iterates",
    ),
    *planted(
        "fast-prior", "g_in is 0.01% away from its fast rule", in_g_in(scaled(1, 1.0001)), "equivalence.fast-priors"
    ),
    *planted(
        "fast-channel",
        "g_out is 0.01% away from its fast rule",
        in_g_out(scaled(1.0001, 1)),
        "equivalence.fast-channels",
    ),
    *planted(
        "vamp-scale",
        "VAMP's theory takes the singular values for 0.1% more",
        with_spectrum(lambda values: 1.001 * values),
        "vamp.marchenko-pastur",
    ),
    *planted("vamp-penalty", "VAMP's g_in is given a τ^r that is 2% too large", tau_r_times(1.02), "vamp.convex"),
    *planted("vamp-variance", "VAMP's τ^x is 0.1% too small", in_g_in(scaled(1, 0.999)), "vamp.linear"),
    *planted("complex-slope", "A complex τ^x is that of one part", in_g_in(scaled(1, 0.5)), "complex.priors"),
    *planted(
        "complex-score", "A complex g_out is that of the two real parts", in_g_out(scaled(2, 1)), "complex.channels"
    ),
    *planted(
        "complex-density",
        "A complex prior is 0.1% too narrow",
        in_prior("log_density", lambda log_density, x: log_density(1.001 * x)),
        "definition.complex-priors",
    ),
    *planted(
        "complex-energy",
        "The complex free energy counts one part",
        Subject.replacing(
            theory.free_energy, lambda prior, *rest: theory.free_energy(prior, *rest) / (1 + prior.is_complex)
        ),
        "complex.two-parts",
    ),
    *planted(
        "weak-beta",
        "State evolution takes β for 0.1% more",
        with_arguments(lambda p, c, b, s: (p, c, 1.001 * b, s / 1.001)),
        "spectral.weak-recovery",
    ),
    *planted("roc-alpha", "roc ignores α^r", Subject(state_evolution=_roc_without_alpha), "scalar-model.metrics"),
    *planted("learning-priors", "Learning a prior sees a ξ^r that is 0.1% too large", NOISIER, "learning.priors"),
    *planted(
        "learning-complex-priors",
        "Learning a complex prior sees a ξ^r that is 0.1% too large",
        NOISIER,
        "learning.complex-priors",
    ),
    *planted("learning-channels", "Learning a channel sees a ξ^r that is 0.1% too large", NOISIER, "learning.channels"),
)
