import numpy as np
import pytest
from scipy import stats

import gamp
from gamp import channels, priors
from gamp._operators.operator import ScalarVariances
from validation import Problem
from validation._trials.instance import draw
from validation._trials.matrix_free import MatrixFreeGaussian

PRIOR = priors.BernoulliGaussian(0.2)


def run(problem, rng, iterations):
    """Algorithm 2 with ‖A‖²_F at its mean, on either kind of matrix."""
    instance = draw(problem, rng)
    A = instance.A
    products = (A.dot, A.T.dot) if isinstance(A, np.ndarray) else (A.matvec, A.rmatvec)
    asked = [], []

    def recorded(side):
        def product(x):
            asked[side].append((x.copy(), products[side](x)))
            return asked[side][-1][1].copy()

        return product

    operator = ScalarVariances(A.shape, recorded(0), recorded(1), problem.n * problem.matrix_scale)
    result = gamp.solve(
        operator, instance.y, problem.prior, problem.channel, variances="scalar", damping=0, max_iter=iterations, tol=0
    )
    return instance, result, asked


@pytest.mark.parametrize("n", [30, 2000])
@pytest.mark.parametrize("channel", [channels.AWGN(1e-2), channels.AWGN(1e-12), channels.Probit(0.01)])
def test_linear_and_adjoint_consistent_through_100_iterations(n, channel):
    rng = np.random.default_rng(0)
    instance, result, asked = run(Problem(PRIOR, channel, n, 0.8, "matrix-free"), rng, 100)
    assert result.iterations == 100
    (X, AX), (S, AtS) = (map(np.array, zip(*side, strict=True)) for side in asked)
    X, AX = np.vstack([X[1:], instance.x]), np.vstack([AX[1:], instance.z])
    for queries, answers, product in ((X, AX, instance.A.matvec), (S, AtS, instance.A.rmatvec)):
        sizes = np.linalg.norm(queries, axis=1, keepdims=True)
        queries /= sizes
        answers /= sizes
        for weights in (*np.eye(len(queries)), *rng.standard_normal((5, len(queries))) / 10):
            assert np.linalg.norm(product(weights @ queries) - weights @ answers) < 1e-10
    assert np.abs(S @ AX.T - AtS @ X.T).max() < 1e-10


def test_the_entries_that_it_reveals_are_independent_gaussians():
    rng = np.random.default_rng(0)
    matrices = []
    for _ in range(600):
        A = MatrixFreeGaussian((3, 4), 4.0, rng)
        # Queries that depend on earlier answers, as GAMP's do.
        A.matvec(np.tanh(A.rmatvec(np.abs(A.matvec(np.ones(4))))))
        matrices.append(np.array([A.rmatvec(row) for row in np.eye(3)]) / 2)
        np.testing.assert_allclose(np.array([A.matvec(column) for column in np.eye(4)]).T / 2, matrices[-1], atol=1e-12)
    entries = np.reshape(matrices, (600, 12))
    # A false alarm once in 10,000, and (66 correlations at 4.8 standard errors) once in 10,000.
    assert stats.kstest(entries.ravel(), "norm").pvalue > 1e-4
    assert np.abs(np.corrcoef(entries.T) - np.eye(12)).max() < 4.8 / np.sqrt(600)


@pytest.mark.parametrize("channel", [channels.AWGN(0.01), channels.Probit(0.01)])
def test_trials_agree_in_distribution_with_dense_ones(channel):
    def sample(matrix, seed):
        rng, rows = np.random.default_rng(seed), []
        for _ in range(600):
            instance, result, _ = run(Problem(PRIOR, channel, 40, 1.25, matrix), rng, 6)
            rows.append([np.sum((result.x - instance.x) ** 2), result.x_var.sum(), result.z @ instance.z])
        return np.array(rows)

    # Three tests at 1e-4 each: a false alarm at most three times in 10,000.
    assert stats.ks_2samp(sample("gaussian", 0), sample("matrix-free", 1)).pvalue.min() > 1e-4


def test_extreme_queries_leave_the_matrix_intact():
    A = MatrixFreeGaussian((5, 7), 1.0, np.random.default_rng(0))
    x = np.arange(7.0)
    assert not A.matvec(np.zeros(7)).any()
    assert np.isnan(A.matvec(np.full(7, np.inf))).all()
    assert np.isnan(A.rmatvec(np.full(5, np.nan))).all()
    huge, tiny = A.matvec(1e200 * x), A.matvec(1e-200 * x**2)
    np.testing.assert_allclose(A.matvec(x + 1j * x**2), huge / 1e200 + 1j * tiny * 1e200, rtol=1e-12)
    with pytest.raises(ValueError, match="length 7"):
        A.matvec(np.ones(5))
