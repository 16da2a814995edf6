"""The loop around Algorithm 3, and its result."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gamp import NumericalError
from gamp.channels import Channel
from gamp.internal import (
    METHODS,
    Array,
    Field,
    Method,
    argument,
    as_html,
    as_text,
    checked_start,
    default_start,
    require_models,
)
from gamp.priors import Prior
from theory._evolution.complex_inputs import input_side
from theory._evolution.inputs import InputMoments, InputSide, start_moments
from theory._evolution.learning import Learn, after_learning, at_no_error, parameter_change, parameters, what_to_learn
from theory._evolution.outputs import ScalarChannel
from theory._evolution.recursion import Recursion, Row
from theory._evolution.spectral import spectral_channel
from theory._resolution import FLOOR, ResolutionError, vanishes
from theory._scalar.complex_model import ComplexScalarModel
from theory._scalar.model import ScalarModel

Status: TypeAlias = Literal["max-iter", "converged", "recovered", "uninformative", "oscillating", "diverged"]
Start: TypeAlias = Literal["informed", "spectral"] | float | tuple[ArrayLike, ArrayLike]
Rows: TypeAlias = list[Row]

_DIVERGED = 1e30
_UNDERFLOW = 1e-280
_INFORMED_ERROR = 1e-10
_PATIENCE = 400
_COLUMNS = pd.Index(["mse", "tau_x", "tau_p", *ScalarChannel._fields])


@dataclass(frozen=True, repr=False)
class StateEvolution:
    """Row t of `table` describes x̂(t), and the output step that follows it.

    A run that learns has a column for each parameter, such as "prior.rho", with the value that iteration t uses.
    """

    table: pd.DataFrame
    status: Status
    message: str
    _recursion: Recursion
    _rows: Rows
    # The recursion of each row, if they differ.
    _steps: tuple[Recursion, ...] = ()

    def __repr__(self) -> str:
        return as_text(*self._summary())

    def _repr_html_(self) -> str:
        return as_html(*self._summary())

    def _summary(self) -> tuple[str, dict[str, object]]:
        rows: dict[str, object] = {"message": self.message, "beta": self._recursion.beta}
        names = ["mse", "tau_x", "tau_r", *self.table.columns[_COLUMNS.size :]]
        for t, row in self.table.iloc[sorted({0, len(self.table) - 1}) if len(self.table) else []].iterrows():
            rows[f"t = {t}"] = ", ".join(f"{name} = {row[name]:.4g}" for name in names)
        return f"State evolution: {self.status}", rows

    @property
    def k_x(self) -> Array:
        """K^x(t) for each row: the second moments of (X, X̂(t)), not centred. Complex ones are E u v*."""
        return self._matrices([row.k_x for row in self._rows])

    @property
    def k_p(self) -> Array:
        """K^p(t) for each row: the covariance of (Z, P̂(t))."""
        return self._recursion.gain * self._matrices([row.k_z for row in self._rows])

    def _matrices(self, moments: list[InputMoments]) -> Array:
        _, _, cross, power, turn = np.reshape(moments, (-1, 5)).T
        overlap = power + cross + (1j * turn if self._recursion.inputs.dimensions == 2 else 0)
        signal = np.full(power.shape, self._recursion.inputs.second_moment)
        return np.moveaxis(np.array([[signal, overlap], [overlap.conj(), power]]), -1, 0)

    def scalar_model(self, t: int | None = None) -> ScalarModel:
        """The law of (X, R̂(t − 1), X̂(t)), for any metric. By default t is the last row."""
        if self._rows[(t := self._row_number(t, 1)) - 1].scalar.tau_r == np.inf:
            raise ValueError(f"there is no scalar model at t = {t}: {self.message}")
        # X̂(t) comes from the prior of the step before, and meets the channel of its own.
        recursion = replace(self._step(t), inputs=self._step(t - 1).inputs) if self._steps else self._recursion
        kind = ScalarModel if recursion.inputs.dimensions == 1 else ComplexScalarModel
        return kind(t, *self._rows[t - 1].scalar, recursion, self._rows[t].k_x, self._rows[t].k_z)

    def models(self, t: int | None = None) -> tuple[Prior, Channel]:
        """The postulated prior and channel after t iterations, which differ from the first if the run learns."""
        step = self._step(self._row_number(t, 0))
        prior = step.inputs.postulate if "prior" in step.learns else step.inputs.given[1]
        return prior, step.postulated_channel

    def _step(self, t: int) -> Recursion:
        return self._steps[t] if self._steps else self._recursion

    def _row_number(self, t: int | None, least: int) -> int:
        last = len(self._rows) - 1
        if (t := argument.integer("t", last if t is None else t, least)) > last:
            raise ValueError(f"t must be at most {last}, the table's last row, but t = {t}")
        return t


def state_evolution(
    prior: Prior,
    channel: Channel,
    beta: float,
    matrix_scale: float = 1,
    postulated_prior: Prior | None = None,
    postulated_channel: Channel | None = None,
    method: Method = "sum-product",
    iterations: int | None = None,
    *,
    tol: float = 0,
    start: Start | None = None,
    field: Field | None = None,
    learn: Learn = False,
) -> StateEvolution:
    """Algorithm 3: what GAMP does as n → ∞ with n/m = beta and Gaussian entries of variance matrix_scale/m.

    Data follow `prior` and `channel`. The estimator uses the postulated models, by default the same.
    iterations: 20 by default, or at most 10,000 with a `tol`.
    tol: stop once a step changes K^x and τ^x by less than this, relatively.
    start: by default the prior's own. A pair (x̂(0), τ^x(0)); or an overlap in [0, 1), the share of X's variance that
        X̂(0) explains; or "informed", which is an overlap of 1 − 1e-10; or "spectral", as the solver has it.
    field: "real", or "complex" for a circular A and the models' complex forms. By default real, unless a model is not.
    learn: which of the postulated models only start an EM estimate of their parameters, as in the solver.
    """
    models = prior, channel, postulated_prior, postulated_channel
    return evolve(Recursion, *models, beta, matrix_scale, method, iterations, tol, start, field, learn)


def evolve(
    make: Callable[..., Recursion],
    prior: Prior,
    channel: Channel,
    postulated_prior: Prior | None,
    postulated_channel: Channel | None,
    beta: float,
    matrix_scale: float,
    method: Method,
    iterations: int | None,
    tol: float,
    start: Start | None,
    field: Field | None,
    learn: Learn,
) -> StateEvolution:
    """Check the arguments, and run the recursion that `make` builds from them."""
    postulated_prior = prior if postulated_prior is None else postulated_prior
    postulated_channel = channel if postulated_channel is None else postulated_channel
    require_models(
        prior=prior, channel=channel, postulated_prior=postulated_prior, postulated_channel=postulated_channel
    )
    argument.choice("method", method, METHODS)
    tol = argument.number("tol", tol, "non-negative")
    iterations = argument.integer("iterations", (10_000 if tol else 20) if iterations is None else iterations)
    inputs = input_side(prior, postulated_prior, field, channel, postulated_channel)
    prior, postulated_prior = inputs.given
    recursion = make(
        inputs,
        channel,
        postulated_channel,
        argument.number("beta", beta, "positive"),
        argument.number("matrix_scale", matrix_scale, "positive"),
        method,
    )
    recursion = replace(recursion, learns=what_to_learn(learn, postulated_prior, postulated_channel, method))
    own = default_start(postulated_prior, postulated_channel, method)
    if isinstance(start, str):
        argument.choice("start", start, ["informed", "spectral"])
    if isinstance(start, str) and start == "spectral":
        scalar = spectral_channel(recursion, float(np.mean(np.abs(own[0]) ** 2 + own[1])) or 1.0)
        first = start_moments(*prior.moments(), *own) if scalar is None else recursion.input_step(0, scalar)
    elif start is None or isinstance(start, tuple | list):
        size = prior.size or postulated_prior.size
        given = own if start is None else checked_start(start, size, complex_ok=inputs.dimensions == 2)
        first = start_moments(*prior.moments(), *given)
    else:
        first = _from_overlap(recursion.inputs, start)
    return run(recursion, first, iterations, tol)


def _from_overlap(inputs: InputSide, overlap: str | float) -> InputMoments:
    if isinstance(overlap, str):
        return inputs.matched(_INFORMED_ERROR * inputs.variance)
    if not 0 <= argument.number("start", overlap) < 1:
        raise ValueError(f"an overlap must be in [0, 1), but start = {overlap!r}")
    # Set apart from the error, in which a tiny overlap would be lost to rounding.
    power = inputs.known_power + overlap * inputs.variance
    return inputs.matched((1 - overlap) * inputs.variance)._replace(power=power)


def run(recursion: Recursion, k_x: InputMoments, iterations: int, tol: float = 0) -> StateEvolution:
    """Iterate from K^x(0) and τ^x(0)."""
    signal = recursion.inputs.second_moment or 1.0
    rows: Rows = []
    steps = [recursion]
    status: Status = "max-iter"
    message = f"ran {iterations} iterations"
    for t in range(iterations + 1):
        try:
            with np.errstate(all="ignore"):
                if t:
                    k_x = recursion.input_step(t - 1, rows[-1].scalar)
                    steps.append(recursion := after_learning(recursion, t - 1, rows[-1]))
                if _tends_to_zero(limit := at_no_error(recursion, max(k_x.mse, k_x.tau_x)), t, k_x):
                    status, message = "recovered", f"the error is 0, to rounding, from iteration {t}"
                    exact, steps[-1] = recursion.inputs.matched(0.0), limit
                    rows += [Row(exact, limit.output_step(t, exact), exact)] * (1 if tol else iterations + 1 - t)
                    break
                if not max(k_x.mse, k_x.tau_x) < _DIVERGED * max(signal, rows[0].k_x.mse if t else np.inf):
                    raise NumericalError("the error grows without bound")
                rows.append(recursion.row(t, k_x, rows[-1] if t else None))
        except ResolutionError:
            raise
        except NumericalError as error:
            status, message = "diverged", f"at iteration {t}, {error}"
            break
        if rows[-1].scalar.tau_r == np.inf:
            status = "uninformative"
            message = (
                f"from iteration {t} g_out is 0, so nothing is learned; a symmetric model needs as start an overlap"
                f' above {FLOOR:g}, or "spectral" with enough measurements'
            )
            rows += rows[-1:] * (0 if tol else iterations - t)
            break
        change = _distance(k_x, rows[-2].k_x, recursion.inputs.variance) if t else np.inf
        drift = parameter_change(recursion, steps[-2], steps[0]) if t and recursion.learns else 0.0
        change, repeats = max(change, drift), t and rows[-1].scalar == rows[-2].scalar and drift <= 1e-12
        is_last = t == iterations or change <= max(tol, 1e-12) or repeats
        if is_last and _is_negligible(k_x, rows[-1].scalar, recursion.inputs.variance):
            status, message = "recovered", f"the error is {k_x.mse:.3g}, which is nothing beside the noise in r_hat"
            rows += rows[-1:] * (0 if tol else iterations - t)
            break
        if tol and change <= tol:
            status, message = "converged", f"converged in {t} iterations"
            break
        if (t == iterations or (tol and t and t % _PATIENCE == 0)) and _oscillates(rows):
            status, message = "oscillating", f"after {t} iterations the error still goes up and down, undiminished"
            break
    values = np.array([(k.mse, k.tau_x, recursion.gain * k_z.tau_x, *scalar) for k, scalar, k_z, _ in rows], float)
    table = pd.DataFrame(values.reshape(-1, _COLUMNS.size), pd.RangeIndex(len(rows), name="t"), _COLUMNS.copy())
    if not recursion.learns:
        return StateEvolution(table, status, message, recursion, rows)
    steps = (steps + steps[-1:] * len(rows))[: len(rows)]
    learned = pd.DataFrame(map(parameters, steps), table.index, list(parameters(recursion)), float)
    return StateEvolution(table.join(learned), status, message, (steps or [recursion])[0], rows, tuple(steps))


def rerun(
    evolution: StateEvolution, change: Callable[[Recursion], Recursion], iterations: int, tol: float
) -> StateEvolution:
    """From the same start, with a changed recursion."""
    return run(change(evolution._recursion), evolution._rows[0].k_x, iterations, tol)


def _tends_to_zero(recursion: Recursion, t: int, k_x: InputMoments) -> bool:
    """Whether the error is below the floor, and neither noise nor a smaller fixed point stops it on its way to 0."""
    size = max(k_x.mse, k_x.tau_x)
    # A smooth likelihood has a finite Fisher information, which bounds ξ^r from below.
    if not (size <= FLOOR * recursion.inputs.variance and recursion.channel.sharp):
        return False
    try:
        limit = recursion.output_step(t, recursion.inputs.matched(0.0))
    except ResolutionError:
        raise
    except NumericalError:
        # A noiseless postulate has no answer to noise once τ^p = 0. The run may still stop short of that.
        return False
    if limit.tau_r or limit.xi_r:
        return False

    def step(order: int, error: float) -> float:
        share = error / size
        smaller = InputMoments(share * k_x.tau_x, share**order * k_x.mse, share * k_x.cross, k_x.power)
        # Two steps, since one may only trade τ^x against the MSE.
        for _ in range(2):
            smaller = recursion.input_step(t, recursion.output_step(t, smaller))
            if max(smaller.mse, smaller.tau_x) < _UNDERFLOW:
                return 0.0
        return max(smaller.mse, smaller.tau_x)

    # The MSE falls as τ^x; or as its square, where a threshold is proportional to τ^r as in the LASSO.
    return size < _UNDERFLOW or any(vanishes(partial(step, order), size) for order in (1, 2))


def _is_negligible(k_x: InputMoments, scalar: ScalarChannel, variance: float) -> bool:
    """Whether g_in removes all the noise, as it can for a discrete X."""
    return max(k_x.mse, k_x.tau_x) <= FLOOR * min(variance, max(scalar.xi_r, scalar.tau_r))


def _distance(new: InputMoments, old: InputMoments, variance: float) -> float:
    """The largest relative change. E X̂² counts on its own scale, so a small overlap that grows is no fixed point."""
    # Either of τ^x and the MSE may tend to 0 while the other does not.
    floor = FLOOR * min(variance, max(abs(new.tau_x), new.mse)) + _UNDERFLOW
    power = new.power + FLOOR * variance + _UNDERFLOW
    cross = (new.mse + FLOOR * power) ** 0.5 * power**0.5
    sizes = abs(new.tau_x) + floor, new.mse + floor, cross, power, cross
    return float(max(map(abs, map(operator.truediv, map(operator.sub, new, old), sizes))))


def _oscillates(rows: Rows) -> bool:
    """Whether the error goes up and down in the last quarter of the run, as widely as in the quarter before."""
    if (count := len(rows) // 4) < 4:
        return False
    earlier, later = np.reshape([row.k_x.mse for row in rows[-2 * count :]], (2, count))
    turns = np.count_nonzero(np.diff(np.sign(np.diff(later))))
    return bool(turns >= 2 and np.ptp(later) > max(0.98 * np.ptp(earlier), 1e-6 * later.max()))
