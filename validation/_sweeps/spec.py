"""A sweep's spec, read and brought into one canonical form, so that equal specs compare equal."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gamp.internal import FIELDS, NESTED_MODELS, argument, parse
from validation._files.disk import read_text
from validation._sweeps.grid import SETTINGS, owner, read_grid
from validation._sweeps.values import Table, as_table, flat, plain
from validation._trials.ensembles import ENSEMBLES
from validation._trials.metrics import METRICS
from validation._trials.parts import is_own

_DEFAULTS: Table = {"iterations": 20, "matrix": "gaussian", "estimators": [{"name": "gamp"}], "metrics": []}
_KEYS = ("seed", "trials", "field", *_DEFAULTS, *SETTINGS, "prior", "channel", "grid", "cluster")
# Format 1 stores these defaults. Later keys are stored only away from theirs, so that old folders go on.
_STORED: Table = {"method": "sum-product", "damping": 0.0}
_UNSTORED: Table = {"learn": False, "tol": 0, "solver": "gamp", "algorithm": "gamp"}
ESTIMATOR_KEYS = ("prior", "channel", "variances", "start", "max_iter", *_STORED, *_UNSTORED)
_NAMES_CODE = re.compile(r"matrix|estimators\.[^.]+\.solver|(estimators\.[^.]+\.)?(prior|channel)(\.\w+)*\.(name|f)")
_EITHER = {
    ("beta", "delta"): "delta is 1/beta",
    ("beta", "rate"): "rate sets beta",
    ("delta", "rate"): "rate sets delta",
    ("snr_db", "channel.var"): "snr_db sets the channel's var",
    ("sparsity", "prior.rho"): "sparsity sets the prior's rho",
    ("bits", "channel.bits"): "bits is channel.bits",
}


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


def estimator_names(fixed: Table) -> list[str]:
    return sorted({name for key in fixed if (name := owner(key))})


def built_in_names(fixed: Table) -> list[str]:
    """The estimators whose solver is not the user's own."""
    return [name for name in estimator_names(fixed) if not is_own(fixed.get(f"estimators.{name}.solver"))]


def references(fixed: Table) -> set[str]:
    """All that the spec names as module:attribute."""
    names = [value for key, value in fixed.items() if _NAMES_CODE.fullmatch(key)]
    return set(filter(is_own, [*names, *(metric["name"] for metric in fixed.get("metrics", []))]))


def without_defaults(table: Table) -> Table:
    """An ensemble's parameter at its default is as good as none, and so moves no random stream."""
    return {
        key: value
        for key, value in table.items()
        if not (key.startswith("matrix.") and ENSEMBLES.is_default(table["matrix"], key.partition(".")[2], value))
    }


def _checked(given: Mapping[str, Any], folder: Path | None) -> Spec:
    for key in given:
        argument.choice("key", key, _KEYS)
    for key in ("trials", "prior", "channel"):
        if key not in given:
            raise ValueError(f"the spec needs the key {key!r}")
    trials, table = argument.whole("trials", given["trials"], 0), _DEFAULTS | dict(given)
    cluster = as_table("cluster", table["cluster"]) if "cluster" in table else None
    fixed = _fixed(table)
    grid = read_grid(as_table("grid", table.get("grid", {})), partial(_is_own_key, fixed))

    for axis in filter(owner, grid):
        argument.choice(f"estimator in grid.{axis}:", owner(axis), estimator_names(fixed))
        if axis.count(".") < 2:
            raise ValueError(f"grid.{axis} must name a key of that estimator, as in {axis}.damping")
    for name in grid.keys() & fixed.keys():
        raise ValueError(f"{name} is given both as one value and in the grid; remove one")
    keys = {*fixed, *grid}
    for pair, reason in _EITHER.items():
        if keys.issuperset(pair):
            raise ValueError(f"{reason}, so give only one of them")
    if trials and "seed" not in keys:
        raise ValueError("the spec needs the key 'seed'")
    if trials and "n" not in keys:
        raise ValueError("the spec needs n, as one value or in the grid")
    if keys.isdisjoint({"beta", "delta", "rate"}):
        raise ValueError("the spec needs beta or delta, as one value or in the grid; or, for a code, its rate")

    defaults = {"matrix_scale": 1.0}
    for name in built_in_names(fixed):
        defaults |= {f"estimators.{name}.{key}": value for key, value in _STORED.items()}
    fixed |= {key: value for key, value in sorted(defaults.items()) if key not in keys}
    return Spec(without_defaults(fixed), grid, trials, cluster, folder)


