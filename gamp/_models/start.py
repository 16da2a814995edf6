"""Where GAMP and its state evolution start."""

import numpy as np

from gamp._types import Method, PerComponent
from gamp.channels import Channel
from gamp.priors import Prior


def default_start(prior: Prior, channel: Channel, method: Method) -> tuple[PerComponent, PerComponent]:
    """The prior's x̂(0) and τ^x(0); but τ^x(0) = 1 in place of 0 if the channel cannot work at τ^p = 0."""
    x_hat, tau_x = prior.start(method)
    return (x_hat, 1.0) if channel.sharp and not np.any(tau_x) else (x_hat, tau_x)


def require_models(**models: object) -> None:
    """Raise unless every argument named "...prior" is a prior, and every other one a channel."""
    for name, model in models.items():
        kind = Prior if name.endswith("prior") else Channel
        if not isinstance(model, kind):
            raise TypeError(f"{name} must be a {kind.__name__}, but {name} = {model!r:.80}")
