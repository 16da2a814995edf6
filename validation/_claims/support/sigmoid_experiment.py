"""The experiment of Section VII, simulated and predicted."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from gamp import channels, priors
from gamp.internal import Array
from validation._ledger.authoring import Run, Subject
from validation._statistics import median_interval
from validation._trials.problem import Estimator, Problem

NL, LIN, NO_OFFSET = "NL-GAMP", "Lin-GAMP", "Lin-GAMP without f(0)"
ITERATIONS = 20
# A run that diverged counts as the worst of all.
DIVERGED_DB = float(np.finfo(np.float32).max)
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
class Curve:
    """One estimator on one sigmoid, by Algorithm 1 or 2. Trial k is the same instance for all on that sigmoid."""

    sigmoid: str
    name: str
    algorithm: int = 1

    def first_trials(self, run: Run) -> int:
        """Figure 4 shows these. Other curves and controls serve paired differences or gross effects, and need fewer."""
        if run.is_control:
            return 24
        if self.algorithm == 1 and self.name != NO_OFFSET:
            return run.size(80, 1000) if self.sigmoid == "bipolar" else run.size(20, 400)
        return run.size(20, 80)

    def errors(self, run: Run, trials: int) -> Array:
        """Normalised squared errors in dB, trials × iterations."""
        return run.sample(_simulate, self, trials=trials)

    def predicted(self, run: Run, matrix_scale: float | None = None) -> Array:
        """The same by state evolution."""
        return run.shared(Run.call, _predict, run.subject, self.sigmoid, self.name, matrix_scale)


def tabulate(run: Run, sigmoid: str) -> None:
    """Keep the data of Figure 4, with a 95% interval for each median."""
    rows = []
    for name, algorithm in product(_POSTULATES[sigmoid], (1, 2)):
        if (name, algorithm) != (NO_OFFSET, 2):
            curve = Curve(sigmoid, name, algorithm)
            errors, predicted = curve.errors(run, curve.first_trials(run)), curve.predicted(run)
            rows += [
                (sigmoid, name, algorithm, t, *median_interval(column, 0.05), predicted[t], column.size)
                for t, column in enumerate(errors.T)
            ]
    columns = ["sigmoid", "estimator", "algorithm", "t", "median_db", "low_db", "high_db", "predicted_db", "trials"]
    run.tables[f"section-vii.{sigmoid}"] = pd.DataFrame(rows, columns=columns)


def _predict(subject: Subject, sigmoid: str, name: str, matrix_scale: float | None) -> Array:
    problem = PROBLEMS[sigmoid] if matrix_scale is None else replace(PROBLEMS[sigmoid], matrix_scale=matrix_scale)
    result = subject.evolve(problem, Estimator(name, channel=_POSTULATES[sigmoid][name]), ITERATIONS)
    return np.asarray(10 * np.log10(result.table["mse"] / result.k_x[0, 0, 0]))


def _simulate(run: Run, curve: Curve, numbers: range) -> Array:
    channel = _POSTULATES[curve.sigmoid][curve.name]
    estimator = Estimator(curve.name, channel=channel, variances="vector" if curve.algorithm == 1 else "scalar")
    rows = run.simulate(curve.sigmoid, PROBLEMS[curve.sigmoid], estimator, ITERATIONS, numbers)
    errors = rows["nse_db"].where(rows["status"] != "diverged", DIVERGED_DB)
    return errors.to_numpy().reshape(len(numbers), ITERATIONS + 1)
