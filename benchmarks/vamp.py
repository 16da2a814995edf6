"""VAMP's speed, what `algorithm="auto"` costs, and its error on ill-conditioned matrices."""

from functools import partial

import numpy as np

import gamp
import theory
from benchmarks._timing import best_times, heading, peak_memory
from gamp import channels, priors
from validation import Estimator, Problem, predict, simulate
from validation._trials.ensembles import Gaussian, RotationInvariant

SPARSE = priors.BernoulliGaussian(0.1), channels.AWGN(2e-5)
ONE_BIT = priors.BernoulliGaussian(1 / 32), channels.Probit(7.8125e-7)
FREE = "matrix-free-invariant condition=100"
VAMP = Estimator("matched", algorithm="vamp")


def instance(ensemble, m, n, models, seed=0):
    rng = np.random.default_rng(seed)
    A, x = ensemble.draw(rng, m, n, 1), models[0].sample(rng, n)
    return x, A, partial(gamp.solve, A, models[1].sample(rng, A @ x), *models, warn=False)


def speed():
    heading("At 2000 × 4000")
    _, A, solve = instance(RotationInvariant(100), 2000, 4000, SPARSE)
    calls = partial(solve, algorithm="vamp", max_iter=50, tol=0), partial(np.linalg.svd, A, full_matrices=False)
    ours, svd = best_times(*calls, repeats=3)
    print(f"50 iterations with their factorisation: {ours:.2f} s, {ours / svd:.2f} of NumPy's SVD")
    solve = instance(Gaussian(), 2000, 4000, SPARSE)[2]
    auto, plain = best_times(solve, partial(solve, algorithm="gamp"), repeats=9)
    print(f"on a Gaussian matrix, auto takes {auto / plain:.2f} of GAMP's time")
    trial = partial(simulate, Problem(*SPARSE, 10**6, 2, FREE), [VAMP], trials=1, iterations=20, seed=0)
    (seconds,) = best_times(trial, repeats=1)
    print(f"a matrix-free trial of 20 iterations at n = 1,000,000: {seconds:.1f} s, {peak_memory(trial) / 1e9:.2f} GB")


def following():
    heading("The mean of 40 matrix-free trials at n = 100,000 and κ = 100, against state evolution")
    estimators = [
        VAMP,
        Estimator("mismatched", priors.BernoulliGaussian(0.15, 0, 2), channels.AWGN(1e-4), algorithm="vamp"),
    ]
    problem = Problem(*SPARSE, 10**5, 2, FREE)
    mse = simulate(problem, estimators, trials=40, iterations=20, seed=0).groupby(["estimator", "t"])["mse"].mean()
    gaps = 10 * np.log10(mse / predict(problem, estimators).set_index(["estimator", "t"])["mse"])
    print("the largest gap over 20 iterations, in dB:", gaps.abs().groupby("estimator").max().round(2).to_dict())


def errors(title, m, n, models, conditions, up_to_scale):
    heading(f"{title} at {m} × {n} with default options: medians of 200 draws")
    for condition in conditions:
        rows = []
        for seed in range(200):
            x, A, solve = instance(RotationInvariant(condition), m, n, models, seed)
            x_hat = (result := solve()).x
            x_hat = x_hat * (x @ x_hat) / (x_hat @ x_hat) if up_to_scale else x_hat
            error = 10 * np.log10(np.sum((x - x_hat) ** 2) / (x @ x))
            rows.append((error, result.iterations, result.status == "converged", result.algorithm == "vamp"))
        limit = (
            theory.vamp_evolution(*models, n / m, np.linalg.svd(A, compute_uv=False), tol=1e-8).table["mse"].iloc[-1]
        )
        (error, steps), (converged, turned) = np.median(rows, axis=0)[:2], np.sum(rows, axis=0)[2:]
        print(
            f"κ = {condition:g}: {error:.2f} dB against {10 * np.log10(limit / models[0].rho):.2f}; {steps:.0f}"
            f" iterations; {converged:.0f} converged; {turned:.0f} by VAMP"
        )


if __name__ == "__main__":
    speed()
    following()
    errors("AWGN", 512, 1024, SPARSE, (1, 10, 100, 1e3, 1e4), False)
    errors("The direction from one bit", 2048, 512, ONE_BIT, (1, 1e4), True)
