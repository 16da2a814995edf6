"""A chapter as a notebook that needs only the installed package, and no Sphinx to read it."""

import copy
import re
from pathlib import Path
from typing import Any

import latexcodec  # noqa: F401  It registers the codec "latex".
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from pybtex.database import parse_file

_PREFACE = (
    "*A chapter of “GAMP, reproduced”. It needs the package `gamp-harness`. "
    "The tables and the numbers in its text are those of the book's build.*"
)


def standalone(page: Any, folder: Path) -> Any:
    """From a page that has run. Cells that only lay results out give way to the text that they wrote."""
    outputs = [output for cell in page.cells for output in cell.get("outputs", ())]
    numbers = {
        output.metadata.scrapbook.name: output.data["application/papermill.record/text/plain"].strip("'")
        for output in outputs
        if "scrapbook" in output.get("metadata", ())
    }
    sources, cells = _Sources(folder / "references.bib"), [new_markdown_cell(_PREFACE)]
    for cell in page.cells:
        if cell.cell_type == "markdown":
            cells.append(new_markdown_cell(sources.cited_in(_plain(cell.source, numbers, folder))))
        elif {"remove-cell", "remove-input"}.isdisjoint(cell.metadata.get("tags", ())):
            cells.append(new_code_cell(cell.source, outputs=copy.deepcopy(cell.outputs)))
        else:
            texts = (output.get("data", {}).get("text/markdown") for output in cell.outputs)
            cells += [new_markdown_cell(text) for text in texts if text]
    cells += [new_markdown_cell(sources.listed())] if sources.keys else []
    return new_notebook(cells=cells, metadata={"kernelspec": page.metadata.kernelspec | {"language": "python"}})


def _plain(text: str, numbers: dict[str, str], folder: Path) -> str:
    def number(role: re.Match[str]) -> str:
        name, _, style = role[1].partition(":")
        return format(float(numbers[name]), style) if style else numbers[name]

    def included(block: re.Match[str]) -> str:
        source = (folder / block[1]).read_text("utf-8")
        if name := re.search(r":pyobject: (\w+)", block[0]):
            source = re.findall(rf"(?ms)^def {name[1]}\(.*?\n(?=\n\n\S|\Z)", source)[0]
        if start := re.search(r":start-at: (.+)", block[0]):
            source = source[source.rfind("\n", 0, source.index(start[1])) + 1 :]
        if heading := re.search(r":prepend: (.+)", block[0]):
            source = f"{heading[1]}\n{source}"
        return f"```{Path(block[1]).suffix[1:]}\n{source}```"

    text = re.sub(r"\{glue:text\}`(.+?)`", number, text)
    text = re.sub(r"```\{literalinclude\} (\S+)\n.*?```", included, text, flags=re.DOTALL)
    # The other pages are not beside the notebook.
    return re.sub(r"\[([^][]+)\]\((?!http)[^()\s]+\)|<a href=\"results/.*?>(.*?)</a>", r"\1\2", text)


class _Sources:
    def __init__(self, path: Path) -> None:
        self._entries = parse_file(path).entries
        self.keys: dict[str, None] = {}

    def cited_in(self, text: str) -> str:
        def citation(role: re.Match[str]) -> str:
            self.keys |= dict.fromkeys(keys := role[2].split(","))
            form = "{} ({})" if role[1] == "t" else "{}, {}"
            short = "; ".join(form.format(self._authors(key), self._field(key, "year") or "n.d.") for key in keys)
            return short if role[1] == "t" else f"({short})"

        return re.sub(r"\{cite:([pt])\}`(.+?)`", citation, text)

    def listed(self) -> str:
        lines = ["## Sources\n"]
        for key in self.keys:
            parts = [self._field(key, name) for name in ("title", "journal", "booktitle", "year", "url")]
            parts += [
                f"{label}:{text}"
                for label, name in (("doi", "doi"), ("arXiv", "eprint"))
                if (text := self._field(key, name))
            ]
            lines.append(f"- {self._authors(key)}: {', '.join(filter(None, parts))}")
        return "\n".join(lines)

    def _authors(self, key: str) -> str:
        names = [_decoded(" ".join(person.last_names)) for person in self._entries[key].persons["author"]]
        return " and ".join(names) if len(names) < 3 and "others" not in names else f"{names[0]} et al."

    def _field(self, key: str, name: str) -> str:
        return _decoded(self._entries[key].fields.get(name, ""))


def _decoded(latex: str) -> str:
    return re.sub("[{}]", "", latex.encode().decode("latex+utf8"))
