"""The problem that an algorithm iterates: the user's own, or an equivalent one."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gamp._iteration import Iteration, State
from gamp._models.pair import Models
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._types import Array, PerComponent


class System:
    """A matrix and a start, and how the models look in these variables. `scalar` asks for Algorithm 2's variances.

    A change of variables is a subclass that wraps another system, and overrides the methods that it touches.
    """

    def __init__(self, A: Operator, start: State, inner: "System | None" = None, *, scalar: bool = False) -> None:
        self.scalar: bool = inner.scalar if inner else scalar
        self.A, self.linear_steps, self.start, self._inner = A, linear_steps(A, self.scalar), start, inner

    def g_out(self, models: Models, t: int, p: Array, tau: PerComponent) -> tuple[Array, Array]:
        return self._inner.g_out(models, t, p, tau) if self._inner else models.g_out(t, p, tau)

    def g_in(self, models: Models, t: int, r: Array, tau: PerComponent) -> tuple[Array, Array]:
        return self._inner.g_in(models, t, r, tau) if self._inner else models.g_in(t, r, tau)

    def measured(self, models: Models, s_hat: Array) -> Models:
        """The models, with the noise that this ŝ shows if the prior reads it."""
        if not models.prior._reads_residual:
            return models
        return models._replace(correlation_var=self._for_all_unknowns(self.linear_steps.correlation_var(s_hat)))

    def _for_all_unknowns(self, values: PerComponent) -> PerComponent:
        return self._inner._for_all_unknowns(values) if self._inner else values

    def restore(self, models: Models, record: Iteration, *, final: bool = False) -> Iteration:
        """The record in the user's own variables. A `final` one meets the constraints that were added, exactly."""
        return self._inner.restore(models, record, final=final) if self._inner else record


# It returns the system itself where it has nothing to change.
Transform: TypeAlias = Callable[[System], System]


def linear_steps(A: Operator, scalar: bool) -> Operator:
    """A as Algorithm 1 or 2 sees it."""
    return A.with_scalar_variances() if scalar and isinstance(A, Matrix) else A


class LeastCurvature(System):
    """For max-sum, whose fixed points do not depend on τ^s. Where the loss is linear in every z, as the absolute error
    is far from the fit, the step would be infinite. The terms then count as one measurement that pins its z.
    """

    def __init__(self, inner: System) -> None:
        super().__init__(inner.A, inner.start, inner)

    def g_out(self, models: Models, t: int, p: Array, tau: PerComponent) -> tuple[Array, Array]:
        s_hat, tau_s = super().g_out(models, t, p, tau)
        return s_hat, tau_s if tau_s.any() else np.ones(p.size) / (p.size * tau)
