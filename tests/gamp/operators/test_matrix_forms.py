"""Every form of a matrix, and every view of it, against the plain array."""

import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import gamp
from gamp import channels, priors
from gamp._operators import dense
from gamp._operators.convert import as_matrix
from gamp._operators.derived import Deflated, Selected

FORMS = {"c": np.asarray, "fortran": np.asfortranarray, "sparse": scipy.sparse.csr_array, "operator": aslinearoperator}
PRIOR, CHANNEL = priors.Gaussian(0.5, 2), channels.AWGN(0.1)


def normal(rng, kind, *shape):
    real, imaginary = rng.standard_normal((2, *shape))
    return real if kind is float else real + 1j * imaginary


def assert_acts_as(matrix, A, rng, kind):
    (m, n), squares = A.shape, abs(A) ** 2
    x, s, tau_x, tau_s = normal(rng, kind, n), normal(rng, kind, m), rng.random(n), rng.random(m)
    assert (matrix.shape, matrix.is_complex) == (A.shape, np.iscomplexobj(A))
    pairs = [(matrix.matvec(x), A @ x), (matrix.rmatvec(s), s @ A.conj())]
    for axis, (sums, found) in zip((1, 0), matrix.margins, strict=True):
        pairs += [(sums, A.sum(axis)), (found.sum(), squares.sum()), (found > 0, squares.sum(axis) > 0)]
        pairs += [(found, squares.sum(axis))] * matrix.has_entries
    if matrix.has_entries:
        pairs += zip(matrix.forward(x, tau_x), (A @ x, squares @ tau_x), strict=True)
        pairs += zip(matrix.backward(s, tau_s), (s @ A.conj(), tau_s @ squares), strict=True)
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("form", FORMS)
def test_products_and_margins_at_every_small_shape(form, kind):
    """The kernels take four rows at a time, so every remainder is a case."""
    rng = np.random.default_rng(0)
    for m in range(1, 10):
        A = normal(rng, kind, m, 10 - m)
        assert_acts_as(as_matrix(FORMS[form](A)), A, rng, kind)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("form", FORMS)
def test_views(form, kind):
    rng = np.random.default_rng(0)
    core, u, v = normal(rng, kind, 6, 9), normal(rng, kind, 6), normal(rng, kind, 9)
    padded = np.pad(core, ((1, 2), (3, 0)))
    matrix = as_matrix(FORMS[form](padded))
    assert_acts_as(matrix, padded, rng, kind)
    selected = Selected(matrix, padded.any(axis=1), padded.any(axis=0))
    assert_acts_as(selected, core, rng, kind)
    assert_acts_as(Deflated(selected, u, v), core - np.outer(u, v), rng, kind)


@pytest.mark.parametrize("shape", [(150, 400), (400, 150)])
def test_the_norm_of_a_large_operator(shape):
    """It comes from random probes. With 128 of them, 5% is over six deviations: a false alarm once in 1e9."""
    A = np.random.default_rng(0).standard_normal(shape)
    orthogonal = np.linalg.svd(A, full_matrices=False)[0 if shape[0] > shape[1] else 2]
    for matrix, tolerance in ((A, 0.05), (3 * orthogonal, 1e-12)):
        result = gamp.solve(aslinearoperator(matrix), np.ones(shape[0]), PRIOR, CHANNEL, max_iter=1, tol=0)
        assert result.last.tau_p == pytest.approx(2 * np.sum(matrix**2) / shape[0], rel=tolerance)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("means", ["columns", "rows", "both"])
def test_removing_means_keeps_the_answer_and_the_speed(means, form, kind):
    rng = np.random.default_rng(0)
    A, y = normal(rng, kind, 80, 50) / 9, normal(rng, kind, 80)
    plain = gamp.solve(A, y, PRIOR, CHANNEL)
    A = A + (means != "rows") * normal(rng, kind, 1, 50) + (means != "columns") * normal(rng, kind, 80, 1)
    result = gamp.solve(FORMS[form](A), y, PRIOR, CHANNEL, tol=1e-9, history=True)
    ridge = np.linalg.solve(A.conj().T @ A / 0.1 + np.eye(50) / 2, y @ A.conj() / 0.1 + 0.25)
    np.testing.assert_allclose(result.x, ridge, atol=1e-5)
    assert result.iterations < 8 * plain.iterations
    # The records are in the user's variables, from the first on.
    np.testing.assert_allclose(result.history[0].p_hat, A @ np.full(50, 0.5), atol=1e-12)
    np.testing.assert_allclose(result.last.s_hat, (y - A @ ridge) / 0.1, atol=1e-4)


