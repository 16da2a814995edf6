"""A covering set: few experiments that between them have every pair of features for which there is a prediction."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

from gamp.internal import Array
from validation._claims.crossings.features import Crossing, Feature, features
from validation._trials.experiment import Experiment
from validation._trials.prediction import NO_PREDICTION
from validation._trials.trial import Columns, trial_columns

_T = TypeVar("_T")
Pair: TypeAlias = tuple[Feature, Feature]
Predict: TypeAlias = Callable[[Experiment], Columns]

CHECKED, REFUSED, WITHHELD = "checked", "refused", "no prediction"
# A pair that has an obstacle gets a second try. A mean spares phase retrieval the spectral start, and for a complex x
# that start needs magnitudes.
_HELPS = {"magnitude channel": "a mean", "spectral start": "magnitude channel"}
# Options that cost little. By this chance a crossing takes one that adds no pair, so that each seed has other triples.
_EXTRAS, _CHANCE = ("mismatch of the prior", "mismatch of the channel", "a mean", "matrix scale", "Algorithm 2"), 0.25
# An error that grows by this factor in one step, after it had not, swings.
_RISE = 1.05


class Obstacle(NamedTuple):
    """Why a crossing cannot be checked, in the product's own words."""

    status: str
    reason: str


class Cover:
    """Each pair that is still open starts a crossing, which then takes whichever feature adds the most open pairs.

    The product alone says what is supported: a pair has an obstacle only if its plainest crossings have one.
    """

    def __init__(self, predict: Predict, seed: int, *, only_options: bool = False) -> None:
        self.features = features()
        self.predictions: dict[Crossing, Columns] = {}
        self.obstacles: dict[Pair, Obstacle] = {}
        self._predict, self._rng = predict, np.random.default_rng(seed)
        self._pairs = pairs_of(one for one in self.features.values() if not (only_options and one.kind))
        self._open = set(self._pairs)
        self._outcome = cache(self._judged)
        # Options come first, since the many pairs of families can still join their crossings.
        for pair in sorted(self._shuffled(self._pairs), key=lambda pair: sum(bool(feature.kind) for feature in pair)):
            if pair in self._open and (crossing := self._covering(pair)):
                self._open -= _checked_by(crossing)

    def table(self) -> pd.DataFrame:
        """A row for each pair: how many crossings have it, or why none can."""
        counts = Counter(pair for crossing in self.predictions for pair in _checked_by(crossing))
        rows = [
            (pair[0].name, pair[1].name, *((CHECKED, "") if counts[pair] else self.obstacles[pair]), counts[pair])
            for pair in self._pairs
        ]
        return pd.DataFrame(rows, columns=["first", "second", "status", "reason", "crossings"])

    def _covering(self, pair: Pair) -> Crossing | None:
        """A full crossing that has the pair and a prediction. Without one, the pair is closed with its obstacle."""
        plain = self._joined(Crossing((), int(self._rng.integers(2**62))), *pair)
        helps = [self.features[_HELPS[one.name]] for one in pair if one.name in _HELPS]
        for base in (plain, *(self._joined(plain, one) for one in helps if _fits(one, plain.features))):
            if isinstance(outcome := self._from(base), Crossing):
                self.obstacles.pop(pair, None)
                return outcome
            self.obstacles.setdefault(pair, outcome)
        self._open.remove(pair)
        return None

    def _from(self, base: Crossing) -> Crossing | Obstacle:
        if refusal := _refusal(base):
            return refusal
        added = [] if base.is_costly else self._additions(base)
        crossing = self._joined(base, *added)
        if not self._is_mild(crossing):
            if isinstance(outcome := self._outcome(base), Obstacle):
                return outcome
            # Mostly one feature is to blame. The plainest crossing stays in any case, so no pair escapes its trials.
            fewer = (self._joined(base, *added[:k], *added[k + 1 :]) for k in reversed(range(len(added))))
            crossing = next(filter(self._is_mild, fewer), base)
        self.predictions[crossing] = cast(Columns, self._outcome(crossing))
        return crossing

    def _is_mild(self, crossing: Crossing) -> bool:
        """Whether it has a prediction that does not swing. Swings magnify the scatter of small trials."""
        if isinstance(outcome := self._outcome(crossing), Obstacle):
            return False
        errors = outcome["mse"][~np.isnan(outcome["mse"])]
        return bool(np.isfinite(errors[-1]) and not (_is_rise(errors)[1:] & ~_is_rise(errors)[:-1]).any())

    def _additions(self, crossing: Crossing) -> list[Feature]:
        added: list[Feature] = []
        left = self._shuffled([one for one in self.features.values() if not one.hides_the_path])
        while left := [one for one in left if _fits(one, crossing.features)]:
            partners = _hiding(crossing) or crossing.features
            gains = [sum(_ordered(one, other) in self._open for other in partners) for one in left]
            best = left.pop(int(np.argmax(gains)))
            if max(gains) or (best.name in _EXTRAS and self._rng.random() < _CHANCE):
                larger = self._joined(crossing, best)
                new = set(pairs_of(larger.features)) - set(pairs_of(crossing.features))
                if new.isdisjoint(self.obstacles) and not larger.is_costly and not _refusal(larger):
                    crossing, added = larger, [*added, best]
        return added

    def _joined(self, crossing: Crossing, *more: Feature) -> Crossing:
        needed = [self.features[name] for feature in more for name in feature.needs]
        return crossing._replace(features=tuple(sorted({*crossing.features, *more, *needed})))

    def _judged(self, crossing: Crossing) -> Columns | Obstacle:
        if refusal := _refusal(crossing):
            return refusal
        try:
            predicted = self._predict(crossing.experiment())
        except Exception as error:
            # The solver refuses some things only once it has seen y.
            if isinstance(error, ValueError) and (refusal := _refusal(crossing, trials=1)):
                return refusal
            error.add_note(f"in the prediction for {crossing}")
            raise
        return Obstacle(WITHHELD, predicted[NO_PREDICTION][-1]) if np.isnan(predicted["mse"][-1]) else predicted

    def _shuffled(self, items: Sequence[_T]) -> list[_T]:
        return [items[k] for k in self._rng.permutation(len(items))]


def pairs_of(chosen: Iterable[Feature]) -> list[Pair]:
    return [(first, second) for first, second in combinations(sorted(chosen), 2) if _fits(first, [second])]


def _is_rise(errors: Array) -> Array:
    return errors[1:] > _RISE * errors[:-1]


def _ordered(one: Feature, other: Feature) -> Pair:
    return (one, other) if one < other else (other, one)


def _hiding(crossing: Crossing) -> set[Feature]:
    return {feature for feature in crossing.features if feature.hides_the_path}


def _checked_by(crossing: Crossing) -> set[Pair]:
    return {pair for pair in pairs_of(crossing.features) if _hiding(crossing) <= set(pair)}


def _fits(feature: Feature, others: Iterable[Feature]) -> bool:
    return not any(other is feature or (feature.kind and other.kind == feature.kind) for other in others)


def _refusal(crossing: Crossing, trials: int = 0) -> Obstacle | None:
    try:
        experiment = crossing.experiment().checked()
        for trial in range(trials):
            trial_columns(experiment, experiment.generator(trial))
    except ValueError as error:
        return Obstacle(REFUSED, str(error))
    return None
