"""Phase transitions, in β or in the channel's noise variance. A larger value of either makes the problem harder.

An unstable fixed point is never the error of GAMP or of the best estimator. So an error that starts below one and
ends above it must jump across it, and the search is for the value at which it does.
"""

import dataclasses
from collections.abc import Callable
from functools import cache, partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from gamp.channels import Channel
from gamp.internal import Array, Field, Profile, argument, traits
from gamp.priors import Prior
from theory._evolution.blocks import BlockRecursion
from theory._evolution.entry import checked_recursion
from theory._progress import shows_progress
from theory._replica import coupled
from theory._replica.invariant import landscape_of
from theory._replica.landscape import DEEP_LEVELS, LEVELS, FixedPoint, Landscape, lowest
from theory._roots import positive_root
from theory._scope import NoPredictionError
from theory._vamp.spectrum import Values

Kind: TypeAlias = Literal["algorithmic", "information-theoretic", "spinodal", "weak-recovery"]
Bracket: TypeAlias = tuple[float, float]
Family: TypeAlias = Callable[[float], Landscape]

_WHOSE = {"algorithmic": "GAMP's error", "information-theoretic": "the MMSE", "spinodal": "the informed error"}
# The step of a central difference in the level. A round number: a shorter one magnifies the quadrature's error.
_LEVEL_STEP = 1e-3


class CriticalPoint(NamedTuple):
    """The point at which the region of several fixed points ends, as `critical_point` returns it.

    The algorithmic, information-theoretic and spinodal thresholds meet at this point. It is a named tuple.

    Attributes
    ----------
    beta : float
        The ratio β = n/m at the point.
    noise : float
        The channel's noise variance at the point.

    Examples
    --------
    For binary unknowns in Gaussian noise, `critical_point` finds about the values below. A model with a smaller β has
    only one fixed point.

    >>> import theory
    >>> from gamp import channels, priors
    >>> point = theory.CriticalPoint(beta=1.475, noise=0.15)
    >>> binary = priors.Discrete([-1, 1], [0.5, 0.5])
    >>> print(len(theory.fixed_points(binary, channels.AWGN(point.noise), beta=0.9 * point.beta)))
    1
    """

    beta: float
    noise: float


