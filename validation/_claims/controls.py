"""Negative controls: deliberately wrong code, built around the real one, and the claim that must catch each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

import gamp
import theory
from gamp.internal import Array, component
from theory.internal import InputMoments, Recursion, rerun
from validation._ledger.authoring import Subject, in_subclass

_T = TypeVar("_T")
# (the true method, its arguments) to the faulty result.
_Fault = Callable[..., Any]


@dataclass(frozen=True)
class Control:
    id: str
    fault: str
    caught_by: str
    subject: Subject


def _patched(target: _T, name: str, fault: _Fault) -> _T:
    """A copy whose method `name` goes through `fault`."""

    def method(self: Any, *arguments: Any) -> Any:
        return fault(getattr(type(target), name).__get__(self), *arguments)

    return in_subclass(target, **{name: method})


def _prior(name: str, fault: _Fault) -> Subject:
    return Subject(prior=lambda prior: _patched(prior, name, fault))


def _channel(name: str, fault: _Fault) -> Subject:
    return Subject(channel=lambda channel: _patched(channel, name, fault))


_g_in, _g_out = partial(_prior, "g_in"), partial(_channel, "g_out")


def _scaled(value: float, derivative: float) -> _Fault:
    def fault(g: Any, *arguments: Any) -> tuple[Array, Array]:
        first, second = g(*arguments)
        return value * first, derivative * second

    return fault


def _tau_r_times(factor: float) -> Subject:
    return _g_in(lambda g, t, r, tau, *method: g(t, r, factor * tau, *method))


def _clipped(g: Any, *arguments: Any) -> tuple[Array, Array]:
    s_hat, tau_s = g(*arguments)
    return s_hat, np.maximum(tau_s, 0)


def _onsager(factor: float) -> Subject:
    """A channel that remembers ŝ can put back any part of the Onsager term."""
    last: list[Any] = [0.0]

    def fault(g: Any, t: int, p: Array, y: Array, tau: Array, *method: Any) -> tuple[Array, Array]:
        last[0], tau_s = g(t, p + (1 - factor) * tau * (last[0] if t else 0.0), y, tau, *method)
        return last[0], tau_s

    return _g_out(fault)


def _recursion(name: str, fault: _Fault) -> Subject:
    def state_evolution(*models: Any, iterations: int = 1000, tol: float = 0, **more: Any) -> theory.StateEvolution:
        sound = partial(theory.state_evolution, iterations=0)(*models, **more)
        return rerun(sound, lambda recursion: _patched(recursion, name, fault), iterations, tol)

    return Subject(state_evolution=state_evolution)


def _arguments(change: Callable[..., tuple[Any, ...]]) -> Subject:
    """State evolution for other values of (prior, channel, beta, matrix_scale)."""
    return Subject(state_evolution=lambda *a, **options: theory.state_evolution(*change(*a[:4]), *a[4:], **options))


def _variances(kind: Any) -> Subject:
    return Subject(solver=lambda *a, **options: gamp.solve(*a, **options | {"variances": kind}))


def _spectrum(change: Callable[[Array], Array]) -> Subject:
    def vamp_evolution(prior: Any, channel: Any, beta: float, values: Array, *rest: Any, **options: Any) -> Any:
        return theory.vamp_evolution(prior, channel, beta, change(values), *rest, **options)

    return Subject(vamp_evolution=vamp_evolution)


def _equal(values: Array) -> Array:
    return np.sqrt([np.mean(values**2)])


def _centred(predictions: Any, k_x: InputMoments) -> Any:
    """Exact at t = 0, where X̂ is a constant: all that centring leaves is Var X."""
    recursion: Recursion = predictions.__self__
    return predictions(InputMoments(k_x.tau_x, recursion.inputs.variance, 0.0, 0.0))


def _legendre(change: Callable[[theory.Legendre], dict[str, Array]]) -> Subject:
    return Subject(legendre=lambda *at: (found := theory.legendre(*at))._replace(**change(found)))


def _forced(**change: Callable[[Any], float]) -> Subject:
    def fault(step: Any, *state: Any) -> Any:
        scalar = step(*state)
        return scalar._replace(**{name: value(scalar) for name, value in change.items()})

    return _recursion("output_step", fault)


def _roc_without_alpha(*models: Any, **options: Any) -> theory.StateEvolution:
    def scalar_model(sound: Any, *t: int) -> theory.ScalarModel:
        model: theory.ScalarModel = sound(*t)
        return _patched(model, "roc", lambda _, *levels: replace(model, alpha_r=1.0).roc(*levels))

    return _patched(theory.state_evolution(*models, **options), "scalar_model", scalar_model)


def _first_tau(g: Any, t: int, r: Array, tau: Array, *method: Any) -> Any:
    return g(t, r, np.ravel(tau)[0], *method)


def _closed_form_alpha(step: Any, *state: Any) -> Any:
    return step(*state)._replace(alpha_r=1.0) if step.__self__.channel.linear_gaussian else step(*state)


def _late(*models: Any, **options: Any) -> theory.StateEvolution:
    sound = theory.state_evolution(*models, **options)
    return replace(sound, table=sound.table.assign(**sound.table.filter(like=".").shift().bfill()))


_NOISIER = _forced(xi_r=lambda scalar: 1.001 * scalar.xi_r)

_LIST: dict[str, tuple[str, str, Subject]] = {
    "no-onsager": ("No Onsager term in (5b)", "claim-1.singular", _onsager(0)),
    "onsager-sign": ("The Onsager term is added", "limit.belief-propagation", _onsager(-1)),
    "onsager-size": ("The Onsager term is 2% too large", "awgn.amp-iterates", _onsager(1.02)),
    "onsager-half": ("Half the Onsager term", "fixed-point.linear", _onsager(0.5)),
    "tau-x": ("τ^x is 2% too large", "sum-product.input-slope", _g_in(_scaled(1, 1.02))),
    "x-hat": ("x̂ is 0.1% too small", "sum-product.input", _g_in(_scaled(0.999, 1))),
    "tau-r": ("g_in is given a τ^r that is 2% too large", "max-sum.input", _tau_r_times(1.02)),
    "tau-s": ("τ^s is 2% too large", "sum-product.score", _g_out(_scaled(1, 1.02))),
    "g-out-sign": ("g_out has the wrong sign", "sum-product.output", _g_out(_scaled(-1, 1))),
    "g-out-size": ("g_out is 0.1% too large", "matched.derivatives-direct", _g_out(_scaled(1.001, 1))),
    "tau-s-clipped": ("A negative τ^s is set to 0", "matched.information", _g_out(_clipped)),
    "mean-for-mode": (
        "Max-sum uses the posterior mean of z",
        "max-sum.output",
        _g_out(lambda g, t, p, y, tau, *_: g(t, p, y, tau, "sum-product")),
    ),
    "mean-for-input-mode": (
        "Max-sum uses the posterior mean of x",
        "max-sum.start",
        _g_in(lambda g, t, r, tau, *_: g(t, r, tau, "sum-product")),
    ),
    "tau-p-ignored": (
        "g_out takes τ^p for 0",
        "gaussian-row",
        _g_out(lambda g, t, p, y, tau, *method: g(t, p, y, 0 * tau, *method)),
    ),
    "legendre-sign": ("Λ′f has the wrong sign", "lemma-1.concave", _legendre(lambda found: {"first": -found.first})),
    "legendre-curvature": (
        "Λ″f is f″, without its denominator",
        "lemma-1.non-concave",
        _legendre(lambda found: {"second": found.second / found.gamma_slope}),
    ),
    "beta-inverted": (
        "State evolution takes β for m/n",
        "awgn.amp-evolution",
        _arguments(lambda p, c, b, s: (p, c, 1 / b, s)),
    ),
    "matrix-scale": (
        "State evolution ignores the variance of A",
        "awgn.tse-hanly",
        _arguments(lambda p, c, b, s: (p, c, b, 1)),
    ),
    "side-information": (
        "State evolution gives all components the first one's prior",
        "awgn.tse-hanly",
        _arguments(lambda p, c, b, s: (component(p, 0), c, b, s)),
    ),
    "alpha-forced": ("α^r is forced to 1", "matched.mismatch", _forced(alpha_r=lambda scalar: 1.0)),
    "xi-forced": ("ξ^r is forced to τ^r", "awgn.guo-verdu", _forced(xi_r=lambda scalar: scalar.tau_r)),
    "xi-size": ("ξ^r is 2% too large", "matched.variances", _forced(xi_r=lambda scalar: 1.02 * scalar.xi_r)),
    "centred": ("K^x(0) is a centred covariance", "stein.sensitivity", _recursion("predictions", _centred)),
    "first-tau": ("g_in takes the first τ^r for all", "sum-product.input", _g_in(_first_tau)),
    "scalar-variances": ("Algorithm 2 runs in place of Algorithm 1", "algorithm-1.iterates", _variances("scalar")),
    "vector-variances": ("Algorithm 1 runs in place of Algorithm 2", "algorithm-2.iterates", _variances("vector")),
    "xi-slightly": ("ξ^r is 0.1% too large", "algorithm-3.rows", _NOISIER),
    "density-width": (
        "A prior is 0.1% too narrow, yet normalised",
        "definition.priors",
        _prior("log_density", lambda log_density, x: log_density(1.001 * x) + np.log(1.001)),
    ),
    "likelihood-gain": (
        "A channel takes z for 0.1% more",
        "definition.channels",
        _channel("log_likelihood", lambda log_likelihood, y, z: log_likelihood(y, 1.001 * z)),
    ),
    "scale-in-beta": (
        "State evolution applies the variance of A to z alone",
        "equivalence.matrix-scale",
        _arguments(lambda p, c, b, s: (p, c, b * s, 1)),
    ),
    "replica-scale": (
        "The replica precision ignores the variance of A",
        "equivalence.matrix-scale-replica",
        Subject(fixed_points=lambda p, c, beta, scale=1: theory.fixed_points(p, c, beta * scale)),
    ),
    "alpha-gain": (
        "α^r ignores a mismatched AWGN gain",
        "equivalence.awgn",
        _recursion("output_step", _closed_form_alpha),
    ),
    "start-ignored": (
        "State evolution ignores a given start",
        "equivalence.start",
        Subject(state_evolution=lambda *a, start=None, **options: theory.state_evolution(*a, **options)),
    ),
    "first-group": (
        "g_in gives all components the first one's prior",
        "equivalence.side-information",
        Subject(prior=lambda prior: component(prior, 0)),
    ),
    "complex-input": (
        "g_in gives each part of a complex r̂ the whole τ^r",
        "equivalence.complex-priors",
        _tau_r_times(2),
    ),
    "complex-output": (
        "g_out is conjugated",
        "equivalence.complex-channels",
        _g_out(lambda g, t, p, y, *rest: g(t, p.conj(), y.conj(), *rest)),
    ),
    "complex-matrix": (
        "A is conjugated",
        "equivalence.complex-iterates",
        Subject(solver=lambda A, *a, **options: gamp.solve(A.conj(), *a, **options)),
    ),
    "fast-prior": ("g_in is 0.01% away from its fast rule", "equivalence.fast-priors", _g_in(_scaled(1, 1.0001))),
    "fast-channel": ("g_out is 0.01% away from its fast rule", "equivalence.fast-channels", _g_out(_scaled(1.0001, 1))),
    "vamp-spread": ("VAMP's theory takes all singular values for equal", "vamp.evolution", _spectrum(_equal)),
    "vamp-scale": (
        "VAMP's theory takes the singular values for 0.1% more",
        "vamp.marchenko-pastur",
        _spectrum(lambda values: 1.001 * values),
    ),
    "vamp-penalty": ("VAMP's g_in is given a τ^r that is 2% too large", "vamp.convex", _tau_r_times(1.02)),
    "vamp-variance": ("VAMP's τ^x is 0.1% too small", "vamp.linear", _g_in(_scaled(1, 0.999))),
    "complex-slope": ("A complex τ^x is that of one part", "complex.priors", _g_in(_scaled(1, 0.5))),
    "complex-score": ("A complex g_out is that of the two real parts", "complex.channels", _g_out(_scaled(2, 1))),
    "complex-density": (
        "A complex prior is 0.1% too narrow",
        "definition.complex-priors",
        _prior("log_density", lambda log_density, x: log_density(1.001 * x)),
    ),
    "complex-energy": (
        "The complex free energy counts one part",
        "complex.two-parts",
        Subject(free_energy=lambda prior, *rest: theory.free_energy(prior, *rest) / (1 + prior.is_complex)),
    ),
    "complex-noise": (
        "State evolution gives each part of z the whole noise",
        "complex.evolution",
        _arguments(lambda p, c, b, s: (p, c.with_noise(2 * c.var), b, s)),
    ),
    "complex-spread": ("Complex VAMP's theory takes A for half as large", "complex.vamp", _spectrum(lambda s: s / 2)),
    "weak-beta": (
        "State evolution takes β for 0.1% more",
        "spectral.weak-recovery",
        _arguments(lambda p, c, b, s: (p, c, 1.001 * b, s / 1.001)),
    ),
    "learning-late": (
        "The predicted parameters are a step behind",
        "learning.evolution",
        Subject(state_evolution=_late),
    ),
    **{
        f"learning-{name}": (f"Learning {what} sees a ξ^r that is 0.1% too large", f"learning.{name}", _NOISIER)
        for name, what in (("priors", "a prior"), ("complex-priors", "a complex prior"), ("channels", "a channel"))
    },
    "roc-alpha": ("roc ignores α^r", "scalar-model.metrics", Subject(state_evolution=_roc_without_alpha)),
}
CONTROLS = tuple(Control(f"control.{name}", *entry) for name, entry in _LIST.items())
