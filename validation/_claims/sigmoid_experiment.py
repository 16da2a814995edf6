"""The experiment of Section VII, simulated and predicted."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gamp import channels, priors
from gamp._types import Array
from validation._ledger.run import Run
from validation._ledger.statistics import median_interval
from validation._ledger.subject import Subject
from validation._trials.problem import Estimator, Problem

NL, LIN, NO_OFFSET = "NL-GAMP", "Lin-GAMP", "Lin-GAMP without f(0)"
ITERATIONS = 20
_A, _NOISE = 6.1, 0.01

# 2/(1 + exp(−az)) − 1 is tanh(az/2). Entries of variance 1/n are c/m with c = 1/2.
PROBLEMS = {
    name: Problem(priors.BernoulliGaussian(0.1), channel, n=1000, beta=2.0, matrix_scale=0.5)
    for name, channel in {
        "bipolar": channels.Nonlinear("tanh", _NOISE, _A / 2),  # type: ignore[arg-type]
        "printed": channels.Nonlinear("sigmoid", _NOISE, _A),  # type: ignore[arg-type]
    }.items()
}
_POSTULATES = {
    "bipolar": {NL: None, LIN: channels.AWGN(_NOISE, _A / 2)},
    "printed": {NL: None, LIN: channels.AWGN(_NOISE, _A / 4, 0.5), NO_OFFSET: channels.AWGN(_NOISE, _A / 4)},
}


@dataclass(frozen=True)
class Curves:
    """Normalised squared errors in dB: trials × iterations by (estimator, algorithm), and predictions."""

    sigmoid: str
    trials: int
    simulated: dict[tuple[str, int], Array]
    predicted: dict[str, Array]

    def table(self) -> pd.DataFrame:
        """The data of Figure 4, with a 95% interval for each median."""
        rows = [
            (self.sigmoid, name, algorithm, t, *median_interval(column, 0.05), self.predicted[name][t])
            for (name, algorithm), errors in self.simulated.items()
            for t, column in enumerate(errors.T)
        ]
        columns = ["sigmoid", "estimator", "algorithm", "t", "median_db", "low_db", "high_db", "predicted_db"]
        return pd.DataFrame(rows, columns=columns).assign(trials=self.trials)


def predict(subject: Subject, sigmoid: str, name: str, matrix_scale: float | None = None) -> Array:
    """State evolution's normalised squared error, in dB."""
    problem = PROBLEMS[sigmoid] if matrix_scale is None else replace(PROBLEMS[sigmoid], matrix_scale=matrix_scale)
    model = problem.prior, problem.channel, problem.beta, problem.matrix_scale
    result = subject.state_evolution(*model, postulated_channel=_POSTULATES[sigmoid][name], iterations=ITERATIONS)
    return np.asarray(10 * np.log10(result.table["mse"] / result.k_x[0, 0, 0]))


def experiment(run: Run, sigmoid: str) -> Curves:
    """All estimators on the same instances, by both algorithms."""
    postulates, trials = _POSTULATES[sigmoid], run.size(100 if sigmoid == "bipolar" else 40, 1000)
    estimators = {
        (name, algorithm): Estimator(f"{name} {algorithm}", channel=channel, variances=variances)  # type: ignore[arg-type]
        for name, channel in postulates.items()
        for algorithm, variances in enumerate(["vector", "scalar"], 1)
        if (name, algorithm) != (NO_OFFSET, 2)
    }
    rows = run.simulate(sigmoid, PROBLEMS[sigmoid], list(estimators.values()), trials=trials, iterations=ITERATIONS)
    # A run that diverged counts as the worst of all.
    errors = rows["nse_db"].where(rows["status"] != "diverged", np.finfo(np.float32).max)
    simulated = {
        key: errors[rows["estimator"] == estimator.name].to_numpy().reshape(trials, ITERATIONS + 1)
        for key, estimator in estimators.items()
    }
    predicted = run.map(predict, [(run.subject, sigmoid, name) for name in postulates])
    curves = Curves(sigmoid, trials, simulated, dict(zip(postulates, predicted, strict=True)))
    run.tables[f"section-vii.{sigmoid}"] = curves.table()
    return curves
