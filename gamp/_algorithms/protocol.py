"""What the loop asks of an algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gamp._algorithms.change import AnyState, StepChange
from gamp._iteration import Iteration
from gamp._models.pair import Models
from gamp._transforms.system import System
from gamp._types import Array, PerComponent

_State = TypeVar("_State", bound=AnyState)
_Packed = TypeVar("_Packed")

# Acceleration may move a variance by this factor. A round number: further off, the steps are no longer near linear.
MAX_VARIANCE_FACTOR = 10.0


class Coordinates(NamedTuple, Generic[_Packed]):
    """A state as one vector, in whose `units` a change is measured. `unpack` also gets a nearby state."""

    units: Array
    pack: Callable[[_Packed], Array]
    unpack: Callable[[Array, _Packed], _Packed]


class Algorithm(ABC, Generic[_State]):
    """An iteration for one system. It keeps nothing between steps: all that changes is in its own kind of state.

    A new one needs `init` and `step`. The other members let the loop do more for it.
    """

    # The growth of x̂ at which a run has diverged. Far from any sound run, and long before its squares overflow.
    max_growth = 1e8
    # Whether p̂ can be exact before A x̂ is, so that its own τ^p does not show a recovery.
    p_hat_leads = False
    # Whether it has `coordinates`, and combining its steps can help.
    can_accelerate = False
    # Whether its steps can overshoot, so that `damping="auto"` must watch them.
    needs_damping = True

    def __init__(self, system: System, models: Models) -> None:
        self.system = system

    @abstractmethod
    def init(self) -> _State:
        """The first state, from `system.start`."""

    @abstractmethod
    def step(self, state: _State, models: Models, damping: float) -> tuple[_State, Iteration]:
        """The next state, which keeps the share `damping` of this one; and the record, before damping.

        It calls the models through `system.g_out` and `system.g_in`, and raises NumericalError if it cannot go on.
        """

    def change(self, state: _State, record: Iteration) -> StepChange:
        """How far the step that made `record` would move `state`."""
        return StepChange.of(state, record)

    def coordinates(self, state: _State, record: Iteration) -> Coordinates[_State]:
        raise NotImplementedError

    def inflated(self, state: _State, factor: float) -> _State:
        """The state, with variances so many times as large."""
        return state

    def negative_precisions(self, state: _State) -> int:
        """How many of the steps so far had to replace a negative precision."""
        return 0


def near(variances: Array, reference: PerComponent) -> Array:
    """For `unpack`: the variances keep the sign of `reference`, and differ from it by a bounded factor."""
    bounds = np.sort([reference / MAX_VARIANCE_FACTOR, reference * MAX_VARIANCE_FACTOR], axis=0)
    return np.asarray(np.clip(variances.real, *bounds))
