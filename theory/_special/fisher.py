"""Section VI-D: matched models, with any channel."""

import numpy as np
import pandas as pd

from gamp import _arguments
from gamp._models.start import require_models
from gamp._types import Array
from gamp.channels import Channel
from gamp.priors import Prior
from theory._evolution.inputs import InputSide
from theory._evolution.outputs import Predictions, expect
from theory._scalar.expectation import over_channel
from theory._special.additive import RECOVERED


def fisher_evolution(prior: Prior, channel: Channel, beta: float, iterations: int = 20) -> pd.DataFrame:
    """Guo and Wang's recursion of one number: τ^r = 1/F(β τ^x) by (77), and τ^x = E Var(X | R̂) by (80).

    The column `fisher` is F, the mean squared score (75). Where it is 0, τ^r is infinite and nothing is learned.
    """
    require_models(prior=prior, channel=channel)
    beta, inputs = _arguments.number("beta", beta, "positive"), InputSide.of(prior, prior)
    rows: list[tuple[float, ...]] = []
    tau_x = inputs.variance
    for t in range(_arguments.integer("iterations", iterations) + 1):
        if t and 0 < (tau_r := rows[-1][2]) < 1e16 * inputs.variance:

            def posterior(r: Array, prior: Prior, tau_r: float = tau_r) -> tuple[Array, Array]:
                return prior.posterior(r, tau_r)

            tau_x = over_channel(inputs, posterior, lambda x, mean, var: var, 1.0, tau_r, tau_r, "sum-product")[0]
        if tau_x <= RECOVERED * inputs.second_moment:
            rows.append((0.0, 0.0, 0.0, np.inf))
            continue
        known = float(inputs.shares @ inputs.mean**2) + max(inputs.variance - tau_x, 0.0)
        k_p = Predictions(beta * known, 0.0, beta * tau_x)
        fisher = float(expect(lambda p, y, true: true.score[None] ** 2, channel, k_p, scores=True)[0])
        rows.append((tau_x, beta * tau_x, 1 / fisher if fisher else np.inf, fisher))
    return pd.DataFrame(rows, columns=["tau_x", "tau_p", "tau_r", "fisher"]).rename_axis("t")
