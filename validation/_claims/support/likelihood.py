"""What learning maximises, and where its maximum lies. Nothing here calls a step of learning."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from gamp import priors
from gamp.internal import Array, traits

# Differences of this step leave an error of about 1e-8 from each of truncation and rounding.
STEP = 1e-4


def moved(model: Any, name: str, step: float) -> Any:
    """With a step in one learned parameter: in a mean itself, in the log-odds of a probability, or in a logarithm."""
    field, _, index = name.partition(".")[0].rstrip("]").partition("[")
    values, k = np.array(getattr(model, field), ndmin=1), int(index or 0)
    if "mean" in field:
        values[k] += 1j * step if name.endswith(".imag") else step
    elif field == "rho":
        values[k] = special.expit(special.logit(values[k]) + step)
    else:
        values[k] *= np.exp(step)
    values = values / values.sum() if field in ("weights", "probs") else values
    return replace(model, **{field: values.tolist() if index else values.item()})


def peak_offsets(model: Any, merit: Callable[[Any], float], prefix: str = "") -> dict[str, float]:
    """For each learned parameter, the step to the peak of the merit along it, by a parabola through three points.

    It is infinite where the merit does not bend down. A parameter that the merit does not depend on, such as the place
    of an atom, is left out.
    """
    at, offsets = merit(model), {}
    for name in traits.learned_parameters(model):
        before, after = (merit(moved(model, name, step)) - at for step in (-STEP, STEP))
        if before or after:
            offsets[prefix + name] = STEP * (before - after) / (2 * (before + after)) if before + after < 0 else np.inf
    return offsets


def log_evidence(prior: priors.ScaleMixture, r: Array, tau: Any) -> Array:
    """Of r = x + N(0, τ), up to a constant."""
    weights, _, variances = (values.T for values in prior.terms())
    return np.asarray(np.log(np.sum(weights * np.exp(-(r**2) / (2 * (variances + tau))) / (variances + tau) ** 0.5, 0)))


def scale_mixture_merit(prior: priors.ScaleMixture, r: Array, tau: Array) -> float:
    """The log-likelihood, with the weak priors of docs/regression.md."""
    rho, var, spread, power = prior.rho, prior.var, prior.spread, float(prior.moments()[1]) / prior.anchor
    belief = np.log(rho**0.25 * (1 - rho) ** 3 * spread**0.02) - spread**2 - (np.log(var) + np.median(tau) / var) / 2
    return float(log_evidence(prior, r, tau).sum() + belief + (np.log(power) / 2 - power if power else 0))
