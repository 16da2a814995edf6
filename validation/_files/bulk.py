"""A large text table, in batches. Its first lines decide how it is read, and compiled code converts the rest.

Whatever is not plainly in that layout raises Irregular. The careful reader then takes the whole file, and either reads
it or names the line.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gamp.internal import Array
from validation._files.cells import counts, is_marked, is_value, split
from validation._files.reading import Layout, Reading
from validation._files.short_numbers import of_short_numbers
from validation._files.skipped import Skipped, described

_HEAD_CHARACTERS, _HEAD_LINES, _BATCH, _THREADS = 30_000, 10, 2**20, 2


class Irregular(Exception):
    pass


class _Batch(NamedTuple):
    """`unused` counts lines from the batch's first."""

    values: Array
    texts: list[list[str]]
    unused: list[Skipped]


def in_batches(
    file: IO[str], read: Callable[[str], list[Reading]], require_room: Callable[[int], None]
) -> list[Reading]:
    """`read` is the careful reader. `require_room` is told the bytes that joining the batches will take."""
    head: list[str] = []
    characters = lines = 0
    while line := file.readline():
        head.append(line)
        # It ends on a row, so that the careful reader accounts for each of its lines.
        if line.lstrip()[:1] not in "#%" and line.strip(" \t\n,;|"):
            characters, lines = characters + len(line), lines + 1
            if characters >= _HEAD_CHARACTERS and lines >= _HEAD_LINES:
                break
    try:
        found = read("".join(head))
    except ValueError:
        raise Irregular from None
    parts: dict[Any, list[_Batch]] = {reading.layout: [] for reading in found}
    held = 0
    texts = iter(lambda: file.read(_BATCH) + file.readline(), "")
    for count, converted in enumerate(_ahead(lambda text: [_batch(text, layout) for layout in parts], texts), 1):
        for batches, batch in zip(parts.values(), converted, strict=True):
            batches.append(batch)
            held += batch.values.nbytes
        if count % 64 == 0:
            require_room(held)
    return [_joined(reading, len(head), parts[reading.layout]) for reading in found]


def _ahead(convert: Callable[[str], Any], texts: Iterator[str]) -> Iterator[Any]:
    """`map` on a few threads. The pool's own would read the whole file first."""
    with ThreadPoolExecutor(_THREADS, "gamp-read") as pool:
        waiting: deque[Future[Any]] = deque()
        for text in texts:
            waiting.append(pool.submit(convert, text))
            if len(waiting) > _THREADS:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def _joined(head: Reading, lines: int, batches: list[_Batch]) -> Reading:
    texts = [own + [cell for batch in batches for cell in batch.texts[k]] for k, own in enumerate(head.texts)]
    if head.layout and head.layout.is_counted and not counts(texts[0]):
        raise Irregular
    unused = list(head.unused)
    for batch in batches:
        unused += [skipped._replace(line=lines + skipped.line) for skipped in batch.unused]
        lines += len(batch.values) + len(batch.unused)
    while unused and unused[-1] == Skipped(lines, "blank"):
        lines = unused.pop().line - 1
    values = np.concatenate([head.values, *(batch.values for batch in batches)])
    return replace(head, values=values, texts=texts, unused=tuple(unused))


def _batch(text: str, layout: Layout) -> _Batch:
    separator, width = layout.separator, layout.width + layout.padding
    # The first lines could not tell whether such a point is decimal.
    if layout.marks.thousands or (separator == ";" and not layout.marks.decimal and "." in text):
        raise Irregular
    whole = text
    if "#" in text or "%" in text:
        text = "\n".join(line for line in text.split("\n") if not is_marked(line, separator))
    others = sorted(set(range(width)) - set(layout.numeric))
    short = of_short_numbers(text, layout)
    values, cells = short or _of_any_numbers(text, layout, others)
    starts = len(others) * np.arange(len(values))

    def column(k: int) -> list[str]:
        found = pc.utf8_trim_whitespace(cells.take(starts + others.index(k)))
        if '"' in text and not pc.all(pc.match_substring_regex(found, '^("[^"]*"|[^"]*)$'), min_count=0).as_py():
            raise Irregular
        return pc.utf8_trim(found, '" ').to_numpy(zero_copy_only=False).tolist()  # type: ignore[no-any-return]

    if any(any(column(k)) for k in range(layout.width, width)):
        raise Irregular
    is_all_rows = (short and text is whole) or len(values) == whole.count("\n") + (not whole.endswith("\n"))
    return _Batch(values, [column(k) for k in layout.textual], [] if is_all_rows else list(_unused(whole, layout)))


def _unused(text: str, layout: Layout) -> Iterator[Skipped]:
    for number, line in enumerate(text.removesuffix("\n").split("\n"), 1):
        if is_marked(line, layout.separator):
            row = next(split(line, layout.separator, ""), None)
            # It may be a row whose label starts so.
            if row is None or len(row.other) == layout.width + layout.padding or is_value(row.other[-1]):
                raise Irregular
            yield described(row._replace(line=number), layout.width)
        elif not line.strip(f" \t{layout.separator}"):
            yield Skipped(number, "empty" if line.strip() else "blank")


def _of_any_numbers(text: str, layout: Layout, others: list[int]) -> tuple[Array, Any]:
    """The numbers, and the other cells row by row."""
    width = layout.width + layout.padding
    cells = _cells(text, layout.separator, width)
    places = np.arange(len(cells)).reshape(-1, width)
    if others:
        values = np.array(_numbers(cells.take(places[:, layout.numeric].ravel()), layout))
    else:
        values = _numbers(cells, layout).reshape(places.shape).take(layout.numeric, axis=1)
    return values.reshape(len(places), len(layout.numeric)), cells.take(places[:, others].ravel())


def _cells(text: str, separator: str, width: int) -> Any:
    lines = pc.split_pattern(pa.array([text]), "\n").flatten()
    lines = pc.ascii_trim_whitespace(lines) if separator == " " else lines
    lines = lines.filter(pc.greater(pc.binary_length(pc.ascii_rtrim(lines, f" \t{separator}")), 0))
    rows = pc.split_pattern(lines, separator)
    # Runs of blanks take longer to split at, so that is done only where there are some.
    if separator == " " and ("\t" in text or not pc.min(pc.binary_length(rows.flatten())).as_py()):
        rows = pc.ascii_split_whitespace(lines)
    if (pc.list_value_length(rows).to_numpy() != width).any():
        raise Irregular
    return rows.flatten()


def _numbers(cells: Any, layout: Layout) -> Array:
    if layout.marks.decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            raise Irregular
        cells = pc.replace_substring(cells, ",", ".")
    # A failed conversion is slow, so a few cells show whether there is anything to trim.
    for is_trimmed in (False, True):
        try:
            texts = _unquoted(cells) if is_trimmed else cells
            texts[:100].cast(pa.float64())
            if np.isfinite(values := texts.cast(pa.float64()).to_numpy()).all():
                return np.asarray(values)
        except pa.ArrowInvalid:
            continue
    raise Irregular


def _unquoted(cells: Any) -> Any:
    cells = pc.ascii_trim(cells, " \t")
    is_quoted = pc.starts_with(cells, '"')
    bare = pc.ascii_trim(cells, '"')
    removed = pc.binary_length(cells).to_numpy() - pc.binary_length(bare).to_numpy()
    if not is_quoted.equals(pc.ends_with(cells, '"')) or removed.max(initial=0) > 2:
        raise Irregular
    return pc.ascii_trim(bare, " \t")
