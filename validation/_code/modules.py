"""The local modules of one sweep. They are importable only while they are active, so two may share a name."""

import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from validation._code.sources import Source, imported_names, is_built_in_place, local_source


class Modules(MetaPathFinder, Loader):
    """They run from the text in `sources`, whatever has become of the files, and on a machine without those."""

    # sys.modules belongs to the process. Any number of threads may use one set; those of another wait their turn.
    _turn: ClassVar = threading.Condition()
    _holder: ClassVar["Modules | None"] = None
    _users: ClassVar = 0

    def __init__(self, sources: dict[str, Source] | None = None, token: str | None = None) -> None:
        self.sources, self.token = sources or {}, token or uuid.uuid4().hex
        self.loaded: dict[str, ModuleType] = {}
        # Packages that cannot be sent.
        self.libraries: set[str] = set()
        self._displaced: dict[str, ModuleType] = {}
        self._beside: Path | None = None
        self._explorer: threading.Thread | None = None

    @contextmanager
    def active(self) -> Iterator[None]:
        if not (self.sources or self._explorer):
            yield
            return
        with Modules._turn:
            Modules._turn.wait_for(lambda: Modules._holder is None or Modules._holder.token == self.token)
            if Modules._holder is None:
                Modules._holder = self
                self._install()
            Modules._users += 1
        try:
            yield
        finally:
            with Modules._turn:
                Modules._users -= 1
                if not Modules._users:
                    Modules._holder._remove()
                    Modules._holder = None
                    Modules._turn.notify_all()

    @contextmanager
    def exploring(self, beside: Path | None) -> Iterator[None]:
        """Be active, and take in each local module that this thread imports."""
        self._beside, self._explorer = beside, threading.current_thread()
        try:
            with self.active(), importing_from(beside):
                self._displace_namesakes()
                yield
        finally:
            self._explorer = None

    def follow(self, name: str) -> None:
        """Take in a module if it is local, with all that it may import."""
        parent = name.rpartition(".")[0]
        if name in self.sources or not name:
            return
        self.follow(parent)
        if (not parent or parent in self.sources) and (source := local_source(name, self._beside)):
            self.sources[name] = source
            self.follow_imports(name)
        elif not parent and is_built_in_place(name):
            self.libraries.add(name)

    def follow_imports(self, name: str) -> None:
        for imported in imported_names(name, self.sources[name]):
            self.follow(imported)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        parent = name.rpartition(".")[0]
        is_new = name not in self.sources and (not parent or parent in self.sources)
        if is_new and self._explorer is threading.current_thread() and (found := local_source(name, self._beside)):
            self.sources[name] = found
        if (source := self.sources.get(name)) is None:
            return None
        spec = ModuleSpec(name, self, origin=source.path)
        spec.has_location = source.path is not None
        spec.submodule_search_locations = None if source.folders is None else list(source.folders)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        exec(compile(source.text, source.path or module.__name__, "exec", dont_inherit=True), vars(module))

    def __reduce__(self) -> tuple[Any, ...]:
        return Modules, (self.sources, self.token)

    def _install(self) -> None:
        self._displaced = {name: sys.modules.pop(name) for name in self._present()}
        sys.modules.update(self.loaded)
        sys.meta_path.insert(0, self)

    def _remove(self) -> None:
        sys.meta_path.remove(self)
        for name in self._present():
            module = self.loaded[name] = sys.modules[name]
            # What the user imported stays imported.
            if not self._explorer or getattr(module.__spec__, "loader", None) is self:
                del sys.modules[name]
        sys.modules.update(self._displaced)

    def _present(self) -> list[str]:
        tops = {name.partition(".")[0] for name in self.sources}
        return [name for name in list(sys.modules) if name.partition(".")[0] in tops and sys.modules[name]]

    def _displace_namesakes(self) -> None:
        """Modules that the user imported from elsewhere, under a name that one beside the spec has too."""
        for top in {path.stem for path in self._beside.iterdir()} & sys.modules.keys() if self._beside else ():
            file, source = getattr(sys.modules[top], "__file__", None), local_source(top, self._beside)
            if file and source and source.path and Path(file).resolve() != Path(source.path).resolve():
                family = [name for name in list(sys.modules) if name.partition(".")[0] == top]
                self._displaced |= {name: sys.modules.pop(name) for name in family}


@contextmanager
def importing_from(folder: Path | None) -> Iterator[None]:
    """What is named module:attribute may live beside the spec."""
    before = list(sys.path)
    sys.path += [] if folder is None else [str(folder)]
    try:
        yield
    finally:
        sys.path[:] = before
