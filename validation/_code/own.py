"""The user's code that a spec names: imported once, identified, and packed for the workers."""

import importlib
import pickle
import sys
import threading
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from gamp.internal import load_attribute
from validation._code.modules import Modules
from validation._code.sources import library_digest
from validation._code.values import Values, has_no_file
from validation._provenance import OWN_PACKAGES, code_digest, text_digest

# Cloudpickle's register belongs to the process, in which two threads may each run a sweep.
_REGISTER = threading.Lock()
# A figure needs its sweep's code again, and only the spec's file told where that is.
_RECENT: OrderedDict[str, "OwnCode"] = OrderedDict()
_MOST_RECENT = 16


@dataclass(frozen=True)
class OwnCode:
    """`identity` has a digest for each module and each value. Workers must have the `libraries`, with these digests."""

    modules: Modules
    references: list[str]
    identity: dict[str, str]
    libraries: dict[str, str]

    @classmethod
    def load(cls, references: Iterable[str], beside: Path | None) -> "OwnCode":
        """From names of the form module:attribute. A module that the user has not imported is read afresh."""
        modules = Modules()
        if not (references := sorted(references)):
            return cls(modules, [], {}, {})
        named = _modules_of(references)
        importlib.invalidate_caches()
        with modules.exploring(beside):
            for reference in references:
                load_attribute(reference)
            for name in list(modules.sources):
                modules.follow_imports(name)
            values = _value_digests(references, modules)
            tops = {name.partition(".")[0] for name in named if not has_no_file(name)} | modules.libraries
            unsent = sorted(tops - {*OWN_PACKAGES, *modules.sources})
            libraries = {name: digest for name in unsent if (digest := library_digest(name))}
        texts = {name: text_digest(source.text) for name, source in modules.sources.items() if source.path}
        identity = {f"module {name}": digest for name, digest in (texts | libraries).items()}
        code = cls(modules, references, dict(sorted((identity | values).items())), libraries)
        with _REGISTER:
            _RECENT.pop(code_digest(code.identity), None)
            _RECENT[code_digest(code.identity)] = code
            while len(_RECENT) > _MOST_RECENT:
                _RECENT.popitem(last=False)
        return code

    @classmethod
    def again(cls, references: Iterable[str], identity: dict[str, str]) -> "OwnCode":
        """The code with this identity, from a sweep of this process or from Python's path. Else raises ValueError."""
        code = (_RECENT.get(code_digest(identity)) if identity else None) or cls.load(references, None)
        if changed := code.changes(identity):
            raise ValueError(f"the {changed[0]} is not that of the sweep")
        return code

    def changes(self, old: dict[str, str]) -> list[str]:
        """What only one identity has belongs to a part that was added, or follows from a change that is listed."""
        changed = [name for name, digest in self.identity.items() if old.get(name, digest) != digest]
        if not changed or not all(name.startswith("value ") for name in changed):
            return changed
        with self.modules.active():
            former = _value_digests(self.references, self.modules, with_tables=True)
        return [name for name in changed if former.get(name) != old[name]]

    def pack(self, value: Any) -> bytes:
        """With the code that it needs: a worker elsewhere could not import that."""
        with self.modules.active(), _REGISTER:
            named = {name for name in _modules_of(self.references) if name in self.modules.sources or has_no_file(name)}
            try:
                return _by_value(value, named | self.modules.sources.keys())
            except (pickle.PicklingError, TypeError):
                # A helper holds something such as a lock or an open file. Workers then run the helpers' text.
                pass
            try:
                return _by_value(value, named)
            except (pickle.PicklingError, TypeError) as error:
                raise ValueError(f"the code of {', '.join(sorted(named))} cannot be sent to workers: {error}") from None


def _modules_of(references: list[str]) -> set[str]:
    return {reference.partition(":")[0] for reference in references}


def _value_digests(references: list[str], modules: Modules, *, with_tables: bool = False) -> dict[str, str]:
    values = Values(modules, with_tables=with_tables)
    for name, _, attribute in (reference.partition(":") for reference in references):
        modules.follow(name)
        if name.partition(".")[0] not in OWN_PACKAGES:
            values.add(vars(sys.modules[name]), attribute)
    return {f"value {name}": digest for name, digest in values.digests.items()}


def _by_value(value: Any, names: set[str]) -> bytes:
    own = [sys.modules[name] for name in names & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
