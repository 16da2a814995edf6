"""Refusing work that cannot fit in memory, before it starts."""

from pathlib import Path

import psutil

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_memory() -> int:
    """Bytes that this machine, or this container, can still give."""
    limits = [path.read_text().strip() for path in map(Path, _CONTAINER_LIMITS) if path.is_file()]
    return min([psutil.virtual_memory().available, *(int(limit) for limit in limits if limit.isdigit())])


def require_memory(what: str, needed: float, usable: float | None = None, advice: str = "") -> None:
    """Raise MemoryError unless `needed` bytes are to be had."""
    usable = usable_memory() if usable is None else usable
    if needed > usable:
        raise MemoryError(f"{what} needs {size_text(needed)} of memory, but {size_text(usable)} is available{advice}")


def size_text(size: float) -> str:
    """A number of bytes, in the unit that suits it."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"
