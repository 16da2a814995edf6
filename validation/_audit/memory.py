"""The latest results of g_in and g_out. A model that integrates is slow, and most suspicions repeat its arguments."""

from collections import OrderedDict
from typing import Any

import numpy as np

from gamp.channels import Channel
from gamp.internal import Array, Method
from gamp.priors import Prior

# A round number above the calls that one suspicion makes for all readings.
_KEPT = 300


class Memory:
    def __init__(self, method: Method) -> None:
        self._method = method
        self._known: OrderedDict[tuple[Any, ...], tuple[object, tuple[Array, Array]]] = OrderedDict()

    def g_in(self, prior: Prior, t: int, r: Array, tau: Any) -> tuple[Array, Array]:
        return self._result(prior, "g_in", t, r, tau)

    def g_out(self, channel: Channel, t: int, p: Array, y: Array, tau: Any) -> tuple[Array, Array]:
        return self._result(channel, "g_out", t, p, y, tau)

    def _result(self, model: object, name: str, t: int, *arrays: Any) -> tuple[Array, Array]:
        key = id(model), t, *(np.asarray(one).tobytes() for one in arrays)
        if key not in self._known:
            # The model is kept too, so that no other can take its id.
            self._known[key] = model, getattr(model, name)(t, *arrays, self._method)
            if len(self._known) > _KEPT:
                self._known.popitem(last=False)
        self._known.move_to_end(key)
        return self._known[key][1]
