"""`solve` with no models: the equations that its result must meet, and the changes of units that it must follow."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np
from hypothesis import strategies as st
from scipy import special

import gamp
from gamp import channels, priors
from gamp.internal import Array
from validation._checks.comparison import Comparison, close, compare
from validation._claims.support.instances import normal, same_vector
from validation._claims.support.likelihood import peak_offsets, scale_mixture_merit
from validation._claims.support.strategies import SEEDS, between, decades
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all

_M, _N = 150, 100
_RTOL = 1e-4


def _factors(rng: np.random.Generator, size: int) -> Array:
    """Two factors, which make a matrix ill-conditioned and leave its means and its lengths even."""
    return np.column_stack([rng.permutation(size) % 2 - 0.5 for _ in range(2)])


_MATRICES: dict[str, Callable[[np.random.Generator], Array]] = {
    "Gaussian": lambda rng: normal(rng, _M, _N),
    "complex": lambda rng: normal(rng, _M, _N, is_complex=True),
    "zeros and ones": lambda rng: 1.0 * rng.integers(2, size=(_M, _N)),
    "correlated": lambda rng: normal(rng, _M, _N) + 6 * _factors(rng, _M) @ _factors(rng, _N).T,
    "alike": lambda rng: normal(rng, _M, _N) + 40 * _factors(rng, _M) @ _factors(rng, _N).T,
}
_PROBLEM: dict[str, Any] = {"rho": between(0.15, 0.35), "snr": decades(2, 3), "seed": SEEDS}
_UNITS = decades(1, 6) | decades(-6, -1)


def _data(rng: np.random.Generator, A: Array, rho: float, snr: float) -> Array:
    (m, n), is_complex = A.shape, np.iscomplexobj(A)
    x = (rng.permutation(n) < rho * n) * (0.5 + normal(rng, n, is_complex=is_complex))
    return np.asarray(A @ x + np.linalg.norm(x) / np.sqrt(snr) * normal(rng, m, is_complex=is_complex))


def _posterior(prior: Any, r: Array, tau: Any) -> tuple[Array, Array, Array]:
    """For each term of a mixture a row: its probability, and the mean and the variance of x in it."""
    weights, means, variances = (values.T for values in prior.terms())
    total, half = variances + tau, 1 if np.iscomplexobj(r) else 0.5
    shares = special.softmax(np.log(weights) - half * (np.log(total) + np.abs(r - means) ** 2 / total), axis=0)
    return shares, means + variances / total * (r - means), variances / total * tau


def _messages(A: Array, y: Array, result: gamp.Result, scales: Any = 1.0) -> Iterator[Comparison]:
    """What any fixed point has, whichever algorithm found it. The prior describes x times `scales`."""
    assert result.last is not None
    _, _, p, tau_p, _, _, r, tau_r, _, _ = result.last
    shares, means, variances = _posterior(result.prior, r * scales, tau_r * scales**2)
    x = (shares * means).sum(axis=0)
    tau_x = (shares * (variances + np.abs(means - x) ** 2)).sum(axis=0)
    s = (y - p) / (vars(result.channel)["var"] + tau_p)
    sides = {
        "x": (result.x * scales, x),
        "x_var": (result.x_var * scales**2, tau_x),
        "inclusion": (result.inclusion, 1 - shares[0]),
        "z": (result.z, A @ result.x + result.intercept),
        "the residual of z": (result.z - p, tau_p * s),
        "the pull of the prior": ((r - result.x) / tau_r / scales, s @ A.conj() / scales),
    }
    for name, pair in sides.items():
        yield same_vector("equations", *pair, _RTOL, f"{name}, by {result.algorithm.upper()} ({result.message:.60})")


def _gamp_variances(A: Array, tau_x: Array, tau_s: Array, *, has_means: bool) -> tuple[Array, Array]:
    """τ^p and τ^r. Without its means v, A has one more unknown w = vᵀx, whose variance counts twice in that row."""
    means = A.mean(axis=0) * has_means
    squares, tau_w, tau_row = np.abs(A - means) ** 2, 0.0, np.inf
    for _ in range(100 * has_means):
        tau_row = means**2 @ tau_x + 2 * tau_w
        tau_w = 1 / (tau_s.sum() + 1 / tau_row)
    return squares @ tau_x + tau_w, 1 / (tau_s @ squares + np.abs(means) ** 2 / tau_row)


def _vamp_variances(A: Array, tau_x: Array, tau_r: Any, noise: float) -> tuple[Any, Any]:
    """τ^p and τ^r, from the covariance of x under the prior's message and y."""
    covariance = np.linalg.inv(A.T @ A / noise + (1 / tau_x.mean() - 1 / tau_r) * np.eye(tau_x.size))
    tau_z, own = np.trace(A @ covariance @ A.T) / len(A), np.trace(covariance) / tau_x.size
    return 1 / (1 / tau_z - 1 / noise), 1 / (1 / own - 1 / tau_x.mean() + 1 / tau_r)


