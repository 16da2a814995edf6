"""A sweep's spec, read and brought into one canonical form, so that equal specs compare equal."""

import math
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gamp import _arguments
from gamp._models.registry import parse
from validation._files.disk import read_text

Table = dict[str, Any]

_DEFAULTS: Table = {"iterations": 20, "matrix": "gaussian", "matrix_scale": 1.0, "estimators": [{"name": "gamp"}]}
_AXES = ("beta", "snr_db", "n", "matrix_scale")
_KEYS = ("seed", "trials", "iterations", "matrix", *_AXES, "prior", "channel", "grid", "estimators", "cluster")
_ESTIMATOR_KEYS = ("name", "prior", "channel", "method", "variances", "damping", "start")
_MOST_POINTS = 100_000


@dataclass(frozen=True)
class Spec:
    """`fixed` is all that the trials of one folder share. Keys of nested tables are joined by dots."""

    fixed: Table
    grid: dict[str, list[Any]]
    trials: int
    cluster: Table | None
    folder: Path | None


def read_spec(source: str | Path | Mapping[str, Any]) -> Spec:
    """From a TOML file, or from a dictionary with the same keys."""
    if isinstance(source, Mapping):
        return _checked(source, None)
    text = read_text(path := Path(source))
    try:
        return _checked(tomllib.loads(text), path.resolve().parent)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path}: {error}{_look_alike(text, str(error))}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _look_alike(text: str, message: str) -> str:
    """Name the character at a syntax error if it is not ASCII: pasted text has spaces and quotes that look right."""
    if not (place := re.search(r"line (\d+), column (\d+)", message)):
        return ""
    found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
    return "" if found.isascii() else f": retype the {unicodedata.name(found, ascii(found))} there in plain ASCII"


def section(table: Table, name: str) -> Table:
    """The nested table under `name`."""
    nested: Table = {}
    for key, value in table.items():
        if key.startswith(f"{name}."):
            *parents, last = key.removeprefix(f"{name}.").split(".")
            target = nested
            for parent in parents:
                target = target.setdefault(parent, {})
            target[last] = value
    return nested


def _checked(given: Mapping[str, Any], folder: Path | None) -> Spec:
    for key in given:
        _arguments.choice("key", key, _KEYS)
    for key in ("seed", "trials", "prior", "channel"):
        if key not in given:
            raise ValueError(f"the spec needs the key {key!r}")
    table = _DEFAULTS | dict(given)
    grid = _grid(_as_table("grid", table.pop("grid", {})))
    cluster = _as_table("cluster", table.pop("cluster")) if "cluster" in table else None
    trials, estimators = _whole("trials", table.pop("trials"), 1), _estimators(table.pop("estimators"))

    fixed = _flat(
        table | {name: _model(name, table[name]) for name in ("prior", "channel")} | {"estimators": estimators}
    )
    for name, least in (("seed", 0), ("iterations", 1), ("n", 1)):
        if name in table:
            fixed[name] = _whole(name, table[name], least)
    if "matrix_scale" in grid and "matrix_scale" not in given:
        del fixed["matrix_scale"]
    for name in grid.keys() & fixed.keys():
        raise ValueError(f"{name} is given both as one value and in the grid; remove one")
    for name in {"n", "beta"} - {*fixed, *grid}:
        raise ValueError(f"the spec needs {name}, as one value or in the grid")
    if {"snr_db", "channel.var"} <= {*fixed, *grid}:
        raise ValueError("snr_db sets the channel's var, so give only one of them")
    return Spec(fixed, grid, trials, cluster, folder)


def _grid(table: Table, prefix: str = "") -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for key, values in table.items():
        name = f"{prefix}{key}"
        if name.split(".")[0] not in ("prior", "channel"):
            _arguments.choice("axis of the grid", name, [*_AXES, "prior.PARAMETER", "channel.PARAMETER"])
        if isinstance(values, Mapping) and name not in _AXES and values.keys().isdisjoint({"start", "stop"}):
            grid |= _grid(dict(values), f"{name}.")
            continue
        values = _range(f"grid.{name}", values) if isinstance(values, Mapping) else _plain(f"grid.{name}", values)
        if not isinstance(values, list) or not values or name in ("prior", "channel"):
            raise ValueError(f"grid.{name} must be a list of numbers or a range, but it is {values!r:.80}")
        is_range = isinstance(table[key], Mapping)
        if name == "n":
            grid[name] = [_whole("grid.n", round(value) if is_range else value, 1) for value in values]
        else:
            grid[name] = [_arguments.number(f"grid.{name}", value) + 0.0 for value in values]
        if len(set(grid[name])) < len(values):
            raise ValueError(f"grid.{name} holds a value twice: {grid[name]!r:.80}")
    if (count := math.prod(map(len, grid.values()))) > _MOST_POINTS:
        raise ValueError(f"the grid has {count:,} points, and at most {_MOST_POINTS:,} fit in one sweep")
    return grid


