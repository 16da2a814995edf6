"""Where GAMP and its state evolution start."""

from typing import Any

import numpy as np

from gamp import _arguments
from gamp._types import Array, Method, PerComponent
from gamp.channels import Channel
from gamp.priors import Prior


def default_start(prior: Prior, channel: Channel, method: Method) -> tuple[PerComponent, PerComponent]:
    """The prior's x̂(0) and τ^x(0); but τ^x(0) = 1 in place of 0 if the channel cannot work at τ^p = 0."""
    x_hat, tau_x = prior.start(method)
    return (x_hat, 1.0) if channel.sharp and not np.any(tau_x) else (x_hat, tau_x)


def checked_start(start: Any, n: int | None = None, *, complex_ok: bool = False) -> tuple[Array, Array]:
    """A user's (x̂(0), τ^x(0)). Each is a number, or has n entries."""
    if not isinstance(start, tuple | list) or len(start) != 2:
        raise ValueError(f"start must be a pair (x_hat, tau_x), but start = {start!r:.80}")
    x_hat = _arguments.array("start[0]", start[0], complex_ok=complex_ok)
    tau_x = _arguments.array("start[1]", start[1], "non-negative")
    for k, values in enumerate((x_hat, tau_x)):
        if values.shape not in ((), (n or max(x_hat.size, tau_x.size),)):
            raise ValueError(
                f"start[{k}] must be a number or have one entry for each unknown, not shape {values.shape}"
            )
    return x_hat, tau_x


def require_models(**models: object) -> None:
    """Raise unless every argument named "...prior" is a prior, and every other one a channel."""
    for name, model in models.items():
        kind = Prior if name.endswith("prior") else Channel
        if not isinstance(model, kind):
            raise TypeError(f"{name} must be a {kind.__name__}, but {name} = {model!r:.80}")
