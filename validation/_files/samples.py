"""What the readers return, and how a table with a response becomes that."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from gamp.internal import Array
from validation._files import skipped
from validation._files.categories import coded, indicators, slips, two_classes
from validation._files.columns import LABEL_NAMES
from validation._files.reading import Reading, require_samples


@dataclass(frozen=True)
class Data:
    """A, y, and the names of A's columns if its file has any.

    Where y was two words, it is 0 and 1 for these `classes`. `ignored` names a table's columns of row labels, and
    `skipped` the lines that are neither header nor data. `categories` has those of each column that became indicators;
    the first has no indicator. `response` says which column is y.
    """

    A: Any
    y: Array
    names: list[str] | None
    classes: tuple[str, str] | None = None
    ignored: tuple[str, ...] = ()
    skipped: str = ""
    categories: dict[str, list[str]] = field(default_factory=dict)
    response: str = ""


def samples_of(found: Reading, name: str) -> Data:
    assert found.columns is not None
    names, response, numeric, labels, categorical, nominal = found.columns
    texts, is_sparse = dict(zip(found.columns.textual, found.texts, strict=True)), sparse.issparse(found.values)
    require_samples(texts[labels[0]] if labels else None, name)
    if response in texts:
        A, (classes, y) = (
            found.values,
            two_classes(texts[response], f"{name}: {names[response]!r}", is_declared=response in nominal),
        )
    else:
        A, classes, numeric = found.values[:, :-1], None, numeric[:-1]
        y = found.values[:, [-1]].toarray().ravel() if is_sparse else found.values[:, -1].copy()

    blocks, origins, categories = [A], [(k, names[k]) for k in numeric], {}
    for k in categorical:
        levels, codes = coded(texts[k], what := f"{name}: {names[k]!r}", is_declared=k in nominal)
        blocks.append(indicators(codes, len(levels), what, is_sparse=is_sparse))
        origins += [(k, f"{names[k]}={level}") for level in levels[1:]]
        categories[names[k]] = levels
    if not origins:
        raise ValueError(f"{name} has no column left to predict {names[response]!r} from: each has only one category")
    order = sorted(range(len(origins)), key=lambda j: origins[j][0])
    if categorical:
        A = (sparse.hstack(blocks, "csr") if is_sparse else np.hstack(blocks))[:, order]

    doubts = [doubt for column, levels in categories.items() for doubt in slips(levels, column)]
    if found.header and response == 0 and names[0].lower() in LABEL_NAMES:
        doubts.append(f"the response is column 1, whose heading {names[0]!r} suggests row labels")
    skipped.warn(name, found.unused, [*found.doubts, *doubts])
    place = f"column {response + 1}" + (f", {names[response]!r}" if found.header else "; the table has no header")
    ignored = tuple(names[k] or f"column {k + 1}" for k in labels)
    return Data(
        A, y, [origins[j][1] for j in order], classes, ignored, skipped.in_words(found.unused), categories, place
    )
