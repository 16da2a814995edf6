"""One draw of a problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gamp.internal import Array
from validation._trials.problem import Problem


@dataclass(frozen=True)
class Instance:
    """x from the prior, z = A x, and y from the channel. A is a matrix, or an operator with `matvec` and `rmatvec`."""

    A: Any
    x: Array
    z: Array
    y: Array


def draw(problem: Problem, rng: np.random.Generator) -> Instance:
    """A fresh instance. A matrix-free A goes on drawing from `rng` as it is used."""
    x = problem.prior.sample(rng, problem.n)
    dtype = complex if problem.field == "complex" else float
    A = problem.ensemble.draw(rng, problem.m, problem.n, problem.matrix_scale, dtype)
    z = A @ x
    return Instance(A, x, z, problem.channel.sample(rng, z))
