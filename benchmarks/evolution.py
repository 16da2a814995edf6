"""Thresholds, and the channels for which state evolution is slowest. `release` times its steps and diagrams."""

from functools import partial

import theory
from benchmarks._cases import BINARY, SPARSE
from benchmarks._timing import best_times, heading
from gamp import channels, priors

MODELS = {
    "six-bit quantizer": (SPARSE, channels.Quantizer.uniform(6, 0.1), 1),
    "logistic, max-sum": (SPARSE, channels.Logistic(), 1, 1, priors.Laplace(1), None, "max-sum"),
    "complex magnitude": (priors.Gaussian(0.5 + 0j), channels.Magnitude(0.01), 0.4),
}

if __name__ == "__main__":
    heading("5 steps of state evolution")
    for name, model in MODELS.items():
        (seconds,) = best_times(partial(theory.state_evolution, *model, iterations=5), repeats=2)
        print(f"{name}: {200 * seconds:.3g} ms a step")

    heading("Thresholds of the binary perceptron")
    for kind in ("algorithmic", "information-theoretic"):
        (seconds,) = best_times(partial(theory.threshold, BINARY, channels.Probit(), (0.5, 1), kind=kind), repeats=2)
        print(f"{kind}: {seconds:.2f} s")
