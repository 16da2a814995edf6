"""Real and complex problems: which one some models make, and the symmetries of a complex prior."""

import numpy as np

from gamp import _arguments
from gamp._types import FIELDS, Field, Method
from gamp.channels import Channel
from gamp.priors import Prior


def field_of(field: Field | None, *models: Prior | Channel) -> Field:
    """The given field; by default "real", unless a model is complex."""
    found = next((model for model in models if model.is_complex), None)
    if field is None:
        return "real" if found is None else "complex"
    _arguments.choice("field", field, FIELDS)
    if field == "real" and found is not None:
        raise ValueError(f'field is "real", but {found!r:.80} is complex')
    return field


def in_field(prior: Prior, field: Field) -> Prior:
    """The prior, in its complex form if the field is complex."""
    return prior.as_complex() if field == "complex" else prior


def turns_of(prior: Prior, method: Method, is_complex: bool, n: int = 7) -> int:
    """How many turns of x leave the prior as it is; 0 if all do. One that is not separable is tried on n unknowns."""
    if is_complex:
        return rotations(prior)
    variance = np.asarray(prior.start(method)[1])
    r = np.linspace(0.1, 3, (prior.size or 7) if prior.separable else n) * np.sqrt(np.where(variance > 0, variance, 1))
    plus, minus = (prior.g_in(0, sign * r, r**2 / 4, method)[0] for sign in (1, -1))
    return 1 + bool(np.all(np.abs(plus + minus) <= 1e-6 * r))


def rotations(prior: Prior) -> int:
    """How many rotations about 0 leave a complex prior as it is; 0 if all do."""
    if (terms := prior._gaussian_terms()) is None:
        return 0 if prior._is_circular else 1
    weights, means, variances = terms
    if not (is_off_centre := (means != 0) & (weights > 0)).any():
        return 0
    if len(means) > 1:
        return int(np.gcd.reduce([rotations(prior._component(k)) for k in range(len(means))]))
    weights, means, variances = (values[is_off_centre] for values in terms)
    is_alike = np.isclose(weights[:, None], weights, 1e-13, 0) & np.isclose(variances[:, None], variances, 1e-13, 0)

    def is_symmetry(order: int) -> bool:
        is_image = np.abs(means[:, None] * np.exp(2j * np.pi / order) - means) <= 1e-14 * np.abs(means)
        return bool(((is_image & is_alike).sum(axis=1) == 1).all())

    # A rotation permutes the terms of each ring.
    ring = int(np.isclose(np.abs(means), np.abs(means).max(), 1e-13, 0).sum())
    return next((order for order in range(ring, 1, -1) if ring % order == 0 and is_symmetry(order)), 1)
