"""manifest.json: what a folder holds, and what computed it. It is kept twice, since it cannot be recomputed."""

import json
import zlib
from pathlib import Path
from typing import Any

from validation._files.disk import read_text, write_atomically
from validation._provenance import provenance
from validation._sweeps.plan import Point
from validation._sweeps.spec import Spec, Table

FORMAT, VERSION = "gamp-sweep", 1
_NAMES = ("manifest.json", "manifest.copy.json")


def read_manifest(folder: Path) -> Table | None:
    """The first sound copy, or None if the folder has no manifest."""
    paths = [folder / name for name in _NAMES if (folder / name).exists()]
    for path in paths:
        try:
            manifest = json.loads(read_text(path))
        except ValueError:
            continue
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            continue
        if isinstance(version := manifest.get("version"), int) and version > VERSION:
            raise ValueError(f"{path} has format version {version}; this release reads up to {VERSION}, so upgrade")
        if manifest.pop("checksum", None) == _checksum(manifest):
            return manifest
    if paths:
        raise ValueError(f"{paths[0]} is damaged or is no sweep's, and there is no sound copy; use another folder")
    return None


def extended(old: Table | None, spec: Spec, points: list[Point], folder: Path) -> Table:
    """The manifest with the spec's points and trials added. Raises if the spec contradicts it."""
    new: Table = old or {"format": FORMAT, "version": VERSION, "fixed": spec.fixed, "axes": list(spec.grid)}
    if set(new["axes"]) != set(spec.grid):
        raise ValueError(f"grid has the axes {list(spec.grid)}, but the sweep in {folder} has {new['axes']}")
    for key in {**spec.fixed, **new["fixed"]}:
        ours, theirs = (repr(table[key]) if key in table else "not set" for table in (spec.fixed, new["fixed"]))
        if ours != theirs:
            raise ValueError(f"{key} is {ours:.60} in the spec, but {theirs:.60} in {folder}; use another folder")
    known, used = dict(new.get("points", {})), list(new.get("provenance", []))
    for point in points:
        known[point.key] = {
            "values": point.values,
            "trials": max(spec.trials, known.get(point.key, {}).get("trials", 0)),
        }
    here = provenance()
    latest = {"trials": spec.trials, "grid": spec.grid}
    return new | {"spec": latest, "provenance": used if here in used else [*used, here], "points": known}


def write_manifest(folder: Path, manifest: Table) -> None:
    text = json.dumps(manifest | {"checksum": _checksum(manifest)}, indent=1)
    for name in _NAMES:
        write_atomically(folder / name, text.encode())


def _checksum(manifest: Any) -> int:
    return zlib.crc32(json.dumps(manifest, sort_keys=True).encode())
