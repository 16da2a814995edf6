"""The options of `solve` that decide its plan. `solve` itself documents them."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._solve.result import Result
from gamp._types import ALGORITHMS, METHODS, AlgorithmName, Method, Variances

Start: TypeAlias = tuple[ArrayLike, ArrayLike] | Result | Literal["spectral"]


@dataclass
class Options:
    method: Method
    variances: Variances | None
    damping: float | Literal["auto"]
    max_iter: int
    tol: float
    learn: bool | Literal["prior", "channel"]
    start: Start | None
    algorithm: AlgorithmName
    intercept: bool = False
    standardize: bool = False
    # Whether the run is one of a sweep, which compares each iteration with state evolution.
    is_trial: bool = False
    profile: ArrayLike | None = None

    def __post_init__(self) -> None:
        _arguments.choice("method", self.method, METHODS)
        _arguments.choice("algorithm", self.algorithm, ALGORITHMS)
        self.damping, self.max_iter = _arguments.damping(self.damping), _arguments.integer("max_iter", self.max_iter)
        self.tol = _arguments.number("tol", self.tol, "non-negative")
        for name, flag in (("intercept", self.intercept), ("standardize", self.standardize)):
            if not isinstance(flag, bool | np.bool_):
                raise ValueError(f"{name} must be True or False, but {name} = {flag!r:.80}")
        if self.variances is not None:
            _arguments.choice("variances", self.variances, ("vector", "scalar"))
        if not isinstance(self.learn, bool):
            _arguments.choice("learn", self.learn, ("prior", "channel"))
        if isinstance(self.start, str):
            _arguments.choice("start", self.start, ["spectral"])
        if self.profile is not None:
            others = {"VAMP": self.algorithm == "vamp", 'variances="vector"': self.variances == "vector"}
            others |= {"an intercept": self.intercept, "standardize": self.standardize}
            if other := next((name for name, is_given in others.items() if is_given), None):
                raise ValueError(f"a profile does not go with {other}")

    @property
    def is_experiment(self) -> bool:
        """Whether the user has fixed the damping or the number of iterations, and so wants one algorithm as it is."""
        return self.damping != "auto" or not self.tol

    @property
    def follows_theory(self) -> bool:
        """Whether it must start as state evolution does, which has no y from which to take a scale."""
        return self.is_trial or self.damping == 0 or not self.tol
