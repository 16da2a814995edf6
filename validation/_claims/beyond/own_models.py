"""Models that a user writes, with point masses, kinks and jumps, against built-in ones that have closed forms."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize, special, stats

import theory
from gamp import channels, priors
from gamp.internal import Array, log_normal
from validation._checks.comparison import Comparison, close
from validation._checks.estimators import ACCURACY
from validation._claims.support.fixed_cases import on_fixed_cases
from validation._ledger.authoring import Subject

_SPARSE, _NOISE = priors.BernoulliGaussian(0.2, 0.5), channels.AWGN(0.04)
_COLUMNS = ["mse", "tau_x", "tau_r", "xi_r", "alpha_r"]


@dataclass(frozen=True, eq=False)
class _TwoAtoms(priors.Prior):
    """Atoms at −1 and 2 and a standard Gaussian, in the ratio 3 : 1 : 6, and not normalised."""

    def atoms(self) -> Array:
        return np.array([-1.0, 2.0])

    def log_density(self, x: Array) -> Array:
        return np.select([x == -1, x == 2], [np.log(3), 0.0], np.log(6) + log_normal(x, 1.0))


def _saturating(y: Array, z: Array) -> Array:
    ends = [special.log_ndtr((-0.4 - z) / 0.2), special.log_ndtr((z - 0.7) / 0.2)]
    return np.select([y <= -0.4, y >= 0.7], ends, log_normal(y - z, 0.04))


def _within(width: float, y: Array, z: Array) -> Array:
    return np.where(np.abs(y - z) < width, -np.log(2 * width), -np.inf)


def _pairs() -> dict[str, tuple[tuple[priors.Prior, channels.Channel], tuple[priors.Prior, channels.Channel]]]:
    """A user's prior and channel, and the built-in ones that are the same."""
    mixture = priors.GaussianMixture([0.3, 0.1, 0.6], [-1, 2, 0], [0, 0, 1])
    clipped, uniform = channels.Clipped(0.04, -0.4, 0.7), channels.UniformNoise(0.03)
    window = channels.FromLogLikelihood(partial(_within, 0.3), uniform.sample, points=lambda y: [y - 0.3, y + 0.3])
    slab, errors = priors.from_scipy(stats.norm(0.5)), channels.FromNoise(priors.BernoulliGaussian(0.7))
    return {
        "a slab from SciPy": ((priors.SpikeSlab(0.2, slab), _NOISE), (_SPARSE, _NOISE)),
        "a subclass with two atoms": ((_TwoAtoms(), _NOISE), (mixture, _NOISE)),
        "a y that saturates": ((_SPARSE, channels.FromLogLikelihood(_saturating, clipped.sample)), (_SPARSE, clipped)),
        "a likelihood that jumps": ((_SPARSE, window), (_SPARSE, uniform)),
        "a noise with an atom": ((_SPARSE, errors), (_SPARSE, channels.OutlierNoise(1e-12, 0.7, 1))),
    }


def _own_models(subject: Subject) -> Iterator[Comparison]:
    for name, ((prior, channel), built_in) in _pairs().items():
        # From a start that is overconfident and biased, so that the postulate's posterior is not the true one.
        options = {"iterations": 1, "start": (0.4, 0.7 * float(prior.moments()[1]))}
        found = subject.state_evolution(prior, channel, 1.5, 1, subject.prior(prior), channel, **options)
        expected = theory.state_evolution(*built_in, 1.5, **options)  # type: ignore[arg-type]
        yield close("agree", found.table[_COLUMNS], expected.table[_COLUMNS], ACCURACY, where=name)


def _scalar_channel(subject: Subject) -> Iterator[Comparison]:
    u, step = np.linspace(-12, 12, 2401, retstep=True)
    weights, binary = step * stats.norm.pdf(u), priors.Discrete([-1, 1], [0.5, 0.5])
    for snr in (1e-4, 0.7, 9.0):
        found, field = subject.version_of(theory.scalar_channel)(binary, 1 / snr), snr + snr**0.5 * u
        information = snr - weights @ (np.logaddexp(field, -field) - np.log(2))
        yield close("closed", found.mmse, 1 - weights @ np.tanh(field), ACCURACY, where=f"the MMSE at SNR {snr:g}")
        yield close("closed", found.mutual_information, information, ACCURACY, where=f"the information at SNR {snr:g}")


def _best_lasso(subject: Subject) -> Iterator[Comparison]:
    best = subject.version_of(theory.best_lasso)(_SPARSE, 2, 0.04)
    search = optimize.minimize_scalar(lambda alpha: theory.lasso(_SPARSE, 2, 0.04, alpha=alpha).mse, (0.9, 1.0, 1.6))
    yield close("closed", best.mse, search.fun, ACCURACY, where="the least error")
    yield close("closed", best.mse, theory.lasso(_SPARSE, 2, 0.04, best.penalty).mse, ACCURACY, where="its penalty")
    for rho in (0.01, 0.3):

        def dimension(alpha: float, rho: float = rho) -> float:
            """The statistical dimension of the ℓ1 descent cone, over n (Amelunxen, Lotz, McCoy and Tropp, 2014)."""
            tail = (1 + alpha**2) * stats.norm.sf(alpha) - alpha * stats.norm.pdf(alpha)
            return float(rho * (1 + alpha**2) + 2 * (1 - rho) * tail)

        least = optimize.minimize_scalar(dimension, (0.0, 1.0)).fun
        yield close("closed", subject.version_of(theory.l1_threshold)(rho), 1 / least, ACCURACY, where=f"rho = {rho}")


CLAIMS = (
    on_fixed_cases(
        "definition.own-models",
        "A prior, a noise or a likelihood that a user writes, with point masses or listed jumps, has the state"
        " evolution of the built-in model that it equals.",
        ("tables of a log-density or log-likelihood", "closed forms"),
        _own_models,
    ),
    on_fixed_cases(
        "closed-form.scalar-channel",
        "For a sign in Gaussian noise, the MMSE and the mutual information are the means of tanh and of log cosh.",
        ("scalar_channel", "sums over the noise"),
        _scalar_channel,
    ),
    on_fixed_cases(
        "closed-form.best-lasso",
        "No LASSO has a lower error than the best one, and the ℓ1 threshold is where the measurements equal the"
        " statistical dimension of the descent cone.",
        ("best_lasso and l1_threshold", "a search over lasso, and a minimum over one threshold"),
        _best_lasso,
    ),
)
