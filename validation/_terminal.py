"""The layout of all text for a terminal or a log: paragraphs, named fields and tables, within 100 columns.

Nothing is ever left out to make room. Only a path or a command that is too long for a line of its own sticks out.
Each function spells its text for the stream first, since "tau" is wider than "τ". It needs only the standard library,
so that `gamp --help` stays fast.
"""

import re
import shutil
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import TextIO

WIDTH = 100
# A narrower window wraps the lines itself.
_LEAST_WIDTH = 60
# The widths beyond which a field's name gets a line of its own, and a table's heading or text is folded.
_NAME_WIDTH, _HEADING_WIDTH, _TEXT_WIDTH = 36, 32, 40
_GAP = "  "

# Control characters that never reach the stream: a space at which no line ends, and the ends of a text to copy.
_TIE, _OPEN, _CLOSE = "\0", "\1", "\2"
_TO_COPY = re.compile(f"({_OPEN}.*?{_CLOSE})")
_COMMAND = re.compile(r"`[^`]+`|(?:python -m )?pip install \S+")
_QUOTED = re.compile(r"""(?<!\w)("[^"]{1,60}"|'[^']{1,60}')(?!\w)""")
_TIED = re.compile(r"(?<=\d) (?=dB\b)| (?=[=±] )|(?<= [=±]) ")
_PATH = re.compile(r"[/\\][\w.~-]")
# A word can be folded between these pieces: a number with its sign and exponent, a run of letters, or one character.
_PIECE = re.compile(r"[-+]?\d[\d.]*(?:e[-+]?\d+)?[,)\]]?|\w{1,24}[-.,=(]?|.", re.DOTALL)

_SPELLINGS = {
    **{"−": "-", "–": "-", "±": "+/-", "×": "x", "·": "*", "…": "...", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~"},
    **{"→": "->", "∞": "inf", "√": "sqrt ", "∂": "d", "‖": "||", "′": "'", "″": "''", "∝": "~", "∫": "integral "},
    **{"\N{COMBINING CIRCUMFLEX ACCENT}": "_hat", "ẑ": "z_hat", "ŝ": "s_hat", "ŷ": "y_hat", "λ": "lambda"},
    **{"Λ": "Lambda", "Σ": "sum", "°": " degrees"},
}


def line_width(stream: TextIO | None = None) -> int:
    """That of a window which is narrower than 100 columns, and otherwise 100."""
    stream = stream or sys.stdout
    if not (stream and stream.isatty()):
        return WIDTH
    return max(_LEAST_WIDTH, min(WIDTH, shutil.get_terminal_size((WIDTH, 0)).columns))


def whole(text: object) -> str:
    """Mark a path or a command, so that the functions here neither break nor respell it."""
    return f"{_OPEN}{text}{_CLOSE}"


def with_whole(text: str, paths: Iterable[str]) -> str:
    """Mark these paths wherever they occur in a message."""
    known = "|".join(map(re.escape, sorted(filter(None, paths), key=len, reverse=True)))
    return re.sub(rf"(?<!\w)(?:{known})(?!\w)", lambda found: whole(found[0]), text) if known else text


def without_addresses(text: str) -> str:
    """Python shows where a function lies in memory, which tells a reader nothing."""
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)


