"""Exact claims whose cases are chosen one by one, since each takes a path of its own through the product."""

from collections.abc import Callable, Iterator
from functools import partial

from validation._checks.comparison import Comparison, compare
from validation._ledger.authoring import Claim, Evidence, Run, Subject, beyond_paper

Cases = Callable[[Subject], Iterator[Comparison]]


def on_fixed_cases(
    name: str,
    statement: str,
    sides: tuple[str, str],
    cases: Cases,
    tolerance: str = "1e-6 relative, state evolution's accuracy",
) -> Claim:
    return beyond_paper(name, statement, sides, tolerance, partial(_check, cases))


def same_word(name: str, found: str, expected: str, where: str) -> Comparison:
    return compare(name, float(found == expected), 1.0, 0.0, where, quantity=f"whether {found!r} is {expected!r}")


def _check(cases: Cases, run: Run) -> Evidence:
    return Evidence.of(run.call_last(_until_one_fails, cases, run.subject), "fixed cases")


def _until_one_fails(cases: Cases, subject: Subject) -> list[Comparison]:
    made = []
    for comparison in cases(subject):
        made.append(comparison)
        if comparison.excess > 1:
            break
    return made
