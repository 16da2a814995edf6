"""Typesetting the formulas in a line of plain text. Claims write τ^r and x̂, since a terminal shows them too."""

import re
import unicodedata
from collections.abc import Iterator
from html import escape
from itertools import groupby

_OPERATORS = set("=+−<>≤≥≠→±×|")
_FUNCTIONS = ("log", "exp", "sign", "Var", "Cov")
_SIGNS = {"−": "-", "′": "'", "″": "''", "%": r"\%"}
_COMMANDS = {"≤": "le", "≥": "ge", "≠": "ne", "→": "to", "±": "pm", "×": "times", "∂": "partial", "∞": "infty"}
_COMMANDS |= {"φ": "varphi", "ℓ": "ell", "‖": "Vert"}
_CODE = r"[a-z]+(?:[._][a-z]{2,})+(?:=\w+)?"


def as_html(text: str) -> str:
    forms = {"math": r'<span class="math notranslate nohighlight">\({}\)</span>', "code": "<code>{}</code>"}
    return "".join(forms.get(kind, "{}").format(escape(piece)) for kind, piece in _pieces(text))


def as_markdown(text: str) -> str:
    return "".join({"math": "${}$", "code": "`{}`"}.get(kind, "{}").format(piece) for kind, piece in _pieces(text))


def with_indices(text: str) -> Iterator[tuple[str, str]]:
    """Runs of "text", "sup" and "sub". For lines that mix words, numbers and symbols too freely for TeX."""
    done = 0
    for found in re.finditer(
        r"\^(?:\(([^()]*)\)|([\d.]*\d|[a-z]+0?|¼))|(?:(?<=\b\w)|(?<=[‖²]))_(in|out|[ijF])\b", text
    ):
        yield "text", text[done : found.start()]
        yield "sub" if found[3] else "sup", found[found.lastindex or 0]
        done = found.end()
    yield "text", text[done:]


def _pieces(text: str) -> Iterator[tuple[str, str]]:
    """Runs of one kind: "text", "code", or "math", which is then TeX."""
    words, done = list(re.finditer(r"\S+", text)), 0
    numbered = zip(_in_formulas([word[0] for word in words]), words, strict=True)
    for number, run in groupby(numbered, lambda pair: pair[0]):
        if number:
            found = [word for _, word in run]
            start, end = _trimmed(text, found[0].start(), found[-1].end())
            yield from _prose(text[done:start])
            yield "math", _tex(text[start:end])
            done = end
    yield from _prose(text[done:])


def _prose(text: str) -> Iterator[tuple[str, str]]:
    for k, piece in enumerate(re.split(rf"(?<![\w-])({_CODE})(?![\w-])", text)):
        yield "code" if k % 2 else "text", piece


def _in_formulas(words: list[str]) -> list[int]:
    """For each word the number of its formula, or 0. A formula goes on through brackets and operators."""
    numbers: list[int] = []
    depth = 0
    for k, word in enumerate(words):
        before, after = words[k - 1] if k else ".", words[k + 1] if words[k + 1 :] else ""
        is_open = bool(k and numbers[-1]) and (depth > 0 or before[-1] not in ",.;:")
        is_symbol = _is_symbol(word, before, after)
        if is_open and (depth > 0 or is_symbol or not _OPERATORS.isdisjoint({word, before})):
            numbers.append(numbers[-1])
        else:
            numbers.append(k + 1 if is_symbol else 0)
        depth = max(0, depth + _depth(word)) if numbers[-1] else 0
    return numbers


def _is_symbol(word: str, before: str, after: str) -> bool:
    bare = re.sub(r"('s)?[,.;:]*$", "", word)
    if bare == "A":
        return before[-1] not in ".:" or after in ("is", "has")
    is_label = re.fullmatch(r"\(?\d*[a-z]\)", bare) and (before == "." or bare[1].isdigit())
    if bare in ("a", "I") or is_label or "-" in bare:
        return False
    if re.fullmatch(r"\(?[\d.]+,?", word):
        is_vector = word[0] == "(" and after.endswith("ᵀ")
        return is_vector or after in _OPERATORS
    rest = re.sub(rf"_(in|out|post)\b|\b({'|'.join(_FUNCTIONS)})(?=\()", "", bare)
    if rest in _FUNCTIONS:
        return _is_symbol(after, word, "")
    return any(letter.isalpha() for letter in rest) and not re.search(r"[A-Za-z]{2}", rest)


def _depth(text: str) -> int:
    return sum(map(text.count, "([")) - sum(map(text.count, ")]"))


def _trimmed(text: str, start: int, end: int) -> tuple[int, int]:
    """Without the sentence's own punctuation."""
    while True:
        if text[end - 1] in ",.;:" or (text[end - 1] == ")" and _depth(text[start:end]) < 0):
            end -= 1
        elif text[start:end].endswith("'s"):
            end -= 2
        else:
            return start, end


def _tex(formula: str) -> str:
    rules = {
        r"[⁻⁰-⁹¹²³ᵀᴴ]+": r"^(\g<0>)",
        r"[₀-₉]+": r"_{\g<0>}",
        r"(?<![\d.])1e\+?(-?)0?(\d+)": r"10^(\1\2)",
        r"(?<=\d),(?=\d{3})": "{,}",
        r"\^\(([^()]*)\)|\^(\w0?)": r"^{\1\2}",
        "ℓ1": "ℓ_1",
        r"[A-Za-z]{3,}|\bE\b|(?<=_)in|[ᵀᴴ]": r"{\\mathrm{\g<0>}}",
        r"(?<=[^\s=+−<>≤≥≠→±×|,]) (?=[^\s=+−<>≤≥≠→±×|])": r"\\,",
        r" \| ": r" \\mid ",
        r"√(\w(?:\^\{\w+\})?)": r"\\sqrt{\1}",
        "(.)\u0302": r"\\hat{\1}",
    }
    formula = formula.replace("ẑ", "z\u0302").replace("ŝ", "s\u0302")
    for pattern, replacement in rules.items():
        formula = re.sub(pattern, replacement, formula)
    return "".join(map(_tex_sign, formula)).strip()


def _tex_sign(sign: str) -> str:
    if sign in _COMMANDS:
        return rf"\{_COMMANDS[sign]} "
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(sign)):
        name = greek[2].replace("LAMDA", "LAMBDA")
        return rf"\{name.lower() if greek[1] == 'SMALL' else name.title()} "
    plain = _SIGNS.get(sign) or unicodedata.normalize("NFKC", sign)
    return _SIGNS.get(plain, plain)
