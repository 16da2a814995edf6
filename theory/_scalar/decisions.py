"""The symbol error rate of a complex constellation.

Rays leave a point at which the decision is right. Bisection finds where it changes along each, and between two such
places the Gaussian noise has a closed-form integral. That leaves one quadrature, over the rays' angle.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from gamp.internal import Array
from theory._evolution.complex_inputs import Plane
from theory._evolution.plane import BULK_SDS, FAR
from theory._evolution.quadrature import integrate

# Where the decision is tried on a ray, in deviations of the noise. A judgement: a region between two can be missed.
_RAY_SDS = np.concatenate([np.arange(0, BULK_SDS, 0.25), np.arange(BULK_SDS, FAR + BULK_SDS, 1.5)])
_SEARCH = np.outer(_RAY_SDS[_RAY_SDS <= BULK_SDS], np.exp(2j * np.pi * np.arange(64) / 64)).ravel()
# They locate a change of the decision to 2⁻³⁶ ≈ 1e-11 of a step, well below the quadrature's tolerance.
_BISECTIONS = 36


def wrong_symbol(plane: Plane, estimate: Callable[[Array], Array]) -> float:
    """The probability that `estimate(R̂)` is nearer to another value of X than to its own."""
    (weights, means, _), symbols, sd = plane.terms, plane.truth.atoms(), np.sqrt(plane.xi)
    if symbols.size == 1:
        return 0.0
    # One symbol stands for its images under the rotations.
    images = np.outer(means, np.exp(2j * np.pi * np.arange(plane.order) / plane.order))
    stand_ins = np.abs(images[..., None] - symbols).argmin(axis=-1).min(axis=1)
    sent = np.unique(stand_ins)

    def lead(noise: Array, k: Array) -> Array:
        """How much nearer X̂ is to symbol k than to any other."""
        noise, k = np.broadcast_arrays(noise, k)
        distances = np.abs(estimate((plane.alpha * symbols[k] + sd * noise).ravel()) - symbols[:, None])
        own = k.ravel(), np.arange(k.size)
        right, distances[own] = distances[own], np.inf
        # A tie goes to the first symbol, as in a trial.
        ties = np.where(distances.argmin(axis=0) > own[0], 1e-300, -1e-300)
        return np.asarray(distances.min(axis=0) - right + ties).reshape(k.shape)

    leads = lead(_SEARCH, sent[:, None])
    origins = _SEARCH[np.argmax(leads >= leads.max(axis=1, keepdims=True) / 2, axis=1)]

    def on_rays(angle: Array, row: Array) -> Array:
        direction, origin, k = np.exp(1j * angle), origins[row], sent[row]
        is_wrong = lead(origin[:, None] + np.outer(direction, _RAY_SDS), k[:, None]) < 0
        ray, step = np.nonzero(is_wrong[:, 1:] != is_wrong[:, :-1])
        lower, width, was_wrong = _RAY_SDS[step], np.diff(_RAY_SDS)[step], is_wrong[ray, step]
        for _ in range(_BISECTIONS if ray.size else 0):
            middle = lower + (width := width / 2)
            lower = np.where((lead(origin[ray] + middle * direction[ray], k[ray]) < 0) == was_wrong, middle, lower)
        changes = np.where(was_wrong, -1, 1) * _mass_beyond(origin[ray] / direction[ray], lower + width / 2)
        at_origin = is_wrong[:, 0] * _mass_beyond(origin / direction, 0.0)
        return np.asarray(at_origin + np.bincount(ray, changes, k.size))[None]

    edges = np.tile(np.linspace(0, 2 * np.pi, 9), (sent.size, 1))
    rates = integrate(on_rays, edges, lambda sizes: 10 * sizes.mean(axis=1, keepdims=True))[0]
    return float(rates @ np.bincount(stand_ins, weights)[sent])


def _mass_beyond(origin: Array, distance: Array | float) -> Array:
    """The mass of CN(0, 1), per radian, beyond this distance on the ray from `origin` along the real axis."""
    end = origin.real + distance
    along = np.exp(-(end**2)) - np.sqrt(np.pi) * origin.real * special.erfc(end)
    return np.asarray(np.exp(-(origin.imag**2)) * along / (2 * np.pi))
