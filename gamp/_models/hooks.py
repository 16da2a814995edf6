"""A user's subclass may return its atoms, kinks and landmarks in any natural form. Here they get one shape."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeAlias

import numpy as np

from gamp import _arguments
from gamp._types import Array

_Hook: TypeAlias = Callable[..., Any]
# Calls a method with the arguments that follow it, and gives its result a shape.
Shaping: TypeAlias = Callable[..., Array]


def as_set(method: _Hook, *arguments: Any) -> Array:
    """A vector, in order and without repeats."""
    return np.unique(_numbers(method, *arguments))


def as_rows(method: _Hook, *arguments: Any) -> Array:
    """A matrix. A number or a vector is one row."""
    return np.atleast_2d(_numbers(method, *arguments))


def as_row_for_each(method: _Hook, model: Any, entries: Array, *rest: Any) -> Array:
    """A matrix with a row for each entry, or one for all. A vector is a column if it grows with the entries."""
    places = _numbers(method, model, entries, *rest)
    if places.shape == np.shape(entries) and np.size(method(model, np.tile(entries, 2), *rest)) > places.size:
        return places[:, None]
    if len(rows := np.atleast_2d(places)) not in (1, np.size(entries)):
        raise ValueError(
            f"{method.__qualname__} must return one row, or a row for each of the {np.size(entries)} entries of its"
            f" argument, but it returned shape {rows.shape}"
        )
    return rows


def shape_hooks(model: type, shapes: Mapping[str, Shaping]) -> None:
    for name, shaping in shapes.items():
        if inspect.isfunction(method := vars(model).get(name)):
            setattr(model, name, _shaped(as_written(method), shaping))


def as_written(member: Any) -> Any:
    """A member of a class, as its author wrote it."""
    return vars(member)["_as_written"] if inspect.isfunction(member) and "_as_written" in vars(member) else member


def _shaped(method: _Hook, shaping: Shaping) -> _Hook:
    @wraps(method)
    def shaped(*arguments: Any, **named: Any) -> Array:
        return shaping(method, *(inspect.signature(method).bind(*arguments, **named).args if named else arguments))

    vars(shaped)["_as_written"] = method
    return shaped


def _numbers(method: _Hook, *arguments: Any) -> Array:
    name = f"the result of {method.__qualname__}"
    if (places := _arguments.array(name, method(*arguments), "a number", complex_ok=True)).ndim > 2:
        raise ValueError(f"{name} must be a vector or a matrix, but it has shape {places.shape}")
    return places
