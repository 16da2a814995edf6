"""Theory for a sweep's spec at any values of its axes, on the grid or between its points."""

from functools import cache

import numpy as np
import pandas as pd

import theory
from gamp import NumericalError
from gamp.internal import component, log_probability, traits
from validation._code.own import OwnCode
from validation._sweeps.grid import is_count
from validation._sweeps.models import experiment_at, problem_at
from validation._sweeps.spec import references
from validation._sweeps.summary import CODE, SPEC
from validation._sweeps.values import Table
from validation._trials.experiment import Experiment
from validation._trials.metrics import Success, by_column
from validation._trials.prediction import predicted_columns
from validation._trials.problem import Problem, signal_power

OPTIMAL, MATCHED, L1 = "any estimator", "Bayes-optimal GAMP", "ℓ1 minimisation"


class Anywhere:
    """A value is NaN where theory has none."""

    def __init__(self, summary: pd.DataFrame, values: Table) -> None:
        """Raises ValueError unless the summary carries its spec, and the code that made it is still to be had."""
        if SPEC not in summary.attrs:
            raise ValueError("the table does not come from `summarize`")
        self._fixed, self._fixed_points = summary.attrs[SPEC], cache(_fixed_points)
        self._modules = OwnCode.again(references(self._fixed), summary.attrs.get(CODE, {})).modules
        self.problem(values)
        with self._modules.active():
            self.metrics = by_column(self._fixed.get("metrics", []))

    def problem(self, values: Table) -> Problem:
        with self._modules.active():
            return problem_at(self._fixed | self._whole(values))

    def experiment(self, values: Table, estimator: str) -> Experiment:
        with self._modules.active():
            return experiment_at(self._fixed, self._whole(values), [estimator])

    def predicted(self, values: Table, estimator: str, column: str) -> float:
        """The last value in a column of `predict`."""
        with self._modules.active():
            experiment = self.experiment(values, estimator)
            return float(predicted_columns(experiment.with_only(column), only_last=True)[column][-1])

    def succeeds(self, values: Table, who: str, success: Success) -> float:
        """1 or 0, for OPTIMAL, MATCHED or L1, after any number of iterations."""
        with self._modules.active():
            problem = self.problem(values)
            if problem.ensemble.departure() or (problem.prior.is_complex and problem.field == "real"):
                return np.nan
            if who == L1:
                return _l1_recovers(problem)
            errors = self._fixed_points(problem)
            return np.nan if errors is None else success.of_error(errors[who], signal_power(problem.prior))

    def _whole(self, values: Table) -> Table:
        return {axis: round(value) if is_count(axis, self._fixed) else value for axis, value in values.items()}


def _fixed_points(problem: Problem) -> dict[str, float] | None:
    try:
        models = problem.prior, problem.channel, problem.beta, problem.matrix_scale
        points = theory.fixed_points(*models, field=problem.field).query("stable")
    except (NumericalError, ValueError):
        return None
    errors = points["mse"].to_numpy()
    return {MATCHED: errors[-1], OPTIMAL: errors[points["free_energy"].argmin()]}


def _l1_recovers(problem: Problem) -> float:
    linear, prior = traits.linear_form(problem.channel), problem.prior
    if not linear or linear.var or not prior.separable or 0 not in component(prior, 0).atoms():
        return np.nan
    non_zeros = 1 - np.mean(np.exp(log_probability(prior, np.zeros(prior.size or 1))))
    return float(non_zeros * problem.beta <= theory.donoho_tanner(problem.beta, field=problem.field))
