"""The manual and the reference on the book's site. Both are plain text, to read as well in an editor."""

import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes

from validation._book.formulas import with_indices

_VERBATIM = (nodes.literal, nodes.FixedTextElement, nodes.math, nodes.raw)


def copy_in(app: Any, config: Any) -> None:
    """Sphinx reads one folder, so the manual's pages stand in it while it builds."""
    remove_copy(app, None)
    shutil.copytree(Path(app.srcdir).parent / "docs", copy := Path(app.srcdir) / "manual")
    for page in copy.glob("*.md"):
        # From here the chapters lie one folder up.
        page.write_text(page.read_text("utf-8").replace("](../paper/", "](../"), "utf-8")


def remove_copy(app: Any, error: Exception | None) -> None:
    if (copy := Path(app.srcdir) / "manual").exists():
        shutil.rmtree(copy)


def polish(app: Any, page: Any, name: str) -> None:
    if name.startswith(("manual/", "reference/")):
        _set_indices(page)
        _link_public_names(app, page, name)


def _set_indices(page: Any) -> None:
    kinds = {"sup": nodes.superscript, "sub": nodes.subscript}
    for text in list(page.findall(nodes.Text)):
        if not _is_inside(text, _VERBATIM) and len(runs := list(with_indices(text.astext()))) > 1:
            pieces = [kinds[kind](text=run) if kind in kinds else nodes.Text(run) for kind, run in runs]
            text.parent.replace(text, pieces)


def _link_public_names(app: Any, page: Any, name: str) -> None:
    places = _places(app.env.get_domain("py").objects, with_words=name == "manual/api")
    for code in list(page.findall(nodes.literal)):
        place = places.get(code.astext().partition("(")[0])
        if place and not _is_inside(code, (nodes.reference, nodes.title)):
            address = f"{app.builder.get_relative_uri(name, place.docname)}#{place.node_id}"
            code.replace_self(nodes.reference("", "", code.deepcopy(), refuri=address, internal=True))


def _places(objects: dict[str, Any], *, with_words: bool) -> dict[str, Any]:
    """By the full name, and by the last part if it is unique. A plain word, such as `threshold`, may be a key."""
    named = {name: place for name, place in objects.items() if place.objtype in ("class", "exception", "function")}
    named = {name: place for name, place in named.items() if not place.aliased}
    last = [name.rpartition(".")[2] for name in named]
    short = {name: place for name, place in zip(last, named.values(), strict=True) if last.count(name) == 1}
    return named | {name: place for name, place in short.items() if with_words or not re.fullmatch("[a-z]+", name)}


def _is_inside(node: Any, kinds: tuple[type, ...]) -> bool:
    return node.parent is not None and (isinstance(node.parent, kinds) or _is_inside(node.parent, kinds))
