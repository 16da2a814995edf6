"""The joint posterior of one group, under a Gaussian likelihood.

A case says which term of the prior each member comes from. Given the case, the posterior is Gaussian. The cases with
the fewest members that are not 0 are all listed, and the others, if any remain, are drawn by importance sampling.
"""

import math
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy import special

from gamp._groups.marginals import Marginals
from gamp._groups.terms import Terms
from gamp._types import Array

# The most cases to list, which take some milliseconds: all of 12 members with one Gaussian, or of 3 with 15.
_MAX_LISTED = 4096
# The draws in each round. Each round tunes the next, and the long ones end as soon as one is good.
_TUNING_ROUNDS, _LONG_ROUNDS = (500, 1000), (3000, 6000, 12000)
# The effective number of draws that is good, and the least that counts: probabilities to ±0.02 and to ±0.05 at worst.
_GOOD_DRAWS, _LEAST_DRAWS = 600, 100
# Under terms that only stand in, a draw is a point and no Gaussian. Quantiles then need so many, for ±0.003 in a tail.
_GOOD_POINTS = 5000
# Draws are distrusted if their mean fits so many nats worse than the fit did, or if more members than this lie three
# deviations from 0. Both are judgements.
_MAX_LOSS, _MAX_CLEAR = 15.0, 5
# The most that the likelihood's precision times a term's variance may be. It leaves a solution four digits.
_MAX_STIFFNESS = 1e12


class Likelihood(NamedTuple):
    """exp(slopeᵀδ − δᵀ precision δ/2), for δ = x − centre. Copies make the precision singular.

    A channel that is not Gaussian may mind the loss of the group's effect more than that. A case that keeps only the
    share t = gaugeᵀx of the effect then loses a further `penalty` (1 − t)³, the first term that a Gaussian lacks.
    """

    centre: Array
    slope: Array
    precision: Array
    gauge: Array | None = None
    penalty: float = 0.0

    def slope_at(self, x: Array) -> Array:
        return np.asarray(self.slope - self.precision @ (x - self.centre))


class Posterior(NamedTuple):
    mean: Array
    covariance: Array
    marginals: Marginals
    # That at least one member is not 0.
    probability: float
    # Of the likelihood that it came from.
    precision: Array

    def message_roots(self, widest: float) -> tuple[Array, Array]:
        """Square roots of the covariance of the Gaussian prior that would give this one; and of what that cannot give.

        Two peaks can spread wider than the likelihood. No message is over `widest` times as wide as that.
        """
        root = square_root(self.covariance)
        alpha, axes = np.linalg.eigh(root.T @ self.precision @ root)
        root, excess = root @ axes, np.maximum(alpha, 1)
        return root / np.sqrt(excess * np.maximum(1 - alpha, 1 / widest)), root * np.sqrt(1 - 1 / excess)


