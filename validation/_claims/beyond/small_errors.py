"""Errors at and below the floor of double precision, where the theory follows limits in place of integrals."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special, stats

import theory
from gamp import channels, priors
from gamp.internal import Array
from validation._checks.comparison import Comparison, close
from validation._checks.estimators import ACCURACY
from validation._claims.support.fixed_cases import on_fixed_cases, same_word
from validation._ledger.authoring import Subject

_BINARY, _NORMAL, _EXACT = priors.Discrete([-1, 1], [0.5, 0.5]), priors.Gaussian(), channels.AWGN(0)
_SCALAR = ["tau_r", "xi_r", "alpha_r"]
_U, _STEP = np.linspace(-30, 30, 2401, retstep=True)


def _normal_mean(function: Callable[[Array], Array], var: float) -> float:
    return float(_STEP * stats.norm.pdf(_U) @ function(var**0.5 * _U))


def _sign_score(z: Array, var: float) -> Array:
    """The slope of log P(z + N(0, var) > 0)."""
    return np.asarray(np.exp(stats.norm.logpdf(z, 0, var**0.5) - special.log_ndtr(z / var**0.5)))


def _edge_information() -> float:
    """The Fisher information of a sign in unit noise, integrated over z."""
    return float(_STEP * _sign_score(_U, 1) @ _sign_score(-_U, 1))


def _recovery(subject: Subject) -> Iterator[Comparison]:
    # Without noise, a Gaussian x has 1/E(t + 1) = 1 + 1/(β E(t)). An error below 1e-16 that keeps falling is 0.
    errors = 1 / np.cumsum(500.0 ** np.arange(10))
    errors[errors < 1e-16] = 0
    run = subject.state_evolution(_NORMAL, _EXACT, 0.002, iterations=9)
    yield close("closed", run.table["mse"], errors, ACCURACY, where="exact measurements")
    yield same_word("status", run.status, "recovered", "exact measurements")
    yield close("closed", run.scalar_model().expect(lambda x, x_hat: x * x_hat), 1, ACCURACY, where="E x x̂")
    yield close("closed", theory.fisher_evolution(_NORMAL, _EXACT, 0.002, 9)["tau_x"], errors, ACCURACY)
    yield close("closed", theory.guo_verdu(_NORMAL, 0.002, 0, iterations=9)["mse"], errors, ACCURACY)
    yield close("closed", [theory.tse_hanly(2, beta, 0) for beta in (0.9, 1.5)], [0, 1], ACCURACY, where="tse_hanly")

    # Below its transition, ℓ1 keeps the non-zeros, and those zeros whose noise passes the threshold.
    lasso = theory.lasso(priors.BernoulliGaussian(0.05), 2, 0, alpha=1.5)
    active = 0.05 + 0.95 * 2 * special.ndtr(-1.5)
    yield close("closed", [lasso.penalty, lasso.xi_r, lasso.mse, lasso.active], [0, 0, 0, active], ACCURACY)

    sparse = priors.BernoulliGaussian(0.2)
    learning = {"postulated_channel": channels.AWGN(0.1), "learn": "channel"}
    cases: dict[str, tuple[priors.Prior, channels.Channel, float, dict[str, Any]]] = {
        "signs": (_BINARY, channels.Probit(), 0.1, {}),
        "magnitudes": (_NORMAL, channels.Magnitude(), 0.01, {"start": "informed"}),
        "ℓ1": (sparse, _EXACT, 0.002, {"postulated_prior": priors.Laplace(1), "method": "max-sum"}),
        "a learned noise": (sparse, _EXACT, 0.01, learning),
        "a complex x": (priors.GaussianMixture([0.8, 0.2], [1 + 1j, 3], [0, 1]), _EXACT, 0.01, {"start": "informed"}),
    }
    for where, (*truth, options) in cases.items():
        run = subject.state_evolution(*truth, tol=1e-9, **options)
        yield same_word("status", run.status, "recovered", where)
        yield close("closed", run.table.iloc[-1, :6], [0, 0, 0, 0, 0, 1], ACCURACY, where=where)


def _weak_noise(subject: Subject) -> Iterator[Comparison]:
    # Only the continuous share of x has an error, and that is τ^r = noise + β E.
    shifted = priors.Scaled(priors.BernoulliGaussian(0.2), 1, 1)
    for prior, share in ((_NORMAL, 1), (shifted, 0.2)):
        truth, mse = (prior, channels.AWGN(1e-24), 0.001), share * 1e-24 / (1 - 0.001 * share)
        run = subject.state_evolution(*truth, tol=1e-9)
        found = [run.table["mse"].iloc[-1], run.scalar_model().mse()]
        yield close("closed", found, mse, ACCURACY, where=repr(prior))
        yield same_word("status", run.status, "converged", repr(prior))
    truth, mse = (_NORMAL, channels.AWGN(1e-24), 0.001), 1e-24 / 0.999
    model = subject.state_evolution(*truth, iterations=12, field="complex").scalar_model()
    yield close("closed", model.mse(), mse, ACCURACY, where="a complex x")
    tables = [theory.guo_verdu(_NORMAL, 0.001, 1e-24, iterations=12), theory.fisher_evolution(*truth, 12)]
    yield close("closed", [theory.mmse(*truth), *(t["tau_x"].iloc[-1] for t in tables)], mse, ACCURACY)

    # Exact signs have 1/τ^r = c/(β √(2π E)), and a Gaussian x has E = τ^r. The error of z is then β E.
    run = subject.state_evolution(_NORMAL, channels.Probit(), 1e-10, tol=1e-8, start="informed")
    mse = 2 * np.pi * (1e-10 / _edge_information()) ** 2
    found = [run.table["mse"].iloc[-1], run.scalar_model().z_error()]
    yield close("closed", found, [mse, 1e-10 * mse], ACCURACY, where="exact signs")
    yield same_word("status", run.status, "converged", "exact signs")

    # The MMSE of x = ±1, with the Gaussian tail taken out of the integral.
    mse = 0.1 * stats.norm.pdf(10) * _STEP * np.sum(np.exp(-0.01 * _U**2 / 2) / np.cosh(_U))
    run = subject.state_evolution(_BINARY, channels.AWGN(0.01), 0.5, iterations=12)
    model = run.scalar_model(12)
    yield close("closed", run.table.loc[12], [mse, mse, mse / 2, 0.01, 0.01, 1], ACCURACY, where="a binary x")
    found = [model.mse(), model.z_error(), model.symbol_error_rate()]
    yield close("closed", found, [mse, mse / 2, special.ndtr(-10)], ACCURACY, where="its scalar model")
    yield same_word("status", run.status, "recovered", "a binary x")


def _fisher_limit(subject: Subject) -> Iterator[Comparison]:
    def last_row(truth: channels.Channel, postulate: channels.Channel) -> Any:
        """z has the variance 0.02, and the matrix's scale is 400."""
        return subject.state_evolution(_BINARY, truth, 5e-5, 400, None, postulate, iterations=1).table.loc[1, _SCALAR]

    def mean(function: Callable[[Array, Array], Array]) -> float:
        """Of a function of z and the postulate's score, with both signs of y."""
        return _normal_mean(lambda z: 2 * special.ndtr(z / 0.1) * function(z, _sign_score(z, 0.04)), 0.02)

    curvature = mean(lambda z, g: g * (g + z / 0.04))
    power, sensitivity = mean(lambda z, g: g**2), mean(lambda z, g: g * _sign_score(z, 0.01))
    expected = [1 / (400 * curvature), power / (400 * curvature**2), sensitivity / curvature]
    found = last_row(channels.Probit(0.01), channels.Probit(0.04))
    yield close("closed", found, expected, ACCURACY, where="a probit with the wrong noise")
    for channel, information in {
        channels.Probit(0.01): _normal_mean(lambda z: _sign_score(z, 0.01) * _sign_score(-z, 0.01), 0.02),
        channels.LaplaceNoise(0.1): 2 / 0.1,
        channels.Nonlinear("relu", 0.05): 0.5 / 0.05,  # type: ignore[arg-type]
    }.items():
        tau_r = 1 / (400 * information)
        yield close("closed", last_row(channel, channel), [tau_r, tau_r, 1], ACCURACY, where=repr(channel))


