"""The README and the manual, and the examples in them. docs/architecture.md gives the rules that these follow."""

import doctest
import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
GLOSSARY = ROOT / "docs/glossary.md"
MODULES = [
    "gamp",
    "gamp.priors",
    "gamp.channels",
    "gamp.reference",
    "gamp.related",
    "gamp.sklearn",
    "theory",
    "theory.reference",
    "validation",
    "validation.figures",
]
_FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


class Example(NamedTuple):
    kind: str  # "python", "console", or "file" for a block whose first line is a file's name
    text: str
    output: str | None = None

    @property
    def name(self):
        return self.text.partition("\n")[0].removeprefix("# ")

    @property
    def goes_on(self):
        """A block of Python that imports nothing continues the one before it."""
        return not re.search(r"^(import|from) ", self.text, re.MULTILINE)

    @property
    def commands(self):
        return self.text.replace("\\\n", "").splitlines()

    def check(self, printed):
        assert not re.search(r"\bnan\b", printed, re.IGNORECASE), printed
        if self.output is not None:
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            assert doctest.OutputChecker().check_output(self.output, printed, flags), f"{self.text}\nprints\n{printed}"


def blocks(page, language):
    return [text for kind, text in _FENCE.findall(page.read_text("utf-8")) if kind == language]


def examples(page):
    found = []
    for kind, text in _FENCE.findall(page.read_text("utf-8")):
        if kind == "output":
            found[-1] = found[-1]._replace(output=text)
        elif re.match(r"# [\w-]+\.\w+\n", text):
            found.append(Example("file", text))
        elif kind in ("python", "console"):
            found.append(Example(kind, text))
    return found


def prose(page):
    return _FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    return [_anchor(heading) for heading in re.findall(r"^#{1,3} (.*)", prose(page), re.MULTILINE)]


def first_uses(page):
    """For each word of the glossary in the page's sentences: its anchor, its first use, and whether that is a link."""
    text = _FENCE.sub(_blank, page.read_text("utf-8"))
    text = re.sub(r"^#.*|^\|.*\n\|---.*|!\[.*|`[^`]*`|(?<=\])\([^)]*\)|\"[^\"\n]*\"", _blank, text, flags=re.MULTILINE)
    links = [range(*found.span()) for found in re.finditer(r"\[[^]]*\]", text)]
    for word in re.findall(r"^### (.*)", prose(GLOSSARY), re.MULTILINE):
        first = f"[{word[0]}{word[0].lower()}]" if word[1:].islower() else word[0]
        rest = word[1:].replace(" ", r"\s")
        if found := re.search(rf"(?<![\w-]){first}{rest}(e?s)?(?![\w-]| 1\b)", text):
            yield _anchor(word), found, any(found.start() in link for link in links)


def _blank(found):
    return " " * len(found[0])


def _anchor(heading):
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
