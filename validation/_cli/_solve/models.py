"""A prior and a channel in words, from what they declare."""

import re
from contextlib import suppress

import numpy as np

from gamp import NumericalError, UndefinedError
from gamp.channels import Channel
from gamp.internal import Array, traits
from gamp.priors import Prior
from validation._terminal import without_addresses

_MOST_VALUES = 6


def three_digits(value: complex) -> str:
    """From 1,000 to a million without an exponent, which few read at a glance."""
    if isinstance(value, complex):
        return f"{value:.3g}"
    rounded = float(f"{value:.3g}") + 0.0
    return f"{rounded:.0f}" if 1e3 <= abs(rounded) < 1e6 else f"{rounded:.3g}"


def percent(share: float) -> str:
    """Only all is 100%."""
    return "over 99.9%" if 0.9995 <= share < 1 else f"{100 * share:.3g}%"


def brief(model: Prior | Channel) -> str:
    """Its repr, with three digits where a number has more than a user would have typed, and no addresses."""
    long = r"(?<![\w.])(?=[\d.]{9})\d+\.\d+(e[-+]\d+)?"
    text = without_addresses(repr(model))
    return re.sub(long, lambda found: repr(float(f"{float(found[0]):.3g}")), text)


def prior_in_words(prior: Prior, *, is_penalty: bool) -> str:
    """Empty if there is nothing to say beyond its name."""
    with suppress(UndefinedError, NumericalError):
        mean, var = prior.moments()
        if np.ndim(mean) or np.ndim(var):
            return "each unknown has a prior of its own"
        if traits.is_discrete(prior) and (atoms := prior.atoms()).size <= _MOST_VALUES:
            return f"each unknown is one of {', '.join(map(three_digits, atoms.tolist()))}"
        if 0 < (share := 1 - _share_of_zeros(prior)) < 1:
            rest_mean = mean / share
            rest_var = np.maximum((var + np.abs(mean) ** 2) / share - np.abs(rest_mean) ** 2, 0.0)
            size = f"a typical size of {three_digits(float(np.sqrt(rest_var)))}"
            rest = _spread(rest_mean, rest_var) if rest_mean else size
            return f"an expected {percent(share)} of the unknowns are non-zero, and those have {rest}"
        return f"the {'penalty is that of a prior with' if is_penalty else 'unknowns have'} {_spread(mean, var)}"
    return ""


def channel_in_words(channel: Channel) -> str:
    """Its noise; or nothing, if no variance describes that."""
    if cells := traits.cells_of(channel):
        return f"y is one of {cells[0].size + 1} values, after {_noise(cells[1], 'Gaussian noise')}"
    if linear := traits.linear_form(channel):
        return f"y has {_noise(linear.var, 'Gaussian noise')}"
    with suppress(ValueError):
        channel.signal(np.zeros(1))
        if (var := getattr(channel, "var", None)) is not None:
            usual = f"y has {_noise(var, 'noise')}"
            if (rho := getattr(channel, "rho", None)) and (wide := getattr(channel, "outlier_var", None)):
                return f"{usual}, but {percent(rho)} are outliers, with {_noise(wide, 'noise')}"
            return usual
    return ""


def _share_of_zeros(prior: Prior) -> float:
    """The log-density at an atom is the log of its probability; a user's may lack its constant."""
    is_known = traits.is_built_in(prior) and not traits.must_list_jumps(prior) and 0 in prior.atoms()
    return float(np.exp(prior.log_density(np.zeros(1))).item()) if is_known else 0.0


def _spread(mean: complex | Array, var: float | Array) -> str:
    return f"mean {three_digits(np.asarray(mean).item())} and standard deviation {three_digits(float(np.sqrt(var)))}"


def _noise(var: float | Array, kind: str) -> str:
    if not np.any(var):
        return "no noise"
    return f"{kind} of standard deviation {three_digits(np.sqrt(np.mean(var)))}" + " on average" * (np.ndim(var) > 0)
