"""The metrics of `theory.ScalarModel`, in a case that has closed forms although α^r ≠ 1 and ξ^r ≠ τ^r."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special, stats

from gamp import channels, priors
from gamp.internal import Array
from validation._checks.comparison import Comparison, close
from validation._checks.estimators import ACCURACY
from validation._claims.support.strategies import OFFSETS, between, decades
from validation._ledger.authoring import Subject, beyond_paper, for_all

_SYMBOLS, _PROBS = np.array([-1.0, 0.0, 2.0]), np.array([0.2, 0.5, 0.3])
# Side information: the scale of each component's symbols.
_LEVELS = np.array([1.0, 0.6, 1.0])
_POINTS = np.array([0.1, 0.7, 1.5])
# Between the sizes of the symbols, so that a non-zero can count as 0.
_LEVEL = 0.8
_SETTING = {
    "beta": decades(-0.5, 0.3),
    "noise": decades(-1, 0),
    "gain": between(1.25, 2) | between(0.4, 0.8),
    "mean": OFFSETS,
    "var": decades(-0.5, 0.5),
}


@for_all(share=0.1, **_SETTING)
def linear_estimator(
    subject: Subject, beta: float, noise: float, gain: float, mean: float, var: float
) -> Iterator[Comparison]:
    """X is discrete and the estimator is linear, so that R̂ and X̂ are Gaussian given X. It overlooks the gain."""
    truth = priors.Scaled(priors.Discrete(_SYMBOLS.tolist(), _PROBS.tolist()), _LEVELS), channels.AWGN(noise, gain)
    result = subject.state_evolution(*truth, beta, 1, priors.Gaussian(mean, var), channels.AWGN(0.5), iterations=2)
    x, weights = np.outer(_LEVELS, _SYMBOLS), np.tile(_PROBS / _LEVELS.size, (_LEVELS.size, 1))
    middles = np.outer(_LEVELS, [-np.inf, *(_SYMBOLS[1:] + _SYMBOLS[:-1]) / 2, np.inf])

    for t, model in ((1, result.scalar_model(1)), (2, result.scalar_model())):
        tau_r, xi, alpha = result.table[["tau_r", "xi_r", "alpha_r"]].to_numpy()[t - 1]
        slope = var / (var + tau_r)
        centre, sd = mean + slope * (alpha * x - mean), slope * np.sqrt(xi)
        r, r_law = _POINTS[:, None, None], (alpha * x, np.sqrt(xi))
        detected = stats.norm.sf(r, *r_law) + stats.norm.cdf(-r, *r_law)
        wrong = stats.norm.cdf(middles[:, :-1], centre, sd) + stats.norm.sf(middles[:, 1:], centre, sd)
        bias = centre - x
        folded = 2 * sd * stats.norm.pdf(bias / sd) + bias * (2 * stats.norm.cdf(bias / sd) - 1)
        roc = model.roc(_POINTS)
        is_found = stats.norm.sf(_LEVEL, centre, sd) + stats.norm.cdf(-_LEVEL, centre, sd)
        given_x = {
            "mse": (model.mse(), bias**2 + sd**2),
            "absolute_error": (model.absolute_error(), folded),
            "expect": (model.expect(lambda x, x_hat: np.exp(x) * x_hat**2), np.exp(x) * (centre**2 + sd**2)),
            "symbol_error_rate": (model.symbol_error_rate(), wrong),
            "support_error": (model.support_error(_LEVEL), np.where(np.abs(x) > _LEVEL, 1 - is_found, is_found)),
            "density": (model.density(_POINTS), stats.norm.pdf(r, *r_law)),
            "false_positive": (roc["false_positive"], detected * (x == 0) / weights[x == 0].sum()),
            "true_positive": (roc["true_positive"], detected * (x != 0) / weights[x != 0].sum()),
        }
        for name, (found, expected) in given_x.items():
            yield close("metrics", found, (weights * expected).sum(axis=(-2, -1)), ACCURACY, where=f"{name}, t = {t}")

        # Ẑ = P̂ + trust (Y − P̂), so Z − Ẑ is linear in Z, P̂ and the noise.
        trust = result.table["tau_p"][t] / (result.table["tau_p"][t] + 0.5)
        error = np.array([1 - trust * gain, trust - 1])
        expected = error @ result.k_p[t] @ error + trust**2 * noise
        yield close("metrics", model.z_error(), expected, ACCURACY, where=f"z_error, t = {t}")


_PLANE, _PLANE_PROBS = np.array([0, 0.6j, 1.5 - 0.5j]), np.array([0.5, 0.3, 0.2])


@for_all(share=0.03, **_SETTING)
def in_the_plane(
    subject: Subject, beta: float, noise: float, gain: float, mean: float, var: float
) -> Iterator[Comparison]:
    """The same for a complex X. Given X, the magnitudes of R̂, X̂ and X̂ − X follow Rice's law."""
    truth = priors.Discrete(_PLANE.tolist(), _PLANE_PROBS.tolist()), channels.AWGN(noise, gain)
    result = subject.state_evolution(
        *truth, beta, 1, priors.Gaussian(np.array(1j * mean), var), channels.AWGN(0.5), iterations=1
    )
    model, (tau_r, xi, alpha) = result.scalar_model(), result.table[["tau_r", "xi_r", "alpha_r"]].to_numpy()[0]
    slope = var / (var + tau_r)
    centre, spread = 1j * mean + slope * (alpha * _PLANE - 1j * mean), slope**2 * xi

    def beyond(level: Any, centre: Array, var: float) -> Any:
        return stats.ncx2.sf(2 * level**2 / var, 2, 2 * np.abs(centre) ** 2 / var)

    is_found, detected = beyond(_LEVEL, centre, spread), beyond(_POINTS[:, None], alpha * _PLANE, xi)
    bias, roc, r = np.abs(centre - _PLANE) ** 2, model.roc(_POINTS), _POINTS * np.exp(1j * _POINTS)
    given_x = {
        "mse": (model.mse(), bias + spread),
        "absolute_error": (
            model.absolute_error(),
            np.sqrt(np.pi * spread) / 2 * special.hyp1f1(-0.5, 1, -bias / spread),
        ),
        "density": (model.density(r), np.exp(-(np.abs(r[:, None] - alpha * _PLANE) ** 2) / xi) / (np.pi * xi)),
        "false_positive": (roc["false_positive"], detected * (_PLANE == 0) / _PLANE_PROBS[0]),
        "true_positive": (roc["true_positive"], detected * (_PLANE != 0) / _PLANE_PROBS[1:].sum()),
        "support_error": (model.support_error(_LEVEL), np.where(np.abs(_PLANE) > _LEVEL, 1 - is_found, is_found)),
    }
    for name, (found, expected) in given_x.items():
        yield close("metrics", found, expected @ _PLANE_PROBS, ACCURACY, where=name)


CLAIMS = (
    beyond_paper(
        "scalar-model.metrics",
        "For a real discrete prior with side information and a mismatched linear estimator, every metric of the"
        " scalar model has its closed form.",
        ("the methods of ScalarModel, by quadrature", "Gaussian tails and moments, from α^r, ξ^r and τ^r"),
        "1e-6 relative, state evolution's accuracy",
        linear_estimator.check("metrics"),
    ),
    beyond_paper(
        "scalar-model.complex-metrics",
        "For complex symbols and a mismatched linear estimator, the squared, absolute and support errors, the density"
        " and the rates of detection have their closed forms.",
        ("the methods of ScalarModel, by quadrature over the plane", "Rice's law, from α^r, ξ^r and τ^r"),
        "1e-6 relative, state evolution's accuracy",
        in_the_plane.check("metrics"),
    ),
)
