"""State evolution for a g_in that sees the whole signal, or for a signal whose entries depend on each other.

No integral over one component gives the input step. But R̂ is still α x plus Gaussian noise (Berthier, Montanari and
Nguyen, arXiv:1708.03950), so the step is measured: draw that noise, and call g_in. Several copies of the recursion
run side by side, as the blocks of a diagonal profile, and their scatter gives the sampling error.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

import theory
from gamp.channels import Channel
from gamp.internal import Array, Method, PerComponent, Profile, fixed_stream, mean_square
from gamp.priors import Prior
from theory import NoPredictionError
from theory.internal import BlockRecursion, InputMoments, InputSide, Recursion, evolve, what_to_learn
from validation._trials.gaussian import gaussian
from validation._trials.problem import Problem

# There are so many copies, and each averages enough signals for about so many entries, up to the last number. The
# sampling error of one step is then near 0.02 dB.
_COPIES, _ENTRIES, _MOST_SIGNALS = 8, 2**14, 32
# With fewer unknowns the limit says little. With more, the copies would take gigabytes.
_FEWEST, _MOST = 50, 2**23
# The share by which the Onsager term may be wrong, which moves the error by some hundredths of a dB. To be refused, it
# must be beyond that by so many standard errors. With seven degrees of freedom, that has a chance of 5e-5 in each step.
_SLOPE_MARGIN, _SLOPE_ERRORS = 0.02, 8.0
# One probe of n signs measures a slope s with a deviation of at most √(2 s/n), which is an effect of finite size like
# any other. So many such deviations are allowed on top.
_PROBE_ERRORS = 4.0


@dataclass(frozen=True, eq=False)
class _SampledSide(InputSide):
    """Some signals, each with its own noise of variance 1. The same noise serves every step, so a run can converge."""

    signals: Array
    noises: Array
    # For each step: the mean slope as Stein's lemma measures it, and as g_in reports it.
    slopes: dict[int, tuple[float, float]] = field(default_factory=dict)

    is_componentwise = False

    @cached_property
    def second_moment(self) -> float:
        return mean_square(self.signals.ravel())

    def start(self, x_hat: PerComponent, tau_x: PerComponent) -> InputMoments:
        return self._moments(np.broadcast_to(x_hat, self.signals.shape), tau_x)

    def update(self, t: int, tau_r: float, xi: float, alpha: float, method: Method) -> InputMoments:
        if not (level := self.level(tau_r, xi)):
            return self.matched(0.0)
        pairs = [self.postulate.g_in(t, r, np.full(r.size, level), method) for r in self._observed(xi, alpha)]
        x_hat, slope = np.array([pair[0] for pair in pairs]), np.mean([np.mean(pair[1]) for pair in pairs]) / level
        # Where the noise is near the rounding of x, this measure has no digits.
        if xi > 1e-20 * self.second_moment:
            self.slopes[t] = np.vdot(self.noises, x_hat - self.signals).real / (x_hat.size * xi**0.5), slope
        return self._moments(x_hat, slope * tau_r)

    def average(self, rows: Callable[[Array, Array], Array], tau_r: float, xi: float, alpha: float) -> Array:
        r = self._observed(xi, alpha).ravel()
        return np.asarray(rows(r, np.full(r.size, tau_r)).mean(axis=-1))

    def _observed(self, xi: float, alpha: float) -> Array:
        return np.asarray(alpha * self.signals + xi**0.5 * self.noises)

    def _moments(self, x_hat: Array, tau_x: PerComponent) -> InputMoments:
        error = (self.signals - x_hat).ravel()
        cross = np.vdot(x_hat, error) / error.size
        return InputMoments(
            float(np.mean(tau_x)), mean_square(error), cross.real, mean_square(x_hat.ravel()), cross.imag
        )


class _ComplexSampledSide(_SampledSide):
    dimensions = 2


class _Copies(BlockRecursion):
    def part_of(self, values: Array, block: int) -> Array:
        return values


def sampled_evolution(
    problem: Problem, prior: Prior, channel: Channel, method: Method, iterations: int, *, start: Any, learn: Any
) -> theory.StateEvolution:
    """For these postulates. Its `blocks` are the copies."""
    if not _FEWEST <= problem.n <= _MOST:
        raise NoPredictionError(
            f"the input step is sampled at the problem's own size, which needs an n from {_FEWEST} to {_MOST:,}"
        )
    # Its seed is none that a denoiser's probe is likely to have.
    rng = fixed_stream(2**32)
    sides = [_side(problem, prior, rng) for _ in range(_COPIES)]
    models = problem.channel, channel, problem.beta, problem.matrix_scale, method
    whole = Recursion(sides[0], *models, learns=what_to_learn(learn, prior, channel, method))
    evolution = evolve(_Copies.of(whole, Profile.of(np.eye(_COPIES)), sides), start, iterations, 0, "raise")
    _require_right_slope(sides, prior, problem)
    return evolution


def sampling_errors(evolution: theory.StateEvolution) -> Array:
    """The standard error of each row's MSE."""
    return np.asarray(evolution.blocks.groupby("t")["mse"].sem())


def _side(problem: Problem, postulate: Prior, rng: np.random.Generator) -> _SampledSide:
    count, is_complex = min(-(-_ENTRIES // problem.n), _MOST_SIGNALS), problem.field == "complex"
    signals = np.array([problem.prior.sample(rng, problem.n) for _ in range(count)], complex if is_complex else float)
    noises = gaussian(rng, signals.size, complex if is_complex else float).reshape(signals.shape)
    # The length of the noise is the largest part of its scatter, and the limit has none.
    noises /= np.sqrt(np.mean(np.abs(noises) ** 2, axis=1, keepdims=True))
    # A constant signal is not known to the estimator for that.
    moments = np.ones(1), np.zeros(1, signals.dtype), np.full(1, mean_square(signals.ravel()))
    kind = _ComplexSampledSide if is_complex else _SampledSide
    return kind(problem.prior, postulate, *moments, (problem.prior, postulate), signals, noises)


def _require_right_slope(sides: list[_SampledSide], prior: Prior, problem: Problem) -> None:
    for t in sorted(set.intersection(*(set(side.slopes) for side in sides))):
        measured, reported = np.transpose([side.slopes[t] for side in sides])
        gaps = measured - reported
        allowed = _SLOPE_MARGIN / max(problem.beta, 1) + _PROBE_ERRORS * np.sqrt(2 * abs(reported.mean()) / problem.n)
        if abs(gaps.mean()) > allowed + _SLOPE_ERRORS * gaps.std(ddof=1) / np.sqrt(gaps.size):
            raise NoPredictionError(
                f"at iteration {t} the mean slope of {prior!r:.80} differs by {gaps.mean():.2g} from the one that it"
                " reports, so its Onsager term is wrong. It may jump, or be given a wrong divergence"
            )