@shows_progress
def threshold(
    prior: Prior,
    channel: Channel,
    beta: float | Bracket,
    noise: Bracket | None = None,
    *,
    kind: Kind = "algorithmic",
    matrix_scale: float = 1,
    singular_values: Values | None = None,
    field: Field | None = None,
    profile: ArrayLike | None = None,
) -> float:
    """Find a phase transition: the β or the noise variance at which an error jumps or leaves 0.

    The estimator is taken to know the true models. The search runs over a bracket of `beta`, or over a bracket of
    `noise` at a fixed `beta`, and returns the first transition in it. An error that only grows, however fast or from
    however little, has no threshold.

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    channel : Channel
        The true distribution of a measurement Y given Z, which is a component of z = A x.
    beta : float or (float, float)
        The bracket of β = n/m to search. If `noise` is given, one fixed β.
    noise : (float, float), optional
        The bracket of noise variances to search. They take the place of the channel's own `var`.
    kind : {"algorithmic", "information-theoretic", "spinodal", "weak-recovery"}, default "algorithmic"
        "algorithmic" follows the error of GAMP, and "information-theoretic" the least error of any estimator.
        "spinodal" follows the error of a run that starts at the truth. "weak-recovery" is for a symmetric model such as
        phase retrieval, and finds the value beyond which a tiny overlap with the truth stops growing.
    matrix_scale : float, default 1
        The entries of A have variance `matrix_scale`/m.
    singular_values : array of shape (k,) or callable, optional
        Makes A rotation-invariant, with these singular values, as in `vamp_evolution`. The algorithm is then VAMP. An
        array stays fixed while β varies, and a function is called with each β.
    field : {"real", "complex"}, optional
        "complex" takes a circular complex A and the complex forms of the models. The default is "real", unless a model
        is complex.
    profile : array of shape (block rows, block columns), optional
        A variance profile, as in `state_evolution`. With one, or with `Sections` as the prior, the kind must be
        "algorithmic" or "spinodal". The result is then the largest jump of the mean error in the bracket. It is found
        by running the recursion, in some seconds and to about 0.1%.

    Returns
    -------
    float
        The threshold in β, or in the noise variance if `noise` is given.

    Raises
    ------
    ValueError
        If the bracket holds no transition of this kind. Where the fixed points at the bracket's ends show on which side
        to look, the message says which end to move.

    Notes
    -----
    The search assumes that a larger β or noise variance makes the problem harder.

    See Also
    --------
    l1_threshold : The threshold of ℓ1 minimisation.
    critical_point : Where the jumps begin.

    Examples
    --------
    In noiseless compressed sensing with 10% of non-zeros, find the fewest measurements for each unknown, m/n = 1/β,
    that recover x. GAMP needs about twice as many as the best estimator.

    >>> import theory
    >>> from gamp import channels, priors
    >>> sparse, exact = priors.BernoulliGaussian(0.1), channels.AWGN(0)
    >>> for kind in ("algorithmic", "information-theoretic"):
    ...     print(kind, f"{1 / theory.threshold(sparse, exact, beta=(2, 12), kind=kind):.3f}")
    algorithmic 0.208
    information-theoretic 0.100
    """
    argument.choice("kind", kind, [*_WHOSE, "weak-recovery"])
    name, bracket = (
        ("beta", _bracket("beta", beta, "positive"))
        if noise is None
        else ("noise", _bracket("noise", noise, "non-negative"))
    )
    first_beta: Any = bracket[0] if noise is None else beta
    checked = Profile.of([[1.0]] if profile is None else profile)
    if checked.weights.size > 1 or (isinstance(prior, Prior) and traits.sections_of(prior)):
        if kind not in ("algorithmic", "spinodal") or singular_values is not None:
            what = "singular_values" if singular_values is not None else f'kind="{kind}"'
            raise NoPredictionError(f"with a profile or with Sections, threshold does not take {what}")
        whole = checked_recursion((prior, channel, None, None), first_beta, matrix_scale, "sum-product", field, False)
        return coupled.jump(BlockRecursion.of(whole, checked), name, bracket, informed=kind == "spinodal")
    first_landscape = landscape_of(prior, channel, first_beta, matrix_scale, singular_values, field)
    family: Family = partial(_with_beta if noise is None else _with_noise, first_landscape)
    if kind == "weak-recovery":
        return _weak_recovery(family, name, bracket)

    ends = [family(value) for value in bracket]
    points = [landscape.fixed_points() for landscape in ends]
    first, last = (_chosen(kind, *pair) for pair in zip(ends, points, strict=True))
    zero = FixedPoint(-np.inf, False)
    if first == -np.inf < last and zero in points[1] and (kind != "information-theoretic" or ends[0].is_singular):
        # E = 0 is a fixed point throughout, and ends up unstable. Until then, if singular, its free energy is −∞.
        kind, barrier = "algorithmic" if kind == "algorithmic" else "spinodal", DEEP_LEVELS[0]
    elif (barrier := _barrier(family, bracket, first, last, [*points[0], *points[1]])) is None:
        raise ValueError(
            f"{name} from {bracket[0]:g} to {bracket[1]:g} holds no {kind} transition: {_WHOSE[kind]} goes from"
            f" {ends[0].mse(first):.4g} to {ends[1].mse(last):.4g} without a jump."
            f" {_where_to_look(name, bracket, (first, last), points)}"
        )
    beyond = cache(lambda value: _above_barrier(kind, family(value), barrier))
    if not beyond(bracket[0]) < 0 < beyond(bracket[1]):
        raise ValueError(
            f"the {kind} transition is not inside {name} from {bracket[0]:g} to {bracket[1]:g}, but at or beyond an"
            f" end; {_move(name, bracket, upper=beyond(bracket[0]) < 0)}"
        )
    return _solve(beyond, bracket, 1e-9)


