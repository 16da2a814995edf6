"""Phase transitions, in β or in the channel's noise variance. A larger value of either makes the problem harder.

An unstable fixed point is never the error of GAMP or of the best estimator. So an error that starts below one and
ends above it must jump across it, and the search is for the value at which it does.
"""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import optimize

from gamp import _arguments
from gamp._types import Array
from gamp.channels import Channel
from gamp.priors import Prior
from theory._replica.landscape import LEVELS, FixedPoint, Landscape, lowest

Kind: TypeAlias = Literal["algorithmic", "information-theoretic", "spinodal"]
Bracket: TypeAlias = tuple[float, float]
Family: TypeAlias = Callable[[float], Landscape]

_WHOSE = {"algorithmic": "GAMP's error", "information-theoretic": "the MMSE", "spinodal": "the informed error"}


class CriticalPoint(NamedTuple):
    """Where the region of several fixed points ends."""

    beta: float
    noise: float


def threshold(
    prior: Prior,
    channel: Channel,
    beta: float | Bracket,
    noise: Bracket | None = None,
    *,
    kind: Kind = "algorithmic",
    matrix_scale: float = 1,
) -> float:
    """The first value, in a bracket of `beta` or of the `noise` variance, at which an error jumps or leaves 0.

    The error is GAMP's for "algorithmic", the MMSE for "information-theoretic", and for "spinodal" that of a
    run that starts at the truth.
    """
    _arguments.choice("kind", kind, _WHOSE)
    family: Family
    if noise is None:
        name, bracket = "beta", _bracket("beta", beta, "positive")
        family = partial(_with_beta, Landscape.of(prior, channel, bracket[0], matrix_scale))
    else:
        name, bracket = "noise", _bracket("noise", noise, "non-negative")
        family = partial(_with_noise, Landscape.of(prior, channel, beta, matrix_scale))  # type: ignore[arg-type]

    ends = [family(value) for value in bracket]
    points = [landscape.fixed_points() for landscape in ends]
    first, last = (_chosen(kind, *pair) for pair in zip(ends, points, strict=True))
    barrier = _barrier(family, bracket, first, last, [point for part in points for point in part])
    if barrier is None:
        raise ValueError(
            f"{name} from {bracket[0]:g} to {bracket[1]:g} holds no {kind} transition: {_WHOSE[kind]} goes from"
            f" {ends[0].mse(first):.4g} to {ends[1].mse(last):.4g} without a jump"
        )
    if kind == "information-theoretic" and first == -np.inf and all(end.is_singular for end in ends):
        # Exact recovery has infinitely low free energy for as long as it is stable.
        kind, barrier = "spinodal", LEVELS[0]
    return _solve(lambda value: _beyond(kind, family(value), barrier), bracket, 1e-9)


def critical_point(
    prior: Prior, channel: Channel, beta: Bracket, noise: Bracket, matrix_scale: float = 1
) -> CriticalPoint:
    """The smallest β, in its bracket, at which some noise variance in the other has several fixed points."""
    betas, noises = _bracket("beta", beta, "positive"), _bracket("noise", noise, "non-negative")
    base = Landscape.of(prior, channel, betas[0], matrix_scale)

    def steepest(beta: float) -> tuple[float, float]:
        """The greatest slope of the drift at a fixed point, which is positive if one is unstable; and its noise."""
        family = partial(_with_noise, _with_beta(base, beta))

        def flatness(level: float) -> float:
            if not np.isfinite(value := _value_with_fixed_point(family, noises, level, 1e-9)):
                return 1.0
            return (family(value).drift(level - 1e-3) - family(value).drift(level + 1e-3)) / 2e-3

        level, value = _least(flatness, LEVELS[::2])
        return -value, _value_with_fixed_point(family, noises, level, 1e-9)

    if not steepest(betas[0])[0] < 0 < steepest(betas[1])[0]:
        raise ValueError(
            f"beta in {betas} and noise in {noises} hold no point at which several fixed points first appear"
        )
    found = _solve(lambda beta: steepest(beta)[0], betas, 1e-6)
    return CriticalPoint(found, steepest(found)[1])


