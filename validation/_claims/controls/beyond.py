"""Faults that the exact claims beyond the paper must catch."""

from collections.abc import Callable
from dataclasses import fields, replace
from inspect import signature
from typing import Any

import numpy as np

import gamp
import theory
from gamp import channels
from gamp.internal import Array, Options, carry_out, component, policy, traits
from theory.internal import generalization_error
from validation._claims.controls.faults import (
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


def _closed_form_alpha(step: Any, *state: Any) -> Any:
    return step(*state)._replace(alpha_r=1.0) if step.__self__.channel.linear_gaussian else step(*state)


def _ignoring(model: Any, name: str, value: float) -> Any:
    return replace(model, **{name: value}) if name in vars(model) else model


def _fast_rule_with_truth(side: int) -> Subject:
    """`side` is 0 for the prior and 1 for the channel. Only built-in models have fast rules."""

    def state_evolution(*given: Any, **options: Any) -> theory.StateEvolution:
        arguments = list(given)
        arguments[4 + side] = given[side if traits.is_built_in(given[side]) else 4 + side]
        return theory.state_evolution(*arguments, **options)

    return Subject(state_evolution=state_evolution)


def _in_scalar_model(name: str, fault: Callable[..., Any]) -> Subject:
    """`fault` takes the sound scalar model, and the arguments of its method `name`."""

    def scalar_model(sound: Any, *t: int) -> Any:
        return patched(model := sound(*t), name, lambda _, *arguments: fault(model, *arguments))

    return Subject(
        state_evolution=lambda *a, **k: patched(theory.state_evolution(*a, **k), "scalar_model", scalar_model)
    )


def _without_option(function: Callable[..., Any], name: str) -> Subject:
    def stand_in(*arguments: Any, **options: Any) -> Any:
        return function(*arguments, **{key: value for key, value in options.items() if key != name})

    return Subject(solver=stand_in) if function is gamp.solve else Subject.replacing(function, stand_in)


def _with_options(change: Callable[[dict[str, Any]], dict[str, Any]]) -> Subject:
    return Subject(solver=lambda *a, **options: gamp.solve(*a, **options | change(options)))


def _in_plan(change: Callable[[Any], dict[str, Any]]) -> Subject:
    """`solve`, with these fields of its plan changed."""

    def solver(A: Any, y: Any, prior: Any = None, channel: Any = None, **options: Any) -> gamp.Result:
        given = signature(gamp.solve).bind(A, y, **options)
        given.apply_defaults()
        chosen = {f.name: given.arguments[f.name] for f in fields(Options) if f.name in given.arguments}
        plan = policy.make_plan(A, y, prior, channel, Options(**chosen))
        return carry_out(replace(plan, **change(plan)), given.arguments["history"])

    return Subject(solver=solver)


def _means_dropped(A: Any, *arguments: Any, **options: Any) -> gamp.Result:
    entries = A @ np.eye(A.shape[1])
    return gamp.solve(entries - entries.mean(axis=0), *arguments, **options)


def _unweighted(channel: Any) -> Any:
    return replace(channel, weights=np.ones_like(channel.weights)) if "weights" in vars(channel) else channel


def _undamped_variances(plan: Any) -> dict[str, Any]:
    def stage(run: Any, step: Any) -> Any:
        return run, step._replace(following=step.following._replace(tau_x=step.record.tau_x))

    return {"stages": lambda *given: (stage, *plan.stages(*given))}


def _without_stage(name: str) -> Subject:
    def others(stages: Any) -> Any:
        return tuple(stage for stage in stages if getattr(stage, "__name__", type(stage).__name__) != name)

    return _in_plan(lambda plan: {"stages": lambda *given: others(plan.stages(*given))})


def _least_noise(step: Any, seen: Any) -> Any:
    return (learned := step(seen)).with_noise(max(learned.var, 1e-6))


def _floored_noise(A: Array, y: Array, **options: Any) -> gamp.Result:
    channel = patched(channels.AWGN(float(np.var(y))), "_em_step", _least_noise)
    return gamp.solve(A, y, None, channel, learn="channel", max_iter=30, **options)


def _of_squares(g: Any, t: int, p: Array, y: Array, *rest: Any) -> Any:
    return g(t, p, y**2, *rest)


CONTROLS = (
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
    *planted("complex-slope", "A complex τ^x is that of one part", in_g_in(scaled(1, 0.5)), "complex.priors"),
    *planted(
        "complex-score", "A complex g_out is that of the two real parts", in_g_out(scaled(2, 1)), "complex.channels"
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
        "roc-alpha",
        "roc ignores α^r",
        _in_scalar_model("roc", lambda model, *levels: replace(model, alpha_r=1.0).roc(*levels)),
        "scalar-model.metrics",
        "scalar-model.complex-metrics",
    ),
    *planted(
        "mean-ignored",
        "A prior ignores its mean",
        Subject(prior=lambda prior: _ignoring(prior, "mean", 0.0)),
        "definition.priors",
    ),
    *planted(
        "gain-ignored",
        "A channel ignores its gain",
        Subject(channel=lambda channel: _ignoring(channel, "gain", 1.0)),
        "definition.channels",
    ),
    *planted(
        "complex-density",
        "A complex density is normalised along a ray, not over the plane",
        in_prior("log_density", lambda log_density, x: log_density(x) + np.log(2 * np.pi)),
        "definition.complex-priors",
    ),
    *planted(
        "atom-dropped",
        "The posterior of a spike and a slab forgets the spike",
        Subject(prior=lambda prior: vars(prior).get("slab", prior)),
        "definition.own-models",
    ),
    *planted(
        "scalar-deviation",
        "The scalar channel takes the noise's variance for its deviation",
        Subject.replacing(theory.scalar_channel, lambda prior, noise: theory.scalar_channel(prior, noise**2)),
        "closed-form.scalar-channel",
    ),
    *planted(
        "minimax-lasso",
        "The best LASSO takes a threshold that suits every sparse signal",
        Subject.replacing(theory.best_lasso, lambda *setting: theory.lasso(*setting, alpha=0.877)),
        "closed-form.best-lasso",
    ),
    *planted(
        "fast-prior",
        "A fast rule takes the true prior for the postulate",
        _fast_rule_with_truth(0),
        "equivalence.fast-priors",
    ),
    *planted(
        "fast-channel",
        "A fast rule takes the true channel for the postulate",
        _fast_rule_with_truth(1),
        "equivalence.fast-channels",
    ),
    *planted(
        "support-misses",
        "The support error counts only the non-zeros that are missed",
        _in_scalar_model(
            "support_error", lambda model, level: model.expect(lambda x, e: (abs(x) > level) & (abs(e) <= level))
        ),
        "scalar-model.metrics",
    ),
    *planted(
        "spectrum-ignored",
        "The replica MMSE ignores the singular values",
        _without_option(theory.mmse, "singular_values"),
        "closed-form.gaussian",
    ),
    *planted(
        "transition-real",
        "The Donoho–Tanner transition ignores the field",
        _without_option(theory.donoho_tanner, "field"),
        "closed-form.donoho-tanner",
    ),
    *planted(
        "generalization-matched",
        "The error on a new measurement takes the estimate for a posterior mean",
        Subject.replacing(
            generalization_error, lambda channel, mse, _, power: generalization_error(channel, mse, 0.0, power)
        ),
        "closed-form.generalization",
    ),
    *planted(
        "threshold-kind",
        "Every threshold is the algorithmic one",
        _without_option(theory.threshold, "kind"),
        "closed-form.thresholds",
        "literature",
    ),
    *planted(
        "critical-scale",
        "The critical point ignores the variance of A",
        Subject.replacing(theory.critical_point, lambda *arguments: theory.critical_point(*arguments[:4])),
        "closed-form.critical-point",
    ),
    *planted(
        "threshold-real",
        "A threshold ignores the field",
        _without_option(theory.threshold, "field"),
        "spectral.weak-recovery",
    ),
    *planted(
        "spectral-intensity",
        "The spectral start takes a magnitude for its square",
        in_g_out(_of_squares),
        "spectral.eigenvector",
    ),
    *planted(
        "vamp-scale",
        "VAMP's theory takes the squares of the singular values for the values",
        with_spectrum(np.square),
        "vamp.marchenko-pastur",
        "vamp.mismatch",
    ),
    *planted(
        "vamp-penalty",
        "Max-sum's quadratic term lacks its factor 1/2",
        in_g_in(lambda g, t, r, tau, *method: scaled(1, 2)(g, t, r, tau / 2, *method)),
        "vamp.convex",
    ),
    *planted(
        "vamp-pooled",
        "VAMP pools its variances when asked not to",
        _with_options(lambda _: {"variances": "scalar"}),
        "vamp.linear",
        "vamp.iterates",
    ),
    *planted(
        "means-dropped",
        "The means of A are taken out, and nothing takes their place",
        Subject(solver=_means_dropped),
        "solve.means",
    ),
    *planted(
        "weights-ignored",
        "A channel ignores its weights",
        Subject(channel=_unweighted),
        "solve.weights",
        "solve.plain-steps",
    ),
    *planted(
        "intercept-centred",
        "The intercept stays that of the centred columns",
        _in_plan(
            lambda plan: {"design": replace(plan.design, means=0 * plan.design.means)} if plan.design.height else {}
        ),
        "solve.intercept",
        "solve.regression",
    ),
    *planted(
        "noise-unlearned", "The default noise keeps its first guess", _without_stage("learn_channel"), "solve.defaults"
    ),
    *planted(
        "noise-floor",
        "The learned noise has a floor of 1e-6, whatever the unit of y",
        Subject(solver=_floored_noise),
        "solve.units",
    ),
    *planted("no-restart", "Learning is never restarted", _in_plan(lambda _: {"may_restart": False}), "solve.scales"),
    *planted("variance-undamped", "Damping leaves out τ^x", _in_plan(_undamped_variances), "solve.damping"),
    *planted(
        "tolerance-squared",
        "The tolerance is held against the square of the change",
        _with_options(lambda options: {"tol": options["tol"] ** 0.5}),
        "solve.stopping",
    ),
    *planted(
        "recovery-single",
        "A is rounded to single precision",
        Subject(
            solver=lambda A, *a, **k: gamp.solve(A.astype("F" if np.iscomplexobj(A) else "f").astype(A.dtype), *a, **k)
        ),
        "solve.recovery",
    ),
    *planted(
        "prior-unlearned",
        "A step of learning returns the prior that it was given",
        in_prior("learned", lambda learned, *_: learned.__self__),
        "learning.priors",
        "learning.complex-priors",
    ),
    *planted(
        "learning-deviation",
        "A step of learning is given a deviation for a variance",
        in_prior("learned", lambda learned, r, tau: learned(r, np.sqrt(tau))),
        "learning.priors",
    ),
    *planted(
        "channel-unlearned",
        "A step of learning returns the channel that it was given",
        in_channel("_em_step", lambda step, _: step.__self__),
        "learning.channels",
    ),
)
