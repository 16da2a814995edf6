"""Identities as Hypothesis properties. One property may yield the comparisons of several claims."""

import contextlib
import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import hypothesis
import numpy as np

from gamp.internal import load_attribute
from validation._checks.comparison import Comparison, summary, worst
from validation._ledger.claim import Check, Evidence
from validation._ledger.examples import Case, Each, Strategy, drive, plan
from validation._ledger.run import EXAMPLES, Run
from validation._ledger.subject import Subject

Example = dict[str, Any]
Sides = Callable[..., Iterable[Comparison]]

_CRASH = "an error"
_FEWEST_EXAMPLES = 6
_MOST_SHRINKS = 300


@dataclass
class Findings:
    """All comparisons; for each name of one, the first that failed; and the names that each case gave."""

    examples: int = 0
    comparisons: list[Comparison] = field(default_factory=list)
    # The two sides, the example, and the names of its case.
    failures: dict[str, tuple[str, str, dict[str, str]]] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    cases: dict[str, dict[str, set[str]]] = field(default_factory=dict)

    def expect(self, case: Case) -> None:
        for argument, name in case.names.items():
            self.cases.setdefault(argument, {}).setdefault(name, set())

    def record(self, case: Case, example: Example, comparisons: list[Comparison]) -> None:
        self.examples += 1
        self.comparisons += comparisons
        for comparison in comparisons:
            if comparison.excess > 1 and comparison.name not in self.failures:
                self.failures[comparison.name] = _describe(comparison), _show(example), case.names
        for argument, name in case.names.items():
            self.cases[argument][name].update(comparison.name for comparison in comparisons)
        for name, value in example.items():
            if isinstance(value, float):
                low, high = self.ranges.get(name, (value, value))
                self.ranges[name] = min(low, value), max(high, value)

    def named(self, names: Collection[str]) -> list[Comparison]:
        """The comparisons with these names. A name or a case that has none is an error, never a pass."""
        found = [comparison for comparison in self.comparisons if comparison.name in names]
        if missing := set(names) - {comparison.name for comparison in found}:
            raise LookupError(f"no example gave a comparison named {missing.pop()!r}")
        for argument, cases in self.cases.items():
            if silent := [name for name, given in cases.items() if given.isdisjoint(names)]:
                raise LookupError(f"nothing was compared for the {argument} {silent[0]!r}")
        return found

    def tried(self) -> str:
        cases = [f"{argument.replace('_', ' ')}: {', '.join(sorted(names))}" for argument, names in self.cases.items()]
        ranges = [f"{name} from {low:.2g} to {high:.2g}" for name, (low, high) in self.ranges.items()]
        return "; ".join([f"{self.examples} examples", *cases, *ranges])


@dataclass(frozen=True, eq=False)
class Property:
    """`sides(subject, **example)` for examples drawn from `strategies`. A slow one gets a `share` of them."""

    sides: Sides
    strategies: dict[str, Strategy | Each]
    share: float

    def __reduce__(self) -> tuple[Any, ...]:
        # Strategies cannot be pickled, so a worker imports the property.
        return load_attribute, (f"{self.sides.__module__}:{self.sides.__name__}",)

    def check(self, *names: str, repeated: Sequence[str] = (), shrink: bool = True) -> Check:
        """The check that every comparison with one of these names holds.

        Those in `repeated` must hold too, but are not counted: algebraically, another claim makes them.
        """
        judged = (*names, *repeated)

        def check(run: Run) -> Evidence:
            found = _falsify(self, *self._settings(run), judged) if run.is_control else run.shared(_explore, self)
            broken = [name for name in (*judged, _CRASH) if name in found.failures]
            if not shrink and _CRASH in broken:
                raise ArithmeticError(found.failures[_CRASH][0])
            if not broken:
                made = found.named(judged)
                numbers = {"excess": worst(made).excess, "comparisons": sum(c.name in names for c in made)}
                return Evidence(True, summary(made, found.examples), found.tried(), numbers)
            sides, example, case = found.failures[broken[0]]
            if shrink and not run.is_control:
                sides, example = run.call(_shrink, self, *self._settings(run), case, broken[0]) or (sides, example)
            numbers = {"crashed": float(broken[0] == _CRASH)}
            return Evidence(False, sides, found.tried(), numbers, f"{sides}\nfor {example}")

        return check

    def check_printed(self, name: str) -> Check:
        """The same for a form that is expected to fail, and whose first failure is evidence enough."""
        return self.check(name, shrink=False)

    def _settings(self, run: Run) -> tuple[Subject, int, int]:
        share = 1 if run.profile == "deep" else self.share
        examples = max(_FEWEST_EXAMPLES, math.ceil(share * EXAMPLES[run.profile]))
        return run.subject, run.seed_for(self.sides.__name__), examples

    def _compare(self, subject: Subject, example: Example) -> list[Comparison]:
        """An error does not hide the comparisons before it, which may show its cause."""
        made: list[Comparison] = []
        try:
            made.extend(self.sides(subject, **example))
        except hypothesis.errors.UnsatisfiedAssumption:
            raise
        except Exception as error:
            made.append(Comparison(_CRASH, math.nan, math.nan, 0.0, f"{type(error).__name__}: {error}"))
        return made


