"""The experiment of Section VII, simulated and predicted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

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

    @property
    def estimator(self) -> Estimator:
        channel = _POSTULATES[self.sigmoid][self.name]
        return Estimator(self.name, channel=channel, variances="vector" if self.algorithm == 1 else "scalar")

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
    for curve in _curves(sigmoid):
        errors, predicted = curve.errors(run, curve.first_trials(run)), curve.predicted(run)
        rows += [
            (sigmoid, curve.name, curve.algorithm, t, *median_interval(column, 0.05), predicted[t], column.size)
            for t, column in enumerate(errors.T)
        ]
    columns = ["sigmoid", "estimator", "algorithm", "t", "median_db", "low_db", "high_db", "predicted_db", "trials"]
    run.tables[f"section-vii.{sigmoid}"] = pd.DataFrame(rows, columns=columns)


def _curves(sigmoid: str) -> list[Curve]:
    return [Curve(sigmoid, *kind) for kind in product(_POSTULATES[sigmoid], (1, 2)) if kind != (NO_OFFSET, 2)]


def _predict(subject: Subject, sigmoid: str, name: str, matrix_scale: float | None) -> Array:
    problem = PROBLEMS[sigmoid] if matrix_scale is None else replace(PROBLEMS[sigmoid], matrix_scale=matrix_scale)
    result = subject.evolve(problem, Estimator(name, channel=_POSTULATES[sigmoid][name]), ITERATIONS)
    return np.asarray(10 * np.log10(result.table["mse"] / result.k_x[0, 0, 0]))


def _simulate(run: Run, curve: Curve, numbers: range) -> Array:
    # A control needs one curve or two, and a claim needs them all for the table.
    rows = [] if run.is_control else run.shared(_first_look, curve.sigmoid)[curve][numbers.start : numbers.stop]
    if later := numbers[len(rows) :]:
        rows = [*rows, *_on_each_instance(run, [curve], later)[0]]
    return np.array(rows)


def _first_look(run: Run, sigmoid: str) -> dict[Curve, list[Array]]:
    """The first trials of every curve. They run together, so that each matrix is drawn once."""
    rows: dict[Curve, list[Array]] = {curve: [] for curve in _curves(sigmoid)}
    for start, stop in pairwise(sorted({0, *(curve.first_trials(run) for curve in rows)})):
        curves = [curve for curve in rows if curve.first_trials(run) >= stop]
        for curve, errors in zip(curves, _on_each_instance(run, curves, range(start, stop)), strict=True):
            rows[curve].extend(errors)
    return rows


def _on_each_instance(run: Run, curves: Sequence[Curve], numbers: range) -> Array:
    """The errors of curves that have one sigmoid, by curve, trial and iteration."""
    sigmoid = curves[0].sigmoid
    rows = run.simulate(sigmoid, PROBLEMS[sigmoid], [curve.estimator for curve in curves], ITERATIONS, numbers)
    errors = rows["nse_db"].where(rows["status"] != "diverged", DIVERGED_DB)
    return errors.to_numpy().reshape(len(numbers), len(curves), ITERATIONS + 1).swapaxes(0, 1)
