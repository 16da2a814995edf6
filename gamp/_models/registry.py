"""Models by name, from a table in a file or from a line of text. No text is ever evaluated."""

import dataclasses
import importlib
import inspect
import re
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from gamp import _arguments
from gamp._models.model import Model

_M = TypeVar("_M", bound=Model)
# TOML and JSON have no complex numbers, so these may be given as text.
_MAY_BE_COMPLEX = ("mean", "means", "values", "shift", "offset")


def load_attribute(reference: str) -> Any:
    """The object named "module:attribute"."""
    if not re.fullmatch(r"\w+(\.\w+)*:\w+", reference):
        raise ValueError(f"{reference!r} must have the form module:attribute")
    module_name, attribute = reference.split(":")
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        raise ValueError(f"cannot import {reference!r}: {error}") from error
    if not hasattr(module, attribute):
        _arguments.choice(f"attribute of {module_name}", attribute, [n for n in dir(module) if n[0] != "_"])
    return getattr(module, attribute)


@dataclasses.dataclass(frozen=True)
class Registry(Generic[_M]):
    """The named models of one kind."""

    base: type[_M]
    models: Mapping[str, type[_M]]

    def build(self, spec: str | Mapping[str, Any]) -> _M:
        """The model of `"name key=value ..."` or of `{"name": ..., key: value}`."""
        kind = self.base.__name__.lower()
        if not isinstance(spec, str | Mapping):
            raise ValueError(f"a {kind} must be given as text or as a table with a name, but it is {spec!r}")
        parameters = parse(spec) if isinstance(spec, str) else dict(spec)
        name = parameters.pop("name", None)
        if name is None:
            raise ValueError(f"the {kind} needs a name: one of {', '.join(self.models)}, or module:attribute")
        if ":" in str(name):
            found = load_attribute(str(name))
        else:
            _arguments.choice(kind, name, self.models)
            found = self.models[name]
        is_instance = isinstance(found, self.base)
        if not is_instance and not (isinstance(found, type) and issubclass(found, self.base)):
            raise ValueError(f"{name} must be a {kind} or a class of them, but it is {found!r:.80}")

        accepted = inspect.signature(type(found) if is_instance else found).parameters
        for key, value in parameters.items():
            _arguments.choice(f"parameter of {name}", key, accepted)
            if key == "base":
                parameters[key] = self.build(value)
            elif key in _MAY_BE_COMPLEX:
                parameters[key] = _from_text(value)
        if is_instance:
            return dataclasses.replace(found, **parameters) if parameters else found  # type: ignore[no-any-return]
        missing = [key for key, slot in accepted.items() if slot.default is slot.empty and key not in parameters]
        if missing:
            raise ValueError(f"the {kind} {name} needs a value for {' and '.join(missing)}")
        model: _M = found(**parameters)
        return model


def parse(text: str) -> dict[str, Any]:
    """Read "discrete values=-1,1 probs=0.5,0.5". The keys "base.name", "base.rho" make a nested table."""
    words = re.sub(r"\s*([=,])\s*", r"\1", text).split()
    table: dict[str, Any] = {"name": words[0]} if words else {}
    for word in words[1:]:
        path, equals, value = word.partition("=")
        if not (path and equals and value):
            raise ValueError(f"expected key=value in {text!r}, but found {word!r}")
        outer, _, key = path.rpartition(".")
        target = table.setdefault(outer, {}) if outer else table
        if not isinstance(target, dict) or key in target:
            raise ValueError(f"{outer or key} is given twice in {text!r}")
        items = [_number_or_word(item) for item in value.strip("[]()").split(",")]
        target[key] = items if len(items) > 1 else items[0]
    return table


def _from_text(value: Any) -> Any:
    if isinstance(value, list):
        return [_from_text(item) for item in value]
    is_complex = isinstance(value, str) and isinstance(number := _number_or_word(value.replace(" ", "")), complex)
    return number if is_complex else value


def _number_or_word(text: str) -> complex | str:
    for kind in (float, complex):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
