"""Rotation-invariant matrices that are never drawn, and the prediction that goes with each algorithm."""

import numpy as np
import pytest
from scipy import stats

from gamp import channels, priors
from validation import Estimator, Problem, dry_run, predict, simulate
from validation._trials.haar import MatrixFreeInvariant

VAMP = Estimator("vamp", algorithm="vamp")
MODELS = priors.BernoulliGaussian(0.2), channels.AWGN(0.01)


@pytest.mark.parametrize("shape", [(5, 9), (9, 5), (6, 6), (1, 3)])
def test_products_in_any_order_reveal_one_matrix_with_those_singular_values(shape):
    rng, values = np.random.default_rng(0), np.geomspace(3, 0.1, min(shape))
    A = MatrixFreeInvariant(shape, values, rng)
    x, s = rng.standard_normal(shape[1]), rng.standard_normal(shape[0])
    z, r, near = A @ x, A.rmatvec(s), A @ (x + 1e-9)
    entries = np.column_stack([A @ unit for unit in np.eye(shape[1])])
    np.testing.assert_allclose(np.linalg.svd(entries)[1], values)
    np.testing.assert_allclose(
        np.hstack([z, r, near]), np.hstack([entries @ x, s @ entries, entries @ (x + 1e-9)]), atol=1e-13
    )


@pytest.mark.parametrize(("channel", "beta"), [(MODELS[1], 1.5), (channels.Probit(0.01), 0.5)])
def test_matrix_free_trials_have_the_law_of_dense_ones(channel, beta):
    """Six tests at 1e-4 each. With 600 trials a side, laws that are 0.2 apart pass less than once in 1,000."""

    def errors(name, seed):
        problem = Problem(priors.Laplace(1), channel, 12, beta, f"{name} condition=10")
        return simulate(problem, [VAMP], trials=600, iterations=3, seed=seed).pivot(index="trial", columns="t").mse

    dense, free = errors("rotation-invariant", 0), errors("matrix-free-invariant", 1)
    assert min(stats.ks_2samp(dense[t], free[t]).pvalue for t in (1, 2, 3)) > 1e-4


@pytest.mark.parametrize(
    ("matrix", "n", "estimator"),
    [
        (
            "matrix-free-invariant condition=100",
            40_000,
            Estimator("lasso", priors.Laplace(8), method="max-sum", algorithm="vamp"),
        ),
        ("matrix-free-invariant condition=100", 40_000, Estimator("linear", solver="linear", algorithm="vamp")),
        ("subsampled-dct", 40_000, VAMP),
        ("gaussian", 500, VAMP),
    ],
)
def test_each_ensemble_follows_its_prediction(matrix, n, estimator):
    """The means have a deviation near 1.5% (2.5% for the small matrix), so 12% is a false alarm in under 1e-4."""
    problem, metrics = Problem(*MODELS, n, 1.25, matrix, 2), ["z-error", "absolute-error"]
    trials = simulate(problem, [estimator], trials=4 if n > 500 else 80, iterations=5, seed=0, metrics=metrics)
    columns = ["mse", *metrics]
    predicted = predict(problem, [estimator], 5, metrics=metrics)[columns][2:]
    np.testing.assert_allclose(trials.groupby("t")[columns].mean()[2:], predicted, rtol=0.12)


@pytest.mark.parametrize(
    ("matrix", "estimator", "reason"),
    [
        ("rotation-invariant", Estimator("a"), "not independent"),
        ("rotation-invariant", Estimator("a", algorithm="auto", damping="auto", tol=1e-4), "chooses its algorithm"),
        ("rotation-invariant", Estimator("a", algorithm="vamp", variances="vector"), "scalar variances"),
        ("rotation-invariant", Estimator("a", algorithm="vamp", start="spectral"), "no spectral start"),
        ("gaussian mean=1", VAMP, "have a mean"),
        ("sparse density=0.1", VAMP, "is sparse"),
    ],
)
def test_where_there_is_no_prediction(matrix, estimator, reason):
    assert reason in predict(Problem(*MODELS, 50, 2, matrix), [estimator], 1).no_prediction[0]


def test_a_gaussian_matrix_that_is_never_drawn_is_refused_for_vamp():
    spec = {"trials": 0, "beta": 1, "prior": "gaussian", "channel": "awgn var=1", "matrix": "matrix-free"}
    with pytest.raises(ValueError, match="matrix-free-invariant"):
        dry_run(spec | {"estimators": {"a": {"algorithm": "vamp"}}})


def test_a_negative_precision_is_no_divergence_of_the_solver():
    problem = Problem(priors.Gaussian(0, 1e-4), channels.AWGN(1e-4), 500, 1, "matrix-free-invariant")
    estimators = [Estimator("vamp", priors.Discrete([-1, 1], [0.5, 0.5]), channels.AWGN(0.1), algorithm="vamp")]
    assert simulate(problem, estimators, trials=1, iterations=3, seed=0).mse.max() < 1
    assert predict(problem, estimators, 3).no_prediction.str.contains("precision is negative").all()
