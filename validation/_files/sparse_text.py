"""The text formats of sparse matrices: Matrix Market, and LIBSVM."""

import io
import re
from pathlib import Path
from typing import Any

import scipy.io

from validation._files.arrays import PER_NON_ZERO, Refusal, explained, library, require_room
from validation._files.skipped import warn

_NUMBER = r"-?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)"


def load_market(text: str, path: Path) -> Any:
    """SciPy reads each number only as far as it understands it, so each line is checked first."""
    with explained(path, "Matrix Market"):
        text = re.sub(r"(?m)^[ \t]+|(?<!\S)\+(?=[\d.])", "", text.lower())
        text = re.sub(r"d(?<=[\d.]d)(?=[-+]?\d)", "e", text)
        banner = re.search(r"%%matrixmarket(.*)", text)
        sizes = re.search(r"(?m)^[^%\n].*", text)
        if banner is None or sizes is None:
            raise ValueError("it has no line of sizes")
        # Values under the banner "integer" need not be.
        head = f"%%MatrixMarket{re.sub(r'(unsigned-)?integer', 'real', banner[1])}\n{sizes[0]}\n"
        m, n, entries, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(head.encode()))
        require_room(str(path), (m, n), 16 * m * n if layout == "array" else PER_NON_ZERO * entries)
        words = [r"\d+"] * 2 * (layout == "coordinate") + [_NUMBER] * {"pattern": 0, "complex": 2}.get(field, 1)
        entry = r"[ \t]+".join(words)
        if bad := re.compile(rf"(?m)^(?!{entry}[ \t]*$|%|$).*").search(text, sizes.end() + 1):
            stray = set(bad[0]) - set("0123456789+-.e \tnaif")
            cause = f"{min(stray)!r} has no place in a Matrix Market number" if stray else f"{bad[0]!r:.60} is no entry"
            line = text.count("\n", 0, bad.start()) + 1
            cut = ", which may be cut short" * (bad.end() == len(text))
            raise Refusal(f"{path}, line {line}: {cause}; each has {len(words)} plain numbers in this file{cut}")
        body = re.sub(r"(?m)^%.*", "", text[sizes.end() :]).lstrip()
        if layout == "array" and symmetry != "general":
            entries = n * (n - 1 if symmetry == "skew-symmetric" else n + 1) // 2
        if (count := len(re.findall(r"(?m)^\S", body))) != entries:
            cause = "it is cut short" if count < entries else "it is too long"
            raise Refusal(f"{path} should have {entries} Matrix Market entries, but it has {count}; {cause}")
        if text[-1].isdigit():
            warn(str(path), (), ["its last line has no line break, so its last number may be cut short"])
        return scipy.io.mmread(io.BytesIO(f"{head}{body}\n".encode()))


def load_libsvm(text: str, path: Path, role: str) -> Any:
    """Each line has a label, and pairs index:value. Indices count from 1, unless one is 0."""
    with explained(path, "LIBSVM"):
        matrix, labels = library("sklearn.datasets", "sklearn", path).load_svmlight_file(io.BytesIO(text.encode()))
        require_room(str(path), matrix.shape, PER_NON_ZERO * matrix.nnz)
        return matrix if role == "matrix" else labels
