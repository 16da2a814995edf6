"""What fixed points are: exact linear estimates, stationary points of the free energy, solutions of the LASSO."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from hypothesis import strategies as st

import theory
from gamp import channels, priors
from gamp.internal import METHODS, ScalarVariances
from theory.internal import ScalarChannel, recursion_of
from validation._checks.comparison import Comparison, close, compare
from validation._checks.estimators import ACCURACY
from validation._claims.support.built_ins import FAST_PRIORS, with_power
from validation._claims.support.strategies import BETAS, SEEDS, between, decades
from validation._ledger.authoring import Claim, Each, Subject, beyond_paper, for_all

_LINEAR: dict[str, Any] = {"m": st.integers(1, 40), "n": st.integers(1, 40), "noise": decades(-2, 2), "seed": SEEDS}
_AWGN, _PROBIT = st.builds(channels.AWGN, decades(-4, 0)), st.builds(channels.Probit, st.just(0.0) | decades(-3, 0))
FAST_CHANNELS = Each(lambda: {"awgn": _AWGN, "probit": _PROBIT})
_STEP = 1e-3
_SLOPE = "the slope of the free energy in log mse"
_ONE_SIDED = np.array([-11 / 6, 3, -3 / 2, 1 / 3])


def _linear_estimate(subject: Subject, m: int, n: int, noise: float, seed: int, unit: complex) -> Iterator[Comparison]:
    rng = np.random.default_rng(seed)
    A, y, mean = (np.tensordot([1, unit], rng.standard_normal((2, *shape)), 1) for shape in ((m, n), (m,), (n,)))
    A, var = A / np.sqrt(m), rng.uniform(0.1, 2, n)
    exact = mean + var * (A.conj().T @ np.linalg.solve(A * var @ A.conj().T + noise * np.eye(m), y - A @ mean))
    models = y, priors.Gaussian(mean, var), channels.AWGN(noise)
    size = np.abs(exact).max()
    for method, variances in product(METHODS, ("vector", "scalar")):
        result = subject.solve(A, *models, method=method, variances=variances, damping="auto", tol=1e-11)
        where = f"the fixed point of {method} with {variances} variances"
        yield compare("corrected", result.x, exact, 1e-7 * size, where, rtol=1e-7, quantity="x_hat")
    if unit:
        plain = ScalarVariances((m, n), A.dot, A.T.dot, float(np.vdot(A, A).real))
        result = subject.solve(plain, *models, damping=0.5, max_iter=300)
        yield compare("printed", result.x, exact, 1e-3 * size, "the last iteration", rtol=1e-3, quantity="x_hat")


@for_all(share=0.25, **_LINEAR)
def real_estimate(subject: Subject, **instance: Any) -> Iterator[Comparison]:
    yield from _linear_estimate(subject, unit=0, **instance)


@for_all(share=0.1, **_LINEAR)
def complex_estimate(subject: Subject, **instance: Any) -> Iterator[Comparison]:
    yield from _linear_estimate(subject, unit=1j, **instance)


@for_all(share=0.15, prior=FAST_PRIORS, channel=FAST_CHANNELS, beta=BETAS, share_left=between(0.02, 0.98))
def stationary(
    subject: Subject, prior: priors.Prior, channel: channels.Channel, beta: float, share_left: float
) -> Iterator[Comparison]:
    prior = with_power(prior, 1.0)
    var = float(prior.moments()[1])

    def step(mse: float) -> Any:
        return subject.state_evolution(prior, channel, beta, iterations=1, start=1 - mse / var).table

    def slope(mse: float) -> float:
        """E Φ′(E), from below."""
        return -float(_ONE_SIDED @ theory.free_energy(prior, channel, beta, mse * (1 - _STEP * np.arange(4)))) / _STEP

    # From the error itself: for a small one, 1 − overlap has too few digits to start from.
    recursion = recursion_of(subject.state_evolution(prior, channel, beta, iterations=0))
    # An error of 0 is the edge of the landscape, where Φ need not be flat.
    for mse in subject.version_of(theory.fixed_points)(prior, channel, beta).query("mse > 0")["mse"]:
        following = recursion.input_step(0, recursion.output_step(0, recursion.inputs.matched(mse)))
        yield close("fixed", following.mse, mse, ACCURACY, quantity="the next mse", reference="the fixed point")
        yield close("flat", slope(mse), 0.0, ACCURACY, 1.0, f"mse = {mse!r}", quantity=_SLOPE)
    # Elsewhere, Φ′ = λ′ (mmse − E)/2: it vanishes nowhere else.
    mse = share_left * var
    tables = [step(mse * (1 - _STEP * k)) for k in range(4)]
    rate = -_ONE_SIDED @ [1 / table["tau_r"][0] for table in tables] / _STEP
    expected = rate * (tables[0]["mse"][1] - mse) / 2
    yield close("flat", slope(mse), expected, ACCURACY, 1.0, f"mse = {mse!r}", quantity=_SLOPE)


@for_all(share=0.1, prior=FAST_PRIORS, beta=BETAS, snr=decades(-1, 4))
def information(subject: Subject, prior: priors.Prior, beta: float, snr: float) -> Iterator[Comparison]:
    prior, channel = with_power(prior, 1.0), channels.AWGN(1 / snr)

    def mutual(snr: float) -> float:
        least = subject.version_of(theory.fixed_points)(prior, channels.AWGN(1 / snr), beta)["free_energy"].min()
        return float(least - (1 + np.log(2 * np.pi / snr)) / (2 * beta))

    tau_p = beta * subject.version_of(theory.mmse)(prior, channel, beta)
    expected = snr * channel.posterior(0.0, 0.0, tau_p)[1] / (2 * beta)
    # At a transition the slope jumps, and either side's is right.
    sides = (side * _ONE_SIDED @ [mutual(snr * (1 + side * 1e-4 * k)) for k in range(4)] / 1e-4 for side in (1, -1))
    for slope in sides:
        if (found := close("I-MMSE", slope, expected, ACCURACY, 1.0, quantity="∂I/∂log SNR")).excess <= 1:
            break
    yield found


@for_all(share=0.15, prior=FAST_PRIORS, beta=BETAS, noise=decades(-4, 0), penalty=decades(-1.5, 0.5))
def calibration(
    subject: Subject, prior: priors.Prior, beta: float, noise: float, penalty: float
) -> Iterator[Comparison]:
    prior = with_power(prior, 1.0)
    estimator = priors.Laplace(penalty), channels.AWGN(1), "max-sum"
    # One step from the fixed point: from GAMP's start, a large β makes τ^r oscillate for ever.
    recursion = recursion_of(subject.state_evolution(prior, channels.AWGN(noise), beta, 1, *estimator, iterations=0))
    found = theory.lasso(prior, beta, noise, penalty)
    k_x = recursion.input_step(0, scalar := ScalarChannel(found.threshold / penalty, found.xi_r, 1.0))
    following = {"mse": k_x.mse, **recursion.output_step(1, k_x)._asdict()}
    for (name, value), before in zip(following.items(), (found.mse, *scalar), strict=True):
        yield close("risk", value, before, ACCURACY, where="the next step", quantity=name, reference="theory.lasso")
    by_threshold = theory.lasso(prior, beta, noise, alpha=found.alpha)
    yield close("by threshold", by_threshold.penalty, penalty, ACCURACY, quantity="the threshold's penalty")
    yield close("by threshold", by_threshold.mse, k_x.mse, ACCURACY, quantity="the threshold's mse")


_LINEAR_SIDES = ("GAMP's fixed point, by each method with each of Algorithms 1 and 2", "a linear solve")
_LINEAR_TOLERANCE = "1e-7 of the largest entry: the iteration's tolerance, times the condition number"

CLAIMS = (
    Claim(
        "fixed-point.linear",
        ("Algorithm 1", "(5)", "(6)", "(7)", "(8)", "(16)", "(29)"),
        "For Gaussian models and Gaussian matrices up to 40 × 40, damped GAMP ends at the linear MMSE estimate.",
        _LINEAR_SIDES,
        _LINEAR_TOLERANCE,
        real_estimate.check("corrected"),
    ),
    Claim(
        "fixed-point.complex",
        ("(7b)", "(11b)"),
        "For complex Gaussian data, damped GAMP ends at the linear MMSE estimate if the input step conjugates A.",
        _LINEAR_SIDES,
        _LINEAR_TOLERANCE,
        complex_estimate.check("corrected"),
        "The same without the conjugate.",
        complex_estimate.check_printed("printed"),
    ),
    beyond_paper(
        "fixed-point.free-energy",
        "For six families of prior and AWGN or probit, the stationary points of the replica free energy, stable or not,"
        " are the fixed points of state evolution that have a positive error.",
        ("finite differences of the free energy", "steps of Algorithm 3"),
        "1e-6 nats, the quadrature's jitter over the differences' step",
        stationary.check("fixed", "flat"),
    ),
    beyond_paper(
        "fixed-point.i-mmse",
        "For six families of prior in AWGN, the replica mutual information grows with the SNR by half the MMSE of z,"
        " for each measurement.",
        ("finite differences of the least free energy", "the error of z at the best fixed point"),
        "1e-6 nats, the quadrature's jitter over the differences' step",
        information.check("I-MMSE"),
    ),
    beyond_paper(
        "fixed-point.lasso",
        "For six families of true prior, the LASSO's risk and calibrated threshold are a fixed point of max-sum with a"
        " Laplace prior.",
        ("a step of Algorithm 3", "roots of the calibration equations"),
        "1e-6 relative, state evolution's accuracy",
        calibration.check("risk", repeated=["by threshold"]),
    ),
)
