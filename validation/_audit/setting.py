"""What a solver is said to do, and the seeded cases on which it is tried."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from gamp.channels import Channel
from gamp.internal import (
    Array,
    Field,
    Method,
    Profile,
    argument,
    default_start,
    in_field,
    require_alike,
    require_models,
    traits,
)
from gamp.priors import Prior
from validation._audit.memory import Memory
from validation._trials.ensemble import Ensemble
from validation._trials.ensembles import Gaussian
from validation._trials.experiment import Experiment
from validation._trials.problem import Estimator, Problem, signal_power, size_step
from validation._trials.profiled import Blocks
from validation._trials.symmetry import hides_the_sign

Learn: TypeAlias = bool | Literal["prior", "channel"]
# x̂(0), which may be complex, and τ^x(0).
Start: TypeAlias = tuple[Any, float]

SMALL, LARGE = 0, 1
# The larger n is this many times the smaller. Small cases cost little, so they are as many times more as the second.
SIZE_RATIO, SMALL_PER_LARGE = 6, 4
# The large cases at each look. Few solvers need more than the first two.
LOOKS = (8, 13, 20, 32)
# The larger A has about so many entries, which stay in a processor's cache. The smaller has no side below the second.
_ENTRIES, _SHORTEST = 1_500_000, 100
# Beyond this β, or its inverse, the larger A would take over 100 MB.
_MOST_BETA = 40
# The smaller A has at least so many sections in x, and rows and columns in a block. The larger may take 200 MB.
_FEWEST_SECTIONS, _SHORTEST_BLOCK, _MOST_ENTRIES = 24, 25, 25_000_000


@dataclass(frozen=True)
class Setting:
    """The arguments of `audit`, checked."""

    prior: Prior
    channel: Channel
    beta: float
    method: Method = "sum-product"
    seed: int = 0
    postulated_prior: Prior | None = None
    postulated_channel: Channel | None = None
    matrix_scale: float = 1
    start: Start | None = None
    learn: Learn = False
    damped: bool = False
    field: Field = "real"
    profile: Any = None

    def __post_init__(self) -> None:
        postulates: dict[str, Any] = {
            "postulated_prior": self.assumed_prior,
            "postulated_channel": self.assumed_channel,
        }
        models = {"prior": self.prior, "channel": self.channel, **postulates}
        require_alike(**models)
        # Whole sections can be drawn at any size, as the components of other priors can.
        require_models(
            **{name: one for name, one in models.items() if "prior" not in name or not traits.sections_of(one)}
        )
        if self.profile is not None:
            Profile.of(self.profile)
        argument.integer("seed", self.seed)
        if not isinstance(self.damped, bool):
            raise ValueError(f"damped must be True or False, but damped = {self.damped!r:.80}")
        if not 1 / _MOST_BETA <= argument.number("beta", self.beta, "positive") <= _MOST_BETA:
            raise ValueError(f"an audit needs a beta from 1/{_MOST_BETA} to {_MOST_BETA}, but beta = {self.beta:g}")
        if self.prior.size or self.assumed_prior.size:
            raise ValueError("an audit runs two sizes, so a prior cannot have parameters for each component")
        if self.start is not None and (isinstance(self.start, str) or np.shape(self.start) != (2,)):
            raise ValueError(f"start must be two numbers, x̂(0) and τ^x(0), but start = {self.start!r:.80}")
        self.experiments[SMALL].checked()
        if not self.own_start[0] and hides_the_sign(self.channel, self.assumed_channel, self.problems[SMALL].m):
            raise ValueError(
                "y does not tell the sign of x, so GAMP cannot leave x̂ = 0, and an audit has no spectral start."
                " Give the prior a mean"
            )

    @cached_property
    def ensemble(self) -> Ensemble:
        return Gaussian() if self.profile is None else Blocks(self.profile)

    @property
    def assumed_prior(self) -> Prior:
        return self.prior if self.postulated_prior is None else self.postulated_prior

    @property
    def assumed_channel(self) -> Channel:
        return self.channel if self.postulated_channel is None else self.postulated_channel

    @cached_property
    def models(self) -> tuple[Prior, Channel]:
        """Those with which the solver starts."""
        return in_field(self.assumed_prior, self.field), self.assumed_channel

    @cached_property
    def memory(self) -> Memory:
        return Memory(self.method)

    @cached_property
    def own_start(self) -> Start:
        x_hat, tau_x = default_start(*self.models, self.method) if self.start is None else self.start
        return np.asarray(x_hat).item(), np.asarray(tau_x, float).item()

    def learns(self, model: str) -> bool:
        return self.learn in (True, model)

    @property
    def has_known_path(self) -> bool:
        """Damping changes the path. So does the model that learning starts from, unless it is given."""
        given = {"prior": self.postulated_prior, "channel": self.postulated_channel}
        return not self.damped and not any(self.learns(name) and model is None for name, model in given.items())

    @cached_property
    def power(self) -> float:
        return signal_power(self.problems[SMALL].prior) or 1.0

    @cached_property
    def problems(self) -> tuple[Problem, ...]:
        """The small and the large one. Both have the same n/m, and where it can be, exactly beta."""
        m = max(math.sqrt(_ENTRIES / self.beta) / SIZE_RATIO, _SHORTEST, _SHORTEST / self.beta)
        rows, columns = self.ensemble.block_counts
        unit = math.lcm(*(size_step(prior, self.ensemble) for prior in (self.prior, self.assumed_prior)))
        m = max(m, _SHORTEST_BLOCK * max(rows, columns / self.beta), _FEWEST_SECTIONS * unit / columns / self.beta)
        # Whole blocks of rows, and whole units of x.
        ratio = Fraction(self.beta * rows / unit).limit_denominator(int(m / rows))
        count = max(round(m / rows / ratio.denominator), 1)
        m, n = count * ratio.denominator * rows, count * ratio.numerator * unit
        if m * n * SIZE_RATIO**2 > _MOST_ENTRIES:
            raise ValueError(
                f"an audit with these blocks or sections would need an A of {SIZE_RATIO * m:,} × {SIZE_RATIO * n:,};"
                " audit your code with fewer blocks, or shorter sections"
            )
        truth = self.prior, self.channel
        return tuple(
            Problem(*truth, k * n, n / m, self.ensemble, self.matrix_scale, field=self.field) for k in (1, SIZE_RATIO)
        )

    @cached_property
    def experiments(self) -> tuple[Experiment, ...]:
        postulates = self.assumed_prior, self.assumed_channel
        estimator = Estimator("audit", *postulates, self.method, start=self.start, learn=self.learn)
        return tuple(Experiment(problem, (estimator,), 1, self.seed, (k,)) for k, problem in enumerate(self.problems))


@dataclass(frozen=True, eq=False)
class Matrix:
    entries: Array

    @cached_property
    def squares(self) -> Array:
        return np.asarray(np.abs(self.entries) ** 2)

    @cached_property
    def squared_norm(self) -> float:
        return float(self.squares.sum())


@dataclass(frozen=True, eq=False)
class Case:
    """One x and its y. The cases of one size share their matrix, which keeps files small and runs fast."""

    matrix: Matrix
    x: Array
    y: Array
    size: int
    number: int

    @property
    def name(self) -> str:
        return f"{SIZE_NAMES[self.size]}-{self.number + 1}"


SIZE_NAMES = ("small", "large")


@dataclass
class Cases:
    """Each is made once, by `make(size, number)`."""

    make: Callable[[int, int], Case]
    _made: dict[tuple[int, int], Case] = field(default_factory=dict)

    def first(self, size: int, count: int) -> list[Case]:
        for number in range(count):
            if (size, number) not in self._made:
                self._made[size, number] = self.make(size, number)
        return [self._made[size, number] for number in range(count)]

    def at_look(self, large: int) -> tuple[list[Case], list[Case]]:
        return self.first(SMALL, SMALL_PER_LARGE * large), self.first(LARGE, large)


def drawn_cases(setting: Setting, adjust: Callable[[Array], Array] = lambda A: A, salt: int = 0) -> Cases:
    """`adjust` may round a matrix before it is used. Another `salt` gives other cases."""
    dtype = complex if setting.field == "complex" else float

    def generator(size: int, number: int) -> np.random.Generator:
        return setting.experiments[size].generator(salt << 16 | number)

    def drawn(size: int, problem: Problem) -> Array:
        A = problem.ensemble.draw(generator(size, 0), problem.m, problem.n, problem.matrix_scale, dtype)
        return np.asarray(A if setting.profile is None else A.tosparse().toarray())

    matrices = [Matrix(adjust(drawn(size, problem))) for size, problem in enumerate(setting.problems)]

    def make(size: int, number: int) -> Case:
        problem, rng = setting.problems[size], generator(size, number + 1)
        x = problem.prior.sample(rng, problem.n)
        return Case(matrices[size], x, problem.channel.sample(rng, matrices[size].entries @ x), size, number)

    return Cases(make)
