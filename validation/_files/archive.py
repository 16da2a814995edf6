"""What a zip file holds: a workbook, NumPy's arrays, or files of text."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Literal

from validation._files.arrays import USUAL_NAMES, Refusal, explained, require_among

_NOTES = ("readme", "license", "licence")
_NOT_TEXT = (".xlsx", ".xls", ".ods", ".mat", ".npz", ".zip", ".gz", ".bz2", ".xz")


def content(path: Path) -> Literal["workbook", "npz", "text"]:
    names = _members(path)
    if any(name.startswith("xl/") for name in names):
        return "workbook"
    if "mimetype" in names and "content.xml" in names:
        raise Refusal(f"{path} is an OpenDocument file; save it as .xlsx or CSV")
    return "npz" if any(name.endswith(".npy") for name in names) else "text"


def chosen_member(path: Path, member: str | None, role: str) -> str:
    """The one that was asked for, or the only one beside a README, or the one that has the usual name."""
    names = _members(path)
    if member is None:
        data = [name for name in names if PurePosixPath(name).stem.lower() not in _NOTES] or names
        found = data if len(data) == 1 else [n for n in data if PurePosixPath(n).stem in USUAL_NAMES.get(role, ())]
        if len(found) != 1:
            raise Refusal(
                f"the zip file {path} holds [{', '.join(names)}]" + f"; name one as {path}:NAME" * bool(names)
            )
    else:
        found = [name for name in names if PurePosixPath(name).name == member]
        if member in names or len(found) != 1:
            require_among(f"file in {path}", member, dict.fromkeys(names))
            found = [member]
    if found[0].lower().endswith(_NOT_TEXT):
        raise Refusal(f"only text is read from a zip file; unpack {found[0]} from {path} first")
    return found[0]


@contextmanager
def opened(path: Path, member: str) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        with explained(path, "zip"):
            archive = stack.enter_context(zipfile.ZipFile(path))
            if archive.getinfo(member).flag_bits & 1:
                raise Refusal(f"the zip file {path} has a password; unpack it first")
            file = stack.enter_context(archive.open(member))
        yield file


def _members(path: Path) -> list[str]:
    """Without folders, and the hidden files that macOS adds."""
    kind = path.suffix.lower() if path.suffix.lower() in (".xlsx", ".npz") else "zip"
    with explained(path, kind), zipfile.ZipFile(path) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
    return [name for name in names if not (name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith("."))]
