import numpy as np
import pytest
from scipy import sparse, stats

from gamp import channels, priors
from validation import Estimator, Problem, predict, simulate
from validation._trials.instance import draw

MODELS = priors.BernoulliGaussian(0.1), channels.AWGN(1e-4)
OTHERS = ["gaussian mean=0.5", "rotation-invariant condition=30", "sparse density=0.2", "subsampled-dct"]


def entries(matrix, n=120, beta=2, scale=1, seed=0):
    A = draw(Problem(*MODELS, n, beta, matrix, scale), np.random.default_rng(seed)).A
    return A.toarray() if sparse.issparse(A) else A @ np.eye(n)


@pytest.mark.parametrize("beta", [0.5, 1, 3])
def test_singular_values(beta):
    values = np.linalg.svd(entries({"name": "rotation-invariant", "condition": 100}, beta=beta, scale=3))[1]
    np.testing.assert_allclose(values / values[0], np.geomspace(1, 0.01, values.size))
    assert values @ values == pytest.approx(3 * 120)
    flat = np.linalg.svd(entries("subsampled-dct", beta=beta, scale=3))[1]
    np.testing.assert_allclose(flat, np.sqrt(3 * 120 / flat.size))


def test_haar_vectors_have_no_preferred_sign():
    # Plain QR makes this entry positive far more often. The false alarm rate is 1e-4; at a share of 0.7, a miss 1e-4.
    positive = sum(entries("rotation-invariant condition=1e3", 2, 1, seed=seed)[0, 0] > 0 for seed in range(400))
    assert stats.binomtest(int(positive), 400).pvalue > 1e-4


def test_a_mean_is_added_to_the_same_entries():
    np.testing.assert_allclose(entries("gaussian mean=2", scale=3) - entries("gaussian", scale=3), 2 * np.sqrt(3 / 60))


def test_sparse_entries():
    A = entries("sparse density=0.1", n=1000, scale=3)
    # Five deviations each, for 500,000 entries.
    assert np.mean(A != 0) == pytest.approx(0.1, abs=0.0021)
    assert np.sum(A**2) == pytest.approx(3000, rel=0.039)


@pytest.mark.parametrize("matrix", [*OTHERS, lambda rng, m, n: rng.standard_normal((m, n)) / np.sqrt(m)])
def test_other_matrices_are_solved_but_not_predicted(matrix):
    problem = Problem(*MODELS, 300, 1.5, matrix)
    runs = simulate(problem, [Estimator("a", damping="auto", tol=1e-4)], trials=2, iterations=1000, seed=0)
    assert runs.query("t == 1000").nse_db.max() < -20
    table = predict(problem, iterations=2, metrics=["success"])
    assert table[["mse", "nse_db", "tau_r", "success"]].isna().all(axis=None)
    assert set(table.status) == {"no-prediction"}
    assert table.no_prediction.str.len().min() > 10


@pytest.mark.parametrize("matrix", ["rademacher", "matrix-free", "gaussian mean=0", "sparse density=1"])
def test_independent_entries_have_the_gaussian_prediction(matrix):
    assert predict(Problem(*MODELS, 100, 2, matrix)).equals(predict(Problem(*MODELS, 100, 2)))


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ("rotation-invariant conditon=3", "did you mean 'condition'"),
        ("rotation-invariant condition=0.5", "at least 1"),
        ("sparse", "needs a value for density"),
        ("subsampled-dc", "did you mean 'subsampled-dct'"),
        (lambda m, n: 0, "cannot take"),
        (3, "must be a name"),
    ],
)
def test_a_bad_ensemble_is_refused(matrix, message):
    with pytest.raises(ValueError, match=message):
        Problem(*MODELS, 10, 1, matrix)


def test_a_draw_that_fails_now_and_then_costs_no_other_trial():
    def flaky(rng, m, n):
        return rng.standard_normal((m, n)) * (np.nan if rng.random() < 0.3 else m**-0.5)

    with pytest.warns(UserWarning, match="the matrix flaky returned NaN"):
        runs = simulate(Problem(*MODELS, 50, 1, flaky), trials=20, iterations=2, seed=0)
    assert len(runs) == 60
    assert set(runs.status) == {"failed", "max-iter"}
    assert (np.isinf(runs.mse) == (runs.status == "failed")).all()
