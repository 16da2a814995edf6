"""A file that holds data: which kind it is, and its text."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Literal

from gamp.internal import require_memory
from validation._files import archive
from validation._files.arrays import unreadable
from validation._files.bulk import Irregular, in_batches
from validation._files.disk import decode, encodings_of
from validation._files.reading import Reading

Kind = Literal["npy", "npz", "mat", "workbook", "octave", "market", "libsvm", "arff", "table"]

_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
# Cells are held as Python strings while a table is read with care.
_BYTES_PER_CHARACTER = 12
_SMALL, _PIECE = 100_000, 2**26
_LIBSVM_LINE = re.compile(r"[^\s:]+(\s+qid:\d+)?(\s+\d+:[-+.\d][^\s:]*)*")


@dataclass(frozen=True)
class Source:
    """`part` is the variable or the sheet that FILE:NAME chooses, and `member` the file within a zip file."""

    path: Path
    part: str | None
    member: str | None = None

    @classmethod
    def of(cls, source: str | Path, role: str = "matrix") -> "Source":
        name, _, part = str(source).rpartition(":")
        # The colon of a drive, as in C:\data.csv, chooses no part.
        has_part = len(name) >= len(Path(source).drive) and not Path(source).exists() and Path(name).is_file()
        found = cls(Path(name), part) if has_part else cls(Path(source), None)
        if found._is_zip and archive.content(found.path) == "text":
            return cls(found.path, None, archive.chosen_member(found.path, found.part, role))
        if found.part is not None and found.kind not in ("npz", "mat", "workbook", "octave"):
            raise ValueError(f"{name} has no variables or sheets to choose {part!r} from")
        return found

    def __str__(self) -> str:
        return str(self.path) + (f":{self.part or self.member}" if self.part or self.member else "")

    @cached_property
    def kind(self) -> Kind:
        if self._is_zip and self.member is None:
            return "workbook" if archive.content(self.path) == "workbook" else "npz"
        if self._magic.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError(f"{self.path} is an old .xls workbook, or has a password; save it as .xlsx or CSV")
        if self._magic.startswith(b"Octave-1"):
            raise ValueError(f"{self.path} is in Octave's binary format; save it with -text or -v7")
        if self._magic.startswith(b"MATLAB ") or (self.path.suffix.lower() == ".mat" and 0 in self._magic):
            return "mat"
        if self._magic.startswith(b"\x93NUMPY"):
            return "npy"
        with self._unpacked() as file:
            start = file.read(_SMALL)
        text = start.decode(encodings_of(start)[0], "replace").lstrip()
        if text.lower().startswith("%%matrixmarket"):
            return "market"
        if re.match(r"(?i)(?:%.*+\s++)*+@(relation|attribute)\s", text):
            return "arff"
        if re.search(r"(?m)^[#%] name: .*\s+[#%] type: ", text):
            return "octave"
        whole_words = text if len(start) < _SMALL else text.rpartition(" ")[0]
        lines = [words for line in whole_words.splitlines()[:50] if (words := line.partition("#")[0].strip())]
        return "libsvm" if ":" in "".join(lines) and all(map(_LIBSVM_LINE.fullmatch, lines)) else "table"

    def text(self) -> str:
        return decode(self.unpacked(), str(self))

    def unpacked(self) -> bytes:
        pieces = []
        with self._unpacked() as file:
            while piece := file.read(_PIECE):
                pieces.append(piece)
                needed = _BYTES_PER_CHARACTER * max(sum(map(len, pieces)), self.path.stat().st_size)
                require_memory(f"reading {self.path} as text", needed, advice="; a .npy file needs far less")
        return b"".join(pieces)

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

    @property
    def _is_zip(self) -> bool:
        return self._magic.startswith(b"PK") and self._magic[2:3] < b" "

    @cached_property
    def _magic(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(8)

    @contextmanager
    def _unpacked(self) -> Iterator[IO[bytes]]:
        packing = next((module for magic, module in _PACKINGS.items() if self._magic.startswith(magic)), None)
        opened: AbstractContextManager[IO[bytes]]
        if self.member is not None:
            opened, kind = archive.opened(self.path, self.member), "zip"
        else:
            opened, kind = (packing.open(self.path), packing.__name__) if packing else (self.path.open("rb"), "")
        with opened as file:
            try:
                yield file
            except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
                if not kind:
                    raise
                raise unreadable(self.path, kind, error) from None
