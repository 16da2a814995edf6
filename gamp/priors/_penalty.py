"""The parameters that set the weight of a penalty."""

from typing import Any

import numpy as np


def require_penalty(name: str, value: Any, *, vanishes_at: float) -> None:
    """Refuse the value that means no penalty, with what to use instead. Other faults are left to the usual check."""
    values = np.asarray(value, object)
    is_free = [isinstance(entry, int | float | np.number) and entry == vanishes_at for entry in values.flat]
    if not any(is_free):
        return
    place = f"{name}[{is_free.index(True)}]" if values.ndim == 1 else name
    advice = 'use the prior Flat(), or "flat" on the command line'
    if not all(is_free):
        advice = f"Flat() frees all unknowns, and a very {'large' if vanishes_at else 'small'} {name} nearly frees one"
    raise ValueError(
        f"{name} must be positive and finite, but {place} = {float(vanishes_at)}. That is no penalty at all: {advice}"
    )
