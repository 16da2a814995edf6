"""Identities as Hypothesis properties. One property may yield the comparisons of several claims."""

import contextlib
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any
from unittest import mock

import hypothesis
import numpy as np
from hypothesis import strategies as st
from hypothesis.internal.conjecture import providers

from gamp._models.registry import load_attribute
from validation._checks.comparison import Comparison
from validation._ledger.claim import Check, Evidence
from validation._ledger.run import EXAMPLES, Run
from validation._ledger.subject import Subject

Example = dict[str, Any]
Sides = Callable[..., Iterable[Comparison]]

_CRASH = "an error"
_FEWEST_EXAMPLES = 6
_MOST_SHRINKS = 300


@dataclass
class Findings:
    """For each name of comparison: how many were made, the worst, and the first that failed, with its example."""

    examples: int = 0
    counts: dict[str, int] = field(default_factory=dict)
    worst: dict[str, float] = field(default_factory=dict)
    failures: dict[str, tuple[str, str]] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    kinds: dict[str, set[str]] = field(default_factory=dict)

    def record(self, example: Example, comparisons: list[Comparison]) -> None:
        self.examples += 1
        for comparison in comparisons:
            name = comparison.name
            self.counts[name] = self.counts.get(name, 0) + 1
            self.worst[name] = max(self.worst.get(name, 0.0), comparison.excess)
            if comparison.excess > 1:
                self.failures.setdefault(name, (_describe(comparison), _show(example)))
        for name, value in example.items():
            if isinstance(value, float):
                low, high = self.ranges.get(name, (value, value))
                self.ranges[name] = min(low, value), max(high, value)
            elif name.endswith(("prior", "channel")):
                self.kinds.setdefault(name, set()).add(type(value).__name__)

    def tried(self) -> str:
        ranges = [f"{name} from {low:.2g} to {high:.2g}" for name, (low, high) in self.ranges.items()]
        kinds = [f"{len(names)} kinds of {name.replace('_', ' ')}" for name, names in self.kinds.items()]
        return "; ".join([f"{self.examples} examples", *kinds, *ranges])


@dataclass(frozen=True, eq=False)
class Property:
    """`sides(subject, **example)` for examples drawn from `strategies`. A slow one gets a `share` of them."""

    sides: Sides
    strategies: dict[str, st.SearchStrategy[Any]]
    share: float

    def __reduce__(self) -> tuple[Any, ...]:
        # Strategies cannot be pickled, so a worker imports the property.
        return load_attribute, (f"{self.sides.__module__}:{self.sides.__name__}",)

    def check(self, *names: str, shrink: bool = True) -> Check:
        """The check that every comparison with one of these names holds."""

        def check(run: Run) -> Evidence:
            if run.is_control:
                found = _survey(self, run.subject, run.seed_for(self.sides.__name__), EXAMPLES["full"], names)
            else:
                found = run.shared(_explore, self)
            broken = [name for name in (*names, _CRASH) if name in found.failures]
            if not shrink and _CRASH in broken:
                raise ArithmeticError(found.failures[_CRASH][0])
            if not broken:
                if missing := set(names) - set(found.counts):
                    raise LookupError(f"no example gave a comparison named {missing.pop()!r}")
                excess = max(found.worst[name] for name in names)
                numbers = {"excess": excess, "comparisons": sum(found.counts[name] for name in names)}
                return Evidence(True, f"worst gap {excess:.2g} of its tolerance", found.tried(), numbers)
            sides, example = found.failures[broken[0]]
            if shrink and not run.is_control:
                sides, example = run.call(_shrink, self, *self._settings(run), broken[0]) or (sides, example)
            return Evidence(
                False, sides, found.tried(), {"crashed": float(broken[0] == _CRASH)}, f"{sides}\nfor {example}"
            )

        return check

    def check_printed(self, name: str) -> Check:
        """The same for a form that is expected to fail, and whose first failure is evidence enough."""
        return self.check(name, shrink=False)

    def _settings(self, run: Run) -> tuple[Subject, int, int]:
        share = 1 if run.profile == "deep" else self.share
        examples = max(_FEWEST_EXAMPLES, math.ceil(share * EXAMPLES[run.profile]))
        return run.subject, run.seed_for(self.sides.__name__), examples

    def _compare(self, subject: Subject, example: Example) -> list[Comparison]:
        try:
            return list(self.sides(subject, **example))
        except hypothesis.errors.UnsatisfiedAssumption:
            raise
        except Exception as error:
            return [Comparison(_CRASH, math.nan, math.nan, 0.0, f"{type(error).__name__}: {error}")]

    def _drive(self, attempt: Callable[[Example], None], seed: int, examples: int) -> None:
        settings = hypothesis.settings(
            max_examples=examples,
            database=None,
            deadline=None,
            derandomize=False,
            phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
            report_multiple_bugs=False,
            suppress_health_check=[hypothesis.HealthCheck.too_slow, hypothesis.HealthCheck.differing_executors],
            verbosity=hypothesis.Verbosity.quiet,
        )

        def test(example: Example) -> None:
            attempt(example)

        with _seed_alone_decides():
            hypothesis.seed(seed)(settings(hypothesis.given(st.fixed_dictionaries(self.strategies))(test)))()


def for_all(share: float = 1.0, **strategies: st.SearchStrategy[Any]) -> Callable[[Sides], Property]:
    """Make a module-level function a property."""
    return lambda sides: Property(sides, strategies, share)


def _explore(run: Run, property_: Property) -> Findings:
    return run.call(_survey, property_, *property_._settings(run))


def _survey(property_: Property, subject: Subject, seed: int, examples: int, until: Sequence[str] = ()) -> Findings:
    """Run every example, so that each claim that shares the property gets a full verdict; or `until` one fails."""
    found = Findings()

    def attempt(example: Example) -> None:
        if found.failures.keys().isdisjoint(until):
            found.record(example, property_._compare(subject, example))

    property_._drive(attempt, seed, examples)
    return found


class _Broken(Exception):
    pass


def _shrink(property_: Property, subject: Subject, seed: int, examples: int, name: str) -> tuple[str, str] | None:
    """The same examples again, now raising at the failure so that Hypothesis simplifies it."""
    known: dict[str, str] = {}
    last: list[tuple[str, str]] = []

    def attempt(example: Example) -> None:
        shown = _show(example)
        if shown not in known and (not last or len(known) < examples + _MOST_SHRINKS):
            failed = [c for c in property_._compare(subject, example) if c.name == name and c.excess > 1]
            known[shown] = _describe(failed[0]) if failed else ""
        if known.get(shown):
            last[:] = [(known[shown], shown)]
            raise _Broken

    with contextlib.suppress(_Broken):
        property_._drive(attempt, seed, examples)
    return last[0] if last else None


@contextlib.contextmanager
def _seed_alone_decides() -> Iterator[None]:
    """Hypothesis also draws constants from whatever source happens to be imported, which would spoil replay."""
    constants = getattr(providers, "Constants", None)
    with mock.patch.object(providers, "_get_local_constants", constants, create=True), warnings.catch_warnings():
        # A Dask worker's other thread uses the `random` module, which no strategy here does.
        warnings.filterwarnings("ignore", "Do not use the `random` module")
        yield


def _describe(comparison: Comparison) -> str:
    if comparison.name == _CRASH:
        return comparison.where
    # The claim already says which form this is.
    return re.sub(r"^(printed|corrected):? |(?<=\)) printed", "", str(comparison))


def _show(example: Example) -> str:
    with np.printoptions(precision=17, linewidth=10_000):
        return ", ".join(f"{name}={value!r}" for name, value in example.items())
