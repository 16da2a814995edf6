"""Algorithms 1 and 2 of S. Rangan, arXiv:1010.5141, in plain NumPy, with the paper's equation numbers.

This file needs nothing else of the project, so you can copy it out. It has no damping, no stopping
rule and no safeguard: where the iteration diverges, so does this code. `gamp.solve` has all three.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["Iteration", "algorithm_1", "algorithm_2"]

Array = NDArray[Any]
InputFunction = Callable[[Array, Any], tuple[Any, Any]]
OutputFunction = Callable[[Array, Array, Any], tuple[Any, Any]]


class Iteration(NamedTuple):
    """What iteration t computed. `x_hat` and `tau_x` are x̂(t + 1) and τ^x(t + 1)."""

    t: int
    z_hat: Array
    p_hat: Array
    tau_p: Any
    s_hat: Array
    tau_s: Array
    r_hat: Array
    tau_r: Any
    x_hat: Array
    tau_x: Array


def algorithm_1(
    A: Array,
    y: Array,
    g_in: InputFunction,
    g_out: OutputFunction,
    x_hat: ArrayLike,
    tau_x: ArrayLike,
    iterations: int,
) -> list[Iteration]:
    """GAMP, with a variance for each component: equations (5) to (8).

    A, y: an m × n array and its m measurements, real or complex.
    g_in: a function of (r̂, τ^r) that returns x̂, and τ^x = τ^r ∂x̂/∂r̂.
    g_out: a function of (p̂, y, τ^p) that returns ŝ, and τ^s = −∂ŝ/∂p̂.
    x_hat, tau_x: the start, x̂(0) and τ^x(0). Each is a number, or has n entries.

    It returns one Iteration for each step. The last `x_hat` is x̂(iterations).
    With x ~ N(0, 1) and noise of variance 0.1, GAMP finds the ridge estimate:

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> A, y = rng.normal(0, 0.1, (100, 50)), rng.normal(size=100)
    >>> g_in = lambda r, tau: (r / (1 + tau), tau / (1 + tau))
    >>> g_out = lambda p, y, tau: ((y - p) / (0.1 + tau), 1 / (0.1 + tau))
    >>> x_hat = algorithm_1(A, y, g_in, g_out, 0, 1, iterations=100)[-1].x_hat
    >>> np.allclose(x_hat, np.linalg.solve(A.T @ A + 0.1 * np.eye(50), A.T @ y))
    True
    """
    A, y, x_hat, tau_x = _checked(A, y, x_hat, tau_x, iterations)
    (m, n), squares = A.shape, np.abs(A) ** 2
    s_hat, history = np.zeros(m), []
    for t in range(iterations):
        tau_p = squares @ tau_x  # (5a)
        z_hat = A @ x_hat  # (5c)
        p_hat = z_hat - tau_p * s_hat  # (5b), whose last term is Onsager's
        s_hat, tau_s = _vectors("g_out's results", g_out(p_hat, y, tau_p), m)  # (6)
        tau_r = 1 / (squares.T @ tau_s)  # (7a)
        r_hat = x_hat + tau_r * (A.conj().T @ s_hat)  # (7b)
        x_hat, tau_x = _vectors("g_in's results", g_in(r_hat, tau_r), n)  # (8)
        outputs = z_hat, p_hat, tau_p, s_hat, tau_s
        history.append(Iteration(t, *outputs, r_hat, tau_r, x_hat, tau_x))
    return history


def algorithm_2(
    A: Array,
    y: Array,
    g_in: InputFunction,
    g_out: OutputFunction,
    x_hat: ArrayLike,
    tau_x: ArrayLike,
    iterations: int,
) -> list[Iteration]:
    """GAMP with scalar variances: equations (9) to (12).

    The arguments and the result are those of `algorithm_1`, but τ^p and τ^r are
    numbers. `tau_s` and `tau_x` are still vectors: the paper's are their means.
    With a soft threshold as g_in, it minimises ½‖y − Ax‖² + ‖x‖₁, the LASSO:

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> A, y = rng.normal(0, 0.1, (100, 50)), rng.normal(size=100)
    >>> g_in = lambda r, tau: (r - np.clip(r, -tau, tau), tau * (abs(r) > tau))
    >>> g_out = lambda p, y, tau: ((y - p) / (1 + tau), 1 / (1 + tau))
    >>> x_hat = algorithm_2(A, y, g_in, g_out, 0, 1, iterations=100)[-1].x_hat
    >>> gradient = A.T @ (y - A @ x_hat)
    >>> np.allclose(gradient[x_hat != 0], np.sign(x_hat[x_hat != 0]))
    True
    """
    A, y, x_hat, tau_x = _checked(A, y, x_hat, tau_x, iterations)
    (m, n), squared_norm = A.shape, np.sum(np.abs(A) ** 2)
    s_hat, history = np.zeros(m), []
    for t in range(iterations):
        tau_p = squared_norm / m * np.mean(tau_x)  # (9a), with the mean of (12b)
        z_hat = A @ x_hat  # (9c)
        p_hat = z_hat - tau_p * s_hat  # (9b)
        s_hat, tau_s = _vectors("g_out's results", g_out(p_hat, y, tau_p), m)  # (10)
        tau_r = 1 / (squared_norm / n * np.mean(tau_s))  # (11a), with the mean of (10b)
        r_hat = x_hat + tau_r * (A.conj().T @ s_hat)  # (11b)
        x_hat, tau_x = _vectors("g_in's results", g_in(r_hat, tau_r), n)  # (12)
        outputs = z_hat, p_hat, tau_p, s_hat, tau_s
        history.append(Iteration(t, *outputs, r_hat, tau_r, x_hat, tau_x))
    return history


def _checked(A: Array, y: Array, x_hat: Any, tau_x: Any, iterations: int) -> tuple[Array, Array, Array, Array]:
    A, y = np.asarray(A), np.asarray(y)
    if A.ndim != 2 or y.shape != A.shape[:1]:
        raise ValueError(f"A must be a dense m × n array, and y have m entries; the shapes are {A.shape} and {y.shape}")
    for name, values in {"iterations": iterations, "tau_x": tau_x}.items():
        if np.min(values) < 0:
            raise ValueError(f"{name} must be at least 0, but {name} = {values!r:.80}")
    for name, values in {"A": A, "y": y, "x_hat": x_hat, "tau_x": tau_x}.items():
        if not np.isfinite(values).all():
            raise ValueError(f"{name} must be finite")
    return A.astype(np.result_type(A, float), copy=False), y, *_vectors("x_hat and tau_x", (x_hat, tau_x), A.shape[1])


def _vectors(what: str, pair: tuple[Any, Any], size: int) -> tuple[Array, Array]:
    """Two new vectors of this size. A number stands for all the entries."""
    if not isinstance(pair, tuple | list) or len(pair) != 2 or any(np.shape(v) not in ((), (size,)) for v in pair):
        raise ValueError(f"{what} must be two numbers or vectors of {size} entries, not {pair!r:.80}")
    return pair[0] * np.ones(size), pair[1] * np.ones(size)