def for_all(share: float = 1.0, **strategies: Strategy | Each) -> Callable[[Sides], Property]:
    """Make a module-level function a property."""
    return lambda sides: Property(sides, strategies, share)


def _explore(run: Run, property_: Property) -> Findings:
    return run.call_last(_survey, property_, *property_._settings(run), Findings())


def _survey(
    property_: Property, subject: Subject, seed: int, examples: int, found: Findings, until: Sequence[str] = ()
) -> Findings:
    """Run every example, so that each claim that shares the property gets a full verdict; or `until` one fails."""

    def attempt(case: Case, example: Example) -> None:
        if found.failures.keys().isdisjoint(until):
            found.record(case, example, property_._compare(subject, example))

    for case in plan(property_.strategies, seed, examples):
        if found.failures.keys().isdisjoint(until):
            found.expect(case)
            try:
                drive(partial(attempt, case), case.strategy, case.seed, case.examples)
            except hypothesis.errors.Unsatisfiable:
                raise LookupError(f"no example could be drawn for {case.names or property_.sides.__name__}") from None
    return found


def _falsify(property_: Property, subject: Subject, seed: int, examples: int, names: Sequence[str]) -> Findings:
    """For a control: the claim's own examples and then others, up to the full profile's number, until one fails."""
    found, seeds = Findings(), np.random.default_rng(seed)
    while found.examples < EXAMPLES["full"] and found.failures.keys().isdisjoint(names):
        _survey(property_, subject, seed, examples, found, names)
        seed = int(seeds.integers(2**56))
    return found


class _Counterexample(Exception):
    pass


def _shrink(
    property_: Property, subject: Subject, seed: int, examples: int, names: dict[str, str], name: str
) -> tuple[str, str] | None:
    """The failed case's examples again, now raising at the failure so that Hypothesis simplifies it."""
    case = next(case for case in plan(property_.strategies, seed, examples) if case.names == names)
    known: dict[str, str] = {}
    last: list[tuple[str, str]] = []

    def attempt(example: Example) -> None:
        shown = _show(example)
        if shown not in known and (not last or len(known) < case.examples + _MOST_SHRINKS):
            failed = [c for c in property_._compare(subject, example) if c.name == name and c.excess > 1]
            known[shown] = _describe(failed[0]) if failed else ""
        if known.get(shown):
            last[:] = [(known[shown], shown)]
            raise _Counterexample

    with contextlib.suppress(_Counterexample):
        drive(attempt, case.strategy, case.seed, case.examples)
    return last[0] if last else None


def _describe(comparison: Comparison) -> str:
    if comparison.name == _CRASH:
        return comparison.where
    # The claim already says which form this is.
    return re.sub(r"^(printed|corrected):? |(?<=\)) printed", "", str(comparison))


def _show(example: Example) -> str:
    with np.printoptions(precision=17, linewidth=10_000):
        return ", ".join(f"{name}={value!r}" for name, value in example.items())
