"""What a user's y can be, as far as its sampler shows: its point masses, and the ends of its range.

The draws come from a fixed stream and only place panels. State evolution checks that those hold all the mass.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gamp._types import Array

# The sampler is tried at these z, in groups of one size, since it may refuse the larger ones. Round numbers.
_SCAN = np.outer(10.0 ** np.arange(-6, 7), np.linspace(-3, 3, 1000))
# A value must be drawn so often in one group to be an atom; and more atoms than this are a discrete y. Judgements.
_MIN_DRAWS, _MAX_ATOMS = 5, 16


class Outcomes(NamedTuple):
    """y takes each of `atoms` with a probability of its own, and has a density between `lower` and `upper`."""

    atoms: Array = np.empty(0)
    lower: float = -np.inf
    upper: float = np.inf

    def allows(self, y: Array) -> Array:
        return np.asarray((y >= self.lower) & (y <= self.upper))


def find_outcomes(
    sample: Callable[[np.random.Generator, Array], Array],
    log_likelihood: Callable[[Array, Array], Array],
    listed: Array | None = None,
) -> Outcomes:
    """Unless they are `listed`, the atoms are the values that are drawn as often as their likelihood says."""
    rng, groups = np.random.default_rng(0), []
    for z in _SCAN:
        with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
            groups.append((z, sample(rng, z)))
    found = [atom for z, y in groups for atom in _atoms_among(z, y, log_likelihood)] if listed is None else listed
    atoms = np.unique(found)
    rest = np.setdiff1d(np.concatenate([[], *(y for _, y in groups)]), atoms)
    if not atoms.size or (listed is None and (atoms.size > _MAX_ATOMS or (rest == np.round(rest)).all())):
        return Outcomes()
    if not rest.size:
        return Outcomes(atoms)
    # A likelihood often gives an end's probability for every y beyond it too, so the integral must stop there.
    return Outcomes(atoms, atoms[0] if atoms[0] < rest[0] else -np.inf, atoms[-1] if atoms[-1] > rest[-1] else np.inf)


def _atoms_among(z: Array, y: Array, log_likelihood: Callable[[Array, Array], Array]) -> list[float]:
    values, counts = np.unique(y, return_counts=True)
    atoms = []
    for k in np.argsort(-counts)[: min(np.count_nonzero(counts >= _MIN_DRAWS), _MAX_ATOMS + 1)]:
        with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
            expected = np.exp(log_likelihood(np.full(z.size, values[k]), z)).sum()
            # A value that only rounding repeats has a density there, which has no reason to fit its count.
            if abs(counts[k] - expected) < 4 * np.sqrt(counts[k]) and counts[k] < 4 * expected:
                atoms.append(float(values[k]))
    return atoms
