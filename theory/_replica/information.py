"""The information that a Gaussian channel carries about X."""

import numpy as np
from scipy import special

from gamp.internal import LOG_2PI, Array, log_probability, traits
from theory._evolution.complex_inputs import ComplexInputSide, Plane
from theory._evolution.inputs import InputSide
from theory._evolution.quadrature import integrate


def gaussian_entropy(var: float) -> float:
    return float(0.5 * (LOG_2PI + 1 + np.log(var)))


def information(inputs: InputSide, tau: float) -> float:
    """I(X; X + N(0, τ) | Q), in nats."""
    if isinstance(inputs, ComplexInputSide):
        if inputs.part:
            return 2 * information(inputs.part, tau)
        return float(inputs.shares @ [_in_plane(plane) for plane in inputs.planes(1.0, tau)])
    if not inputs.has_sharp_atoms(1.0, tau):
        return _entropy(inputs, tau, np.empty(0)) - gaussian_entropy(tau)
    return float(inputs.shares @ [_with_atoms_apart(InputSide.of(*pair), tau) for pair in inputs.groups()])


def _in_plane(plane: Plane) -> float:
    def functions(site: Array, u: Array) -> tuple[Array, Array]:
        density = plane.posterior(site, u)[0]
        return density, -np.log(np.pi * np.exp(1) * plane.xi * density + np.finfo(float).tiny)[None]

    return float(plane.integrate(functions)[0])


def _with_atoms_apart(inputs: InputSide, tau: float) -> float:
    """Each atom is told from all else for certain, so it adds only the entropy of its probability."""
    atoms = inputs.truth.atoms()
    weights = np.exp(log_probability(inputs.truth, atoms))
    rest = 1 - weights.sum()
    spread = 0.0 if traits.is_discrete(inputs.truth) else _entropy(inputs, tau, atoms) - rest * gaussian_entropy(tau)
    return float(special.entr(weights).sum() + spread)


def _entropy(inputs: InputSide, tau: float, atoms: Array) -> float:
    """−∫ p log p for the density p of X + N(0, τ), except around these atoms."""

    def integrand(r: Array, group: Array) -> Array:
        density = inputs.observe(r, group, 1.0, tau)[0] * inputs.off_atoms(r, atoms, tau)
        return np.asarray(special.entr(density))[None]

    edges = inputs.edges_off_atoms(inputs.edges(1.0, tau, tau, "sum-product"), atoms, tau)
    return float(integrate(integrand, edges)[0] @ inputs.shares)
