"""A file of measurements that are class labels, such as "yes" and "no"."""

from collections.abc import Collection

from validation._files import reading, skipped
from validation._files.categories import two_classes
from validation._files.cells import NO_SEPARATOR, Marks, is_number, split
from validation._files.reading import Layout, Reading


def word_readings(text: str, name: str, sizes: Collection[int], known: str | None) -> list[Reading]:
    """A column of one of these sizes, under any header and beside any row labels; or nothing, if it is not words."""
    for separator in known or (*",;\t", NO_SEPARATOR):
        rows = reading.filled(list(split(text, separator, "")))
        body = [row for row in rows if not row.is_comment]
        width = reading.usual_width(body)
        if width != 2 and not (width == 1 and separator in (known, NO_SEPARATOR)):
            continue
        # A header's word is no label.
        has_header = len(body) - 1 in sizes and all(row.cells[-1] != body[0].cells[-1] for row in body[1:])
        data = body[has_header:]
        if not data or any(is_number(row.cells[-1]) for row in data):
            return []
        reading.require_width(data, width, name)
        classes, y = two_classes([row.cells[-1] for row in data], name)
        layout = Layout(separator, width, 0, (), (0,) * (width - 1), Marks(), False)
        labels, unused = [[row.cells[0] for row in data]], skipped.unused(rows, body[0] if has_header else None, data)
        return [Reading(y[:, None], ["y"], labels, data[0].line, layout=layout, unused=unused, classes=classes)]
    return []
