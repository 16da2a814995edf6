"""A step of state evolution for a user's model: its time over that of NL-GAMP, and its gap from adaptive quadrature."""

from functools import partial

import numpy as np
from scipy import stats

import theory
from benchmarks._cases import SIGMOID, SPARSE
from benchmarks._timing import best_times, heading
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

if __name__ == "__main__":
    heading(f"The mean of {STEPS} steps at beta = 2")
    evolve = partial(theory.state_evolution, beta=2, iterations=STEPS)
    for name, models in MODELS.items():
        reference = partial(evolve, SPARSE, SIGMOID, matrix_scale=0.5)
        own, unit = best_times(partial(evolve, *models), reference, repeats=3)
        columns = ["mse", "tau_x", "tau_r", "xi_r", "alpha_r"]
        gap = np.abs(evolve(*models).table[columns] / evolve(*map(by_quadrature, models)).table[columns] - 1).max(
            axis=None
        )
        print(
            f"{name}: {1e3 * own / (STEPS + 1):.0f} ms, {own / unit:.1f} times NL-GAMP's; within {gap:.0e}", flush=True
        )
