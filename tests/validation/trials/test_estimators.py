import numpy as np
import pandas as pd
import pytest

import gamp
from gamp import channels, priors
from validation import Estimator, Problem, predict, simulate
from validation._trials.experiment import Experiment
from validation._trials.instance import draw

PROBLEM = Problem(priors.BernoulliGaussian(0.1), channels.AWGN(1e-3), 200, 2)


def instance(problem, seed=0):
    return draw(problem, Experiment(problem, (), 1, seed).generator(0))


def ridge(A, y, penalty):
    return np.linalg.solve(A.T @ A + penalty * np.eye(A.shape[1]), A.T @ y)


@pytest.mark.parametrize(
    ("options", "models"),
    [
        ({"tol": 1e-5}, (PROBLEM.prior, PROBLEM.channel)),
        ({"tol": 1e-5, "learn": True, "damping": "auto"}, (None, None)),
        ({"tol": 1e-5, "learn": "prior"}, (None, PROBLEM.channel)),
        ({"max_iter": 7, "learn": "channel"}, (PROBLEM.prior, None)),
    ],
)
def test_an_estimator_is_solve_with_those_options(options, models):
    drawn = instance(PROBLEM)
    result = gamp.solve(drawn.A, drawn.y, *models, **{"damping": 0, "tol": 0} | options)
    runs = simulate(PROBLEM, [Estimator("a", **options)], trials=1, iterations=300, seed=0, metrics=["iterations"])
    assert 5 < result.iterations < 300
    np.testing.assert_array_equal(runs.iterations, np.minimum(runs.t, result.iterations))
    np.testing.assert_allclose(runs.mse[result.iterations :], np.mean((result.x - drawn.x) ** 2), rtol=1e-9)
    assert set(runs.status) == {result.status}


def test_a_prediction_stops_with_the_run_and_none_is_given_where_the_family_may_change():
    table = predict(PROBLEM, [Estimator("short", max_iter=2), Estimator("em", learn=True, tol=1e-3)], 4)
    table = table.set_index("estimator")
    np.testing.assert_array_equal(table.mse["short"], predict(PROBLEM).mse[[0, 1, 2, 2, 2]])
    assert table.mse["em"].isna().all()
    assert "change its family" in table.no_prediction["em"].iloc[0]


def test_the_linear_estimator_is_the_exact_linear_estimate():
    problem = Problem(priors.BernoulliGaussian(0.2, 1.0), channels.Probit(0), 200, 0.5)
    drawn, (mean, var) = instance(problem), problem.prior.moments()
    # Bussgang's gain and residual for a sign.
    gain, noise = np.sqrt(2 / np.pi / (0.5 * (var + mean**2))), 1 - 2 / np.pi
    exact = mean + ridge(gain * drawn.A, drawn.y - gain * mean * drawn.A.sum(axis=1), noise / var)
    runs = simulate(problem, [Estimator("a", solver="linear")], trials=1, iterations=100, seed=0)
    assert runs.mse.iloc[-1] == pytest.approx(np.mean((exact - drawn.x) ** 2), rel=1e-7)


def test_an_own_solver_sees_the_same_instance_and_cannot_spoil_it():
    def vandal(A, y):
        A[:], y[:] = 0, 0
        return np.zeros(A.shape[1])

    own = [Estimator("vandal", solver=vandal), Estimator("ridge", solver=ridge, options={"penalty": 0.1})]
    runs = simulate(PROBLEM, [*own, Estimator("gamp")], trials=1, iterations=5, seed=0)
    drawn = instance(PROBLEM)
    (row,) = runs.query("estimator == 'ridge'").itertuples()
    assert (row.t, row.status) == (5, "returned")
    assert row.mse == pytest.approx(np.mean((ridge(drawn.A, drawn.y, 0.1) - drawn.x) ** 2))
    alone = simulate(PROBLEM, trials=1, iterations=5, seed=0)
    pd.testing.assert_frame_equal(runs.query("estimator == 'gamp'").reset_index(drop=True), alone)


@pytest.mark.parametrize("matrix", ["matrix-free", "subsampled-dct", "sparse density=0.5"])
def test_an_own_solver_gets_what_scipy_takes(matrix):
    from scipy.sparse.linalg import lsqr

    problem = Problem(priors.Gaussian(), channels.AWGN(0), 30, 0.3, matrix)
    runs = simulate(problem, [Estimator("a", solver=lambda A, y: lsqr(A, y)[0])], trials=1, iterations=1, seed=0)
    assert runs.nse_db.item() < -80


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda n: 1 / 0, "ZeroDivisionError"),
        (lambda n: np.zeros((n, 1)), r"shape \(200, 1\)"),
        (lambda n: None, "returned None"),
        (lambda n: np.full(n, np.nan), "returned NaN"),
    ],
)
def test_a_solver_that_fails_is_named_and_costs_nothing_else(answer, message):
    def broken(A, y):
        return answer(A.shape[1])

    estimators = [Estimator("mine", solver=broken), Estimator("gamp")]
    with pytest.warns(UserWarning, match=f"(?=.*the solver broken)estimator 'mine' failed in 3 runs.*{message}"):
        runs = simulate(PROBLEM, estimators, trials=3, iterations=2, seed=0, metrics=["success"])
    failed = runs.query("estimator == 'mine'")
    assert (set(failed.status), set(failed.mse), set(failed.success)) == ({"failed"}, {np.inf}, {0})
    np.testing.assert_array_equal(
        runs.query("failure == ''").mse, simulate(PROBLEM, trials=3, iterations=2, seed=0).mse
    )
    with pytest.raises((ValueError, ZeroDivisionError), match="the solver broken"):
        simulate(PROBLEM, estimators[:1], trials=3, iterations=2, seed=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "liner"}, "did you mean 'linear'"),
        ({"solver": ridge, "options": {"penalti": 1}}, "did you mean 'penalty'"),
        ({"solver": ridge}, "missing a required argument"),
        ({"solver": ridge, "damping": 0.5}, "only its `options`"),
        ({"options": {"a": 1}}, "for a solver of your own"),
        ({"solver": "linear", "prior": priors.Laplace(1)}, "takes no models"),
        ({"learn": True, "prior": priors.Flat()}, "cannot be learned"),
        ({"learn": True, "method": "max-sum"}, "sum-product"),
        ({"learn": "yes"}, "learn must be"),
        ({"max_iter": 3}, "raise iterations"),
    ],
)
def test_a_bad_estimator_is_refused_before_any_work(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(PROBLEM, [Estimator("a", **options)], trials=10**9, iterations=2, seed=0)


@pytest.mark.parametrize(
    ("options", "message"), [({"learn": True}, "would learn plain AWGN"), ({"solver": "linear"}, "uncorrelated")]
)
def test_an_estimator_that_does_not_suit_the_channel_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        predict(Problem(PROBLEM.prior, channels.Magnitude(0.1), 10, 1), [Estimator("a", **options)])


@pytest.mark.parametrize(("bits", "step"), [(2, 0.9957), (3, 0.5860), (4, 0.3352), (5, 0.1881)])
def test_the_uniform_quantizer_has_the_best_step(bits, step):
    # J. Max, "Quantizing for minimum distortion", IRE Transactions on Information Theory 6 (1960), Table II.
    edges = channels.Quantizer.uniform(bits, z_var=4).edges
    np.testing.assert_allclose(edges, 2 * step * np.arange(1 - 2 ** (bits - 1), 2 ** (bits - 1)), rtol=3e-4)