def _landscape(subject: Subject) -> Iterator[Comparison]:
    energy, signs = subject.version_of(theory.free_energy), channels.Probit()
    # Once x is known, all that is left is its entropy, and that of the noise.
    yield close("closed", energy(_BINARY, signs, 1.5, [0, 1e-40]), np.log(2), ACCURACY, where="exact signs")
    expected = np.log(2) + np.log(2 * np.pi * np.exp(1) * 1e-30) / 4
    yield close("closed", energy(_BINARY, channels.AWGN(1e-30), 2, 0), expected, ACCURACY, where="weak noise")
    # For a Gaussian x, I = ½ log λ and λ E → 0, where exact signs have λ = c/(β √(2π E)).
    errors = np.array([1e-20, 1e-30])
    expected = np.log(_edge_information() / (0.5 * np.sqrt(2 * np.pi * errors))) / 2
    yield close("closed", energy(_NORMAL, signs, 0.5, errors), expected, ACCURACY, where="a Gaussian x from signs")
    # Exact values have λ = 1/(β E). So have magnitudes, once the error is too small to turn a sign.
    expected = np.log(2 * np.pi * np.exp(1) * errors / 2) - np.log(errors / 2) / 2 - 1
    for channel in (_EXACT, channels.Magnitude()):
        yield close("closed", energy(_NORMAL, channel, 0.5, errors), expected, ACCURACY, where=repr(channel))
    limits = [np.tanh(energy(_NORMAL, _EXACT, beta, 0)) for beta in (0.9, 1.1)]
    yield close("closed", limits, [-1, 1], ACCURACY, where="the sign of the infinite limit")
    yield close("closed", energy(_NORMAL, _EXACT, 1, 0), np.log(2 * np.pi) / 2, ACCURACY, where="β = 1")

    for kind in ("algorithmic", "information-theoretic", "spinodal"):
        yield close("closed", theory.threshold(_NORMAL, _EXACT, (0.5, 3), kind=kind), 1, ACCURACY, where=kind)
    found = theory.threshold(priors.BernoulliGaussian(0.25), _EXACT, (3, 6), kind="information-theoretic")
    yield close("closed", found, 4, ACCURACY, where="one measurement for each non-zero")
    points = theory.fixed_points(_NORMAL, _EXACT, 4)[["mse", "stable"]].to_numpy(float)
    yield close("closed", points, [[0, 0], [0.75, 1]], ACCURACY, where="the fixed points at β = 4")
    learned = 1 - theory.mmse(_NORMAL, channels.AWGN(1e6), 1)
    yield close("closed", learned, 1 / (2 + 1e6), ACCURACY, where="what a useless channel tells")


CLAIMS = (
    on_fixed_cases(
        "closed-form.recovery",
        "With enough noiseless measurements the predicted error reaches 0, and stays there. For a Gaussian x in AWGN"
        " its inverse is a geometric sum until then.",
        ("state_evolution and its special cases", "the limit, and the sum"),
        _recovery,
    ),
    on_fixed_cases(
        "closed-form.weak-noise",
        "An error that is far below rounding, but is a fixed point, keeps its true value.",
        ("state_evolution, its special cases and mmse", "expansions in the error"),
        _weak_noise,
    ),
    on_fixed_cases(
        "closed-form.fisher-limit",
        "Once a discrete x is recovered, the output step is that of the scores at z itself. For a matched channel"
        " that is its Fisher information.",
        ("state_evolution", "sums over z"),
        _fisher_limit,
    ),
    on_fixed_cases(
        "closed-form.noiseless-landscape",
        "Near an error of 0 the free energy has its closed form. Exact measurements determine x once they outnumber"
        " its unknown values.",
        ("free_energy, fixed_points and threshold", "entropies, and a count of the unknowns"),
        _landscape,
    ),
)
