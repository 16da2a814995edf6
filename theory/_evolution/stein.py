"""How much of an estimation function's mean slope is missing from the slopes that it reports.

Stein's lemma gives the mean slope from the function's values alone, and counts each jump by its size times the density
there. The Onsager terms take the reported slopes, which leave the jumps out. A kink or a steep rise makes no gap.
"""

from typing import cast

import numpy as np

from gamp import Tilted
from gamp.channels import Channel
from gamp.internal import Array, Method, components, traits
from theory._evolution.complex_inputs import ComplexInputSide, Plane
from theory._evolution.inputs import InputSide
from theory._evolution.outputs import Postulate, ScalarChannel, expect
from theory._evolution.predictions import Predictions
from theory._evolution.quadrature import integrate

# The size against which the input side is integrated. It makes the error 1e-6, far below a gap that counts.
_SCALE = 100.0
# A gap within this share of the terms that cancel in it may be their error: it is what the theory promises.
_ACCURACY = 1e-6


def planes_of(inputs: InputSide, alpha: float, xi: float) -> list[Plane]:
    """R̂ for each group; or nothing, if one real integral is enough."""
    whole = cast(ComplexInputSide, inputs)
    return whole.planes(alpha, xi) if inputs.dimensions == 2 and not whole.part else []


def input_slopes(inputs: InputSide, t: int, scalar: ScalarChannel, method: Method) -> tuple[float, float]:
    """E ∂g_in/∂r̂ by Stein's lemma, and as reported."""
    tau_r, xi, alpha = scalar

    def rows(r: Array, mean: Array, var: Array, x_hat: Array, tau_x: Array) -> Array:
        # The true posterior mean has the slope α var/ξ. With it taken out of X̂, nothing large is left to cancel.
        return np.array([(((r - alpha * mean).conj() * (x_hat - mean)).real + alpha * var) / xi, tau_x / tau_r])

    def floor(sizes: Array) -> Array:
        return np.full(sizes.shape, _SCALE)

    def on_line(r: Array, group: Array) -> Array:
        density, mean, var = inputs.observe(r, group, alpha, xi)
        return np.asarray(density * rows(r, mean, var, *components(inputs.postulate, group).g_in(t, r, tau_r, method)))

    def in_plane(plane: Plane) -> Array:
        def functions(site: Array, u: Array) -> tuple[Array, Array]:
            (density, origin, mean, var), r = plane.posterior(site, u), plane.r(site, u)
            return density, rows(r, origin + mean, var, *plane.postulate.g_in(t, r, tau_r, method))

        return plane.integrate(functions, floor, None if plane.order else plane.postulate.corners(tau_r, method))

    if planes := planes_of(inputs, alpha, xi):
        means = inputs.shares @ [in_plane(plane) for plane in planes]
    elif inputs.dimensions == 2:
        return input_slopes(cast(InputSide, cast(ComplexInputSide, inputs).part), t, scalar, method)
    else:
        means = integrate(on_line, inputs.edges(alpha, xi, tau_r, method), floor) @ inputs.shares
    return float(means[0]), float(means[1])


def output_slopes(
    t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method
) -> tuple[float, float, float]:
    """−E ∂g_out/∂p̂ by Stein's lemma, and as reported; and E g_out². The law of Y moves with P̂ too."""
    if traits.is_additive(truth) and traits.is_additive(postulate):
        # Only Y − P̂ counts, so one integral is enough.
        k_p = Predictions(0.0, 0.0, k_p.var + k_p.power_of(k_p.bias))

    # The term in P̂ can cancel to mere rounding, which has no integral. So a multiple of ŝ² of its size is added.
    padding = (1 + k_p.var / k_p.power) ** 0.5 if k_p.power else 0.0

    def functions(p: Array, y: Array, true: Tilted) -> Array:
        s_hat, tau_s = postulate.g_out(t, p, y, tau_p, method)
        score = (1 + k_p.bias) * true.score - p / (k_p.power or 1.0)
        return np.array([s_hat * (score + padding * s_hat), tau_s, s_hat**2])

    assumed = Postulate(postulate, tau_p, method)
    padded, reported, power = map(float, expect(functions, truth, k_p, assumed, scores=True))
    slope, cancelled = padded - padding * power, abs(padded) + (power / k_p.power if k_p.power else 0.0) ** 0.5
    return slope if abs(slope - reported) > _ACCURACY * cancelled else reported, reported, power
