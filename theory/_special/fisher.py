"""Section VI-D: matched models, with any channel."""

import numpy as np
import pandas as pd

from gamp.channels import Channel
from gamp.internal import Array, argument, require_models
from gamp.priors import Prior
from theory._evolution.inputs import InputSide
from theory._evolution.outputs import expect
from theory._evolution.predictions import Predictions
from theory._progress import shows_progress
from theory._replica.landscape import Landscape
from theory._resolution import FLOOR, vanishes
from theory._scalar.expectation import over_channel
from theory._special.additive import DENSITY_FLOOR


@shows_progress
def fisher_evolution(prior: Prior, channel: Channel, beta: float, iterations: int = 20) -> pd.DataFrame:
    """Iterate the recursion of Guo and Wang, for sum-product with the true models and any real channel.

    When the estimator knows the true models, state evolution needs only one number, the error τ^x. For a matrix with
    Gaussian entries of variance 1/m, equations (75), (77) and (80) of the paper give

        τ^p = β τ^x
        F = E [∂ log p(Y | P̂)/∂p̂]²
        τ^r = 1/F
        next τ^x = E Var(X | X + N(0, τ^r))

    Here P̂ is GAMP's prediction of Z = (A x)_i, and Z given P̂ is N(P̂, τ^p). F is the mean squared score, which is the
    Fisher information that a measurement Y carries about P̂. Where F is 0, τ^r is infinite and nothing is learned.

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    channel : Channel
        The true distribution of a measurement Y given Z. It must be real.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    iterations : int, default 20
        The number of iterations.

    Returns
    -------
    pandas.DataFrame
        One row for each t from 0 to `iterations`, with the columns `tau_x`, `tau_p`, `tau_r` and `fisher`, which is F.
        `tau_x` is the mean squared error of x̂(t), and starts at the prior's variance.

    See Also
    --------
    state_evolution : The general recursion, which also takes complex and mismatched models.

    Examples
    --------
    In one-bit compressed sensing, the information in each measurement grows as the error falls.

    >>> import theory
    >>> from gamp import channels, priors
    >>> table = theory.fisher_evolution(priors.BernoulliGaussian(0.1), channels.Probit(0.01), beta=0.5, iterations=2)
    >>> print(table[["tau_x", "fisher"]].round(3))
       tau_x  fisher
    t
    0   0.10  10.610
    1   0.02  20.151
    2   0.01  23.290
    """
    require_models(prior=prior, channel=channel)
    if channel.is_complex:
        raise ValueError(f"this is for real channels, but {channel!r:.80} is complex; `state_evolution` takes it")
    beta, inputs = argument.number("beta", beta, "positive"), InputSide.of(prior, prior)
    # It takes over where the error is too small for the integrals of this recursion.
    landscape = Landscape(inputs, channel, beta, 1.0)
    floor = DENSITY_FLOOR * inputs.second_moment

    def fisher(tau_x: float, known: float) -> float:
        if tau_x <= floor:
            return landscape.precision(tau_x)
        k_p = Predictions(beta * known, 0.0, beta * tau_x)
        information = float(expect(lambda p, y, true: true.score[None] ** 2, channel, k_p, scores=True)[0])
        # What rounding leaves of a score that symmetry cancels.
        return 0.0 if max(known / tau_x, information * beta * tau_x) <= FLOOR else information

    def estimate(tau_r: float) -> tuple[float, float]:
        """τ^x, and apart from it E X̂², which their difference would lose where it is small."""
        if tau_r <= floor:
            moments = inputs.update(0, tau_r, tau_r, 1.0, "sum-product")
            return moments.tau_x, moments.power

        def posterior(r: Array, prior: Prior) -> tuple[Array, Array]:
            return prior.posterior(r, tau_r)

        tau_x, known = over_channel(inputs, posterior, _moments, 1.0, tau_r, tau_r, "sum-product")
        return float(tau_x), float(known)

    def following(tau_x: float) -> float:
        return estimate(1 / landscape.precision(tau_x))[0]

    rows: list[tuple[float, ...]] = []
    tau_x, known = inputs.variance, float(inputs.shares @ inputs.mean**2)
    for t in range(argument.integer("iterations", iterations) + 1):
        if t and (tau_r := rows[-1][2]) < inputs.variance / FLOOR:
            tau_x, known = estimate(tau_r)
        if 0 < tau_x <= FLOOR * inputs.variance and landscape.can_be_exact and vanishes(following, tau_x):
            tau_x = 0.0
        information = fisher(tau_x, known)
        rows.append((tau_x, beta * tau_x, 1 / information if information else np.inf, information))
    return pd.DataFrame(rows, columns=["tau_x", "tau_p", "tau_r", "fisher"]).rename_axis("t")


def _moments(x: Array, mean: Array, var: Array) -> Array:
    return np.array([var, mean**2])
