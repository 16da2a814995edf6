"""What a user's solver gives back, in whichever of the usual forms."""

import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from gamp import Iteration
from gamp.internal import Array
from validation._audit.distance import ROUNDING, gap
from validation._audit.setting import Case, Matrix
from validation._trials.parts import OwnFunction

# One iteration's quantities, by the names of Iteration. It has "x_hat", which is a finite vector.
Step: TypeAlias = dict[str, Array]


def x_hat_of(step: Step | None) -> Array | None:
    return None if step is None else step["x_hat"]


class BadOutputError(Exception):
    """What the solver did in place of giving an estimate."""


class Estimates(ABC):
    """A solver's estimates, by the number of iterations that it was asked for.

    `habits` collects the harmless things that were noticed. `faults` has for each case the first that was not.
    """

    # The most iterations that can be asked for.
    longest = 10**6

    def __init__(self) -> None:
        self.habits: dict[str, str] = {}
        self.faults: dict[Case, str] = {}
        self.misconduct = ""
        # Cases that are known to hold a fault before any is judged.
        self.suspects: list[Case] = []
        self._known: dict[Case, dict[int, Step | None]] = {}

    def after(self, case: Case, counts: Sequence[int]) -> list[Step | None]:
        """None stands for an estimate that it failed to give."""
        known = self._known.setdefault(case, {})
        for count in sorted(counts, reverse=True):
            if count not in known:
                known |= self.fetch(case, count)
        return [known[count] for count in counts]

    def fetch(self, case: Case, count: int) -> dict[int, Step | None]:
        """That after so many iterations, and any earlier ones that come with it."""
        steps: list[Step | None] = []
        try:
            for item in self._items(case, count):
                steps.append(self._step(item, case, count if self._is_single else len(steps) + 1))
            if not steps:
                raise BadOutputError("gave no estimate")
        except BadOutputError as fault:
            # Asked for fewer iterations, it shows where the fault begins.
            self.faults[case] = f"{fault}, in the case {case.name}"
            steps.append(None)
        if self._is_single:
            return {count: steps[0]}
        return dict(enumerate(steps + steps[-1:] * (count - len(steps)), 1))

    def is_random(self, case: Case, power: float) -> bool:
        """Whether x̂(1) is known to depend on more than A and y."""
        return False

    # Whether the latest call gave its last estimate alone.
    _is_single = True

    @abstractmethod
    def _items(self, case: Case, count: int) -> Iterator[Any]:
        """Each estimate of one run, or only the last."""

    def _split(self, given: Any, n: int) -> Sequence[Any]:
        """The estimates in an array, which has one of them or a column for each."""
        try:
            values = np.asarray(given)
        except ValueError:
            values = np.empty(0, object)
        if values.dtype.kind not in "biufc":
            raise BadOutputError(f"returned {given!r:.60}, which is no array of numbers")
        values = values[..., 0] if values.ndim == 3 and values.shape[2] == 1 else values
        if values.size == n or values.ndim != 2 or n not in values.shape:
            return [values]
        self._is_single, rows = False, values.T if values.shape[0] == n else values
        self.habits["all"] = "The solver returns all its iterates at once."
        # Rows that were set aside, and not reached because of an early stop.
        used = np.flatnonzero(rows.any(axis=1))
        return list(rows[: used[-1] + 1 if used.size else None])

    def _step(self, item: Any, case: Case, count: int) -> Step:
        named = item._asdict() if hasattr(item, "_asdict") else item if isinstance(item, Mapping) else {"x_hat": item}
        if "x_hat" not in named:
            raise BadOutputError(f"gave the keys {', '.join(map(repr, named))}, but no 'x_hat'")
        if unknown := [repr(name) for name in named if name not in Iteration._fields]:
            self.habits["keys"] = f"The solver also gives {', '.join(unknown)}. The audit ignores these."
        step = {name: self._vector(name, named[name], case) for name in Iteration._fields[1:] if name in named}
        if not np.isfinite(x_hat := step["x_hat"]).all():
            raise BadOutputError(f"returned {'NaN' if np.isnan(x_hat).any() else 'an infinite x̂'} at iteration {count}")
        if x_hat.real.astype(np.float32).tolist() == x_hat.real.tolist() and np.unique(x_hat).size > x_hat.size**0.5:
            self.habits["single"] = "The solver works in single precision."
        return step

    def _vector(self, name: str, given: Any, case: Case) -> Array:
        length = case.x.size if name in ("r_hat", "tau_r", "x_hat", "tau_x") else case.y.size
        values = np.asarray(given)
        if values.dtype.kind not in "biufc":
            raise BadOutputError(f"gave {given!r:.60} for {name}, which is no array of numbers")
        is_vector = values.size == length == max(values.shape, default=1)
        if not (is_vector or (name.startswith("tau") and values.size == 1)):
            raise BadOutputError(f"gave {name} the shape {values.shape}, where it must have {length} entries")
        if name == "x_hat" and values.ndim > 1:
            self.habits["column"] = (
                f"The solver returns x̂ as a {'column' if len(values) > 1 else 'row'}, not as a vector."
            )
        # A copy, since the solver may go on to overwrite its own.
        return values.astype(np.result_type(values, float)).ravel()


