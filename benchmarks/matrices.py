"""GAMP's default options on matrices outside the paper's assumptions, at (500, 1000), ρ = 0.1 and 30 dB."""

import numpy as np
import pandas as pd

import gamp
from gamp import channels, priors
from validation._trials.ensembles import RotationInvariant

M, N = 500, 1000
PRIOR = priors.BernoulliGaussian(0.1)


def gaussian(rng):
    return rng.standard_normal((M, N)) / np.sqrt(M)


def spread(rng, factor):
    return RotationInvariant(factor).draw(rng, M, N, 1)


MATRICES = {
    "Gaussian": gaussian,
    "0/1": lambda rng: rng.integers(2, size=(M, N)),
    "Gaussian × 1e3": lambda rng: 1e3 * gaussian(rng),
    "Gaussian × 1e-3": lambda rng: 1e-3 * gaussian(rng),
    "singular values over 10": lambda rng: spread(rng, 10),
}


def draw(make, seed):
    """A seed gives the same x and the same noise, up to scale, for every kind of matrix."""
    rng = np.random.default_rng(seed)
    x, noise = PRIOR.sample(rng, N), rng.standard_normal(M)
    A = make(rng)
    var = np.var(A @ x) / 1e3
    return A, x, A @ x + np.sqrt(var) * noise, channels.AWGN(var)


def outcomes(make, draws, known=True, **options):
    rows = []
    for seed in range(draws):
        A, x, y, channel = draw(make, seed)
        result = gamp.solve(A, y, *((PRIOR, channel) if known else ()), warn=False, **options)
        error = 10 * np.log10(np.sum((result.x - x) ** 2) / np.sum(x**2))
        rows.append((error, result.iterations, result.status == "converged"))
    return pd.DataFrame(rows, columns=["error_db", "iterations", "converged"])


if __name__ == "__main__":
    runs = {name: outcomes(make, 400, algorithm="gamp") for name, make in MATRICES.items()}
    runs["Gaussian, damping=0"] = outcomes(gaussian, 400, damping=0)
    runs["Gaussian, parameters learned"] = outcomes(gaussian, 400, known=False)
    summary = {"error_db": "median", "iterations": "median", "converged": "sum"}
    print(pd.DataFrame({name: run.agg(summary) for name, run in runs.items()}).T.round(2).to_string())