@pytest.mark.parametrize("axis", [0, 1])
def test_removing_means_keeps_the_variances_honest(axis):
    """They are exact only as n → ∞. Without the removal they would be a hundred times too small."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((300, 150)) / 17 + np.expand_dims(rng.standard_normal((150, 300)[axis]), axis)
    exact = np.diag(np.linalg.inv(A.T @ A / 0.1 + np.eye(150) / 2))
    assert gamp.solve(A, np.ones(300), PRIOR, CHANNEL).x_var.mean() == pytest.approx(exact.mean(), rel=0.05)


def test_a_lasso_with_an_intercept_meets_its_optimality_conditions():
    rng = np.random.default_rng(0)
    A, y = np.column_stack([np.full(80, 0.3), rng.random((80, 39))]), 5 + rng.standard_normal(80)
    x = gamp.solve(A, y, priors.Laplace(2), channels.AWGN(1), "max-sum", tol=1e-10).x
    pull = (y - A @ x) @ A / 2
    np.testing.assert_allclose(pull[x != 0], np.sign(x[x != 0]), atol=1e-5)
    assert (abs(pull[x == 0]) < 1).all() and 0 < np.count_nonzero(x) < 40


def test_an_empty_column_is_reported_as_unobserved():
    A = np.pad(np.random.default_rng(0).standard_normal((8, 5)), ((1, 0), (1, 0)))
    last = gamp.solve(A, np.ones(9), PRIOR, CHANNEL, max_iter=2, tol=0).last
    assert (last.tau_r[0], last.r_hat[0], last.x_hat[0], last.tau_x[0]) == (np.inf, 0.5, 0.5, 2)
    assert (last.z_hat[0], last.p_hat[0], last.tau_p[0], last.s_hat[0], last.tau_s[0]) == (0, 0, 0, 0, 0)


SMALL = np.arange(1.0, 7).reshape(2, 3)


def operator(A=SMALL, **changes):
    parts = {"shape": A.shape, "dtype": A.dtype, "matvec": A.dot, "rmatvec": A.conj().T.dot} | changes
    return SimpleNamespace(**{name: part for name, part in parts.items() if part is not None})


@pytest.mark.parametrize(
    ("A", "message"),
    [
        (operator(rmatvec=None), "needs A.rmatvec"),
        (operator(shape=(2, 3, 1)), "must be a matrix"),
        (operator(matvec=lambda x: x), "returned 3 values"),
        (operator(rmatvec=lambda s: np.full(3, np.nan)), "must be finite"),
        (operator(1j * SMALL, dtype=None), "complex values"),
        (operator(1j * SMALL, rmatvec=(1j * SMALL).T.dot), "not the adjoint"),
        (operator(1e-9 * SMALL, rmatvec=(1.1e-9 * SMALL).T.dot), "not the adjoint"),
        (operator(0 * SMALL), "positive, finite sum"),
        (np.empty((2, 0)), "at least one row and one column"),
        (scipy.sparse.csr_array([[1, 2], [np.nan, 3]]), r"A\[1, 0\] = nan"),
    ],
)
def test_a_faulty_matrix_is_refused(A, message):
    with pytest.raises(ValueError, match=message):
        gamp.solve(A, np.ones(2), PRIOR, CHANNEL)


def test_an_operator_in_single_precision_is_accepted_at_any_scale():
    for scale in (1e-9, 1, 1e9):
        A = (scale * SMALL / 7).astype(np.float32)
        single = operator(A, matvec=lambda x, A=A: A @ x.astype(np.float32))
        np.testing.assert_allclose(gamp.solve(single, [1, 1], PRIOR, CHANNEL, max_iter=0).z, A.sum(1) / 2, rtol=1e-6)


def test_a_product_waits_for_its_slowest_thread(monkeypatch):
    sound, caller, both = dense.dot_rows, threading.current_thread(), threading.Barrier(2, timeout=60)

    def late(*arguments):
        both.wait()
        time.sleep(0 if threading.current_thread() is caller else 0.3)
        sound(*arguments)

    monkeypatch.setattr(dense, "_BLOCK_ENTRIES", 128)
    matrix = as_matrix(np.ones((128, 2)))
    matrix.forward(np.ones(2), np.ones(2))
    monkeypatch.setattr(dense, "kernel_threads", lambda: 2)
    monkeypatch.setattr(dense, "dot_rows", late)
    np.testing.assert_array_equal(matrix.forward(np.ones(2), np.ones(2)), np.full((2, 128), 2.0))
