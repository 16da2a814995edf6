"""The vector-valued recursion of Appendix A."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._types import Array
from gamp.related._data import checked

VectorFunction: TypeAlias = Callable[[int, Array, Array], tuple[Array, Array]]


class VectorIterates(NamedTuple):
    """u(t), b(t), v(t) and d(t), each with the axes (t, component, dimension)."""

    u: Array
    b: Array
    v: Array
    d: Array


def vector_amp(
    A: ArrayLike,
    G_in: VectorFunction,
    G_out: VectorFunction,
    u0: ArrayLike,
    theta_u: ArrayLike,
    theta_v: ArrayLike,
    iterations: int,
    *,
    xi: ArrayLike | None = None,
    lam: ArrayLike | None = None,
) -> VectorIterates:
    """Equations (83) to (85), from the n × n_b array u0.

    G_in(t, d, θ^u) and G_out(t, b, θ^v) take a row for each component. They return a row of values for each, and
    the Jacobians, with the axes (component, value, argument). `xi` and `lam` list the expected ξ(t) and λ(t + 1)
    of (90), to use in place of the empirical ones.
    """
    A, u, theta_u, theta_v = checked(A, u0=(u0, 1), theta_u=(theta_u, 1), theta_v=(theta_v, 0))
    u, memory, rows = u.reshape(len(u), -1), np.zeros(1), []
    for t in range(_arguments.integer("iterations", iterations, 1)):
        b = A @ u - memory
        v, slopes = evaluate("G_out", G_out, t, b, theta_v)
        d = A.T @ v - u @ (slopes.mean(axis=0) if xi is None else np.asarray(xi)[t]).T
        rows.append((u, b, v, d))
        u, slopes = evaluate("G_in", G_in, t, d, theta_u)
        memory = v @ (slopes.sum(axis=0) / len(A) if lam is None else np.asarray(lam)[t]).T
    return VectorIterates(*map(np.array, zip(*rows, strict=True)))


def evaluate(name: str, G: VectorFunction, t: int, arguments: Array, theta: Array) -> tuple[Array, Array]:
    """G's values and Jacobians, checked."""
    values, jacobians = (_arguments.array(f"{name}'s result", part) for part in G(t, arguments, theta))
    count, size = arguments.shape
    if values.ndim != 2 or len(values) != count or jacobians.shape != (*values.shape, size):
        raise ValueError(
            f"{name} must return shapes ({count}, k) and ({count}, k, {size}), not {values.shape} and {jacobians.shape}"
        )
    return values, jacobians
