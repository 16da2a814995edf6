"""Runs with scalar variances, and statistics of their components beside what state evolution predicts for them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

import gamp
import theory
from gamp import channels, priors
from gamp.internal import Array
from validation._ledger.authoring import Run, Subject
from validation._trials.instance import Instance
from validation._trials.problem import Estimator, Problem, signal_power

ITERATIONS = 4
INVARIANT = "matrix-free-invariant condition=100"
_ALGORITHM_2 = Estimator("gamp", variances="scalar")


def _with_side_information(n: int) -> priors.Prior:
    """±1 at two power levels, around two means. Both repeat with period 4."""
    return priors.Scaled(priors.Discrete([-1, 1], [0.5, 0.5]), np.resize([0.5, 1.5], n), np.resize([0, 0, 0.5, 0.5], n))


def _hard_threshold(t: int, r: Array, tau: Array) -> tuple[Array, Array]:
    is_kept = np.abs(r) > 2 * np.sqrt(tau)
    return r * is_kept, tau * is_kept


@dataclass(frozen=True)
class Scenario:
    """`prior` may depend on n. Without `metrics`, the errors that take long to predict are left out."""

    prior: priors.Prior | Callable[[int], priors.Prior]
    channel: channels.Channel
    beta: float
    estimator: Estimator = _ALGORITHM_2
    metrics: bool = True

    def problem(self, n: int, matrix: str = "matrix-free") -> Problem:
        prior = self.prior if isinstance(self.prior, priors.Prior) else self.prior(n)
        return Problem(prior, self.channel, n, self.beta, matrix)

    def evolve(self, subject: Subject, iterations: int = ITERATIONS) -> theory.StateEvolution:
        return subject.evolve(self.problem(20, INVARIANT), self.estimator, iterations)


_SPARSE = priors.BernoulliGaussian(0.2), channels.AWGN(0.02)
SCENARIOS = {
    "sign": Scenario(priors.BernoulliGaussian(0.4, 1.0), channels.Probit(), 0.5),
    "mismatch": Scenario(
        priors.BernoulliGaussian(0.3, 1, 0.25),
        channels.Nonlinear(np.tanh, 0.01),
        1.25,
        replace(_ALGORITHM_2, prior=priors.BernoulliGaussian(0.2, 0.5), channel=channels.Nonlinear(np.tanh, 0.02, 0.8)),
    ),
    "lasso": Scenario(*_SPARSE, 1.25, replace(_ALGORITHM_2, prior=priors.Laplace(10), method="max-sum")),
    "logistic ridge": Scenario(
        priors.Gaussian(0, 6),
        channels.Logistic(),
        0.5,
        replace(_ALGORITHM_2, prior=priors.Gaussian(0, 2), method="max-sum"),
    ),
    "side information": Scenario(_with_side_information, channels.AWGN(0.3), 1.25),
}
SPARSE = Scenario(*_SPARSE, 1.25)
_HARD_THRESHOLD = replace(_ALGORITHM_2, prior=priors.FromEstimator(_hard_threshold, 0.0, 0.2))
HARD = Scenario(*_SPARSE, 1.25, _HARD_THRESHOLD, metrics=False)


def predictions(subject: Subject, scenario: Scenario) -> pd.DataFrame:
    """A row for each iteration, with the columns of `statistics`."""
    evolution, rows = scenario.evolve(subject), []
    for t, row in enumerate(evolution.table.to_dict("records")[:-1]):
        k_p, model = evolution.k_p[t], evolution.scalar_model(t + 1)
        misfit = k_p[0, 0] - 2 * k_p[0, 1] + k_p[1, 1]
        rows.append(
            {name: row[name] for name in ("tau_r", "tau_p", "alpha_r", "xi_r")}
            | {"v": 0, "cos v": np.exp(-0.5), "cos 2v": np.exp(-2), "sin v": 0}
            | {"v tanh x": 0, "v² tanh² x": 0, "v² q": 0}
            | {"squared": evolution.table["mse"][t + 1]}
            | {"absolute": model.absolute_error() if scenario.metrics else np.nan}
            | {"capped": model.expect(_capped) if scenario.metrics else np.nan}
            | {"z²": k_p[0, 0], "z p": k_p[0, 1], "p²": k_p[1, 1]}
            | {"(z − p)²": misfit, "cos(z − p)": np.exp(-misfit / 2)}
            | {"error of z": evolution.scalar_model(t).z_error() if t else np.nan}
        )
    return pd.DataFrame(rows)


def statistics(expected: list[dict[Hashable, float]], instance: Instance, record: gamp.Iteration) -> dict[str, float]:
    """Means over the components. v is r̂ − αx in units of its predicted deviation."""
    x, z, p, row = instance.x, instance.z, record.p_hat, expected[record.t]
    noise = record.r_hat - row["alpha_r"] * x
    v, bounded = noise / np.sqrt(row["xi_r"]), np.tanh(x)
    cosine = np.cos(v)
    values = (
        {"tau_r": record.tau_r, "tau_p": record.tau_p, "alpha_r": record.r_hat @ x / (x @ x), "xi_r": noise**2}
        | {"v": v, "cos v": cosine, "cos 2v": 2 * cosine**2 - 1, "sin v": np.sin(v), "v tanh x": v * bounded}
        | {"v² tanh² x": (v**2 - 1) * bounded**2, "v² q": (v**2 - 1)[::2]}
        | {"squared": (x - record.x_hat) ** 2, "absolute": np.abs(x - record.x_hat), "capped": _capped(x, record.x_hat)}
        | {"z²": z**2, "z p": z * p, "p²": p**2, "(z − p)²": (z - p) ** 2, "cos(z − p)": np.cos(z - p)}
        | {"error of z": (z - p - record.tau_p * record.s_hat) ** 2, "x": x, "x²": x**2}
    )
    return {name: float(np.mean(value)) for name, value in values.items()}


def _capped(x: Array, x_hat: Array) -> Array:
    return np.asarray(np.tanh(3 * (x - x_hat)) ** 2)


def expected_for(run: Run, scenario: Scenario) -> pd.DataFrame:
    return run.call(predictions, run.subject, scenario)


def size(matrix: str) -> int:
    """Large enough that the bias of order 1/n is a small part of the margin."""
    return 1000 if matrix == "gaussian" else 20_000


def observe(run: Run, scenario: Scenario, matrix: str, numbers: range) -> Array:
    """The statistics, by trial, iteration and column of the predictions. Two more columns are for `covariates`."""
    expected = run.shared(expected_for, scenario)
    label = f"{matrix} {scenario.channel!r} {scenario.beta} {scenario.estimator.method}"
    problem, measure = scenario.problem(size(matrix), matrix), partial(statistics, expected.to_dict("records"))
    rows = run.simulate(label, problem, scenario.estimator, ITERATIONS, numbers, measure)
    return rows.loc[rows["t"] > 0, [*expected.columns, "x", "x²"]].to_numpy().reshape(len(numbers), ITERATIONS, -1)


def covariates(scenario: Scenario, matrix: str, observed: Array) -> Array:
    """How far each trial's x is from the prior's mean and power. For a sparse x, that causes half the variance."""
    prior = scenario.problem(size(matrix)).prior
    return np.asarray(observed[:, 0, -2:] - [np.mean(prior.moments()[0]), signal_power(prior)])
