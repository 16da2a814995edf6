"""The axes of a sweep, and their values."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gamp.internal import argument
from validation._sweeps.values import Table, plain

# Each is one value or an axis.
SETTINGS = ("beta", "delta", "snr_db", "n", "matrix_scale", "sparsity", "bits", "rate")
_PARAMETERS = {"prior": "PARAMETER", "channel": "PARAMETER", "matrix": "PARAMETER", "estimators": "NAME.KEY"}
_COUNTS = ("n", "bits", "channel.bits")
# Those of built-in parts, by the key that names the part. A user's own part may have such a parameter that is no count.
_COUNTS_OF_PARTS = {
    "prior.length": ("prior.name", ("sections",)),
    **dict.fromkeys(("matrix.width", "matrix.length"), ("matrix", ("band", "matrix-free-band"))),
}
_MOST_POINTS = 100_000


def read_grid(table: Table, is_own_key: Callable[[str], bool], prefix: str = "") -> dict[str, list[Any]]:
    """Values are floats, but for counts, and for a list of integers that goes to a user's function."""
    grid: dict[str, list[Any]] = {}
    for key, given in table.items():
        name, is_range = f"{prefix}{key}", isinstance(given, Mapping)
        if name.split(".")[0] not in _PARAMETERS:
            argument.choice("axis of the grid", name, [*SETTINGS, *map(".".join, _PARAMETERS.items())])
        if is_range and name not in SETTINGS and given.keys().isdisjoint({"start", "stop"}):
            grid |= read_grid(dict(given), is_own_key, f"{name}.")
            continue
        label = f"grid.{name}"
        values = _range(label, given) if is_range else plain(label, given, as_written=is_own_key(name))
        if not isinstance(values, list) or not values or name in _PARAMETERS:
            raise ValueError(f"{label} must be a list of numbers or a range, but it is {values!r:.80}")
        if is_count(name) and not is_own_key(name):
            grid[name] = [argument.whole(label, round(value) if is_range else value, 1) for value in values]
        elif all(type(value) is int for value in values):
            grid[name] = values
        else:
            grid[name] = [argument.number(label, value) + 0.0 for value in values]
        if len(set(grid[name])) < len(values):
            raise ValueError(f"{label} holds a value twice: {grid[name]!r:.80}")
    if (count := math.prod(map(len, grid.values()))) > _MOST_POINTS:
        raise ValueError(f"the grid has {count:,} points, and at most {_MOST_POINTS:,} fit in one sweep")
    return grid


def is_count(axis: str, fixed: Table | None = None) -> bool:
    """Whether there is nothing between its whole values. `fixed` has the spec's other keys."""
    if fixed and (part := _COUNTS_OF_PARTS.get(axis)):
        return fixed.get(part[0]) in part[1]
    return axis in _COUNTS or (bool(owner(axis)) and axis.endswith((".max_iter", ".bits")))


def owner(key: str) -> str | None:
    """The estimator to which an axis or a key belongs; None for one of the truth."""
    kind, *rest = key.split(".")
    return rest[0] if kind == "estimators" and rest else None


def _range(name: str, table: Mapping[str, Any]) -> list[float]:
    """Both ends are included. Twelve digits make 0.1 + 0.2 the same point as 0.3."""
    for key in table:
        argument.choice(f"key of the range {name}", key, ("start", "stop", "num", "step", "log"))
    if set(table) not in ({"start", "stop", "step"}, {"start", "stop", "num"}, {"start", "stop", "num", "log"}):
        raise ValueError(f"the range {name} needs start, stop, and either step or num; log goes with num")
    if not isinstance(is_log := table.get("log", False), bool):
        raise ValueError(f"{name}.log must be true or false, but it is {is_log!r}")
    domain: argument.Domain = "positive" if is_log else "finite"
    start, stop = (argument.number(f"{name}.{end}", table[end], domain) for end in ("start", "stop"))
    if "step" in table:
        step = argument.number(f"{name}.step", table["step"], "positive")
        count = math.floor(min((stop - start) / step, 1e18) + 1e-9) + 1
        stop = start + (count - 1) * step
    else:
        count = argument.whole(f"{name}.num", table["num"], 1)
    if not 1 <= count <= _MOST_POINTS:
        raise ValueError(f"the range {name} must have from 1 to {_MOST_POINTS:,} values, but it has {max(count, 0):,}")
    values = np.geomspace(start, stop, count) if is_log else np.linspace(start, stop, count)
    return [float(f"{value:.12g}") if is_log or abs(value) > 1e-13 * abs(stop - start) else 0.0 for value in values]
