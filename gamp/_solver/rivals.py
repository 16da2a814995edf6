"""Leaving a learned prior that plainly fits worse than another.

EM is local. Once a few large unknowns have drawn the prior's Gaussian away from 0, the small ones cannot join it, and
pass for noise. A rival prior has one more Gaussian, for what is still unexplained.
"""

from dataclasses import replace

import numpy as np

from gamp._models.model import UndefinedError
from gamp._models.start import first_channel
from gamp._numerics.norms import mean_square
from gamp._numerics.tilted import log_normal
from gamp._solver.driver import Outcome, Plan, iterate
from gamp._solver.models import Models, first_prior
from gamp._solver.step import Iteration, State, state_after
from gamp._solver.trail import Trail
from gamp._types import Array
from gamp.priors._gaussian_mixture import GaussianMixture
from gamp.priors._mixture import Mixture

# A rival is tried if the Gaussians give less than this probability to one deviation of r̂ around 0.
_REMOTE = 1e-3
# It must predict y better by this many standard errors, and by this many nats a measurement: 10% of a variance.
_ERRORS, _NATS = 2.0, 0.05
_TRIAL_STEPS, _TRIAL_TOL = 300, 1e-4
_MOST_ROUNDS = 4
# Nats that pay for the three parameters of one more Gaussian.
_LEAST_GAIN = 10.0
_EXACT = 1e-13


def challenged(outcome: Outcome, *, may_grow: bool) -> Outcome:
    """The run, carried on from each better solution that is found. Only if `may_grow` can the prior gain terms."""
    trial = replace(plan := outcome.plan, max_iter=_TRIAL_STEPS, tol=_TRIAL_TOL)
    for _ in range(_MOST_ROUNDS):
        if outcome.status != "converged" or outcome.trail.count >= plan.max_iter or not _has_gap(outcome):
            break
        rival = _with_one_more(trial, outcome)
        if not _is_plainly_better(rival, outcome):
            break
        same_family = _merged(trial, rival, outcome.models)
        if not (may_grow and (_is_plainly_better(rival, same_family) or _describes_better(rival, same_family))):
            rival = same_family
        if not _is_plainly_better(rival, outcome):
            break
        assert rival.trail.last is not None
        outcome = iterate(plan, rival.models, state_after(rival.trail.last), outcome.trail)
    return outcome


def _terms(models: Models) -> tuple[Array, Array, Array]:
    assert isinstance(models.prior, Mixture)
    weights, means, variances = models.prior.terms()
    return weights[0], means[0], variances[0]


def _has_gap(outcome: Outcome) -> bool:
    last, models = outcome.trail.last, outcome.models
    # Only a mixture whose means are free can leave 0.
    may_leave = models.learns_prior and isinstance(models.prior, Mixture) and models.prior._location
    if last is None or not (may_leave and models.prior.atoms().size and models.seen(last)[0].size):
        return False
    _, means, variances = _terms(models)
    tau_r, is_spread = float(np.median(models.seen(last)[1])), variances > 0
    densities = np.exp(log_normal(np.abs(means), variances + tau_r))[is_spread]
    return bool(is_spread.any() and densities.max() * np.sqrt(tau_r) < _REMOTE)


def _with_one_more(plan: Plan, outcome: Outcome) -> Outcome:
    """A run whose new Gaussian, and noise, start as they would if the residual were all of y."""
    last, models = outcome.trail.last, outcome.models
    assert last is not None
    residual = _residual(last)
    if np.linalg.norm(residual) <= _EXACT * np.linalg.norm(last.z_hat):
        return outcome
    guess = first_prior(plan.A, residual, noise := first_channel(mean_square(residual)))
    weights, means, variances = _terms(models)
    weights, means = np.append((1 - guess.rho) * weights, guess.rho), np.append(means, 0)
    prior = GaussianMixture(weights.tolist(), means.tolist(), np.append(variances, guess.var).tolist())
    linear = models.channel._count is None and models.channel.linear_gaussian
    channel = models.channel.with_noise(noise.var * linear[1] ** 2) if models.learns_channel and linear else None
    start = State(0, last.x_hat, last.tau_x + guess.moments()[1], 0 * last.s_hat, 0 * last.tau_s)
    return iterate(plan, replace(models, prior=prior, channel=channel or models.channel), start, Trail())


def _merged(plan: Plan, rival: Outcome, family: Models) -> Outcome:
    """A run from the rival's solution, with its new Gaussian merged into the old one that suits it best."""
    assert rival.trail.last is not None and isinstance(family.prior, Mixture)
    weights, means, variances = _terms(rival.models)

    def merging(k: int) -> tuple[float, list[Array]]:
        pair, terms = [k, -1], [values[:-1].copy() for values in (weights, means, variances)]
        mean = np.average(means[pair], weights=weights[pair])
        var = np.average(variances[pair] + np.abs(means[pair] - mean) ** 2, weights=weights[pair])
        terms[0][k], terms[1][k], terms[2][k] = weights[pair].sum(), mean, var
        return float(weights[pair] @ np.log(var / variances[pair])), terms

    _, terms = min(map(merging, np.flatnonzero(variances[:-1] > 0).tolist()), key=lambda found: found[0])
    models = replace(rival.models, prior=family.prior._with_terms(*terms))
    return iterate(plan, models, state_after(rival.trail.last), Trail())


def _is_plainly_better(rival: Outcome, holder: Outcome) -> bool:
    """p̂ predicts each z without its own y, so the evidence at p̂ is a leave-one-out score."""
    if rival.status == "diverged" or holder.status == "diverged":
        return rival.status != "diverged"
    gains = _scores(rival) - _scores(holder)
    return bool(gains.sum() > max(_LEAST_GAIN, _NATS * gains.size, _ERRORS * gains.std() * np.sqrt(gains.size)))


def _describes_better(rival: Outcome, holder: Outcome) -> bool:
    """Whether the rival's prior makes its r̂ far likelier: by a nat for each unknown that is off the atoms."""
    last, (weights, _, variances) = rival.trail.last, _terms(rival.models)
    assert last is not None
    r, tau = rival.models.seen(last)
    gain = np.sum(rival.models.prior.log_evidence(r, tau) - holder.models.prior.log_evidence(r, tau))
    return bool(gain > max(_LEAST_GAIN, r.size * weights[variances > 0].sum()))


def _scores(outcome: Outcome) -> Array:
    last, models = outcome.trail.last, outcome.models
    assert last is not None
    # Fits that are exact to rounding tie.
    tau_p = last.tau_p + _EXACT**2 * np.mean(np.abs(last.z_hat) ** 2)
    try:
        return models.channel.log_evidence(last.p_hat, models.y, tau_p)
    except UndefinedError:
        # A bare g_out has no likelihood. Its residuals are taken as Gaussian.
        return log_normal(residual := np.abs(_residual(last)), float(np.mean(residual**2 + tau_p)))


def _residual(record: Iteration) -> Array:
    """y − p̂, as far as the channel is linear."""
    return np.asarray(record.s_hat / np.maximum(np.abs(record.tau_s), np.mean(np.abs(record.tau_s))))
