"""Work for this checkout and for a release. As a program, it times each case that its input names."""

import sys
import time
from functools import cache, lru_cache, partial

import numpy as np
from threadpoolctl import threadpool_limits

import gamp
import theory
from gamp import channels, priors
from validation import Estimator, Problem, simulate

SPARSE, BINARY = priors.BernoulliGaussian(0.1), priors.Discrete([-1, 1], [0.5, 0.5])
NOISE, SIGMOID, TANGENT = channels.AWGN(0.01), channels.Nonlinear("tanh", 0.01, 3.05), channels.AWGN(0.01, 3.05)
TWENTY_STEPS = {"damping": 0, "max_iter": 20, "tol": 0}
MODELS = {
    "AWGN": (SPARSE, NOISE, 2),
    "AWGN, Laplace prior": (priors.Laplace(1), NOISE, 2),
    "sign, binary prior": (BINARY, channels.Probit(), 1),
    "probit": (SPARSE, channels.Probit(0.01), 1),
    "two-bit quantizer": (SPARSE, channels.Quantizer([-0.5, 0, 0.5], 0.01), 1),
    "logistic": (SPARSE, channels.Logistic(), 1),
    "uniform noise": (SPARSE, channels.UniformNoise(0.01), 1),
    "Laplace noise": (SPARSE, channels.LaplaceNoise(0.01), 1),
    "outlier noise": (SPARSE, channels.OutlierNoise(0.01, 0.1, 1), 1),
    "magnitude": (priors.BernoulliGaussian(0.3, 1), channels.Magnitude(0.01), 0.5),
    "noiseless magnitude": (priors.BernoulliGaussian(0.3, 1), channels.Magnitude(), 2.5),
    "Poisson": (SPARSE, channels.Poisson(), 1),
    "Poisson(1, 1), Gaussian prior": (priors.Gaussian(), channels.Poisson(1, 1), 0.5),
    "Section VII, NL-GAMP": (SPARSE, SIGMOID, 2, 0.5),
    "Section VII, Lin-GAMP": (SPARSE, SIGMOID, 2, 0.5, None, TANGENT),
}
# The last is a user's own g_out in NumPy, for noise with a heavy tail.
CHANNELS = {
    "AWGN": NOISE,
    "probit": channels.Probit(0.01),
    "quantizer": channels.Quantizer([-0.5, 0, 0.5], 0.01),
    "own g_out": channels.FromEstimator(
        lambda t, p, y, tau: (np.clip((y - p) / (0.01 + tau), -30, 30), (abs(y - p) < 30 * (0.01 + tau)) / (0.01 + tau))
    ),
}
LOOPS = {
    "the paper's iteration": ((SPARSE, NOISE), TWENTY_STEPS),
    "20 steps with default damping": ((SPARSE, NOISE), TWENTY_STEPS | {"damping": "auto"}),
    "defaults": ((SPARSE, NOISE), {}),
    "LASSO": ((priors.Laplace(10), NOISE, "max-sum"), {}),
    "learning": ((), {}),
    "VAMP": ((SPARSE, NOISE), {"algorithm": "vamp"}),
    "regression": ((), {"intercept": True}),
}


def instance(m, n, channel=NOISE):
    rng = np.random.default_rng(0)
    A = rng.normal(scale=m**-0.5, size=(m, n))
    return A, channel.sample(rng, A @ SPARSE.sample(rng, n))


def evolve(*model):
    return theory.state_evolution(*model).table.mse.iloc[-1]


def diagram(channel):
    grid = [(channel(var), beta) for beta in np.linspace(1, 6, 50) for var in np.geomspace(1e-5, 0.1, 50)]
    runs = [theory.state_evolution(SPARSE, *point).table for point in grid]
    return np.log([run.iat[-1, 0] for run in runs]).mean()


def trials(count):
    estimators = [Estimator("NL"), Estimator("Lin", channel=TANGENT)]
    simulate(Problem(SPARSE, SIGMOID, 1000, 2, matrix_scale=0.5), estimators, trials=count, iterations=20, seed=0)
    return 1.0


@lru_cache(1)
def stored(name, dtype, order):
    A, y = instance(4000, 8000, NOISE if name == "own g_out" else CHANNELS[name])
    return np.asarray(A, dtype, order), y


@cache
def small(m, n):
    return instance(m, n)


def solve(name, dtype="float64", order="C"):
    return np.linalg.norm(gamp.solve(*stored(name, dtype, order), SPARSE, CHANNELS[name], **TWENTY_STEPS).x)


def loop(m, n, *models, **options):
    """At such sizes much of the time is the loop's own. Ten solves follow each other, as in a sweep."""
    return max(np.linalg.norm(gamp.solve(*small(m, n), *models, **options).x) for _ in range(10))


def on_one_core(work, *arguments):
    with threadpool_limits(1):
        return work(*arguments)


CASES = {
    **{name: partial(on_one_core, evolve, *model) for name, model in MODELS.items()},
    **{f"{kind.__name__} diagram": partial(on_one_core, diagram, kind) for kind in (channels.AWGN, channels.Probit)},
    **{
        f"loop, ten of {m} × {2 * m}, {name}": partial(loop, m, 2 * m, *models, **options)
        for m in (64, 500)
        for name, (models, options) in LOOPS.items()
    },
    "ten trials of Section VII": partial(trials, 10),
    **{f"4000 × 8000, {name}": partial(solve, name) for name in CHANNELS},
    **{
        f"4000 × 8000, AWGN, {dtype} {order}": partial(solve, "AWGN", dtype, order)
        for dtype, order in (("float64", "F"), ("float32", "C"), ("float32", "F"))
    },
}

if __name__ == "__main__":
    print(gamp.__file__, flush=True)
    for line in sys.stdin:
        began = time.perf_counter()
        result = CASES[line.strip()]()
        print(time.perf_counter() - began, result, flush=True)
