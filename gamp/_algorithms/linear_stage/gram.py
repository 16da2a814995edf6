"""Three ways to solve (I + k G) u = b, for the smaller Gram matrix G of A, each with G's spectrum."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from gamp._algorithms.linear_stage.scalar import RANK_TOLERANCE, Spectrum
from gamp._iteration import Cause, StepError
from gamp._operators.operator import Operator
from gamp._types import Array, PerComponent

Product: TypeAlias = Callable[[Array], Array]
Solved: TypeAlias = tuple[Spectrum, Callable[[float, Array], Array]]

# Below this ratio of its eigenvalues, G itself keeps fewer than five digits of the least.
_MIN_EIGENVALUE_RATIO = 1e-11
# Random signs in all the probes of a spectrum: its averages then err by under 1%.
_PROBED_ENTRIES, _MOST_PROBES = 20_000, 32
# Round numbers that bound the cost: Lanczos steps for each probe, and conjugate gradients for each system.
_MOST_LANCZOS, _MOST_CG = 1024, 3000
# The relative residual that is aimed at, just below the default `tol`; and one that still gives a useful step.
_CG_AIM, _CG_ENOUGH = 1e-8, 1e-4


def gram(A: Operator, scales: PerComponent) -> Product:
    if A.shape[0] < A.shape[1]:
        return lambda u: A.matvec(scales**2 * A.rmatvec(u))
    return lambda u: scales * A.rmatvec(A.matvec(scales * u))


def factorised(entries: Array) -> Solved:
    """From G's eigenvectors; or, if A is too ill-conditioned for that, from the SVD of its QR factor."""
    tall = entries.conj().T if len(entries) < entries.shape[1] else entries
    # SciPy's would hold the GIL, and a Dask worker that is silent for long is taken for dead.
    squares, basis = np.linalg.eigh(tall.conj().T @ tall)
    basis = np.asfortranarray(basis)
    if squares[0] < _MIN_EIGENVALUE_RATIO * squares[-1]:
        _, values, rows = np.linalg.svd(triangle(tall))
        squares, basis = np.where(values > RANK_TOLERANCE * values[0], values**2, 0), rows.conj().T

    def solve(k: float, b: Array) -> Array:
        if np.iscomplexobj(b) and not np.iscomplexobj(basis):
            return solve(k, b.real) + 1j * solve(k, b.imag)
        return np.asarray(basis @ ((b.conj() @ basis).conj() / (1 + k * squares)))

    return Spectrum.of(entries.shape, squares), solve


def triangle(tall: Array) -> Array:
    """R of its QR factorisation. NumPy's, like its SVD, would hold the GIL if there are few columns."""
    return np.asarray(linalg.qr(tall, mode="raw", check_finite=False)[1])


def orthogonal(A: Operator) -> Solved | None:
    """If G is a multiple of the identity, as its product with one random vector shows."""
    probe = np.random.default_rng(0).standard_normal(min(A.shape))
    image = gram(A, 1.0)(probe)
    square = float((probe @ image).real / (probe @ probe))
    if np.linalg.norm(image / square - probe) > 1000 * A.precision * np.linalg.norm(probe):
        return None
    return Spectrum.of(A.shape, np.array([square])), lambda k, b: b / (1 + k * square)


def iterative(A: Operator, scales: PerComponent) -> Solved:
    """Conjugate gradients, and Lanczos quadrature from a fixed stream of random signs."""
    size, product, rng = min(A.shape), gram(A, scales), np.random.default_rng(0)
    count = min(-(-_PROBED_ENTRIES // size), _MOST_PROBES)
    squares, shares = np.hstack([_quadrature(product, rng.choice([-1.0, 1.0], size)) for _ in range(count)])

    def solve(k: float, b: Array) -> Array:
        system = LinearOperator((size, size), matvec=lambda u: u + k * product(u), dtype=b.dtype)
        u, is_unfinished = cg(system, b, rtol=max(_CG_AIM, A.precision), maxiter=_MOST_CG)
        if is_unfinished and not np.linalg.norm(system @ u - b) <= _CG_ENOUGH * np.linalg.norm(b):
            advice = "a dense A would be factorised instead"
            raise StepError(Cause.LINEAR_STAGE, f"{_MOST_CG:,} {Cause.LINEAR_STAGE.value}; {advice}")
        return np.asarray(u)

    return Spectrum(A.shape, squares, shares / count), solve


def _quadrature(product: Product, start: Array) -> Array:
    """Nodes and weights for the spectrum that `start` sees. It ends once more steps change no average of 1/(c + s²)."""
    vector, previous = start / np.linalg.norm(start), 0 * start
    diagonal, beside, averages = [], [0.0], np.zeros(4)
    for step in range(1, _MOST_LANCZOS + 1):
        image = product(vector) - beside[-1] * previous
        diagonal.append(np.vdot(vector, image).real)
        beside.append(float(linalg.norm(image := image - diagonal[-1] * vector)))
        is_exhausted = beside[-1] <= 1e-12 * max(diagonal)
        if is_exhausted or step.bit_count() == 1:
            try:
                nodes, vectors = linalg.eigh_tridiagonal(diagonal, beside[1:-1])
            except linalg.LinAlgError:
                # SciPy 1.15 can fail on the repeated values that Lanczos's method produces. This is slower.
                nodes, vectors = linalg.eig_banded([diagonal, beside[1:]], lower=True)
            nodes, weights, before = np.maximum(nodes, 0), vectors[0] ** 2, averages
            averages = weights @ (1 / np.add.outer(nodes, diagonal[0] * np.logspace(-9, 0, 4)))
            if is_exhausted or np.allclose(averages, before, rtol=1e-3, atol=0):
                break
        vector, previous = image / beside[-1], vector
    return np.array([nodes, weights])
