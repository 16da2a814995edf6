"""The values of a spec, in the plain form that JSON stores exactly."""

from collections.abc import Mapping
from typing import Any

import numpy as np

Table = dict[str, Any]


def flat(table: Mapping[str, Any], prefix: str = "", *, as_written: bool = False) -> Table:
    """The keys of nested tables, joined by dots."""
    joined: Table = {}
    for key, value in table.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping):
            joined |= flat(value, f"{name}.", as_written=as_written)
        else:
            joined[name] = plain(name, value, as_written=as_written)
    return joined


def section(table: Table, name: str) -> Table:
    """The nested table under `name`."""
    nested: Table = {}
    for key, value in table.items():
        if key.startswith(f"{name}."):
            *parents, last = key.removeprefix(f"{name}.").split(".")
            target = nested
            for parent in parents:
                if not isinstance(target := target.setdefault(parent, {}), dict):
                    raise ValueError(f"{key} is set, but {parent} has one value and no parameters")
            target[last] = value
    return nested


def plain(name: str, value: Any, *, as_written: bool = False) -> Any:
    """Text, a float or a list of them; a complex number is text. Integers and truth values may stay `as_written`."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple | range):
        return [plain(name, item, as_written=as_written) for item in value]
    if isinstance(value, str) or (as_written and (value is None or isinstance(value, int))):
        return value
    if isinstance(value, complex) and not as_written:
        return f"{value.real + 0.0!r}{value.imag + 0.0:+}j"
    if callable(value):
        raise ValueError(f'{name} is stored with the results, so name your function as "module:function"')
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{name} must be a real number, text or a list, but it is {value!r:.80}")
    return float(value) + 0.0


def as_table(name: str, value: Any) -> Table:
    if not isinstance(value, Mapping):
        raise ValueError(f"{name} must be a table (for your own model, name it as module:attribute), not {value!r:.80}")
    return dict(value)
