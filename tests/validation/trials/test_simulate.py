import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import gamp
import theory
from gamp import channels, priors
from validation import Estimator, Problem, local_cluster, simulate
from validation._trials.experiment import Experiment
from validation._trials.instance import draw
from validation._trials.trial import trial_columns

PRIOR, CHANNEL = priors.BernoulliGaussian(0.2), channels.AWGN(0.01)
SMALL = Problem(PRIOR, CHANNEL, 60, 1.5)
PAIR = (Estimator("matched"), Estimator("lasso", prior=priors.Laplace(3), method="max-sum", variances="scalar"))


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as client:
        yield client


def run_trial(problem, estimators, iterations, rng):
    return pd.DataFrame(trial_columns(Experiment(problem, estimators, iterations).checked(), rng))


def test_rows_are_the_errors_of_solve():
    table = run_trial(SMALL, PAIR[:1], 4, np.random.default_rng(1))
    instance = draw(SMALL, np.random.default_rng(1))
    estimates = [gamp.solve(instance.A, instance.y, PRIOR, CHANNEL, damping=0, max_iter=t, tol=0).x for t in (1, 4)]
    errors = np.array([np.sum((instance.x - x_hat) ** 2) for x_hat in (0, *estimates)])
    assert table.t.tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(table.mse[[0, 1, 4]], errors / 60, rtol=1e-12)
    np.testing.assert_allclose(table.nse_db[[0, 1, 4]], 10 * np.log10(errors / np.sum(instance.x**2)), atol=1e-12)


@pytest.mark.parametrize("matrix", ["gaussian", "rademacher", "matrix-free"])
def test_every_ensemble_follows_state_evolution(matrix):
    problem = Problem(priors.Gaussian(), channels.AWGN(0.1), 600, 0.75, matrix, matrix_scale=0.5)
    table = simulate(problem, trials=30, iterations=4, seed=0).groupby("t").mse
    expected = theory.state_evolution(problem.prior, problem.channel, 0.75, 0.5, iterations=4).table.mse
    # Five standard errors on 29 degrees of freedom, five times: a false alarm once in 8,000.
    assert (abs(table.mean() - expected) < 5 * table.sem()).all()


def test_rademacher_entries_have_one_size():
    A = draw(Problem(PRIOR, CHANNEL, 40, 2, "rademacher", 5), np.random.default_rng(0)).A
    assert A.shape == (20, 40)
    assert set(A.ravel()) == {-0.5, 0.5}


@pytest.mark.parametrize("matrix", ["gaussian", "matrix-free"])
def test_a_cluster_gives_the_same_table(client, matrix):
    def measure(instance, iteration):
        return {"tau_x": iteration.tau_x.mean()}

    problem, told = Problem(PRIOR, CHANNEL, 60, 1.5, matrix), []
    options = {"trials": 23, "iterations": 3, "seed": 5, "measure": measure}
    here = simulate(problem, PAIR, **options)
    pd.testing.assert_frame_equal(
        simulate(problem, PAIR, client=client, progress=told.append, **options), here, check_exact=True
    )
    assert list(here) == ["estimator", "trial", "t", "mse", "nse_db", "status", "tau_x"]
    assert sum(told) == 23
    assert here[here.t == 3].mse.nunique() == 2 * 23
    assert (here.tau_x.isna() == (here.t == 0)).all()


def test_an_error_on_a_worker_reaches_the_caller(client):
    with pytest.raises(ZeroDivisionError):
        simulate(SMALL, trials=3, iterations=1, seed=0, client=client, measure=lambda instance, iteration: 1 / 0)


def test_the_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *map(psutil.Process, client.run(lambda: psutil.Process().pid).values())]
    listening = {c.laddr.ip for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN}
    assert listening == {"127.0.0.1"}


def test_trials_use_one_blas_thread_and_restore_the_limit():
    def threads(*_):
        return {"threads": max(pool["num_threads"] for pool in threadpool_info())}

    with threadpool_limits(2):
        assert simulate(SMALL, trials=1, iterations=1, seed=0, measure=threads).threads[1] == 1
        assert threads()["threads"] == 2


def test_a_library_loaded_after_the_first_trial_is_limited_too():
    script = """
from threadpoolctl import threadpool_info, threadpool_limits
from validation._trials.threads import single_threaded
with single_threaded():
    known = len(threadpool_info())
import sklearn.linear_model
with threadpool_limits(2), single_threaded():
    print(len(threadpool_info()) > known, {pool["num_threads"] for pool in threadpool_info()})
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "True {1}"


@pytest.mark.parametrize("matrix", ["gaussian", "matrix-free"])
def test_a_diverged_run_keeps_its_rows(matrix):
    def g_in(t, r, tau):
        return r * (np.nan if t == 2 else 0.5), 0.5

    broken = Estimator("broken", prior=priors.FromEstimator(g_in), start=(0, 1))
    table = simulate(Problem(PRIOR, CHANNEL, 60, 1.5, matrix), [broken, PAIR[0]], trials=1, iterations=4, seed=0)
    assert table.status.tolist() == ["diverged"] * 5 + ["max-iter"] * 5
    assert np.isposinf(table.nse_db).tolist() == [False] * 3 + [True] * 2 + [False] * 5


def test_a_signal_of_zeros_gives_no_nan():
    table = simulate(Problem(priors.BernoulliGaussian(1e-9), CHANNEL, 4, 1), trials=1, iterations=1, seed=0)
    assert table.nse_db.tolist() == [-np.inf, np.inf]


def test_problems_and_estimators_survive_pickling():
    assert pickle.loads(pickle.dumps((SMALL, PAIR))) == (SMALL, PAIR)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Problem(PRIOR, CHANNEL, 10, 30), "give 0.333 measurements"),
        (lambda: Problem(PRIOR, CHANNEL, 10, 1, "gausian"), "did you mean 'gaussian'"),
        (lambda: Problem(CHANNEL, PRIOR, 10, 1), "prior must be a Prior"),
        (lambda: Estimator("a", damping=1), "damping must be"),
        (lambda: Estimator("a", start=(0, -1)), r"start\[1\] must be non-negative"),
        (lambda: simulate(SMALL, PAIR[:1] * 2, trials=1, iterations=1, seed=0), "different names"),
        (lambda: simulate(SMALL, trials=0, iterations=1, seed=0), "trials must be"),
        (lambda: simulate(SMALL, trials=1, iterations=1, seed=0, measure=lambda *_: {"mse": 0}), "already a column"),
        (
            lambda: run_trial(
                Problem(PRIOR, CHANNEL, 10, 1, "matrix-free"), [Estimator("a", variances="vector")], 1, None
            ),
            "never draws them",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
