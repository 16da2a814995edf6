"""One draw of a problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gamp._types import Array
from validation._trials.gaussian import fill_gaussian
from validation._trials.matrix_free import MatrixFreeGaussian
from validation._trials.problem import Problem


@dataclass(frozen=True)
class Instance:
    """x from the prior, z = A x, and y from the channel. A is an array, or matrix-free with `matvec` and `rmatvec`."""

    A: Any
    x: Array
    z: Array
    y: Array


def draw(problem: Problem, rng: np.random.Generator) -> Instance:
    """A fresh instance. A matrix-free A goes on drawing from `rng` as it is used."""
    x = problem.prior.sample(rng, problem.n)
    A = _matrix(problem, rng)
    z = A @ x
    return Instance(A, x, z, problem.channel.sample(rng, z))


def _matrix(problem: Problem, rng: np.random.Generator) -> Array | MatrixFreeGaussian:
    shape, var = (problem.m, problem.n), problem.matrix_scale / problem.m
    if callable(problem.matrix):
        if (A := np.asarray(problem.matrix(rng, *shape))).shape != shape:
            raise ValueError(f"matrix must return an array of shape {shape}, but it returned {A.shape}")
        return A
    if problem.matrix == "matrix-free":
        return MatrixFreeGaussian(shape, var, rng)
    if problem.matrix == "rademacher":
        return np.asarray(np.where(rng.integers(2, size=shape, dtype=bool), np.sqrt(var), -np.sqrt(var)))
    fill_gaussian(rng, entries := np.empty(problem.m * problem.n), np.sqrt(var))
    return entries.reshape(shape)
