"""Faults that the paper's exact claims must catch."""

from collections.abc import Callable
from typing import Any

import numpy as np

import gamp
import theory
from gamp.internal import Array, component
from theory.internal import InputMoments, Recursion
from validation._claims.controls.faults import (
    NOISIER,
    forced,
    in_g_in,
    in_g_out,
    in_recursion,
    onsager,
    planted,
    scaled,
    tau_r_times,
    with_arguments,
)
from validation._ledger.authoring import Subject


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


CONTROLS = (
    *planted("onsager-size", "The Onsager term is 2% too large", onsager(1.02), "awgn.amp-iterates"),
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
        "max-sum.start",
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
    *planted("alpha-forced", "α^r is forced to 1", forced(alpha_r=lambda scalar: 1.0), "matched.mismatch"),
    *planted("xi-forced", "ξ^r is forced to τ^r", forced(xi_r=lambda scalar: scalar.tau_r), "awgn.guo-verdu"),
    *planted("xi-size", "ξ^r is 2% too large", forced(xi_r=lambda scalar: 1.02 * scalar.xi_r), "matched.variances"),
    *planted("centred", "K^x(0) is a centred covariance", in_recursion("predictions", _centred), "stein.sensitivity"),
    *planted("first-tau", "g_in takes the first τ^r for all", in_g_in(_first_tau), "sum-product.input"),
    *planted(
        "scalar-variances", "Algorithm 2 runs in place of Algorithm 1", _variances("scalar"), "algorithm-1.iterates"
    ),
    *planted(
        "vector-variances", "Algorithm 1 runs in place of Algorithm 2", _variances("vector"), "algorithm-2.iterates"
    ),
    *planted("xi-slightly", "ξ^r is 0.1% too large", NOISIER, "algorithm-3.rows"),
)
