"""manifest.json: what a folder holds, and what computed it. It is kept twice, since it cannot be recomputed."""

import json
import zlib
from pathlib import Path
from typing import Any

from validation._files.disk import despite_stale_handles, read_text, sync_folder, write_atomically
from validation._provenance import provenance
from validation._sweeps.grid import owner
from validation._sweeps.layout import Group, grouped, groups_of
from validation._sweeps.plan import Point
from validation._sweeps.spec import Spec, estimator_names
from validation._sweeps.values import Table

FORMAT, VERSION = "gamp-sweep", 2
_NAMES = ("manifest.json", "manifest.copy.json")


def read_manifest(folder: Path) -> Table | None:
    """The first sound copy, or None if the folder has no manifest."""
    paths = [folder / name for name in _NAMES if despite_stale_handles((folder / name).exists)]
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
            return _migrated(manifest)
    if paths:
        raise ValueError(f"{paths[0]} is damaged or is no sweep's, and there is no sound copy; use another folder")
    return None


def require_manifest(folder: Path) -> Table:
    if (manifest := read_manifest(folder)) is None:
        raise FileNotFoundError(f"{folder} holds no sweep: it has no manifest.json")
    return manifest


def _migrated(manifest: Table) -> Table:
    """Format 1 has one group of estimators, no metrics, and of its code only the version."""
    if manifest["version"] > 1:
        return manifest
    first = Group(estimator_names(manifest["fixed"]), [{}])
    package = {"version": manifest["provenance"][-1]["versions"]["gamp-harness"], "digest": None}
    return manifest | {"groups": [first._asdict()], "metrics": {}, "code": [{"package": package, "own": {}}]}


def require_agreement(old: Table, spec: Spec, folder: Path) -> None:
    """Raise if the spec contradicts the folder. It may add trials, values of an axis, and estimators."""
    known = {None, *estimator_names(old["fixed"])}
    if set(old["axes"]) != {axis for axis in spec.grid if owner(axis) in known}:
        raise ValueError(f"grid has the axes {list(spec.grid)}, but the sweep in {folder} has {old['axes']}")
    if dropped := [name for name in estimator_names(old["fixed"]) if name not in estimator_names(spec.fixed)]:
        raise ValueError(f"the spec lacks the estimator {dropped[0]!r} of {folder}; keep it, or use another folder")
    for key in spec.fixed | old["fixed"]:
        ours, theirs = (_shown(table, key) for table in (spec.fixed, old["fixed"]))
        if owner(key) in known and ours != theirs:
            raise ValueError(f"{key} is {ours:.60} in the spec, but {theirs:.60} in {folder}; use another folder")


def _shown(fixed: Table, key: str) -> str:
    if key not in fixed:
        return "not set"
    return repr(sorted(json.dumps(t, sort_keys=True) for t in fixed[key]) if key == "metrics" else fixed[key])


def extended(old: Table | None, spec: Spec, points: list[Point], code: list[Table]) -> Table:
    """The manifest with the spec's points, trials and estimators added."""
    old, before = old or {}, groups_of(old)
    known, used, here = dict(old.get("points", {})), old.get("provenance", []), provenance()
    for point in points:
        values = {axis: value for axis, value in point.values.items() if not owner(axis)}
        known[point.truth] = {"values": values, "trials": max(spec.trials, known.get(point.truth, {}).get("trials", 0))}
    groups = grouped(spec, before)
    for group, earlier in zip(groups, before, strict=False):
        group.settings[:] = earlier.settings + [new for new in group.settings if new not in earlier.settings]
    return old | {
        "format": FORMAT,
        "version": VERSION,
        "fixed": old.get("fixed", {}) | spec.fixed,
        "axes": list(dict.fromkeys([*old.get("axes", []), *spec.grid])),
        "spec": {"trials": spec.trials, "grid": spec.grid},
        "provenance": used if here in used else [*used, here],
        "code": code,
        "metrics": {column: metric.kind for column, metric in points[0].experiment.metrics.items()},
        "groups": [group._asdict() for group in groups],
        "points": known,
    }


def write_manifest(folder: Path, manifest: Table) -> None:
    text = json.dumps(manifest | {"checksum": _checksum(manifest)}, indent=1)
    for name in _NAMES:
        write_atomically(folder / name, text.encode())
    sync_folder(folder)


def _checksum(manifest: Any) -> int:
    return zlib.crc32(json.dumps(manifest, sort_keys=True).encode())