def _where_to_look(name: str, bracket: Bracket, chosen: Bracket, points: list[list[FixedPoint]]) -> str:
    """The error can jump only to another fixed point, or leave 0. `chosen` has its level at each end."""
    (first, last), (low, high) = chosen, (f"{name} = {value:g}" for value in bracket)
    if last == -np.inf:
        never = ". But exact measurements determine a discrete x at every beta, and then there is no such transition"
        return f"It is still 0 at {high}, so {_move(name, bracket, upper=True)}" + never * (name == "beta")
    if any(point.level < first and (point.stable or point.level == -np.inf) for point in points[0]):
        return f"At {low} it already misses a smaller error, so {_move(name, bracket, upper=False)}"
    if any(point.level > last and point.stable for point in points[1]):
        return f"At {high} it is still below a worse fixed point, so {_move(name, bracket, upper=True)}"
    return "A transition may lie beyond either end, or the model may have none"


def _move(name: str, bracket: Bracket, *, upper: bool) -> str:
    if upper:
        return f"try raising the upper end of {name}"
    return f"try lowering the lower end of {name}" if bracket[0] else "try a smaller beta"


def _weak_recovery(family: Family, name: str, bracket: Bracket) -> float:
    drift = cache(lambda value: float(np.tanh(family(value).drift_without_knowledge())))
    if not drift(bracket[0]) < 0 < drift(bracket[1]):
        fate = "grows" if drift(bracket[1]) <= 0 else "does not grow"
        raise ValueError(
            f"{name} from {bracket[0]:g} to {bracket[1]:g} holds no weak-recovery transition: a tiny overlap {fate}"
            f" throughout; {_move(name, bracket, upper=drift(bracket[1]) <= 0)}"
        )
    return _solve(drift, bracket, 1e-9)


@shows_progress
def critical_point(
    prior: Prior,
    channel: Channel,
    beta: Bracket,
    noise: Bracket,
    matrix_scale: float = 1,
    *,
    field: Field | None = None,
) -> CriticalPoint:
    """Find the β and the noise variance at which several fixed points first appear.

    Below this β, state evolution with the true models has one fixed point, and the error changes smoothly with the
    noise. Above it, there is a range of noise variances with several fixed points, and the error jumps at a
    `threshold`.

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    channel : Channel
        The true channel. The search replaces its noise variance `var`.
    beta : (float, float)
        The bracket of β = n/m to search.
    noise : (float, float)
        The bracket of noise variances to search.
    matrix_scale : float, default 1
        The entries of A have variance `matrix_scale`/m.
    field : {"real", "complex"}, optional
        "complex" takes a circular complex A and the complex forms of the models. The default is "real", unless a model
        is complex.

    Returns
    -------
    CriticalPoint
        The `beta` and the `noise` of the point, each inside its bracket.

    Raises
    ------
    ValueError
        If the brackets hold no such point.

    Examples
    --------
    For binary unknowns in Gaussian noise, the error can jump only if there are more than about 1.5 unknowns for each
    measurement.

    >>> import theory
    >>> from gamp import channels, priors
    >>> binary = priors.Discrete([-1, 1], [0.5, 0.5])
    >>> point = theory.critical_point(binary, channels.AWGN(1), beta=(1.4, 1.6), noise=(0.1, 0.2))
    >>> print(f"{point.beta:.3f} {point.noise:.3f}")
    1.475 0.150
    """
    betas, noises = _bracket("beta", beta, "positive"), _bracket("noise", noise, "non-negative")
    base = Landscape.of(prior, channel, betas[0], matrix_scale, field)
    # The search follows the unstable fixed points from the largest β, where they lie at other noises than the point's.
    found = _cusp(base, betas, noises) or _cusp(base, betas, (noises[0] / 30, noises[1] * 30))
    nowhere = f"beta in {betas} and noise in {noises} hold no point at which several fixed points first appear"
    if found is None:
        raise ValueError(nowhere)
    if not noises[0] <= found.noise <= noises[1]:
        raise ValueError(f"{nowhere}, but there is one at beta = {found.beta:.6g} and noise = {found.noise:.6g}")
    return found


