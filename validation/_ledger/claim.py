"""What a claim is, and what checking one gives."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

from validation._checks.comparison import Comparison, summary, worst
from validation._ledger.finding import Judgement

if TYPE_CHECKING:
    from validation._ledger.run import Run

Verdict: TypeAlias = Literal["holds", "holds as corrected", "inconclusive", "fails", "crashed"]


@dataclass(frozen=True)
class Evidence:
    """The outcome of one check: a line for the table, the range that was tried, and numbers for machines.

    A statistical check also gives its `judgements`, and may be neither for nor against: it is then not `decided`.
    It was judged with margins that are so many times `coarser` than the claim's own.
    """

    holds: bool
    measured: str
    tried: str
    numbers: dict[str, float] = field(default_factory=dict)
    counterexample: str = ""
    decided: bool = True
    judgements: tuple[Judgement, ...] = ()
    coarser: float = 1

    @property
    def fails(self) -> bool:
        return self.decided and not self.holds

    def with_numbers(self, **numbers: float) -> "Evidence":
        return replace(self, numbers=self.numbers | numbers)

    @classmethod
    def of(cls, comparisons: Iterable[Comparison], tried: str, **numbers: float) -> "Evidence":
        """Holds if every comparison does."""
        comparisons = list(comparisons)
        found = worst(comparisons)
        holds = found.excess <= 1
        measured = summary(comparisons) if holds else str(found)
        numbers |= {"excess": found.excess, "comparisons": len(comparisons)}
        return cls(holds, measured, tried, numbers, "" if holds else str(found))


Check: TypeAlias = Callable[["Run"], Evidence]


@dataclass(frozen=True)
class Claim:
    """A statement, and the check that holds two independent `sides` of it against each other.

    `place` lists the parts of the paper that it covers, and is empty for a result beyond the paper. Where the
    paper needs a correction, `statement` and `check` are the corrected form, and `printed` and `check_printed`
    the form that must fail. `outside` marks a statement beyond the paper's assumptions, which is expected to fail.
    For a `statistical` claim, `tolerance` is the margin inside which its intervals must lie.
    """

    id: str
    place: tuple[str, ...]
    statement: str
    sides: tuple[str, str]
    tolerance: str
    check: Check = field(repr=False)
    printed: str = ""
    check_printed: Check | None = field(default=None, repr=False)
    statistical: bool = False
    outside: bool = False

    @property
    def expected(self) -> Verdict:
        return "fails" if self.outside else "holds as corrected" if self.check_printed else "holds"


def beyond_paper(
    name: str, statement: str, sides: tuple[str, str], tolerance: str, check: Check, *, statistical: bool = False
) -> Claim:
    """A claim that has no place in the paper."""
    return Claim(name, (), statement, sides, tolerance, check, statistical=statistical)