def square_root(covariance: Array) -> Array:
    """R with R Rᵀ = covariance, which may be singular. It also takes a stack of them."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.maximum(variances, 0))[..., None, :])


class _Solved(NamedTuple):
    """For cases with equally many members that are not 0: those members, their terms, and their Gaussian."""

    members: Array
    labels: Array
    log_weights: Array
    means: Array
    covariances: Array


def joint_posterior(terms: Terms, likelihood: Likelihood) -> Posterior | None:
    """None if too many cases matter for the draws to find them."""
    # Terms that only stand in need many draws of each case, to be corrected.
    cases, most = _listed(*terms.weights.shape, bool(terms.weights[:, 0].any()), 1 if terms.exact else _MAX_LISTED)
    listed = _solved(cases, 0.0, terms, likelihood)
    if most == len(terms.weights):
        return _summary(listed, likelihood)
    # A fixed stream, so that a run repeats exactly.
    rng = np.random.default_rng(0)
    proposal = _proposal((terms.weights + _term_shares(listed, terms)) / 2 if listed else terms.weights, 0)
    for count in (*_TUNING_ROUNDS, *_LONG_ROUNDS):
        draws = (rng.random((count, len(proposal), 1)) > np.cumsum(proposal, axis=1)[:, :-1]).sum(axis=2)
        draws = draws[np.count_nonzero(draws, axis=1) > most]
        log_counts = np.log(count) + np.log(proposal)[np.arange(len(proposal)), draws].sum(axis=1)
        drawn = _solved(draws, log_counts, terms, likelihood)
        parts = listed + ([_corrected(part, terms, rng) for part in drawn] if terms.exact else drawn)
        if not any(np.isfinite(part.log_weights).any() for part in parts):
            return None
        effective = 1 / max(sum(weights @ weights for weights in _weights(parts)[len(listed) :]), 1 / count)
        if count in _LONG_ROUNDS and effective >= (_GOOD_POINTS if terms.exact else _GOOD_DRAWS):
            break
        proposal = _proposal(_term_shares(parts, terms), effective)
    found = _summary(parts, likelihood)
    return found if effective >= _LEAST_DRAWS and not _may_be_stuck(found, likelihood) else None


def _may_be_stuck(posterior: Posterior, likelihood: Likelihood) -> bool:
    """Where the data single out many members, the draws can agree on a case that is far from the best."""
    move = posterior.mean - likelihood.centre
    loss = move @ likelihood.precision @ move / 2 - move @ likelihood.slope
    clear = np.sum(posterior.mean**2 > 9 * np.diag(posterior.covariance))
    return bool(loss > _MAX_LOSS or clear > _MAX_CLEAR)


@lru_cache(32)
def _listed(size: int, terms: int, has_zero: bool, budget: int) -> tuple[Array, int]:
    """A row of labels for each case in which at most so many members are not 0; and that number."""
    blocks, most = [np.empty((0, size), np.int16)], -1
    for count in range(size + 1) if has_zero else [size]:
        if sum(map(len, blocks)) + math.comb(size, count) * (terms - 1) ** count > budget:
            break
        labels, most = np.array(list(product(range(1, terms), repeat=count)), np.int16), count
        for members in combinations(range(size), count):
            blocks.append(np.zeros((len(labels), size), np.int16))
            blocks[-1][:, list(members)] = labels
    return np.vstack(blocks), most


def _proposal(shares: Array, effective: float) -> Array:
    """The chance of each term for each member. Members are alike, so few draws are pooled over them."""
    size, terms = shares.shape
    trust = (effective + terms) / (effective + 3 * terms)
    # About one member in every second draw takes any term, so that no case stays unseen.
    stray, anything = 1 / (size + 4), np.append(0.5, np.full(terms - 1, 0.5 / (terms - 1)))
    return np.asarray((1 - stray) * (trust * shares + (1 - trust) * shares.mean(axis=0)) + stray * anything)


def _solved(cases: Array, log_counts: Array | float, terms: Terms, likelihood: Likelihood) -> list[_Solved]:
    """`log_counts` says how often each case was expected among these."""
    centre, slope, J, gauge, penalty = likelihood
    with np.errstate(divide="ignore"):
        log_priors = np.log(terms.weights)[np.arange(centre.size), cases].sum(axis=1) - log_counts
        all_sds = np.sqrt(np.minimum(terms.variances, _MAX_STIFFNESS / np.abs(np.diag(J))[:, None]))
    sizes, found = np.where(log_priors > -np.inf, np.count_nonzero(cases, axis=1), -1), []
    for size in np.unique(sizes[sizes >= 0]):
        chosen = cases[is_chosen := sizes == size]
        members = np.nonzero(chosen)[1].reshape(len(chosen), size)
        labels = np.take_along_axis(chosen, members, 1)
        means, sds, block = (
            terms.means[members, labels],
            all_sds[members, labels],
            J[members[..., None], members[:, None]],
        )
        # In units u of the terms' deviations, the prior's precision is 1.
        scales, unit = sds[..., None] * sds[:, None], np.broadcast_to(np.eye(size), block.shape)
        pull = sds * ((slope + J @ centre)[members] - np.einsum("cij,cj->ci", block, means))
        solution = np.linalg.solve(stiffness := unit + scales * block, np.concatenate([pull[..., None], unit], axis=2))
        means = means + sds * (u := solution[..., 0])
        # The evidence from the value at the peak, which keeps its digits where the noise is tiny.
        moves = _scattered(means, members, centre.size) - centre
        peak = moves @ slope - (np.einsum("ci,ci->c", moves @ J, moves) + np.einsum("ci,ci->c", u, u)) / 2
        if gauge is not None:
            peak -= penalty * np.clip(1 - np.sum(gauge[members] * means, axis=1), 0, 1) ** 3
        log_weights = log_priors[is_chosen] + peak - np.linalg.slogdet(stiffness)[1] / 2
        found.append(_Solved(members, labels, log_weights, means, scales * solution[..., 1:]))
    return found


def _corrected(part: _Solved, terms: Terms, rng: np.random.Generator) -> _Solved:
    """One point of each Gaussian, weighted so that it comes from the exact prior."""
    x = part.means + np.einsum("cij,cj->ci", square_root(part.covariances), rng.standard_normal(part.means.shape))
    log_weights = part.log_weights + terms.log_corrections(part.members, x).sum(axis=1)
    return part._replace(log_weights=log_weights, means=x, covariances=0 * part.covariances)


def _scattered(values: Array, members: Array, size: int) -> Array:
    rows = np.zeros((len(values), size))
    np.put_along_axis(rows, members, values, 1)
    return rows


def _weights(parts: list[_Solved]) -> list[Array]:
    weights = special.softmax(np.concatenate([part.log_weights for part in parts]))
    return np.split(weights, np.cumsum([len(part.members) for part in parts[:-1]], dtype=int))


def _term_shares(parts: list[_Solved], terms: Terms) -> Array:
    size, count = terms.weights.shape
    shares = np.zeros((size, count))
    for part, weights in zip(parts, _weights(parts), strict=True):
        places = (part.members * count + part.labels).ravel()
        shares += np.bincount(places, np.repeat(weights, part.members.shape[1]), shares.size).reshape(size, count)
    shares[:, 0] = np.maximum(1 - shares.sum(axis=1), 0)
    return shares


def _summary(parts: list[_Solved], likelihood: Likelihood) -> Posterior:
    size, weights = likelihood.centre.size, _weights(parts)
    means, shares = np.vstack([_scattered(part.means, part.members, size) for part in parts]), np.concatenate(weights)
    moves = means - (mean := shares @ means)
    covariance, pieces, probability = moves.T * shares @ moves, [], 0.0
    for (members, _, _, centres, covariances), own in zip(parts, weights, strict=True):
        places = (members[..., None] * size + members[:, None]).ravel()
        covariance += np.bincount(places, (own[:, None, None] * covariances).ravel(), size**2).reshape(size, size)
        sds = np.sqrt(np.maximum(np.einsum("cii->ci", covariances), 0))
        pieces.append((members.ravel(), np.repeat(own, members.shape[1]), centres.ravel(), sds.ravel()))
        probability += own.sum() if members.size else 0.0
    marginals = Marginals(size, *map(np.concatenate, zip(*pieces, strict=True)))
    return Posterior(mean, covariance, marginals, min(float(probability), 1.0), likelihood.precision)
