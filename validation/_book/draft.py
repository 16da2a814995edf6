"""A draft of the book. It takes over a report, and runs its illustrations at the sizes in _draft.toml."""

import re
import tomllib
from pathlib import Path

from validation._provenance import package
from validation._reports.report import load_report


def drafted(book: Path, name: str, text: str) -> str:
    """The page with its smaller sizes in place, so that the code shown is the code run, and a notice of them."""
    if (draft := tomllib.loads((book / "_draft.toml").read_text("utf-8")).get(name)) is None:
        return text
    for full, small in draft["edits"].items():
        if full not in text:
            raise ValueError(f"_draft.toml replaces {full!r}, which {name}.md does not hold")
        text = text.replace(full, small)
    notice = f"> **This page is a draft**, with {draft['size']}. `nox -s book` builds it at its full size."
    return re.sub(r"(?m)^# .*\n", lambda title: f"{title[0]}\n{notice}\n", text, count=1)


def require_current(folder: Path) -> None:
    data = load_report(folder).data if (folder / "report.json").exists() else {}
    remedy = "run `nox -s validate`, with no arguments"
    if data.get("profile") != "full" or not data.get("complete"):
        raise ValueError(f"{folder} holds no complete report of the full profile; {remedy}")
    if data["provenance"].get("code") != package()["digest"]:
        raise ValueError(f"{folder} holds no report of the code as it is now; {remedy}")
