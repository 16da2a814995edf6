"""A plan, which `gamp/_solve/policy.py` makes, and the runs that it gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

from gamp._algorithms.protocol import Algorithm
from gamp._iteration import Cause, Iteration, State
from gamp._loop.history import History, Progress
from gamp._loop.run import End, Run, Stage, Status, iterate
from gamp._models.pair import Models
from gamp._operators.operator import Operator
from gamp._transforms.design import Design
from gamp._transforms.system import System, Transform, linear_steps
from gamp._types import Array

# The last argument is the first variant's own plan, which after a restart of EM has other models and another start.
Course: TypeAlias = Callable[["Plan", History, "Plan"], "Outcome"]


class Variant(NamedTuple):
    """An algorithm, and the changes of variables under which it runs, from the outermost."""

    name: str
    algorithm: Callable[[System, Models], Algorithm[Any]]
    transforms: tuple[Transform, ...] = ()


@dataclass(frozen=True)
class Plan:
    design: Design
    models: Models
    start: State
    # The record of the spectral start, if it is one.
    spectral: Iteration | None
    # The first is tried first. `course` decides when another takes over.
    variants: tuple[Variant, ...]
    course: Course
    # The stages after each step, in their order.
    stages: Callable[["Plan", Algorithm[Any]], tuple[Stage, ...]]
    # Whether EM may be restarted, and whether its prior may then gain terms.
    may_restart: bool
    may_grow: bool
    scalar: bool
    damping: float | Literal["auto"]
    max_iter: int
    tol: float
    # Whether A was searched for columns that are identical or nearly so, and the groups of them.
    is_searched: bool
    groups: tuple[Array, ...]
    # The plan for the columns that a mask keeps. The others count as 0.
    with_columns: Callable[[Array], "Plan"]

    @property
    def A(self) -> Operator:
        return self.design.A

    @cached_property
    def linear_steps(self) -> Operator:
        return linear_steps(self.A, self.scalar)

    def begin(self, variant: Variant, history: History) -> Run:
        """A run that has taken no step yet."""
        system = System(self.A, self.start, scalar=self.scalar)
        for transform in variant.transforms:
            system = transform(system)
        algorithm, adapts = variant.algorithm(system, self.models), self.damping == "auto"
        rules = self.stages(self, algorithm), self.max_iter, self.tol, adapts or self.tol > 0
        return Run(algorithm, *rules, algorithm.init(), self.models, 0.0 if adapts else float(self.damping), history)

    def finish(self, variant: Variant, run: Run, remark: str = "") -> "Outcome":
        """Take the run to its end. The remark goes after the reason."""
        run, plan = iterate(run), self if self.variants == (variant,) else replace(self, variants=(variant,))
        status, reason, cause = run.end or End("max-iter", f"stopped after {self.max_iter} iterations")
        found = run.history, run.models, run.progress, run.damping, run.algorithm.negative_precisions(run.state)
        return Outcome(plan, variant.name, status, reason + remark, cause, *found)

    def rerun(self, history: History | None = None, **changes: Any) -> "Outcome":
        """One whole run of the first variant, under a plan with these changes."""
        plan, variant = replace(self, **changes), self.variants[0]
        return plan.finish(variant, plan.begin(variant, history or History()))


class Outcome(NamedTuple):
    """`plan` has only the variant that ran last. `models` and `damping` are those at the end."""

    plan: Plan
    algorithm: str
    status: Status
    reason: str
    cause: Cause | None
    history: History
    models: Models
    progress: Progress
    damping: float
    negative_precisions: int
