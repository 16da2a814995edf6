"""Phase retrieval from the spectral start, against its state evolution."""

from functools import partial

import numpy as np

from gamp import channels, priors
from gamp.internal import Array
from validation._ledger.claim import Claim, Evidence
from validation._ledger.finding import Finding
from validation._ledger.run import Run
from validation._ledger.sequential import Look, decide
from validation._statistics import mean_interval
from validation._trials.problem import Estimator, Problem

_ITERATIONS, _MARGIN = 3, 0.07
_PROBLEM = Problem(priors.BernoulliGaussian(0.7), channels.Magnitude(0.02), 6000, 0.4, "matrix-free")
_WRONG = Estimator("gamp", priors.Gaussian(), channels.Magnitude(0.05))


def _errors(run: Run, numbers: range) -> Array:
    rows = run.simulate("spectral", _PROBLEM, _WRONG, _ITERATIONS, numbers)
    return rows["mse"].to_numpy().reshape(len(numbers), -1)


def _predicted(run: Run) -> Array:
    truth, postulates = (_PROBLEM.prior, _PROBLEM.channel, _PROBLEM.beta), (_WRONG.prior, _WRONG.channel)
    evolve = partial(run.subject.state_evolution, iterations=_ITERATIONS, start="spectral")
    return np.asarray(run.call(evolve, *truth, 1, *postulates).table["mse"])


def _follows(run: Run) -> Evidence:
    def experiment(look: Look) -> list[Finding]:
        trials, predicted = look.trials(run.size(4, 32)), run.shared(_predicted)
        errors = run.sample(_errors, trials=trials).T
        means = (mean_interval(values, look.miss / len(errors)) for values in errors)
        return [
            Finding.within("MSE", mean, predicted[t], _MARGIN * predicted[t], where=f"t = {t}", trials=trials)
            for t, mean in enumerate(means)
        ]

    tried = f"matrix-free at n = {_PROBLEM.n:,}; a wrong prior and noise variance; t ≤ {_ITERATIONS}"
    return decide(run, tried, experiment)


CLAIMS = (
    Claim(
        "spectral.evolution",
        (),
        "In phase retrieval, state evolution predicts the error of the spectral start, and of each iteration after it.",
        ("the mean error of simulated runs, up to sign", "Algorithm 3, from the overlap that the channel gives"),
        "7% (0.3 dB) of each error",
        _follows,
        statistical=True,
    ),
)
