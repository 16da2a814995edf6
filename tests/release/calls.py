"""Seeded calls of the solver, the theory and the trials, which cross their options and include failures.

As a program, it stores what they give in the file that its argument names. It uses public names only, so that it runs
with a release as well as with the checkout.
"""

import dataclasses
import pickle
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import gamp
import theory
import validation
from gamp import channels, priors

COUNTS = {"solve": 1500, "theory": 300, "trials": 100}
SPARSE, BINARY = priors.BernoulliGaussian(0.15), priors.Discrete([-1, 1], [0.5, 0.5])
TRUE_PRIORS = [
    *(SPARSE, SPARSE, BINARY, priors.Gaussian(), priors.Gaussian(0.5, 2), priors.Laplace(2)),
    *(priors.NonNegative(rho=0.3), priors.ScaleMixture(), priors.GaussianMixture([0.8, 0.2], [0, 1], [0, 0.1])),
]
POSTULATED_PRIORS = [priors.Laplace(4), priors.Flat(), priors.SoftThreshold(1.2), priors.Gaussian(0, 3), SPARSE]
COMPLEX_PRIORS = [SPARSE, priors.Gaussian(), priors.QAM(4), priors.PSK(8)]
LINEAR_CHANNELS = [channels.AWGN(0.01), channels.AWGN(0.1, 1.5, 0.3), channels.AWGN(0), channels.AWGN(1e-8)]
COMPLEX_CHANNELS = [*LINEAR_CHANNELS, channels.Probit(0.02), channels.Magnitude(), channels.Magnitude(0.01)]
TRUE_CHANNELS = [
    *(*LINEAR_CHANNELS, *COMPLEX_CHANNELS, channels.Probit(), channels.Quantizer([-0.5, 0, 0.5], 0.01)),
    *(channels.Logistic(), channels.LaplaceNoise(0.02), channels.OutlierNoise(0.01, 0.1, 1)),
]


def pick(rng, *options):
    return options[rng.integers(len(options))]


def matrix(rng, m, n, is_complex):
    """What `solve` gets as A, and its entries."""
    A = rng.standard_normal((m, n)) / np.sqrt(m)
    A = (A + 1j * rng.standard_normal((m, n)) / np.sqrt(m)) / np.sqrt(2) if is_complex else A
    flaws = "mean", "row means", "constant", "offsets", "empty", "ill", "unequal", "very sparse", "twins"
    match pick(rng, *flaws, *[None] * 7):
        case "mean":
            A += 1 / np.sqrt(m)
        case "row means":
            A += rng.standard_normal((m, 1)) / np.sqrt(m) + rng.standard_normal(n) / np.sqrt(m)
        case "constant":
            A += 2 / np.sqrt(m)
            A[:, : pick(rng, 1, 1, 2)] = 1
        case "offsets":
            A += 10 ** rng.uniform(0, 5) * (np.arange(n) < 3)
        case "empty":
            A[0], A[:, -1] = 0, 0
        case "ill":
            U, values, V = np.linalg.svd(A, full_matrices=False)
            A = U * values[0] * np.geomspace(1, pick(rng, 0.1, 1e-2, 1e-4), values.size) @ V
        case "unequal":
            A *= 10 ** rng.uniform(-1, 1, n)
        case "very sparse":
            A *= 5 * (rng.random((m, n)) < 0.04)
        case "twins":
            A[:, 0] = A[:, -1]
    single = partial(np.asarray, dtype=np.complex64 if is_complex else np.float32)
    return pick(rng, *[np.asarray] * 4, np.asfortranarray, single, sparse.csr_array, aslinearoperator)(A), A


def problem(rng):
    m, n = pick(rng, (60, 100), (120, 80), (240, 60), (150, 150), (40, 8), (6, 9), (3, 1))
    is_complex = rng.random() < 0.15
    prior = pick(rng, *COMPLEX_PRIORS).as_complex() if is_complex else pick(rng, *TRUE_PRIORS)
    channel = pick(rng, *(COMPLEX_CHANNELS if is_complex else TRUE_CHANNELS))
    A, entries = matrix(rng, m, n, is_complex)
    if is_complex and rng.random() < 0.2:
        prior = SPARSE
        A = LinearOperator((m, n), lambda x: entries @ x.real, lambda s: (entries.conj().T @ s).real, dtype=complex)
    x = prior.sample(rng, n)
    # One huge unknown draws a learned prior away from 0.
    x[0] += pick(rng, 0, 0, 0, 0, 300)
    y = channel.sample(rng, entries @ x)
    if channel == channels.AWGN(0):
        y = pick(rng, y, y, y.astype(np.complex64 if is_complex else np.float32), np.round(y, 6), np.round(y, 1))
    return A, y, prior, channel