def _fixed_point(A: Array, y: Array, result: gamp.Result, *, has_means: bool) -> Iterator[Comparison]:
    yield from _messages(A, y, result)
    last, noise, learned = result.last, vars(result.channel)["var"], vars(result.prior)
    assert last is not None
    tau_s = np.broadcast_to(1 / (noise + last.tau_p), _M)
    if result.algorithm == "gamp":
        tau_p, tau_r = _gamp_variances(A, result.x_var, tau_s, has_means=has_means)
    else:
        tau_p, tau_r = _vamp_variances(A, result.x_var, last.tau_r, noise)
    (_, share), (_, mean), (_, var) = _posterior(result.prior, last.r_hat, last.tau_r)
    centre = np.average(mean, weights=share)
    sides = {
        "tau_p": (last.tau_p, tau_p),
        "tau_r": (last.tau_r, tau_r),
        "rho": (learned["rho"], share.mean()),
        "the mean and the deviation": (
            [learned["mean"], learned["var"] ** 0.5],
            [centre, np.average(var + np.abs(mean - centre) ** 2, weights=share) ** 0.5],
        ),
        "the noise": (noise, np.mean(np.abs(y - result.z) ** 2 + noise * last.tau_p * tau_s)),
    }
    for name, pair in sides.items():
        yield same_vector("equations", *pair, _RTOL, f"{name}, by {result.algorithm.upper()}")


@for_all(share=0.04, matrix=Each.of(*_MATRICES), **_PROBLEM, of_a=_UNITS, of_y=_UNITS)
def plain(
    subject: Subject, matrix: str, rho: float, snr: float, seed: int, of_a: float, of_y: float
) -> Iterator[Comparison]:
    rng = np.random.default_rng(seed)
    y = _data(rng, A := _MATRICES[matrix](rng), rho, snr)
    result = subject.solver(A, y, warn=False)
    noise = vars(result.channel)["var"]
    if any(group.resolved for group in result.groups):
        # A joint posterior is no fixed point of the iteration. The claim equivalence.groups checks its values.
        yield same_vector("equations", result.z, A @ result.x, _RTOL, "z, with groups")
    else:
        yield from _fixed_point(A, y, result, has_means=matrix == "zeros and ones")

    rows, columns = rng.permutation(_M), rng.permutation(_N)
    other, unit = subject.solver(-of_a * A[rows][:, columns], of_y * y[rows], warn=False), -of_y / of_a
    if other.algorithm != result.algorithm:
        # Rounding can decide a close turn from GAMP to VAMP, and their fixed points differ.
        other = subject.solver(-of_a * A[rows][:, columns], of_y * y[rows], warn=False, algorithm=result.algorithm)
    yield same_vector("units", other.x / unit, result.x[columns], _RTOL, "x")
    yield same_vector("units", other.x_var / unit**2, result.x_var[columns], _RTOL, "x_var")
    yield close("units", vars(other.channel)["var"] / of_y**2, noise, _RTOL, where="the noise")


