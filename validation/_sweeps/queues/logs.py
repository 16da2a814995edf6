"""Finding what a job wrote. Queues name a log by the job's id, each in its own way."""

import re
from contextlib import suppress
from pathlib import Path

_LOG = re.compile(r"\.(out|err|log|stdout|stderr|[oe]\d+|OU|ER)$")
_LINES, _BYTES = 15, 4000


def logs_of(number: str, folder: Path) -> list[Path]:
    with suppress(OSError):
        named = [path for path in folder.glob(f"*{number}*") if number in re.findall(r"\d+", path.name)]
        return sorted(path for path in named if _LOG.search(path.name) and path.is_file())
    return []


def log_end(number: str, folder: Path, since: float) -> str:
    """Of this job's logs; or else of the newest log that was written `since` its submission."""
    with suppress(OSError):
        recent = [path for path in folder.iterdir() if _LOG.search(path.name) and path.stat().st_mtime >= since - 1]
        recent = [path for path in recent if re.search(r"\d", path.name) and path.is_file()]
        paths = logs_of(number, folder) or sorted(recent, key=lambda path: path.stat().st_mtime)[-1:]
        if ends := [f"{path} ends:\n{text}" for path in paths if (text := _end(path))]:
            return "\n".join(ends)
    return f"It left no log in {folder}; cluster.log_directory says where logs go."


def _end(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _BYTES))
        lines = file.read().decode(errors="replace").strip().splitlines()
    return "\n".join(f"    {line}" for line in lines[-_LINES:])
