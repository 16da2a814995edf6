"""A response with two values, as the classes of a channel."""

from typing import NamedTuple

import numpy as np

from gamp.channels import Channel, Logistic
from gamp.internal import Array, traits
from validation._files.samples import Data


class Response(NamedTuple):
    """`reading` says how two values were taken. It is empty for any other y."""

    y: Array
    channel: Channel | None
    reading: str = ""


def with_labels(data: Data, channel: Channel | None, *, is_table: bool) -> Response:
    """Any two labels become those of a binary channel. In a table, words, 0/1 and ±1 also ask for the logistic one."""
    values = np.unique(data.y).tolist()
    if len(values) != 2 or np.iscomplexobj(data.y):
        return Response(data.y, channel)
    if channel is None and (data.classes or (is_table and values in ([0, 1], [-1, 1]))):
        channel = Logistic()
    first, second = data.classes or (f"{value:.15g}" for value in values)
    labels = traits.class_labels(channel) if channel else ()
    if labels or data.classes:
        y = np.where(data.y == values[1], *(labels or (0.0, 1.0))[::-1])
        return Response(y, channel, f"a positive estimate favours {second} over {first}")
    advice = f"{first} and {second} are read as numbers; for two classes, add --channel logistic"
    return Response(data.y, channel, advice if channel is None and data.y.size > 2 else "")
