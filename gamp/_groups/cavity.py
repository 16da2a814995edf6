"""What the data say of each group, when all other unknowns and the channel are replaced by their Gaussian messages.

At a fixed point the slope of that log-likelihood is Aᵀŝ. Its curvature takes one factorisation, for all groups.
"""

from typing import NamedTuple

import numpy as np

from gamp._groups.posterior import Likelihood, Posterior, joint_posterior
from gamp._groups.terms import Terms
from gamp._iteration import Iteration
from gamp._operators.matrix import Matrix
from gamp._types import EPS, Array

# The most operations and entries of the factorisation: about a second, and 160 MB. Further columns count as noise.
_MAX_OPERATIONS, MAX_ENTRIES = 1e9, 2e7
# A message's precision stays within this factor of the one that it answers, which leaves a difference ten digits.
_MAX_RATIO = 1e6
# The most that a likelihood's precision times the prior's variance may be. Noiseless data get that little noise.
_MAX_SNR = 1e10
# A group is solved again if the others have moved its likelihood by so many deviations; in at most so many sweeps.
_LEAST_MOVE, _MAX_SWEEPS = 0.02, 12


class Resolved(NamedTuple):
    """A posterior for each group, or None where there is none; and how far they move the mean of each other unknown."""

    posteriors: list[Posterior | None]
    moves: Array


def resolve(A: Matrix, record: Iteration, groups: list[Array], terms: Terms) -> Resolved:
    """`record` is of a fit that may have left members out. Those count as 0 in it, and have an infinite τ^r."""
    members, is_seen = np.concatenate(groups), np.broadcast_to(record.tau_r, A.shape[1]) < np.inf
    entries = A.columns(members)
    variances, coupling, response = _gaussian_model(A, record, members, entries)
    own_variances, slopes = variances[members], record.s_hat @ entries
    # Each message's mean is shifted until the Gaussian model has the posterior's mean, as in expectation propagation.
    x, shifts = (record.x_hat * is_seen)[members], np.zeros(members.size)
    places = np.split(np.arange(members.size), np.cumsum([group.size for group in groups[:-1]], dtype=int))
    precisions = [_without_own(coupling[np.ix_(own, own)], own_variances[own]) for own in places]
    posteriors: list[Posterior | None] = [None] * len(groups)
    pulls: dict[int, Array] = {}
    for _ in range(_MAX_SWEEPS):
        is_settled = True
        for k, (own, J) in enumerate(zip(places, precisions, strict=True)):
            pull = slopes[own] + J @ x[own]
            if k in pulls and (posteriors[k] is None or ((pull - pulls[k]) ** 2 <= _LEAST_MOVE**2 * np.diag(J)).all()):
                continue
            pulls[k], is_settled, prior = pull, False, terms.take(groups[k])
            posteriors[k] = found = joint_posterior(prior, _softened(Likelihood(x[own], slopes[own], J), prior))
            if found is not None:
                shift = (move := found.mean - x[own]) + own_variances[own] * (J @ move)
                change = -coupling[:, own] @ shift
                slopes, x = slopes + change, x + own_variances * change
                x[own], shifts[own] = found.mean, shifts[own] + shift
        if is_settled:
            break
    return Resolved(posteriors, -variances * A.rmatvec(response @ shifts))


def _gaussian_model(A: Matrix, record: Iteration, members: Array, entries: Array) -> tuple[Array, Array, Array]:
    """The variances of the prior's messages; and BᵀC⁻¹B and C⁻¹B, for the members' columns B and y's covariance C."""
    m, n = A.shape
    tau_r = np.broadcast_to(record.tau_r, n)
    tau_x = np.maximum(record.tau_x, 0) * (tau_r < np.inf)
    alpha = tau_x / tau_r
    variances = tau_x / np.maximum(1 - alpha, 1 / _MAX_RATIO)
    # The columns that the data determine most are factorised. The others add to the noise, as they do in GAMP's τ^p.
    count = int(min(MAX_ENTRIES / m, max(np.sqrt(_MAX_OPERATIONS / m), _MAX_OPERATIONS / m**2)))
    exact = np.union1d(np.argsort(-alpha)[:count], members)
    exact = exact[variances[exact] > 0]
    rest = tau_x.copy()
    rest[exact] = 0
    variances = np.where(rest > 0, rest, variances)
    tau_s = np.maximum(record.tau_s, EPS * np.abs(record.tau_s).max() or 1e-100)
    noise = np.maximum(1 - record.tau_p * tau_s, 1 / _MAX_RATIO) / tau_s + A.forward(np.zeros(n), rest)[1]
    roots = 1 / np.sqrt(noise)[:, None]
    axes, values, _ = np.linalg.svd(roots * A.columns(exact) * np.sqrt(variances[exact]), full_matrices=False)

    def whitened(columns: Array) -> Array:
        return np.asarray(columns - axes @ ((1 - 1 / np.hypot(1, values))[:, None] * (axes.T @ columns)))

    half = whitened(roots * entries)
    return variances, half.T @ half, roots * whitened(half)


def _without_own(coupling: Array, variances: Array) -> Array:
    """(M⁻¹ − V)⁻¹, in a form that a singular M allows."""
    side = coupling * (sds := np.sqrt(variances))
    rests, axes = np.linalg.eigh(np.eye(sds.size) - sds[:, None] * side)
    side = side @ axes / np.sqrt(np.maximum(rests, EPS))
    return np.asarray(coupling + side @ side.T)


def _softened(likelihood: Likelihood, terms: Terms) -> Likelihood:
    centre, slope, J = likelihood
    # Of the narrowest term, since a scale mixture's widest can be vast and have no weight to speak of.
    powers = (terms.variances + terms.means**2)[:, 1:].min(axis=1) + centre**2
    factor = max(1.0, float(np.max(powers * np.diag(J))) / _MAX_SNR)
    return Likelihood(centre, slope / factor, J / factor)
