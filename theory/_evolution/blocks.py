"""Algorithm 3 for a variance profile: a state has the moments of each block of unknowns.

Each block of rows takes the scalar output step, for the unknowns that it sees. Each block of columns pools what its
rows tell, in proportion to their precisions, and takes the scalar input step. Javanmard and Montanari, arXiv:1211.5164.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from gamp.internal import Array, Profile, argument, components, traits
from theory._evolution.inputs import InputMoments, InputSide
from theory._evolution.loop import Step, Summary, Watch
from theory._evolution.outputs import ScalarChannel
from theory._evolution.recursion import Recursion, Row, distance

_Result = TypeVar("_Result")

# Behind a decoding wave, a noiseless error falls for as long as the wave travels. Below this share of the variance of X
# it is 0, which spares the integrals their slowest cases. It is the square of a rounding error.
_NO_ERROR = 1e-32
# Stands in for a τ^r of 0. Its inverse can still be summed.
_LEAST_VARIANCE = 1e-300


class Blocks(tuple[InputMoments, ...]):
    """A state. Where the loop or the scalar recursion asks for its error or its variance, it gets their means."""

    @cached_property
    def mean(self) -> InputMoments:
        return InputMoments(*(sum(values) / len(self) for values in zip(*self, strict=True)))

    @property
    def mse(self) -> float:
        return self.mean.mse

    @property
    def tau_x(self) -> float:
        return self.mean.tau_x


class Parts(NamedTuple):
    """The `memory` of a row, whose own fields hold the means of these."""

    k_x: Blocks
    scalars: list[ScalarChannel]
    k_z: Blocks
    outputs: list[ScalarChannel]


@dataclass(frozen=True)
class BlockRecursion(Recursion):
    """`inputs` describes all unknowns, and `sides` each block of them."""

    profile: Profile
    sides: tuple[InputSide, ...]

    is_whole = False

    @classmethod
    def of(cls, whole: Recursion, profile: Profile, sides: Sequence[InputSide] = ()) -> Self:
        count, inputs = profile.weights.shape[1], whole.inputs
        if not sides and (size := inputs.given[0].size or inputs.given[1].size):
            profile.require_fit(0, size)
            places = np.split(np.arange(size), count)
            sides = [inputs.of(*(components(prior, place) for prior in inputs.given)) for place in places]
        models = whole.channel, whole.postulated_channel, whole.beta, whole.matrix_scale, whole.method
        return cls(inputs, *models, profile, tuple(sides or [inputs] * count), learns=whole.learns)

    @cached_property
    def columns(self) -> list[Recursion]:
        """The scalar recursion of each block. Blocks that are alike share one."""
        models = self.channel, self.postulated_channel, self.beta, self.matrix_scale, self.method

        def made(side: InputSide) -> Recursion:
            return Recursion(
                replace(side, postulate=self.inputs.postulate) if "prior" in self.learns else side, *models
            )

        return _for_distinct(made, self.sides, map(id, self.sides))

    def first_state(self, of_part: Callable[[Recursion, Callable[[Array], Array]], InputMoments]) -> Any:
        return Blocks(of_part(column, partial(self.part_of, block=k)) for k, column in enumerate(self.columns))

    def part_of(self, values: Array, block: int) -> Array:
        """Of a number, or of a vector with an entry for each unknown."""
        if not values.ndim:
            return values
        self.profile.require_fit(0, values.size)
        return np.split(values, len(self.sides))[block]

    def state_of(self, row: Row) -> Any:
        return row.memory.k_x

    def row(self, t: int, k_x: Any, previous: Row | None) -> Row:
        k_z = self._at_rows(k_x)
        outputs = _for_distinct(lambda moments: self.output_step(t, moments), k_z, k_z)
        scalars = self._pooled(outputs)
        mean = ScalarChannel(*(sum(values) / len(scalars) for values in zip(*scalars, strict=True)))
        return Row(k_x.mean, mean, k_z.mean, Parts(k_x, scalars, k_z, outputs))

    def following(self, t: int, row: Row) -> Any:
        def step(job: tuple[Recursion, ScalarChannel, InputMoments]) -> InputMoments:
            column, scalar, old = job
            new = column.input_step(t, scalar) if scalar.tau_r < np.inf else old
            return column.inputs.matched(0.0) if column.size(new) < _NO_ERROR * self.inputs.variance else new

        jobs = list(zip(self.columns, row.memory.scalars, row.memory.k_x, strict=True))
        return Blocks(_for_distinct(step, jobs, ((id(job[0]), *job[1:]) for job in jobs)))

    def input_parts(self, row: Row) -> list[tuple[Recursion, InputMoments, ScalarChannel]]:
        return list(zip(self.columns, row.memory.k_x, row.memory.scalars, strict=True))

    def output_parts(self, row: Row) -> list[tuple[InputMoments, ScalarChannel]]:
        return list(zip(row.memory.k_z, row.memory.outputs, strict=True))

    def advanced(self, t: int, k_x: Any) -> Any:
        return self.following(t, self.row(t, k_x, None))

    def mapped(self, change: Callable[[Recursion, InputMoments], InputMoments], k_x: Any) -> Any:
        return Blocks(map(change, self.columns, k_x))

    def exact_row(self, t: int, k_x: Any) -> Row:
        return self.row(t, k_x, None)

    def summary(self, row: Row) -> Summary:
        """A block that learns nothing now may learn once its neighbours have."""
        seeing = [scalar for scalar in row.memory.scalars if scalar.tau_r < np.inf]
        if len(seeing) in (0, len(self.sides)):
            return super().summary(row)
        return super().summary(row._replace(scalar=max(seeing)))

    def change(self, steps: list[Step[Self]]) -> tuple[float, bool]:
        (_, old), (_, new) = steps[-2:]
        of_means, repeats = super().change(steps)
        pairs = set(zip(new.memory.k_x, old.memory.k_x, strict=True))
        largest = max(of_means, *(distance(*pair, self.inputs.variance) for pair in pairs))
        return largest, repeats and new.memory.scalars == old.memory.scalars

    def watched(self, watch: Watch) -> Watch:
        return _EachBlock(watch)

    def _at_rows(self, k_x: Blocks) -> Blocks:
        weights = self.profile.weights
        return Blocks(InputMoments(*sums) for sums in _sums(weights / weights.shape[1], np.array(k_x)).tolist())

    def _pooled(self, outputs: list[ScalarChannel]) -> list[ScalarChannel]:
        """The three expectations of the output step add up over the rows. They are 1/τ^r, ξ^r/(τ^r)² and α^r/τ^r."""
        weights, (tau_r, xi_r, alpha_r) = self.profile.weights.T / len(outputs), np.array(outputs).T
        precisions = 1 / np.maximum(tau_r, _LEAST_VARIANCE)
        noise_ratios = np.where(precisions > 0, xi_r * precisions, 1.0)
        total = _sums(weights, precisions[:, None])
        ratio, alpha = _sums(
            weights * precisions / np.where(total, total, 1), np.column_stack([noise_ratios, alpha_r])
        ).T
        tau = np.where(((tau_r == 0) & (weights > 0)).any(axis=1), 0.0, 1 / total[:, 0])
        pooled = np.column_stack([tau, ratio / total[:, 0], alpha])
        return [ScalarChannel(*(values if values[0] < np.inf else (np.inf, np.inf, 1.0))) for values in pooled.tolist()]


class _EachBlock(NamedTuple):
    """Shows a watch the half-steps of the blocks, as those of scalar recursions."""

    watch: Watch

    def before_row(self, recursion: BlockRecursion, t: int, state: Blocks, previous: Row | None) -> None:
        if not traits.linear_postulate(recursion.postulated_channel):
            for k_z in dict.fromkeys(recursion._at_rows(state)):
                self.watch.before_row(recursion.columns[0], t, k_z, None)

    def before_following(self, recursion: BlockRecursion, t: int, row: Row) -> None:
        distinct = {(id(column), scalar): (column, k_x) for column, k_x, scalar in recursion.input_parts(row)}
        for (_, scalar), (column, k_x) in distinct.items():
            self.watch.before_following(column, t, Row(k_x, scalar, k_x))


def _sums(weights: Array, values: Array) -> Array:
    """weights @ values, summed in order of size. Mirrored blocks then agree to the last bit, and share their steps."""
    terms = np.where(weights[:, None, :] > 0, weights[:, None, :] * values.T, 0.0)
    return np.asarray(np.sort(terms).sum(axis=2))


def _for_distinct(function: Callable[[Any], _Result], items: Iterable[Any], keys: Iterable[Any]) -> list[_Result]:
    """The function of each item, computed once for each key."""
    known: dict[Any, _Result] = {}
    pairs = zip(items, keys, strict=True)
    return [known[key] if key in known else known.setdefault(key, function(item)) for item, key in pairs]


def band(width: int, length: int) -> Array:
    """Return the variance profile of a spatially coupled matrix: a band of ones.

    Block j of the unknowns takes part in the blocks j to j + width − 1 of the measurements. The first and the last
    blocks of measurements therefore see few unknowns, and recover them first. That starts a wave of recovery, which
    travels inwards.

    Parameters
    ----------
    width : int
        The number of blocks of rows in which each block of columns is not 0.
    length : int
        The number of blocks of columns.

    Returns
    -------
    array of shape (length + width − 1, length)
        The profile, for `state_evolution`, `threshold` and the solver.

    Examples
    --------
    >>> import theory
    >>> print(theory.band(2, 3))
    [[1. 0. 0.]
     [1. 1. 0.]
     [0. 1. 1.]
     [0. 0. 1.]]
    """
    width, length = argument.integer("width", width, 1), argument.integer("length", length, 1)
    return np.tri(length + width - 1, length) - np.tri(length + width - 1, length, -width)
