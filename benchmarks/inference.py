"""How often the intervals of `gamp.infer` cover, on Gaussian columns and on those of public tables; and what they cost.

Each argument FILE:RESPONSE:DROPPED... adds a table of your own.
"""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import special
from sklearn import datasets

import gamp
from benchmarks._timing import heading
from gamp import channels, priors
from validation import read_table

FLAT, SQUARES, HUBER, LOGISTIC = priors.Flat(), channels.AWGN(1), channels.HuberNoise(1), channels.Logistic()
# Each case runs until it has seen so many non-zeros, for a standard error of about 0.3 points at the 95% level.
NON_ZEROS, MOST_DRAWS = 6000, 400


def gaussian(m, n, respond, z_var, rng, *, correlation=0.0, count=None):
    """A fifth of x is not 0, unless `count` says otherwise. Each column has the correlation with every other."""
    A = np.sqrt(1 - correlation) * rng.standard_normal((m, n)) + np.sqrt(correlation) * rng.standard_normal((m, 1))
    x = np.zeros(n)
    x[: count or n // 5] = np.resize([1.0, -1.0], count or n // 5)
    x *= np.sqrt(z_var / np.sum(x**2) / (1 - correlation))
    return A / np.sqrt(m), x * np.sqrt(m), respond(rng, A @ x)


def cauchy(rng, z):
    return z + rng.standard_cauchy(z.size)


def report(name, draw, prior, channel, **options):
    rng, rows, seconds, refused, seen = np.random.default_rng(0), [], [], 0, 0
    while seen < NON_ZEROS and len(rows) + refused < MOST_DRAWS:
        A, x, y = draw(rng)
        began = time.process_time()
        fit = gamp.solve(A, y, prior, channel, "max-sum", max_iter=300, warn=False, **options)
        fitted, seen = time.process_time(), seen + np.count_nonzero(x)
        try:
            found = gamp.infer(A, y, fit)
        except gamp.UndefinedError:
            refused += 1
            continue
        seconds.append((fitted - began, time.process_time() - fitted))
        misses = -np.abs(found.estimate - x) / found.standard_error
        rows.append([x != 0, 2 * special.stdtr(min(found.degrees_of_freedom, 1e10), misses)])
    if not rows:
        print(f"{name:44} always refused")
        return
    is_effect, p = np.hstack(rows)
    zeros, effects, (fit_time, infer_time) = p[is_effect == 0], p[is_effect == 1], np.median(seconds, axis=0)
    covered = "".join(f"{100 * np.mean(part > miss):7.1f}" for miss in (0.1, 0.05) for part in (zeros, effects))
    small = f"{np.sum(zeros < 1e-3):6} of {zeros.size / 1000:5.1f}"
    print(f"{name:44}{covered}{small}{infer_time / fit_time:7.2f}" + f"  {refused} refused" * bool(refused), flush=True)


def simulations():
    for m, n in ((2000, 1000), (1000, 1000), (800, 1600)):
        for rate in (0.3, 1, 3):
            draw = partial(gaussian, m, n, SQUARES.sample, 2 * n / m)
            report(f"LASSO, {m} × {n}, penalty {rate}", draw, priors.Laplace(rate), SQUARES)
    few = partial(gaussian, 800, 400, SQUARES.sample, 2, count=2)
    report("LASSO, two effects, penalty 20", few, priors.Laplace(20), SQUARES)
    report("ridge, 800 × 1600", partial(gaussian, 800, 1600, SQUARES.sample, 4), priors.Gaussian(), SQUARES)
    report("Huber LASSO, 1000 × 1000", partial(gaussian, 1000, 1000, cauchy, 2), priors.Laplace(1), HUBER)
    for correlation in (0, 0.5):
        tall = partial(gaussian, correlation=correlation)
        report(f"Huber, 1000 × 300, correlation {correlation}", partial(tall, 1000, 300, cauchy, 2), FLAT, HUBER)
        for m, n, z_var in ((800, 80, 5), (800, 160, 1), (800, 160, 5), (2000, 400, 5)):
            name = f"logistic, {m} × {n}, Var z {z_var}, correlation {correlation}"
            report(name, partial(tall, m, n, LOGISTIC.sample, z_var), FLAT, LOGISTIC, intercept=bool(correlation))
    report("logistic, 800 × 160, one effect", partial(gaussian, 800, 160, LOGISTIC.sample, 5, count=1), FLAT, LOGISTIC)


def on_columns(A, respond, rng):
    """Half of x is not 0, and Var z is 2."""
    x = rng.standard_normal(A.shape[1]) * (rng.permutation(A.shape[1]) % 2) / A.std(axis=0)
    x *= np.sqrt(2 / np.var(A @ x))
    return A, x, respond(rng, A @ x - np.mean(A @ x))


def tables():
    found = {"diabetes": datasets.load_diabetes().data, "wine": datasets.load_wine().data}
    found["breast cancer"] = datasets.load_breast_cancer().data
    for path, response, *drop in (argument.split(":") for argument in sys.argv[1:]):
        found[Path(path).stem] = read_table(path, response, drop).A
    for name, A in found.items():
        fits = {"Huber": (cauchy, FLAT, HUBER), "logistic": (LOGISTIC.sample, FLAT, LOGISTIC)}
        for kind, (respond, *models) in (fits | {"LASSO": (SQUARES.sample, priors.Laplace(10), SQUARES)}).items():
            report(f"{name}, {kind}", partial(on_columns, A, respond), *models, intercept=True, standardize=True)


if __name__ == "__main__":
    heading("Coverage of zeros and non-zeros at 90% and at 95%; zeros with p < 0.001, and expected; time of infer/fit")
    simulations()
    heading("The same on the columns of public tables, with simulated responses")
    tables()