def spelled(text: str, stream: TextIO | None = None) -> str:
    """With "tau" for "τ" and so on, where the stream's encoding lacks the letter. Other letters become escapes."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    if _can_encode(text, encoding):
        return text
    parts = _TO_COPY.split(text)
    parts[::2] = ("".join(c if _can_encode(c, encoding) else _spelling(c) for c in part) for part in parts[::2])
    return "".join(parts).encode(encoding, "backslashreplace").decode(encoding)


def _can_encode(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _spelling(letter: str) -> str:
    name = unicodedata.name(letter, "")
    if letter in _SPELLINGS:
        return _SPELLINGS[letter]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    plain = unicodedata.normalize("NFKD", letter).replace("−", "-").encode("ascii", "ignore").decode()
    return "^" * unicodedata.decomposition(letter).startswith("<super>") + plain if plain else letter


def paragraph(text: str, first: str = "", rest: str | None = None, stream: TextIO | None = None) -> str:
    """The text after `first`, with `rest` before each further line. Its own lines and their indents are kept."""
    first = spelled(first, stream)
    rest = " " * _width(first) if rest is None else rest
    return "\n".join(lines_of(text, line_width(stream), first, rest, stream))


def say(text: str, first: str = "", rest: str | None = None, stream: TextIO | None = None) -> None:
    """Print a `paragraph`, by default to stdout."""
    print(paragraph(text, first, rest, stream), file=stream, flush=True)


def notify(command: str, kind: str, message: object) -> None:
    """Print an error, a warning or a note to stderr as it is now: a progress bar puts its own in its place."""
    say(f"gamp {command}: {kind}: {message}", rest=_GAP, stream=sys.stderr)


def lines_of(text: str, width: int, first: str = "", rest: str = "", stream: TextIO | None = None) -> list[str]:
    """The lines of a paragraph of any width."""
    lines: list[str] = []
    for given in spelled(text, stream).expandtabs(4).splitlines() or [""]:
        indent = " " * min(len(given) - len(given.lstrip(" ")), width // 4)
        line, margin, is_empty = (rest if lines else first) + indent, rest + indent, True
        for space, word in _words(given.strip(" "), width - len(margin)):
            # Some programs give an accent a column of its own, so leave room for that.
            joined = line + space * (not is_empty) + word
            if max(_width(joined), len(joined)) > width and not is_empty:
                lines.append(line)
                joined = margin + word
            line, is_empty = joined, False
        lines.append(line.rstrip())
    return lines


def _words(line: str, room: int) -> Iterator[tuple[str, str]]:
    """The parts that must each stay on one line, with the spaces before them."""

    def tied(found: re.Match[str]) -> str:
        return found[0].replace(" ", _TIE)

    line = _COMMAND.sub(tied, _TO_COPY.sub(tied, line))
    line = _TIED.sub(_TIE, _QUOTED.sub(tied, line))
    for space, word in re.findall(r"( *)([^ ]+)", line):
        plain = word.replace(_TIE, " ").replace(_OPEN, "").replace(_CLOSE, "")
        if max(_width(plain), len(plain)) <= room or _OPEN in word or _COMMAND.search(plain):
            yield space, plain
            continue
        for part in plain.split(" "):
            for piece in [part] if _PATH.search(part) or _width(part) <= room else _PIECE.findall(part):
                yield space, piece
                space = ""
            space = " "


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def fields(texts: Mapping[str, str], indent: str = _GAP, column: int | None = None) -> str:
    """Each name, with its text beside it. The texts start at the `column`; by default, after the longest name.

    The text goes below a name that is too long. In an indented list, so does a command that needs the room.
    """
    names = [indent + spelled(name) for name in texts]
    column = column or max((_width(name) for name in names if _width(name) <= _NAME_WIDTH), default=2) + len(_GAP)
    lines = []
    for name, text in zip(names, texts.values(), strict=True):
        if _TO_COPY.fullmatch(text) and column + _width(text) - 2 > line_width() and indent:
            lines += [paragraph(name), paragraph(text, 2 * indent)]
        elif _width(name) >= column:
            lines += [paragraph(name), paragraph(text, " " * column)]
        else:
            lines.append(paragraph(text, name + " " * (column - _width(name))))
    return "\n".join(lines)


def table(
    columns: Mapping[str, Sequence[str]],
    keys: int = 1,
    *,
    text: Iterable[str] = (),
    starts: Iterable[str] = (),
    indent: str = "",
) -> str:
    """Cells under their headings. A table that is too wide is continued below, with its first `keys` columns.

    text: the columns of words, which are set flush left and may be folded. The others are set flush right.
    starts: the columns that begin a group. If there are any, a group is kept together where it can be.
    """
    words, starts, room = set(text), set(starts), line_width() - len(indent)
    laid = [_column(name, cells, _TEXT_WIDTH, is_text=name in words) for name, cells in columns.items()]
    if _span(laid) <= room:
        return _joined(laid, indent)
    repeated, others, names = laid[:keys], laid[keys:], list(columns)[keys:]
    if _span([*repeated, max(others or laid, key=lambda column: _span([column]))]) > room:
        numbers = [str(k) for k in range(1, len(laid[0]))]
        repeated, others, names = [_column("row", numbers, room, is_text=False)], laid, list(columns)
    groups: list[list[_Column]] = []
    for name, column in zip(names, others, strict=True):
        if not groups or not starts or name in starts or _span([*repeated, *groups[-1], column]) > room:
            groups.append([])
        groups[-1].append(column)
    blocks = [[*repeated, *groups[0]]]
    for group in groups[1:]:
        if _span([*blocks[-1], *group]) > room:
            blocks.append([*repeated])
        blocks[-1] += group
    return "\n\n".join(_joined(block, indent) for block in blocks)


def text_table(columns: Mapping[str, Sequence[str]], widths: Sequence[int | None]) -> str:
    """Columns of words, folded to these widths. The one without a width takes the room that the others leave."""
    pairs = list(zip(columns.items(), widths, strict=True))
    laid = {name: _column(name, cells, width, is_text=True) for (name, cells), width in pairs if width}
    room = max(line_width() - _span(list(laid.values())) - len(_GAP), _TEXT_WIDTH // 2)
    return _joined([laid.get(name) or _column(name, cells, room, is_text=True) for name, cells in columns.items()], "")


# The heading and then each cell, as lines that all have the same width.
_Column = list[list[str]]


def _column(heading: str, cells: Sequence[str], most: int, *, is_text: bool) -> _Column:
    folded = [lines_of(cell, most) if is_text else [spelled(cell)] for cell in cells]
    folded.insert(0, lines_of(heading, _HEADING_WIDTH))
    width = max(_width(line) for cell in folded for line in cell)

    def padded(line: str) -> str:
        padding = " " * (width - _width(line))
        return line + padding if is_text else padding + line

    return [list(map(padded, cell)) for cell in folded]


def _span(columns: Sequence[_Column]) -> int:
    return sum(_width(column[0][0]) + len(_GAP) for column in columns) - len(_GAP)


def _joined(columns: Sequence[_Column], indent: str) -> str:
    blanks = [" " * _span([column]) for column in columns]
    return "\n".join(
        (indent + _GAP.join(part or blank for part, blank in zip(parts, blanks, strict=True))).rstrip()
        for row in zip(*columns, strict=True)
        for parts in zip_longest(*row)
    )
