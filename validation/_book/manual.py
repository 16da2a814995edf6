"""The manual and the docstrings on the book's site. Both are plain text, to read as well in an editor."""

import inspect
import re
from typing import Any

from docutils import nodes

from validation._book.formulas import with_indices

_VERBATIM = (nodes.literal, nodes.FixedTextElement, nodes.math, nodes.raw)


def rewrite_docstring(app: Any, kind: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """To reStructuredText. A docstring has `code`, and arguments as "name: text", whose further lines are indented."""
    rewritten, is_in_list, is_example = [], False, False
    for line in lines:
        if is_example := line.startswith(">>>") or (is_example and bool(line)):
            rewritten.append(line)
            continue
        argument = re.match(r"([a-zA]\w*(?:, \w+)*): ", line)
        if not line.startswith(" ") and is_in_list != bool(argument):
            rewritten.append("")
            is_in_list = bool(argument)
        rewritten.append(f"-   **{argument[1]}**: {_inline(line[argument.end() :])}" if argument else _inline(line))
    lines[:] = rewritten


def _inline(line: str) -> str:
    pieces = enumerate(line.split("`"))
    return "".join(f"``{piece}``\\ " if k % 2 else re.sub(r"[*|_\\]", r"\\\g<0>", piece) for k, piece in pieces)


def without_private_fields(app: Any, kind: str, name: str, value: Any, options: Any, text: str | None, _: Any) -> Any:
    if not re.search(r"[( ]_", text or ""):
        return None
    public = [slot for name, slot in inspect.signature(value).parameters.items() if not name.startswith("_")]
    return str(inspect.Signature([slot.replace(annotation=slot.empty) for slot in public])), None


def is_left_out(app: Any, kind: str, name: str, value: Any, *_: Any) -> bool | None:
    """A named tuple's fields, an override with nothing to add, and the methods that scikit-learn adds by itself."""
    text = value.__doc__
    return not text or text.startswith("Alias for field") or name.endswith("_request") or None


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
