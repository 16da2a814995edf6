"""What the data say of each group, when all other unknowns and the channel are replaced by their Gaussian messages.

At a fixed point the slope of that log-likelihood is Aᵀŝ. Its curvature takes one factorisation, for all groups.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gamp._groups.posterior import Likelihood, Posterior, joint_posterior, square_root
from gamp._groups.terms import Terms
from gamp._iteration import Iteration
from gamp._models.model import UndefinedError
from gamp._models.pair import Models
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._types import EPS, Array

# The most operations and entries of the factorisation: about a second, and 160 MB. Further columns count as noise.
_MAX_OPERATIONS, MAX_ENTRIES = 1e9, 2e7
# A message's precision stays within this factor of the one that it answers, which leaves a difference ten digits.
_MAX_RATIO = 1e6
# The same for a group's message, which is taken out and put back many times.
_MAX_GROUP_RATIO = 1e4
# A message's covariance is changed only if that changes the coupling by this share. A round number.
_LEAST_GROWTH = 1e-3
# The highest signal-to-noise ratio. With a thousand rows it leaves a group's solution four digits.
_MAX_SNR = 1e9
# The most nats for the loss of an effect. They rule that out, and leave the cases that keep most of it alone.
_MAX_PENALTY = 50.0
# A group is solved again if the others would move its posterior, or have moved its likelihood, by so many deviations.
# Both are judgements, which keep a probability to about 0.02. The sweeps are a round number that bounds the cost.
_LEAST_MOVE, _FAR_MOVE, _MAX_SWEEPS = 0.04, 0.3, 12


class Resolved(NamedTuple):
    """A posterior for each group, or None where there is none; and how far they move the mean of each other unknown."""

    posteriors: list[Posterior | None]
    moves: Array


def resolve(A: Matrix, models: Models, record: Iteration, groups: list[Array], terms: Terms) -> Resolved:
    """`record` is of a fit that may have left members out. Those count as 0 in it, and have an infinite τ^r."""
    members, is_seen = np.concatenate(groups), np.broadcast_to(record.tau_r, A.shape[1]) < np.inf
    entries, least_noise = A.columns(members), _least_noise(A, record, terms)
    record = _softened(record, least_noise)
    noise = np.maximum((1 - record.tau_p * (tau_s := _curvatures(record))) / tau_s, least_noise)
    variances, coupling, response = _gaussian_model(
        A, record, _message_variances(record, terms), noise, members, entries
    )
    first = (record.x_hat * is_seen)[members], record.s_hat @ entries
    model = _Model(first[0].copy(), first[1].copy(), coupling, np.diag(variances[members]))
    places = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, groups)]))]
    losses = [_loss_beyond_gaussian(models, record, model, own, response[:, own]) for own in places]
    posteriors: list[Posterior | None] = [None] * len(groups)
    pulls: dict[int, Array] = {}
    for sweep in range(_MAX_SWEEPS):
        unsettled = []
        for k, own in enumerate(places):
            likelihood = model.without_message(own)._replace(**losses[k])
            if sweep and not ((old := posteriors[k]) and _is_stale(old, likelihood, pulls[k])):
                continue
            unsettled.append(k)
            posteriors[k] = found = joint_posterior(terms.take(groups[k]), likelihood)
            if found is not None:
                pulls[k] = likelihood.slope_at(found.mean)
                model.match(own, found, likelihood.precision)
        if not unsettled:
            break
    else:
        # Groups that compete for one effect can pass it to and fro. They keep the fit's estimates.
        others = [k for k in range(len(groups)) if k not in unsettled]
        again = (
            resolve(A, models, record, [groups[k] for k in others], terms) if others else Resolved([], 0 * variances)
        )
        by_number = dict(zip(others, again.posteriors, strict=True))
        return Resolved([by_number.get(k) for k in range(len(groups))], again.moves)
    # The first messages would give the same x and slopes if their means were shifted so.
    shifts = model.x - first[0] - variances[members] * (model.slopes - first[1])
    return Resolved(posteriors, -variances * A.rmatvec(response @ shifts))


class _Model(NamedTuple):
    """The Gaussian model, as the members of all groups see it. Expectation propagation changes its arrays in place.

    `x` is their mean, and `slopes` are those of the log-likelihood there. `coupling` is BᵀC⁻¹B, for their columns B and
    the covariance C of y. `messages` has the covariance of each group's message on its diagonal.
    """

    x: Array
    slopes: Array
    coupling: Array
    messages: Array

    def without_message(self, own: slice) -> Likelihood:
        """Its precision is (M⁻¹ − V)⁻¹, in a form that a singular coupling M allows."""
        M, root = self.coupling[own, own], square_root(self.messages[own, own])
        rests, axes = np.linalg.eigh(np.eye(len(M)) - root.T @ M @ root)
        side = M @ root @ axes / np.sqrt(np.maximum(rests, EPS))
        return Likelihood(self.x[own].copy(), self.slopes[own].copy(), M + side @ side.T)

    def match(self, own: slice, posterior: Posterior, precision: Array) -> None:
        """Give a group the message under which the model has this mean and, as far as it can, this covariance."""
        x, slopes, coupling, messages = self
        move = posterior.mean - x[own]
        change = -coupling[:, own] @ (move + messages[own, own] @ (precision @ move))
        slopes += change
        x += messages @ change
        x[own] = posterior.mean
        root = posterior.message_roots(_MAX_GROUP_RATIO)[0]
        growth = root @ root.T - messages[own, own]
        # Most groups have no effect, and their messages hardly matter to the others.
        if np.abs(felt := growth @ coupling[own, own]).max() > _LEAST_GROWTH:
            coupling -= coupling[:, own] @ np.linalg.solve(np.eye(len(root)) + felt, growth) @ coupling[own]
            messages[own, own] += growth


def _loss_beyond_gaussian(
    models: Models, record: Iteration, model: _Model, own: slice, response: Array
) -> dict[str, Any]:
    """A likelihood's `gauge` and `penalty`. For labels that are almost separable, the Gaussian messages see only the
    rows near the border, which would not mind if all of x shrank to 0.
    """
    x, _, J, *_ = model.without_message(own)
    if models.channel._linear or not (size := x @ J @ x) > 0:
        return {}
    # How p̂ moves if the group's effect goes, and the other unknowns answer.
    move = -response @ (x + model.messages[own, own] @ (J @ x)) / _curvatures(record)
    try:
        before, after = (models.channel.log_evidence(record.p_hat + step, models.y, record.tau_p) for step in (0, move))
    except UndefinedError:
        return {}
    gaussian = move @ (record.s_hat - record.tau_s * move / 2)
    return {"gauge": J @ x / size, "penalty": float(np.clip(gaussian - np.sum(after - before), 0, _MAX_PENALTY))}


def _curvatures(record: Iteration) -> Array:
    """τ^s, made positive."""
    return np.asarray(np.maximum(record.tau_s, EPS * np.abs(record.tau_s).max() or 1e-100))


def _is_stale(posterior: Posterior, likelihood: Likelihood, old_slope: Array) -> bool:
    """Whether it would change. `old_slope` is that of its own log-likelihood, at its mean."""
    pull = likelihood.slope_at(posterior.mean) - old_slope
    is_far = (pull**2 > _FAR_MOVE**2 * np.diag(likelihood.precision)).any()
    return bool(is_far or pull @ posterior.covariance @ pull > _LEAST_MOVE**2)


def _message_variances(record: Iteration, terms: Terms) -> Array:
    """Of the Gaussians that stand for the prior. They are 0 for the columns that the fit did not see."""
    tau_r = np.broadcast_to(record.tau_r, record.x_hat.shape)
    tau_x = np.maximum(record.tau_x, 0) * (tau_r < np.inf)
    variances = tau_x / np.maximum(1 - tau_x / tau_r, 1 / _MAX_RATIO)
    # An unknown that may or may not be 0 sends a wide message with a steep slope. That would reward it for going far
    # beyond 0, and a group for making up the difference. So the message's mean stays within reach of the prior's terms.
    reach = np.abs(record.x_hat) + np.sqrt(tau_x) + np.abs(terms.means).max()
    slopes = np.abs(record.r_hat - record.x_hat) / tau_r
    return np.asarray(np.divide(reach, slopes, out=variances, where=variances * slopes > reach))


def _gaussian_model(
    A: Matrix, record: Iteration, variances: Array, noise: Array, members: Array, entries: Array
) -> tuple[Array, Array, Array]:
    """The variances of the prior's messages; and BᵀC⁻¹B and C⁻¹B, for the members' columns B and y's covariance C."""
    m, n = A.shape
    # The columns that the data determine most are factorised. The others add to the noise, as they do in GAMP's τ^p.
    count = int(min(MAX_ENTRIES / m, max(np.sqrt(_MAX_OPERATIONS / m), _MAX_OPERATIONS / m**2)))
    exact = np.union1d(np.argsort(-variances / record.tau_r)[:count], members)
    exact = exact[variances[exact] > 0]
    rest = np.minimum(record.tau_x, variances).clip(0)
    rest[exact] = 0
    variances = np.where(rest > 0, rest, variances)
    roots = 1 / np.sqrt(noise + A.forward(np.zeros(n), rest)[1])[:, None]
    axes, values, _ = np.linalg.svd(roots * A.columns(exact) * np.sqrt(variances[exact]), full_matrices=False)

    def whitened(columns: Array) -> Array:
        return np.asarray(columns - axes @ ((1 - 1 / np.hypot(1, values))[:, None] * (axes.T @ columns)))

    half = whitened(roots * entries)
    return variances, half.T @ half, roots * whitened(half)


def is_softened(A: Operator, record: Iteration, terms: Terms) -> bool:
    """Whether the data are so exact that `resolve` gives them more noise than they have."""
    return _least_noise(A, record, terms) * float(np.mean(record.tau_s)) > 1


def _least_noise(A: Operator, record: Iteration, terms: Terms) -> float:
    """The variance that nearly exact data are given, so that a likelihood keeps the digits of its null space."""
    # Of one unknown from the narrowest term, since a scale mixture's widest can be vast and have no weight to speak of.
    least = np.min((terms.variances + terms.means**2)[:, 1:]) * A.squared_norm / A.shape[0] / A.shape[1]
    return max(float(np.var(record.z_hat)), float(least)) / _MAX_SNR


def _softened(record: Iteration, least_noise: float) -> Iteration:
    factor = max(1.0, least_noise * float(np.mean(record.tau_s)))
    widened = {name: getattr(record, name) * factor for name in ("tau_p", "tau_r", "tau_x")}
    return record._replace(s_hat=record.s_hat / factor, tau_s=record.tau_s / factor, **widened)
