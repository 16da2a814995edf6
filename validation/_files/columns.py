"""What each column of a table is for: the response, a predictor, categories, row labels, or nothing."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from gamp.internal import argument
from validation._files.cells import is_missing, is_number, is_value
from validation._files.skipped import INDEX_NAMES

LABEL_NAMES = {*INDEX_NAMES, "rownames", "row.names"}
AS_CATEGORIES = "read it as categories with --categorical, or leave it out with --drop"
# A number with a currency, a unit or brackets.
_QUANTITY = re.compile(r"[^\w#]{0,3}\d[\d.,]*\D{0,8}")


@dataclass(frozen=True)
class Request:
    """The user's choices. Each column is a name, a position or "last"."""

    response: str
    drop: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    first_row: Literal["names", "data"] | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.response, *self.drop, *self.categorical)


class Places(NamedTuple):
    """A request as indices. `doubts` says how a word was read that is both a name and another column's position."""

    response: int
    dropped: set[int]
    categorical: set[int]
    doubts: tuple[str, ...]


class Columns(NamedTuple):
    """Indices into `names`. A reading's values are the `numeric`, and its texts the `textual`."""

    names: list[str]
    response: int
    numeric: tuple[int, ...]
    labels: tuple[int, ...]
    categorical: tuple[int, ...]
    nominal: Collection[int]

    @property
    def textual(self) -> tuple[int, ...]:
        return (*self.labels, *self.categorical, *[self.response] * (self.response not in self.numeric))


def is_position(column: str) -> bool:
    return bool(re.fullmatch(r"last|[-+]?[0-9]+", column))


def places(request: Request, names: Sequence[str], width: int, name: str) -> Places:
    """A name goes before a position. `names` is empty for a table with no header."""
    doubts = []

    def find(what: str, column: str) -> int:
        position = width if column == "last" else int(column) if is_position(column) else 0
        if names.count(column) > 1:
            raise ValueError(f"{name}: {names.count(column)} columns are named {column!r}; choose one by its position")
        if column in names:
            if 1 <= position <= width and position != (found := names.index(column) + 1):
                doubts.append(f"{column!r} is read as the name of column {found}, and not as a position")
            return names.index(column)
        if 1 <= position <= width:
            return position - 1
        if is_position(column) or not names:
            lack = f"has no column named {column!r}" if names else f"has no header, so it has no column {column!r}"
            raise ValueError(f'{name} {lack}; a position counts from 1 to {width}, or is "last"')
        argument.choice(what, column, [other for other in names if other])
        raise AssertionError

    response = find(f"response in {name}", request.response)
    twins = {column for column in request.drop if names.count(column) > 1}
    dropped = {find("column to drop", column) for column in request.drop if column not in twins}
    dropped |= {k for k, column in enumerate(names) if column in twins}
    categorical = {find("categorical column", column) for column in request.categorical}
    if response in dropped:
        raise ValueError(f"{name}: the response {request.response!r} is also among the columns to drop")
    if response in categorical:
        raise ValueError(
            f"{name}: --categorical is for predictors, but {request.response!r} is the response; two labels are classes"
            " for --channel logistic"
        )
    return Places(response, dropped, categorical - dropped, tuple(doubts))


def roles(
    names: list[str], cells: Sequence[Sequence[str]], chosen: Places, name: str, nominal: Collection[int] = ()
) -> Columns:
    """`cells` has each column's. The `nominal` ones hold categories by the file's own word."""
    filled = [k for k in range(len(names)) if names[k] or any(cells[k])]
    others = [k for k in filled if k != chosen.response and k not in chosen.dropped]
    index = filled[0] if names[filled[0]].lower() in LABEL_NAMES else None
    free = [k for k in others if k not in chosen.categorical]
    labels = [k for k in free if k == index or (k not in nominal and are_names(cells[k]))]
    categorical = [k for k in others if k not in labels and (k in chosen.categorical or k in nominal)]
    numeric = sorted(set(others).difference(labels, categorical))
    if not (numeric or categorical):
        raise ValueError(f"{name} has no column left to predict {names[chosen.response]!r} from")
    for k in numeric:
        if not names[k]:
            raise ValueError(f"{name}: column {k + 1} has no name")
    if texts := [k for k in numeric if not any(map(is_number, cells[k])) and not all(map(is_missing, cells[k]))]:
        word = next(cell for cell in cells[texts[0]] if not is_missing(cell))
        more = ", ".join(repr(names[k]) for k in texts[1:])
        raise ValueError(
            f"{name}: the column {names[texts[0]]!r} holds text, such as {word!r:.40}; {AS_CATEGORIES}"
            + f". So do {more}" * bool(more)
        )
    is_words = chosen.response in nominal or _are_classes(cells[chosen.response])
    numeric = [*numeric, *[chosen.response] * (not is_words)]
    return Columns(names, chosen.response, tuple(numeric), tuple(labels), tuple(categorical), nominal)


def are_names(column: Sequence[str]) -> bool:
    """Words that never repeat could predict nothing. But numbers with a unit or a slip must not pass for names."""
    if len(set(column)) < len(column) or all(map(is_value, column[: len(column) // 2 + 1])):
        return False
    words = [cell for cell in column if not is_value(cell)]
    plain = sum(not _QUANTITY.fullmatch(cell) for cell in words)
    return plain > 0 if len(words) == len(column) else 2 * plain > len(column)


def _are_classes(column: Sequence[str]) -> bool:
    """Words, or a word and a number that each repeat, as "0" and "positive" may."""
    if not any(map(is_number, column)):
        return True
    labels = set(column)
    return len(labels) == 2 and not all(map(is_value, labels)) and min(map(column.count, labels)) > 1
