"""Faults that the paper's exact claims must catch, and those on the models' samplers and wrappers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import gamp
import theory
from gamp.channels import Channel, Quantizer
from gamp.internal import Array, ScalarVariances, component
from theory.internal import InputMoments, Recursion
from validation._claims.controls.faults import (
    NOISIER,
    Fault,
    forced,
    in_channel,
    in_g_in,
    in_g_out,
    in_prior,
    in_recursion,
    onsager,
    patched,
    planted,
    scaled,
    tau_r_times,
    with_arguments,
)
from validation._ledger.authoring import Subject


def _at_variance_level(step: Any, t: int, scalar: Any) -> InputMoments:
    recursion: Recursion = step.__self__
    return recursion.inputs.general_update(t, scalar.tau_r, scalar.xi_r, scalar.alpha_r, recursion.method)


def _clipped(g: Any, *arguments: Any) -> tuple[Array, Array]:
    s_hat, tau_s = g(*arguments)
    return s_hat, np.maximum(tau_s, 0)


def _variances(kind: Any) -> Subject:
    return Subject(solver=lambda *a, **options: gamp.solve(*a, **options | {"variances": kind}))


def _centred(predictions: Any, k_x: InputMoments) -> Any:
    """Exact at t = 0, where X̂ is a constant: all that centring leaves is Var X."""
    recursion: Recursion = predictions.__self__
    return predictions(InputMoments(k_x.tau_x, recursion.inputs.variance, 0.0, 0.0))


def _legendre(change: Callable[[theory.Legendre], dict[str, Array]]) -> Subject:
    return Subject.replacing(theory.legendre, lambda *at: (found := theory.legendre(*at))._replace(**change(found)))


def _first_tau(g: Any, t: int, r: Array, tau: Array, *method: Any) -> Any:
    return g(t, r, np.ravel(tau)[0], *method)


def _second_moment(moments: Any, *arguments: Any) -> tuple[Array, Array]:
    mean, var = moments(*arguments)
    return mean, var + mean**2


def _with_factor(power: int) -> Fault:
    """A row of Table I whose value has another power of √(2πτ)."""
    return lambda row, *at: row(*at).weighted(power * np.log(2 * np.pi * at[-1]) / 2)


def _with_noise_squared(channel: Channel) -> Channel:
    var = vars(channel).get("var")
    return patched(channel, "sample", lambda _, *at: channel.with_noise(var**2).sample(*at)) if var else channel


def _with_threshold_added(channel: Any) -> Any:
    return replace(channel, threshold=-channel.threshold) if hasattr(channel, "threshold") else channel


def _without_conjugate(A: Array, *arguments: Any, **options: Any) -> gamp.Result:
    operator = ScalarVariances(A.shape, A.dot, A.T.dot, float(np.vdot(A, A).real)) if isinstance(A, np.ndarray) else A
    options.update(variances="scalar", damping=0.5, max_iter=50)
    return gamp.solve(operator, *arguments, **options)


def _error_one_late(*models: Any, **options: Any) -> theory.StateEvolution:
    sound = theory.state_evolution(*models, **options)
    return replace(sound, table=sound.table.assign(mse=sound.table["mse"].shift().bfill()))


def _believed_error(predictions: Any, k_x: InputMoments) -> Any:
    return predictions(k_x._replace(mse=k_x.tau_x, cross=0.0))


def _diagonal_only(G_in: Any, G_out: Any, moments: Array, *rest: Any) -> theory.VectorEvolution:
    return theory.vector_evolution(G_in, G_out, np.diag(np.diag(moments)), *rest)


CONTROLS = (
    *planted(
        "onsager-size", "The Onsager term is 2% too large", onsager(1.02), "awgn.amp-iterates", "embedding.iterates"
    ),
    *planted("onsager-half", "Half the Onsager term", onsager(0.5), "fixed-point.linear"),
    *planted("tau-x", "τ^x is 2% too large", in_g_in(scaled(1, 1.02)), "sum-product.input-slope"),
    *planted("x-hat", "x̂ is 0.1% too small", in_g_in(scaled(0.999, 1)), "sum-product.input"),
    *planted("tau-r", "g_in is given a τ^r that is 2% too large", tau_r_times(1.02), "max-sum.input"),
    *planted("tau-s", "τ^s is 2% too large", in_g_out(scaled(1, 1.02)), "sum-product.score"),
    *planted("g-out-sign", "g_out has the wrong sign", in_g_out(scaled(-1, 1)), "sum-product.output"),
    *planted("g-out-size", "g_out is 0.1% too large", in_g_out(scaled(1.001, 1)), "matched.derivatives-direct"),
    *planted("tau-s-clipped", "A negative τ^s is set to 0", in_g_out(_clipped), "matched.information"),
    *planted(
        "mean-for-mode",
        "Max-sum uses the posterior mean of z",
        in_g_out(lambda g, t, p, y, tau, *_: g(t, p, y, tau, "sum-product")),
        "max-sum.output",
    ),
    *planted(
        "mean-for-input-mode",
        "Max-sum uses the posterior mean of x",
        in_g_in(lambda g, t, r, tau, *_: g(t, r, tau, "sum-product")),
        *("max-sum.start", "table-i.input"),
    ),
    *planted(
        "tau-p-ignored",
        "g_out takes τ^p for 0",
        in_g_out(lambda g, t, p, y, tau, *method: g(t, p, y, 0 * tau, *method)),
        "gaussian-row",
    ),
    *planted(
        "legendre-sign", "Λ′f has the wrong sign", _legendre(lambda found: {"first": -found.first}), "lemma-1.concave"
    ),
    *planted(
        "legendre-curvature",
        "Λ″f is f″, without its denominator",
        _legendre(lambda found: {"second": found.second / found.gamma_slope}),
        "lemma-1.non-concave",
    ),
    *planted(
        "beta-inverted",
        "State evolution takes β for m/n",
        with_arguments(lambda p, c, b, s: (p, c, 1 / b, s)),
        "awgn.amp-evolution",
    ),
    *planted(
        "matrix-scale",
        "State evolution ignores the variance of A",
        with_arguments(lambda p, c, b, s: (p, c, b, 1)),
        "awgn.tse-hanly",
    ),
    *planted(
        "side-information",
        "State evolution gives all components the first one's prior",
        with_arguments(lambda p, c, b, s: (component(p, 0), c, b, s)),
        "awgn.tse-hanly",
    ),
    *planted(
        "variance-level",
        "State evolution thresholds at α √τ^r, where the residual's level was asked for",
        in_recursion("input_step", _at_variance_level),
        "awgn.residual-level",
    ),
    *planted("alpha-forced", "α^r is forced to 1", forced(alpha_r=lambda scalar: 1.0), "matched.mismatch"),
    *planted("xi-forced", "ξ^r is forced to τ^r", forced(xi_r=lambda scalar: scalar.tau_r), "awgn.guo-verdu"),
    *planted("xi-size", "ξ^r is 2% too large", forced(xi_r=lambda scalar: 1.02 * scalar.xi_r), "matched.variances"),
    *planted("centred", "K^x(0) is a centred covariance", in_recursion("predictions", _centred), "stein.sensitivity"),
    *planted("first-tau", "g_in takes the first τ^r for all", in_g_in(_first_tau), "sum-product.input"),
    *planted(
        "scalar-variances",
        "Algorithm 2 runs in place of Algorithm 1",
        _variances("scalar"),
        "algorithm-1.iterates",
        "max-sum.minimum",
    ),
    *planted(
        "vector-variances", "Algorithm 1 runs in place of Algorithm 2", _variances("vector"), "algorithm-2.iterates"
    ),
    *planted(
        "xi-slightly",
        "ξ^r is 0.1% too large",
        NOISIER,
        "algorithm-3.rows",
        *(
            "closed-form.fisher-limit",
            "closed-form.many-cells",
            "closed-form.linear-view",
            "closed-form.complex-metric",
        ),
    ),
    *planted(
        "tau-s-unscaled",
        "τ^s is 1 − τ^z/τ^p, not yet divided by τ^p",
        in_g_out(lambda g, t, p, y, tau, *method: scaled(1, tau)(g, t, p, y, tau, *method)),
        *("matched.alpha", "matched.derivatives", "sum-product.known-z"),
    ),
    *planted(
        "slope-for-variance",
        "τ^x is the slope of g_in, not yet times τ^r",
        in_g_in(lambda g, t, r, tau, *method: scaled(1, 1 / tau)(g, t, r, tau, *method)),
        *("max-sum.kink", "sum-product.start", "matched.covariance", "stein.sum-product-input", "stein.max-sum-input"),
    ),
    *planted(
        "g-out-deviation",
        "g_out is given √τ^p for τ^p",
        in_g_out(lambda g, t, p, y, tau, *method: g(t, p, y, np.sqrt(tau), *method)),
        "sum-product.potential",
    ),
    *planted(
        "second-moment", "A posterior's variance is not centred", in_prior("posterior", _second_moment), "lemma-2"
    ),
    *planted(
        "start-by-moments",
        "Max-sum starts at the mean and the variance",
        in_prior("start", lambda start, *_: start("sum-product")),
        "max-sum.other-starts",
    ),
    *planted(
        "evidence-constant",
        "A prior's evidence lacks the Gaussian's normalising factor",
        in_prior("integrate", _with_factor(+1)),
        "sum-product.marginal",
    ),
    *planted(
        "channel-evidence-constant",
        "A channel's evidence lacks the Gaussian's normalising factor",
        in_channel("integrate", _with_factor(+1)),
        "sum-product.evidence",
    ),
    *planted(
        "maximum-constant",
        "The maximum of F_in has the Gaussian's normalising factor",
        in_prior("maximize", _with_factor(-1)),
        "max-sum.marginal",
    ),
    *planted(
        "channel-maximum-constant",
        "The maximum of F_out has the Gaussian's normalising factor",
        in_channel("maximize", _with_factor(-1)),
        "max-sum.value",
    ),
    *planted(
        "draws-centred",
        "A prior's sampler leaves out its mean",
        in_prior("sample", lambda sample, *at: sample(*at) - sample.__self__.moments()[0]),
        "definition.prior-samplers",
    ),
    *planted(
        "noise-by-variance",
        "A channel's sampler scales its noise by the variance",
        Subject(channel=_with_noise_squared),
        "definition.channel-samplers",
    ),
    *planted(
        "threshold-sign",
        "A threshold is added to z",
        Subject(channel=_with_threshold_added),
        "definition.per-measurement",
    ),
    *planted(
        "moments-uncentred",
        "A prior's variance is not centred",
        in_prior("moments", _second_moment),
        "definition.from-scipy",
    ),
    *planted(
        "step-by-variance",
        "A quantizer's step grows with the variance of z, not its deviation",
        Subject.replacing(Quantizer.uniform, lambda bits, z_var=1, *a, **k: Quantizer.uniform(bits, z_var**2, *a, **k)),
        "definition.uniform-quantizer",
    ),
    *planted(
        "marginal-tau",
        "A marginal is given twice its τ^r",
        in_prior("log_marginal", lambda log_marginal, x, r, tau, *method: log_marginal(x, r, 2 * tau, *method)),
        "definition.inclusion",
    ),
    *planted(
        "mode-by-mean",
        "A channel's mode is its posterior mean",
        in_channel("maximize", lambda maximize, *at: maximize.__self__.integrate(*at)),
        "table-i.output",
    ),
    *planted(
        "likelihood-half",
        "A log-likelihood lacks its factor 1/2",
        in_channel("log_likelihood", lambda log_likelihood, y, z: 2 * log_likelihood(y, z)),
        "exact.tree",
    ),
    *planted(
        "believed-error",
        "K^p takes the error that GAMP believes in for the real one",
        in_recursion("predictions", _believed_error),
        *("stein.sum-product-output", "stein.max-sum-output", "embedding.evolution"),
    ),
    *planted(
        "beta-twice",
        "State evolution applies the factor β twice",
        with_arguments(lambda p, c, b, s: (p, c, b * b, s)),
        *("awgn.alpha", "stein.weight", "matched.fisher-recursion", "embedding.memory", "fixed-point.lasso"),
    ),
    *planted(
        "error-late",
        "The table's error is a row behind",
        Subject(state_evolution=_error_one_late),
        *("awgn.error-index", "fixed-point.free-energy"),
    ),
    *planted(
        "method-ignored",
        "State evolution runs sum-product for max-sum",
        Subject(state_evolution=lambda *a, **options: theory.state_evolution(*a[:6], **options)),
        "awgn.replica-map",
    ),
    *planted(
        "diagonal-covariance",
        "The vector-valued state evolution takes the entries of b for independent",
        Subject.replacing(theory.vector_evolution, _diagonal_only),
        "stein.matrix",
    ),
    *planted(
        "transpose",
        "The input step transposes a complex A without conjugating it",
        Subject(solver=_without_conjugate),
        "fixed-point.complex",
    ),
    *planted(
        "mmse-beta",
        "The replica MMSE takes β for m/n",
        Subject.replacing(theory.mmse, lambda prior, channel, beta: theory.mmse(prior, channel, 1 / beta)),
        "fixed-point.i-mmse",
    ),
)
