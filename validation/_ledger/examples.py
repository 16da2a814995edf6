"""Where a property's examples come from: Hypothesis, run once for each named case so that none is left to chance."""

import threading
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any, NamedTuple

import hypothesis
import numpy as np
from hypothesis import strategies as st
from hypothesis.database import InMemoryExampleDatabase

Strategy = st.SearchStrategy[Any]

# Warning filters belong to the process.
_FILTERING = threading.RLock()
_CHOICE_BYTES = 8192
# After so many examples in a row that are rejected or not new, the strategy has no more to give.
_MOST_REJECTIONS = 200
# The plainest example has every number at 0 or 1, where most faults hide. It may be at most one in so many.
_ONE_PLAINEST_IN = 20


@dataclass(frozen=True)
class Each:
    """An argument with named cases, every one of which runs. They are listed at run time, cheapest first."""

    cases: Callable[[], Mapping[str, Strategy]]

    @classmethod
    def of(cls, *names: str) -> "Each":
        """The names themselves."""
        return cls(lambda: {name: st.just(name) for name in names})

    def only(self, *names: str) -> "Each":
        def chosen() -> dict[str, Strategy]:
            cases = self.cases()
            return {name: cases[name] for name in names}

        return Each(chosen)

    def joined(self, other: "Each") -> "Each":
        return Each(lambda: {**self.cases(), **other.cases()})

    def apply(self, change: Callable[[Strategy], Strategy]) -> "Each":
        """The same cases, each with its strategy changed."""
        return Each(lambda: {name: change(strategy) for name, strategy in self.cases().items()})


class Case(NamedTuple):
    """A name for every `Each` argument, and how to draw the examples that have those names."""

    names: dict[str, str]
    strategy: Strategy
    seed: int
    examples: int


def plan(arguments: Mapping[str, Strategy | Each], seed: int, examples: int) -> list[Case]:
    """At least so many examples, in rounds that run every name once. Each round pairs the arguments' names anew."""
    named = {argument: each.cases() for argument, each in arguments.items() if isinstance(each, Each)}
    rng, width = np.random.default_rng(seed), max(map(len, named.values()), default=1)
    counts: Counter[tuple[str, ...]] = Counter()
    while counts.total() < examples:
        # The first argument keeps its order, so that a control meets the cheap cases first.
        orders = [rng.permutation(list(cases)).tolist() if k else list(cases) for k, cases in enumerate(named.values())]
        counts.update(islice(zip(*map(cycle, orders), strict=True), width) if orders else [()])
    cases = []
    for k, (row, count) in enumerate(counts.items()):
        names = dict(zip(named, row, strict=True))
        strategies = {key: named[key][names[key]] if isinstance(s, Each) else s for key, s in arguments.items()}
        cases.append(Case(names, st.fixed_dictionaries(strategies), seed + k, count))
    return cases


def drive(attempt: Callable[[Any], None], strategy: Strategy, seed: int, examples: int) -> None:
    """Call `attempt` on each example. If it raises, Hypothesis goes on to simpler examples that also do.

    Hypothesis's own search also draws constants from whatever source happens to be imported, which would spoil replay.
    So it gets its choices from here, through `fuzz_one_input`, and the seed alone decides them.
    """
    seen: set[str] = set()
    is_shrinking = False

    @hypothesis.settings(
        database=InMemoryExampleDatabase(),
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.reuse, hypothesis.Phase.shrink],
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(strategy)
    def test(example: Any) -> None:
        if (shown := repr(example)) not in seen or is_shrinking:
            attempt(example)
            seen.add(shown)

    with _FILTERING, warnings.catch_warnings():
        # A Dask worker's other thread uses the `random` module, which no strategy here does.
        warnings.filterwarnings("ignore", "Do not use the `random` module")
        try:
            _feed(test, seed, examples, seen)
        except Exception:
            is_shrinking = True
            test()
            raise
    if not seen:
        raise hypothesis.errors.Unsatisfiable(f"none of {_MOST_REJECTIONS} examples was accepted")


def _feed(test: Any, seed: int, examples: int, accepted: Sized) -> None:
    """Zeros give the plainest example. It is the same on every seed, so only a long series starts with it."""
    rng, rejections = np.random.default_rng(seed), 0
    choices = bytes(_CHOICE_BYTES) if examples >= _ONE_PLAINEST_IN else rng.bytes(_CHOICE_BYTES)
    while (before := len(accepted)) < examples and rejections < _MOST_REJECTIONS:
        test.hypothesis.fuzz_one_input(choices)
        choices, rejections = rng.bytes(_CHOICE_BYTES), 0 if len(accepted) > before else rejections + 1
