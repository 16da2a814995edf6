"""The one loop around the step: stopping and history."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.start import default_start, require_models
from gamp._numerics.tilted import NumericalError
from gamp._operators.operator import Operator, ScalarVariances, VectorVariances
from gamp._solver.step import Iteration, State, step
from gamp._types import Array, Method
from gamp.channels import Channel
from gamp.priors import Prior


@dataclass(frozen=True)
class Result:
    """The last finite estimate, and how the run ended."""

    x: Array
    x_var: Array
    z: Array
    iterations: int
    status: Literal["converged", "max-iter", "diverged"]
    message: str
    history: tuple[Iteration, ...]


def solve(
    A: Any,
    y: ArrayLike,
    prior: Prior,
    channel: Channel,
    method: Method = "sum-product",
    variances: Literal["vector", "scalar"] = "vector",
    damping: float = 0,
    max_iter: int = 200,
    tol: float = 1e-8,
    *,
    start: tuple[ArrayLike, ArrayLike] | None = None,
    history: bool = False,
    callback: Callable[[Iteration], object] | None = None,
) -> Result:
    """Estimate x from y by GAMP."""
    require_models(prior=prior, channel=channel)
    _arguments.choice("variances", variances, ("vector", "scalar"))
    if not isinstance(A, Operator):
        matrix = _arguments.array("A", A)
        A = VectorVariances(matrix)
        if variances == "scalar":
            A = ScalarVariances(A.shape, matrix.dot, matrix.T.dot, float(np.vdot(matrix, matrix)))
    m, n = A.shape
    y = channel.check_observations(y)
    prior.check_size(n)
    x_hat, tau_x = start or default_start(prior, channel, method)
    state = State(0, np.full(n, x_hat, float), np.full(n, tau_x, float), np.zeros(m))

    status: Literal["converged", "max-iter", "diverged"] = "max-iter"
    message, records = f"stopped after {max_iter} iterations", []
    while state.t < max_iter:
        try:
            with np.errstate(all="ignore"):
                record = step(state, A, y, prior, channel, method)
        except NumericalError as error:
            status, message = "diverged", f"at iteration {state.t}, {error}"
            break
        previous, state = state, record.next_state()
        if history:
            records.append(record)
        if callback is not None:
            callback(record)
        pairs = zip(previous[1:], state[1:], strict=True)
        if tol and all(np.linalg.norm(new - old) <= tol * np.linalg.norm(new) for old, new in pairs):
            status, message = "converged", f"converged in {state.t} iterations"
            break
    z, _ = A.forward(state.x_hat, state.tau_x)
    return Result(state.x_hat, state.tau_x, z, state.t, status, message, tuple(records))