def _fixed(table: Table) -> Table:
    fixed = flat({key: table[key] for key in SETTINGS if key in table})
    for name, least in (("seed", 0), ("iterations", 1), ("n", 1), ("bits", 1)):
        if name in table:
            fixed[name] = argument.whole(name, table[name], least)
    argument.choice("field", field := table.get("field", "real"), FIELDS)
    fixed |= {"field": field} if field != "real" else {}
    matrix = _part("matrix", ENSEMBLES.table(_named("matrix", table["matrix"])))
    fixed |= {"matrix": matrix.pop("name")} | {f"matrix.{key}": value for key, value in matrix.items()}
    fixed |= flat({name: _model(name, table[name]) for name in ("prior", "channel")})
    return fixed | _estimators(table["estimators"]) | _metrics(table["metrics"])


def _named(kind: str, given: Any) -> Any:
    return plain(kind, given) if callable(given) else given


def _part(kind: str, table: Table) -> Table:
    if not isinstance(_named(kind, table["name"]), str):
        raise ValueError(f"the name of a {kind} must be text, but it is {table['name']!r:.80}")
    keys = flat(table, f"{kind}.", as_written=is_own(table["name"]))
    return {key.partition(".")[2]: value for key, value in keys.items()}


def _metrics(given: Any) -> Table:
    if not isinstance(given, list | tuple):
        raise ValueError(f"metrics must be a list, but metrics = {given!r:.80}")
    tables = [_part("metric", METRICS.table(_named("metric", item))) for item in given]
    brief = [{key: value for key, value in t.items() if not METRICS.is_default(t["name"], key, value)} for t in tables]
    return {"metrics": brief} if brief else {}


def _estimators(given: Any) -> Table:
    """From [[estimators]] with a name in each, or from [estimators.NAME]."""
    if isinstance(given, Mapping):
        given = [{"name": name} | as_table(f"estimators.{name}", entry) for name, entry in given.items()]
    if not isinstance(given, list | tuple) or not given:
        raise ValueError(f"estimators must be a list of tables, but it is {given!r:.80}")
    fixed: Table = {}
    for entry in (as_table("an estimator", entry) for entry in given):
        name = entry.pop("name", None)
        if not isinstance(name, str) or not name or "." in name or name in estimator_names(fixed):
            raise ValueError(f"each estimator needs a name of its own, without a full stop, but one has {name!r}")
        prefix = f"estimators.{name}."
        fixed |= flat(entry, prefix, as_written=True) if is_own(entry.get("solver")) else _built_in(entry, prefix)
    return fixed


def _built_in(entry: Table, prefix: str) -> Table:
    for key in entry:
        argument.choice("key of an estimator", key, ("name", *ESTIMATOR_KEYS))
    kept = {key: value for key, value in entry.items() if key not in _UNSTORED or value != _UNSTORED[key]}
    learns = {f"{prefix}learn": kept.pop("learn")} if kept.get("learn") is True else {}
    models = {kind: _model(kind, kept[kind]) for kind in ("prior", "channel") if kind in kept}
    return flat({"method": _STORED["method"]} | kept | models, prefix) | learns


def _is_own_key(fixed: Table, key: str) -> bool:
    """Whether the value goes to a user's function."""
    function = "matrix" if key.startswith("matrix.") else f"estimators.{owner(key)}.solver"
    return is_own(fixed.get(function))


def _model(kind: str, given: Any) -> Table:
    table = parse(given) if isinstance(given, str) else as_table(kind, given)
    if "name" not in table:
        raise ValueError(f"the {kind} needs a name")
    return table | {key: _model(kind, table[key]) for key in NESTED_MODELS if key in table}
