"""A sweep's Parquet files. A file's name says which trials it holds, and gives the checksum of its bytes."""

import errno
import re
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from validation._files.disk import DRAFT_SUFFIX, despite_stale_handles, remove, sync_folder, write_atomically

_Part = TypeVar("_Part")

TRIALS, THEORY = "trials", "theory"
# In a file's metadata: which entry of the manifest's `code` made it.
CODE = b"gamp-code"
_NAME = re.compile(r"(\d+)-(\d+)\.([0-9a-f]{8})(\.failed)?\.parquet")
# A folder with more files of trials has them joined, up to this size. One damaged byte costs a whole file.
_FEW_FILES, _JOINED_BYTES = 500, 8_000_000


class Gap(NamedTuple):
    """Trials to compute; and the file that they replace, if something failed in it."""

    numbers: range
    failed: Path | None = None


class File(NamedTuple):
    path: Path
    numbers: range
    checksum: int
    has_failure: bool


def encode(columns: Mapping[str, Any], code: int) -> bytes:
    return _encode(pa.table(dict(columns), metadata={CODE: str(code)}))


def write(folder: Path, kind: str, key: str, numbers: range, data: bytes, *, has_failure: bool = False) -> None:
    """Store the rows of the trials `numbers`. State evolution counts as one trial."""
    place = folder / kind / key
    despite_stale_handles(lambda: place.mkdir(parents=True, exist_ok=True))
    mark = ".failed" if has_failure else ""
    write_atomically(place / f"{numbers[0]:09d}-{numbers[-1]:09d}.{zlib.crc32(data):08x}{mark}.parquet", data)


def read(folder: Path, kind: str, key: str, keep: Callable[[Any], _Part]) -> list[_Part]:
    """What to `keep` of each Arrow table of one place, in the order of their trials."""
    return _settled(
        folder, kind, key, lambda files: [keep(_decode(*pair)) for pair in _checked(files) if pair[1] != b""]
    )


def missing(folder: Path, kind: str, key: str, count: int, *, mend: bool) -> list[Gap]:
    """The trials below `count` that have no sound file, or one with a failure.

    With `mend`, an unsound one is moved to damaged/.
    """
    return _settled(folder, kind, key, lambda files: _gaps(folder, kind, key, files, count, mend))


def _settled(folder: Path, kind: str, key: str, use: Callable[[list[File]], _Part]) -> _Part:
    """A sweep that is writing may replace a file between its listing and its use."""
    while True:
        files = listing(folder, kind, key)
        try:
            return use(files)
        except OSError as error:
            is_gone = isinstance(error, FileNotFoundError) or error.errno == errno.ESTALE
            if not is_gone or listing(folder, kind, key) == files:
                raise


def _gaps(folder: Path, kind: str, key: str, files: list[File], count: int, mend: bool) -> list[Gap]:
    gaps, reached = [], 0
    for (path, numbers, _, has_failure), data in _checked(files):
        if data:
            gaps.append(Gap(range(reached, min(numbers.start, count))))
            gaps += [Gap(numbers, path)] * (has_failure and numbers.start < count)
            reached = numbers.stop
        elif mend and data is not None:
            # The sweep that joined it may have died before it made the joined file durable.
            sync_folder(path.parent)
            remove(path)
        elif mend:
            (folder / "damaged").mkdir(exist_ok=True)
            despite_stale_handles(partial(path.replace, folder / "damaged" / f"{kind}-{key}-{path.name}"))
            warnings.warn(
                f"{path} was damaged or repeated other trials; it is now in {folder / 'damaged'}", stacklevel=2
            )
    return [gap for gap in (*gaps, Gap(range(reached, count))) if gap.numbers]


def listing(folder: Path, kind: str, key: str) -> list[File]:
    """By their first trial. A joined file comes before those that it was made of."""
    place = folder / kind / key
    paths = despite_stale_handles(lambda: list(place.iterdir()) if place.is_dir() else [])
    names = filter(None, (_NAME.fullmatch(path.name) for path in paths))
    files = [File(place / n[0], range(int(n[1]), int(n[2]) + 1), int(n[3], 16), bool(n[4])) for n in names]
    return sorted(files, key=lambda file: (file.numbers.start, -file.numbers.stop, file.path))


def is_empty(folder: Path) -> bool:
    return not any(next(folder.glob(f"{kind}/*/*.parquet"), None) for kind in (TRIALS, THEORY))


def remove_drafts(folder: Path) -> None:
    for pattern in ("", f"{TRIALS}/*/", f"{THEORY}/*/"):
        for draft in _matching(folder, f"{pattern}.*{DRAFT_SUFFIX}"):
            remove(draft)


def _matching(folder: Path, pattern: str) -> list[Path]:
    return despite_stale_handles(lambda: list(folder.glob(pattern)))


def are_worth_joining(files: float) -> bool:
    return files > _FEW_FILES


def join_files(folder: Path, keys: list[str], before_each: Callable[[], object]) -> None:
    """If there are many. The joined file is made durable first, so a crash leaves some trials twice and loses none."""
    if not are_worth_joining(sum(len(listing(folder, TRIALS, key)) for key in keys)):
        return
    for key in keys:
        for files in _neighbours(listing(folder, TRIALS, key)):
            if len(files) > 1:
                before_each()
                table = pa.concat_tables([_decode(*pair) for pair in _checked(files)], promote_options="permissive")
                write(folder, TRIALS, key, range(files[0].numbers.start, files[-1].numbers.stop), _encode(table))
                sync_folder(files[0].path.parent)
                for file in files:
                    remove(file.path)


def _neighbours(files: list[File]) -> Iterator[list[File]]:
    """Runs of files with consecutive trials and no failure, by the same code."""
    run: list[File] = []
    size, maker = 0, None
    for file in (file for file in files if not file.has_failure):
        more, code = despite_stale_handles(partial(_size_and_code, file.path))
        if run and (run[-1].numbers.stop != file.numbers.start or code != maker or size + more > _JOINED_BYTES):
            yield run
            run, size = [], 0
        run.append(file)
        size, maker = size + more, code
    yield run


def _size_and_code(path: Path) -> tuple[int, bytes | None]:
    with path.open("rb") as file:
        return path.stat().st_size, (pq.read_schema(file).metadata or {}).get(CODE)


def _checked(files: list[File]) -> Iterator[tuple[File, bytes | None]]:
    """With its bytes; none if an earlier file has all its trials; or None if it is unsound."""
    reached = 0
    for file in files:
        if file.numbers.stop <= reached:
            yield file, b""
            continue
        data = despite_stale_handles(file.path.read_bytes)
        is_sound = bool(data) and zlib.crc32(data) == file.checksum and file.numbers.start >= reached
        reached = file.numbers.stop if is_sound else reached
        yield file, data if is_sound else None


def _encode(table: Any) -> bytes:
    pq.write_table(table, sink := pa.BufferOutputStream())
    return bytes(sink.getvalue().to_pybytes())


def _decode(file: File, data: bytes | None) -> Any:
    if data is None:
        raise ValueError(f"{file.path} is damaged or repeats other trials; run the sweep again to mend the folder")
    return pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
