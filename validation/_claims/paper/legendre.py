"""Appendix C: the quadratic Legendre transforms of Lemma 1, and the minimum (106)."""

from collections.abc import Iterator

import numpy as np
from hypothesis import strategies as st

import theory
from gamp import channels, priors
from gamp.internal import Array
from validation._checks import brute_force
from validation._checks.comparison import Comparison, close, compare
from validation._checks.estimators import ACCURACY
from validation._checks.slopes import EPS, Ladder
from validation._claims.support.strategies import SIGMAS, VARIANCES, arrays, between, decades
from validation._ledger.authoring import Claim, Subject, for_all

_SHAPES = {
    "quartic": decades(-3, 1),
    "quadratic": decades(-3, 2),
    "tilt": between(-3, 3),
    "r": SIGMAS,
    "tau": VARIANCES,
}
_NAMES = _HEIGHT, _VALUE, _FIRST, _SECOND, _SLOPE = "the height at x̂", "Λf", "Λ′f", "Λ″f", "∂x̂/∂r"


def _lemma_1(
    subject: Subject, quartic: float, quadratic: float, tilt: float, r: float, tau: float, ripple: float, pitch: float
) -> Iterator[Comparison]:
    """f(x) = tilt x − quadratic x²/2 − quartic x⁴/4 + ripple cos(pitch x + 1), whose f″ has a closed form."""

    def f(x: Array) -> Array:
        # NumPy takes many times as long for x**4 as for two squares.
        return np.asarray(tilt * x - quadratic * x**2 / 2 - quartic * (x**2) ** 2 / 4 + ripple * np.cos(pitch * x + 1))

    def objective(x: Array) -> Array:
        return np.asarray(f(x) - (r - x) ** 2 / (2 * tau))

    x_hat, value, first, second, slope = map(float, subject.version_of(theory.legendre)(f, r, tau))
    bend = -quadratic - 3 * quartic * x_hat**2 - ripple * pitch**2 * np.cos(pitch * x_hat + 1)
    size = abs(tilt * x_hat) + quadratic * x_hat**2 + quartic * x_hat**4 + ripple + 1
    candidates = brute_force.peaks(objective, np.array([0.0, r]), min(np.sqrt(tau), 1.0))
    rounding = 64 * EPS * (size + abs(value) + abs(r * first))
    reached, best = objective(np.array(x_hat)), objective(np.append(candidates, x_hat)).max()
    yield compare(_HEIGHT, reached, best, 1e-9 + rounding, rtol=1e-9)
    yield compare(_VALUE, value, reached, rounding, rtol=64 * EPS)

    ladder = Ladder(r, np.sqrt(tau / min(slope, 1.0)), abs(x_hat))
    near, sd = subject.version_of(theory.legendre)(f, ladder.points, tau), np.sqrt(tau * slope)
    allowed = ACCURACY * (abs(first) + sd / tau)
    yield ladder.compare(_FIRST, near.value, rounding, first, allowed, "differences", ACCURACY)
    yield compare(_FIRST, first, (x_hat - r) / tau, allowed + 8 * EPS * abs(r) / tau, rtol=ACCURACY)

    rtol, noise = 10 * ACCURACY, 1e-10 * (abs(first) + size + sd / tau)
    stiffness = rtol * (abs(bend) + ripple * pitch**2 + 1e-3 * size) * slope**2
    yield ladder.compare(_SECOND, near.first, noise, second, stiffness + ACCURACY * abs(second), "differences", rtol)
    yield compare(_SECOND, second, bend / (1 - tau * bend), stiffness, rtol=rtol)
    allowed = tau * stiffness + ACCURACY * slope
    yield ladder.compare(_SLOPE, near.gamma, 1e-10 * sd * size, slope, allowed, "differences", rtol)
    yield compare(_SLOPE, slope, 1 / (1 - tau * bend), tau * stiffness + 8 * EPS, rtol=rtol)


@for_all(share=0.5, **_SHAPES)
def concave(subject: Subject, **shape: float) -> Iterator[Comparison]:
    yield from _lemma_1(subject, ripple=0.0, pitch=0.0, **shape)


@for_all(share=0.5, ripple=decades(-1, 1), pitch=decades(0, 1), **_SHAPES)
def rippled(subject: Subject, **shape: float) -> Iterator[Comparison]:
    yield from _lemma_1(subject, **shape)


@for_all(count=st.integers(1, 6), row=arrays(6), centres=arrays(6), log_taus=arrays(6, bound=3), target=between(-9, 9))
def constrained_minimum(
    subject: Subject, count: int, row: Array, centres: Array, log_taus: Array, target: float
) -> Iterator[Comparison]:
    """`target` is z_i − a_ij x_j, which the other `count` unknowns must make up."""
    a, x_hat, tau = (row + np.copysign(0.01, row))[:count], centres[:count], 10.0 ** log_taus[:count]
    # In units of its deviation, the cheapest move is the shortest one that meets the constraint.
    move = np.linalg.lstsq((a * np.sqrt(tau))[None], [target - a @ x_hat])[0]
    # The solver's first output step on that row alone has the p̂ and τ^p of the formula.
    start = priors.FromEstimator(lambda t, r, tau: (r, tau), x_hat, tau)
    options = {"variances": "vector", "max_iter": 1, "history": True}
    (step,) = subject.solve(a[None], [target], start, channels.AWGN(1), **options).history
    formula = (target - step.p_hat) ** 2 / (2 * step.tau_p)
    # The rounding of p̂ remains where it cancels the target.
    floor = 1e-2 * (np.abs(a) @ np.abs(x_hat)) ** 2 / (a**2 @ tau) + 1e-200
    yield close("corrected", formula, move @ move / 2, 1e-12, floor, quantity="the minimum")
    yield close("printed", count * formula / 2, move @ move / 2, 1e-12, floor, quantity="the minimum")


_SIDES = ("the transforms, computed numerically", "finite differences, a brute-force search, and f″ in closed form")
_TOLERANCE = "1e-6 relative (1e-5 in f″, which is found numerically), plus each finite difference's own error bound"

CLAIMS = (
    Claim(
        "lemma-1.concave",
        ("Lemma 1", "(102)", "(103)"),
        "Let Λf(r) be the maximum of f(x) − (x − r)²/2τ, reached at x̂, with derivatives Λ′f and Λ″f in r."
        " For a concave quartic f: Λ′f = (x̂ − r)/τ, Λ″f = f″/(1 − τ f″), and ∂x̂/∂r = 1/(1 − τ f″).",
        _SIDES,
        _TOLERANCE,
        concave.check(*_NAMES),
    ),
    Claim(
        "lemma-1.non-concave",
        ("Lemma 1", "(102)", "(103)"),
        "Lemma 1 also holds at the global maximum if f is a quartic plus a cosine, which has many local maxima.",
        _SIDES,
        _TOLERANCE,
        rippled.check(*_NAMES),
    ),
    Claim(
        "max-sum.minimum",
        ("(106)",),
        "The minimum (106) is (z − p̂ − a x)²/2τ^p.",
        ("the formula, with the solver's p̂ and τ^p", "a least-squares solve"),
        "1e-12 relative, for rounding",
        constrained_minimum.check("corrected"),
        "It is half the sum of that term over the other unknowns.",
        constrained_minimum.check_printed("printed"),
    ),
)
