"""Where a prior or a channel is tried: from tiny to huge variances, and far into the tails."""

from typing import Any

import numpy as np
from hypothesis import strategies as st

from gamp import channels, priors
from validation._checks.estimators import Point
from validation._claims.support.built_ins import CHANNELS, observe
from validation._claims.support.strategies import SEEDS, SIGMAS, VARIANCES, between
from validation._ledger.authoring import Subject

# The arguments of the two functions below, but for the prior.
INPUT: dict[str, Any] = {"tau": VARIANCES, "sigmas": SIGMAS, "from_kink": st.booleans()}
OUTPUT: dict[str, Any] = {
    "channel": CHANNELS,
    "z": between(-5, 5),
    "noise_seed": SEEDS,
    "tau": VARIANCES,
    "sigmas": SIGMAS,
}


def input_point(subject: Subject, prior: priors.Prior, tau: float, sigmas: float, from_kink: bool) -> Point:
    """r so many deviations from the prior's mean, or from its first kink."""
    mean, var = prior.start()
    kinks = prior.kinks()[0]
    centre = kinks[0] + sigmas * np.sqrt(tau) if from_kink and kinks.size else mean + sigmas * np.sqrt(var + tau)
    return Point(subject.prior(prior), float(centre), tau)


def output_point(
    subject: Subject, channel: channels.Channel, z: float, noise_seed: int, tau: float, sigmas: float
) -> Point:
    """y drawn from z, and p so many deviations from z."""
    y = observe(channel, np.random.default_rng(noise_seed), np.array([z]))[0]
    return Point(subject.channel(channel), float(z + sigmas * np.sqrt(tau)), tau, float(y))
