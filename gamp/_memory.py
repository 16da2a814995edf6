"""Refusing work that cannot fit in memory, before it starts."""

import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

_MEMBERSHIP, _GROUPS, _COUNTERS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"), Path("/proc/vmstat")
# For cgroups of version 2 and 1: the folder, the limit's file, and the entry of memory.stat that cannot be reclaimed.
_CONTROLLERS = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def usable_memory() -> int:
    """Bytes that this process can still get."""
    return int(min(shared_memory(), process_memory()))


def shared_memory() -> int:
    """Bytes that this machine, container or job can still give to all its processes together."""
    held = psutil.Process().memory_info().rss
    # Slurm states a job's memory as RLIMIT_RSS, which Linux itself ignores.
    return max(0, int(min(psutil.virtual_memory().available, _rlimit("RLIMIT_RSS") - held, *_group_room())))


def process_memory() -> float:
    """Bytes that `ulimit` leaves to this process, and about as many to each that it starts."""
    held = psutil.Process().memory_info()
    return max(0, min(_rlimit("RLIMIT_AS") - held.vms, _rlimit("RLIMIT_DATA") - getattr(held, "data", held.rss)))


def system_kills() -> int:
    """How many processes this machine has killed for lack of memory."""
    return _entry(_COUNTERS, "oom_kill")


def _rlimit(name: str) -> float:
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(getattr(resource, name))[0]) != resource.RLIM_INFINITY:
            return limit
    return float("inf")


def _group_room() -> Iterator[int]:
    """For this process's control group and each above it: a job's limit is on one of those."""
    lines = [line.split(":", 2) for line in _read(_MEMBERSHIP).splitlines()]
    for controller, (limit_file, entry) in _CONTROLLERS.items():
        own = Path(next((path for _, names, path in lines if controller in names.split(",")), "/").lstrip("/"))
        for group in (_GROUPS / controller / part for part in (own, *own.parents)):
            if (limit := _read(group / limit_file).strip()).isdigit():
                yield int(limit) - _entry(group / "memory.stat", entry)


def _entry(path: Path, name: str) -> int:
    words = _read(path).split()
    return int(dict(zip(words[::2], words[1::2], strict=False)).get(name, 0))


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def require_memory(what: str, needed: float, usable: float | None = None, advice: str = "") -> None:
    """Raise MemoryError unless `needed` bytes are to be had."""
    usable = usable_memory() if usable is None else max(usable, 0)
    if needed > usable:
        raise MemoryError(f"{what} needs {size_text(needed)} of memory, but {size_text(usable)} is available{advice}")


def size_text(size: float) -> str:
    """A number of bytes, in the unit that suits it."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"
