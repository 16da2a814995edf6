"""The loop of state evolution, and the judgement of how it ends.

It never looks into a recursion's state, which may be one variance, one for each block of unknowns, or a matrix.
"""

from typing import Any, Generic, Literal, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from gamp import NumericalError
from theory._progress import reached as progress
from theory._resolution import FLOOR, DivergenceError

Status: TypeAlias = Literal["max-iter", "converged", "recovered", "uninformative", "oscillating", "diverged"]

# The growth of the error at which a run has diverged. Far from any sound run, and long before its square overflows.
_MAX_GROWTH = 1e30
# If the numerics give out beyond this growth, it has diverged too. The solver stops there, at 1e8 times the estimate.
_SOLVER_GROWTH = 1e16
# A relative change below this is rounding: some thousands of EPS.
_ROUNDING = 1e-12
# A run with a tolerance is tested for oscillation after every so many steps. A round number, for slow decays to show.
_OSCILLATION_STEPS = 400


class Summary(NamedTuple):
    """What is judged of a row, however many errors it has."""

    mse: float  # their mean
    is_negligible: bool  # whether all are nothing beside the noise in R̂, as they can be for a discrete X
    is_blind: bool  # whether y tells nothing at all
    noise: float = 0.0  # the variance that R̂ has or claims, which an estimate may pass on


class AnyRecursion(Protocol):
    """A state describes x̂(t). A row is a state together with the output step that follows it."""

    @property
    def signal_power(self) -> float: ...

    def row(self, t: int, state: Any, previous: Any) -> Any: ...

    def following(self, t: int, row: Any) -> Any:
        """The state at t + 1."""

    def learned(self, t: int, row: Any) -> Self:
        """The recursion with the postulates that iteration t leaves."""

    def exact(self, t: int, state: Any) -> "Step[Self] | None":
        """The step at no error, if the error is below what can be computed, and on its way to 0."""

    def size(self, state: Any) -> float:
        """The largest error or variance."""

    def summary(self, row: Any) -> Summary: ...

    def change(self, steps: "list[Step[Self]]") -> tuple[float, bool]:
        """The largest relative change that the last step made, and whether the next one would repeat it."""


_Recursion = TypeVar("_Recursion", bound=AnyRecursion)


class Step(NamedTuple, Generic[_Recursion]):
    """A row, and the recursion that made it, whose postulates differ between rows if it learns."""

    recursion: _Recursion
    row: Any


class Ending(NamedTuple):
    status: Status
    message: str
    # Whether all later rows would be the last one.
    is_at_rest: bool = False
    # The state that was reached, if it was its row that diverged.
    state: Any = None


class Watch(Protocol):
    """Is shown each half-step before it is computed."""

    def before_row(self, recursion: Any, t: int, state: Any, previous: Any) -> None: ...

    def before_following(self, recursion: Any, t: int, row: Any) -> None: ...


def follow(
    recursion: _Recursion, state: Any, iterations: int, tol: float, watch: Watch | None = None
) -> tuple[list[Step[_Recursion]], Ending]:
    """The steps from this state, and how they end. Without a `tol`, only a divergence leaves rows out.

    A failure of the numerics is no ending: it raises.
    """
    steps: list[Step[_Recursion]] = []
    usual, size, ending = np.inf, 0.0, None
    with np.errstate(all="ignore"):
        while ending is None:
            reached = None
            progress(f"iteration {len(steps)} of at most {iterations:,}")
            try:
                if t := len(steps):
                    if watch:
                        watch.before_following(recursion, t - 1, steps[-1].row)
                    state = recursion.following(t - 1, steps[-1].row)
                    recursion = recursion.learned(t - 1, steps[-1].row)
                if exact := recursion.exact(t, state):
                    steps.append(exact)
                    ending = Ending("recovered", f"the error is 0, to rounding, from iteration {t}", True)
                elif np.isnan(size := recursion.size(state)):
                    raise NumericalError("the error or its variance is not a number")
                elif size < _MAX_GROWTH * usual:
                    reached = state
                    if watch:
                        watch.before_row(recursion, t, state, steps[-1].row if t else None)
                    steps.append(Step(recursion, recursion.row(t, state, steps[-1].row if t else None)))
                    if not t:
                        usual = max(recursion.signal_power, size, recursion.summary(steps[0].row).noise)
                    ending = _judged(steps, iterations, tol)
                else:
                    raise DivergenceError("the error grows without bound")
            except DivergenceError as error:
                ending = Ending("diverged", f"at iteration {t}, {error}", state=reached)
            except NumericalError as error:
                if not size > _SOLVER_GROWTH * usual:
                    error.args = (f"state evolution cannot be computed at iteration {t}: {error}",)
                    raise
                ending = Ending("diverged", f"at iteration {t}, the error has grown {size / usual:.0e} times")
    return steps + steps[-1:] * (iterations + 1 - len(steps) if ending.is_at_rest and not tol else 0), ending


def _judged(steps: list[Step[Any]], iterations: int, tol: float) -> Ending | None:
    t, (recursion, row) = len(steps) - 1, steps[-1]
    if (summary := recursion.summary(row)).is_blind:
        advice = f'a symmetric model needs as start an overlap above {FLOOR:g}, or "spectral" with enough measurements'
        return Ending("uninformative", f"from iteration {t} g_out is 0, so nothing is learned; {advice}", True)
    change, repeats = recursion.change(steps) if t and (tol or summary.is_negligible) else (np.inf, False)
    if summary.is_negligible and (t == iterations or change <= max(tol, _ROUNDING) or repeats):
        return Ending("recovered", f"the error is {summary.mse:.3g}, which is nothing beside the noise in r_hat", True)
    if tol and change <= tol:
        return Ending("converged", f"converged in {t} iterations")
    if (t == iterations or (tol and t % _OSCILLATION_STEPS == 0)) and _oscillates(steps):
        return Ending("oscillating", f"after {t} iterations the error still goes up and down, undiminished")
    return Ending("max-iter", f"ran {iterations} iterations") if t == iterations else None


def _oscillates(steps: list[Step[Any]]) -> bool:
    """Whether the error goes up and down in the last quarter of the run, as widely as in the quarter before."""
    if (count := len(steps) // 4) < 4:
        return False
    earlier, later = np.reshape([recursion.summary(row).mse for recursion, row in steps[-2 * count :]], (2, count))
    turns = np.count_nonzero(np.diff(np.sign(np.diff(later))))
    return bool(turns >= 2 and np.ptp(later) > max(0.98 * np.ptp(earlier), 1e-6 * later.max()))
