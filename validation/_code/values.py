"""Digests of the values that a user's part depends on.

A file's text does not tell all: a module may read its numbers from elsewhere, a script may set them, and a notebook
has no file.
"""

import dataclasses
import dis
import hashlib
import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from operator import attrgetter
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from gamp.internal import as_written
from gamp.priors import Prior
from validation._code.modules import Modules
from validation._provenance import OWN_PACKAGES

# Where other libraries keep what they were made from: partials, wrappers, methods, SciPy's frozen distributions.
_CONTENTS = ("func", "args", "keywords", "kwds", "dist", "pyfunc", "__wrapped__", "__func__", "__self__", "fget")
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range)


class Values:
    """`digests` has one for each global variable that the parts reach, under module.name.

    Earlier releases also digested the table that a prior keeps of its density, once it had been used. `with_tables`
    gives those digests, which their folders hold.
    """

    def __init__(self, modules: Modules, *, with_tables: bool = False) -> None:
        self.digests: dict[str, str] = {}
        self._modules, self._with_tables = modules, with_tables
        self._open: set[int] = set()
        self._codes_in = cache(self._compiled)

    def add(self, namespace: Mapping[str, Any], name: str) -> None:
        label = f"{namespace.get('__name__')}.{name}"
        if label not in self.digests and name in namespace and not name.startswith("__"):
            self.digests[label], outer, self._open = "", self._open, set()
            self.digests[label], self._open = self._digest(namespace[name]), outer

    def _digest(self, value: Any) -> str:
        if id(value) in self._open:
            return "itself"
        self._open.add(id(value))
        try:
            return _hash(repr(self._describe(value)).encode())
        finally:
            self._open.remove(id(value))

    def _describe(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, np.ndarray | np.generic):
            cells = self._digest(value.tolist()) if value.dtype.hasobject else _hash(value.tobytes())
            return value.dtype.str, value.shape, cells
        if isinstance(value, _PLAIN):
            return value
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, type):
            is_own = self._is_own(value.__module__)
            members = {name: as_written(member) for name, member in vars(value).items() if _is_written(name, member)}
            return value.__qualname__, is_own and self._digest([members, value.__bases__])
        if isinstance(value, dict):
            return sorted(self._digest(item) for item in value.items())
        if isinstance(value, list | tuple | set | frozenset):
            return (sorted if isinstance(value, set | frozenset) else list)(map(self._digest, value))
        return self._digest(kind), self._digest(self._state(value))

    def _state(self, value: Any) -> Any:
        home = type(value).__module__
        if dataclasses.is_dataclass(value):
            # Without the defaults, so that a later release may add a field.
            fields = [(field, getattr(value, field.name, None)) for field in dataclasses.fields(value)]
            return {f.name: held for f, held in fields if self._digest(held) != self._digest(f.default)}
        if self._is_own(home):
            return self._attributes(value)
        if home.startswith("scipy.sparse") and hasattr(value, "tocoo"):
            return value.shape, sparse.find(value)
        if home.startswith("pandas") and hasattr(value, "to_numpy"):
            return value.to_numpy()
        return {name: getattr(value, name) for name in _CONTENTS if hasattr(value, name)}

    def _attributes(self, value: Any) -> Any:
        """Without what this package has cached there, since using a model is no edit."""
        state: Any = object.__getstate__(value)
        plain, *slots = state if isinstance(state, tuple) else [state]
        kept = {name: held for name, held in (plain or {}).items() if not _is_our_cache(type(value), name)}
        if self._with_tables and isinstance(value, Prior):
            # A prior that has no such table never had one.
            with suppress(Exception):
                kept["_density"] = attrgetter("_law.density")(value)
        return (kept or None, *slots) if slots else kept or None

    def _function(self, function: FunctionType) -> Any:
        home, code = function.__globals__.get("__name__", ""), function.__code__
        if not self._is_own(home):
            return function.__name__, self._digest(getattr(function, "__wrapped__", None))
        names = sorted({name for part in _nested(code) for name in part.co_names})
        for step in (step for part in _nested(code) for step in dis.get_instructions(part)):
            if step.opname == "IMPORT_NAME" and home not in self._modules.sources:
                self._modules.follow(step.argval)
            elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                self.add(function.__globals__, step.argval)
                self._add_attributes(function.__globals__.get(step.argval), names)
        held = function.__defaults__, function.__kwdefaults__, list(map(_content, function.__closure__ or ()))
        return function.__name__, self._unwritten(home, code), self._digest(held)

    def _add_attributes(self, module: Any, names: list[str]) -> None:
        """Those of a module that a function may use, as in helpers.rate."""
        if isinstance(module, ModuleType) and self._is_own(module.__name__):
            for name in names:
                self.add(vars(module), name)
                if getattr(inner := vars(module).get(name), "__name__", "") == f"{module.__name__}.{name}":
                    self._add_attributes(inner, names)

    def _unwritten(self, home: str, code: CodeType) -> str:
        """The code's digest, unless a file stands for it: bytecode changes with Python's version."""
        if (source := self._modules.sources.get(home)) is None:
            return _code_digest(code)
        if code.co_filename != source.path or _code_digest(code) in self._codes_in(home):
            return ""
        logging.getLogger("gamp").warning(
            "%s.%s has been edited since it was imported; the imported code runs", home, code.co_qualname
        )
        return _code_digest(code)

    def _compiled(self, home: str) -> set[str]:
        try:
            return set(map(_code_digest, _nested(compile(self._modules.sources[home].text, home, "exec"))))
        except SyntaxError:
            return set()

    def _is_own(self, name: str) -> bool:
        if name.partition(".")[0] in (*OWN_PACKAGES, *sys.builtin_module_names):
            return False
        self._modules.follow(name)
        return name in self._modules.sources or has_no_file(name)


def has_no_file(name: str) -> bool:
    """A script's text is mostly not its models', and a notebook has none."""
    return name == "__main__" or (name in sys.modules and getattr(sys.modules[name], "__spec__", None) is None)


def _is_our_cache(kind: type, name: str) -> bool:
    member = getattr(kind, name, None)
    return isinstance(member, cached_property) and member.func.__module__.partition(".")[0] in OWN_PACKAGES


def _is_written(name: str, member: Any) -> bool:
    """Not the members of a class that Python or `dataclass` adds."""
    if isinstance(member, FunctionType):
        return member.__code__.co_qualname == member.__qualname__ or not name.startswith("__")
    return not name.startswith(("__", "_abc_"))


def _content(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _code_digest(code: CodeType) -> str:
    """Without its file and lines."""

    def plain(constant: Any) -> Any:
        if isinstance(constant, CodeType):
            return _code_digest(constant)
        return sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant

    return _hash(repr((code.co_code, code.co_names, code.co_varnames, list(map(plain, code.co_consts)))).encode())


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
