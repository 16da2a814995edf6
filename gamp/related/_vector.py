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
    """The iterates of `vector_amp`.

    Each field has the axes (iteration, component, dimension). T is the number of iterations, and A has shape (m, n).
    The rows of u and b have n_b entries, and those of v and d have n_d.

    Attributes
    ----------
    u : array of shape (T, n, n_b)
        u(t), which is the start for t = 0 and then the result of G_in.
    b : array of shape (T, m, n_b)
        b(t), which is A u(t) less its Onsager term.
    v : array of shape (T, m, n_d)
        v(t), the result of G_out.
    d : array of shape (T, n, n_d)
        d(t), which is Aᵀv(t) less its Onsager term.

    Examples
    --------
    Three iterations on a 4 × 6 matrix, with the identity as both functions:

    >>> import numpy as np
    >>> from gamp import related
    >>> identity = lambda t, rows, theta: (rows, np.ones((len(rows), 1, 1)))
    >>> A = np.random.default_rng(0).normal(0, 0.5, (4, 6))
    >>> run = related.vector_amp(A, identity, identity, np.ones(6), np.zeros(6), np.zeros(4), iterations=3)
    >>> print(run.u.shape, run.b.shape, np.allclose(run.b[0], A @ run.u[0]))
    (3, 6, 1) (3, 4, 1) True
    """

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
    """Run the vector-valued recursion of the paper's Appendix A, equations (83) to (85).

    The paper derives state evolution by writing GAMP as a special case of this recursion. It is not the algorithm VAMP,
    which is `gamp.solve(..., algorithm="vamp")`. Each component is a short row vector, so u, b, v and d are matrices.
    From v(−1) = 0, the recursion repeats

        b(t) = A u(t) − v(t − 1) λ(t)ᵀ,    v(t) = G_out(t, b(t), θ^v)
        d(t) = Aᵀv(t) − u(t) ξ(t)ᵀ,    u(t + 1) = G_in(t, d(t), θ^u)

    The subtracted terms are Onsager terms. The matrix ξ(t) is the mean of the m Jacobians of G_out. The matrix λ(t + 1)
    is the sum of the n Jacobians of G_in, divided by m.

    Parameters
    ----------
    A : array of shape (m, n)
        A real, dense matrix. The theory is for independent Gaussian entries of variance 1/m.
    G_in : callable
        `G_in(t, d, theta_u)` receives d of shape (n, n_d), and treats each row by itself. It returns the values, of
        shape (n, n_b), and the Jacobians, of shape (n, n_b, n_d). The axes of the Jacobians are (component, value,
        argument).
    G_out : callable
        `G_out(t, b, theta_v)` receives b of shape (m, n_b), and treats each row by itself. It returns the values, of
        shape (m, n_d), and the Jacobians, of shape (m, n_d, n_b).
    u0 : array of shape (n, n_b), or (n,) for n_b = 1
        The start, u(0).
    theta_u : array of shape (n, ...)
        The fixed parameters θ^u of each row, which are passed to G_in.
    theta_v : array of shape (m, ...)
        The fixed parameters θ^v of each row, which are passed to G_out.
    iterations : int
        The number of iterations, which is at least 1.
    xi : array of shape (iterations, n_d, n_b), optional
        The expected values of ξ(t) from (90), to use in place of the empirical ones.
    lam : array of shape (iterations, n_b, n_d), optional
        The same for λ. Entry t is λ(t + 1).

    Returns
    -------
    VectorIterates
        u(t), b(t), v(t) and d(t), for t from 0 to iterations − 1.

    Examples
    --------
    The Onsager terms make b(t) behave as if A were drawn afresh in each iteration. For a square A, the mean square of
    b(t) is therefore close to that of u(t).

    >>> import numpy as np
    >>> from gamp import related
    >>> def G(t, rows, theta):
    ...     values = np.tanh(rows + theta[:, None])
    ...     return values, (1 - values**2)[:, :, None]
    >>> rng = np.random.default_rng(0)
    >>> A, theta = rng.standard_normal((1000, 1000)) / np.sqrt(1000), rng.standard_normal((2, 1000))
    >>> run = related.vector_amp(A, G, G, np.ones(1000), *theta, iterations=3)
    >>> print(np.mean(run.u**2, axis=(1, 2)).round(2), np.mean(run.b**2, axis=(1, 2)).round(2))
    [1.   0.47 0.46] [1.02 0.44 0.43]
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
