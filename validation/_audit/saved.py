"""The results that code in another language has saved: a file for each case, with a column for each iteration."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gamp import Iteration
from gamp.internal import Array
from validation._audit.distance import Course, gap
from validation._audit.estimates import Estimates
from validation._audit.reading import LONGEST_LAST_STEP
from validation._audit.setting import Case
from validation._audit.variant import Variant
from validation._files.data import LOADERS
from validation._files.source import Source
from validation._files.table import readings

_SUFFIXES = (".mat", ".csv", ".txt", ".tsv", ".npy", ".npz")
# The reader of tables refuses what is not finite, which here is a result. So this number stands in while it reads.
_NOT_FINITE, _STAND_IN = re.compile(r"(?i)\b(nan|inf(inity)?)(i?)\b"), 1e300
# An estimate belongs to its case if its correlation with x is this share of the reference's. Below the second number,
# even the reference's tells nothing.
_BELONGS, _TELLING = 0.4, 0.5


class SavedEstimates(Estimates):
    def __init__(self, folder: Path, iterations: int) -> None:
        super().__init__()
        self._folder, self.longest, self._is_single = folder, iterations, False
        self._columns: dict[Case, dict[str, Array]] = {}

    def load(self, cases: Sequence[Case], reference: Variant) -> None:
        """Raises ValueError unless each case has a whole file of its own."""
        found = {
            case: [path for end in _SUFFIXES if (path := self._folder / (case.name + end)).is_file()] for case in cases
        }
        if missing := [case.name for case, paths in found.items() if not paths]:
            raise ValueError(
                f"{len(missing)} of the {len(cases)} result files are missing, such as {self._folder / missing[0]}.mat"
                " or .csv; README.md there says what to save"
            )
        for case, (path, *others) in found.items():
            if others:
                raise ValueError(f"both {path} and {others[0]} exist; remove the one that is not meant")
            self._columns[case] = self._read(path, case)
        # If every file has one column, the code saves only its result.
        if any(len(one["x_hat"]) > 1 for one in self._columns.values()):
            for case in cases:
                self._columns[case]["x_hat"] = self._reached(case, found[case][0], reference.setting.power)
        self.suspects = [case for case in cases if not np.isfinite(self._columns[case]["x_hat"]).all()]
        if strangers := [case for case in cases if self._is_unrelated(case, reference)]:
            raise ValueError(
                f"{len(strangers)} of the result files, such as {found[strangers[0]][0]}, seem to be from other cases:"
                " no estimate in them is correlated with the case's x. Either they were made for another folder or"
                " another column of Y, or the code does not estimate x at all"
            )

    def _items(self, case: Case, count: int) -> Iterator[Any]:
        columns = self._columns[case]
        for k in range(len(columns["x_hat"])):
            yield {name: values[k] for name, values in columns.items() if k < len(values)}

    def _read(self, path: Path, case: Case) -> dict[str, Array]:
        """Each quantity, with a row for each iteration."""
        n, source = case.x.size, Source(path, None)
        try:
            tables = _tables(source, "x_hat")
        except ValueError as error:
            raise ValueError(f"cannot read x_hat from {path}, which may be cut short: {error}") from None
        x_hat = next((table for table in tables if n in table.shape), tables[0])
        if n not in x_hat.shape or x_hat.ndim > 2:
            raise ValueError(
                f"{path} holds a table of {' × '.join(map(str, x_hat.shape))}, where n = {n} rows belong:"
                " it is cut short, or from other cases"
            )
        x_hat = np.atleast_2d(x_hat) if x_hat.ndim > 1 else x_hat[:, None]
        if is_transposed := len(x_hat) != n:
            self.habits["transposed"] = "The result files are transposed: they have a row for each iteration."
        found = {"x_hat": x_hat}
        for name in set(Iteration._fields[1:]) - {"x_hat"} if source.kind in ("mat", "npz", "octave") else ():
            with suppress(ValueError):
                found[name] = np.atleast_2d(_tables(source, name)[0])
        found = {name: values.T if not is_transposed else values for name, values in found.items()}
        return {name: values.T if len(values) == 1 and name != "x_hat" else values for name, values in found.items()}

    def _reached(self, case: Case, path: Path, power: float) -> Array:
        """The estimates, without the zeros or NaN that stand for iterations after an early stop."""
        rows = self._columns[case]["x_hat"]
        used = np.flatnonzero(rows.any(axis=1) & ~np.isnan(rows).all(axis=1))
        reached = rows[: used[-1] + 1 if used.size else None]
        with np.errstate(all="ignore"):
            is_moving = len(reached) < 2 or not gap(reached[-2], reached[-1], power) <= LONGEST_LAST_STEP
        # One less is a count that includes the start.
        if is_moving and len(rows) < self.longest - 1 and np.isfinite(rows).all():
            raise ValueError(
                f"{path} has {len(rows)} of the {self.longest} iterations, and x̂ still moves in the last: the file is"
                " cut short, or the code was stopped too early"
            )
        if np.isnan(rows[len(reached) :]).any():
            if is_moving:
                return rows
            self.habits["nan"] = "Some tables end in NaN after x̂ has come to rest. That was taken for an early stop."
        return reached

    def _is_unrelated(self, case: Case, reference: Variant) -> bool:
        def best(estimates: Any) -> float:
            """The largest correlation with x. It is NaN if none has any."""
            rows = np.array(estimates) - np.mean(estimates, axis=1, keepdims=True)
            x = case.x - case.x.mean()
            return float(np.fmax.reduce(np.abs(rows.conj() @ x) / np.linalg.norm(rows, axis=1) / np.linalg.norm(x)))

        with np.errstate(all="ignore"):
            if not (theirs := best(self._columns[case]["x_hat"])) < _BELONGS:
                return False
            # A last estimate alone is uncorrelated too where GAMP itself goes astray.
            course = Course.of(reference, case, 3 if len(self._columns[case]["x_hat"]) > 1 else self.longest)
            ours = best([course.last])
        return ours > _TELLING and theirs < _BELONGS * ours


def _tables(source: Source, name: str) -> list[Array]:
    """The variable, or each way to read a text table."""
    if source.kind in LOADERS and source.kind != "libsvm":
        values = LOADERS[source.kind](Source(source.path, None if source.kind == "npy" else name), "matrix")
        tables = [values if isinstance(values, np.ndarray) else values.toarray()]
    else:
        read = partial(readings, name=str(source))
        try:
            found = source.table(read)
        except ValueError:
            found = read(_NOT_FINITE.sub(rf"{_STAND_IN}\3", source.text()))
        tables = [np.where(np.abs(one.values) < _STAND_IN, one.values, np.nan) for one in found]
    if tables[0].dtype.kind not in "biufc":
        raise ValueError(f"it must hold numbers, but its type is {tables[0].dtype}")
    return tables
