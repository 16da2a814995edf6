"""State evolution, thresholds and a phase diagram."""

import time
from functools import partial

import numpy as np

import theory
from benchmarks._timing import best_times, heading
from gamp import channels, priors

SPARSE, BINARY = priors.BernoulliGaussian(0.1), priors.Discrete([-1, 1], [0.5, 0.5])
SIGMOID = SPARSE, channels.Nonlinear("tanh", 0.01, 3.05), 2, 0.5
MODELS = {
    "Section VII, NL-GAMP": SIGMOID,
    "Section VII, Lin-GAMP": (*SIGMOID, None, channels.AWGN(0.01, 3.05)),
    "AWGN": (SPARSE, channels.AWGN(0.01), 2),
    "AWGN, Laplace prior": (priors.Laplace(1), channels.AWGN(0.01), 2),
    "sign, binary prior": (BINARY, channels.Probit(), 1),
    "probit": (SPARSE, channels.Probit(0.01), 1),
    "two-bit quantizer": (SPARSE, channels.Quantizer([-0.5, 0, 0.5], 0.01), 1),
    "logistic": (SPARSE, channels.Logistic(), 1),
    "uniform noise": (SPARSE, channels.UniformNoise(0.01), 1),
    "Laplace noise": (SPARSE, channels.LaplaceNoise(0.01), 1),
    "outlier noise": (SPARSE, channels.OutlierNoise(0.01, 0.1, 1), 1),
    "magnitude": (priors.BernoulliGaussian(0.3, 1), channels.Magnitude(0.01), 0.5),
    "Poisson": (SPARSE, channels.Poisson(), 1),
}

if __name__ == "__main__":
    heading("20 steps of state evolution")
    for name, model in MODELS.items():
        (seconds,) = best_times(partial(theory.state_evolution, *model), repeats=1 if name == "Poisson" else 5)
        print(f"{name}: {seconds:.3f} s, {50 * seconds:.2f} ms a step")

    heading("Thresholds of the binary perceptron")
    for kind in ("algorithmic", "information-theoretic"):
        (seconds,) = best_times(partial(theory.threshold, BINARY, channels.Probit(), (0.5, 1), kind=kind), repeats=2)
        print(f"{kind}: {seconds:.2f} s")

    heading("A 50 × 50 phase diagram of 20 steps")
    for make in (channels.AWGN, channels.Probit):
        began = time.perf_counter()
        for beta in np.linspace(1, 6, 50):
            for var in np.geomspace(1e-5, 0.1, 50):
                theory.state_evolution(SPARSE, make(var), beta)
        print(f"{make.__name__}: {time.perf_counter() - began:.0f} s")
