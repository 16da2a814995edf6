"""Ensembles and metrics by name, and a user's own function in their place. No text is ever evaluated."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from gamp.internal import argument, load_attribute, parse

_Part = TypeVar("_Part")


@dataclass(frozen=True)
class OwnFunction:
    """A user's function, with the keyword arguments that go with it. Its errors carry its name."""

    kind: str
    name: str
    function: Callable[..., Any]
    keys: Mapping[str, Any] = dataclasses.field(hash=False)

    @classmethod
    def of(cls, kind: str, given: Any, keys: Mapping[str, Any], *positional: str) -> "OwnFunction":
        """From the function or its "module:function". Raises unless it takes the `positional` arguments and `keys`."""
        if isinstance(given, cls):
            return given
        function = load_attribute(given) if isinstance(given, str) else given
        name = given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)
        if not callable(function):
            raise ValueError(f"the {kind} {name} must be a function, but it is {function!r:.80}")
        try:
            signature = inspect.signature(function)
        except ValueError:
            # A compiled function need not tell its arguments.
            return cls(kind, name, function, dict(keys))
        if all(slot.kind != slot.VAR_KEYWORD for slot in signature.parameters.values()):
            for key in keys:
                argument.choice(f"parameter of {name}", key, list(signature.parameters)[len(positional) :])
        try:
            signature.bind(*positional, **keys)
        except TypeError as error:
            raise ValueError(f"the {kind} {name} cannot take ({', '.join([*positional, *keys])}): {error}") from None
        return cls(kind, name, function, dict(keys))

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.function(*arguments, **self.keys)
        except Exception as error:
            error.add_note(f"raised by {self}")
            raise

    def __str__(self) -> str:
        return f"the {self.kind} {self.name}"


@dataclass(frozen=True)
class Parts(Generic[_Part]):
    """The built-in parts of one kind, which are dataclasses, and how to make one of a function and its keys."""

    kind: str
    base: type
    named: Mapping[str, Callable[..., _Part]]
    own: Callable[[Any, dict[str, Any]], _Part]

    def build(self, given: Any) -> _Part:
        """From `"name key=value"`, a table with a name, a function, or "module:function" as the name."""
        if isinstance(given, self.base):
            return given  # type: ignore[return-value]
        keys = {"name": given} if callable(given) else self.table(given)
        if is_own(name := keys.pop("name")):
            return self.own(name, keys)
        argument.choice(self.kind, name, self.named)
        slots = inspect.signature(self.named[name]).parameters
        for key in keys:
            argument.choice(f"parameter of {name}", key, slots)
        if missing := [key for key, slot in slots.items() if slot.default is slot.empty and key not in keys]:
            raise ValueError(f"the {self.kind} {name} needs a value for {' and '.join(missing)}")
        return self.named[name](**keys)

    def table(self, given: Any) -> dict[str, Any]:
        """The name and the keys."""
        table = parse(given) if isinstance(given, str) else given
        if not isinstance(table, Mapping) or "name" not in table:
            raise ValueError(f"a {self.kind} must be a name, or a table with a name, but it is {given!r:.80}")
        return dict(table)

    def is_default(self, name: str, key: str, value: Any) -> bool:
        slot = inspect.signature(self.named[name]).parameters.get(key) if name in self.named else None
        return slot is not None and bool(slot.default == value)


def is_own(name: Any) -> bool:
    """Whether this is a function, or names one."""
    return callable(name) or (isinstance(name, str) and ":" in name)


def describe(error: BaseException) -> str:
    """In one line, with the name of the function that raised it."""
    notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
    return " ".join(f"{type(error).__name__}: {error}{notes}".split())
