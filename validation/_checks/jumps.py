"""The kinks and jumps that a model has, found from its values, against those that it lists."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from gamp import NumericalError
from gamp.internal import Array
from theory.internal import Axis, features_on_lines
from validation._checks.brute_force import LogFunction, evaluate
from validation._checks.comparison import Comparison

# The search covers so many deviations, as far as the battery's widest Gaussian reaches, with so many panels to each.
_REACH, _FINENESS = 130.0, 10
# Below this a log is left flat, since that of a subnormal density is a staircase.
_LEAST_LOG = -600.0
# A jump counts from this share of the highest density, between points so many deviations to each side. Round numbers.
_LEAST_JUMP, _BESIDE = 1e-3, 1e-10


def features(log_f: LogFunction, listed: Array, mean: float, sd: float) -> Array:
    """Where log_f jumps or bends sharply, other than at the `listed` points. Nothing, if that is nearly everywhere."""
    grid = Axis(mean + _REACH * sd * np.array([-1.0, 1.0]), mean, sd).grid(listed, _FINENESS)
    with suppress(NumericalError):
        found = features_on_lines(lambda x, _: np.fmax(evaluate(log_f, x), _LEAST_LOG), 1, grid)
        is_new = np.abs(found[:, None] - listed).min(axis=1, initial=np.inf) > _beside(found, sd)
        return np.asarray(found[is_new & (evaluate(log_f, np.add.outer(found, [-1e-3 * sd, 1e-3 * sd])).max(1) > -590)])
    return np.empty(0)


def no_unlisted_jump(log_f: LogFunction, found: Array, mean: float, sd: float, where: str) -> Iterator[Comparison]:
    """Raises at the largest jump among the features `found`."""
    sides = evaluate(log_f, found + np.outer([-1, 1], _beside(found, sd)))
    top = np.max(np.append(sides, evaluate(log_f, mean + sd * np.linspace(-10, 10, 2001))))
    sizes = np.abs(np.diff(np.exp(sides - top), axis=0))[0]
    if sizes.max(initial=0) > _LEAST_JUMP:
        place = round(found[sizes.argmax()] / sd, 9) * sd
        raise ValueError(
            f"an unlisted jump at {where.format(place)}. Quadrature can miss a jump that it is not told of, so list it"
            " in `points`, or in a subclass's `kinks`"
        )
    yield Comparison("largest unlisted jump", float(sizes.max(initial=0)), 0.0, _LEAST_JUMP, reference="")


def _beside(places: Array, sd: float) -> Array:
    return np.asarray(_BESIDE * sd + 64 * np.spacing(np.abs(places)))
