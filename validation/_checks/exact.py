"""Inference with no Gaussian approximation, for tiny problems. It reads the models' densities, and nothing else."""

from functools import cache
from itertools import product

import numpy as np
from scipy import special

from gamp.channels import Channel
from gamp.internal import Array
from gamp.priors import Prior

_PERIOD, _WAVES = 32.0, 80
_X_GRID, _Z_GRID = np.linspace(-8, 8, 321), np.linspace(-12, 12, 481)


def posterior_moments(A: Array, y: Array, prior: Prior, channel: Channel) -> tuple[Array, Array]:
    """The mean and variance of each unknown given y, for a discrete prior, by a sum over every x.

    A and y may be stacks of problems.
    """
    x, log_prior = _every_signal(prior, A.shape[-1])
    weights = special.softmax(log_prior + channel.log_likelihood(y[..., None], A @ x).sum(axis=-2), axis=-1)
    mean = weights @ x.T
    return mean, weights @ x.T**2 - mean**2


def sum_product(A: Array, y: Array, prior: Prior, channel: Channel, iterations: int) -> Array:
    """The estimate of loopy BP, (100), (101), (124) and (125), for a discrete prior and AWGN of about unit scale.

    A message is a table of logarithms. The likelihood is a sum of waves in z, and the mean of a wave over
    independent unknowns is a product. So (124) needs no sum over every x.
    """
    atoms, z = prior.atoms(), np.linspace(-_PERIOD / 2, _PERIOD / 2, _WAVES, endpoint=False)
    frequencies = 2 * np.pi / _PERIOD * np.arange(_WAVES // 2)
    amplitudes = np.exp(channel.log_likelihood(y[:, None], z)) @ np.exp(-1j * np.outer(z, frequencies))
    # Each wave stands for its mirror image too.
    amplitudes[:, 1:] *= 2
    waves = np.exp(1j * np.multiply.outer(np.multiply.outer(A, atoms), frequencies))
    log_prior, to_inputs = prior.log_density(atoms), np.zeros((*A.shape, atoms.size))
    for _ in range(iterations):
        to_outputs = special.softmax(log_prior + to_inputs.sum(axis=0) - to_inputs, axis=2)
        means = np.einsum("ijk,ijkw->ijw", to_outputs, waves)
        others = (amplitudes * means.prod(axis=1))[:, None] / means
        to_inputs = np.log(np.einsum("ijw,ijkw->ijk", others, waves).real)
    return np.asarray(special.softmax(log_prior + to_inputs.sum(axis=0), axis=1) @ atoms)


def max_sum(A: Array, y: Array, prior: Prior, channel: Channel, iterations: int) -> Array:
    """The estimate of loopy BP, (99) to (101), for smooth, strictly log-concave models of about unit scale.

    A message is a table of its slope. Where the maximum in (99) has f′_out(z) = s, the message from each other
    unknown r has the slope −a_ir s, and the one to j has the slope a_ij s. So each z gives one point of each message.
    """
    prior_slope = np.gradient(prior.log_density(_X_GRID), _X_GRID, edge_order=2)
    scores = np.gradient(channel.log_likelihood(y[:, None], _Z_GRID), _Z_GRID, axis=1, edge_order=2)
    to_inputs = np.zeros((*A.shape, _X_GRID.size))
    for _ in range(iterations):
        to_outputs = prior_slope + to_inputs.sum(axis=0) - to_inputs
        for i, (row, s) in enumerate(zip(A, scores, strict=True)):
            edges = np.flatnonzero(row)
            parts = np.array([row[r] * np.interp(row[r] * s, -to_outputs[i, r], _X_GRID) for r in edges])
            for j, left_for_j in zip(edges, _Z_GRID - parts.sum(axis=0) + parts, strict=True):
                to_inputs[i, j] = row[j] * np.interp(row[j] * _X_GRID, left_for_j, s)
    return np.array([np.interp(0, -slope, _X_GRID) for slope in prior_slope + to_inputs.sum(axis=0)])


@cache
def _every_signal(prior: Prior, n: int) -> tuple[Array, Array]:
    """A column for each x that the prior allows, and its log-probability."""
    x = np.array(list(product(prior.atoms(), repeat=n))).T.copy()
    return x, prior.log_density(x).sum(axis=0)
