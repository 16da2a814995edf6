"""Every model in simulation against state evolution, to within 10%.

A test fails a true agreement, or passes a false one, with a chance of at most 1e-4.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import theory
from gamp import channels, priors
from tests.validation.built_ins import CHANNELS, PRIORS
from validation import Estimator, Problem
from validation._ledger.finding import Finding
from validation._ledger.run import Run
from validation._ledger.sequential import decide
from validation._statistics import mean_interval

pytestmark = pytest.mark.slow

# Its mean tells x from −x, as the magnitude channel needs.
PRIOR = priors.BernoulliGaussian(0.5, 1.0, 0.5)
MISMATCHED = {
    "logistic": channels.Logistic(1),
    "poisson": channels.Poisson(1.0, 0.7),
    "from a log-likelihood": channels.LaplaceNoise(0.4),
}
MAX_SUM = ["awgn", "laplace-noise", "logistic", "probit", "quantizer", "poisson"]


def assert_agree(problem, estimator):
    def measure(instance, record):
        return {"tau_r": record.tau_r, "xi_r": np.mean((record.r_hat - table.alpha_r[record.t] * instance.x) ** 2)}

    postulates = estimator.prior, estimator.channel, estimator.method
    table = theory.state_evolution(problem.prior, problem.channel, problem.beta, 1, *postulates, iterations=2).table
    expected = np.column_stack([table.mse[1:], table.tau_r[:-1], table.xi_r[:-1]]).ravel()

    def draw(run, numbers):
        rows = run.simulate("", problem, estimator, 2, numbers, measure).query("t > 0")
        return rows[["mse", "tau_r", "xi_r"]].to_numpy().reshape(len(numbers), -1) / expected

    def experiment(look):
        ratios = run.sample(draw, trials=look.trials(20))
        intervals = [partial(mean_interval, column) for column in ratios.T]
        return [Finding.within(f"ratio {k}", found, 1, 0.1, trials=len(ratios)) for k, found in enumerate(intervals)]

    run = Run("full", 0, 1e-4)
    evidence = decide(run, "", experiment)
    assert evidence.holds, evidence.measured


@pytest.mark.parametrize("case", ["matched", "mismatched"])
@pytest.mark.parametrize("name", CHANNELS)
def test_channels(name, case):
    truth = CHANNELS[name]
    postulate = None if case == "matched" else MISMATCHED.get(name) or replace(truth, var=2 * truth.var + 0.05)
    assert_agree(Problem(PRIOR, truth, 4000, 1, "matrix-free"), Estimator("gamp", channel=postulate))


@pytest.mark.parametrize("name", MAX_SUM)
def test_channels_with_max_sum(name):
    estimator = Estimator("gamp", priors.Gaussian(0.5, 0.5), method="max-sum")
    assert_agree(Problem(PRIOR, CHANNELS[name], 4000, 1, "matrix-free"), estimator)


@pytest.mark.parametrize("role", ["matched", "only true", "only postulated"])
@pytest.mark.parametrize("name", [name for name in PRIORS if name not in ("flat", "soft-threshold")])
def test_priors(name, role):
    truth, postulate = PRIORS[name], None
    if role != "matched":
        truth, postulate = (truth, priors.Gaussian()) if role == "only true" else (PRIOR, truth)
    assert_agree(Problem(truth, channels.AWGN(0.3), 4000, 2, "matrix-free"), Estimator("gamp", postulate))


@pytest.mark.parametrize("name", ["flat", "soft-threshold", "laplace", "non-negative", "generalized-gaussian"])
def test_priors_with_max_sum(name):
    estimator = Estimator("gamp", PRIORS[name], method="max-sum")
    assert_agree(Problem(PRIOR, channels.AWGN(0.3), 4000, 0.5, "matrix-free"), estimator)
