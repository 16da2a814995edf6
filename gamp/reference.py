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
    """The quantities that one iteration of `algorithm_1` or `algorithm_2` computed.

    The fields are those of `gamp.Iteration`. A has m rows and n columns, and z = A x.

    Attributes
    ----------
    t : int
        The number of the iteration, counted from 0.
    z_hat : array of shape (m,)
        ẑ(t) = A x̂(t).
    p_hat : array of shape (m,)
        p̂(t), the prediction of z. It is ẑ(t) less the Onsager term τ^p(t) ŝ(t − 1).
    tau_p : array of shape (m,), or float
        τ^p(t), the variance of that prediction. In Algorithm 2 it is one number.
    s_hat : array of shape (m,)
        ŝ(t), the scaled residual that g_out returns.
    tau_s : array of shape (m,)
        τ^s(t) = −∂ŝ/∂p̂, the second result of g_out.
    r_hat : array of shape (n,)
        r̂(t), which GAMP treats as x plus Gaussian noise.
    tau_r : array of shape (n,), or float
        τ^r(t), the variance of that noise. In Algorithm 2 it is one number.
    x_hat : array of shape (n,)
        x̂(t + 1), the next estimate, which g_in returns.
    tau_x : array of shape (n,)
        τ^x(t + 1), the variance of that estimate.

    Examples
    --------
    One unknown x ~ N(0, 1) is measured once, as y = 2x + N(0, 1) = 3. The first iteration finds
    r̂ = y/2, and g_in shrinks that value towards 0.

    >>> from gamp.reference import algorithm_1
    >>> g_in = lambda r, tau: (r / (1 + tau), tau / (1 + tau))
    >>> g_out = lambda p, y, tau: ((y - p) / (1 + tau), 1 / (1 + tau))
    >>> (first,) = algorithm_1([[2.0]], [3.0], g_in, g_out, 0, 1, iterations=1)
    >>> print(first.t, first.r_hat, first.tau_r, first.x_hat.round(3))
    0 [1.5] [1.25] [0.667]
    """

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
    """Run GAMP with a variance for each component: equations (5) to (8).

    This is the paper's Algorithm 1. It estimates x from measurements y of z = A x. Starting from
    ŝ = 0, it repeats

        τ^p = |A|² τ^x,    p̂ = A x̂ − τ^p ŝ
        (ŝ, τ^s) = g_out(p̂, y, τ^p)
        τ^r = 1/((|A|²)ᵀ τ^s),    r̂ = x̂ + τ^r Aᴴ ŝ
        (x̂, τ^x) = g_in(r̂, τ^r)

    Here |A|² holds the squared magnitudes of the entries of A, and Aᴴ is the conjugate transpose.
    Products of vectors work entry by entry. `Iteration` explains each symbol.

    Parameters
    ----------
    A : array of shape (m, n)
        The matrix, real or complex.
    y : array of shape (m,)
        The measurements, real or complex.
    g_in : callable
        The denoiser, which stands for the prior. `g_in(r, tau_r)` receives r̂ and τ^r, both of
        shape (n,). It returns x̂ and τ^x = τ^r ∂x̂/∂r̂, each a number or of shape (n,).
    g_out : callable
        The function that stands for the channel. `g_out(p, y, tau_p)` receives p̂, y and τ^p, all
        of shape (m,). It returns ŝ and τ^s = −∂ŝ/∂p̂, each a number or of shape (m,).
    x_hat, tau_x : float or array of shape (n,)
        The start, x̂(0) and τ^x(0). The usual choice is the prior's mean and variance.
    iterations : int
        The number of iterations to run.

    Returns
    -------
    list of Iteration
        One record for each iteration. The last `x_hat` is x̂(iterations).

    Examples
    --------
    With x ~ N(0, 1) and noise of variance 0.1, GAMP finds the ridge estimate.

    >>> import numpy as np
    >>> from gamp.reference import algorithm_1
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
    """Run GAMP with scalar variances: equations (9) to (12).

    This is the paper's Algorithm 2. It differs from `algorithm_1` only in τ^p and τ^r, which are
    numbers that all components share:

        τ^p = (‖A‖²_F/m) mean(τ^x)
        1/τ^r = (‖A‖²_F/n) mean(τ^s)

    Here ‖A‖²_F is the sum of the squared magnitudes of the entries of A.

    Parameters
    ----------
    A : array of shape (m, n)
        The matrix, real or complex.
    y : array of shape (m,)
        The measurements, real or complex.
    g_in : callable
        `g_in(r, tau_r)` receives r̂ of shape (n,) and the number τ^r. It returns x̂ and τ^x = τ^r
        ∂x̂/∂r̂, each a number or of shape (n,).
    g_out : callable
        `g_out(p, y, tau_p)` receives p̂ and y of shape (m,) and the number τ^p. It returns ŝ and
        τ^s = −∂ŝ/∂p̂, each a number or of shape (m,).
    x_hat, tau_x : float or array of shape (n,)
        The start, x̂(0) and τ^x(0).
    iterations : int
        The number of iterations to run.

    Returns
    -------
    list of Iteration
        One record for each iteration. `tau_s` and `tau_x` are still vectors, and the paper's
        scalars are their means.

    Examples
    --------
    With a soft threshold as g_in, GAMP minimises ½‖y − Ax‖² + ‖x‖₁, which is the LASSO. At the
    minimum, Aᵀ(y − A x̂) equals the sign of x̂ wherever x̂ is not 0.

    >>> import numpy as np
    >>> from gamp.reference import algorithm_2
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
