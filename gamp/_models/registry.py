"""Models by name, from a table in a file or from a line of text. No text is ever evaluated."""

import dataclasses
import importlib
import inspect
import re
import traceback
from collections.abc import Mapping
from functools import partial
from typing import Any, Generic, TypeVar

from gamp import _arguments
from gamp._models.model import Model

_M = TypeVar("_M", bound=Model)
# TOML and JSON have no complex numbers, so these may be given as text.
_MAY_BE_COMPLEX = ("mean", "means", "values", "shift", "offset")
# The parameters that are models themselves.
NESTED_MODELS = ("base", "slab")
_FORM = "For the name `prior` in mine.py write mine:prior, and for lab/mine.py write lab.mine:prior"
_WRAPPERS = {
    "prior": "wrap a SciPy distribution in priors.from_scipy, or a log-density in priors.FromLogDensity",
    "channel": "wrap a prior of the noise in channels.FromNoise, or a log-likelihood in channels.FromLogLikelihood",
}


def load_attribute(reference: str) -> Any:
    """The object named "module:attribute"."""
    if not re.fullmatch(r"\w+(\.\w+)*:\w+", reference):
        raise ValueError(f"{reference!r} must have the form module:attribute. {_right_form(reference)}")
    module_name, attribute = reference.split(":")
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise ValueError(f"cannot import {reference!r}: {_why_not_imported(reference, error)}") from error
    if not hasattr(module, attribute):
        # The file shows it if an installed module of that name has hidden the user's.
        place = getattr(module, "__file__", None) or module_name
        names = [name for name, value in vars(module).items() if name[0] != "_" and not inspect.ismodule(value)]
        _arguments.choice(f"name in {place}:", attribute, names)
    return getattr(module, attribute)


def _right_form(reference: str) -> str:
    """What to write in place of "file.py:attribute". Workers and stored specs know code by its module's name."""
    path, _, attribute = reference.rpartition(":")
    if not path.endswith(".py") or not attribute.isidentifier():
        return _FORM
    parts = [part for part in re.split(r"[/\\]", path.removesuffix(".py")) if part != "."] or [""]
    if all(part.isidentifier() for part in parts):
        return f"Name the module and not its file: write {'.'.join(parts)}:{attribute}"
    if parts[-1].isidentifier():
        return f"Work in the folder of that file, or add that folder to PYTHONPATH, and write {parts[-1]}:{attribute}"
    return f"Give the file a name that Python can import, such as mine.py, and write mine:{attribute}"


def _why_not_imported(reference: str, error: Exception) -> str:
    module_name = reference.partition(":")[0]
    if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
        if module_name.endswith(".py"):
            return f"the form is module:attribute. {_right_form(reference)}"
        return f"no module {module_name} is installed, in the current folder, or beside a sweep's spec. {_FORM}"
    # A syntax error names its own place.
    lines = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
    place = f" ({lines[0].filename}, line {lines[0].lineno})" if lines else ""
    return f"{type(error).__name__}: {error}{place}"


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
        found: Any = load_attribute(str(name)) if ":" in str(name) else self._built_in(name)
        is_instance = isinstance(found, self.base)
        is_class = isinstance(found, type) and issubclass(found, self.base)
        is_function = isinstance(found, partial) or inspect.isfunction(inspect.unwrap(found))
        if not (is_instance or is_class or is_function):
            raise self._no_model(f"{name} must be a {kind}, or a class or function that makes one, but it is", found)

        slots = inspect.signature(type(found) if is_instance else found).parameters.values()
        named = {slot.name: slot for slot in slots if slot.kind not in (slot.VAR_KEYWORD, slot.VAR_POSITIONAL)}
        for key, value in parameters.items():
            if all(slot.kind != slot.VAR_KEYWORD for slot in slots):
                _arguments.choice(f"parameter of {name}", key, named)
            if key in NESTED_MODELS:
                parameters[key] = self.build(value)
            elif key in _MAY_BE_COMPLEX:
                parameters[key] = _from_text(value)
        if is_instance:
            return dataclasses.replace(found, **parameters) if parameters else found  # type: ignore[no-any-return]
        if missing := [key for key, slot in named.items() if slot.default is slot.empty and key not in parameters]:
            advice = "" if is_class else f". If it is no function that returns a {kind}, {_WRAPPERS[kind]}"
            raise ValueError(f"the {kind} {name} needs a value for {' and '.join(missing)}{advice}")
        if not isinstance(model := found(**parameters), self.base):
            raise self._no_model(f"{name} must return a {kind}, but it returned", model)
        return model

    def _built_in(self, name: Any) -> type[_M]:
        try:
            _arguments.choice(self.base.__name__.lower(), name, self.models)
        except ValueError as error:
            is_a_slip = str(error).endswith("?")
            raise ValueError(error if is_a_slip else f"{error}; or your own, as module:attribute") from None
        return self.models[name]

    def _no_model(self, complaint: str, value: Any) -> ValueError:
        if isinstance(value, Model):
            kind, other = ("prior", "channel") if self.base.__name__ == "Prior" else ("channel", "prior")
            return ValueError(f"{complaint} the other kind of model: a {other}, where a {kind} is needed")
        return ValueError(f"{complaint} {value!r:.80}; {_WRAPPERS[self.base.__name__.lower()]}")


def parse(text: str) -> dict[str, Any]:
    """Read "discrete values=-1,1 probs=0.5,0.5". The keys "base.name", "base.rho" make a nested table."""
    words = re.sub(r"\s*([=,])\s*", r"\1", text).split()
    table: dict[str, Any] = {"name": words[0]} if words else {}
    for word in words[1:]:
        path, equals, value = word.partition("=")
        if not (path and equals and value):
            raise ValueError(f"expected key=value in {text!r}, but found {word!r}")
        *outer, key = path.split(".")
        target: Any = table
        for name in outer:
            target = target.setdefault(name, {}) if isinstance(target, dict) else target
        if not isinstance(target, dict) or key in target:
            raise ValueError(f"{'.'.join(outer) or key} is given twice in {text!r}")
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
