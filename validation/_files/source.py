"""A file that holds data: which kind it is, and its text."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Literal

from gamp.internal import require_memory
from validation._files.bulk import Irregular, in_batches
from validation._files.disk import decode, encodings_of
from validation._files.reading import Reading

Kind = Literal["npy", "npz", "mat", "workbook", "octave", "market", "libsvm", "table"]

_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
# Cells are held as Python strings while a table is read with care.
_BYTES_PER_CHARACTER = 12
_SMALL, _PIECE = 100_000, 2**26
_LIBSVM_LINE = re.compile(r"[^\s:]+(\s+qid:\d+)?(\s+\d+:[-+.\d][^\s:]*)*")


@dataclass(frozen=True)
class Source:
    """`part` is the variable or the sheet that FILE:NAME chooses."""

    path: Path
    part: str | None

    @classmethod
    def of(cls, source: str | Path) -> "Source":
        name, _, part = str(source).rpartition(":")
        found = cls(Path(name), part) if not Path(source).exists() and Path(name).is_file() else cls(Path(source), None)
        if found.part is not None and found.kind not in ("npz", "mat", "workbook", "octave"):
            raise ValueError(f"{name} has no variables or sheets to choose {part!r} from")
        return found

    def __str__(self) -> str:
        return str(self.path) + (f":{self.part}" if self.part else "")

    @cached_property
    def kind(self) -> Kind:
        if self._magic.startswith(b"PK") and self._magic[2:3] < b" ":
            with suppress(zipfile.BadZipFile), zipfile.ZipFile(self.path) as archive:
                return "workbook" if any(name.startswith("xl/") for name in archive.namelist()) else "npz"
            return "workbook" if self.path.suffix.lower() == ".xlsx" else "npz"
        if self._magic.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError(f"{self.path} is an old .xls workbook, or has a password; save it as .xlsx or CSV")
        if self._magic.startswith(b"MATLAB ") or (self.path.suffix.lower() == ".mat" and 0 in self._magic):
            return "mat"
        if self._magic.startswith(b"\x93NUMPY"):
            return "npy"
        with self._unpacked() as file:
            start = file.read(_SMALL)
        text = start.decode(encodings_of(start)[0], "replace").lstrip()
        if text.lower().startswith("%%matrixmarket"):
            return "market"
        if re.search(r"(?m)^[#%] name: .*\s+[#%] type: ", text):
            return "octave"
        whole_words = text if len(start) < _SMALL else text.rpartition(" ")[0]
        lines = [words for line in whole_words.splitlines()[:50] if (words := line.partition("#")[0].strip())]
        return "libsvm" if ":" in "".join(lines) and all(map(_LIBSVM_LINE.fullmatch, lines)) else "table"

    def text(self) -> str:
        pieces = []
        with self._unpacked() as file:
            while piece := file.read(_PIECE):
                pieces.append(piece)
                needed = _BYTES_PER_CHARACTER * max(sum(map(len, pieces)), self.path.stat().st_size)
                require_memory(f"reading {self.path} as text", needed, advice="; a .npy file needs far less")
        return decode(b"".join(pieces), str(self))

    def table(self, read: Callable[[str], list[Reading]]) -> list[Reading]:
        """What `read` makes of the text. A large, regular file gets the same far sooner."""
        with self._unpacked() as file:
            start = file.read(_SMALL)
        for encoding in encodings_of(start) if len(start) == _SMALL else ():
            with suppress(UnicodeDecodeError), self._unpacked() as file:
                try:
                    return in_batches(io.TextIOWrapper(file, encoding), read, self._require_room)
                except Irregular:
                    break
        return read(self.text())

    def _require_room(self, needed: int) -> None:
        require_memory(f"reading {self.path}", needed, advice="; a .npy file needs half as much")

    @cached_property
    def _magic(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(8)

    @contextmanager
    def _unpacked(self) -> Iterator[IO[bytes]]:
        packing = next((module for magic, module in _PACKINGS.items() if self._magic.startswith(magic)), None)
        with self.path.open("rb") if packing is None else packing.open(self.path) as file:
            try:
                yield file
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                if packing is None:
                    raise
                raise ValueError(f"{self.path} is not a readable {packing.__name__} file: {error}") from None
