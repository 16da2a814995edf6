"""The scikit-learn estimators against cross-validation, what their uncertainties are worth, and reading large tables.

Each argument FILE:RESPONSE:DROPPED... adds a table of your own.
"""

import multiprocessing
import sys
import tempfile
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from scipy import signal, stats
from sklearn import datasets
from sklearn.linear_model import LassoCV, LogisticRegressionCV, RidgeCV
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks._timing import best_times, heading
from gamp import priors
from gamp.sklearn import GAMPClassifier, GAMPRegressor
from validation import read_table


def correlated(rng, m, n, correlation=0.9):
    """Each column has this correlation with the one before."""
    columns = rng.standard_normal((m, n + 100))
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], columns)[:, 100:]


def regressions():
    yield "diabetes", *datasets.load_diabetes(return_X_y=True)
    X = correlated(rng := np.random.default_rng(0), 300, 600)
    z = X[:, rng.choice(600, 10, replace=False)] @ rng.standard_normal(10)
    yield "300 × 600, correlated", X, z + z.std() * 0.05**0.5 * rng.standard_normal(300)
    for path, response, *drop in (argument.split(":") for argument in sys.argv[1:]):
        data = read_table(path, response, drop)
        yield Path(path).stem, data.A, data.y


def held_out(model, X, y, folds, method):
    """Predictions, the seconds of a fit, and how many fits converged."""
    predicted, seconds, converged = np.empty(y.size), 0.0, 0
    for train, test in folds(5, shuffle=True, random_state=0).split(X, y):
        began = time.perf_counter()
        pipeline = make_pipeline(StandardScaler(), model).fit(X[train], y[train])
        seconds += (time.perf_counter() - began) / 5
        predicted[test] = getattr(pipeline, method)(X[test]).reshape(test.size, -1)[:, -1]
        converged += hasattr(model, "results_") and model.results_[0].status == "converged"
    return predicted, seconds, converged


def prediction():
    heading("Held-out squared error over Var y, in five folds")
    GAMPRegressor().fit(*datasets.load_diabetes(return_X_y=True))
    for name, X, y in regressions():
        models = GAMPRegressor(), LassoCV(), RidgeCV(np.logspace(-3, 4, 30))
        found = [held_out(model, X, y, KFold, "predict") for model in models]
        ours, lasso, ridge = (np.mean((predicted - y) ** 2) / y.var() for predicted, *_ in found)
        print(
            f"{name}: {ours:.4f}, LassoCV {lasso:.4f}, RidgeCV {ridge:.4f}; ratio {ours / min(lasso, ridge):.2f};"
            f" time over LassoCV's {found[0][1] / found[1][1]:.2f}; {found[0][2]} of 5 converged"
        )

    heading("Held-out log-loss, beside LogisticRegressionCV tuned for accuracy and for log-loss")
    digits, classes = datasets.load_digits(return_X_y=True)
    sets = {"breast cancer": datasets.load_breast_cancer(return_X_y=True)}
    for pair in ((3, 8), (1, 8), (4, 9), (0, 1)):
        sets[f"digits {pair}"] = digits[np.isin(classes, pair)], classes[np.isin(classes, pair)]
    for name, (X, y) in sets.items():
        models = GAMPClassifier(), *(LogisticRegressionCV(scoring=score) for score in ("accuracy", "neg_log_loss"))
        found = [held_out(model, X, y, StratifiedKFold, "predict_proba") for model in models]
        losses = ", ".join(f"{log_loss(y, predicted):.4f}" for predicted, *_ in found)
        print(f"{name}: {losses}; {found[0][2]} of 5 converged")


def rotation_invariant(rng, m, n):
    U, V = stats.ortho_group.rvs(m, random_state=rng), stats.ortho_group.rvs(n, random_state=rng)
    return U * np.geomspace(1, 0.01, m) @ V[:m]


def calibration(draws=300):
    heading(f"Uncertainty in {draws} draws at 250 × 500, ρ = 0.1 and 20 dB")
    matrices = {
        "Gaussian": lambda rng, m, n: rng.standard_normal((m, n)),
        "rotation-invariant, κ = 100": rotation_invariant,
        "correlated at 0.5": lambda rng, m, n: correlated(rng, m, n, 0.5),
        "correlated at 0.9": correlated,
    }
    for name, draw in matrices.items():
        rows, converged = [], 0
        for rng in np.random.default_rng(0).spawn(draws):
            A, x = draw(rng, 250, 500), priors.BernoulliGaussian(0.1).sample(rng, 500)
            model = GAMPRegressor().fit(A, A @ x + 0.1 * np.std(A @ x) * rng.standard_normal(250))
            rows.append([x != 0, np.abs(model.coef_ - x) <= 1.96 * model.coef_std_, model.inclusion_probability_])
            converged += model.results_[0].status == "converged"
        table = pd.DataFrame(np.hstack(rows).T, columns=["is_in", "covered", "probability"])
        bins = table.groupby(np.minimum(5 * table.probability, 4).astype(int))
        gaps = bins.is_in.mean() - bins.probability.mean()
        print(
            f"{name}: intervals cover {table.covered.mean():.1%}, and {table.covered[table.is_in > 0].mean():.1%} of"
            f" the non-zeros; share of non-zeros less probability, by fifths: {gaps.round(3).tolist()}, from at least"
            f" {bins.size().min()} unknowns; {converged} converged"
        )


def peak_resident(call):
    """Unlike tracemalloc, this sees Arrow's memory. It is the growth of a fresh child."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_growth, call).result()


def _growth(call):
    process, peak, done = psutil.Process(), [0], threading.Event()
    before = process.memory_info().rss

    def watch():
        while not done.wait(0.002):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch).start()
    call()
    done.set()
    return peak[0] - before


def reading():
    heading("Reading 10⁷ cells: time over that of pandas.read_csv, and peak memory over the array's")
    rng = np.random.default_rng(0)
    tables = {
        "10,000 × 1,000, 17 digits": (lambda: rng.standard_normal((10**4, 10**3)), False),
        "1,000,000 × 10, 4 digits": (lambda: rng.standard_normal((10**6, 10)).round(3), False),
        "the same with row labels": (lambda: rng.standard_normal((10**6, 10)).round(3), True),
        "1,000 × 10,000, one digit": (lambda: rng.integers(3, size=(10**3, 10**4)), False),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, (values, index) in tables.items():
            pd.DataFrame(values()).add_prefix("x").to_csv(path := Path(folder, "table.csv"), index=index)
            ours = partial(read_table, path, "x0")
            seconds = best_times(ours, partial(pd.read_csv, path), repeats=4)
            print(f"{name}: {seconds[0] / seconds[1]:.2f} and {peak_resident(ours) / 8e7:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    prediction()
    calibration()
    reading()
