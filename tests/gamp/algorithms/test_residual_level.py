"""A soft threshold at the noise that the residual shows."""

import doctest
import pickle

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import gamp
from gamp import channels, priors, related
from gamp.internal import traits

M, N, ALPHA = 120, 200, 1.6
SOFT, NOISE, EXACT = priors.SoftThreshold(ALPHA, level="residual"), channels.AWGN(0.01), channels.AWGN(0)


def problem(field=float):
    rng = np.random.default_rng(0)

    def normal(*shape):
        parts = rng.standard_normal((2, *shape))
        return parts[0] if field is float else (parts[0] + 1j * parts[1]) / np.sqrt(2)

    return normal(M, N) / np.sqrt(M), normal(N) * (rng.random(N) < 0.1), 0.1 * normal(M)


def classic_amp(A, y, iterations):
    x, z = np.zeros(A.shape[1]), y
    for _ in range(iterations):
        r = x + A.T @ z
        x = np.sign(r) * np.maximum(np.abs(r) - ALPHA * np.linalg.norm(z) / np.sqrt(len(y)), 0)
        z = y - A @ x + z * np.count_nonzero(x) / len(y)
        yield x


def assert_minimises_lasso(A, residual, x, penalty):
    pull, active = A.conj().T @ residual / penalty, x != 0
    assert 5 < active.sum() < M
    np.testing.assert_allclose(pull[active], x[active] / np.abs(x[active]), atol=1e-5)
    assert np.abs(pull[~active]).max() <= 1 + 1e-5


def penalties(A, residual):
    rows = (np.abs(A) ** 2).sum(axis=1)
    return ALPHA * np.linalg.norm(A, axis=0) * np.sqrt(np.average(np.abs(residual) ** 2, weights=rows))


@pytest.mark.parametrize("var", [0, 0.01, 30])
@pytest.mark.parametrize("method", ["sum-product", "max-sum"])
def test_algorithm_2_is_classic_amp_whatever_noise_it_assumes(var, method):
    A, x, noise = problem()
    A *= np.sqrt(N) / np.linalg.norm(A)
    expected = list(classic_amp(A, y := A @ x + noise, 40))
    result = gamp.solve(A, y, SOFT, channels.AWGN(var), method, "scalar", 0, 40, 0, history=True)
    np.testing.assert_allclose([record.x_hat for record in result.history], expected, atol=1e-12)
    np.testing.assert_allclose(related.amp(A, y, SOFT, var, method, 40)[1:], expected, atol=1e-12)


@pytest.mark.parametrize("field", [float, complex])
@pytest.mark.parametrize("channel", [NOISE, EXACT, None], ids=["noisy", "exact", "learned"])
@pytest.mark.parametrize("options", [{}, {"variances": "scalar"}, {"damping": 0.3}], ids=str)
def test_the_fixed_point_minimises_a_lasso(field, channel, options):
    A, x, noise = problem(field)
    result = gamp.solve(A, y := A @ x + noise, SOFT, channel, **options)
    residual = y - A @ result.x
    shared = ALPHA * np.linalg.norm(A) * np.linalg.norm(residual) / np.sqrt(M * N)
    assert result.status == "converged"
    assert_minimises_lasso(A, residual, result.x, shared if "variances" in options else penalties(A, residual))


@pytest.mark.parametrize("kind", ["columns", "rows too", "constant", "intercept"])
def test_means_add_nothing_to_the_level(kind):
    centred, x, noise = problem()
    A = centred + (0.5 if kind != "rows too" else 0.5 + 0.3 * np.cos(np.arange(M))[:, None])
    A[:, 0] = 1 if kind == "constant" else A[:, 0]
    result = gamp.solve(A, y := A @ x + noise, SOFT, NOISE, intercept=kind == "intercept")
    centred = A - A.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True) * (kind == "rows too")
    if kind == "intercept":
        # Its column counts in the lengths of the rows.
        centred = np.column_stack([centred, np.full(M, np.sqrt(np.mean(centred**2)))])
    assert result.status == "converged"
    own, residual = slice(int(kind == "constant"), N), y - result.z
    assert_minimises_lasso(A[:, own], residual, result.x[own], penalties(centred, residual)[own])