def solve(rng):
    A, y, prior, channel = problem(rng)
    method = pick(rng, *["sum-product"] * 3, "max-sum")
    if method == "max-sum":
        prior = pick(rng, *POSTULATED_PRIORS[:4], prior)
    else:
        prior = pick(rng, prior, prior, prior, None, None, pick(rng, *POSTULATED_PRIORS))
        channel = pick(rng, channel, channel, None) if channel.linear_gaussian else channel
    if channel and rng.random() < 0.1:
        channel = pick(rng, channels.Weighted, channels.Shifted)(channel, rng.uniform(0.5, 2, y.size) / 10)
    options = {
        "variances": pick(rng, None, None, None, "scalar", "vector"),
        "damping": pick(rng, *["auto"] * 4, 0, 0.4),
        "max_iter": pick(rng, 0, 3, 40, 300, 300, 300, 1000 if not channel or channel.linear_gaussian else 150),
        "tol": pick(rng, 1e-7, 1e-7, 1e-7, 1e-3, 1e-13, 0),
        "learn": pick(rng, *[False] * 7, True, "prior", "channel") if method == "sum-product" else False,
        "start": pick(rng, *[None] * 14, (0.1, 0.5), (0, 0), "spectral", "earlier", "earlier"),
        "algorithm": pick(rng, "auto", "auto", "auto", "gamp", "vamp"),
        "intercept": rng.random() < 0.15,
        "standardize": rng.random() < 0.1,
    }
    if options["start"] == "earlier":
        options["start"] = gamp.solve(A, y, prior, channel, method, **options | {"start": None, "max_iter": 5})
    seen, learned = [], []
    result = gamp.solve(
        *(A, y, prior, channel, method),
        **options,
        history=True,
        callback=lambda record: seen.append(record.t),
        on_learning=lambda *models: learned.append(models),
    )
    sizes = [[np.linalg.norm(np.nan_to_num(values, posinf=0)) for values in record] for record in result.history]
    public = {name: value for name, value in vars(result).items() if name[0] != "_"}
    return public | {"history": np.array(sizes), "seen": np.array(seen), "learned": learned[:5] + learned[-5:]}


def evolve(rng):
    field = pick(rng, "real", "real", "real", "real", "complex")
    prior = pick(rng, *(COMPLEX_PRIORS[:3] if field == "complex" else TRUE_PRIORS))
    channel = pick(rng, *(COMPLEX_CHANNELS[:5] if field == "complex" else TRUE_CHANNELS))
    method = pick(rng, *["sum-product"] * 4, "max-sum") if channel.linear_gaussian else "sum-product"
    tol = pick(rng, 0, 0, 1e-6) if channel.linear_gaussian else pick(rng, 0, 0, 1e-2)
    run = pick(rng, *[theory.state_evolution] * 3, partial(theory.vamp_evolution, singular_values=[0.3, 1, 2]))
    evolution = run(
        *(prior, channel, pick(rng, 0.3, 0.8, 2, 5)),
        matrix_scale=pick(rng, 1, 0.5),
        postulated_prior=pick(rng, *[None] * 5 * (method == "sum-product"), *POSTULATED_PRIORS),
        postulated_channel=pick(rng, None, None, None, channels.AWGN(0.05), channels.AWGN(1e-6, 0.4)),
        method=method,
        iterations=pick(rng, 0, 8, 60, 500) if channel.linear_gaussian and field == "real" else pick(rng, 0, 2, 6),
        tol=tol,
        start=pick(rng, *[None] * 7, "informed", "spectral", 0.2, (0.1, 0.5)),
        field=field,
        learn=pick(rng, *[False] * 6, True, "prior", "channel"),
    )
    found = {"status": evolution.status, "message": evolution.message, "text": repr(evolution)}
    found |= {"k_x": evolution.k_x, "k_p": evolution.k_p, "table": as_columns(evolution.table)}
    return found | {"models": attempt(evolution.models), "scalar": attempt(lambda: evolution.scalar_model().xi_r)}


def trials(rng):
    field, tol = pick(rng, "real", "real", "real", "complex"), pick(rng, 0, 0, 1e-4)
    prior, channel = pick(rng, *COMPLEX_PRIORS[:2]), pick(rng, *COMPLEX_CHANNELS)
    ensemble = pick(rng, "gaussian", "gaussian", "matrix-free", "rotation-invariant condition=10")
    problem = validation.Problem(prior, channel, 60, pick(rng, 0.3, 1.5), ensemble, field=field)
    estimator = validation.Estimator(
        "tried",
        prior=pick(rng, None, None, None, priors.Gaussian(0.3)),
        damping=pick(rng, 0, 0.3, "auto"),
        start=pick(rng, *[None] * 6, (0.1, 0.5), "spectral"),
        learn=pick(rng, False, False, False, True, "prior"),
        tol=tol,
        algorithm=pick(rng, "gamp", "auto", "vamp"),
    )
    simulated = validation.simulate(problem, [estimator], trials=2, iterations=30 if tol else 4, seed=0)
    predicted = attempt(lambda: as_columns(validation.predict(problem, [estimator], 1)))
    return {"status": simulated["status"].iloc[-1], "simulated": as_columns(simulated), "predicted": predicted}


def as_columns(table):
    return {name: column.tolist() for name, column in table.reset_index().items()}


def attempt(call):
    try:
        return call()
    except (ValueError, ArithmeticError) as error:
        return {"status": type(error).__name__, "message": str(error)}


def flattened(value, name=""):
    """Pairs of a name and an array or a text. These can be stored without any class of the project."""
    if dataclasses.is_dataclass(value):
        value = {"class": type(value).__name__} | {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif isinstance(value, list | tuple) and not all(isinstance(item, int | float) for item in value):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from flattened(item, f"{name}.{key}".lstrip("."))
    else:
        yield name, str(value) if value is None or isinstance(value, str) else np.array(value)


def outcome(kind, seed):
    call = {"solve": solve, "theory": evolve, "trials": trials}[kind]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gamp.ConvergenceWarning)
        found = attempt(partial(call, np.random.default_rng(seed)))
    told = [str(warning.message) for warning in caught if warning.category is gamp.ConvergenceWarning]
    return dict(flattened(found | {"warnings": told}))


if __name__ == "__main__":
    outcomes = {(kind, seed): outcome(kind, seed) for kind, count in COUNTS.items() for seed in range(count)}
    Path(sys.argv[1]).write_bytes(pickle.dumps((gamp.__file__, outcomes)))
