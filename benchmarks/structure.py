"""What profiles, codes and denoisers cost, and how closely their trials follow the predictions."""

import time
from functools import partial

import numpy as np
from scipy import fft, ndimage

import theory
from benchmarks._timing import best_times, heading
from gamp import channels, priors
from validation import Estimator, Problem, predict, simulate
from validation._trials.matrix_free import MatrixFreeGaussian

SPARSE, EXACT = priors.BernoulliGaussian(0.4), channels.AWGN(1e-10)


def coupled_trials():
    heading("A matrix-free trial of 10 iterations at n = 1,024,000, over an uncoupled one")
    matrices = ["matrix-free", "matrix-free-band width=4 length=32", "matrix-free-band width=6 length=64"]
    problems = [Problem(SPARSE, EXACT, 1_024_000, 1 / 0.55, matrix) for matrix in matrices]
    times = best_times(*(partial(simulate, one, trials=1, iterations=10, seed=0) for one in problems), repeats=2)
    for matrix, seconds in zip(matrices[1:], times[1:], strict=True):
        print(f"{matrix:36}{seconds / times[0]:6.2f}")


def evolutions():
    heading("100 steps of state evolution for a band (4, 32), over 32 times the scalar steps")
    cases = {
        "AWGN": (SPARSE, channels.AWGN(1e-4), 1.8),
        "probit": (SPARSE, channels.Probit(0.01), 0.5),
        "sections": (priors.Sections(32), channels.AWGN(0.021), 10),
    }
    for name, models in cases.items():
        scalar = partial(theory.state_evolution, *models, iterations=100)
        alone, coupled = best_times(scalar, partial(scalar, profile=theory.band(4, 32)), repeats=2)
        print(f"{name:36}{coupled / alone / 32:6.2f}")


def in_cosine_basis(r, sigma):
    values = fft.dctn(r, norm="ortho")
    return fft.idctn(values - np.clip(values, -1.4 * sigma, 1.4 * sigma), norm="ortho")


def james_stein(r, sigma):
    return r * max(1 - (r.size - 2) * sigma**2 / np.sum(r**2), 0)


def neighbours(r, sigma):
    return ndimage.uniform_filter(r, 3, mode="wrap")


def image(side):
    rows, columns = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    return np.cos(5 * rows) + 1.0 * (rows**2 + columns**2 < 0.4)


def timed(function, spent):
    def wrapper(*arguments):
        began = time.perf_counter()
        found = function(*arguments)
        spent.append(time.perf_counter() - began)
        return found

    return wrapper


def time_of_an_image():
    heading("The share of a trial's time in the denoiser and the operator, for 256 × 256 pixels and 30 iterations")
    spent, product = [], MatrixFreeGaussian._apply
    problem = Problem(priors.FromSignal(image(256)), channels.AWGN(1e-3), 256**2, 4, "matrix-free")
    estimators = [Estimator("cosine", priors.FromDenoiser(timed(in_cosine_basis, spent), (256, 256)))]
    MatrixFreeGaussian._apply = timed(product, spent)
    for _ in range(2):
        spent.clear()
        began = time.perf_counter()
        simulate(problem, estimators, trials=1, iterations=30, seed=0)
    print(f"{sum(spent) / (time.perf_counter() - began):.0%}")
    MatrixFreeGaussian._apply = product


def gaps(problem, estimators, iterations, trials, metrics=()):
    """Between the mean of the trials and the prediction, in dB, with a row for each iteration."""
    columns = [metric["column"] for metric in metrics] or ["mse"]
    rows = simulate(problem, estimators, trials=trials, iterations=iterations, seed=0, metrics=metrics)
    return 10 * np.log10(
        rows.groupby("t")[columns].mean() / predict(problem, estimators, iterations, metrics=metrics)[columns]
    )


def accuracy():
    heading("The largest gap in dB between the mean of trials and the prediction, over 40 iterations and all blocks")
    profiles = {
        "band (2, 3)": (priors.BernoulliGaussian(0.2), channels.AWGN(0.01), 2, theory.band(2, 3)),
        "3 × 2, probit": (priors.BernoulliGaussian(0.1), channels.Probit(0.01), 0.5, [[4, 1], [1, 1], [0, 2]]),
    }
    for name, (prior, channel, beta, W) in profiles.items():
        problem = Problem(prior, channel, 48_000, beta, {"name": "matrix-free-blocks", "profile": W})
        metrics = [{"name": "block-error", "block": k, "column": str(k)} for k in range(len(W[0]))]
        print(f"{name:36}{gaps(problem, [Estimator('gamp')], 40, 32, metrics).abs().max().max():6.2f}")
    heading("The same for 128 × 128 pixels, at the end of 20 iterations and at the worst of them")
    problem = Problem(priors.FromSignal(image(128)), channels.AWGN(0.01), 128**2, 2, "matrix-free")
    for function in (in_cosine_basis, james_stein, neighbours):
        found = gaps(problem, [Estimator("own", priors.FromDenoiser(function, (128, 128)))], 20, 16)["mse"].abs()
        print(f"{function.__name__:36}{found.iloc[-1]:6.2f}{found.max():6.2f}")


if __name__ == "__main__":
    coupled_trials()
    evolutions()
    time_of_an_image()
    accuracy()