def _cusp(base: Landscape, betas: Bracket, noises: Bracket) -> CriticalPoint | None:
    """Where a fixed point first turns unstable; None if that is only where one comes in over an end of the search."""
    levels = LEVELS[::2]

    def noise_at(beta: float, level: float) -> float:
        return _value_with_fixed_point(partial(_with_noise, _with_beta(base, beta)), noises, level, 1e-9)

    def flatness(beta: float, level: float) -> float:
        """Minus the drift's slope where this level is a fixed point, which is negative if that is unstable."""
        if not np.isfinite(noise := noise_at(beta, level)):
            return 1.0
        landscape = _with_noise(_with_beta(base, beta), noise)
        return (landscape.drift(level - _LEVEL_STEP) - landscape.drift(level + _LEVEL_STEP)) / (2 * _LEVEL_STEP)

    least = cache(lambda beta: _minimum(partial(flatness, beta), levels))
    if not least(betas[0])[1] > 0 > least(betas[1])[1]:
        return None
    beta = _solve(lambda beta: -least(beta)[1], betas, 1e-6)
    level, value = least(beta)
    sides = level - _LEVEL_STEP, level + _LEVEL_STEP
    is_inside = all(levels[0] < side < levels[-1] and np.isfinite(noise_at(beta, side)) for side in sides)
    return CriticalPoint(beta, noise_at(beta, level)) if is_inside and abs(value) < 1e-4 else None


def _chosen(kind: Kind, landscape: Landscape, points: list[FixedPoint]) -> float:
    levels = [point.level for point in points if point.stable]
    if kind == "information-theoretic":
        return min(levels, key=lambda level: landscape.free_energy(landscape.mse(level)))
    return levels[-1 if kind == "algorithmic" else 0]


def _barrier(family: Family, bracket: Bracket, first: float, last: float, known: list[FixedPoint]) -> float | None:
    """The lowest level between two others that is unstable for some value."""
    unstable = [point.level for point in known if not point.stable and first < point.level < min(last, LEVELS[-1])]
    levels = LEVELS[(first < LEVELS) & (min([last, *unstable]) > LEVELS)]
    previous = -np.inf
    for k, level in enumerate(levels):
        # Along stable fixed points, the error rises with the value.
        value = _value_with_fixed_point(family, bracket, level, 1e-8)
        if value < previous * (1 - 1e-6) and np.isfinite([value, previous]).all():
            return float(level + levels[k - 1]) / 2
        previous = value
    return min(unstable, default=None)


def _above_barrier(kind: Kind, landscape: Landscape, barrier: float) -> float:
    """A continuous function that is positive if that kind of error lies above the barrier."""
    if kind == "algorithmic":
        levels = np.append(DEEP_LEVELS, LEVELS)
        highest = -_minimum(lambda level: -landscape.drift(level), np.append(barrier, levels[barrier < levels]))[1]
        return max(highest, landscape.drift_without_knowledge())
    if kind == "spinodal":
        levels = landscape.levels()
        return _minimum(landscape.drift, np.append(levels[barrier > levels], barrier))[1]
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


def _minimum(f: Callable[[float], float], levels: Array) -> tuple[float, float]:
    values = [f(level) for level in levels]
    k = int(np.argmin(values))
    on_grid = float(levels[k]), values[k]
    if levels.size == 1:
        return on_grid
    return min(on_grid, lowest(f, levels[max(k - 1, 0)], levels[min(k + 1, levels.size - 1)]), key=lambda pair: pair[1])


def _solve(f: Callable[[float], float], bracket: Bracket, accuracy: float) -> float:
    """The root of a function that rises through 0 in the bracket."""
    if bracket[0] == 0:
        return positive_root(lambda value: f(min(value, bracket[1])), bracket[1], "the noise variance", accuracy)
    # The ends are passed on as they are, since exp(log(end)) may round to the root's other side.
    low, high = np.log(bracket)
    ends = {low: bracket[0], high: bracket[1]}
    return float(np.exp(optimize.brentq(lambda u: f(ends.get(u) or np.exp(u)), low, high, xtol=accuracy)))


def _with_beta(landscape: Landscape, beta: float) -> Landscape:
    return dataclasses.replace(landscape, beta=beta)


def _with_noise(landscape: Landscape, var: float) -> Landscape:
    return dataclasses.replace(landscape, channel=landscape.channel.with_noise(var))


def _bracket(name: str, value: Any, domain: argument.Domain) -> Bracket:
    ends = argument.array(name, value, domain)
    if ends.shape != (2,) or ends[0] == ends[1]:
        raise ValueError(f"{name} must be a bracket of two different values, but {name} = {value!r}")
    return float(ends.min()), float(ends.max())