@for_all(share=0.03, n=st.integers(10, 30) | st.integers(101, 110), **_PROBLEM, of_y=_UNITS)
def table(subject: Subject, n: int, rho: float, snr: float, seed: int, of_y: float) -> Iterator[Comparison]:
    """Up to 100 columns each has a variance of its own, and beyond they share one."""
    rng = np.random.default_rng(seed)
    A = normal(rng, _M, n) + 0.5 * normal(rng, _M, 1) + 1
    y = _data(rng, A, rho, snr / 10) + 3
    # The tolerance holds x, which a small spread hardly moves. So the default would leave that three digits.
    solve = partial(subject.solver, intercept=True, standardize=True, warn=False)
    result = solve(A, y, tol=1e-10)
    yield from _messages(A, y, result, scales := A.std(axis=0))
    last, noise = result.last, vars(result.channel)["var"]
    assert last is not None
    r, tau_r, tau_p = last.r_hat * scales, last.tau_r * scales**2, np.broadcast_to(last.tau_p, _M)
    yield close("equations", np.mean(y - result.z), 0.0, _RTOL, noise**0.5, "the mean residual")

    def of_noise(channel: channels.AWGN) -> float:
        total = channel.var + tau_p
        return float(np.mean(np.log(channel.var / total)) - np.sum(np.log(total) + (y - last.p_hat) ** 2 / total) / 2)

    offsets = peak_offsets(cast(priors.ScaleMixture, result.prior), lambda prior: scale_mixture_merit(prior, r, tau_r))
    for name, offset in (offsets | peak_offsets(channels.AWGN(noise), of_noise, "channel.")).items():
        yield close("equations", offset, 0.0, _RTOL, 1.0, f"the way from {name} to its best value")

    units, origins = 10 ** rng.uniform(-3, 3, n) * rng.choice([-1, 1], n), 100 * normal(rng, n)
    other = solve((A + origins) * units, of_y * (y + 50))
    yield same_vector("units", other.x * units / of_y, result.x, _RTOL, "x")
    yield same_vector("units", other.x_var * (units / of_y) ** 2, result.x_var, _RTOL, "x_var")
    yield same_vector("units", other.z / of_y - 50, result.z, _RTOL, "z")


@for_all(share=0.03, large=decades(2, 4), seed=SEEDS)
def two_scales(subject: Subject, large: float, seed: int) -> Iterator[Comparison]:
    """EM first takes the small unknowns for noise, and has to be restarted."""
    rng, x = np.random.default_rng(seed), np.zeros(_N)
    A, x[:3], x[3:13] = normal(rng, _N - 10, _N), large * rng.uniform(0.99, 1.01, 3), normal(rng, 10)
    result = subject.solver(A, A @ x, warn=False)
    yield compare("scales", result.x, x, 1e-6, result.message)


_TOLERANCE = "1e-4 of the largest entry: the default tolerance, magnified where learning is slow"

CLAIMS = (
    beyond_paper(
        "solve.defaults",
        "For a sparse x and a Gaussian, complex, binary or correlated matrix, gamp.solve with no models ends at a"
        " fixed point of its algorithm and of learning.",
        ("its estimate, variances and learned models", "Bayes' rule, dense linear algebra and the equations of EM"),
        _TOLERANCE,
        plain.check("equations"),
    ),
    beyond_paper(
        "solve.units",
        "For the same problems, its result follows a change of the units of A and y, and of the order of rows and"
        " columns.",
        ("gamp.solve on the changed problem", "its result on the first, converted"),
        _TOLERANCE,
        plain.check("units"),
    ),
    beyond_paper(
        "solve.scales",
        "From exact measurements and no models, it finds ten small unknowns beside three that are far larger.",
        ("gamp.solve", "the x that made y"),
        "1e-6 of a small unknown's size",
        two_scales.check("scales"),
    ),
    beyond_paper(
        "solve.regression",
        "With an intercept, standardised columns and no models, gamp.solve ends at a fixed point whose models are the"
        " likeliest under their weak priors. It follows a change of the unit and origin of y and of each column.",
        ("its estimate and learned models", "Bayes' rule, the documented objective, and the problem in other units"),
        _TOLERANCE,
        table.check("equations", "units"),
    ),
)
