"""Random numbers for probes and sketches, which must repeat exactly and must not depend on the user's data."""

import numpy as np


def fixed_stream(seed: int = 0) -> np.random.Generator:
    """Unlike default_rng(seed), it is not the stream from which a user may have drawn A or x."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2**31,)))
