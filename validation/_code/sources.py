"""Where a module comes from, and what it imports. Nothing here runs it."""

import ast
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

from validation._provenance import OWN_PACKAGES, code_digest, file_digests

# Windows keeps the compiled modules of the standard library in a folder of their own.
_STANDARD = (Path(sysconfig.get_path("stdlib")), Path(sys.base_exec_prefix, "DLLs"))


class Source(NamedTuple):
    """A local module. A package has `folders`; one without an __init__.py has no `path`."""

    path: str | None
    text: bytes
    folders: tuple[str, ...] | None


def local_source(name: str, beside: Path | None) -> Source | None:
    """None for a module that is installed, or absent. One `beside` the spec goes before other local ones."""
    parent, _, last = name.rpartition(".")
    if parent:
        package = local_source(parent, beside)
        return _within(package.folders or (), last) if package else None
    spec = usual_spec(name)
    if name in (*OWN_PACKAGES, "__main__") or (spec and not _is_local(spec)):
        return None
    near = _within([str(beside)], name) if beside else None
    if spec is None or (near and near.path):
        return None if near and _has_compiled_parts(near.folders or ()) else near
    folders = None if spec.submodule_search_locations is None else tuple(spec.submodule_search_locations)
    return Source(spec.origin, Path(spec.origin).read_bytes() if spec.origin else b"", folders)


def usual_spec(name: str) -> ModuleSpec | None:
    """What `import name` gives, or would give if no sweep had a say."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    finders = [finder for finder in sys.meta_path if not type(finder).__module__.startswith(f"{__package__}.")]
    return next(filter(None, (finder.find_spec(name, None) for finder in finders)), None)


def library_digest(name: str) -> str | None:
    """Of a package that workers must have installed. None if it is absent, or part of Python."""
    if (spec := usual_spec(name)) is None or _is_standard(spec):
        return None
    # Installed binaries differ from platform to platform, and come with a version in the Python files.
    suffixes = (".py",) if any(map(_is_installed, _places(spec))) else (".py", *EXTENSION_SUFFIXES)
    return code_digest([file_digests(place, suffixes) for place in _places(spec)])


def is_built_in_place(name: str) -> bool:
    """Whether it is the user's, but has compiled parts and so cannot be sent to a worker."""
    spec = usual_spec(name)
    return bool(spec and name not in OWN_PACKAGES and _is_users(spec) and not _is_local(spec))


def imported_names(name: str, source: Source) -> Iterator[str]:
    """Whatever might be a module that it imports, also inside functions."""
    package = name if source.folders is not None else name.rpartition(".")[0]
    depth = package.count(".") + bool(package)
    try:
        nodes = ast.walk(ast.parse(source.text))
    except (SyntaxError, ValueError):
        # Importing it will say so, if it is ever imported.
        return
    for node in nodes:
        match node:
            case ast.Import(names=aliases):
                yield from (alias.name for alias in aliases)
            case ast.ImportFrom(module=module, names=aliases, level=level) if level <= depth:
                yield (base := resolve_name("." * level + (module or ""), package))
                yield from (f"{base}.{alias.name}" for alias in aliases)
            case ast.Call(func=function, args=[ast.Constant(value=str(text)), *_]):
                yield from [text] * ast.unparse(function).endswith(("import_module", "__import__"))


def _within(folders: Iterable[str], name: str) -> Source | None:
    places = [Path(folder, name) for folder in folders] if name.isidentifier() else []
    for place in places:
        for path, inner in ((place / "__init__.py", (str(place),)), (place.with_suffix(".py"), None)):
            if path.is_file() and _is_spelt_so(place if inner else path):
                return Source(str(path), path.read_bytes(), inner)
    bare = tuple(str(place) for place in places if place.is_dir() and _is_spelt_so(place))
    return Source(None, b"", bare) if bare else None


def _is_spelt_so(path: Path) -> bool:
    """Windows and macOS find prior.py under the name Prior.py, but `import` does not."""
    return any(entry.name == path.name for entry in path.parent.iterdir())


def _places(spec: ModuleSpec) -> list[Path]:
    return [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""] if place]


def _is_local(spec: ModuleSpec) -> bool:
    if not _is_users(spec):
        return False
    is_python = spec.origin is None or (spec.origin.endswith(".py") and Path(spec.origin).is_file())
    return is_python and not (spec.origin and _has_compiled_parts(spec.submodule_search_locations or ()))


def _is_users(spec: ModuleSpec) -> bool:
    return not _is_standard(spec) and not any(map(_is_installed, _places(spec)))


def _is_standard(spec: ModuleSpec) -> bool:
    places = _places(spec) if spec.has_location or spec.origin is None else []
    return all(any(map(place.is_relative_to, _STANDARD)) and not _is_installed(place) for place in places)


def _is_installed(place: Path) -> bool:
    """`pip install --target` leaves its records in a folder of any name."""
    return not {"site-packages", "dist-packages"}.isdisjoint(place.parts) or any(place.parent.glob("*.dist-info"))


def _has_compiled_parts(folders: Iterable[str]) -> bool:
    return any(path.name.endswith(tuple(EXTENSION_SUFFIXES)) for folder in folders for path in Path(folder).rglob("*"))
