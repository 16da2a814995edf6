"""Jumps and coupling are found from the functions themselves, and nothing else is taken for them."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import theory
from gamp import channels, priors
from theory._evolution.bisection import jumps_in_plane, jumps_of_output
from theory._evolution.complex_inputs import input_side
from theory._evolution.outputs import ScalarChannel
from theory._evolution.predictions import Predictions
from theory._evolution.stein import input_slopes, output_slopes

NORMAL, OFFSET, SPARSE = priors.Gaussian(), priors.Gaussian(1, 1), priors.BernoulliGaussian(0.2)
BINARY, NOISE, SOFT = priors.Discrete([-1, 1], [0.5, 0.5]), channels.AWGN(0.01), priors.SoftThreshold(1.5)
MAX_SUM = {"method": "max-sum"}


def hard(t, r, tau):
    return r * (is_kept := np.abs(r) > 2 * np.sqrt(tau)), tau * is_kept


def steep(t, r, tau):
    return (x := np.tanh((r - 0.1) / 1e-6)), tau * (1 - x * x) / 1e-6


def largest(t, r, tau):
    is_kept = np.isin(np.arange(r.size), np.argsort(np.abs(r))[-300:])
    return r * is_kept, tau * is_kept


def with_g_in(g):
    return {"postulated_prior": priors.FromEstimator(g)}


def with_g_out(g):
    return {"postulated_channel": channels.FromEstimator(g)}


class HardLaplace(priors.Laplace):
    def g_in(self, t, r, tau, method="sum-product"):
        return hard(t, r, tau)


class Deciding(priors.Discrete):
    def integrate(self, r, tau):
        return self.maximize(r, tau)


class OwnSoft(priors.SoftThreshold):
    def g_in(self, *arguments):
        return super().g_in(*arguments)


class Smoothing(priors.Gaussian):
    def g_in(self, t, r, tau, method="sum-product"):
        return (r + np.roll(r, 1)) / (2 + 2 * tau), tau / (2 + 2 * tau)


JUMPS = {
    "hard threshold": (SPARSE, NOISE, 1, with_g_in(hard)),
    "only late": (SPARSE, NOISE, 0.1, with_g_in(lambda t, *at: (hard if t == 18 else SOFT.g_in)(t, *at))),
    "only for some tau": (NORMAL, NOISE, 0.3, {"postulated_channel": channels.OutlierNoise(0.01, 0.1, 1)} | MAX_SUM),
    "discrete": (BINARY, NOISE, 0.8, MAX_SUM),
    "noiseless": (BINARY, channels.AWGN(0), 0.8, MAX_SUM),
    "offset": (priors.Scaled(BINARY, shift=1e6), NOISE, 0.8, MAX_SUM),
    "one group": (priors.Scaled(BINARY, np.array([0.1, 1])), NOISE, 0.02, MAX_SUM),
    "shape below 1": (SPARSE, NOISE, 1, {"postulated_prior": priors.GeneralizedGaussian(0.5, 0.1)} | MAX_SUM),
    "psk": (priors.PSK(8), NOISE, 0.5, MAX_SUM),
    "qam": (priors.QAM(16), NOISE, 0.5, MAX_SUM),
    "subclass": (SPARSE, NOISE, 1, {"postulated_prior": HardLaplace(1)}),
    "wrapped subclass": (BINARY, NOISE, 1, {"postulated_prior": priors.Scaled(Deciding([-1, 1], [0.5, 0.5]))}),
    "magnitude": (OFFSET, channels.Magnitude(0.01), 0.25, MAX_SUM),
    "sharp magnitude": (OFFSET, channels.Magnitude(1e-8), 0.25, {"start": "informed"} | MAX_SUM),
    "bare g_out": (OFFSET, NOISE, 0.3, with_g_out(lambda t, p, y, tau: (np.sign(y - p) + y - p, 1))),
}
NO_JUMPS = {
    "kink": (SPARSE, NOISE, 1, with_g_in(SOFT.g_in)),
    "complex kink": (SPARSE, NOISE, 1, {"postulated_prior": OwnSoft(1.5), "field": "complex"}),
    "steep": (BINARY, NOISE, 0.8, with_g_in(steep)),
    "high snr": (BINARY, channels.AWGN(1e-8), 0.8, with_g_in(BINARY.g_in)),
    "out of reach": (BINARY, NOISE, 0.02, MAX_SUM),
    "complex out of reach": (priors.PSK(4), NOISE, 0.02, MAX_SUM),
    "in y alone": (OFFSET, NOISE, 0.3, with_g_out(lambda t, p, y, tau: ((np.sign(y) - p) / (1 + tau), 1 / (1 + tau)))),
    "true score": (BINARY, channels.Probit(), 0.3, with_g_out(channels.Probit().g_out)),
    "a single point": (OFFSET, channels.Magnitude(), 0.2, {"field": "complex", "start": 0.9} | MAX_SUM),
}


@pytest.mark.parametrize("name", JUMPS)
def test_a_jump_is_found(name):
    *arguments, options = JUMPS[name]
    with pytest.raises(theory.NoPredictionError, match=r"g_(in|out) of .* jumps"):
        theory.state_evolution(*arguments, **options, on_jump="raise")


@pytest.mark.parametrize("name", NO_JUMPS)
def test_nothing_else_is_taken_for_one(name):
    *arguments, options = NO_JUMPS[name]
    assert theory.state_evolution(*arguments, **options, iterations=3, on_jump="raise").status != "diverged"


@pytest.mark.parametrize(
    "evolve",
    [
        lambda **more: theory.state_evolution(BINARY, NOISE, 0.8, **MAX_SUM, **more).table,
        lambda **more: theory.vamp_evolution(SPARSE, NOISE, 1, [0.5, 1.5], **with_g_in(hard), **more).table,
        lambda **more: theory.replica_map(BINARY, 0.8, 0.01, **more),
    ],
)
def test_theory_warns_once_at_the_callers_line_and_still_computes(evolve):
    with pytest.warns(theory.JumpWarning, match="at iteration 0") as said:
        table = evolve(iterations=2)
    assert [warning.filename for warning in said] == [__file__]
    assert len(table) == 3 and table.equals(evolve(iterations=2, on_jump="ignore"))
    with pytest.raises(ValueError, match="on_jump"):
        evolve(on_jump="never")


def test_a_wrong_slope_is_named():
    without_onsager = with_g_in(lambda t, r, tau: (SOFT.g_in(t, r, tau)[0], 0.0))
    with pytest.raises(theory.NoPredictionError, match="slope that is not its own"):
        theory.state_evolution(SPARSE, NOISE, 1, **without_onsager, iterations=2, on_jump="raise")


def test_a_later_divergence_does_not_excuse_a_wrong_slope():
    too_flat = with_g_in(lambda t, r, tau: (1e4 * r, tau / 2))
    assert theory.state_evolution(NORMAL, NOISE, 0.5, **too_flat, on_jump="ignore").status == "diverged"
    with pytest.raises(theory.NoPredictionError, match="slope that is not its own"):
        theory.state_evolution(NORMAL, NOISE, 0.5, **too_flat, on_jump="raise")


def test_the_gap_of_g_in_is_the_jump_times_its_density():
    scalar, sd = ScalarChannel(0.3, 0.5, 0.8), (0.8**2 + 0.5) ** 0.5
    slope, reported = input_slopes(input_side(NORMAL, priors.FromEstimator(hard), None), 0, scalar, "max-sum")
    level = 2 * 0.3**0.5
    assert reported == pytest.approx(2 * stats.norm.sf(level, 0, sd), abs=1e-5)
    assert slope - reported == pytest.approx(2 * level * stats.norm.pdf(level, 0, sd), abs=1e-5)


def test_both_witnesses_find_that_gap_in_the_plane():
    """Each part of 4-PSK, turned or not, jumps by √2 where it is 0."""
    inputs, scalar = input_side(priors.PSK(4), priors.PSK(4), None), ScalarChannel(0.3, 0.4, 0.8)
    expected = 2**0.5 * stats.norm.pdf(0.8 / 2**0.5, 0, 0.2**0.5)
    assert input_slopes(inputs, 0, scalar, "max-sum") == pytest.approx((expected, 0), abs=1e-4)
    assert expected / 2 < jumps_in_plane(inputs.planes(0.8, 0.4)[0], 0, 0.3, "max-sum") < 2 * expected


def test_both_witnesses_find_the_gap_of_g_out():
    postulate = channels.FromEstimator(lambda t, p, y, tau: (2 * (y - p) - (p > 0.5), 2))
    state, expected = (0, NOISE, postulate, Predictions(2.0, -0.2, 0.3), 0.1, "max-sum"), stats.norm.pdf(0.5, 0, 2**0.5)
    assert output_slopes(*state)[:2] == pytest.approx((2 + expected, 2))
    assert jumps_of_output(*state) == pytest.approx(expected / 2, rel=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"postulated_prior": Smoothing()},
        with_g_in(largest),
        with_g_in(lambda t, r, tau: SOFT.g_in(t, r, r.var())),
        with_g_in(lambda t, r, tau: (SOFT.g_in(t, r, tau)[0], SOFT.g_in(t, r, tau)[1].mean())),
        with_g_in(lambda t, r, tau: (r.reshape(-1, 4).mean(axis=1).repeat(4), tau / 4)),
        with_g_in(lambda t, r, tau: ((r - (t == 3) * r.mean()) / 2, tau / 2)),
        with_g_out(lambda t, p, y, tau: ((y - p) / np.var(y - p), 1 / np.var(y - p))),
    ],
    ids=["neighbours", "largest", "spread", "mean slope", "blocks", "only late", "g_out"],
)
def test_a_coupled_function_is_refused(options):
    with pytest.raises(ValueError, match="not componentwise"):
        theory.state_evolution(SPARSE, NOISE, 0.5, **options, on_jump="ignore")


@pytest.mark.parametrize(
    "call",
    [
        partial(theory.mmse, Smoothing(), NOISE, 1),
        partial(theory.guo_verdu, Smoothing(), 1, 0.1),
        partial(theory.amp_evolution, NORMAL, lambda t, r, xi: np.roll(r, 1), 1, 0.1),
    ],
)
def test_the_rest_of_the_theory_refuses_it_too(call):
    with pytest.raises(ValueError, match="not componentwise"):
        call()