class PythonEstimates(Estimates):
    """From a function of (A, y, iterations). It gets copies of the data, which show whether it changes them."""

    def __init__(self, function: OwnFunction) -> None:
        super().__init__()
        self._function = function
        self._copies: dict[Matrix, Array] = {}

    def fetch(self, case: Case, count: int) -> dict[int, Step | None]:
        # A run that overflows is reported for its result.
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)
            return super().fetch(case, count)

    def is_random(self, case: Case, power: float) -> bool:
        """With the columns of A reversed, x̂ must come out reversed. That also shows random numbers from a seed."""
        mirrored = replace(case, matrix=Matrix(case.matrix.entries[:, ::-1].copy()))
        first, again = (x_hat_of(self.after(one, [1])[0]) for one in (case, mirrored))
        return first is not None and again is not None and gap(again[::-1], first, power) > ROUNDING

    def _items(self, case: Case, count: int) -> Iterator[Any]:
        original, self._is_single = case.matrix.entries, True
        A, y = self._copies.pop(case.matrix, None), case.y.copy()
        A = original.copy() if A is None else A
        try:
            yield from self._unpacked(self._function.function(A, y, count), case.x.size, count)
        except BadOutputError:
            raise
        except (Exception, SystemExit) as error:
            raise BadOutputError(_raised(error)) from None
        finally:
            if np.array_equal(A, original):
                self._copies[case.matrix] = A
            else:
                self.misconduct = "changes its argument A; let it work on a copy"
            if not np.array_equal(y, case.y):
                self.misconduct = "changes its argument y; let it work on a copy"

    def _unpacked(self, given: Any, n: int, count: int) -> Iterator[Any]:
        is_record = hasattr(given, "_asdict") or isinstance(given, Mapping)
        if isinstance(given, tuple) and given and not is_record and len(given) <= _LONGEST_TUPLE:
            self.habits["tuple"] = "The solver returns a tuple, whose first item is taken for x̂."
            return self._unpacked(given[0], n, count)
        if is_record:
            return iter([given])
        if isinstance(given, Iterator) or (isinstance(given, list | tuple) and given and not np.isscalar(given[0])):
            self._is_single = False
            return islice(given, count + 1)
        return iter(self._split(given, n))


# A tuple of up to so many items is taken for several results, and a longer one for iterates.
_LONGEST_TUPLE = 6


def _raised(error: BaseException) -> str:
    """With the innermost line of the solver's own file."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" at line {own[-1].lineno} of {own[-1].name}" if own else ""
    return " ".join(f"raised {type(error).__name__}{place}: {error}".split())
