"""Checks of arguments. Every error names the argument and the offending value."""

import difflib
import numbers
from collections.abc import Callable, Collection
from typing import Any, Literal, TypeAlias

import numpy as np

from gamp._types import Array

Domain: TypeAlias = Literal["finite", "positive", "non-negative", "in (0, 1]", "in [0, 1]", "a number"]

_TESTS: dict[Domain, Callable[[Array], Array]] = {
    "finite": np.isfinite,
    "positive": lambda v: (v > 0) & (v < np.inf),
    "non-negative": lambda v: (v >= 0) & (v < np.inf),
    "in (0, 1]": lambda v: (v > 0) & (v <= 1),
    "in [0, 1]": lambda v: (v >= 0) & (v <= 1),
    "a number": lambda v: ~np.isnan(v),
}


def require(name: str, values: Array, valid: Array, requirement: str) -> None:
    """Raise for the first entry of `values` at which `valid` is false."""
    if np.count_nonzero(valid) == valid.size:
        return
    index = np.unravel_index(np.argmin(valid), valid.shape)
    place = f"{name}[{', '.join(map(str, index))}]" if index else name
    raise ValueError(f"{name} must be {requirement}, but {place} = {values[index].item()!r}")


def array(name: str, value: Any, domain: Domain = "finite", *, complex_ok: bool = False) -> Array:
    """`value` in double precision, with every entry in `domain`. It may share memory with `value`."""
    if type(value) is not np.ndarray and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    try:
        values = np.asarray(value)
        if value is None or values.dtype.kind in "USMm":
            raise TypeError
        values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numeric, but {name} = {value!r:.80}") from None
    if values.dtype.kind == "c" and not complex_ok:
        raise ValueError(f"{name} must be real, but it is complex: {value!r:.80}")
    bounded = domain in ("positive", "non-negative")
    require(name, values, np.asarray(_TESTS[domain](values)), f"{domain} and finite" if bounded else domain)
    return values


def number(name: str, value: Any, domain: Domain = "finite") -> float:
    """`value` as one real number in `domain`."""
    if type(value) in (float, int) and abs(value) < 1e300 and _TESTS[domain](value):
        return float(value)
    values = array(name, value, domain)
    if values.ndim:
        raise ValueError(f"{name} must be one number, but it has shape {values.shape}")
    return float(values)


def integer(name: str, value: Any, minimum: int = 0) -> int:
    """`value` as an integer no smaller than `minimum`."""
    if isinstance(value, bool) or not isinstance(value, int | numbers.Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, but {name} = {value!r}")
    return int(value)


def whole(name: str, value: Any, minimum: int = 0) -> int:
    """`integer`, also for a float such as 4.0, which is what a spec's text gives."""
    return integer(name, int(value) if isinstance(value, float) and value.is_integer() else value, minimum)


def level(value: Any) -> float:
    """The probability that an interval is to hold."""
    if not 0 < (checked := number("level", value)) < 1:
        raise ValueError(f"level must lie between 0 and 1, as 0.95 does, but level = {checked!r}")
    return checked


def choice(name: str, value: Any, options: Collection[str]) -> None:
    """Raise unless `value` is among `options`, and suggest the nearest one."""
    if isinstance(value, str) and value in options:
        return
    nearest = difflib.get_close_matches(str(value).lower(), list(options), n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"the choices are {', '.join(options) or 'none'}"
    raise ValueError(f"unknown {name} {value!r}; {hint}")


def damping(value: Any) -> float | Literal["auto"]:
    """`value` as "auto", or as a share in [0, 1)."""
    if isinstance(value, str) and value == "auto":
        return "auto"
    if isinstance(value, str | bool) or not 0 <= number("damping", value) < 1:
        raise ValueError(f'damping must be "auto" or in [0, 1), but damping = {value!r}')
    return float(value)


def broadcast(**named: Array) -> list[Array]:
    """The arrays in one common shape."""
    if len({values.shape for values in named.values()}) == 1:
        return list(named.values())
    try:
        return list(np.broadcast_arrays(*named.values()))
    except ValueError:
        shapes = ", ".join(f"{name} has shape {values.shape}" for name, values in named.items())
        raise ValueError(f"the shapes do not fit together: {shapes}") from None


def pair(name: str, result: Any, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """What the user's estimation function `name` returned, as two real arrays of that shape."""
    try:
        if not isinstance(result, tuple | list) or any(np.iscomplexobj(part) for part in result):
            raise TypeError
        value, derivative = (np.broadcast_to(np.asarray(part, float), shape) for part in result)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must return two real arrays of shape {shape}, not {result!r:.80}") from None
    return value, derivative