def test_the_scales_of_rows_and_columns_do_not_move_the_threshold():
    A, x, noise = problem()
    rows, columns, y = np.geomspace(0.1, 10, M), np.geomspace(0.01, 100, N), A @ x + noise
    plain = gamp.solve(A, y, SOFT, NOISE).x
    by_columns = gamp.solve(A * columns, y, SOFT, NOISE, start=(0, columns**-2)).x * columns
    by_rows = gamp.solve(rows[:, None] * A, rows * y, SOFT, channels.AWGN(0.01 * rows**2))
    # The margins of |A|² are those of a product only on average.
    assert np.linalg.norm(by_columns - plain) < 0.03 * np.linalg.norm(plain)
    pull = (rows[:, None] * A).T @ by_rows.last.s_hat
    found = (np.abs(pull) / np.linalg.norm(rows[:, None] * A, axis=0))[by_rows.x != 0]
    exact = np.sqrt(((rows[:, None] * A) ** 2).T @ by_rows.last.s_hat**2)
    assert np.ptp(found) < 1e-5 * found.mean()
    assert np.mean((np.abs(pull) / exact)[by_rows.x != 0]) == pytest.approx(ALPHA, rel=0.1)


def test_empty_rows_and_columns_change_nothing():
    A, x, noise = problem()
    padded = gamp.solve(np.pad(A, (30, 0)), np.pad(y := A @ x + noise, (30, 0)), SOFT, NOISE)
    np.testing.assert_allclose(padded.x, np.pad(gamp.solve(A, y, SOFT, NOISE).x, (30, 0)), atol=1e-10)


def test_a_real_x_under_a_complex_operator_is_the_problem_with_twice_the_rows():
    A, x, noise = problem(complex)
    operator = LinearOperator((M, N), lambda v: A @ v.real, lambda s: (A.conj().T @ s).real, dtype=complex)
    y, rows = A @ x.real + noise, np.vstack([A.real, A.imag])
    expected = gamp.solve(rows, np.append(y.real, y.imag), SOFT, NOISE, variances="scalar").x
    # The operator's norm is estimated, to about a percent.
    assert np.linalg.norm(gamp.solve(operator, y, SOFT, NOISE).x - expected) < 0.01 * np.linalg.norm(expected)


@pytest.mark.parametrize(("channel", "mean"), [(EXACT, 0), (EXACT, 0.5), (NOISE, 0)])
def test_exact_data_are_recovered(channel, mean):
    A, x, _ = problem()
    result = gamp.solve(A + mean, (A + mean) @ x, SOFT, channel)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, x, atol=1e-12)


@pytest.mark.parametrize("size", [0, 1])
def test_a_noiseless_run_goes_on_when_nothing_passes(size):
    A, x, _ = problem()
    result = gamp.solve(A, size * A @ x, priors.SoftThreshold(20, level="residual"), EXACT, damping=0)
    assert (result.status, result.x.any(), np.any(result.last.tau_p)) == ("converged", False, False)


def test_auto_stays_with_gamp_where_the_default_level_turns_to_vamp():
    A, x, noise = problem()
    left, values, right = np.linalg.svd(A, full_matrices=False)
    A = left * values * np.geomspace(1, 1e-4, M) @ right
    found = [
        gamp.solve(A, A @ x + 1e-3 * noise, prior, channels.AWGN(1e-8), max_iter=120, warn=False).algorithm
        for prior in (priors.SoftThreshold(ALPHA), SOFT)
    ]
    assert found == ["vamp", "gamp"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda A, y: gamp.solve(A, y, SOFT, NOISE, algorithm="vamp"), 'VAMP .* level="residual"'),
        (lambda A, y: related.belief_propagation(A, y, SOFT, NOISE), 'belief_propagation .* level="residual"'),
        (lambda A, y: gamp.solve(A, y, priors.Scaled(SOFT, 2), NOISE), "level='residual'.* is a bare g_in"),
        (lambda A, y: gamp.solve(A, y, SOFT, NOISE, learn=True), "level='residual'.* cannot be learned"),
        (lambda A, y: priors.SoftThreshold(1, level="median"), "level.*median"),
    ],
)
def test_refusals(call, message):
    A, x, _ = problem()
    with pytest.raises(ValueError, match=message):
        call(A, A @ x)


def test_the_level_is_a_trait_and_leaves_g_in_and_the_default_text_alone():
    default, r = priors.SoftThreshold(ALPHA), np.linspace(-3, 3, 13)
    assert traits.at_residual_level(default) == traits.at_residual_level(SOFT) == SOFT != default
    assert traits.at_residual_level(priors.Laplace(1)) is None
    assert [traits.reads_residual(prior) for prior in (SOFT, default, priors.Laplace(1))] == [True, False, False]
    np.testing.assert_array_equal(SOFT.g_in(0, r, 0.7), default.g_in(0, r, 0.7))
    assert repr(default) == "SoftThreshold(alpha=1.6, tau0=1.0)"
    assert priors.from_spec("soft-threshold alpha=1.6 level=residual") == pickle.loads(pickle.dumps(SOFT)) == SOFT


def test_the_example_in_the_docstring():
    (example,) = (test for test in doctest.DocTestFinder().find(priors.SoftThreshold) if test.examples)
    assert not doctest.DocTestRunner().run(example).failed