def _range(name: str, table: Mapping[str, Any]) -> list[float]:
    """Both ends are included. Twelve digits make 0.1 + 0.2 the same point as 0.3."""
    for key in table:
        _arguments.choice(f"key of the range {name}", key, ("start", "stop", "num", "step", "log"))
    if set(table) not in ({"start", "stop", "step"}, {"start", "stop", "num"}, {"start", "stop", "num", "log"}):
        raise ValueError(f"the range {name} needs start, stop, and either step or num; log goes with num")
    if not isinstance(is_log := table.get("log", False), bool):
        raise ValueError(f"{name}.log must be true or false, but it is {is_log!r}")
    domain: _arguments.Domain = "positive" if is_log else "finite"
    start, stop = (_arguments.number(f"{name}.{end}", table[end], domain) for end in ("start", "stop"))
    if "step" in table:
        step = _arguments.number(f"{name}.step", table["step"], "positive")
        count = math.floor(min((stop - start) / step, 1e18) + 1e-9) + 1
        stop = start + (count - 1) * step
    else:
        count = _whole(f"{name}.num", table["num"], 1)
    if not 1 <= count <= _MOST_POINTS:
        raise ValueError(f"the range {name} must have from 1 to {_MOST_POINTS:,} values, but it has {max(count, 0):,}")
    values = np.geomspace(start, stop, count) if is_log else np.linspace(start, stop, count)
    return [float(f"{value:.12g}") if is_log or abs(value) > 1e-13 * abs(stop - start) else 0.0 for value in values]


def _estimators(given: Any) -> Table:
    """By name, from [[estimators]] with a name in each, or from [estimators.NAME]."""
    if isinstance(given, Mapping):
        given = [{"name": name} | _as_table(f"estimators.{name}", entry) for name, entry in given.items()]
    if not isinstance(given, list | tuple) or not given:
        raise ValueError(f"estimators must be a list of tables, but it is {given!r:.80}")
    found: Table = {}
    for entry in given:
        entry = {"method": "sum-product", "damping": 0} | _as_table("an estimator", entry)
        for key in entry:
            _arguments.choice("key of an estimator", key, _ESTIMATOR_KEYS)
        if not isinstance(name := entry.pop("name", None), str) or not name or "." in name or name in found:
            raise ValueError(f"each estimator needs a name of its own, without a full stop, but one has {name!r}")
        found[name] = entry | {kind: _model(kind, entry[kind]) for kind in ("prior", "channel") if kind in entry}
    return found


def _model(kind: str, given: Any) -> Table:
    table = parse(given) if isinstance(given, str) else _as_table(kind, given)
    if "name" not in table:
        raise ValueError(f"the {kind} needs a name")
    return table | ({"base": _model(kind, table["base"])} if "base" in table else {})


def _flat(table: Mapping[str, Any], prefix: str = "") -> Table:
    flat: Table = {}
    for key, value in table.items():
        name = f"{prefix}{key}"
        flat |= _flat(value, f"{name}.") if isinstance(value, Mapping) else {name: _plain(name, value)}
    return flat


def _plain(name: str, value: Any) -> Any:
    """Text, a float or a list of them: what JSON stores exactly."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple | range):
        return [_plain(name, item) for item in value]
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"{name} must be a real number, text or a list, but it is {value!r:.80}")
    return value if isinstance(value, str) else float(value) + 0.0


def _whole(name: str, value: Any, least: int) -> int:
    return _arguments.integer(name, int(value) if isinstance(value, float) and value.is_integer() else value, least)


def _as_table(name: str, value: Any) -> Table:
    if not isinstance(value, Mapping):
        raise ValueError(f"{name} must be a table (for your own model, name it as module:attribute), not {value!r:.80}")
    return dict(value)
