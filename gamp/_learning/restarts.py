"""Restarting EM where its prior plainly fits worse than another.

EM is local. Once a few large unknowns have drawn the prior's Gaussian away from 0, the small ones cannot join it, and
pass for noise. The restart's prior has one more Gaussian, for what is still unexplained.
"""

from dataclasses import replace

import numpy as np

from gamp._iteration import Iteration, State
from gamp._loop.plan import Outcome, Plan
from gamp._models.model import UndefinedError
from gamp._models.pair import Models
from gamp._models.start import first_channel
from gamp._numerics.norms import mean_square
from gamp._numerics.tilted import log_normal
from gamp._starts.first_models import first_prior
from gamp._types import Array
from gamp.priors._gaussian_mixture import GaussianMixture

# EM restarts if the Gaussians give less than this probability to one deviation of r̂ around 0: one unknown in 1,000.
_MIN_MASS_AT_ZERO = 1e-3
# The new prior must predict y better by the usual two standard errors, and by nats that are 10% of a variance.
_MIN_STANDARD_ERRORS, _MIN_NATS_EACH = 2.0, 0.05
# And by so many nats in all. The Bayesian information criterion asks that for three parameters at m = 1,000.
_MIN_NATS = 10.0
# Round numbers that bound the cost: the steps and the tolerance of each trial run, and the restarts.
_TRIAL_STEPS, _TRIAL_TOL, _MAX_RESTARTS = 300, 1e-4, 4
# A residual below this share of z is rounding: it is some hundreds of EPS.
_ROUNDING = 1e-13


def with_restarts(plan: Plan, outcome: Outcome) -> Outcome:
    """The plan's run, carried on from each better solution that is found."""
    for _ in range(_MAX_RESTARTS):
        trial = replace(outcome.plan, max_iter=_TRIAL_STEPS, tol=_TRIAL_TOL)
        if outcome.status != "converged" or outcome.history.iterations >= plan.max_iter or not _has_gap(outcome):
            break
        candidate = _with_one_more(trial, outcome)
        if not is_plainly_better(candidate, outcome):
            break
        merged = _merged(trial, candidate, outcome.models)
        if not (plan.may_grow and (is_plainly_better(candidate, merged) or _describes_better(candidate, merged))):
            candidate = merged
        if not is_plainly_better(candidate, outcome):
            break
        assert candidate.history.last is not None
        onward = replace(outcome.plan, models=candidate.models, start=State.after(candidate.history.last))
        may_turn = len(plan.variants) > 1 and onward.variants[0] is plan.variants[0]
        outcome = plan.course(plan, outcome.history, onward) if may_turn else onward.rerun(outcome.history)
    return outcome


def _terms(models: Models) -> tuple[Array, Array, Array]:
    weights, means, variances = (values[0] for values in models.prior._gaussian_terms() or ())
    return weights, means, variances


def _has_gap(outcome: Outcome) -> bool:
    last, models = outcome.history.last, outcome.models
    if last is None or not (models.prior._location and models.prior.atoms().size and models.seen(last)[0].size):
        return False
    _, means, variances = _terms(models)
    tau_r, is_spread = float(np.median(models.seen(last)[1])), variances > 0
    densities = np.exp(log_normal(np.abs(means), variances + tau_r))[is_spread]
    return bool(is_spread.any() and densities.max() * np.sqrt(tau_r) < _MIN_MASS_AT_ZERO)


def _with_one_more(plan: Plan, outcome: Outcome) -> Outcome:
    """A run whose new Gaussian, and noise, start as they would if the residual were all of y."""
    last, models = outcome.history.last, outcome.models
    assert last is not None
    residual = _residual(last)
    if np.linalg.norm(residual) <= _ROUNDING * np.linalg.norm(last.z_hat):
        return outcome
    guess = first_prior(plan.A, residual, noise := first_channel(mean_square(residual)))
    weights, means, variances = _terms(models)
    weights, means = np.append((1 - guess.rho) * weights, guess.rho), np.append(means, 0)
    prior = GaussianMixture(weights.tolist(), means.tolist(), np.append(variances, guess.var).tolist())
    linear = models.channel._count is None and models.channel._linear
    channel = models.channel.with_noise(noise.var * linear.gain**2) if models.learns_channel and linear else None
    start = State(0, last.x_hat, last.tau_x + guess.moments()[1], 0 * last.s_hat, 0 * last.tau_s)
    return plan.rerun(models=models._replace(prior=prior, channel=channel or models.channel), start=start)


def _merged(plan: Plan, candidate: Outcome, family: Models) -> Outcome:
    """A run from the candidate's solution, with its new Gaussian merged into the old one that suits it best."""
    assert candidate.history.last is not None
    weights, means, variances = _terms(candidate.models)

    def merging(k: int) -> tuple[float, list[Array]]:
        pair, terms = [k, -1], [values[:-1].copy() for values in (weights, means, variances)]
        mean = np.average(means[pair], weights=weights[pair])
        var = np.average(variances[pair] + np.abs(means[pair] - mean) ** 2, weights=weights[pair])
        terms[0][k], terms[1][k], terms[2][k] = weights[pair].sum(), mean, var
        return float(weights[pair] @ np.log(var / variances[pair])), terms

    _, terms = min(map(merging, np.flatnonzero(variances[:-1] > 0).tolist()), key=lambda found: found[0])
    models = candidate.models._replace(prior=family.prior._with_terms(*terms))
    return plan.rerun(models=models, start=State.after(candidate.history.last))


def is_plainly_better(candidate: Outcome, current: Outcome) -> bool:
    """p̂ predicts each z without its own y, so the evidence at p̂ is a leave-one-out score."""
    if candidate.status == "diverged" or current.status == "diverged":
        return candidate.status != "diverged"
    gains = _scores(candidate) - _scores(current)
    chance = _MIN_STANDARD_ERRORS * gains.std() * np.sqrt(gains.size)
    return bool(gains.sum() > max(_MIN_NATS, _MIN_NATS_EACH * gains.size, chance))


def _describes_better(candidate: Outcome, current: Outcome) -> bool:
    """Whether the candidate's prior makes its r̂ far likelier: by a nat for each unknown that is off the atoms."""
    last, (weights, _, variances) = candidate.history.last, _terms(candidate.models)
    assert last is not None
    r, tau = candidate.models.seen(last)
    gain = np.sum(candidate.models.prior.log_evidence(r, tau) - current.models.prior.log_evidence(r, tau))
    return bool(gain > max(_MIN_NATS, r.size * weights[variances > 0].sum()))


def _scores(outcome: Outcome) -> Array:
    last, models = outcome.history.last, outcome.models
    assert last is not None
    # Fits that are exact to rounding tie.
    tau_p = last.tau_p + _ROUNDING**2 * np.mean(np.abs(last.z_hat) ** 2)
    try:
        return models.channel.log_evidence(last.p_hat, models.y, tau_p)
    except UndefinedError:
        # A bare g_out has no likelihood. Its residuals are taken as Gaussian.
        return log_normal(residual := np.abs(_residual(last)), float(np.mean(residual**2 + tau_p)))


def _residual(record: Iteration) -> Array:
    """y − p̂, as far as the channel is linear."""
    return np.asarray(record.s_hat / np.maximum(np.abs(record.tau_s), np.mean(np.abs(record.tau_s))))
