"""A sweep's Parquet files. A file's name says which trials it holds, and gives the checksum of its bytes."""

import re
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import pyarrow as pa
import pyarrow.parquet as pq

from validation._files.disk import DRAFT_SUFFIX, make_folder, write_atomically
from validation._trials.trial import FAILURE

TRIALS, THEORY = "trials", "theory"
_NAME = re.compile(r"(\d+)-(\d+)\.([0-9a-f]{8})(\.failed)?\.parquet")


class Gap(NamedTuple):
    """Trials to compute; and the file that they replace, if something failed in it."""

    numbers: range
    failed: Path | None = None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The one writer's lock. The system lifts it when its holder ends, however that happens."""
    make_folder(folder)
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise BlockingIOError(f"another sweep is writing to {folder}; wait for it, or use another folder") from None
    try:
        for pattern in ("", f"{TRIALS}/*/", f"{THEORY}/*/"):
            for draft in folder.glob(f"{pattern}.*{DRAFT_SUFFIX}"):
                draft.unlink()
        yield
    finally:
        lock.release()


def write(folder: Path, kind: str, key: str, numbers: range, columns: Mapping[str, Any]) -> None:
    """Store the rows of the trials `numbers`. State evolution counts as one trial."""
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(dict(columns)), sink)
    data, place = sink.getvalue().to_pybytes(), folder / kind / key
    place.mkdir(parents=True, exist_ok=True)
    mark = ".failed" if FAILURE in columns else ""
    write_atomically(place / f"{numbers[0]:09d}-{numbers[-1]:09d}.{zlib.crc32(data):08x}{mark}.parquet", data)


def read(folder: Path, kind: str, key: str) -> Iterator[Any]:
    """The Arrow tables of one point, in the order of their trials."""
    for path, _, data in _files(folder / kind / key):
        if data is None:
            raise ValueError(f"{path} is damaged or repeats other trials; run the sweep again to mend the folder")
        yield pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)


def missing(folder: Path, kind: str, key: str, count: int, *, mend: bool) -> list[Gap]:
    """The trials below `count` that have no sound file, or one with a failure.

    With `mend`, an unsound one is moved to damaged/.
    """
    gaps, reached = [], 0
    for path, numbers, data in _files(folder / kind / key):
        if data is not None:
            gaps.append(Gap(range(reached, min(numbers.start, count))))
            gaps += [Gap(numbers, path)] * (".failed" in path.suffixes and numbers.start < count)
            reached = numbers.stop
        elif mend:
            (folder / "damaged").mkdir(exist_ok=True)
            path.replace(folder / "damaged" / f"{kind}-{key}-{path.name}")
            warnings.warn(
                f"{path} was damaged or repeated other trials; it is now in {folder / 'damaged'}", stacklevel=2
            )
    return [gap for gap in (*gaps, Gap(range(reached, count))) if gap.numbers]


def _files(place: Path) -> Iterator[tuple[Path, range, bytes | None]]:
    reached = 0
    for path in sorted(place.iterdir()) if place.is_dir() else ():
        if name := _NAME.fullmatch(path.name):
            numbers, data = range(int(name[1]), int(name[2]) + 1), path.read_bytes()
            is_sound = zlib.crc32(data) == int(name[3], 16) and numbers.start >= reached
            reached = numbers.stop if is_sound else reached
            yield path, numbers, data if is_sound else None
