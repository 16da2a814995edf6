"""A user's models: a step's time over that of NL-GAMP, its gap from adaptive quadrature, and its gap from trials."""

import inspect
from functools import partial

import numpy as np
from scipy import stats

import theory
import validation
from benchmarks._cases import NOISE, SIGMOID, SPARSE
from benchmarks._timing import best_times, heading
from examples import literature
from gamp import channels, priors
from validation._ledger.subject import by_quadrature

STEPS = 10


def student(y, z):
    return stats.t.logpdf(y, 3, z, 0.05)


def spread(z):
    return np.sqrt(0.01 + 0.04 * z**2)


MODELS = {
    "ReLU, noise 1e-3": (SPARSE, channels.Nonlinear("relu", 1e-3)),
    "a leaky ReLU, bent at 0.23": (SPARSE, channels.Nonlinear(lambda z: np.maximum(z - 0.23, 0.1 * (z - 0.23)), 0.01)),
    "FromLogLikelihood, Student's noise": (
        SPARSE,
        channels.FromLogLikelihood(student, lambda rng, z: z + 0.05 * rng.standard_t(3, z.shape)),
    ),
    "FromLogLikelihood, noise that grows with z": (
        SPARSE,
        channels.FromLogLikelihood(
            lambda y, z: stats.norm.logpdf(y, z, spread(z)), lambda rng, z: rng.normal(z, spread(z))
        ),
    ),
    "SpikeSlab, exponential": (priors.SpikeSlab(0.1, priors.from_scipy(stats.expon())), channels.AWGN(0.01)),
    "SpikeSlab, Student's t": (priors.SpikeSlab(0.1, priors.from_scipy(stats.t(4))), channels.AWGN(0.01)),
}


def speeds():
    heading(f"The mean of {STEPS} steps at beta = 2")
    evolve, columns = partial(theory.state_evolution, beta=2, iterations=STEPS), ["tau_x", "tau_r", "xi_r", "alpha_r"]
    for name, models in MODELS.items():
        own, unit = best_times(partial(evolve, *models), partial(evolve, SPARSE, SIGMOID, matrix_scale=0.5), repeats=3)
        fast, slow = (evolve(*given).table[["mse", *columns]] for given in (models, map(by_quadrature, models)))
        gap, step = np.abs(fast / slow - 1).max(axis=None), 1e3 * own / (STEPS + 1)
        print(f"{name}: {step:.0f} ms, {own / unit:.1f} times NL-GAMP's; within {gap:.0e} of quadrature", flush=True)


def trials(n=20_000, count=12, iterations=4):
    heading(
        f"The mean error of {count} matrix-free trials at n = {n:,}, against its prediction, at t = 1 to {iterations}"
    )
    for name, model in vars(literature).items():
        if name[0] == "_" or inspect.ismodule(model):
            continue
        model = model() if callable(model) else model
        models = (model, NOISE) if isinstance(model, priors.Prior) else (SPARSE, model)
        problem = validation.Problem(*models, n, beta=2, matrix="matrix-free")
        errors = validation.simulate(problem, trials=count, iterations=iterations, seed=0).groupby("t").mse
        predicted = theory.state_evolution(*models, 2, iterations=iterations).table.mse
        gaps, scores = 10 * np.log10(errors.mean() / predicted)[1:], ((errors.mean() - predicted) / errors.sem())[1:]
        print(f"{name}: within {gaps.abs().max():.2f} dB, and {scores.abs().max():.1f} standard errors", flush=True)


if __name__ == "__main__":
    speeds()
    trials()