def _chosen(kind: Kind, landscape: Landscape, points: list[FixedPoint]) -> float:
    levels = [point.level for point in points if point.stable]
    if kind == "information-theoretic":
        return min(levels, key=lambda level: landscape.free_energy(landscape.mse(level)))
    return levels[-1 if kind == "algorithmic" else 0]


def _barrier(family: Family, bracket: Bracket, first: float, last: float, known: list[FixedPoint]) -> float | None:
    """The lowest level between two others that is unstable for some value; or the floor, if the error leaves 0."""
    unstable = [point.level for point in known if not point.stable and first < point.level < min(last, LEVELS[-1])]
    levels = LEVELS[(first < LEVELS) & (min([last, *unstable]) > LEVELS)]
    previous = -np.inf
    for k, level in enumerate(levels):
        # Along stable fixed points, the error rises with the value.
        value = _value_with_fixed_point(family, bracket, level, 1e-8)
        if value < previous * (1 - 1e-6) and np.isfinite([value, previous]).all():
            return float(level + levels[k - 1]) / 2
        previous = value
    return min(unstable, default=float(LEVELS[0]) if first == -np.inf < last else None)


def _beyond(kind: Kind, landscape: Landscape, barrier: float) -> float:
    """A continuous function that is positive if that kind of error lies above the barrier."""
    if kind == "algorithmic":
        return -_least(lambda level: -landscape.drift(level), np.append(barrier, LEVELS[barrier < LEVELS]))[1]
    if kind == "spinodal":
        return _least(landscape.drift, np.append(LEVELS[barrier > LEVELS], barrier))[1]
    if barrier == LEVELS[0]:
        return landscape.drift(barrier)
    levels = np.array([barrier, *(point.level for point in landscape.fixed_points() if point.stable)])
    energies = np.array([landscape.free_energy(landscape.mse(level)) for level in levels])
    return float(np.tanh(energies[levels <= barrier].min() - energies[levels >= barrier].min()))


def _value_with_fixed_point(family: Family, bracket: Bracket, level: float, accuracy: float) -> float:
    """The value at which this level is a fixed point; ∓∞ if it lies below or above the bracket."""
    if family(bracket[0]).drift(level) > 0:
        return -np.inf
    if family(bracket[1]).drift(level) < 0:
        return np.inf
    return _solve(lambda value: family(value).drift(level), bracket, accuracy)


def _least(f: Callable[[float], float], levels: Array) -> tuple[float, float]:
    values = [f(level) for level in levels]
    k = int(np.argmin(values))
    on_grid = float(levels[k]), values[k]
    if levels.size == 1:
        return on_grid
    return min(on_grid, lowest(f, levels[max(k - 1, 0)], levels[min(k + 1, levels.size - 1)]), key=lambda pair: pair[1])


def _solve(f: Callable[[float], float], bracket: Bracket, accuracy: float) -> float:
    if bracket[0] == 0:
        return float(optimize.brentq(f, *bracket, xtol=1e-20 * bracket[1], rtol=accuracy))
    return float(np.exp(optimize.brentq(lambda u: f(np.exp(u)), np.log(bracket[0]), np.log(bracket[1]), xtol=accuracy)))


def _with_beta(landscape: Landscape, beta: float) -> Landscape:
    return dataclasses.replace(landscape, beta=beta)


def _with_noise(landscape: Landscape, var: float) -> Landscape:
    return dataclasses.replace(landscape, channel=landscape.channel.with_noise(var))


def _bracket(name: str, value: Any, domain: _arguments.Domain) -> Bracket:
    ends = _arguments.array(name, value, domain)
    if ends.shape != (2,) or ends[0] == ends[1]:
        raise ValueError(f"{name} must be a bracket of two different values, but {name} = {value!r}")
    return float(ends.min()), float(ends.max())
